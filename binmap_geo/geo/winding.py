"""Keeping the inside of a polygon inside when it is reprojected."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.wkb import OPEN, SHELL, Paths
from binmap_geo.core.runtime.jit import Array, kernel
from binmap_geo.geo import seam
from binmap_geo.geo.grid import Grid, transformer, x_period


@kernel
def signed_areas(points: Array, starts: Array) -> Array:
    """(paths,): twice the area of each ring among (n, 2) points, positive if it runs clockwise.

    `starts` is (paths + 1,): where each begins among the `points`.
    """
    areas = np.zeros(len(starts) - 1)
    for path in range(len(areas)):
        base = points[starts[path], 1]  # From here, so that small rings lose no precision.
        for k in range(starts[path], starts[path + 1] - 1):
            heights = points[k, 1] - base + (points[k + 1, 1] - base)
            areas[path] += (points[k + 1, 0] - points[k, 0]) * heights
    return areas


@kernel
def _windings(segments: Array, polygon: Array, count: int, x: float, y: float) -> Array:
    """(count,): how often each polygon winds round a point. `segments` is (n, 4), and `polygon`
    is (n,): that of each segment, or -1."""
    windings = np.zeros(count, np.int64)
    for k in range(len(segments)):
        x0, y0, x1, y1 = segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
        if polygon[k] >= 0 and (x0 <= x) != (x1 <= x) and y0 + (y1 - y0) * (x - x0) / (x1 - x0) < y:
            windings[polygon[k]] += 1 if x1 > x0 else -1
    return windings


def _holding(paths: Paths, polygon: Array, probes: "Probes") -> Array:
    """(probes, polygons): how often each polygon holds each probe, in the layer's own CRS."""
    counts = np.zeros((len(probes.in_layer), polygon.max() + 1), np.int64)
    west, south, east, north = paths.boxes.T
    for held, (x, y) in zip(counts, probes.in_layer, strict=True):
        for place in {x + lap * probes.period for lap in range(-2, 3)}:
            around = (west <= place) & (east >= place) & (south <= y) & (north >= y)
            for path in (
                np.flatnonzero(around[paths.owners] & (polygon >= 0)) if around.any() else ()
            ):
                ring = paths.points[paths.starts[path] : paths.starts[path + 1]]
                edges = np.hstack([ring[:-1], ring[1:]])
                if _windings(edges, np.zeros(len(edges), np.int64), 1, place, y)[0]:
                    held[polygon[path]] += paths.roles[path]
    return counts


class Probes(NamedTuple):
    """Three points whose place is known both on the grid and in a layer's CRS."""

    cells: Array
    in_layer: Array
    period: float  # Of that CRS.
    handedness: int  # -1 if the grid is its mirror image.


def find_probes(crs: CRS, grid: Grid, reach: Window) -> Probes | None:
    assert grid.crs is not None
    convert = transformer(grid.crs, crs)
    # From the middle outwards, at places where no edge is likely to run.
    angles, radii = np.arange(60) * 2.39996, np.linspace(0.0317, 0.49, 60)
    col = reach.col + reach.cols * (0.5 + radii * np.cos(angles))
    row = reach.row + reach.rows * (0.5 + radii * np.sin(angles))
    nudge = np.eye(3)[:, :, None] / 1000
    x, y = convert.transform(*grid.to_map(col + nudge[1], row + nudge[2]))
    with np.errstate(invalid="ignore"):
        back_col, back_row = grid.to_cells(*convert.transform(x[0], y[0], direction="INVERSE"))
        drift = np.hypot(seam.shortest(back_col - col, grid.period), back_row - row)
        dx, dy = seam.shortest(x[1:] - x[0], x_period(crs)), y[1:] - y[0]
        handedness = dx[0] * dy[1] - dx[1] * dy[0]
    sound = np.flatnonzero((drift < 0.01) & np.isfinite(handedness))[:3]
    if len(sound) < 3:
        return None
    cells, in_layer = np.column_stack([col, row])[sound], np.column_stack([x[0], y[0]])[sound]
    return Probes(cells, in_layer, x_period(crs), int(np.median(np.sign(handedness[sound]))))


def missing_frames(
    segments: Array, path: Array, paths: Paths, probes: Probes, reach: Window
) -> Iterator[tuple[Array, int]]:
    """Rings round all the grid, each with the path of the shell that it is for.

    A polygon that holds the point which a projection sends to infinity comes out inside out. Its
    winding is then one short everywhere, which the probes show.
    """
    shells = np.flatnonzero(paths.roles == SHELL)
    polygon = np.where(paths.roles == OPEN, -1, np.cumsum(paths.roles == SHELL) - 1)
    of_segments = polygon[path]
    windings = [_windings(segments, of_segments, len(shells), *cell) for cell in probes.cells]
    short = _holding(paths, polygon, probes) - windings
    if not short.any():
        return
    top, left, rows, cols = reach.grown(2, 2)
    corners = np.add([(0, 0), (cols, 0), (cols, rows), (0, rows), (0, 0)], (left, top))
    missing = np.median(short, axis=0).astype(int)
    for shell, count in zip(shells[missing != 0], missing[missing != 0], strict=True):
        way = corners[:: np.sign(count)].astype(float)
        yield from [(np.hstack([way[:-1], way[1:]]), int(shell))] * abs(count)
