"""Footprints of a given size at a given angle, or at any."""

import math
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import shapely

from binmap_geo.core.grid.bands import BandedMask
from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window, counter_type
from binmap_geo.core.grid.metric import TOLERANCE, Metric, cells_to_cover
from binmap_geo.core.grid.runs import suitable_spans
from binmap_geo.core.grid.spans import block_spans
from binmap_geo.core.lines.segments import mark_enclosed, window_around
from binmap_geo.core.rotation.boxes import Wanted
from binmap_geo.core.runtime.jit import Array
from binmap_geo.mask.recipe import Recipe
from binmap_geo.progress import track
from binmap_geo.results import MAX_FEATURES
from binmap_geo.search.fit import Footprint, coverage, place_all, place_in_rows, rounding_loss
from binmap_geo.search.ranking import Ranking
from binmap_geo.search.rotation.direction import ANY_ANGLE, Direction
from binmap_geo.search.rotation.lattice import Lattice
from binmap_geo.search.rotation.open_ground import OpenGround, Spot
from binmap_geo.search.rotation.plane import Patch, Plane, patches_on_plane
from binmap_geo.search.scored import ScoredBlocks
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.spacing import Gap, Spacing
from binmap_geo.search.tracts import Tract
from binmap_geo.units import Amount

Size = tuple[float, float]
_GRAIN = 0.125  # Cells. Well under the spare room that is promised, so tighter fits are found too.
_SWEPT_CELLS = 1 << 18  # On a tract up to this size, rows of placements are tried at many angles.
_WIDEST_STEP = 10  # Degrees between the angles that are tried.
_WORTH_A_TRIAL = 0.01  # Of the count, lost by rounding the spacing.
_PITCH_CELLS, _FINER_PITCH = 1 << 20, 4  # Of a lattice by pitch: the most that it is made finer to.
_BATCH = 1024  # Seeds that are screened at once.
_NONE = np.empty((0, 4, 2))


class Fitting(NamedTuple):
    """What is asked of footprints."""

    recipe: Recipe
    sides: tuple[Amount, Amount]  # Width and height.
    direction: Direction
    spacing: Spacing
    most: int
    threads: int

    @property
    def footprint(self) -> Footprint:
        """Along the grid."""
        width, height = self.sides
        metric = self.recipe.grid.metric_for(width)
        return Footprint(width.value, height.value, metric, self.direction.ways)

    def size_on(self, plane: Plane) -> Size:
        return plane.length(self.sides[0]), plane.length(self.sides[1])

    def scored_blocks(self, tract: Tract, ranking: Ranking) -> ScoredBlocks:
        def denied_by(block: Window) -> Array:
            return self.spacing.around(block_spans(block))

        return ScoredBlocks(tract, self.footprint, ranking, self.most, denied_by)


def room_and_steps(patch: Patch, size: Size) -> tuple[Size, Size]:
    """The room that a footprint takes, and the cells of a lattice on which that is whole cells.

    A very thin one is given more room than it needs, or the lattice would have no bound.
    """
    room = max(size[0], patch.step / 2), max(size[1], patch.step / 2)
    width, height = (side / int(cells_to_cover(side, patch.step)) for side in room)
    return room, (width, height)


def trimmed_to(size: Size, room: Size, corners: Array) -> Array:
    """Footprints in the middle of their (site, corner, 2) rooms."""
    spare = np.subtract(room, size) / room / 2
    along, across = corners[:, [1, 0, 3, 2]] - corners, corners[:, ::-1] - corners
    return np.asarray(corners + spare[0] * along + spare[1] * across)


class _Trial:
    """A lattice on which the footprint is a whole number of cells, so that it keeps its size.

    The spacing then rounds up to cells. `by_pitch` makes both together whole cells in its place.
    Footprints then stand in straight rows, each in the middle of a room that is rounded up, and so
    keep the true spacing.
    """

    def __init__(
        self, patch: Patch, angle: float, size: Size, taken: Array, spacing: float, by_pitch: bool
    ) -> None:
        self._size = size
        self._rows: tuple[tuple[int, int], tuple[int, int]] | None = None  # A room, and the pitch.
        size, (width, height) = room_and_steps(patch, size)
        if by_pitch:
            # Rooms are larger than footprints, which a finer lattice makes up for.
            cells = patch.cells * (min(patch.plane.cell) / patch.step) ** 2
            step = patch.step / np.clip(math.isqrt(int(_PITCH_CELLS / cells)), 1, _FINER_PITCH)
            apart = np.maximum(np.add(self._size, spacing), step / 2)
            across, down = cells_to_cover(apart, step).tolist()
            width, height = (apart / (across, down)).tolist()
            cols, rows = cells_to_cover(np.array(self._size), np.array([width, height])).tolist()
            size, self._rows = (cols * width, rows * height), ((rows, cols), (down, across))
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
        if self._rows:
            corners = self.lattice.corners(place_in_rows(self.banded, *self._rows)[:most])
        else:
            gap = Gap(self.spacing, self.footprint.metric)
            sites = place_all(self.banded, self.footprint, gap, most)
            corners = self.lattice.corners([site.window for site in sites if site.window])
        return trimmed_to(self._size, self.footprint[:2], corners)

    def cover(self, covered: Bitmap) -> None:
        """Add the grid cells whose centres the footprint could cover."""
        plane = self.lattice.patch.plane
        for strip, cells in coverage(self.banded, self.footprint) if self.banded else ():
            row, left, right = suitable_spans(cells).T
            if not len(row):
                continue
            bars = np.column_stack([row + strip.row, left, np.ones_like(row), right - left])
            _cover(covered, plane.on_grid(self.lattice.corners(bars)))


def coarse_angles(patch: Patch, size: Size) -> list[float]:
    """Angles so close that half the footprint's breadth would fit at the nearest."""
    count = math.ceil(90 / min(_WIDEST_STEP, math.degrees(min(size) / max(size))))
    count = min(count, math.ceil(max(size) / patch.step * math.pi / 2))
    start, total = patch.plane.grid.angle, count * (1 if size[0] == size[1] else 2)
    order = sorted(range(total), key=lambda k: k % count > 0)  # Along the grid first.
    return [start + 90 * k / count for k in order]


def _likely_angles(patch: Patch, size: Size) -> list[float]:
    """Along the grid, and along the box round the patch."""
    box = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(patch.hull)))
    box_angle = math.degrees(math.atan2(*(box[1] - box[0])[::-1]))
    ragged = patch.large and patch.area < shapely.polygons(box).area / 2  # Its box says little.
    starts = [patch.plane.grid.angle] + ([] if ragged else [box_angle])
    return list(dict.fromkeys((start + offset) % 180 for start in starts for offset in (0, 90)))


def _fill_patch(
    patch: Patch, size: Size, angles: list[float], taken: Array, spacing: float, most: int
) -> tuple[Array, list[float]]:
    """Fill at the angle that takes most, then what is left at the others."""
    placed, used, trials = _NONE, list[float](), []

    steps = np.array(room_and_steps(patch, size)[1])
    ways = [False, True][: 1 + (rounding_loss(size, spacing, steps) > _WORTH_A_TRIAL)]

    def attempt(at: float) -> Array:
        others, best = np.concatenate([taken, placed]), _NONE
        for by_pitch in ways:
            if len(best) < most - len(placed):
                trial = _Trial(patch, at, size, others, spacing, by_pitch)
                best = max(best, trial.place(most - len(placed)), key=len)
        return best

    for at in track(angles, len(angles), "Trying angles") if patch.large else angles:
        trials.append((attempt(at), at))
        if len(trials[-1][0]) == most:
            break
    trials.sort(key=lambda trial: -len(trial[0]))
    for k, (corners, at) in enumerate(trials):
        if len(corners) and len(placed) < most:
            corners = attempt(at) if k else corners
            placed, used = np.concatenate([placed, corners]), used + [at] * len(corners)
    return placed, used


def gaps(
    tract: Tract, plane: Plane, size: Size, taken: Array, spacing: float, threads: int
) -> Iterator[tuple[Spot, Array, float]]:
    """Each place where one more footprint fits at any angle, with its corners and that angle."""
    ground = OpenGround(Bitmap(tract.window, tract.strips()), plane, spacing, threads)
    if len(taken):
        ground.take(taken)
    long, short = max(size), min(size)
    grain, area = ground.cell * _GRAIN, long * short
    wanted = Wanted(0.0, long / short, long / short, enough=area * (1 - TOLERANCE))
    # Within half a cell of the footprint, a seed has the margin that it needs.
    seeds = ground.seeds(area, [(long + ground.cell / 2, short + ground.cell / 2)], 0.0)
    seeds, floor = seeds[np.lexsort(seeds.T[1:]), 1:], area * (1 - 2 * TOLERANCE)
    hopeful = (
        part[ground.bounds(part, ANY_ANGLE, grain, wanted, floor) > floor].tolist()
        for part in np.array_split(seeds, len(seeds) // _BATCH + 1)
    )
    for x, y in chain.from_iterable(hopeful):
        while spot := ground.best_at(x, y, ANY_ANGLE, grain, wanted, floor)[0]:
            if ground.plane.error:
                spot = ground.settled(spot, False, grain, wanted._replace(enough=math.inf))
            if not spot or spot.area < floor:
                break
            upright = (spot.size[0] < spot.size[1]) != (size[0] < size[1])
            corners = np.roll(spot.corners(*(size[::-1] if upright else size), 0), upright, axis=0)
            ground.take(corners[None])
            yield spot, corners, math.degrees(spot.box[4]) + 90 * upright


def _cover(covered: Bitmap, rings: Array) -> None:
    for part in window_around(rings).clipped(covered.window).strips():
        seen = covered.read(part)
        mark_enclosed(seen, part.row, part.col, rings)
        covered.write(part, seen)


def fit_rotated(tract: Tract, fitting: Fitting, covered: Bitmap | None) -> list[Site]:
    """Rows of placements patch by patch, from the largest. At any angle, gaps are filled too.

    With `covered`, it also marks their range, which must not depend on how many are wanted.
    """
    flat = patches_on_plane(tract, fitting.recipe)
    if flat is None:
        return []
    (plane, patches), direction, most = flat, fitting.direction, fitting.most
    size, spacing = fitting.size_on(plane), plane.gap(fitting.spacing)
    taken, angles, limit = _NONE, list[float](), MAX_FEATURES + 1 if covered else most
    for patch in patches:
        if patch.area < size[0] * size[1] * (1 - TOLERANCE) or len(taken) == limit:
            break
        tries = _likely_angles(patch, size) if direction.is_free else [direction.degrees]
        if direction.is_free and tract.window.rows * tract.window.cols <= _SWEPT_CELLS:
            tries = list(dict.fromkeys(tries + coarse_angles(patch, size)))
        others = patch.among(taken, spacing) if spacing else _NONE
        placed, used = _fill_patch(patch, size, tries, others, spacing, limit - len(taken))
        taken, angles = np.concatenate([taken, placed]), angles + used
        if covered:
            for at in {*tries, *(coarse_angles(patch, size) if direction.is_free else [])}:
                _Trial(patch, at, size, _NONE, 0, False).cover(covered)
    more = []
    if direction.is_free and len(taken) < limit:
        found = gaps(tract, plane, size, taken, spacing, fitting.threads)
        for spot, corners, at in islice(found, limit - len(taken)):
            more.append(corners[None])
            angles.append(at)
            if covered:
                _cover(covered, plane.on_grid(spot.corners(*spot.size)[None]))
    return plane.sites(np.concatenate([taken, *more])[:most], angles[:most])
