"""A layer's shapes as straight segments on the working grid, with a bound on their error.

Nothing about one feature depends on another, so a layer gives the same in batches of any size.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import ON_EDGE
from binmap_geo.core.lines.wkb import OPEN, SHELL, Paths
from binmap_geo.core.runtime.jit import Array, kernel
from binmap_geo.errors import DataError
from binmap_geo.geo import seam
from binmap_geo.geo.clipping import boxes_around, clipped, cut_at_seam, without_antipode
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import Grid, crs_name, full_lap, transformer, unit_size, x_period
from binmap_geo.geo.layer import Layer
from binmap_geo.geo.shapes import Shapes
from binmap_geo.geo.winding import find_probes, missing_frames, signed_areas

MOST_ERROR = 0.002  # Cells that a reprojected edge may stray from its true, curved course.
_HALVINGS = 28  # They bring an edge round the whole Earth down to 15 cm.
_LONGEST = 64  # Cells. An S-bend is straight at its middle, so longer edges are always halved.
_TEAR = 1e4  # Metres. Jumps between datum grids are far smaller.


class Outline(NamedTuple):
    segments: Array  # (n, 4): x0, y0, x1, y1, in columns and rows. A point is one of no length.
    in_ring: Array  # Which are polygon edges. Shells all wind one way, and holes the other.
    owners: Array  # The feature of each, in rising order.
    errors: Array  # How many cells each may lie from its true place.

    def only_rings(self) -> "Outline":
        return self if self.in_ring.all() else Outline(*(part[self.in_ring] for part in self))


class _Torn(Exception):
    """An edge leaves the working projection's map, or comes back on another side of it."""


@kernel
def _middles(points: Array, edges: Array) -> Array:
    """(k, 2): halfway from each of the (k,) `edges` among (n, 2) `points` to the next point."""
    middles = np.empty((len(edges), 2))
    for k in range(len(edges)):
        for axis in range(2):
            middles[k, axis] = (points[edges[k], axis] + points[edges[k] + 1, axis]) / 2
    return middles


@kernel
def _bends(placed: Array, edges: Array, middles: Array, reach: Window, period: float) -> Array:
    """(3, edges): in cells, how far each strays at its middle, its length, and its gap to `reach`.

    `placed` is (n, 2) points, `edges` says at which each edge starts, and `middles` is (edges, 2):
    where their middles truly lie.
    """
    bends = np.empty((3, len(edges)))
    for k in range(len(edges)):
        x, y = placed[edges[k], 0], placed[edges[k], 1]
        step_x, step_y = placed[edges[k] + 1, 0] - x, placed[edges[k] + 1, 1] - y
        half_x, half_y = middles[k, 0] - x, middles[k, 1] - y
        away_x = middles[k, 0] - (reach.col + reach.cols / 2)
        away_y = middles[k, 1] - (reach.row + reach.rows / 2)
        if period:
            step_x -= np.round(step_x / period) * period
            half_x -= np.round(half_x / period) * period
            away_x -= np.round(away_x / period) * period
        bends[0, k] = np.sqrt((half_x - step_x / 2) ** 2 + (half_y - step_y / 2) ** 2)
        bends[1, k] = length = np.sqrt(step_x**2 + step_y**2)
        bends[2, k] = max(max(abs(away_x) - reach.cols, abs(away_y) - reach.rows) - length, 0.0)
    return bends


@kernel
def _segments(placed: Array, path: Array) -> tuple[Array, Array]:
    """(m, 4) segments between the (n, 2) `placed` points of each `path`, and the path of each."""
    segments, paths, count = np.empty((len(path), 4)), np.empty_like(path), 0
    for k in range(len(path)):
        goes_on = k + 1 < len(path) and path[k + 1] == path[k]
        if goes_on or k == 0 or path[k - 1] != path[k]:
            segments[count, 0], segments[count, 1] = placed[k, 0], placed[k, 1]
            segments[count, 2], segments[count, 3] = placed[k + goes_on, 0], placed[k + goes_on, 1]
            paths[count], count = path[k], count + 1
    return segments[:count], paths[:count]


@kernel
def _reverse(segments: Array, path: Array, backwards: Array) -> None:
    """Reverse, in place, the paths that are marked `backwards`.

    Their (m, 4) `segments` stay end to end. `path` is (m,): that of each.
    """
    end = 0
    while end < len(path):
        start = end
        while end < len(path) and path[end] == path[start]:
            end += 1
        for k in range((end - start + 1) // 2 if backwards[path[start]] else 0):
            a, b = segments[start + k], segments[end - 1 - k]
            a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3] = (
                b[2], b[3], b[0], b[1], a[2], a[3], a[0], a[1],
            )  # fmt: skip


def _path_numbers(paths: Paths) -> Array:
    return np.repeat(np.arange(len(paths.roles)), np.diff(paths.starts))


def path_segments(paths: Paths) -> Array:
    """(n, 4), in the paths' own coordinates."""
    return np.asarray(_segments(paths.points, _path_numbers(paths))[0])


class Outliner:
    """Lays shapes of one CRS on a grid. They are right for the cells in `reach`, even off it."""

    def __init__(self, name: str, crs: CRS | None, grid: Grid, reach: Window) -> None:
        self._name, self._crs, self._grid, self._reach = name, crs, grid, reach
        self._boxes, self._own_period = boxes_around(crs, grid, reach), x_period(crs)
        self._reprojects = not same_crs(crs, grid.crs)
        self._probes = find_probes(crs, grid, reach) if crs and self._reprojects else None

    def __call__(self, shapes: Shapes) -> Outline:
        crs, working = self._crs, self._grid.crs
        shapes = shapes if self._boxes is None else clipped(shapes, self._boxes)
        with suppress(_Torn):
            return self._outline(shapes)
        if crs and working and crs.is_geographic:
            for mend in (without_antipode, cut_at_seam):
                with suppress(_Torn):
                    return self._outline(Shapes.of(mend(shapes.to_shapely(), crs, working)))
        raise DataError(
            f"{self._name} has a shape that runs off the edge of {crs_name(working)}. Check its "
            "CRS, narrow the area with --bounds, or work in another CRS with --crs."
        )

    def locate(self, points: Array) -> Array:
        """The (column, row) of each of some (n, 2) points."""
        x, y = points.T
        if self._crs and self._grid.crs and self._reprojects:
            x, y = transformer(self._crs, self._grid.crs).transform(x, y)
        with np.errstate(invalid="ignore"):
            return np.column_stack(self._grid.to_cells(x, y))

    def _followed(self, points: Array, path: Array) -> tuple[Array, Array, Array]:
        """Points on the grid, with more put in until straight lines between them are close enough.

        Also the path of each point, and the error of each path.
        """
        grid, period = self._grid, float(self._grid.period)
        assert grid.crs is not None
        placed, errors = self.locate(points), np.zeros(path.max(initial=-1) + 1)
        (edges,) = np.nonzero(path[1:] == path[:-1])
        for halvings in range(_HALVINGS + 1):
            if not np.isfinite(placed).all():
                raise _Torn
            middles = _middles(points, edges)
            placed_middles = self.locate(middles)
            stray, length, gap = _bends(placed, edges, placed_middles, self._reach, period)
            # Far from the grid an edge need only keep to its side of it.
            split = ~(stray <= (MOST_ERROR + gap / 1000) / 2) | (length > _LONGEST + gap)
            if halvings == _HALVINGS:  # What is left are jumps.
                radius = 6.4e6 if full_lap(grid.crs) else 1
                metres = max(grid.steps) * unit_size(grid.crs) * radius
                if not period and (length[split] * metres > _TEAR).any():
                    raise _Torn
                split[:] = False
                stray = np.where((length > period / 8) & (period > 0), 0, stray)  # Through a pole.
            np.maximum.at(errors, path[edges], np.where(split | (gap > 0), 0, 2 * stray))
            if not split.any():
                break
            at = edges[split] + 1
            points = np.insert(points, at, middles[split], 0)
            placed = np.insert(placed, at, placed_middles[split], 0)
            path = np.insert(path, at, path[at])
            edges = ((at + np.arange(len(at)))[:, None] - [1, 0]).ravel()
        if period:
            placed[:, 0] = seam.unwrapped(placed[:, 0], path, period)
        return placed, path, errors * (errors > ON_EDGE)

    def _placed(self, paths: Paths) -> tuple[Array, Array, Array, Array]:
        """Segments and the path of each, and each path's error and signed area on the grid."""
        path = _path_numbers(paths)
        if self._reprojects:
            placed, path, errors = self._followed(paths.points, path)
            handedness = self._probes.handedness if self._probes else 1
        else:
            placed, errors = self.locate(paths.points), np.zeros(len(paths.roles))
            handedness = np.sign(self._grid.transform.determinant)
            if not np.isfinite(placed).all():
                raise _Torn
        segments, path = _segments(placed, path)
        return segments, path, errors, signed_areas(paths.points, paths.starts) * handedness

    def _outline(self, shapes: Shapes) -> Outline:
        shapes, parted = seam.noded_at_seam(shapes, self._own_period)
        paths, period, reach = shapes.paths, self._grid.period, self._reach
        roles, owners = paths.roles, paths.owners
        segments, path, errors, areas = self._placed(paths)
        probes = self._probes if (roles == SHELL).any() else None
        if period and probes:
            pole = min(reach.row, segments[:, 1].min()) - 2
            segments, path = seam.round_the_pole(segments, path, roles != OPEN, period, pole)
        _reverse(segments, path, areas * roles > 0)
        if period and len(path):
            segments, path = seam.every_lap(segments, path, period, reach)
        real = np.ones(len(path), bool)
        if parted.any():
            doubtful = np.flatnonzero((parted[owners] & (roles != OPEN))[path])
            segments[doubtful], real[doubtful] = seam.closed_up(
                segments[doubtful], owners[path][doubtful]
            )
        frames = list(missing_frames(segments, path, paths, probes, reach)) if probes else []
        if not real.all():
            segments, path = segments[real], path[real]
        for frame, shell in frames:
            segments, path = np.concatenate([segments, frame]), np.append(path, [shell] * 4)
        if (path[1:] < path[:-1]).any():
            order = np.argsort(path, kind="stable")
            segments, path = segments[order], path[order]
        return Outline(segments, (roles != OPEN)[path], owners[path], errors[path])


def outline(layer: Layer, grid: Grid, reach: Window) -> Outline:
    return Outliner(layer.name, layer.crs, grid, reach)(Shapes.of(layer.shapes))


def shortened(segments: Array, pieces: Array) -> Array:
    """Each segment cut into that many equal pieces."""
    pieces = np.maximum(np.ceil(pieces), 1).astype(np.int64)
    index = np.repeat(np.arange(len(segments)), pieces)
    k = np.arange(len(index)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    start, end = segments[index, :2], segments[index, 2:]
    shares = ((k + extra)[:, None] / pieces[index, None] for extra in (0, 1))
    return np.hstack([start * (1 - share) + end * share for share in shares])
