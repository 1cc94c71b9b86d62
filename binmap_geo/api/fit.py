"""Where a footprint of a given size fits."""

from __future__ import annotations

from collections.abc import Sequence

from binmap_geo import foreign, units
from binmap_geo.api.common import Question, Sites, map_path
from binmap_geo.api.public import public
from binmap_geo.api.scoring import ranking_of, scoring
from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.runtime.pool import thread_count
from binmap_geo.mask.mask import Mask
from binmap_geo.options.commands import Fit
from binmap_geo.options.inputs import (
    LayerLike,
    PathLike,
    Quantity,
    Scheduler,
    ScoreLike,
)
from binmap_geo.results import MAX_FEATURES
from binmap_geo.search.maps import coverage_map
from binmap_geo.search.rotation.direction import Direction
from binmap_geo.search.rotation.footprints import Fitting
from binmap_geo.search.shapes.footprint import Footprints
from binmap_geo.search.spacing import Spacing
from binmap_geo.writers.geotiff import write_raster


@public(Fit)
def fit_footprints(
    mask: Mask,
    *,
    size: str | Sequence[Quantity],
    top: int | None = None,
    spacing: Quantity | None = None,
    score: ScoreLike | None = None,
    minimize: bool = False,
    per_zone: LayerLike | None = None,
    per_patch: bool = False,
    angle: Quantity | None = None,
    map: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.GeoDataFrame:
    """As many placements of `size` as fit, or the first `top`. With a `score`, the best.

    By default they lie either way along the grid.

    Returns
    -------
    GeoDataFrame
        As from `largest_squares`, in the order that they were placed, and with any `score`.

    Examples
    --------
    >>> len(fit_footprints(read_mask([[1, 1, 1, 1], [1, 1, 1, 0]], cells=True), size="2x1"))
    3
    """
    return find_placements(Fit(**locals())).value


def find_placements(given: Fit) -> Sites:
    question = Question.of(given, default_top=MAX_FEATURES + 1 if given.score is None else 1)
    sides = units.size(given.size, question.recipe.cells)
    direction = Direction.of(units.angle(given.angle), question.recipe)
    ranking = ranking_of(given, question, in_mask=direction.rotates or given.map is not None)
    recipe, selection = question.recipe, question.selection
    recipe.grid.metric_for(sides[0])
    spacing, threads = Spacing.of(recipe, selection.spacing), thread_count(given.threads)
    path = map_path(given)
    covered = Bitmap(recipe.window) if path else None
    fitting = Fitting(recipe, sides, direction, spacing, selection.top, threads)
    shape = Footprints(fitting, ranking, covered)
    with scoring(given, recipe) as runner:
        sites = question.answer(runner, shape, shape.pick)
        if path and covered:
            write_raster(coverage_map(runner, covered), path, sites.origin, runner.threads)
    return sites
