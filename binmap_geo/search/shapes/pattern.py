"""Squares and diamonds that hold a pattern of suitable and unsuitable cells."""

from collections.abc import Iterable, Iterator

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import BARRED, SUITABLE, Found, Window, best_of
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.patterns import Pattern, best_in_table, side_tables
from binmap_geo.runners.threads import Runner, unchanged
from binmap_geo.search.maps import upwards
from binmap_geo.search.picking import pick_from
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.shapes.square import Square
from binmap_geo.search.tracts import Tract


def _best(
    shape: Square, pattern: Pattern, strips: Iterable[tuple[int, Array]], window: Window
) -> Site | None:
    """`strips` are each a top row and its states, from the bottom up."""
    best: Found | None = None
    for table in side_tables(strips, window.cols, pattern):
        found = best_in_table(table, shape.gauge)
        if found and best_of([best, found]) is found:
            best, corner = found, table.states[found.window.row - table.top, found.window.col]
    if best is None or not shape.allows(place := best.window.moved(0, window.col)):
        return None
    return Site(place, values={"colour": "black" if corner == SUITABLE else "white"})


class _Remainder:
    def __init__(self, shape: Square, pattern: Pattern, suitable: Bitmap, tract: Tract) -> None:
        self._shape, self._pattern, self._suitable = shape, pattern, suitable
        self._free = Bitmap(tract.window, tract.strips())

    def _states(self, strip: Window) -> Array:
        return np.where(self._free.read(strip), self._suitable.read(strip), np.uint8(BARRED))

    def best(self) -> Site | None:
        window = self._free.window
        strips = ((strip.row, self._states(strip)) for strip in reversed(window.strips()))
        return _best(self._shape, self._pattern, strips, window)

    def take(self, pick: Site) -> None:
        assert pick.window is not None
        self._free.clear(self._shape.spacing.around(self._shape.spans(pick.window)))


class Patterns:
    """Picks sites of a shape that hold a pattern. Each pick costs a pass over the tract."""

    def __init__(self, shape: Square, pattern: Pattern, runner: Runner) -> None:
        self._shape, self._pattern, self._runner = shape, pattern, runner
        self._suitable = Bitmap(runner.recipe.window)  # It fills as `usable` is read.
        self.usable = Tract(runner.recipe.window, self._usable_strips)
        if pattern == "uniform":
            shape.fields = (*shape.fields, "colour")

    def _usable_strips(self) -> Iterator[Array]:
        for states, strip in zip(self._runner.each(unchanged), self._runner.strips, strict=True):
            self._suitable.write(strip, states == SUITABLE)
            yield (states <= SUITABLE).view(np.uint8)

    def pick(self, tract: Tract) -> list[Site]:
        shape, pattern = self._shape, self._pattern
        if tract is self.usable and shape.selection.top == 1:  # Then nothing need be held.
            site = _best(shape, pattern, upwards(self._runner), tract.window)
            return [site] if site else []
        return pick_from(_Remainder(shape, pattern, self._suitable, tract), shape.selection.top)
