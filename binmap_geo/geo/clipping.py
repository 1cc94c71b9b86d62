"""Cutting a layer down to what can be laid on the working grid."""

import math

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import Bounds, Grid, full_turn, horizontal, transformer, x_period
from binmap_geo.geo.layer import Layer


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
    if turn := full_turn(target):  # PROJ sees to poles and the antimeridian here.
        west, south, east, north = convert.transform_bounds(*box, densify_pts=101)
        east += turn * (west > east)
        if ((there[0] - west + turn / 1e6) % turn > east - west + turn / 1e5).any():
            west, east = -turn, turn
        return west, min(south, there[1].min()), east, max(north, there[1].max())
    if not _unbroken(there):
        return None
    return there[0].min(), there[1].min(), there[0].max(), there[1].max()


def near_grid(layer: Layer, grid: Grid, reach: Window) -> Array:
    """The shapes cut to a box round `reach`. Far ones may have no place in the working CRS."""
    box: Bounds | None = grid.bounds(reach)
    if box and layer.crs and grid.crs and not same_crs(layer.crs, grid.crs):
        box = box_around(box, grid.crs, layer.crs)
    if box is None:
        return layer.shapes
    west, south, east, north = box
    turn, margin = x_period(layer.crs), max(east - west, north - south) / 50
    if turn and east - west + 2 * margin >= turn:
        west, east, turn = -2 * turn, 2 * turn, 0
    near = shapely.union_all(
        [
            shapely.box(
                west - margin + shift, south - margin, east + margin + shift, north + margin
            )
            for shift in {-turn, 0, turn}
        ]
    )
    shapely.prepare(near)
    shapes = layer.shapes.copy()
    crossing = ~shapely.contains_properly(near, shapes)
    shapes[crossing] = shapely.intersection(shapes[crossing], near)
    return shapes


def _centre(working: CRS, which: str, turn: float) -> float:
    """The longitude or latitude of a projection's centre."""
    operation = horizontal(working).coordinate_operation
    centres = [
        float(parameter.value) * parameter.unit_conversion_factor
        for parameter in (operation.params if operation else ())
        if parameter.name.startswith(f"{which} of")
    ]
    return (centres[0] if centres else 0) / (2 * math.pi) * turn


def without_antipode(shapes: Array, crs: CRS, working: CRS) -> Array:
    """Shapes in longitudes, less a kilometre round the point that an azimuthal map cannot show."""
    turn = full_turn(crs)
    x, y = _centre(working, "Longitude", turn) + turn / 2, -_centre(working, "Latitude", turn)
    holes = shapely.buffer(
        shapely.points([(x + k * turn, y) for k in range(-2, 2)]), turn / 36e3, quad_segs=2
    )
    return np.asarray(shapely.difference(shapes, shapely.multipolygons(holes)))


def cut_at_seam(shapes: Array, crs: CRS, working: CRS) -> Array:
    """Shapes in longitudes, parted on the meridian where the working projection's map ends."""
    turn = full_turn(crs)
    seam = _centre(working, "Longitude", turn) + turn / 2
    hair = turn * 1e-12
    strips = [
        shapely.box(seam + k * turn + hair, -turn, seam + (k + 1) * turn - hair, turn)
        for k in range(-3, 2)
    ]
    return np.asarray(shapely.intersection(shapes, shapely.multipolygons(strips)))
