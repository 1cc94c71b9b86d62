"""Solid squares, diamonds and rectangles: the best one, or several in greedy order."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from binmap_geo.core.board import Board, runs_around, strip_ends
from binmap_geo.core.cells import Found, Window, best_of
from binmap_geo.core.jit import Array
from binmap_geo.core.spacing import spread
from binmap_geo.grid import Grid
from binmap_geo.runners.threads import Runner, suitable
from binmap_geo.search.goals import Goal, Wishes
from binmap_geo.search.regions import Region
from binmap_geo.search.sites import Site


def taken_by(spans: Array, wishes: Wishes, grid: Grid) -> Array:
    """The spans that a site and its spacing deny to later ones."""
    if not wishes.spacing:
        return spans
    return spread(spans, grid.metric_for(wishes.spacing), wishes.spacing.value)


class Greedy:
    """The best site on what is left of a region.

    Each band remembers its best. A pick can only lower that, so a band that it spoils is searched
    again only when its old value comes to the top.
    """

    def __init__(self, region: Region, goal: Goal) -> None:
        self._window, self._goal = region.window, goal
        self._board = Board(region.window, region.strips(), goal.counter)
        self._bests: dict[int, Found] = {}
        self._spoiled: set[int] = set()
        for k in range(len(self._board.bands)):
            self._search(k)

    def _search(self, k: int) -> None:
        self._spoiled.discard(k)
        self._bests.pop(k, None)
        if found := placed(self._goal.in_band(*self._board.band(k)), self._window):
            self._bests[k] = found

    def best(self) -> Found | None:
        while self._bests:
            k = min(self._bests, key=lambda k: self._bests[k].order)
            if k not in self._spoiled:
                return self._bests[k]
            self._search(k)
        return None

    def remove(self, spans: Array) -> None:
        changed = self._board.remove(spans)
        self._spoiled |= {k for k, f in self._bests.items() if f.window.clipped(changed).rows}


def _greedy(region: Region, goal: Goal, wishes: Wishes, grid: Grid) -> Iterator[Found]:
    left = Greedy(region, goal)
    while found := left.best():
        yield found
        left.remove(taken_by(goal.spans(found.window), wishes, grid))


def placed(found: Found | None, within: Window) -> Found | None:
    """Scans count columns from the left of their window. This counts them on the grid."""
    return found and Found(found.value, found.window.moved(0, within.col))


def pick_solid(region: Region, goal: Goal, wishes: Wishes, grid: Grid) -> list[Site]:
    if wishes.top == 1:
        found = placed(goal.scan(region.strips(), region.window), region.window)
        return while_large_enough([found], goal, wishes, grid)
    return while_large_enough(_greedy(region, goal, wishes, grid), goal, wishes, grid)


def while_large_enough(
    picks: Iterable[Found | None], goal: Goal, wishes: Wishes, grid: Grid
) -> list[Site]:
    sites = []
    for found in islice(picks, wishes.top):
        if not found or not goal.large_enough(found.window, wishes, grid):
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


def pick_on_cluster(runner: Runner, goal: Goal, wishes: Wishes) -> list[Site]:
    above, below = runs_between_strips(runner, goal.counter)
    found = best_of(runner.each(partial(_in_strip, goal=goal), above, below))
    return while_large_enough([found], goal, wishes, runner.recipe.grid)
