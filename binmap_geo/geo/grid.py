"""Cells to map coordinates and to metres: the only place that knows either."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import Metric, cells_to_cover, exact_sums
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError
from binmap_geo.units import Amount

Bounds = tuple[float, float, float, float]  # West, south, east, north.


def crs_name(crs: CRS | None) -> str:
    if crs is None:
        return "no CRS"
    code = crs.to_json_dict().get("id")
    if code:
        return f"{code['authority']}:{code['code']} ({crs.name})"
    if crs.name.lower() in ("unknown", "unnamed") and crs.coordinate_operation:
        return f"a custom {crs.coordinate_operation.method_name} CRS"
    return crs.name


def horizontal(crs: CRS) -> CRS:
    """Without a height axis or a datum shift attached."""
    inner = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs if crs.is_bound else None
    return horizontal(inner) if inner else crs


def unit_size(crs: CRS) -> float:
    """One unit of the CRS in metres, or in radians if it is geographic."""
    return crs.axis_info[0].unit_conversion_factor


def full_lap(crs: CRS | None) -> float:
    """360 in a CRS of degrees, and 0 in one that is not geographic."""
    return round(2 * math.pi / unit_size(crs), 9) if crs and crs.is_geographic else 0.0


def transformer(source: CRS, target: CRS) -> Transformer:
    return _transformer(source.srs, target.srs)


@lru_cache(64)  # PROJ can take a tenth of a second to choose among datum shifts.
def _transformer(*texts: str) -> Transformer:
    source, target = map(CRS, texts)
    try:
        source, target = (crs.to_2d() if crs.is_compound else crs for crs in (source, target))
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise DataError(
            f"Coordinates cannot be converted from {crs_name(source)} to {crs_name(target)}. "
            "Save the inputs in a CRS that is tied to the Earth."
        ) from error


def to_degrees(crs: CRS, x: Any, y: Any, unrotated: bool = False) -> tuple[Array, Array]:
    """Longitude and latitude on the CRS's own datum: about its own pole, unless `unrotated`."""
    base: Any = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
    if not crs.is_geographic or (unrotated and crs.is_derived):
        x, y = transformer(crs, base).transform(x, y)
    factor = 360 / full_lap(base)
    return np.asarray(x) * factor, np.asarray(y) * factor


@dataclass(frozen=True, eq=False)
class Grid:
    transform: Affine
    rows: int
    cols: int
    crs: CRS | None

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.rows, self.cols)

    def to_map(self, col: Any, row: Any) -> tuple[Any, Any]:
        t = self.transform
        return t.a * col + t.b * row + t.c, t.d * col + t.e * row + t.f

    def to_cells(self, x: Any, y: Any) -> tuple[Any, Any]:
        t = self.transform
        x, y = x - t.c, y - t.f  # First, so that large coordinates lose no precision.
        return (t.e * x - t.b * y) / t.determinant, (t.a * y - t.d * x) / t.determinant

    def corners_of(self, box: Bounds) -> tuple[Array, Array]:
        """The columns and rows of a box's four corners."""
        return self.to_cells(np.array(box[::2] * 2), np.repeat(box[1::2], 2))

    def part(self, window: Window) -> "Grid":
        shift = Affine.translation(window.col, window.row)
        return Grid(self.transform @ shift, window.rows, window.cols, self.crs)

    def bounds(self, window: Window | None = None) -> Bounds:
        w = window or self.whole
        x, y = self.to_map(np.array([w.col, w.right] * 2), np.repeat([w.row, w.bottom], 2))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def steps(self) -> tuple[float, float]:
        """A cell's width and height in the CRS's unit."""
        t = self.transform
        return math.hypot(t.a, t.d), math.hypot(t.b, t.e)

    @property
    def rotated(self) -> bool:
        return abs(self.transform.b) + abs(self.transform.d) > 1e-12 * max(self.steps)

    @property
    def angle(self) -> float:
        """The direction of the rows, in degrees anticlockwise from map east."""
        t = self.transform
        return math.degrees(math.atan2(t.d, t.a)) % 180 if self.rotated else 0.0

    @cached_property
    def period(self) -> float:
        """How many columns go once round the Earth; 0 if columns are not longitudes."""
        if self.rotated or not self.on_ellipsoid:
            return 0.0
        lap = full_lap(self.crs)
        return lap / self.steps[0] if lap else 2 * math.pi / self._on_ellipsoid(np.zeros(1))[3]

    @property
    def wraps(self) -> bool:
        return abs(self.period - self.cols) < 0.01

    @property
    def lap_cols(self) -> int:
        """The period, if it is a whole number of columns; else 0."""
        return round(self.period) if abs(self.period - round(self.period)) < 0.01 else 0

    def placed(self, window: Window) -> Iterator[tuple[Window, tuple[slice, slice]]]:
        """The parts of the grid under a window, and their places in it. Longitudes repeat."""
        lap = self.lap_cols
        first, last = (window.col // lap, (window.right - 1) // lap) if lap else (0, 0)
        for k in range(first, last + 1):
            here = window.moved(0, -k * lap)
            if (part := here.clipped(self.whole)).rows:
                yield part, part.slices(here)

    def on_earth(self, window: Window) -> Window:
        """Without the rows that lie beyond a pole."""
        quarter = 0 if self.rotated else full_lap(self.crs) / 4
        if not quarter:
            return window
        north, south = sorted(self.to_cells(0, pole)[1] for pole in (quarter, -quarter))
        top, bottom = min(math.ceil(north - 1e-6), 0), max(math.floor(south + 1e-6), self.rows)
        return window.clipped(window._replace(row=top, rows=bottom - top))

    def clip(self, window: Window) -> Window:
        """The part of a window that has ground. A global grid repeats to the east and west."""
        whole = self.whole
        return window.clipped(
            whole._replace(col=window.col, cols=window.cols) if self.wraps else whole
        )

    def reach(self, metric: Metric, distance: float, window: Window) -> tuple[int, int]:
        """How many rows and columns round a window can lie within a distance of it."""
        rows, cols = metric.reach(distance)
        if not metric.uniform:  # Rows are lowest and narrowest at one end, perhaps off the grid.
            ends = np.array([window.row - rows, window.bottom + rows])
            ys, _ = self.measure_rows(np.append(ends, ends + 1.0), metric)
            heights = ys[2:] - ys[:2]
            rows = int(
                cells_to_cover(
                    distance, heights[heights > 1e-6].min(initial=distance / max(rows, 1))
                )
            )
            _, widths = self.measure_rows(
                np.array([window.row - rows, window.bottom + rows]), metric
            )
            cols = int(cells_to_cover(distance, metric.safe_widths(widths, distance).min()))
        return rows, min(cols, math.ceil(self.period / 2)) if self.period else cols

    @cached_property
    def on_ellipsoid(self) -> bool:
        """Whether cell size depends on the row: longitude/latitude and Mercator grids."""
        if self.crs is None or self.crs.is_geographic:
            return self.crs is not None
        crs = horizontal(self.crs)
        method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
        return method.startswith(("Mercator", "Popular Visualisation"))

    @cached_property
    def in_cells(self) -> Metric:
        return Metric.flat(self.rows)

    @cached_property
    def ground(self) -> Metric | None:
        """Cell sizes in metres, where the grid allows them to be known row by row."""
        if self.crs is None or (self.on_ellipsoid and self.rotated):
            return None
        if self.on_ellipsoid:
            ys, widths, areas, col_radians = self._on_ellipsoid(np.arange(self.rows + 1.0))
            ys, areas = exact_sums(np.abs(np.diff(ys))), exact_sums(np.abs(np.diff(areas)))
            return Metric(ys, widths, areas, False, col_radians)
        t, (width, height), unit = self.transform, self.steps, unit_size(self.crs)
        shear = (t.a * t.b + t.d * t.e) / (width * height)
        return Metric.flat(self.rows, width * unit, height * unit, shear * (abs(shear) > 1e-9))

    def _on_ellipsoid(self, rows: Array) -> tuple[Array, Array, Array, float]:
        """At each row: distance from the equator, cell width, and column area from the equator."""
        assert self.crs is not None
        geod: Any = self.crs.get_geod()
        _, lat = to_degrees(self.crs, *self.to_map(np.full(len(rows), self.cols / 2), rows))
        lat = np.clip(lat, -90, 90)
        lon, _ = to_degrees(self.crs, np.array([0, self.steps[0] / 4]), np.zeros(2))
        col_radians = 4 * math.radians((lon[1] - lon[0]) % 360)
        zero, sin, e = np.zeros_like(lat), np.sin(np.radians(lat)), math.sqrt(geod.es)
        ys = geod.inv(zero, zero, zero, lat)[2] * np.sign(lat)
        squeeze = 1 - geod.es * sin**2
        widths = col_radians * geod.a * np.cos(np.radians(lat)) / np.sqrt(squeeze)
        areas = (
            col_radians * geod.b**2 / 2 * (sin / squeeze + (np.arctanh(e * sin) / e if e else sin))
        )
        return ys, widths, areas, col_radians

    def areas_above(self, rows: Array) -> Array:
        """On the ellipsoid, a column's area from the equator to each fractional row."""
        return self._on_ellipsoid(rows)[2]

    def measure_rows(self, rows: Array, metric: Metric) -> tuple[Array, Array]:
        """A metric's `ys` and `widths` at fractional rows, which may lie off the grid."""
        if metric.uniform:
            return rows * metric.ys[1], np.full(len(rows), metric.widths[0])
        ys, widths, _, _ = self._on_ellipsoid(np.concatenate([[0.0], rows]))
        return (ys[1:] - ys[0]) * np.sign(self.transform.e), widths[1:]

    def metric_for(self, amount: Amount) -> Metric:
        """The metric in whose unit an option was given."""
        if amount.in_cells:
            return self.in_cells
        if self.ground is None:
            raise OptionError(
                f"{amount.said} is in ground units, which this grid does not have. "
                "Give it in cells (px), or give the grid a CRS with --src-crs or --crs."
            )
        return self.ground

    def stretch(self, window: Window) -> float:
        """The greatest ratio of a cell's long side to its short side on the ground."""
        if self.ground is None:
            return 1.0
        rows = slice(window.row, window.bottom)
        ratio = np.maximum(self.ground.row_widths[rows], 1e-9) / np.diff(self.ground.ys)[rows]
        return float(max(ratio.max(), 1 / ratio.min()))


def x_period(crs: CRS | None) -> float:
    """How far x runs once round the Earth, in degrees or on a Mercator map; elsewhere 0."""
    step = 1.0 if full_lap(crs) else 1e6
    return Grid(Affine.scale(step), 1, 1, crs).period * step


def metres_per_unit(crs: CRS, box: Bounds) -> tuple[float, float]:
    """Along x and along y, in the middle of a box."""
    step = 1e-6 / unit_size(crs) if crs.is_geographic else 1.0
    middle = Affine(step, 0, (box[0] + box[2]) / 2, 0, -step, (box[1] + box[3]) / 2)
    ground = Grid(middle, 1, 1, crs).ground
    assert ground is not None
    return float(ground.widths[0] / step), float(ground.ys[1] / step)


def from_degrees(crs: CRS, lon: Array, lat: Array) -> tuple[Array, Array]:
    base = crs if crs.is_geographic else crs.geodetic_crs
    assert base is not None
    x, y = lon * full_lap(base) / 360, lat * full_lap(base) / 360
    return (x, y) if crs.is_geographic else transformer(base, crs).transform(x, y)
