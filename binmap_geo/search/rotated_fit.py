"""Footprints of a given size at a given angle, or at any."""

import math

import numpy as np

from binmap_geo.core.bands import BandedMask
from binmap_geo.core.bitmap import Bitmap
from binmap_geo.core.cells import counter_type
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE, Metric, cells_to_cover
from binmap_geo.core.runs import suitable_spans
from binmap_geo.core.segments import mark_enclosed, window_around
from binmap_geo.mask.recipe import Recipe
from binmap_geo.progress import track
from binmap_geo.search.fit import Footprint, Spacing, coverage, place_all
from binmap_geo.search.lattice import Lattice
from binmap_geo.search.plane import Patch, patches_on_plane
from binmap_geo.search.regions import Region
from binmap_geo.search.shapes.shape import Site
from binmap_geo.units import Amount

Size = tuple[float, float]
_NONE = np.empty((0, 4, 2))


class _Trial:
    """A lattice on which the footprint is a whole number of cells, so that it keeps its size."""

    def __init__(self, patch: Patch, angle: float, size: Size, taken: Array, spacing: float):
        size = max(size[0], patch.step / 2), max(size[1], patch.step / 2)
        width, height = (side / int(cells_to_cover(side, patch.step)) for side in size)
        self.lattice = lattice = Lattice(patch, angle, (width, height))
        self.spacing, rows = spacing, lattice.window.rows
        self.footprint = Footprint(*size, Metric.flat(rows, width, height))
        self.banded = None
        if lattice.window.cols * width >= size[0] * (1 - TOLERANCE) and (
            rows * height >= size[1] * (1 - TOLERANCE)
        ):
            self.banded = BandedMask(
                lattice.window, lattice.strips(taken, spacing), counter_type(rows)
            ).joined()

    def place(self, most: int) -> Array:
        if self.banded is None:
            return _NONE
        sites = place_all(
            self.banded, self.footprint, Spacing(self.spacing, self.footprint.metric), most
        )
        return self.lattice.corners([site.window for site in sites])

    def cover(self, covered: Bitmap) -> None:
        """Add the grid cells whose centres the footprint could cover."""
        plane = self.lattice.patch.plane
        for strip, cells in coverage(self.banded, self.footprint) if self.banded else ():
            row, left, right = suitable_spans(cells).T
            if not len(row):
                continue
            bars = np.column_stack([row + strip.row, left, np.ones_like(row), right - left])
            rings = plane.on_grid(self.lattice.corners(bars))
            for part in window_around(rings).clipped(covered.window).strips():
                seen = covered.read(part)
                mark_enclosed(seen, part.row, part.col, rings)
                covered.write(part, seen)


def coarse_angles(patch: Patch, size: Size) -> tuple[list[float], float]:
    """Angles so close that half the footprint's breadth would fit at the nearest, and half the
    gap between them."""
    count = math.ceil(90 / min(10, math.degrees(min(size) / max(size))))
    count = min(count, math.ceil(max(size) / patch.step * math.pi / 2))
    start, turns = patch.plane.grid.angle, count * (1 if size[0] == size[1] else 2)
    order = sorted(range(turns), key=lambda k: k % count > 0)  # Along the grid first.
    return [start + 90 * k / count for k in order], 45 / count


def _fill_patch(
    patch: Patch, size: Size, angle: float | None, taken: Array, spacing: float, most: int
) -> tuple[Array, list[float]]:
    """Fill at the angle that takes most, then what is left at the others, coarse to fine.

    If the footprint fits within `half` of an angle, a slightly smaller one fits at that angle.
    Where even that fails, no finer angle needs trying.
    """
    placed, used = _NONE, list[float]()

    def attempt(at: float, size: Size, most: int) -> Array:
        return _Trial(patch, at, size, np.concatenate([taken, placed]), spacing).place(most)

    angles, half = coarse_angles(patch, size) if angle is None else ([angle], 0.0)
    untried = angles
    while True:
        trials = []
        for at in track(untried, len(untried), "Trying angles") if patch.large else untried:
            trials.append((attempt(at, size, most - len(placed)), at))
            if len(trials[-1][0]) == most - len(placed):
                break
        trials.sort(key=lambda trial: -len(trial[0]))
        for k, (corners, at) in enumerate(trials):
            if len(corners) and len(placed) < most:
                corners = attempt(at, size, most - len(placed)) if k else corners
                placed, used = np.concatenate([placed, corners]), used + [at] * len(corners)
        slip = math.radians(half)
        if len(placed) == most or slip * max(size) <= patch.step / 2:
            return placed, used
        smaller = (
            size[0] - slip * size[1] - 2 * patch.step,
            size[1] - slip * size[0] - 2 * patch.step,
        )
        angles = [at for at in angles if len(attempt(at, smaller, 1))]
        untried = [at + side * half * 2 / 3 for at in angles for side in (-1, 1)]
        angles, half = angles + untried, half / 3


def fit_rotated(
    region: Region,
    recipe: Recipe,
    footprint: tuple[Amount, Amount],
    angle: float | None,
    gap: Amount | None,
    most: int,
    covered: Bitmap | None,
) -> list[Site]:
    """Placements patch by patch, from the largest. With `covered`, it also marks their range."""
    flat = patches_on_plane(region, recipe)
    if flat is None:
        return []
    plane, patches = flat
    size, spacing = (plane.length(footprint[0]), plane.length(footprint[1])), plane.spacing(gap)
    taken, angles = _NONE, list[float]()
    for patch in patches:
        if patch.area < size[0] * size[1] * (1 - TOLERANCE) or (len(taken) == most and not covered):
            break
        used: list[float] = []
        if len(taken) < most:
            others = patch.among(taken, spacing) if spacing else _NONE
            placed, used = _fill_patch(patch, size, angle, others, spacing, most - len(taken))
            taken, angles = np.concatenate([taken, placed]), angles + used
        if covered:
            for at in {*used, *(coarse_angles(patch, size)[0] if angle is None else [angle])}:
                _Trial(patch, at, size, _NONE, 0).cover(covered)
    return plane.sites(taken, angles)
