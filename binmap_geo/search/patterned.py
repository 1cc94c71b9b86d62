"""Searches that need the side at every cell: patterns, all maximal squares, and maps."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from binmap_geo.core.bitmap import Bitmap
from binmap_geo.core.cells import BARRED, NODATA, SUITABLE, Found, Window, best_of, counter_type
from binmap_geo.core.diamond import diamond_sides
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import cells_to_cover
from binmap_geo.core.patterns import Pattern, best_in_table, maximal_squares, side_tables
from binmap_geo.errors import DataError
from binmap_geo.geo.grid import Grid
from binmap_geo.results import MAX_FEATURES, Raster
from binmap_geo.runners.threads import Runner, suitable, unchanged
from binmap_geo.search.goals import Goal, Selection
from binmap_geo.search.regions import Region
from binmap_geo.search.sites import Site
from binmap_geo.search.solid import placed, runs_between_strips, taken_by, while_large_enough


def _upwards(runner: Runner, label: str = "Searching") -> Iterator[tuple[int, Array]]:
    """Small strips from the bottom, because their tables take four bytes a cell."""
    strips = runner.each(unchanged, label=label, upwards=True)
    for states, strip in zip(strips, reversed(runner.strips), strict=True):
        for part in reversed(strip.strips()):
            yield part.row, states[part.slices(strip)[0]]


def _best(
    upwards: Iterable[tuple[int, Array]], window: Window, pattern: Pattern
) -> tuple[Found | None, bool]:
    """The best site, and whether the cell that anchors it is suitable."""
    best, black = None, False
    for table in side_tables(upwards, window.cols, pattern):
        found = best_in_table(table, pattern)
        if found and best_of([best, found]) is found:
            best, (row, col, _, _) = found, found.window
            black = table.states[row - table.top, col] == SUITABLE
    return placed(best, window), bool(black)


def pick_pattern(runner: Runner, pattern: Pattern, goal: Goal, selection: Selection) -> list[Site]:
    """The one best site, streamed."""
    found, black = _best(_upwards(runner), runner.recipe.window, pattern)
    sites = while_large_enough([found], goal, selection, runner.recipe.grid)
    return [site._replace(black=black) for site in sites]


def usable_ground(runner: Runner) -> tuple[Region, Bitmap]:
    """The cells that a pattern may hold, and a bitmap of colours that fills as they are read."""
    black = Bitmap(runner.recipe.window)

    def strips() -> Iterator[Array]:
        for states, strip in zip(runner.each(unchanged), runner.strips, strict=True):
            black.write(strip, states == SUITABLE)
            yield (states <= SUITABLE).view(np.uint8)

    return Region(runner.recipe.window, strips), black


def pick_patterns(
    region: Region, black: Bitmap, pattern: Pattern, goal: Goal, selection: Selection, grid: Grid
) -> list[Site]:
    """Several sites. Each costs a pass over the region's bits."""
    free = Bitmap(region.window, region.strips())
    colours = []

    def upwards() -> Iterator[tuple[int, Array]]:
        for strip in reversed(region.window.strips()):
            yield strip.row, np.where(free.read(strip), black.read(strip), np.uint8(BARRED))

    def picks() -> Iterator[Found]:
        while True:
            found, colour = _best(upwards(), region.window, pattern)
            if found is None:
                return
            colours.append(colour)
            yield found
            free.clear(taken_by(goal.spans(found.window), selection, grid))

    sites = while_large_enough(picks(), goal, selection, grid)
    return [site._replace(black=colour) for site, colour in zip(sites, colours, strict=False)]


def _least_side(selection: Selection, grid: Grid) -> int:
    """No square with fewer cells a side can be large enough, wherever it lies."""
    sides = [1]
    if selection.min_side:
        metric = grid.metric_for(selection.min_side)
        cell = min(metric.widths.max(), np.diff(metric.ys).max())
        sides.append(int(cells_to_cover(selection.min_side.value, cell)))
    if selection.min_area:
        cell = np.diff(grid.metric_for(selection.min_area).areas).max()
        sides.append(int(cells_to_cover(selection.min_area.value**0.5, cell**0.5)))
    return max(sides)


def all_squares(region: Region, goal: Goal, selection: Selection, grid: Grid) -> list[Site]:
    window = region.window
    bits = Bitmap(window, region.strips())
    upwards = ((strip.row, bits.read(strip)) for strip in reversed(window.strips()))
    tables = side_tables(upwards, window.cols, "solid")
    found, count = [], 0
    for squares in maximal_squares(tables, window.cols, _least_side(selection, grid)):
        found.append(squares)
        if (count := count + len(squares)) > MAX_FEATURES:
            raise DataError(
                f"--all finds over {MAX_FEATURES:,} squares, the limit. Raise --min-side."
            )
    row, col, side = np.concatenate(found).T
    rows = np.column_stack([row, col + window.col, side, side])[np.lexsort((col, row, -side))]
    windows = (Window(*square) for square in rows.tolist())
    return [Site(square) for square in windows if goal.large_enough(square, selection, grid)]


def _side_raster(runner: Runner, strips: Iterable[tuple[Window, Array]]) -> Raster:
    window = runner.recipe.window
    dtype = _side_type(window)
    return Raster("sides", runner.recipe.grid, window, dtype, np.iinfo(dtype).max, strips)


def _side_type(window: Window) -> np.dtype:
    return np.min_scalar_type(min(window.rows, window.cols) + 1)


def _with_nodata(sides: Array, missing: Array, dtype: np.dtype) -> Array:
    sides = sides.astype(dtype)
    sides[missing] = np.iinfo(dtype).max
    return sides


def square_map(runner: Runner, pattern: Pattern) -> Raster:
    """The side at each upper-left cell."""
    window = runner.recipe.window

    def strips() -> Iterator[tuple[Window, Array]]:
        for top, states, table in side_tables(_upwards(runner, "Mapping"), window.cols, pattern):
            sides = _with_nodata(table, states == NODATA, _side_type(window))
            yield window._replace(row=top, rows=len(table)), sides

    return _side_raster(runner, strips())


def _centres(states: Array, strip: Window, above: Array, below: Array, dtype: np.dtype) -> Array:
    missing = states == NODATA
    return _with_nodata(diamond_sides(suitable(states), above, below), missing, dtype)


def diamond_map(runner: Runner) -> Raster:
    """The side at each centre."""
    above, below = runs_between_strips(runner, counter_type(runner.recipe.grid.rows))
    work = partial(_centres, dtype=_side_type(runner.recipe.window))
    sides = runner.each(work, above, below, label="Mapping")
    return _side_raster(runner, ((b, a) for a, b in zip(sides, runner.strips, strict=True)))
