"""A layer's shapes as straight segments on the working grid, with a bound on their error."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.geo import seam
from binmap_geo.geo.clipping import cut_at_seam, near_grid, without_antipode
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import Grid, crs_name, full_turn, transformer, unit_size, x_period
from binmap_geo.geo.layer import Layer, single_parts
from binmap_geo.geo.winding import find_probes, missing_frames, signed_areas

_ERROR = 0.002  # Cells that a reprojected edge may stray from its true, curved course.
_HALVINGS = 28


class Outline(NamedTuple):
    segments: Array  # (x0, y0, x1, y1), in columns and rows. A point is one of no length.
    in_ring: Array  # Which are polygon edges. Shells all wind one way, and holes the other.
    owners: Array  # The feature of each, in rising order.
    error: float

    @property
    def rings(self) -> Array:
        return self.segments[self.in_ring]


def _paths(shapes: Array) -> tuple[Array, Array, Array, Array]:
    """Points, lines and rings, with each one's feature and role; and the polygons of the rings.

    A role is 1 for a shell, -1 for a hole, and else 0.
    """
    parts, owners = single_parts(shapes)
    polygon = shapely.get_type_id(parts) == 3
    rings, index = shapely.get_rings(parts[polygon], return_index=True)
    roles = np.where(np.diff(index, prepend=-1) > 0, 1, -1)
    return (
        np.concatenate([parts[~polygon], rings]),
        np.concatenate([owners[~polygon], owners[polygon][index]]),
        np.concatenate([np.zeros((~polygon).sum(), int), roles]),
        parts[polygon],
    )


class _Torn(Exception):
    """An edge leaves the working projection's map, or comes back on another side of it."""


def _followed(
    points: Array, path: Array, crs: CRS, grid: Grid, reach: Window
) -> tuple[Array, Array, float]:
    """Points on the grid, with more put in until straight lines between them are close enough."""
    assert grid.crs is not None
    convert, period = transformer(crs, grid.crs), grid.period

    def locate(xy: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.column_stack(grid.to_cells(*convert.transform(xy[:, 0], xy[:, 1])))

    placed, error = locate(points), 0.0
    (open_,) = np.nonzero(path[1:] == path[:-1])
    centre = reach.col + reach.cols / 2, reach.row + reach.rows / 2
    for halvings in range(_HALVINGS + 1):
        if not len(open_) or not np.isfinite(placed).all():
            break
        middles = (points[open_] + points[open_ + 1]) / 2
        true = locate(middles)
        step, half, away = placed[open_ + 1] - placed[open_], true - placed[open_], true - centre
        if period:
            for delta in (step, half, away):
                delta[:, 0] = seam.shortest(delta[:, 0], period)
        stray, length = np.hypot(*(half - step / 2).T), np.hypot(*step.T)
        # Far from the grid an edge need only keep to its side of it.
        far = np.maximum((abs(away) - (reach.cols, reach.rows)).max(axis=1) - length, 0)
        # An S-bend is straight at its middle, so long edges are halved whatever that shows.
        split = ~(stray <= (_ERROR + far / 1000) / 2) | (length > 64 + far)
        if halvings == _HALVINGS:  # What is left are jumps: small ones between datum grids.
            metres = max(grid.steps) * unit_size(grid.crs) * (6.4e6 if full_turn(grid.crs) else 1)
            if not period and (length[split] * metres > 1e4).any():
                raise _Torn
            split[:] = False
            stray = np.where((length > period / 8) & (period > 0), 0, stray)  # Through a pole.
        error = max(error, 2 * stray[~split & (far == 0)].max(initial=0))
        at = open_[split] + 1
        points = np.insert(points, at, middles[split], 0)
        placed, path = np.insert(placed, at, true[split], 0), np.insert(path, at, path[at])
        open_ = ((at + np.arange(len(at)))[:, None] - [1, 0]).ravel()
    if period and np.isfinite(placed).all():
        # Jumps between paths are undone too; whole turns are put right later.
        placed[:, 0] = np.unwrap(placed[:, 0], period=period)
    return placed, path, error


def outline(layer: Layer, grid: Grid, reach: Window) -> Outline:
    """The layer's segments. They are right for the cells in `reach`, which may leave the grid."""
    shapes = near_grid(layer, grid, reach)
    with suppress(_Torn):
        return _outline(shapes, layer, grid, reach)
    if layer.crs and grid.crs and layer.crs.is_geographic:
        for mend in (without_antipode, cut_at_seam):
            with suppress(_Torn):
                return _outline(mend(shapes, layer.crs, grid.crs), layer, grid, reach)
    raise DataError(
        f"{layer.name} has a shape that runs off the edge of {crs_name(grid.crs)}. Check its CRS, "
        "narrow the area with --bounds, or work in another CRS with --crs."
    )


def _outline(shapes: Array, layer: Layer, grid: Grid, reach: Window) -> Outline:
    shapes, parted = seam.noded_at_seam(shapes, x_period(layer.crs))
    paths, owners, roles, polygons = _paths(shapes)
    points, path = shapely.get_coordinates(paths, return_index=True)
    placed, error, probes = np.column_stack(grid.to_cells(*points.T)), 0.0, None
    areas = signed_areas(placed, path, len(roles))
    if layer.crs and not same_crs(layer.crs, grid.crs):
        probes = find_probes(layer.crs, grid, reach) if len(polygons) else None
        areas = signed_areas(points, path, len(roles)) * (probes.handedness if probes else 1)
        placed, path, error = _followed(points, path, layer.crs, grid, reach)
    if not np.isfinite(placed).all():
        raise _Torn
    (starts,) = np.nonzero(path[1:] == path[:-1])
    (lone,) = np.nonzero(np.bincount(path)[path] == 1)
    starts, ends = np.concatenate([starts, lone]), np.concatenate([starts + 1, lone])
    segments, path = np.hstack([placed[starts], placed[ends]]), path[starts]
    if grid.period and probes:
        pole = min(reach.row, segments[:, 1].min()) - 2
        segments, path = seam.round_the_pole(segments, path, roles != 0, grid.period, pole)
    backwards = (areas * roles > 0)[path]
    segments[backwards] = segments[backwards][:, [2, 3, 0, 1]]
    if grid.period and len(path):
        segments, path = seam.every_turn(segments, path, grid.period, reach)
    real = ~parted[owners[path]] | (roles[path] == 0)
    if len(doubtful := np.flatnonzero(~real)):
        segments[doubtful], real[doubtful] = seam.closed_up(
            segments[doubtful], owners[path][doubtful]
        )
    frames = missing_frames(segments, path, roles, polygons, probes, reach) if probes else ()
    segments, path = segments[real], path[real]
    for frame, shell in frames:
        segments, path = np.concatenate([segments, frame]), np.append(path, [shell] * 4)
    order = np.argsort(owners[path], kind="stable")
    path = path[order]
    return Outline(segments[order], roles[path] != 0, owners[path], error * (error > 1e-7))


def shortened(segments: Array, pieces: Array) -> Array:
    """Each segment cut into that many equal pieces."""
    pieces = np.maximum(np.ceil(pieces), 1).astype(np.int64)
    index = np.repeat(np.arange(len(segments)), pieces)
    k = np.arange(len(index)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    start, end = segments[index, :2], segments[index, 2:]
    shares = ((k + extra)[:, None] / pieces[index, None] for extra in (0, 1))
    return np.hstack([start * (1 - share) + end * share for share in shares])
