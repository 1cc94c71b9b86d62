"""Circles, on the plane or on the ellipsoid. Their centre is anywhere."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Geod

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.circle import Circles
from binmap_geo.core.shapes.clearance import Ground, spans_within
from binmap_geo.geo.grid import from_degrees, to_degrees
from binmap_geo.geo.seam import shortest, with_other_laps
from binmap_geo.mask.recipe import Recipe
from binmap_geo.search.picking import pick_from
from binmap_geo.search.shapes.shape import Selection, Shape, Site
from binmap_geo.search.spacing import Spacing
from binmap_geo.search.tracts import Tract
from binmap_geo.units import Amount

_PRECISION = 1 / 100  # Of a cell.
_BEARINGS = np.linspace(0, 2 * np.pi, 180, endpoint=False)
_ALONG_EDGES = np.arange(1, 16) / 16


class _Disc(NamedTuple):
    radius: float
    row: float  # Of its centre, from the tract's corner.
    col: float


class _Remainder:
    def __init__(
        self, tract: Tract, ground: Ground, cell: float, least: float, gap: float, period: float
    ) -> None:
        """`cell`, the `least` radius and the `gap` between circles are in the ground's unit."""
        self._ground, self._least, self._gap, self._period = ground, least, gap, period
        self._free = Bitmap(tract.window, tract.strips())
        self._circles = Circles(self._free.packed, tract.window.cols, ground, cell * _PRECISION)

    def best(self) -> _Disc | None:
        found = self._circles.best(self._least * (1 - TOLERANCE))
        return _Disc(*found) if found else None

    def take(self, pick: _Disc) -> None:
        top, left, rows, cols = self._free.window
        distance = (pick.radius + self._gap) * (1 - TOLERANCE)
        spans = spans_within(self._ground, pick.col, pick.row, distance, rows, cols)
        spans = with_other_laps(spans, self._period, cols)
        self._free.clear(np.add(spans, (top, left, left)))
        changed = bounding_window(spans).clipped(Window(0, 0, rows, cols))
        self._circles.changed(changed.row, changed.bottom, changed.col, changed.right)


class Circle(Shape):
    fields = ("x", "y", "radius_m", "area_m2")

    def __init__(self, recipe: Recipe, selection: Selection) -> None:
        super().__init__(recipe)
        self._recipe = recipe.without_inputs()
        self._selection, self._metric = selection, recipe.metric

    def _ground(self, window: Window) -> Ground:
        metric, crs = self._metric, self.grid.crs
        if metric.uniform or crs is None or (geod := crs.get_geod()) is None:
            return Ground(metric.widths[0] * metric.skew, metric.ys[1] * metric.skew, np.empty(0))
        rows = np.arange(window.row, window.bottom + 1.0)
        _, lat = to_degrees(crs, *self.grid.to_map(np.full(len(rows), self.grid.cols / 2), rows))
        return Ground(metric.col_radians, 0.0, np.radians(np.clip(lat, -90, 90)), geod.a, geod.es)

    def _length(self, amount: Amount | None, window: Window, power: int = 1) -> float:
        return self._recipe.measure(amount, window.row + window.rows // 2, power)

    def _outline(self, radius: float, row: float, col: float) -> tuple[Array, float]:
        """Points of the circle on the map, and its area."""
        metric, crs = self._metric, self.grid.crs
        if metric.uniform or crs is None or (geod := crs.get_geod()) is None:
            along, down = radius * np.cos(_BEARINGS), radius * np.sin(_BEARINGS)
            t, (width, height) = self.grid.transform, self.grid.steps
            cos = 0.0 if self._recipe.cells else (t.a * t.b + t.d * t.e) / (width * height)
            down /= math.sqrt(1 - cos**2)  # The grid's axes may be sheared.
            cells = col + (along - down * cos) / metric.widths[0], row + down / metric.ys[1]
            return np.column_stack(self.grid.to_map(*cells)), math.pi * radius**2
        return self._on_globe(crs, geod, radius, row, col)

    def _on_globe(
        self, crs: CRS, geod: Geod, radius: float, row: float, col: float
    ) -> tuple[Array, float]:
        lon, lat = to_degrees(crs, *self.grid.to_map(np.array([col]), np.array([row])))
        curve = geod.b / (1 - geod.es * math.sin(math.radians(lat[0])) ** 2)
        area = math.pi * (2 * curve * math.sin(radius / curve / 2)) ** 2
        centre, drawn = (np.repeat(lon, len(_BEARINGS)), np.repeat(lat, len(_BEARINGS))), radius
        while True:
            lons, lats, _ = geod.fwd(*centre, np.degrees(_BEARINGS), np.full(len(_BEARINGS), drawn))
            cols, rows = self.grid.to_cells(*from_degrees(crs, lons, lats))
            points = np.array(self.grid.to_map(col + shortest(cols - col, self.grid.period), rows))
            # Edges are straight on the map, and so bow outwards on the ground beside a pole.
            if radius * np.tan(np.radians(abs(lats).max())) < geod.a / 8:
                return points.T, area
            steps = np.roll(points, -1, axis=1) - points
            between = (to_degrees(crs, *(points + share * steps)) for share in _ALONG_EDGES)
            excess = max(geod.inv(*centre, *places)[2].max() for places in between) - radius
            if excess <= 0:
                return points.T, area
            drawn -= 1.5 * excess + radius * 1e-6

    def _on_the_ground(self, radius: float, row: float) -> dict[str, float]:
        """Of a circle in cells. On oblong ones it is an ellipse, whose shorter radius counts."""
        if (ground := self.grid.ground) is None:
            return {}
        width, height, area = ground.blocks(
            np.array(min(int(row), self.grid.rows - 1)), np.array(1), np.array(1)
        )
        return {
            "radius_m": radius * float(min(width, height)),
            "area_m2": math.pi * radius**2 * float(area),
        }

    def _site(self, disc: _Disc, window: Window) -> Site:
        row, col = disc.row + window.row, disc.col + window.col
        points, area = self._outline(disc.radius * (1 - TOLERANCE), row, col)
        x, y = self.grid.to_map(col, row)
        measures = {"radius_m": disc.radius, "area_m2": area}
        measures = self._on_the_ground(disc.radius, row) if self._recipe.cells else measures
        return Site(None, shapely.polygons(points), {"x": x, "y": y, **measures})

    def pick(self, tract: Tract) -> list[Site]:
        window, (top, gap, side, area) = tract.window, self._selection
        rows = slice(window.row, window.bottom + 1)
        cell = min(np.diff(self._metric.ys[rows]).min(), np.median(self._metric.widths[rows]))
        least = max(
            self._length(side, window) / 2, math.sqrt(self._length(area, window, 2) / math.pi)
        )
        distance = self._length(Spacing.of(self._recipe, gap).on_map(window), window)
        rest = _Remainder(tract, self._ground(window), cell, least, distance, self.grid.period)
        return [self._site(disc, window) for disc in pick_from(rest, top)]
