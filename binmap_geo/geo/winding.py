"""Keeping the inside of a polygon inside when it is reprojected."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.geo import seam
from binmap_geo.geo.grid import Grid, transformer, x_period


def signed_areas(points: Array, path: Array, count: int) -> Array:
    x, y = (points - points[:1]).T
    return np.bincount(path[1:], np.diff(x) * (y[1:] + y[:-1]) * (np.diff(path) == 0), count)


class Probes(NamedTuple):
    """Three points whose place is known both on the grid and in a layer's CRS."""

    cells: Array
    own: Array
    period: float  # Of that CRS.
    handedness: int  # -1 if the grid is its mirror image.


def find_probes(crs: CRS, grid: Grid, reach: Window) -> Probes | None:
    assert grid.crs is not None
    convert = transformer(grid.crs, crs)
    # From the middle outwards, at places where no edge is likely to run.
    turns, radii = np.arange(60) * 2.39996, np.linspace(0.0317, 0.49, 60)
    col = reach.col + reach.cols * (0.5 + radii * np.cos(turns))
    row = reach.row + reach.rows * (0.5 + radii * np.sin(turns))
    nudge = np.eye(3)[:, :, None] / 1000
    x, y = convert.transform(*grid.to_map(col + nudge[1], row + nudge[2]))
    with np.errstate(invalid="ignore"):
        back_col, back_row = grid.to_cells(*convert.transform(x[0], y[0], direction="INVERSE"))
        drift = np.hypot(seam.shortest(back_col - col, grid.period), back_row - row)
        dx, dy = seam.shortest(x[1:] - x[0], x_period(crs)), y[1:] - y[0]
        turning = dx[0] * dy[1] - dx[1] * dy[0]
    sound = np.flatnonzero((drift < 0.01) & np.isfinite(turning))[:3]
    if len(sound) < 3:
        return None
    cells, own = np.column_stack([col, row])[sound], np.column_stack([x[0], y[0]])[sound]
    return Probes(cells, own, x_period(crs), int(np.median(np.sign(turning[sound]))))


def missing_frames(
    segments: Array, path: Array, roles: Array, polygons: Array, probes: Probes, reach: Window
) -> Iterator[tuple[Array, int]]:
    """Rings round all the grid, each with the path of the shell that it is for.

    A polygon that holds the point which a projection sends to infinity comes out inside out. Its
    winding is then one short everywhere, which the probes show.
    """
    (x0, y0, x1, y1), ring = segments.T, roles[path] != 0
    polygon, short = (np.cumsum(roles == 1) - 1)[path], []
    for (col, row), (x, y) in zip(probes.cells, probes.own, strict=True):
        (k,) = np.nonzero(ring & ((x0 <= col) != (x1 <= col)))
        k = k[y0[k] + (y1[k] - y0[k]) * (col - x0[k]) / (x1[k] - x0[k]) < row]
        winding = np.bincount(polygon[k], np.sign(x1[k] - x0[k]), len(polygons))
        places = {x + turn * probes.period for turn in range(-2, 3)}
        short.append(sum(shapely.contains_xy(polygons, at, y) for at in places) - winding)
    top, left, rows, cols = reach.grown(2, 2)
    corners = np.add([(0, 0), (cols, 0), (cols, rows), (0, rows), (0, 0)], (left, top))
    missing, shells = np.median(short, axis=0).astype(int), np.flatnonzero(roles == 1)
    for shell, count in zip(shells[missing != 0], missing[missing != 0], strict=True):
        way = corners[:: np.sign(count)].astype(float)
        yield from [(np.hstack([way[:-1], way[1:]]), int(shell))] * abs(count)
