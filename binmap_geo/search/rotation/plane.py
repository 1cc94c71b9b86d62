"""Patches on a flat plane, where angles and lengths are true."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import OrthographicConversion

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.runs import suitable_spans
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.lines.segments import (
    partly_inside,
    window_around,
)
from binmap_geo.core.patches.components import boundary
from binmap_geo.core.runtime.jit import Array, kernel
from binmap_geo.errors import DataError
from binmap_geo.geo.grid import to_degrees, transformer, unit_size
from binmap_geo.geo.outlines import shortened
from binmap_geo.mask.recipe import Recipe
from binmap_geo.search.shapes.shape import Site, rectangle_site
from binmap_geo.search.spacing import Spacing
from binmap_geo.search.tracts import Tract, find_patches, tract_of
from binmap_geo.units import Amount

_EARTH = 6.35e6  # Metres: about its least radius of curvature.
_ERROR = 1 / 100  # Of a cell: how far a straight line may bend between the grid and the plane.
_MOST_LATITUDE = 89  # Nearer to a pole, rows bend too sharply for that.
_SMALL_CELLS, _LARGE_CELLS = 1 << 12, 1 << 18  # In the box round a patch.
MAX_RADIUS = 1.25e6  # Metres. Out to here, the plane shortens lengths by under 2%.


@kernel
def _mapped(points: Array, origin: Array, axes: Array) -> Array:
    """(n, 2) points, less the (2,) `origin`, through the (2, 2) matrix `axes`."""
    out = np.empty_like(points)
    for k in range(len(points)):
        col, row = points[k, 0] - origin[0], points[k, 1] - origin[1]
        out[k, 0], out[k, 1] = (
            col * axes[0, 0] + row * axes[0, 1],
            col * axes[1, 0] + row * axes[1, 1],
        )
    return out


class Plane:
    """Metres east and north, or cells under `--cells`."""

    def __init__(self, recipe: Recipe, window: Window) -> None:
        self.recipe, self.grid, self.window = recipe, recipe.grid, window
        grid, metric, t = recipe.grid, recipe.metric, recipe.grid.transform
        middle = window.row + window.rows // 2
        self.cell = metric.row_widths[middle], metric.ys[middle + 1] - metric.ys[middle]
        self._origin = np.array([window.col, window.row])
        self._convert: Transformer | None = None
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
        if across > 2 * MAX_RADIUS or abs(lat).max() > _MOST_LATITUDE:
            raise DataError(
                f"--angle needs flat ground, and this area is {across / 1000:,.0f} km across or at "
                "a pole. Narrow it with --bounds, or choose a projection with --crs."
            )
        view = OrthographicConversion(float(lat[0]), float(lon[0]))
        self._convert = transformer(crs, ProjectedCRS(view, geodetic_crs=crs.geodetic_crs))
        self.error = min(self.cell) * _ERROR
        self.straight = math.sqrt(self.error * _EARTH / (1 + np.tan(np.radians(abs(lat).max()))))

    def from_cells(self, points: Array, corner: Array | int = 0) -> Array:
        """Of (column, row) points that count from a `corner`."""
        if self._convert is None:
            return _mapped(np.asarray(points, float, order="C"), self._origin - corner, self._axes)
        return np.column_stack(self._convert.transform(*self.grid.to_map(*(points + corner).T)))

    def to_cells(self, points: Array) -> Array:
        if self._convert is None:
            return np.asarray(points @ np.linalg.inv(self._axes).T + self._origin)
        col, row = self.grid.to_cells(
            *self._convert.transform(points[:, 0], points[:, 1], direction="INVERSE")
        )
        if period := self.grid.period:
            col -= np.round((col - self.window.col - self.window.cols / 2) / period) * period
        return np.column_stack([col, row])

    def pieces(self, edges: Array) -> Array:
        """Into how many each edge on the grid must be cut, to bend by no more than `error`."""
        lengths = np.hypot(*((edges[:, 2:] - edges[:, :2]) * self.cell).T)
        return np.asarray(np.ceil(lengths / self.straight).clip(1), np.int64)

    def length(self, amount: Amount | None, power: int = 1) -> float:
        """An option in the plane's unit."""
        return self.recipe.measure(amount, int(self._origin[1]), power)

    def gap(self, spacing: Spacing) -> float:
        """Edges bend a little on their way to a curved map, and must not cross even so."""
        return self.length(spacing.on_map(self.window)) + 2 * self.error

    def on_grid(self, corners: Array) -> Array:
        """The sides of (site, corner, 2) rectangles, as segments in columns and rows."""
        return self.sides_on_grid(sides_of(corners))

    def sides_on_grid(self, sides: Array) -> Array:
        sides = shortened(sides, np.hypot(*(sides[:, 2:] - sides[:, :2]).T) / self.straight)
        return self.to_cells(sides.reshape(-1, 2)).reshape(-1, 4)

    def spans_under(self, corners: Array) -> Array:
        """The cells that one rectangle covers, in whole or in part."""
        rings, error = self.on_grid(corners[None]), self.error / min(self.cell)
        spans = [
            np.add(
                suitable_spans(partly_inside(strip, rings, error)),
                (strip.row, strip.col, strip.col),
            )
            for strip in window_around(rings).grown(1, 1).clipped(self.grid.whole).strips()
        ]
        return np.concatenate(spans)

    def around(self, window: Window) -> Array:
        """Four corners that enclose a block of cells, whose sides may bend on this plane."""
        row, col, bottom, right = window.row, window.col, window.bottom, window.right
        corners = np.array([(col, row), (right, row), (right, bottom), (col, bottom)], float)
        if self._convert:
            sides = sides_of(corners[None])
            sides = shortened(sides, self.pieces(sides))
            box = shapely.oriented_envelope(shapely.multipoints(self.from_cells(sides[:, :2])))
            corners = shapely.get_coordinates(box)[:4]
            corners -= self.error * inwards(corners[None])[0]
        else:
            corners = self.from_cells(corners)
        # The same way round as a lattice's.
        return corners[::-1] if shapely.linearrings(corners).is_ccw else corners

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
            rectangle_site(polygon, width, height, round(angle, 6) % 180)
            for polygon, (width, height), angle in zip(polygons, sides, angles, strict=True)
        ]


class Patch:
    def __init__(self, plane: Plane, spans: Array, area: float) -> None:
        self.plane, self.area, self._tract = plane, area, tract_of(spans)
        self.window = self._tract.window
        self.cells = self._tract.window.rows * self._tract.window.cols
        # A finer lattice comes nearer to the boundary, and small patches can afford one.
        self.step = min(plane.cell) / (4 if self.cells <= _SMALL_CELLS else 1 if self.large else 2)

    @property
    def large(self) -> bool:
        """Whether its search is worth threads and a progress bar."""
        return self.cells > _LARGE_CELLS

    @cached_property
    def edges(self) -> Array:
        edges = boundary(self._tract.strips(), self._tract.window)
        if self.plane.error:
            edges = shortened(edges, self.plane.pieces(edges))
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


def patches_on_plane(tract: Tract, recipe: Recipe) -> tuple[Plane, Iterator[Patch]] | None:
    """The tract's patches from the largest down, or None if it has none."""
    found = find_patches(tract)
    if not len(found):
        return None
    areas = found.area(recipe.metric.areas)
    order = np.argsort(-areas, kind="stable")
    patches = found.select(order)
    plane = Plane(recipe, bounding_window(patches.spans))
    return plane, map(partial(Patch, plane), patches.each(), areas[order])


def sides_of(corners: Array) -> Array:
    """(site, corner, 2) rectangles as (4 × sites, 4) segments."""
    return np.dstack([corners, np.roll(corners, -1, axis=1)]).reshape(-1, 4)


def inwards(corners: Array) -> Array:
    """For each corner, the move that takes it one unit inside both of its sides."""
    sides = (np.roll(corners, shift, axis=1) - corners for shift in (1, -1))
    return np.asarray(sum(side / np.linalg.norm(side, axis=2, keepdims=True) for side in sides))
