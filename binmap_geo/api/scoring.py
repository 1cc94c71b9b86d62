"""`--score` and `--minimize`."""

from dataclasses import replace

import numpy as np

from binmap_geo.api.common import Question
from binmap_geo.errors import OptionError
from binmap_geo.geo.working import Working
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.rules.also import HasData
from binmap_geo.mask.scores import Scores
from binmap_geo.options.inputs import RasterLike
from binmap_geo.options.shared import Scored
from binmap_geo.readers.rasters.sources import open_band
from binmap_geo.search.scored import Ranking


def scores_on(recipe: Recipe, source: RasterLike) -> Scores:
    working = Working(recipe.grid, recipe.extent, recipe.window)
    inputs = Inputs(recipe.name, working, recipe.cells, recipe.fallback, False)
    field = open_band(source, None, recipe.fallback)
    if field.dtype.kind == "f":  # Infinity is no score.
        largest, (low, high) = float(np.finfo(field.dtype).max), field.valid
        field.valid = -largest if low is None else low, largest if high is None else high
    return Scores(field, inputs.on_grid(field, "valid"))


def ranking_of(given: Scored, question: Question, in_mask: bool = False) -> Ranking | None:
    """It also adds the score raster to the question's recipe, since ground without a score is
    unsuitable. On the working grid a search sees that for itself, unless it needs it `in_mask`."""
    if given.score is None:
        if given.minimize:
            raise OptionError("--minimize needs a raster to rank by. Give --score too.")
        return None
    recipe = question.recipe
    scores = scores_on(recipe, given.score)
    field, placed = scores.field, scores.placed
    rules = (
        [HasData(f"no score in {field.name}", placed)]
        if in_mask or question.split == "patches" or not placed.shift
        else []
    )
    question.recipe = replace(recipe, rules=(*recipe.rules, *rules), fields=(*recipe.fields, field))
    return Ranking(scores, given.minimize, np.diff(recipe.metric.areas))
