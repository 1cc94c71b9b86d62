"""The largest rectangles at a given angle, or at the best angle found."""

import heapq
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from binmap_geo.core.cells import counter_type
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE, Metric
from binmap_geo.core.pool import in_order
from binmap_geo.core.rectangle import Limits, scan_rectangles
from binmap_geo.mask.recipe import Recipe
from binmap_geo.progress import track
from binmap_geo.search.greedy import Remainder
from binmap_geo.search.lattice import Lattice
from binmap_geo.search.plane import Patch, patches_on_plane
from binmap_geo.search.regions import Region, stored
from binmap_geo.search.shapes.rectangle import Rectangle
from binmap_geo.search.shapes.shape import Site

COARSE_STEP = 2.0  # Degrees.
_PEAKS = 4  # How many of the coarse sweep's peaks are refined.


class _Tried(NamedTuple):
    area: float
    angle: float
    corners: Array


class _PatchSearch:
    """Remembers the best at each angle, until a pick spoils it."""

    def __init__(self, patch: Patch, limits: Limits, spacing: float, threads: int) -> None:
        self.patch, self.limits, self.spacing = patch, limits, spacing
        self.threads = threads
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
        strips = lattice.strips(self.taken, self.spacing)
        above: Array = np.zeros(lattice.window.cols, counter_type(rows))
        found = scan_rectangles(strips, 0, above, Metric.flat(rows, step, step), self.limits)
        if found is None:
            return _Tried(0.0, angle, np.zeros((4, 2)))
        return _Tried(
            found.window.rows * found.window.cols * step**2, angle, lattice.corners(found.window)[0]
        )

    def at(self, angles: list[float]) -> list[_Tried]:
        new = [angle for angle in dict.fromkeys(angles) if angle not in self._tried]
        results: Iterable[_Tried] = map(self._search, new)
        if self.patch.large:
            results = track(in_order(self._search, new, self.threads), len(new), "Trying angles")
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


class _Patches:
    """The best turned rectangle on what is left. A patch is searched only if its area could win."""

    def __init__(
        self,
        patches: Iterator[Patch],
        angle: float | None,
        limits: Limits,
        spacing: float,
        threads: int,
    ) -> None:
        self._patches, self._waiting, self._angle = patches, next(patches, None), angle
        self._start = partial(_PatchSearch, limits=limits, spacing=spacing, threads=threads)
        self._least = max(limits.min_area, limits.min_side**2) * (1 - 3 * TOLERANCE)
        self._searches: list[_PatchSearch] = []
        self._heap: list[tuple[float, int, int, _Tried]] = []  # With how many picks each had seen.
        self.taken: list[Array] = []

    def _search(self, k: int, seen: int) -> None:
        for corners in self.taken[seen:]:
            self._searches[k].avoid(corners)
        if (best := self._searches[k].best(self._angle)).area:
            heapq.heappush(self._heap, (-best.area, k, len(self.taken), best))

    def best(self, to_beat: float) -> _Tried | None:
        while True:
            known = -self._heap[0][0] if self._heap else 0
            if self._waiting and self._waiting.area > max(known, to_beat, self._least):
                self._searches.append(self._start(self._waiting))
                self._search(len(self._searches) - 1, 0)
                self._waiting = next(self._patches, None)
            elif known <= to_beat:
                return None
            elif self._heap[0][2] < len(self.taken):
                self._search(*heapq.heappop(self._heap)[1:3])
            else:
                return self._heap[0][3]


def pick_rotated(
    shape: Rectangle, recipe: Recipe, region: Region, angle: float | None, threads: int
) -> list[Site]:
    """With no angle, each pick is the exact one along the grid unless turning does better."""
    selection = shape.selection
    region = region if angle is not None else stored(region)
    flat = patches_on_plane(region, recipe)
    if flat is None:
        return []
    plane, patches = flat
    limits = Limits(
        min_side=plane.length(selection.min_side),
        min_area=plane.length(selection.min_area, 2),
        min_aspect=shape.limits.min_aspect,
        max_aspect=shape.limits.max_aspect,
    )
    turned = _Patches(patches, angle, limits, plane.spacing(selection.spacing), threads)
    along = Remainder(shape, region) if angle is None else None
    picks: list[tuple[float, Site]] = []
    while len(picks) < selection.top:
        exact = along.best() if along else None
        if best := turned.best(exact.value * (1 + 1e-6) if exact else 0):
            picks.append((best.area, plane.sites(best.corners[None], [best.angle])[0]))
            turned.taken.append(best.corners)
        elif exact:
            picks.append((exact.value, Site(exact.window)))
            turned.taken.append(plane.around(exact.window))
        else:
            break
        if along and len(picks) < selection.top:
            window = picks[-1][1].window
            spans = shape.spans(window) if window else plane.spans_under(turned.taken[-1])
            along.remove(spans)
    # A later search may close in on a better peak than an earlier one did.
    return [site for _, site in sorted(picks, key=lambda pick: -pick[0])]
