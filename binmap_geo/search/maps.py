"""Rasters: the mask, a footprint's range, and the largest side at every cell."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from binmap_geo.core.grid.bands import runs_around, strip_ends
from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import BARRED, NODATA, Window, counter_type
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.diamond import diamond_sides
from binmap_geo.core.shapes.patterns import Pattern, side_tables
from binmap_geo.results import Raster
from binmap_geo.runners.threads import Runner, suitable, unchanged


def upwards(runner: Runner, label: str = "Searching") -> Iterator[tuple[int, Array]]:
    """Small strips from the bottom, because their tables take four bytes a cell."""
    strips = runner.each(unchanged, label=label, upwards=True)
    for states, strip in zip(strips, reversed(runner.strips), strict=True):
        for part in reversed(strip.strips()):
            yield part.row, states[part.slices(strip)[0]]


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
        for top, states, table in side_tables(upwards(runner, "Mapping"), window.cols, pattern):
            sides = _with_nodata(table, states == NODATA, _side_type(window))
            yield window._replace(row=top, rows=len(table)), sides

    return _side_raster(runner, strips())


def _ends(states: Array, strip: Window, counter: type) -> Array:
    return strip_ends(suitable(states), counter)


def _centres(states: Array, strip: Window, above: Array, below: Array, dtype: np.dtype) -> Array:
    missing = states == NODATA
    return _with_nodata(diamond_sides(suitable(states), above, below), missing, dtype)


def diamond_map(runner: Runner) -> Raster:
    """The side at each centre."""
    counter = counter_type(runner.recipe.window.rows)
    ends = runner.each(partial(_ends, counter=counter), label="Measuring")
    above, below = runs_around(list(ends), runner.strips)
    work = partial(_centres, dtype=_side_type(runner.recipe.window))
    sides = runner.each(work, above, below, label="Mapping")
    return _side_raster(runner, ((b, a) for a, b in zip(sides, runner.strips, strict=True)))


def _marked(states: Array, strip: Window, covered: Array) -> tuple[Window, Array]:
    return strip, np.where(states == NODATA, states, covered & states)


def coverage_map(runner: Runner, covered: Bitmap) -> Raster:
    runner = runner.for_rasters()
    strips = runner.each(_marked, map(covered.read, runner.strips), label="Mapping")
    return Raster(
        "coverage", runner.recipe.grid, runner.recipe.window, np.dtype("uint8"), NODATA, strips
    )


def _as_written(states: Array, strip: Window) -> tuple[Window, Array]:
    states *= states != BARRED
    return strip, states


def mask_raster(runner: Runner) -> Raster:
    recipe, strips = runner.recipe, runner.each(_as_written, label="Reading")
    return Raster("mask", recipe.grid, recipe.window, np.dtype("uint8"), NODATA, strips)
