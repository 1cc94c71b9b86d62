"""`--score` and `--minimize`."""

from dataclasses import replace

import numpy as np

from binmap_geo.api.common import Question
from binmap_geo.errors import OptionError
from binmap_geo.mask.criteria_tables import score_source
from binmap_geo.mask.field_scores import open_scores
from binmap_geo.mask.rules.also import HasData
from binmap_geo.options.shared import Scored
from binmap_geo.search.scored import Ranking


def ranking_of(given: Scored, question: Question, in_mask: bool = False) -> Ranking | None:
    """It also adds the score raster to the question's recipe, since ground without a score is
    unsuitable. On the working grid a search sees that for itself, unless it needs it `in_mask`."""
    if given.score is None:
        if given.minimize:
            raise OptionError("--minimize needs a raster to rank by. Give --score too.")
        return None
    recipe = question.recipe
    scores = open_scores(score_source(given.score), recipe)
    in_mask = in_mask or question.split == "patches" or not scores.is_on_working_grid
    rules = [HasData(f"no score in {scores.name}", scores)] if in_mask else []
    question.recipe = replace(
        recipe, rules=(*recipe.rules, *rules), fields=(*recipe.fields, *scores.fields)
    )
    question.ground = question.ground._replace(scores=scores)
    return Ranking(scores, given.minimize, np.diff(recipe.metric.areas))
