"""Patches on a flat plane, and turned lattices over them.

A lattice cell is free only if it lies wholly inside the patch, so whatever the grid searches
find on a lattice is inside the mask.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import OrthographicConversion

from binmap_geo.core.board import bounding_window
from binmap_geo.core.cells import Window
from binmap_geo.core.components import boundary
from binmap_geo.core.jit import Array, kernel
from binmap_geo.core.metric import TOLERANCE
from binmap_geo.core.segments import ON_EDGE, mark_enclosed, mark_near, wholly_inside
from binmap_geo.errors import DataError
from binmap_geo.grid import to_degrees, transformer, unit_size
from binmap_geo.readers.mask import Recipe
from binmap_geo.readers.outlines import shortened
from binmap_geo.search.regions import Region, find_patches, region_of
from binmap_geo.search.sites import Shape, Site
from binmap_geo.units import Amount

_EARTH = 6.35e6
MAX_RADIUS = 1.25e6  # Metres. Out to here, the plane shortens lengths by under 2%.


class Plane:
    """Metres east and north, or cells under `--cells`."""

    def __init__(self, recipe: Recipe, window: Window) -> None:
        self.recipe, self.grid = recipe, recipe.grid
        grid, metric, t = recipe.grid, recipe.metric, recipe.grid.transform
        middle = window.row + window.rows // 2
        self.cell = metric.row_widths[middle], metric.ys[middle + 1] - metric.ys[middle]
        self._origin = np.array([window.col, window.row])
        self._convert: Any = None
        self.error, self.straight = 0.0, math.inf  # Lines this long bend by at most that.
        if recipe.cells or grid.crs is None:
            self._axes = np.array([[t.a, t.b], [t.d, t.e]]) / grid.steps
        elif not grid.on_ellipsoid:
            self._axes = np.array([[t.a, t.b], [t.d, t.e]]) * unit_size(grid.crs)
        else:
            self._touch_the_globe(window)

    def _touch_the_globe(self, window: Window) -> None:
        """An orthographic view never lengthens, so sizes and spacing hold on the ground too."""
        grid, crs = self.grid, self.grid.crs
        assert crs is not None
        rows = np.array([window.row + window.rows / 2, window.row, window.bottom])
        lon, lat = to_degrees(crs, *grid.to_map(np.full(3, window.col + window.cols / 2), rows))
        metric = self.recipe.metric
        width = window.cols * metric.widths[window.row : window.bottom + 1].max()
        across = math.hypot(width, metric.ys[window.bottom] - metric.ys[window.row])
        if across > 2 * MAX_RADIUS or abs(lat).max() > 89:
            raise DataError(
                f"--angle needs flat ground, and this area is {across / 1000:,.0f} km across or at "
                "a pole. Narrow it with --bounds, or choose a projection with --crs."
            )
        view = OrthographicConversion(float(lat[0]), float(lon[0]))
        self._convert = transformer(crs, ProjectedCRS(view, geodetic_crs=crs.geodetic_crs))
        self.error = min(self.cell) / 100
        self.straight = math.sqrt(self.error * _EARTH / (1 + np.tan(np.radians(abs(lat).max()))))

    def from_cells(self, points: Array) -> Array:
        if self._convert is None:
            return np.asarray((points - self._origin) @ self._axes.T)
        return np.column_stack(self._convert.transform(*self.grid.to_map(*points.T)))

    def to_cells(self, points: Array) -> Array:
        if self._convert is None:
            return np.asarray(points @ np.linalg.inv(self._axes).T + self._origin)
        col, row = self.grid.to_cells(*self._convert.transform(*points.T, direction="INVERSE"))
        if period := self.grid.period:
            col -= np.floor((col - self._origin[0] + 1) / period) * period
        return np.column_stack([col, row])

    def length(self, amount: Amount | None, power: int = 1) -> float:
        """An option in the plane's unit. Where cells are not square, it errs on the large side."""
        if not amount or amount.in_cells == self.recipe.cells:
            return amount.value if amount else 0.0
        metric = self.grid.metric_for(amount._replace(in_cells=False))
        if power == 2:
            cell = np.diff(metric.areas)[self._origin[1]]
        else:
            sides = metric.row_widths[self._origin[1]], np.diff(metric.ys)[self._origin[1]]
            cell = max(sides) if amount.in_cells else min(sides)
        return float(amount.value * cell if amount.in_cells else amount.value / cell)

    def spacing(self, amount: Amount | None) -> float:
        """Edges bend a little on their way to a curved map, and must not cross even so."""
        return self.length(amount) + 2 * self.error

    def sites(self, corners: Array, angles: list[float]) -> list[Site]:
        """From (site, corner, 2) points, whose first side lies along the angle."""

        def to_map(points: Array) -> Array:
            return np.column_stack(self.grid.to_map(*self.to_cells(points).T))

        polygons = shapely.polygons(corners)
        if self._convert:
            polygons = shapely.segmentize(polygons, self.straight)
        polygons = shapely.transform(polygons, to_map)
        sides = np.linalg.norm(np.diff(corners[:, :3], axis=1), axis=2)
        sides *= np.nan if self.recipe.cells else 1
        return [
            Site(None, Shape(polygon, width, height, round(angle, 6) % 180))
            for polygon, (width, height), angle in zip(polygons, sides, angles, strict=True)
        ]


class Patch:
    def __init__(self, plane: Plane, spans: Array, area: float) -> None:
        self.plane, self.area, self._region = plane, area, region_of(spans)
        self.cells = self._region.window.rows * self._region.window.cols
        # A finer lattice comes nearer to the boundary, and small patches can afford one.
        self.step = min(plane.cell) / (
            4 if self.cells <= 1 << 12 else 2 if self.cells <= 1 << 18 else 1
        )

    @cached_property
    def edges(self) -> Array:
        edges = boundary(self._region.strips(), self._region.window)
        if self.plane.error:
            lengths = np.hypot(*(edges[:, 2:] - edges[:, :2]).T) * max(self.plane.cell)
            edges = shortened(edges, lengths / self.plane.straight)
        return self.plane.from_cells(edges.reshape(-1, 2)).reshape(-1, 4)

    @cached_property
    def hull(self) -> Array:
        return np.asarray(
            shapely.get_coordinates(shapely.linestrings(self.edges[:, :2]).convex_hull)
        )

    def among(self, taken: Array, spacing: float) -> Array:
        """Those of the (site, corner, 2) rectangles that could be in this patch's way."""
        low, high = self.hull.min(axis=0) - spacing, self.hull.max(axis=0) + spacing
        return taken[((taken.max(axis=1) > low) & (taken.min(axis=1) < high)).all(axis=1)]


def patches_on_plane(region: Region, recipe: Recipe) -> tuple[Plane, Iterator[Patch]] | None:
    """The region's patches from the largest down, or None if it has none."""
    found = find_patches(region)
    if not len(found):
        return None
    plane = Plane(recipe, bounding_window(found.spans))
    areas, spans = found.area(recipe.metric.areas), found.each()
    return plane, (Patch(plane, spans[k], areas[k]) for k in np.argsort(-areas, kind="stable"))


class Lattice:
    """Cells of `steps` over a patch, with rows that run along `angle`."""

    def __init__(self, patch: Patch, angle: float, steps: tuple[float, float]) -> None:
        self.patch, self.angle, self.steps = patch, angle, steps
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        self._turn = np.array([[cos, sin], [sin, -cos]]).round(15)  # Its own inverse.
        plane = patch.plane
        along_grid = not plane.error and (angle - plane.grid.angle) % 90 == 0
        # Clear of the boundary by a hair, so that rounding cannot push a corner over it.
        self._pad = 0.0 if along_grid else 2 * plane.error / min(steps) + 1e-4
        hull = patch.hull @ self._turn
        self._origin = hull.min(axis=0) + 1.5 * self._pad * np.array(steps)
        cols, rows = np.maximum((hull.max(axis=0) - self._origin) / steps + ON_EDGE, 1).astype(int)
        self.window = Window(0, 0, int(rows), int(cols))

    def _on_lattice(self, segments: Array) -> Array:
        return _turned(segments, self._turn / self.steps, self._origin / self.steps)

    def strips(self, taken: Array, spacing: float) -> Iterator[Array]:
        """The free cells, given (site, corner, 2) rectangles to keep `spacing` from."""
        edges = self._on_lattice(self.patch.edges)
        if len(taken):
            hair = ON_EDGE * min(self.steps)
            if not spacing:  # Sites may touch, so draw them a hair small.
                taken = taken + 10 * hair * _inwards(taken)
            sides = self._on_lattice(np.dstack([taken, np.roll(taken, -1, axis=1)]).reshape(-1, 4))
            width, height = self.steps
            near = np.column_stack([sides * (1, height, 1, height), np.full(len(sides), width)])
            ys = np.arange(self.window.rows + 1) * height
            rows = ys, np.full(len(ys), width), max(spacing * (1 - TOLERANCE), hair)
        for strip in self.window.strips():
            cells = wholly_inside(strip, edges, self._pad)
            if len(taken):
                used = np.zeros_like(cells)
                mark_enclosed(used, strip.row, 0, sides)
                mark_near(used, strip.row, 0, near, *rows)
                cells &= ~used
            yield cells

    def corners(self, windows: Any) -> Array:
        """(site, corner, 2) points on the plane, from rows of (row, col, rows, cols)."""
        row, col, rows, cols = np.reshape(windows, (-1, 4)).T
        u, v = [col, col + cols, col + cols, col], [row, row, row + rows, row + rows]
        return np.asarray((np.array([u, v]).T * self.steps + self._origin) @ self._turn)


def _inwards(corners: Array) -> Array:
    sides = (np.roll(corners, turn, axis=1) - corners for turn in (1, -1))
    return np.asarray(sum(side / np.linalg.norm(side, axis=2, keepdims=True) for side in sides))


@kernel
def _turned(segments: Array, matrix: Array, origin: Array) -> Array:
    out = np.empty_like(segments)
    for k in range(len(segments)):
        for end in (0, 2):
            x, y = segments[k, end], segments[k, end + 1]
            out[k, end] = x * matrix[0, 0] + y * matrix[1, 0] - origin[0]
            out[k, end + 1] = x * matrix[0, 1] + y * matrix[1, 1] - origin[1]
    return out


def quarter_turns(angle: float | str | None, recipe: Recipe) -> int | None:
    """0 or 1 if the angle lies along the rows or the columns, where whole cells are exact."""
    if angle is None:
        return 0
    if isinstance(angle, str) or recipe.metric.skew < 1:
        return None
    turns = (angle - recipe.grid.angle) / 90
    return round(turns) % 2 if abs(turns - round(turns)) < TOLERANCE else None
