"""The areas that each get their own answer: the whole mask, each zone, or each patch."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.runs import fill_spans
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.patches.components import Components, Part, part_of
from binmap_geo.core.runtime.jit import Array
from binmap_geo.runners.threads import Runner, suitable
from binmap_geo.search.blocks import Blocks


class Tract(NamedTuple):
    window: Window
    strips: Callable[[], Iterable[Array]]  # Its suitable cells, from the top.
    runner: Runner | None = None  # If it is the whole mask, which can be read in parallel.
    share: float = 1.0  # Of the job's tracts, and so of any effort that it can spare.

    @classmethod
    def of(cls, runner: Runner) -> "Tract":
        window = runner.recipe.window

        def strips() -> Iterable[Array]:
            if not runner.remote:
                return runner.each(suitable)
            return (np.unpackbits(bits, 1, window.cols) for bits in runner.each(_packed))

        return cls(window, strips, runner)

    @property
    def remote(self) -> bool:
        return self.runner is not None and self.runner.remote

    def blocks(self, counter: type) -> Blocks:
        if self.runner:
            return Blocks.read(self.runner, counter)
        return Blocks.here(self.window, self.strips(), counter)


def _packed(states: Array, strip: Window) -> Array:
    return np.packbits(suitable(states), axis=1)


def stored(tract: Tract) -> Tract:
    """The same cells, read once and then kept at one bit each."""
    return Tract(tract.window, Bitmap(tract.window, tract.strips()).strips)


def find_patches(tract: Tract) -> Components:
    """Cells that share an edge are one patch. No site can pass through a mere corner."""

    def parts() -> Iterator[Part]:
        top = tract.window.row
        for cells in tract.strips():
            strip = tract.window._replace(row=top, rows=len(cells))
            yield part_of(cells, strip, tract.window, eight=False)
            top = strip.bottom

    return Components(parts(), eight=False)


def tract_of(spans: Array) -> Tract:
    window = bounding_window(spans)

    def strips() -> Iterator[Array]:
        for strip in window.strips():
            cells = np.zeros((strip.rows, strip.cols), np.uint8)
            fill_spans(cells, spans, strip.row, strip.col, 1)
            yield cells

    return Tract(window, strips)
