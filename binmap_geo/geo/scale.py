"""How far a projection's metres are from metres on the ground."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import warn
from binmap_geo.geo.grid import Grid, crs_name, to_degrees, unit_size
from binmap_geo.units import Amount

SCALE_LIMIT = 0.02
_TILES = 48  # Along the longer side of the area.
_MOST = 20.0  # The scale is endless at some points, such as a world map's poles.


def _tissot_axes(grid: Grid, cols: Array, rows: Array) -> Array:
    """The greatest and the least scale in any direction at each point; NaN off the Earth."""
    assert grid.crs is not None
    (x, y), step, geod = grid.to_map(cols, rows), 10 / unit_size(grid.crs), grid.crs.get_geod()
    assert geod is not None
    lon, lat = to_degrees(grid.crs, np.array([x, x + step, x]), np.array([y, y, y + step]))
    moves = [geod.inv(lon[0], lat[0], lon[k], lat[k]) for k in (1, 2)]
    (a, _, first), (b, _, second) = moves
    with np.errstate(invalid="ignore", divide="ignore"):
        twice_area = 2 * abs(first * second * np.sin(np.radians(a - b)))
        total, gap = (np.sqrt(abs(first**2 + second**2 + s * twice_area)) for s in (1, -1))
        # A step that leaves one side of the map and comes back on another measures nothing.
        return np.where(total < 1e4, 20 / np.array([total - gap, total + gap]), np.nan)


class Scale:
    """It is known for square tiles, which are fixed on the grid."""

    def __init__(self, grid: Grid, window: Window) -> None:
        self._grid, self._side = grid, math.ceil(max(window.rows, window.cols) / _TILES)
        self._first = window.row // self._side, window.col // self._side
        self._axes, self.error = np.ones((2, 1, 1)), 0.0
        if grid.crs is None or not grid.crs.is_projected:
            return
        rows, cols = (
            np.clip(
                np.arange(start // self._side, -(-end // self._side) + 1) * self._side, start, end
            )
            for start, end in ((window.row, window.bottom), (window.col, window.right))
        )
        few = _tissot_axes(grid, *np.meshgrid(*(np.linspace(a[0], a[-1], 9) for a in (cols, rows))))
        if not (abs(few - 1) < SCALE_LIMIT * 0.9).all():
            self._axes = np.minimum(_tissot_axes(grid, *np.meshgrid(cols, rows)), _MOST)
            self.error = float(np.fmax.reduce(abs(self._axes - 1), axis=None, initial=0))

    @classmethod
    def true(cls, grid: Grid) -> "Scale":
        """For a grid that is measured on the ellipsoid."""
        return cls(Grid(grid.transform, 1, 1, None), Window(0, 0, 1, 1))

    @property
    def distorts(self) -> bool:
        return self.error > SCALE_LIMIT

    def warn_if_off(self) -> None:
        if self.distorts:
            warn(
                f"The scale of {crs_name(self._grid.crs)} is off by {self.error:.1%} in the area "
                "searched, and so are the lengths reported. Distances to keep are widened to "
                "match, which costs land. Choose a local projection with --crs."
            )

    def tiles(self, window: Window) -> Iterable[tuple[Window, Window]]:
        """The window in parts of one scale each, with the tile that gives it."""
        if not self.distorts:
            return [(window, window)]
        return ((tile.clipped(window), tile) for tile in window.tiles(self._side, self._side))

    @property
    def side(self) -> float:
        """Of a tile, in cells."""
        return self._side if self.distorts else math.inf

    def _round(self, window: Window, axis: int) -> Array:
        """The scales at the corners of the tiles that a window meets, or else of the nearest."""
        edges = (window.row, window.bottom), (window.col, window.right)
        rows, cols = (
            slice(
                min(max(start // self._side - first, 0), size - 1),
                max(-(-end // self._side) - first, 0) + 1,
            )
            for (start, end), first, size in zip(
                edges, self._first, self._axes.shape[1:], strict=True
            )
        )
        return np.asarray(self._axes[axis, rows, cols])

    def _greatest(self, window: Window) -> float:
        return float(np.fmax.reduce(self._round(window, 0), axis=None, initial=1))

    def _reached(self, distance: Amount, window: Window) -> Window:
        assert self._grid.crs is not None
        cell = min(self._grid.steps) * unit_size(self._grid.crs)
        cells = math.ceil(distance.value * self._greatest(window) / cell)
        return window.grown(cells, cells)

    def widened(self, distance: Amount, window: Window) -> float:
        """A distance on the map that is at least this one on the ground, anywhere in a window."""
        if not self.distorts or distance.in_cells:
            return distance.value
        scale = self._greatest(self._reached(distance, window))
        return distance.value * (math.ceil(scale * 100) / 100 if scale > 1 + SCALE_LIMIT else 1)

    def narrowed(self, distance: Amount, window: Window) -> float:
        """A distance on the map that is at most this one on the ground, anywhere in a window."""
        if not self.distorts or distance.in_cells:
            return distance.value
        scales = self._round(self._reached(distance, window), 1)
        scale = float(np.fmin.reduce(scales, axis=None, initial=1))
        return distance.value * (scale if scale < 1 - SCALE_LIMIT else 1)

    def at(self, points: Array, measure: Callable[[Window], float]) -> Array:
        """What `measure` gives for all within a tile's side of each (column, row)."""
        if not self.distorts:
            return np.full(len(points), measure(Window(0, 0, 1, 1)))
        side = self._side
        # As complex numbers, pairs sort ten times as fast as rows do.
        tiles, index = np.unique((points // side) @ [1, 1j], return_inverse=True)
        windows = [Window(int(t.imag) * side, int(t.real) * side, side, side) for t in tiles]
        return np.array([measure(window.grown(side, side)) for window in windows])[index.ravel()]
