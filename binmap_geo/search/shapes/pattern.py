"""Squares and diamonds that hold a pattern of suitable and unsuitable cells."""

from collections.abc import Iterable, Iterator

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import BARRED, SUITABLE, Found, Window, best_of
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.patterns import Pattern, best_in_table, side_tables
from binmap_geo.runners.threads import Runner, unchanged
from binmap_geo.search.greedy import pick_from
from binmap_geo.search.maps import upwards
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.shapes.square import Square
from binmap_geo.search.tracts import Tract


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

    def _best(self, strips: Iterable[tuple[int, Array]], window: Window) -> Site | None:
        best: Found | None = None
        for table in side_tables(strips, window.cols, self._pattern):
            found = best_in_table(table, self._shape.gauge)
            if found and best_of([best, found]) is found:
                best, corner = found, table.states[found.window.row - table.top, found.window.col]
        if best is None or not self._shape.allows(place := best.window.moved(0, window.col)):
            return None
        return Site(place, values={"colour": "black" if corner == SUITABLE else "white"})

    def pick(self, tract: Tract) -> list[Site]:
        shape, window = self._shape, tract.window
        if tract is self.usable and shape.selection.top == 1:  # Then nothing need be held.
            site = self._best(upwards(self._runner), window)
            return [site] if site else []
        free = Bitmap(window, tract.strips())

        def strips() -> Iterator[tuple[int, Array]]:
            for strip in reversed(window.strips()):
                states = np.where(free.read(strip), self._suitable.read(strip), np.uint8(BARRED))
                yield strip.row, states

        def take(site: Site) -> None:
            assert site.window is not None
            free.clear(shape.with_spacing(shape.spans(site.window)))

        return pick_from(lambda: self._best(strips(), window), take, shape.selection.top)
