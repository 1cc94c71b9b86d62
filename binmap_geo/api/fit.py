"""Where a footprint of a given size fits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from binmap_geo import foreign, units
from binmap_geo.api.common import Question, Sites, map_path
from binmap_geo.api.public import public
from binmap_geo.api.scoring import ranking_of, scoring
from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.runtime.pool import thread_count
from binmap_geo.errors import warn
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
from binmap_geo.search.fit import rounding_loss
from binmap_geo.search.maps import coverage_map
from binmap_geo.search.rotation.direction import Direction
from binmap_geo.search.rotation.footprints import Fitting
from binmap_geo.search.shapes.footprint import Footprints
from binmap_geo.search.sites import Search
from binmap_geo.search.spacing import Spacing
from binmap_geo.writers.geotiff import write_raster

_WORTH_SAYING = 0.1  # Of the count.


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
    fitting = Fitting(recipe.without_inputs(), sides, direction, spacing, selection.top, threads)
    shape = Footprints(fitting, ranking, covered)
    with scoring(given, recipe) as runner:
        sites = question.answer(runner, shape, Search(shape.pick, is_portable=covered is None))
        if path and covered:
            write_raster(coverage_map(runner, covered), path, sites.origin, runner.threads)
    count = int(sites.value.geometry.notna().sum())
    if not (ranking or direction.rotates or given.top) and count > 1:
        _warn_of_rounding(fitting, count)
    return sites


def _warn_of_rounding(fitting: Fitting, count: int) -> None:
    recipe, (width, height, metric, ways) = fitting.recipe, fitting.footprint
    row, amount = recipe.window.row + recipe.window.rows // 2, fitting.spacing.amount
    if amount and amount.in_cells != fitting.sides[0].in_cells:
        return
    gap, cell = amount.value if amount else 0, (metric.widths[row], np.diff(metric.ys)[row])
    loss = min(rounding_loss((width, height), gap, np.array(cell[:: 1 - 2 * it])) for it in ways)
    if loss > _WORTH_SAYING:
        finer = math.gcd(*(round(length * 1000) for length in (width, height, gap))) / 1000
        finer /= 2 ** math.ceil(math.log2(max(finer / min(cell), 1)))  # Never coarser.
        unit = "px" if fitting.sides[0].in_cells else "m"
        cure = f"--res {finer:g}{unit}" if finer > min(cell) / 10 else "a finer --res"
        warn(
            f"Along the grid, the size and the spacing round up to whole cells, which costs about "
            f"{loss:.0%}: some {count / (1 - loss):,.0f} might fit in place of {count:,}. Use "
            f"{cure}, or --angle any, which keeps the true sizes."
        )
