"""Choosing the working grid, and the window of it to search."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from binmap_geo import units
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import window_around
from binmap_geo.errors import DataError, OptionError, log
from binmap_geo.geo.clipping import box_around, meeting
from binmap_geo.geo.crs import check_both_or_neither, local_crs, same_crs
from binmap_geo.geo.grid import Bounds, Grid, crs_name, full_lap, metres_per_unit, transformer
from binmap_geo.geo.layer import Layer

MAX_CELLS = 10**13  # In a raster's own grid.
MAX_NEW_CELLS = 2 * 10**10  # In a grid made by --res, where a slip of the finger is likelier.
MAX_SIDE = 10**7
_BEND = 0.002  # Of a reprojected box's side: how far it may bulge between the points tried.
_SLACK = 1e-6  # Cells. Bounds this close to a cell's edge are on it.


class TooLarge(DataError):
    """No working grid can be made for all of the first input."""


class Place(NamedTuple):
    crs: CRS | None
    box: Bounds | None  # None if there is nothing there.


class Working(NamedTuple):
    grid: Grid
    extent: Window  # What a mask's shape, and the rasters that are written, cover.
    window: Window  # The part to search: the box round the study area, or else all the extent.
    col_offset: int = 0  # The raster's column at which a global grid now starts.
    bounds_polygon: Layer | None = None  # The bounds, if they do not follow the rows and columns.

    def narrowed(self, study: Place) -> "Working":
        """With a rim of cells round the study area, so that no patch comes to touch the edge."""
        grid, box = self.grid, study.box
        if box and study.crs and grid.crs and not same_crs(study.crs, grid.crs):
            box = box_around(box, study.crs, grid.crs)
            if box is None:
                return self
        window = Window(0, 0, 0, 0)
        if box:
            around = window_around(np.column_stack(grid.corners_of(box)))
            rim = 2 + round(max(around.rows, around.cols) * _BEND)
            for laps in range(-2, 3):
                moved = around.grown(rim, rim).moved(0, round(laps * grid.period))
                window = window.joined(moved.clipped(self.extent))
        return self._replace(window=window if window.rows else self.extent._replace(rows=1, cols=1))


def _degrees(res: units.Quantity | None) -> float | None:
    match = re.fullmatch(rf"({units.NUMBER})\s*(?:deg|°)", str(res).strip().lower())
    if match and not 0 < float(match[1]) <= 90:
        raise OptionError(f"--res {res} must be more than zero, and at most 90 degrees.")
    return float(match[1]) if match else None


def _target_crs(
    name: str, first_crs: CRS | None, box: Bounds, crs: CRS | None, res: units.Quantity | None
) -> CRS | None:
    if crs is not None and first_crs is None:
        raise DataError(f"{name} has no CRS, so --crs cannot reproject it. Name it with --src-crs.")
    in_metres = res is not None and not _degrees(res) and not units.length(res, "--res").in_cells
    if crs is None and first_crs and first_crs.is_geographic and in_metres:
        crs = local_crs(first_crs, *np.linspace(box[:2], box[2:], 99).T)
        log.info(f"{name} is in degrees, so the grid is in {crs_name(crs)}. --crs chooses another.")
    return crs or first_crs


def _box_in(box: Bounds, source_crs: CRS | None, crs: CRS | None, name: str) -> Bounds:
    if same_crs(source_crs, crs):
        return box
    assert source_crs and crs
    convert = transformer(source_crs, crs)
    west, south, east, north = convert.transform_bounds(*box, densify_pts=101)
    east += full_lap(crs) if west > east else 0
    if not full_lap(crs):  # The outline of a world map does not enclose its inside.
        x, y = np.meshgrid(*np.linspace(box[:2], box[2:], 21).T)
        x, y = convert.transform(x, y)
        west, east = min(west, x.min()), max(east, x.max())
        south, north = min(south, y.min()), max(north, y.max())
    if not np.isfinite([west, south, east, north]).all():
        raise TooLarge(f"{name} reaches beyond {crs_name(crs)}. Choose an area with --bounds.")
    return west, south, east, north


def _cell_in(crs: CRS | None, metres: float, box: Bounds) -> tuple[float, float]:
    """The width and height, in the CRS's unit, of a cell that is square on the ground."""
    along_x, along_y = metres_per_unit(crs, box) if crs else (1, 1)
    return metres / along_x, metres / along_y


def _cell(
    res: units.Quantity | None, crs: CRS | None, box: Bounds, raster: Grid | None
) -> tuple[float, float]:
    if degrees := _degrees(res):
        if not full_lap(crs):
            raise OptionError(f"--res {res} is in degrees, but the grid is in {crs_name(crs)}.")
        return (degrees * full_lap(crs) / 360,) * 2
    size = units.length("1px" if res is None else res, "--res")
    if not size.in_cells:
        if crs is None and re.search("[a-z]$", str(res).strip().lower()):
            raise OptionError(f"--res {res} needs a CRS. Give --src-crs, or a bare number.")
        return _cell_in(crs, size.value, box)
    if raster is None:
        raise OptionError(f"--res {res}: polygons have no cells. Give a distance, such as 5m.")
    if same_crs(crs, raster.crs):
        return raster.steps[0] * size.value, raster.steps[1] * size.value
    assert raster.crs is not None
    assert crs is not None
    x, y = transformer(crs, raster.crs).transform((box[0] + box[2]) / 2, (box[1] + box[3]) / 2)
    middle = (x, y, x, y) if np.isfinite(x) else raster.bounds()
    shorter = min(np.multiply(raster.steps, metres_per_unit(raster.crs, middle)))
    return _cell_in(crs, float(f"{shorter:.3g}") * size.value, box)


def _covering(box: Bounds, cell: tuple[float, float], crs: CRS | None, said: str) -> Grid:
    """The whole cells that fit in a box, from its upper-left corner."""
    cols, rows = (box[2] - box[0]) / cell[0] + _SLACK, (box[3] - box[1]) / cell[1] + _SLACK
    if min(rows, cols) < 1:
        raise DataError(f"{said} makes cells larger than the whole area. Give a smaller --res.")
    if max(rows, cols) > MAX_SIDE:
        raise _absurd(said, rows, cols, MAX_NEW_CELLS)
    return Grid(Affine(cell[0], 0, box[0], 0, -cell[1], box[3]), int(rows), int(cols), crs)


def _absurd(said: str, rows: float, cols: float, limit: int) -> TooLarge:
    return TooLarge(
        f"{said} makes a grid of {rows:,.0f} × {cols:,.0f} cells; the limit is {limit:,} cells "
        f"and {MAX_SIDE:,} a side. Give a larger --res (a bare number is metres; for degrees "
        "write 0.01deg), or a smaller area with --within or --bounds."
    )


def _cropped(grid: Grid, box: Bounds, name: str) -> Working:
    """The cells that lie wholly inside a box; on a rotated grid, those and some more."""
    col, row = grid.corners_of(box)
    if grid.period:
        col -= round((col.mean() - grid.cols / 2) / grid.period) * grid.period
    top, left = math.ceil(row.min() - _SLACK), math.ceil(col.min() - _SLACK)
    bottom, right = math.floor(row.max() + _SLACK), math.floor(col.max() + _SLACK)
    window = Window(top, left, bottom - top, right - left)
    shift = 0
    if grid.wraps and (left < 0 or right > grid.cols):  # Shift the columns to bring it together.
        shift = left - max(0, grid.cols - window.cols) // 2
        grid, window = grid.part(grid.whole.moved(0, shift)), window.moved(0, -shift)
    window = window.clipped(grid.whole)
    if not window.rows:
        raise DataError(
            f"--bounds holds no whole cell of {name}, which spans "
            f"{' '.join(f'{edge:.10g}' for edge in grid.bounds())} in {crs_name(grid.crs)}."
        )
    return Working(grid, window, window, shift)


def _polygon_box(layer: Layer, layer_box: Bounds, crs: CRS | None) -> Bounds:
    """Tighter than the reprojected bounding box."""
    if layer.crs and crs and not same_crs(layer.crs, crs) and not full_lap(crs):
        shapes = shapely.segmentize(
            layer.shapes, max(layer_box[2] - layer_box[0], layer_box[3] - layer_box[1]) / 64
        )
        x, y = shapely.get_coordinates(shapes).T
        x, y = transformer(layer.crs, crs).transform(x, y)
        if np.isfinite(x).all():
            return x.min(), y.min(), x.max(), y.max()
    return _box_in(layer_box, layer.crs, crs, layer.name)


def _checked_bounds(bounds: Sequence[float], crs: CRS | None) -> Bounds:
    box, lap = units.bounds(bounds, bool(full_lap(crs))), full_lap(crs)
    if lap and (max(-box[1], box[3]) > lap / 4 or max(-box[0], box[2]) > 1.5 * lap):
        raise DataError(
            f"--bounds is read in {crs_name(crs)}, where those numbers are impossible. "
            "Give it in degrees, or name its CRS with --crs."
        )
    return box


def _refuse_degrees(box: Bounds, crs: CRS | None, first: Bounds, first_crs: CRS | None) -> None:
    """Numbers that could be degrees and miss the first input, but would meet it if they were."""
    if not (crs and first_crs and crs.is_projected) or max(map(abs, box)) > 360:
        return
    if max(abs(box[1]), abs(box[3])) > 90:
        return
    degrees = CRS.from_epsg(4326)
    as_given, as_degrees = (box_around(box, box_crs, first_crs) for box_crs in (crs, degrees))
    meets_as_given, meets_as_degrees = (
        candidate is not None and meeting(np.array([candidate]), np.array([first]))[0]
        for candidate in (as_given, as_degrees)
    )
    near_origin = (
        max(box[2] - box[0], box[3] - box[1]) < max(first[2] - first[0], first[3] - first[1]) / 1e5
    )
    if not meets_as_given or (meets_as_degrees and near_origin):
        there = transformer(degrees, crs).transform_bounds(*box, densify_pts=21)
        cure = f" There they are about {' '.join(f'{edge:.0f}' for edge in there)}."
        raise DataError(
            f"--bounds looks like degrees, but is read in {crs_name(crs)}."
            + cure * bool(np.isfinite(there).all())
        )


def _round_study(study: Place, crs: CRS | None, bounds: Bounds | None) -> Bounds:
    """The box round a study area, as far as that lies within any bounds."""
    check_both_or_neither("--within", study.crs, crs, "the first input")
    if study.box:
        box = np.reshape(_box_in(study.box, study.crs, crs, "--within"), (2, 2))
        box += np.outer([-1, 1], np.ptp(box, axis=0) * _BEND)
        (west, south), (east, north) = box.clip(bounds[:2], bounds[2:]) if bounds else box
        if west < east and south < north:
            return west, south, east, north
    raise DataError("--within holds no ground to search. Check where it lies, and its CRS.")


def working_grid(
    name: str,
    first: Grid | Layer,
    crs: CRS | None,
    res: units.Quantity | None,
    bounds: Sequence[float] | None,
    study: Place | None = None,
) -> Working:
    """`bounds` is in `crs`, or else the input's. With a `study` area, the grid covers only that."""
    raster = first if isinstance(first, Grid) else None
    first_box: Bounds = (
        first.bounds() if isinstance(first, Grid) else shapely.total_bounds(first.shapes)
    )
    given_in = crs or first.crs
    given = None if bounds is None else _checked_bounds(bounds, given_in)
    if given:
        _refuse_degrees(given, given_in, first_box, first.crs)
    wanted = _round_study(study, given_in, given) if study else given
    target = _target_crs(name, first.crs, wanted or first_box, crs, res)
    box = wanted and _box_in(wanted, given_in, target, "--bounds")
    said = name if res is None else f"--res {res}"
    if raster and same_crs(target, raster.crs):
        grid = (
            raster
            if res is None
            else _covering(first_box, _cell(res, target, box or first_box, raster), target, said)
        )
        working = _cropped(grid, box, name) if box else Working(grid, grid.whole, grid.whole)
    else:
        if isinstance(first, Layer):
            area = box or _polygon_box(first, first_box, target)
        else:
            area = box or _box_in(first_box, first.crs, target, name)
        grid = _covering(area, _cell(res, target, area, raster), target, said)
        working = Working(grid, grid.whole, grid.whole)
    _, _, rows, cols = working.window
    limit = MAX_CELLS if grid is raster else MAX_NEW_CELLS
    if rows * cols > limit or max(grid.rows, cols) > MAX_SIDE:
        raise _absurd(said, rows, cols, limit)
    if given and (grid.rotated or not same_crs(given_in, target)):
        return working._replace(
            bounds_polygon=Layer("--bounds", np.array([shapely.box(*given)]), given_in)
        )
    return working
