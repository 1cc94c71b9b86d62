"""The ring of cells with the greatest, or least, sum of scores."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import TOLERANCE, cells_to_cover, cells_within
from binmap_geo.core.runtime.pool import in_order
from binmap_geo.core.shapes.perimeter import RingSizes, best_ring, ring_work
from binmap_geo.errors import DataError, warn
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.scores import Scores
from binmap_geo.progress import track
from binmap_geo.runners.threads import Runner, suitable
from binmap_geo.search.shapes.shape import MEASURES, Shape, Site
from binmap_geo.units import Amount

MAX_WORK = 2e11
_BAND_CELLS = 1 << 23  # Scores held at once, where --max-side lets the raster be cut.
MAX_HELD_CELLS = 1 << 28


class Ring(Shape):
    fields = (*MEASURES, "score")


def ring_sizes(recipe: Recipe, least: Amount | None, most: Amount | None) -> RingSizes:
    """The sizes allowed at each row edge of the window. Widths count on the narrower edge."""
    window = recipe.window
    edges = slice(window.row, window.bottom + 1)
    sizes = RingSizes.fixed(window.rows, (2, window.rows), (2, window.cols))
    index = np.arange(window.rows + 1)
    if least:
        metric = recipe.grid.metric_for(least)
        ys = metric.ys[edges]
        rows = np.searchsorted(ys, ys + least.value * (1 - TOLERANCE)) - index
        rows[:] = cells_to_cover(least.value, metric.ys[1]) if metric.uniform else rows
        sizes = sizes._replace(
            min_rows=rows, min_cols=cells_to_cover(least.value, metric.widths[edges])
        )
    if most:
        metric = recipe.grid.metric_for(most)
        ys = metric.ys[edges]
        rows = np.searchsorted(ys, ys + most.value * (1 + TOLERANCE), "right") - 1 - index
        rows[:] = cells_within(most.value, metric.ys[1]) if metric.uniform else rows
        sizes = sizes._replace(
            max_rows=rows, max_cols=cells_within(most.value, metric.widths[edges])
        )
    return sizes


def _bands(window: Window, sizes: RingSizes) -> list[Window]:
    """Overlapping bands of rows, so that every allowed ring lies wholly in one."""
    overlap = int(sizes.max_rows.max()) - 1
    step = max(_BAND_CELLS // window.cols, 4 * overlap, 1)
    bands = [band._replace(rows=step + overlap).clipped(window) for band in window.strips(step)]
    work = ring_work(window.rows, window.cols, sizes)
    if work > MAX_WORK or bands[0].rows * bands[0].cols > MAX_HELD_CELLS:
        raise DataError(
            f"The perimeter search of {window.rows:,} × {window.cols:,} cells is past the limit of "
            f"{MAX_WORK:.0e} steps or {MAX_HELD_CELLS:,} cells in memory (it needs {work:.1e} "
            "steps). Limit the ring with --max-side, or the area with --bounds."
        )
    return bands


def find_ring(runner: Runner, scores: Scores, sizes: RingSizes, minimize: bool) -> list[Site]:
    window = runner.recipe.window
    bands = _bands(window, sizes)
    allowed = Bitmap(window, runner.each(suitable, label="Reading"))
    sign, rings, signs = -1 if minimize else 1, [], set()

    def each(work: Callable[..., Any], tops: list[int]) -> Iterable[Any]:
        results = in_order(work, tops, runner.threads)
        return track(results, len(tops), "Searching") if len(bands) == 1 else results

    for band in track(bands, len(bands), "Searching") if len(bands) > 1 else bands:
        cells = allowed.read(band)
        (used,) = np.nonzero(cells.any(axis=0))
        if not len(used):
            continue
        band = band._replace(col=band.col + int(used[0]), cols=int(np.ptp(used)) + 1)
        values = np.where(cells[:, used[0] : used[-1] + 1], scores.read(band), np.nan)
        signs |= {
            name
            for name, seen in (("positive", values > 0), ("negative", values < 0))
            if seen.any()
        }
        values *= sign
        edges = slice(band.row - window.row, band.bottom - window.row + 1)
        if ring := best_ring(values, RingSizes(*(limit[edges] for limit in sizes)), each):
            rings.append(ring._replace(row=ring.row + band.row, col=ring.col + band.col))
    runner.recipe.close()
    if len(signs) == 1:
        warn(
            f"All scores are {signs.pop()} or zero, so size alone tends to decide the answer. "
            "Use --baseline or --weights to make some cells count the other way."
        )
    best = min(rings, key=lambda ring: ring.order, default=None)
    return [Site(Window(*best[:4]), values={"score": sign * best.score + 0.0})] if best else []
