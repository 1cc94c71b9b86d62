"""Passes over a mask on this machine. Threads decode the next strips while one is scanned."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from operator import methodcaller
from typing import Generic, Protocol, TypeVar

import numpy as np

from binmap_geo.core.grid.cells import SUITABLE, Window
from binmap_geo.core.runtime.buffers import return_freed_memory
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import available_cores, in_order, thread_count
from binmap_geo.mask.recipe import Recipe, Tally
from binmap_geo.progress import track
from binmap_geo.readers.rasters.gdal import small_cache
from binmap_geo.readers.settings import Settings, callers_settings, gdal_settings
from binmap_geo.runners.processes import on_all_cores

_AHEAD_CELLS = 120_000_000  # Unless told how many threads to use, read about this far ahead.
_MOST_PROCESSES = 16  # Unless told. Each takes 250 MB.
TASKS_A_THREAD = 4  # Enough to even out the work, where a task spans several strips.

T = TypeVar("T")
Task = TypeVar("Task")
R = TypeVar("R", covariant=True)


@dataclass
class Strips:
    """What a task is given: each strip's states, which it may overwrite, read as it asks."""

    recipe: Recipe  # On a cluster it is the worker's, which has read its part of each layer.
    windows: list[Window]
    tally: Tally = field(default_factory=Tally)

    def __iter__(self) -> Iterator[tuple[Array, Window]]:
        return map(self._read, self.windows)

    def _read(self, strip: Window) -> tuple[Array, Window]:
        states, tally = self.recipe.read(strip)
        self.tally += tally
        return states, strip


Job = tuple[list[Window], Callable[[Strips], T]]  # Strips to read, and what to make of them.


class Held(Protocol[R]):
    """A result that stays where it was made until it is asked for."""

    def get(self) -> R: ...


@dataclass(frozen=True)
class Here(Generic[R]):
    value: R

    def get(self) -> R:
        return self.value


def suitable(states: Array, strip: Window | None = None) -> Array:
    """Turns states into 1 and 0, in place."""
    np.equal(states, SUITABLE, out=states.view(bool))
    return states


def unchanged(states: Array, strip: Window) -> Array:
    return states


def do_job(recipe: Recipe, settings: Settings, job: Job[T]) -> tuple[T, Tally]:
    strips = Strips(recipe, job[0])
    with gdal_settings(settings):
        return job[1](strips), strips.tally


def with_settings(settings: Settings, work: Callable[[Task], T], task: Task) -> T:
    with gdal_settings(settings):
        return work(task)


def _on_one(work: Callable[..., T], extras: tuple[object, ...], strips: Strips) -> T:
    (strip,) = strips
    return work(*strip, *extras)


def _on_block(work: Callable[[Strips, Window], T], block: Window, strips: Strips) -> T:
    return work(strips, block)


def _count_only(strips: Strips, block: Window) -> None:
    for _ in strips:
        pass


class Runner:
    remote = False

    def __init__(self, recipe: Recipe, threads: int | None = None) -> None:
        self.recipe, self.threads, self._asked_threads = recipe, thread_count(threads), threads
        self.strips, self.settings = recipe.strips(), callers_settings()
        self.blocks = self.strips  # What one task covers. On a cluster it is several strips.
        room = max(2, _AHEAD_CELLS // max(strip.rows * strip.cols for strip in self.strips))
        self._readers = threads or min(self.threads, room)
        self.tally: Tally | None = None  # Known after one whole pass.

    def for_rasters(self) -> "Runner":
        """One whose strips cover all that a written raster does."""
        recipe = self.recipe.for_rasters()
        return self if recipe is self.recipe else self._for(recipe)

    def _for(self, recipe: Recipe) -> "Runner":
        return Runner(recipe, self._asked_threads)

    def long_blocks(self, threads: int) -> list[Window]:
        step = -(-len(self.strips) // (TASKS_A_THREAD * max(2, threads)))
        whole = self.recipe.window
        edges = pairwise([*(strip.row for strip in self.strips[::step]), whole.bottom])
        return [whole._replace(row=top, rows=bottom - top) for top, bottom in edges]

    def _start(self, jobs: Iterable[Job[T]]) -> Iterator[tuple[Held[T], Tally]]:
        self.recipe.read_layers(self.threads)
        if len(self.strips) > self._readers:
            return_freed_memory()
        with small_cache(self.recipe.fields, self.recipe.reads_once):
            for result, tally in in_order(
                partial(do_job, self.recipe, self.settings), jobs, self._readers
            ):
                yield Here(result), tally
                del result  # Strips are large: let go before waiting for the next.

    def _pass(self, jobs: Iterable[Job[T]], count: int, label: str) -> Iterator[Held[T]]:
        total = Tally()
        for held, tally in track(self._start(jobs), count, label):
            total += tally
            yield held
            del held
        self.tally = total
        self.recipe.report_layers(total)

    def each(
        self,
        work: Callable[..., T],
        *extras: Iterable[object],
        label: str = "Searching",
        upwards: bool = False,
    ) -> Iterator[T]:
        """`work(states, strip, *extras)` for each strip in turn, with an item of each extra."""
        strips = self.strips[::-1] if upwards else self.strips
        arguments = zip(strips, *extras, strict=True)
        jobs = (([strip], partial(_on_one, work, tuple(rest))) for strip, *rest in arguments)
        return map(methodcaller("get"), self._pass(jobs, len(strips), label))

    def each_task(self, work: Callable[[Strips], T], label: str) -> Iterator[T]:
        """As `each`, for work that needs the recipe too. It is given one strip at a time."""
        jobs = (([strip], work) for strip in self.strips)
        return map(methodcaller("get"), self._pass(jobs, len(self.strips), label))

    def hold(
        self, work: Callable[[Strips, Window], T], label: str = "Reading", long: bool = False
    ) -> list[Held[T]]:
        """`work(strips, block)` for each block. Work that reads past its end wants `long` ones."""
        blocks = self.long_blocks(self.threads) if long and not self.remote else self.blocks
        tops = [strip.row for strip in self.strips]
        jobs = (
            (
                self.strips[bisect_left(tops, block.row) : bisect_left(tops, block.bottom)],
                partial(_on_block, work, block),
            )
            for block in blocks
        )
        return list(self._pass(jobs, len(blocks), label))

    def map(
        self, work: Callable[..., T], held: Iterable[Held[object]], *extras: Iterable[object]
    ) -> list[Held[T]]:
        """`work(value, *extras)` for each held value, where that is."""
        calls = zip((result.get() for result in held), *extras, strict=True)
        return list(in_order(lambda call: Here(work(*call)), calls, self.threads))

    def spread(self, work: Callable[[Task], T], tasks: Iterable[Task], count: int) -> Iterator[T]:
        """Like `map`, for about `count` tasks that hold all that they need of the mask."""
        cores = self._asked_threads or min(available_cores(), _MOST_PROCESSES)
        return on_all_cores(partial(with_settings, self.settings, work), tasks, count, cores)

    def counted(self) -> Tally:
        if self.tally is None:
            self.hold(_count_only, "Counting")
        assert self.tally is not None
        return self.tally
