"""The largest rectangles at a given angle, or at any.

Seeds are sown so that every rectangle above some area holds one, and that area is lowered until
it reaches the best found. Each seed waits in a queue with a bound on what it could give.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.grid.spans import block_spans
from binmap_geo.core.rotation.boxes import Wanted, trimmed
from binmap_geo.core.runtime.jit import Array
from binmap_geo.mask.recipe import Recipe
from binmap_geo.search.greedy import Remainder
from binmap_geo.search.picking import pick_from
from binmap_geo.search.rotation.direction import Direction
from binmap_geo.search.rotation.open_ground import OpenGround, Spot
from binmap_geo.search.rotation.plane import Plane
from binmap_geo.search.shapes.rectangle import Rectangle
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.tracts import Tract

_GRAINS_A_SIDE = 32  # Small sites get a grain finer than a cell,
_MOST_HALVINGS = 2  # down to a quarter of one.
_LEAST_AREA = 1 / 8  # Of a cell. Slivers are not worth sowing for.
# Sowing for a smaller area takes more seeds. So the area falls straight to the best found only if
# that is within the first factor, and otherwise by the second, in hope of a better find on the way.
_DIRECT_FALL, _STEP_FALL = 32, 4
_SPARE = 0.75  # Grains round the part of a rectangle that a seed is sure to lie in.
_BATCH = 4096  # Seeds that are screened at once, at most.
_NEAR_MISS = 0.8  # With several picks, bounds down to this share of the best serve the later ones.
_CLEAR_WIN = 1 + 1e-6  # A rotated site must beat the exact one by more than rounding.

Seed = tuple[float, float, float]  # Its bound negated, x and y.


class _Turned:
    """The best turned rectangle on what is left."""

    def __init__(self, ground: OpenGround, direction: Direction, wanted: Wanted, least: float):
        self._ground, self._direction, self._wanted = ground, direction, wanted
        self._least = max(
            least, wanted.min_side**2 * wanted.min_aspect, ground.cell**2 * _LEAST_AREA
        )
        self._sown = max(ground.across**2 / 2, 2 * self._least)  # All this large hold a seed.
        self._queue: list[Seed] = []
        self._first = True

    def _grain(self, area: float) -> float:
        halvings = math.log2(_GRAINS_A_SIDE * self._ground.cell / math.sqrt(max(area, self._least)))
        return self._ground.cell / 2 ** min(max(math.ceil(halvings), 0), _MOST_HALVINGS)

    def _sizes(self, area: float) -> Iterator[tuple[float, float]]:
        """Any wanted rectangle of that area holds one of these, once half a grain is added."""
        wanted, extra = self._wanted, self._grain(area) / 2
        least = max(wanted.min_side, math.sqrt(area / wanted.max_aspect))
        broad, narrow = math.inf, math.sqrt(area / max(wanted.min_aspect, 2))
        while broad > least and area / broad < self._ground.across:
            narrow = max(narrow if narrow > extra else 0, least)
            yield max(area / broad, narrow * wanted.min_aspect) + extra, narrow + extra
            broad, narrow = narrow, narrow / 2

    def _sow(self, floor: float) -> None:
        # Later picks would each sow again if the area fell only as far as it must.
        near = floor if self._first else min(floor, self._sown / 2)
        is_in_reach = near > self._sown / _DIRECT_FALL
        self._sown = max(near if is_in_reach else self._sown / _STEP_FALL, self._least)
        sizes, spare = list(self._sizes(self._sown)), _SPARE * self._grain(self._sown)
        seeds = self._ground.seeds(self._sown, sizes, spare)
        self._queue += map(tuple, (seeds * (-1, 1, 1)).tolist())
        heapq.heapify(self._queue)

    def _try(self, seeds: Array, floor: float) -> Spot | None:
        """Each goes back into the queue with a lower bound."""
        best, ground = None, self._ground
        grain = self._grain(floor if floor > self._least else self._sown)
        bounds = ground.bounds(seeds, self._direction, grain, self._wanted, floor)
        for (x, y), bound in zip(seeds.tolist(), bounds.tolist(), strict=True):
            if bound > floor:
                spot, bound = ground.best_at(x, y, self._direction, grain, self._wanted, floor)
                best, floor = (spot, spot.area) if spot else (best, floor)
            if bound > self._least * (1 - TOLERANCE):
                heapq.heappush(self._queue, (-bound, x, y))
        return best

    def best(self, to_beat: float) -> Spot | None:
        """It may be a little under `to_beat`, since a last look could still raise it."""
        floor = max(math.sqrt(to_beat) - self._grain(to_beat), 0) ** 2
        floor, best, batch = max(floor, self._least * (1 - TOLERANCE)), None, 2
        while (waiting := self._queue and -self._queue[0][0] > floor) or self._sown > max(
            floor, self._least
        ):
            if not waiting:
                self._sow(floor)
                continue
            # Batches start small, so that most seeds meet a high floor.
            seeds: list[Seed] = []
            while self._queue and -self._queue[0][0] > floor and len(seeds) < batch:
                seeds.append(heapq.heappop(self._queue))
            if spot := self._try(np.array(seeds)[:, 1:], floor):
                best, floor = spot, spot.area
            batch = min(2 * batch, _BATCH)
        self._first = False
        turning = self._direction.is_free
        return best and self._ground.settled(best, turning, self._grain(floor), self._wanted)


class _Pick(NamedTuple):
    area: float
    corners: Array
    site: Site


def _turned_pick(spot: Spot, plane: Plane, wanted: Wanted, direction: Direction) -> _Pick:
    """A spot's best part. A free angle is that of the long side."""
    long, short = trimmed(*spot.size, wanted)
    upright = spot.size[0] < spot.size[1]
    corners = spot.corners(short, long) if upright else spot.corners(long, short)
    angle = direction.degrees
    if direction.is_free:
        angle, corners = math.degrees(spot.box[4]) + 90 * upright, np.roll(corners, upright, axis=0)
    return _Pick(long * short, corners, plane.sites(corners[None], [angle])[0])


class _Remainder:
    def __init__(
        self, shape: Rectangle, free: Bitmap, plane: Plane, direction: Direction, threads: int
    ) -> None:
        selection, limits = shape.selection, shape.limits
        self._plane, self._direction = plane, direction
        self._least = plane.length(selection.min_area, 2)
        self._wanted = Wanted(
            float(plane.length(selection.min_side)),
            float(limits.min_aspect),
            float(limits.max_aspect),
            _NEAR_MISS if selection.top > 1 else 1.0,
        )
        self._ground = OpenGround(free, plane, plane.gap(shape.spacing), threads)
        self._turned = _Turned(self._ground, direction, self._wanted, self._least)
        tract = Tract(free.window, free.strips)
        self._along = Remainder(shape, tract) if direction.is_free else None

    def best(self) -> _Pick | None:
        exact = self._along.best() if self._along else None
        floor = exact.value * _CLEAR_WIN if exact else self._least * (1 - TOLERANCE)
        if spot := self._turned.best(floor):
            pick = _turned_pick(spot, self._plane, self._wanted, self._direction)
            if pick.area > floor:
                return pick
        return exact and _Pick(exact.value, self._plane.around(exact.window), Site(exact.window))

    def take(self, pick: _Pick) -> None:
        self._ground.take(pick.corners[None])
        if self._along:
            window = pick.site.window
            self._along.remove(
                block_spans(window) if window else self._plane.spans_under(pick.corners)
            )


def pick_rotated(
    shape: Rectangle, recipe: Recipe, tract: Tract, direction: Direction, threads: int
) -> list[Site]:
    free = Bitmap(tract.window, tract.strips())
    if (extent := free.extent()) is None:
        return []
    rest = _Remainder(shape, free, Plane(recipe, extent), direction, threads)
    picks = pick_from(rest, shape.selection.top)
    # Within the slack, a later pick may be the larger.
    return [pick.site for pick in sorted(picks, key=lambda pick: -pick.area)]
