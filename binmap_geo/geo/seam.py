"""The seam, where longitudes start again, and the poles, where they all meet.

A `period` is one lap round the Earth, in columns or in x. It is 0 where there is no such thing.
"""

import math

import numpy as np
import shapely

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.wkb import Paths
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.shapes import Shapes

_SAME = 1e-9  # Of a lap: longitudes this close are on one meridian.


def shortest(steps: Array, period: float) -> Array:
    """Differences in longitude, taken the short way round."""
    return np.asarray(steps - np.round(steps / period) * period) if period else steps


def unwrapped(columns: Array, path: Array, period: float) -> Array:
    """Points moved by whole laps, so that each path runs on from its first without a jump."""
    laps = np.cumsum(np.round(np.diff(columns, prepend=columns[:1]) / period))
    return np.asarray(columns - (laps - laps[np.searchsorted(path, path)]) * period)


def gathered(x: Array, paths: Paths, period: float, middle: float) -> Array:
    """The x of each point of some paths, with each feature in one piece and nearest to `middle`."""
    sizes, first, last = np.diff(paths.starts), paths.starts[:-1], paths.starts[1:] - 1
    path = np.repeat(np.arange(len(sizes)), sizes)
    whole = unwrapped(x, path, period)
    centres = np.bincount(path, whole, len(sizes)) / sizes
    leading = centres[np.searchsorted(paths.owners, paths.owners)]  # That of each one's first path.
    laps = np.round((centres - middle - shortest(leading - middle, period)) / period)
    round_a_pole = abs(whole[last] - whole[first]) > period / 2
    return np.where(round_a_pole[path], x, whole - laps[path] * period)


def with_other_laps(spans: Array, period: float, cols: int) -> Array:
    """Spans, and those parts of them that run off one side of a grid and onto the other."""
    lap = math.floor(period + 1e-6)  # Rounding down brings them nearer, which is the safe side.
    if not lap or (spans[:, 1].min() + lap >= cols and spans[:, 2].max() - lap <= 0):
        return spans
    return np.concatenate([spans + np.array([0, shift, shift]) for shift in (0, -lap, lap)])


def together(shapes: Array, period: float) -> Array:
    """Shapes with their parts moved by a lap, if that brings them much closer together."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    west, _, east, _ = shapely.bounds(parts[~shapely.is_empty(parts)]).T
    if not period or len(west) < 2:
        return shapes
    order = np.argsort(west)
    gaps = west[order][1:] - np.maximum.accumulate(east[order])[:-1]
    if gaps.max() <= period - (east.max() - west.min()) + period / 10:
        return shapes
    moved = shapely.bounds(parts)[:, 0] < west[order][gaps.argmax() + 1]
    parts[moved] = shapely.transform(parts[moved], lambda xy: xy + np.array([period, 0]))
    shapes = shapes.copy()
    for owner in np.unique(owners[moved]):
        shapes[owner] = shapely.union_all(parts[owners == owner])
    return shapes


def noded_at_seam(shapes: Shapes, period: float) -> tuple[Shapes, Array]:
    """Shapes whose two sides of the seam have the same vertices, and which those shapes are."""
    west, _, east, _ = shapes.paths.boxes.T
    parted = (abs(east - west - period) <= period * _SAME) & (period > 0)
    if not parted.any():
        return shapes, parted
    geometries = shapes[parted].to_shapely()
    for k, (left, right) in enumerate(zip(west[parted], east[parted], strict=True)):
        x, y = shapely.get_coordinates(geometries[k]).T
        on_seam = np.unique(y[np.minimum(x - left, right - x) <= period * _SAME])
        nodes = np.column_stack([np.repeat([left, right], len(on_seam)), np.tile(on_seam, 2)])
        geometries[k] = shapely.snap(geometries[k], shapely.multipoints(nodes), period * _SAME)
    return shapes.replaced(np.flatnonzero(parted), Shapes.of(geometries)), parted


def closed_up(segments: Array, owners: Array) -> tuple[Array, Array]:
    """Segments that meet exactly across the seam, and which of them bound their shape.

    The two sides of the seam cancel, and a pole is no edge.
    """
    points = segments.reshape(-1, 2).copy()
    keys = np.column_stack([np.repeat(owners, 2), np.round(points * 1e4 + 0.123)])
    _, first, vertex = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    ends = vertex.reshape(-1, 2)
    same = np.unique(np.sort(ends), axis=0, return_inverse=True)[1].ravel()
    real = np.bincount(same, np.sign(ends[:, 1] - ends[:, 0]))[same] != 0
    on_seam = np.isin(ends.ravel(), ends[~real])
    points[on_seam] = points[first[ends.ravel()[on_seam]]]
    return points.reshape(-1, 4), real


def round_the_pole(
    segments: Array, path: Array, is_ring: Array, period: float, pole: float
) -> tuple[Array, Array]:
    """A ring round a pole ends a lap from where it began. Close it along the row `pole`."""
    travel = np.bincount(path, segments[:, 2] - segments[:, 0], len(is_ring))
    for k in np.flatnonzero((abs(travel) > period / 2) & is_ring):
        path_segments = segments[path == k]
        corners = np.array(
            [
                path_segments[-1, 2:],
                (path_segments[-1, 2], pole),
                (path_segments[0, 0], pole),
                path_segments[0, :2],
            ]
        )
        segments = np.concatenate([segments, np.hstack([corners[:-1], corners[1:]])])
        path = np.append(path, [k] * 3)
    return segments, path


def every_lap(segments: Array, path: Array, period: float, reach: Window) -> tuple[Array, Array]:
    """Each path at every whole lap east or west that brings it into reach."""
    west, east = np.full((2, path.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(west, path, segments[:, ::2].min(axis=1))
    np.maximum.at(east, path, segments[:, ::2].max(axis=1))
    first = np.ceil((reach.col - 1 - east[path]) / period)
    copies = np.floor((reach.right + 1 - west[path]) / period) - first + 1
    moved = [
        (segments + np.outer(first + k, [period, 0, period, 0]))[copies > k]
        for k in range(max(int(copies.max()), 1))
    ]
    paths = [path[copies > k] for k in range(len(moved))]
    return np.concatenate(moved), np.concatenate(paths)
