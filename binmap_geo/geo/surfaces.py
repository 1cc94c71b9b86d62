"""What distances to features are measured on: the working grid's plane, or the ellipsoid."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from affine import Affine
from pyproj import CRS

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines import nearest
from binmap_geo.core.lines.nearest import LEAF, Shortlists
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.geo.clipping import box_around, boxes_around
from binmap_geo.geo.grid import Grid, full_lap, to_degrees, transformer, unit_size
from binmap_geo.geo.outlines import Outliner, path_segments, shortened
from binmap_geo.geo.scale import Scale
from binmap_geo.geo.segment_file import SegmentFile
from binmap_geo.geo.shapes import Shapes

_PROBES = 64  # Each way across a window, to learn how far its cells can be from any segment.
_RADIUS = 6.4e6  # Metres: a little more than the Earth's.
_DEGREE = 110_000  # Metres: a little less than any degree of latitude.
_SAG = 1e-4  # Of a cell: how far a straight segment may stray from an edge on the ellipsoid.
_ARC = 1e6  # Metres. Up to here an arc is within a centimetre of the geodesic, and far quicker.

# A layer's boxes to read, as `boxes_around` gives them, and what turns its shapes into segments.
Reach = tuple[Array | None, Callable[[Shapes], Array]]


def _shortlisted(file: SegmentFile, balls: Array) -> tuple[Array, Shortlists]:
    segments = file.nearest_to(balls)
    return segments, nearest.shortlists(balls, segments, np.zeros(len(segments)), 1)


class Surface(ABC):
    """Lengths are in metres, or else in cells."""

    cell: float  # The shorter side of one, about.
    widest: float  # No two places are further apart.

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @abstractmethod
    def places(self, cols: Array, rows: Array) -> Array:
        """(rows, cols, 3): where they cross, in space. NaN is off the Earth."""

    @abstractmethod
    def reach(self, name: str, crs: CRS | None, window: Window, radius: float) -> Reach:
        """For a layer's features within a radius of a window."""

    @abstractmethod
    def distances(self, file: SegmentFile, window: Window) -> Array:
        """(rows, cols) float32, from the middle of each cell to the nearest segment."""

    def along(self, straight: float) -> float:
        """At least the way along the surface between two places that are so far apart."""
        return straight

    def farthest(self, file: SegmentFile, window: Window) -> float:
        """No cell of the window is further from the nearest segment."""
        places = self.places(
            np.linspace(window.col, window.right, _PROBES),
            np.linspace(window.row, window.bottom, _PROBES),
        )
        gaps = (np.linalg.norm(np.diff(places, axis=axis), axis=2) for axis in (0, 1))
        between = sum(float(np.fmax.reduce(gap, axis=None, initial=0)) for gap in gaps)
        return self.along(file.reach_from(places) + between)


class Plane(Surface):
    def __init__(self, grid: Grid, in_cells: bool) -> None:
        super().__init__(grid)
        t, unit = grid.transform, 1 if in_cells or not grid.crs else unit_size(grid.crs)
        self._axes = np.eye(2) if in_cells else np.array([[t.a, t.d], [t.b, t.e]]) * unit
        self.cell = float(np.linalg.svd(self._axes)[1].min())
        self.widest = self.cell * 2.0**40

    def _in_space(self, points: Array) -> Array:
        (xx, xy), (yx, yy) = self._axes
        placed = np.zeros((*points.shape[:-1], 3))
        placed[..., 0] = points[..., 0] * xx + points[..., 1] * yx
        placed[..., 1] = points[..., 0] * xy + points[..., 1] * yy
        return placed

    def places(self, cols: Array, rows: Array) -> Array:
        return self._in_space(np.dstack(np.meshgrid(cols, rows)))

    def reach(self, name: str, crs: CRS | None, window: Window, radius: float) -> Reach:
        window = window.grown(*[math.ceil(radius / self.cell)] * 2)
        outliner = Outliner(name, crs, self.grid, window)

        def segments(shapes: Shapes) -> Array:
            return self._in_space(outliner(shapes).segments.reshape(-1, 2)).reshape(-1, 6)

        return boxes_around(crs, self.grid, window), segments

    def distances(self, file: SegmentFile, window: Window) -> Array:
        # Blocks are fixed on the grid, so that the window never changes the rounding.
        rows, cols = (
            np.arange(start // LEAF * LEAF, end, LEAF)
            for start, end in ((window.row, window.bottom), (window.col, window.right))
        )
        covered = Window(int(rows[0]), int(cols[0]), len(rows) * LEAF, len(cols) * LEAF)
        steps = self.places(*[np.arange(LEAF) - (LEAF - 1) / 2] * 2).reshape(-1, 3)
        balls = np.full((len(rows), len(cols), 4), np.linalg.norm(steps, axis=1).max())
        balls[..., :3] = self.places(cols + LEAF / 2, rows + LEAF / 2)
        out = np.empty((covered.rows, covered.cols), np.float32)
        nearest.on_plane(balls, steps.T.copy(), *_shortlisted(file, balls), out)
        return np.ascontiguousarray(out[window.slices(covered)])


class Ellipsoid(Surface):
    widest = math.pi * _RADIUS

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        crs = grid.crs
        assert crs is not None
        base = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
        geod = crs.get_geod()
        assert base is not None
        assert geod is not None
        self._crs, self._base, self._geod = crs, base, geod
        self.cell = min(grid.steps) * self._metres(crs)

    @staticmethod
    def _metres(crs: CRS) -> float:
        return unit_size(crs) * (_RADIUS if crs.is_geographic else 1)

    def _in_space(self, lon: Array, lat: Array) -> Array:
        out, geod = np.empty((*np.broadcast_shapes(lon.shape, lat.shape), 3)), self._geod
        with np.errstate(invalid="ignore"):
            lon, lat = np.radians(lon), np.radians(lat)
            normal = geod.a / np.sqrt(1 - geod.es * np.sin(lat) ** 2)
            out[..., 0] = normal * np.cos(lat) * np.cos(lon)
            out[..., 1] = normal * np.cos(lat) * np.sin(lon)
            out[..., 2] = normal * (1 - geod.es) * np.sin(lat)
        return out

    def _in_degrees(self, points: Array) -> tuple[Array, Array]:
        x, y, z = points.T
        lat = np.arctan2(z, (1 - self._geod.es) * np.hypot(x, y))
        return np.degrees(np.arctan2(y, x)), np.degrees(lat)

    def places(self, cols: Array, rows: Array) -> Array:
        grid, crs = self.grid, self._crs
        if grid.period and not (crs.is_geographic and crs.is_derived):  # Columns are meridians.
            lon = to_degrees(crs, *grid.to_map(cols, np.full(len(cols), rows[0])))[0]
            lat = to_degrees(crs, *grid.to_map(np.full(len(rows), cols[0]), rows))[1]
            return self._in_space(lon[None], lat[:, None])
        return self._in_space(*to_degrees(crs, *grid.to_map(*np.meshgrid(cols, rows)), True))

    def along(self, straight: float) -> float:
        return 2 * _RADIUS * math.asin(min(straight * 1.01 / (2 * _RADIUS), 1))

    def _boxes(self, crs: CRS, window: Window, radius: float) -> Array | None:
        box, lap = box_around(self.grid.bounds(window), self._crs, self._base), full_lap(self._base)
        if box is None:
            return None
        margin = radius / _DEGREE * lap / 360
        west, south, east, north = box[0], box[1] - margin, box[2], box[3] + margin
        if (poleward := max(-south, north) / lap) >= 1 / 4:
            return None
        margin /= math.cos(2 * math.pi * poleward)
        around = Affine(east - west + 2 * margin, 0, west - margin, 0, south - north, north)
        if around.a >= lap:
            return None
        return boxes_around(crs, Grid(around, 1, 1, self._base), Window(0, 0, 1, 1))

    def reach(self, name: str, crs: CRS | None, window: Window, radius: float) -> Reach:
        assert crs is not None
        longest = math.sqrt(8 * _RADIUS * _SAG * self.cell) / self._metres(crs)

        def segments(shapes: Shapes) -> Array:
            """An edge is straight in its own CRS, and so is cut into short ones there."""
            edges = path_segments(shapes.paths)
            edges = shortened(edges, np.hypot(*(edges[:, 2:] - edges[:, :2]).T) / longest)
            x, y = transformer(crs, self._base).transform(*edges.reshape(-1, 2).T)
            if not np.isfinite([x, y]).all():
                raise DataError(f"{name} has a shape that lies off the Earth. Check its CRS.")
            return self._in_space(*to_degrees(self._base, x, y)).reshape(-1, 6)

        return self._boxes(crs, window, radius), segments

    def distances(self, file: SegmentFile, window: Window) -> Array:
        places = self.places(
            np.arange(window.col, window.right) + 0.5, np.arange(window.row, window.bottom) + 0.5
        )
        points = nearest.nearest_points(places, *_shortlisted(file, nearest.balls_of(places)))
        metres = nearest.arcs(places, points, self._geod.f)
        if (far := metres > _ARC).any():
            ends = *self._in_degrees(places[far]), *self._in_degrees(points[far])
            metres[far] = self._geod.inv(*ends)[2]
        return np.asarray(metres, np.float32)


def surface_of(grid: Grid, in_cells: bool) -> Surface:
    """The plane, where the map's lengths pass for true. The area searched has no say in it."""
    if in_cells or not (grid.on_ellipsoid or Scale(grid, grid.whole).distorts):
        return Plane(grid, in_cells)
    return Ellipsoid(grid)
