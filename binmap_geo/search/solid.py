"""Solid squares, diamonds and rectangles: the best one, or several in greedy order."""

import heapq
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from binmap_geo.core.bands import BandedMask, runs_around, strip_ends
from binmap_geo.core.cells import Found, Window, best_of
from binmap_geo.core.jit import Array
from binmap_geo.core.spacing import spread
from binmap_geo.core.spans import any_within
from binmap_geo.geo.grid import Grid
from binmap_geo.runners.threads import Runner, suitable
from binmap_geo.search.goals import Goal, Selection
from binmap_geo.search.regions import Region
from binmap_geo.search.sites import Site


def taken_by(spans: Array, selection: Selection, grid: Grid) -> Array:
    """The spans that a site and its spacing deny to later ones."""
    if not selection.spacing:
        return spans
    return spread(spans, grid.metric_for(selection.spacing), selection.spacing.value)


class Greedy:
    """The best site on what is left of a region.

    Each band remembers its best. A pick can only lower that, so a band hears of picks, and is
    searched again, only when its old value comes to the top.
    """

    def __init__(self, region: Region, goal: Goal) -> None:
        self._goal = goal
        self._bands = BandedMask(region.window, region.strips(), goal.counter).bands
        self._taken, self._count = np.empty((1024, 3), np.int64), 0
        self._heard = [0] * len(self._bands)  # How many of the taken spans each band has lost.
        self._queue: list[tuple[float, Window, int]] = []
        for k in range(len(self._bands)):
            self._search(k)

    def _search(self, k: int) -> None:
        band = self._bands[k]
        top, left, _, cols = band.window
        if cols and (found := self._goal.in_band(band.cells(), top, band.above, band.below)):
            heapq.heappush(self._queue, (-found.value, found.window.moved(0, left), k))

    def best(self) -> Found | None:
        while self._queue:
            value, window, k = self._queue[0]
            news, self._heard[k] = self._taken[self._heard[k] : self._count], self._count
            if len(news):
                self._bands[k].remove(news)
            if not len(news) or not any_within(news, window):
                return Found(-value, window)
            heapq.heappop(self._queue)
            self._search(k)
        return None

    def remove(self, spans: Array) -> None:
        end = self._count + len(spans)
        if end > len(self._taken):
            self._taken = np.resize(self._taken, (2 * end, 3))
        self._taken[self._count : end], self._count = spans, end


def _greedy(region: Region, goal: Goal, selection: Selection, grid: Grid) -> Iterator[Found]:
    left = Greedy(region, goal)
    while found := left.best():
        yield found
        left.remove(taken_by(goal.spans(found.window), selection, grid))


def placed(found: Found | None, within: Window) -> Found | None:
    """Scans count columns from the left of their window. This counts them on the grid."""
    return found and Found(found.value, found.window.moved(0, within.col))


def pick_solid(region: Region, goal: Goal, selection: Selection, grid: Grid) -> list[Site]:
    if selection.top == 1:
        found = placed(goal.scan(region.strips(), region.window), region.window)
        return while_large_enough([found], goal, selection, grid)
    return while_large_enough(_greedy(region, goal, selection, grid), goal, selection, grid)


def while_large_enough(
    picks: Iterable[Found | None], goal: Goal, selection: Selection, grid: Grid
) -> list[Site]:
    sites = []
    for found in islice(picks, selection.top):
        if not found or not goal.large_enough(found.window, selection, grid):
            break
        sites.append(Site(found.window))
    return sites


def _ends(states: Array, strip: Window, counter: type) -> Array:
    return strip_ends(suitable(states), counter)


def runs_between_strips(runner: Runner, counter: type) -> tuple[Array, Array]:
    """A first pass, after which each strip can be searched alone."""
    ends = runner.each(partial(_ends, counter=counter), label="Measuring")
    return runs_around(list(ends), runner.strips)


def _in_strip(states: Array, strip: Window, above: Array, below: Array, goal: Goal) -> Found | None:
    return placed(goal.in_band(suitable(states), strip.row, above, below), strip)


def pick_on_cluster(runner: Runner, goal: Goal, selection: Selection) -> list[Site]:
    above, below = runs_between_strips(runner, goal.counter)
    found = best_of(runner.each(partial(_in_strip, goal=goal), above, below))
    return while_large_enough([found], goal, selection, runner.recipe.grid)
