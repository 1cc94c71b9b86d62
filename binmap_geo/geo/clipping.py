"""Cutting a layer down to what can be laid on the working grid."""

import math

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import Bounds, Grid, full_lap, horizontal, transformer, x_period
from binmap_geo.geo.shapes import Shapes

_MARGIN = 0.02  # Of a box's longer side. It covers the bends between the points that are tried.


def _unbroken(points: Array) -> bool:
    """Whether a (2, rows, cols) lattice has come through a projection without a tear."""
    for axis in (1, 2):
        steps = np.moveaxis(np.hypot(*np.diff(points, axis=axis)), axis - 1, 0)
        if not ((steps[1:] < 1.5 * steps[:-1]) & (steps[:-1] < 1.5 * steps[1:])).all():
            return False
    return True


def box_around(box: Bounds, source: CRS, target: CRS) -> Bounds | None:
    """A box in the target CRS that surely holds this one, if there is such a thing."""
    convert = transformer(source, target)
    x, y = np.meshgrid(np.linspace(box[0], box[2], 33), np.linspace(box[1], box[3], 33))
    there = np.array(convert.transform(x, y))
    if not np.isfinite(there).all():
        return None
    drift = np.array(convert.transform(there[0], there[1], direction="INVERSE")) - (x, y)
    if (period := x_period(source)) and np.isfinite(drift).all():
        drift[0] -= np.round(drift[0] / period) * period
    if not (abs(drift) <= (box[2] - box[0]) / 1000).all():
        return None
    if lap := full_lap(target):  # PROJ sees to poles and the antimeridian here.
        west, south, east, north = convert.transform_bounds(*box, densify_pts=101)
        east += lap * (west > east)
        if ((there[0] - west + lap / 1e6) % lap > east - west + lap / 1e5).any():
            west, east = -lap, lap
        return west, min(south, there[1].min()), east, max(north, there[1].max())
    if not _unbroken(there):
        return None
    return there[0].min(), there[1].min(), there[0].max(), there[1].max()


def boxes_around(crs: CRS | None, grid: Grid, window: Window) -> Array | None:
    """(n, 4) boxes in a layer's CRS that hold a window: one for each way to write its longitudes.

    None if no box is sure to.
    """
    box: Bounds | None = grid.bounds(window)
    if box and crs and grid.crs and not same_crs(crs, grid.crs):
        box = box_around(box, grid.crs, crs)
    if box is None:
        return None
    west, south, east, north = box
    period, margin = x_period(crs), max(east - west, north - south) * _MARGIN
    if period and east - west + 2 * margin >= period:
        west, east, period = -2 * period, 2 * period, 0
    grown = np.array([west - margin, south - margin, east + margin, north + margin])
    return np.asarray(grown + np.outer(sorted({-period, 0, period}), [1, 0, 1, 0]))


def meeting(boxes: Array, areas: Array | None) -> Array:
    """Which of the (n, 4) boxes meet any of a few others. None stands for everywhere."""
    west, south, east, north = boxes.T
    if areas is None:
        return np.asarray(west <= east)
    return np.any(
        [(west <= e) & (east >= w) & (south <= n) & (north >= s) for w, s, e, n in areas], axis=0
    )


def clipped(shapes: Shapes, areas: Array) -> Shapes:
    """Cut to a few boxes, since far shapes may have no place in the working CRS."""
    west, south, east, north = (boxes := shapes.paths.boxes).T
    inside = np.any(
        [(west > w) & (east < e) & (south > s) & (north < n) for w, s, e, n in areas], axis=0
    )
    if inside.all():
        return shapes
    near = meeting(boxes, areas)
    crossing = np.flatnonzero(near & ~inside)
    frame = shapely.union_all(shapely.box(*areas.T))
    cut = Shapes.of(shapely.intersection(shapes[crossing].to_shapely(), frame))
    return Shapes(shapes.data, shapes.spans * near[:, None]).replaced(crossing, cut)


def _centre(working: CRS, which: str, lap: float) -> float:
    """The longitude or latitude of a projection's centre."""
    operation = horizontal(working).coordinate_operation
    centres = [
        float(parameter.value) * parameter.unit_conversion_factor
        for parameter in (operation.params if operation else ())
        if parameter.name.startswith(f"{which} of")
    ]
    return (centres[0] if centres else 0) / (2 * math.pi) * lap


def without_antipode(shapes: Array, crs: CRS, working: CRS) -> Array:
    """Shapes in longitudes, less a kilometre round the point that an azimuthal map cannot show."""
    lap = full_lap(crs)
    x, y = _centre(working, "Longitude", lap) + lap / 2, -_centre(working, "Latitude", lap)
    holes = shapely.buffer(
        shapely.points([(x + k * lap, y) for k in range(-2, 2)]), lap / 36e3, quad_segs=2
    )
    return np.asarray(shapely.difference(shapes, shapely.multipolygons(holes)))


def cut_at_seam(shapes: Array, crs: CRS, working: CRS) -> Array:
    """Shapes in longitudes, parted on the meridian where the working projection's map ends."""
    lap = full_lap(crs)
    seam = _centre(working, "Longitude", lap) + lap / 2
    hair = lap * 1e-12
    strips = [
        shapely.box(seam + k * lap + hair, -lap, seam + (k + 1) * lap - hair, lap)
        for k in range(-3, 2)
    ]
    return np.asarray(shapely.intersection(shapes, shapely.multipolygons(strips)))
