"""`--score` and `--minimize`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from binmap_geo.api.common import Question, recipe_of
from binmap_geo.errors import OptionError
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.rules.also import HasData
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.weighted import open_scores
from binmap_geo.mask.wording import of_data
from binmap_geo.options.commands import BestRegions, WriteScore
from binmap_geo.options.shared import Distributed, Scored
from binmap_geo.readers.rasters.gdal import small_cache
from binmap_geo.runners.cluster import running
from binmap_geo.runners.threads import Runner
from binmap_geo.search.ranking import Ranking
from binmap_geo.search.suitability import Suitability

NeedsScore = TypeVar("NeedsScore", BestRegions, WriteScore)


def with_score(given: NeedsScore) -> NeedsScore:
    """Without another, the score is that of the mask's criteria file."""
    if given.score is not None:
        return given
    if criteria := recipe_of(given.mask).options.get("criteria"):
        return replace(given, score=str(criteria))
    raise OptionError(
        f"{given.command.name} needs a score. Give --score, or a criteria file with [[score]]."
    )


def scored_recipe(recipe: Recipe, scores: Scores, in_mask: bool) -> Recipe:
    """Ground without a score is unsuitable. On the working grid a search sees that for itself,
    unless it needs it `in_mask`."""
    rules = [
        HasData(f"no score in {term.name}", term).said(of_data(term.name))
        for term in scores.terms or [scores]
        if not term.is_complete and (in_mask or not term.is_on_working_grid)
    ]
    return replace(
        recipe,
        rules=(*recipe.rules, *rules),
        fields=(*recipe.fields, *scores.fields),
        layers=(*recipe.layers, *scores.layers),
        scores=scores,
    )


def ranking_of(given: Scored, question: Question, in_mask: bool = False) -> Ranking | None:
    """It also adds the score to the question's recipe."""
    if given.score is None:
        if given.minimize:
            raise OptionError("--minimize needs a raster to rank by. Give --score too.")
        return None
    scores = open_scores(given.score, question.recipe)
    question.recipe = scored_recipe(question.recipe, scores, in_mask or question.split == "patches")
    question.ground = question.ground._replace(scores=scores)
    return Ranking(scores, given.minimize, np.diff(question.recipe.metric.areas))


@contextmanager
def scoring(given: Distributed, recipe: Recipe) -> Iterator[Runner]:
    """A runner, after any warning about the terms of its score."""
    # A search comes back to tiles between its passes, and GDAL would keep them all.
    with running(recipe, given.threads, given.scheduler) as runner, small_cache(recipe.fields):
        if recipe.scores:
            Suitability(runner, recipe.scores).look_for_slips()
        yield runner
