"""A mask held at one bit a cell where it was read: in this process, or on Dask's workers."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import attrgetter
from typing import TypeVar

from binmap_geo.core.grid.bands import Band, BandedMask, runs_around
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.runners.threads import Held, Here, Runner, Strips, suitable

R = TypeVar("R")


def _banded(strips: Strips, block: Window, counter: type, whole: Window) -> BandedMask:
    return BandedMask(block, (suitable(states) for states, _ in strips), counter, whole)


class Blocks:
    """Blocks of rows from the top, each of which knows the column runs that enter and leave it."""

    def __init__(self, held: list[Held[BandedMask]], runner: Runner | None = None) -> None:
        self._held, self._runner = held, runner

    @classmethod
    def here(cls, window: Window, strips: Iterable[Array], counter: type) -> "Blocks":
        return cls([Here(BandedMask(window, strips, counter).joined())])

    @classmethod
    def read(cls, runner: Runner, counter: type) -> "Blocks":
        whole = runner.recipe.window
        held = runner.hold(partial(_banded, counter=counter, whole=whole))
        ends = [pair.get() for pair in runner.map(attrgetter("ends"), held)]
        return cls(runner.map(BandedMask.joined, held, *runs_around(ends, runner.blocks)), runner)

    def each(self, work: Callable[[BandedMask], R]) -> Iterator[R]:
        if self._runner is None:
            return (work(block_bands.get()) for block_bands in self._held)
        return (result.get() for result in self._runner.map(work, self._held))

    def band(self, block: int, k: int) -> Band:
        if self._runner is None or not self._runner.remote:
            return self._held[block].get().bands[k]
        return self._runner.map(BandedMask.band, [self._held[block]], [k])[0].get()
