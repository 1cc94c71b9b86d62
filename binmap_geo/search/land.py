"""The suitable land itself: as polygons, and as each zone's share."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import shapely

from binmap_geo import fields
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import ON_EDGE
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.coverage import add_sums
from binmap_geo.errors import DataError, warn
from binmap_geo.geo import seam
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import Grid, transformer, x_period
from binmap_geo.geo.layer import Layer
from binmap_geo.geo.outlines import outline
from binmap_geo.geo.shapes import Shapes
from binmap_geo.geo.tracing import outlines
from binmap_geo.mask.recipe import Recipe
from binmap_geo.results import MAX_FEATURES, Features
from binmap_geo.runners.threads import Runner, Strips, suitable
from binmap_geo.search.depth import find_components
from binmap_geo.search.sites import with_zones

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


_NOISE = 1e-6  # Of a cell. Sums along a zone's edges cancel to within a thousandth of this.


def land_polygons(runner: Runner) -> Features:

    grid, found = runner.recipe.grid, find_components(runner, eight=False)
    if len(found) > MAX_FEATURES:
        raise DataError(
            f"There are {len(found):,} patches; the limit is {MAX_FEATURES:,}. Use --min-patch."
        )
    area = found.area(grid.ground.areas) if grid.ground else np.full(len(found), np.nan)
    table = fields.table({"id": np.arange(1, len(found) + 1), "area_m2": area})
    batches = partial(outlines, found.select(np.arange(len(found))), grid)
    return Features(table, batches, grid.crs, "Polygon")


class ZoneEdges:
    """Measures ground in each zone. A cell counts by the part of it that lies there."""

    def __init__(self, zones: Layer, recipe: Recipe) -> None:
        grid, self.count = recipe.grid, len(zones.shapes)
        self.rings, _, self.owners, _ = outline(zones, grid, recipe.extent.grown(1, 1)).only_rings()
        self.row_areas = np.diff((grid.ground or grid.in_cells).areas)
        self._low, self._high = np.sort(self.rings[:, 1::2]).T

    def sums(self, cells: Array, strip: Window) -> Array:
        """(zones,): the area of a strip's cells that are 1."""
        sums = np.zeros(self.count)
        for part in strip.strips():
            if (crossing := (self._high > part.row) & (self._low < part.bottom)).any():
                totals = np.zeros((part.rows, part.cols + 1), np.int32)
                np.cumsum(cells[part.slices(strip)], axis=1, out=totals[:, 1:])
                moved = self.rings[crossing] - (part.col, part.row, part.col, part.row)
                add_sums(totals, self.row_areas[part.row :], moved, self.owners[crossing], sums)
        return sums


def _suitable_sums(edges: ZoneEdges, strips: Strips, block: Window) -> Array:
    sums = (edges.sums(suitable(states), strip) for states, strip in strips)
    return sum(sums, np.zeros(edges.count))


def in_working_crs(zones: Layer, grid: Grid) -> Array:
    """The zones, with enough points to keep their shape, and in one piece across the seam."""
    if zones.crs is None or grid.crs is None or same_crs(zones.crs, grid.crs):
        return zones.shapes
    lengths = np.nan_to_num(shapely.length(zones.shapes))
    dense = shapely.segmentize(zones.shapes, np.maximum(lengths / 64, 1e-9))
    paths = Shapes.of(dense).paths
    x, y = transformer(zones.crs, grid.crs).transform(*paths.points.T)
    if (period := x_period(grid.crs)) and np.isfinite(x).all():
        x = seam.gathered(x, paths, period, sum(grid.bounds()[::2]) / 2)
    return np.asarray(shapely.set_coordinates(dense, np.column_stack([x, y])))


def _whole_areas(shapes: Array, grid: Grid) -> Array:
    """Measured just as cells are, also beyond the grid."""
    if grid.ground is None or grid.ground.uniform:
        cell = (grid.ground or grid.in_cells).areas[1] / abs(grid.transform.determinant)
        return np.asarray(shapely.area(shapes) * cell)

    def with_equal_areas(points: Array) -> Array:
        col, row = grid.to_cells(*points.T)
        return np.column_stack([col, grid.areas_above(row)])

    dense = shapely.segmentize(shapes, x_period(grid.crs) / 3600)
    return np.asarray(shapely.area(shapely.transform(dense, with_equal_areas)))


def zone_table(runner: Runner, zones: Layer) -> "GeoDataFrame":
    edges = ZoneEdges(zones, runner.recipe)
    blocks = runner.hold(partial(_suitable_sums, edges))
    land = sum((block.get() for block in blocks), np.zeros(edges.count))
    return shares_table(zones, edges, runner.recipe, land, {})


def shares_table(
    zones: Layer, edges: ZoneEdges, recipe: Recipe, land: Array, others: Mapping[str, Array]
) -> "GeoDataFrame":
    """From each zone's suitable `land`, and any other areas. Ground not searched is unsuitable."""
    import geopandas

    grid, window, count = recipe.grid, recipe.extent, edges.count
    rings, owners, row_areas, searched = edges.rings, edges.owners, edges.row_areas, np.zeros(count)
    every_cell = np.broadcast_to(np.arange(window.cols + 1), (window.rows, window.cols + 1))
    moved = rings - (window.col, window.row) * 2
    add_sums(every_cell, row_areas[window.row :], moved, owners, searched)
    shapes = in_working_crs(zones, grid)
    whole = np.nan_to_num(_whole_areas(shapes, grid), posinf=0)
    corners = np.array([(window.col, window.row), (window.right, window.bottom)])
    beyond = (rings[:, :2] < corners[0] - ON_EDGE) | (rings[:, :2] > corners[1] + ON_EDGE)
    is_all_round = grid.wraps and window.cols == grid.cols
    leaves = np.bincount(owners, beyond[:, 1] | (beyond[:, 0] & (not is_all_round)), count) > 0
    is_cut = leaves | (np.bincount(owners, minlength=count) == 0)
    whole = np.where(is_cut, np.maximum(whole, searched), searched)
    if cut := (searched < whole * 0.99).sum():
        warn(
            f"{cut:,} zone(s) of {zones.name} reach beyond the area searched. That ground counts "
            "as unsuitable in their share."
        )
    for areas in (land, *others.values()):
        areas[areas < np.minimum(row_areas.max() * _NOISE, whole * 100 * _NOISE)] = 0
    columns = {
        "suitable_m2": land if grid.ground else np.full(count, np.nan),
        "share": np.clip(land / np.where(whole > 0, whole, np.nan), 0, 1).round(10),
        **{name: areas * (1 if grid.ground else np.nan) for name, areas in others.items()},
    }
    frame = geopandas.GeoDataFrame(fields.table(columns), geometry=shapes, crs=grid.crs)
    ids = np.arange(1, count + 1) if zones.attributes is None else zones.attributes.index.to_numpy()
    frame = with_zones(frame, np.arange(count), ids, zones.attributes)
    return frame[[*frame.columns[len(columns) : -1], *columns, "geometry"]]
