"""Passes over a mask on this machine. Threads decode the next strips while one is scanned."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from binmap_geo.core.cells import SUITABLE, Window
from binmap_geo.core.jit import Array
from binmap_geo.core.pool import in_order, thread_count
from binmap_geo.mask.recipe import Recipe, Tally
from binmap_geo.progress import track
from binmap_geo.readers.rasters.datasets import strict_gdal
from binmap_geo.readers.rasters.gdal import small_cache

_AHEAD_CELLS = 120_000_000  # Unless told how many threads to use, read about this far ahead.

# Takes a strip's states, its window and any extra arguments. It may overwrite the states.
Work = Callable[..., Any]
Job = tuple[Any, ...]


def suitable(states: Array, strip: Window | None = None) -> Array:
    """Turns states into 1 and 0, in place."""
    np.equal(states, SUITABLE, out=states.view(bool))
    return states


def unchanged(states: Array, strip: Window) -> Array:
    return states


def do_job(recipe: Recipe, work: Work, strip: Window, *extra: Any) -> tuple[Any, Tally]:
    with strict_gdal():  # Set up once a strip, so that each read inside it is cheap.
        states, tally = recipe.read(strip)
    return work(states, strip, *extra), tally


class Runner:
    remote = False

    def __init__(self, recipe: Recipe, threads: int | None = None) -> None:
        self.recipe, self.threads = recipe, thread_count(threads)
        self.strips = recipe.strips()
        room = max(2, _AHEAD_CELLS // max(strip.rows * strip.cols for strip in self.strips))
        self._readers = threads or min(self.threads, room)
        self.tally: Tally | None = None  # Known after one whole pass.

    def _results(self, work: Work, jobs: list[Job]) -> Iterator[tuple[Any, Tally]]:
        with small_cache(self.recipe.bands):
            yield from in_order(lambda job: do_job(self.recipe, work, *job), jobs, self._readers)

    def each(
        self, work: Work, *extras: Iterable[Any], label: str = "Searching", upwards: bool = False
    ) -> Iterator[Any]:
        """The work's result for each strip in turn. Each of `extras` has one item a strip."""
        jobs = list(zip(self.strips, *extras, strict=True))[:: -1 if upwards else 1]
        total = Tally()
        for result, tally in track(self._results(work, jobs), len(jobs), label):
            total += tally
            yield result
            del result  # Strips are large: let go before waiting for the next.
        self.tally = total

    def counted(self) -> Tally:
        if self.tally is None:
            for _ in self.each(lambda states, strip: None, label="Counting"):
                pass
        assert self.tally is not None
        return self.tally
