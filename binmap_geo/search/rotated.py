"""The largest rectangles at a given angle, or at the best angle found."""

import heapq
import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import shapely

from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE, Metric
from binmap_geo.core.pool import in_order
from binmap_geo.core.rectangle import Limits
from binmap_geo.readers.mask import Recipe
from binmap_geo.search.goals import Blocks, Wishes
from binmap_geo.search.plane import Lattice, Patch, patches_on_plane
from binmap_geo.search.regions import Region
from binmap_geo.search.sites import Site

COARSE_STEP = 2.0  # Degrees.
_PEAKS = 4  # How many of the coarse sweep's peaks are refined.
_THREADED_CELLS = 1 << 18


class _Tried(NamedTuple):
    area: float
    angle: float
    corners: Array


class _PatchSearch:
    """Remembers the best at each angle, until a pick spoils it."""

    def __init__(self, patch: Patch, limits: Limits, spacing: float, threads: int) -> None:
        self.patch, self.limits, self.spacing = patch, limits, spacing
        self.threads = threads if patch.cells > _THREADED_CELLS else 0
        self.taken = np.empty((0, 4, 2))
        self._tried: dict[float, _Tried] = {}

    def avoid(self, corners: Array) -> None:
        if len(self.patch.among(corners[None], self.spacing)):
            self.taken = np.concatenate([self.taken, corners[None]])
            site = shapely.polygons(corners)
            self._tried = {
                angle: tried
                for angle, tried in self._tried.items()
                if not tried.area or site.distance(shapely.polygons(tried.corners)) > self.spacing
            }

    def _search(self, angle: float) -> _Tried:
        step = self.patch.step
        lattice = Lattice(self.patch, angle, (step, step))
        rows = lattice.window.rows
        goal = Blocks(rows, Metric.flat(rows, step, step), self.limits)
        found = goal.scan(lattice.strips(self.taken, self.spacing), lattice.window)
        if found is None:
            return _Tried(0.0, angle, np.zeros((4, 2)))
        return _Tried(
            found.window.rows * found.window.cols * step**2, angle, lattice.corners(found.window)[0]
        )

    def at(self, angles: list[float]) -> list[_Tried]:
        new = [angle for angle in dict.fromkeys(angles) if angle not in self._tried]
        results = (
            in_order(self._search, new, self.threads) if self.threads else map(self._search, new)
        )
        self._tried.update(zip(new, results, strict=True))
        return [self._tried[angle] for angle in angles]

    def best(self, angle: float | None) -> _Tried:
        """With no angle: sweep them all coarsely, then close in on the highest peaks."""
        if angle is not None:
            return self.at([angle])[0]
        start = self.patch.plane.grid.angle
        sweep = self.at([start + turn for turn in np.arange(0, 90, COARSE_STEP).tolist()])
        areas = np.array([tried.area for tried in sweep])
        is_peak = (areas >= np.roll(areas, 1)) & (areas >= np.roll(areas, -1)) & (areas > 0)
        order = [k for k in np.argsort(-areas, kind="stable") if is_peak[k]]
        peaks = [sweep[k] for k in order[:_PEAKS]] or sweep[:1]
        longest = max(np.linalg.norm(peak.corners[2] - peak.corners[0]) for peak in peaks)
        turn = COARSE_STEP / 2
        while math.radians(turn) * longest > self.patch.step / 4:
            beside = self.at([peak.angle + side for peak in peaks for side in (-turn, turn)])
            peaks = [
                max(peak, *beside[2 * k : 2 * k + 2], key=lambda tried: tried.area)
                for k, peak in enumerate(peaks)
            ]
            turn /= 2
        area, found, corners = max(peaks, key=lambda tried: tried.area)
        width, height = np.linalg.norm(np.diff(corners[:3], axis=0), axis=1)
        if width < height * (1 - TOLERANCE):  # Report the direction of the long side.
            return _Tried(area, found + 90, np.roll(corners, -1, axis=0))
        return _Tried(area, found, corners)


def _greedy(
    patches: Iterator[Patch], angle: float | None, limits: Limits, spacing: float, threads: int
) -> Iterator[_Tried]:
    """A patch is searched only once its area could beat the best known rectangle."""
    searches: list[_PatchSearch] = []
    picks: list[_Tried] = []
    heap: list[tuple[float, int, int, _Tried]] = []  # With the number of picks each had seen.
    least = max(limits.min_area, limits.min_side**2) * (1 - 3 * TOLERANCE)

    def search(k: int, seen: int) -> None:
        for pick in picks[seen:]:
            searches[k].avoid(pick.corners)
        if (best := searches[k].best(angle)).area:
            heapq.heappush(heap, (-best.area, k, len(picks), best))

    waiting = next(patches, None)
    while True:
        if waiting and waiting.area >= least and (not heap or waiting.area > -heap[0][0]):
            searches.append(_PatchSearch(waiting, limits, spacing, threads))
            search(len(searches) - 1, 0)
            waiting = next(patches, None)
        elif not heap:
            return
        elif heap[0][2] < len(picks):
            search(*heapq.heappop(heap)[1:3])
        else:
            picks.append(heap[0][3])
            yield picks[-1]


def pick_rotated(
    region: Region,
    recipe: Recipe,
    wishes: Wishes,
    aspect: tuple[float, float],
    angle: float | None,
    threads: int,
) -> tuple[list[Site], list[float]]:
    """The sites, and their areas in the unit that the search measures in."""
    flat = patches_on_plane(region, recipe)
    if flat is None:
        return [], []
    plane, patches = flat
    limits = Limits(
        1, 1, 1, plane.length(wishes.min_side), plane.length(wishes.min_area, 2), *aspect
    )
    greedy = _greedy(patches, angle, limits, plane.spacing(wishes.spacing), threads)
    picks = list(islice(greedy, wishes.top))
    picks.sort(key=lambda pick: -pick.area)  # A later search may close in on a better peak.
    corners = np.reshape([pick.corners for pick in picks], (-1, 4, 2))
    return plane.sites(corners, [pick.angle for pick in picks]), [pick.area for pick in picks]
