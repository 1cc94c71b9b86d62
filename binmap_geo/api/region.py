"""The best land of a given area, in any shape."""

from __future__ import annotations

from binmap_geo import foreign, units
from binmap_geo.api.common import Question, Sites
from binmap_geo.api.public import public
from binmap_geo.api.scoring import ranking_of, scoring, with_score
from binmap_geo.mask.mask import Mask
from binmap_geo.options.commands import BestRegions
from binmap_geo.options.inputs import LayerLike, Quantity, Scheduler, ScoreLike
from binmap_geo.search.regions.search import Regions
from binmap_geo.search.regions.wanted import Wanted
from binmap_geo.search.sites import Search


@public(BestRegions)
def best_regions(
    mask: Mask,
    *,
    area: Quantity,
    score: ScoreLike | None = None,
    minimize: bool = False,
    min_side: Quantity | None = None,
    max_side: Quantity | None = None,
    top: int | None = None,
    spacing: Quantity | None = None,
    per_zone: LayerLike | None = None,
    per_patch: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.GeoDataFrame:
    """The piece of land of this `area` with the best mean score that can be found, in any shape.

    Returns
    -------
    GeoDataFrame
        With `rank`, `area_m2`, `score` and `bound`, which no region on the land that was left can
        beat. A score of several terms adds the mean of each: `score_1`, `score_2` and so on.

    Examples
    --------
    >>> values = [[1, 9, 9], [1, 1, 9], [1, 1, 9]]
    >>> found = best_regions(read_mask(values, cells=True), area=4, score=values)
    >>> found[["score", "bound"]].to_numpy().tolist()
    [[9.0, 9.0]]
    """
    return find_regions(BestRegions(**locals())).value


def find_regions(given: BestRegions) -> Sites:
    given = with_score(given)
    question = Question.of(given)
    cells, area = question.recipe.cells, units.area(given.area, "--area", question.recipe.cells)
    least, most = (
        None if side is None else units.length(side, option, cells)
        for side, option in ((given.min_side, "--min-side"), (given.max_side, "--max-side"))
    )
    wanted = Wanted(question.recipe.grid, area, least, most)
    wanted.check(question.recipe.window)
    question.selection = question.selection._replace(min_area=area)
    ranking = ranking_of(given, question)
    assert ranking is not None
    shape = Regions(question.recipe, wanted, ranking, question.selection)
    with scoring(given, question.recipe) as runner:
        return question.answer(runner, shape, Search(shape.pick))
