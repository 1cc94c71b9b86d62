"""The suitability map."""

from __future__ import annotations

from collections import deque

from binmap_geo.answer import Answer, Details, OnCells
from binmap_geo.api.common import origin_of, recipe_of
from binmap_geo.api.public import public
from binmap_geo.api.scoring import scored_recipe, with_score
from binmap_geo.errors import warn
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.weighted import open_scores
from binmap_geo.options.commands import WriteScore
from binmap_geo.options.inputs import PathLike, Scheduler, ScoreLike
from binmap_geo.results import ScoreCounts
from binmap_geo.runners.cluster import running
from binmap_geo.search.suitability import Suitability
from binmap_geo.search.summary import summarise
from binmap_geo.writers.geotiff import check_raster, write_raster


@public(WriteScore)
def write_score(
    mask: Mask,
    path: PathLike | None = None,
    *,
    score: ScoreLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> ScoreCounts:
    """Write the score of suitable land to `path`, or with None only describe it.

    Returns
    -------
    dict
        As from `write_mask`. `score`, and each of `terms`, has a `name`, a `weight`, and its `min`,
        `max` and `mean` on the suitable land.

    Examples
    --------
    >>> terms = [{"file": [[0, 10]], "scale": [[0, 1], [10, 0]], "weight": 3}, {"file": [[0, 1]]}]
    >>> write_score(read_mask([[1, 1]], cells=True), score=terms)["score"]["max"]
    0.75
    """
    return find_score(WriteScore(**locals())).value


def find_score(given: WriteScore) -> Answer[ScoreCounts]:
    given = with_score(given)
    recipe, origin = recipe_of(given.mask), origin_of(given)
    path = None if given.path is None else check_raster(given.path, given.overwrite, origin.inputs)
    scores = open_scores(given.score, recipe)
    with running(scored_recipe(recipe, scores, False), given.threads, given.scheduler) as runner:
        runner = runner.for_rasters() if path else runner
        suitability = Suitability(runner, scores)
        if path:
            write_raster(suitability.raster(), path, origin, runner.threads)
        else:
            deque(suitability.strips(keep=False), maxlen=0)
        report = summarise(runner)
    suitability.warn_of_slips()
    *terms, score = suitability.spreads
    if report.suitable_cells and score["mean"] is None:
        warn("No suitable cell has a score. Check that every term covers that land.")
    counts: ScoreCounts = {**report.as_dict(), "terms": terms, "score": score}
    ground = OnCells(recipe, scores, details=Details(spreads=[*terms, score]))
    return Answer(counts, origin, report, ground)
