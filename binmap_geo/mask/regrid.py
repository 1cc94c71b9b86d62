"""A thresholded raster on another grid: a cell passes only if all that overlap it do.

GDAL's resampling skips nodata and judges overlap by bounding boxes, so it cannot promise that.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from binmap_geo.core.grid.cells import NODATA, SUITABLE, Window
from binmap_geo.core.lines.segments import ON_EDGE, window_around
from binmap_geo.core.runtime.buffers import blank_states
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.overlay import overlay, overlay_parallel
from binmap_geo.geo import seam
from binmap_geo.geo.clipping import box_around
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import Bounds, Grid, transformer
from binmap_geo.mask.rule import Source

_TILE = (256, 2048)
_MOST_SOURCE_CELLS = 1 << 24
_ERROR = 0.01  # Of a working cell: how far off an interpolated corner may be.
_PROBES, _DEGREES = (7, 33), (4, 8)  # Of the polynomial that stands in for PROJ on a tile.
_FIT_ERROR = 1e-6  # Of a working cell.


class _Lattice(NamedTuple):
    tile: Window
    knots: Array  # Where every `step`-th corner lies on the source grid.
    pads: Array  # How far off the corners between them may be.
    step: int

    def over(self, part: Window) -> "_Lattice":
        """The knots round a part of the tile."""
        step = self.step
        (top, bottom), (left, right) = (
            (span.start // step, -(-span.stop // step)) for span in part.slices(self.tile)
        )
        tile = Window(top * step, left * step, (bottom - top) * step, (right - left) * step)
        knots = self.knots[:, top : bottom + 1, left : right + 1]
        pads = np.ascontiguousarray(self.pads[:, top:bottom, left:right])
        return _Lattice(tile.moved(self.tile.row, self.tile.col), knots, pads, step)


class Regridded:
    """Tiles are fixed on the working grid, so the size of a strip never changes a cell.

    On the working grid, ground that the raster lacks has no data. Beyond that grid, where only a
    setback looks, such ground is no obstacle.
    """

    def __init__(self, source: Source, source_grid: Grid, grid: Grid) -> None:
        self.source, self.grid, self.source_grid = source, grid, source_grid
        self._convert = None
        if grid.crs and self.source_grid.crs and not same_crs(grid.crs, self.source_grid.crs):
            self._convert = transformer(grid.crs, self.source_grid.crs)
        self.shift = None if self._convert else self._whole_cell_shift()
        # A tile must span well under half the globe for its longitudes to be unwrapped.
        quarter = int(grid.period // 4) // 32 * 32
        self._tile = _TILE[0], min(_TILE[1], max(32, quarter)) if grid.period else _TILE[1]

    def of(self, source: Source) -> "Regridded":
        """Another source on the same grid."""
        return Regridded(source, self.source_grid, self.grid)

    def _locate(self, col: Array, row: Array) -> Array:
        """Where working cell corners lie on the source grid; NaN where they lie nowhere."""
        x, y = self.grid.to_map(col, row)
        if self._convert:
            x, y = self._convert.transform(x, y)
        lost = ~(np.isfinite(x) & np.isfinite(y))
        return np.array(
            self.source_grid.to_cells(np.where(lost, np.nan, x), np.where(lost, np.nan, y))
        )

    def _whole_cell_shift(self) -> tuple[int, int] | None:
        """The offset between the grids, if their cells are the same."""
        if self.source_grid is self.grid:
            return 0, 0
        corners = np.array([[0, self.grid.cols, 0], [0, 0, self.grid.rows]], float)
        shifts = self._locate(*corners) - corners
        if period := self.source_grid.period:
            apart = shifts[0, 0] + (self.grid.cols - self.source_grid.cols) / 2
            shifts[0] -= round(apart / period) * period
            if not self.source_grid.lap_cols and self.source_grid.cols + self.grid.cols > period:
                return None  # The grids may meet again a lap away, with their cells out of step.
        col, row = np.round(shifts[:, 0])
        return (int(row), int(col)) if abs(shifts - [[col], [row]]).max() < 1e-6 else None

    def _unwrapped(self, knots: Array) -> Array:
        """Longitudes made continuous across a tile, and brought to the source's side of 180°."""
        period, known = self.source_grid.period, knots[0][np.isfinite(knots[0])]
        if period and known.size:
            middle = known[known.size // 2]
            middle -= round((middle - self.source_grid.cols / 2) / period) * period
            knots[0] -= np.round((knots[0] - middle) / period) * period
        return knots

    def located(self, points: Array) -> Array:
        """Where some neighbouring (column, row) points lie on the source grid."""
        return self._unwrapped(self._locate(points[:, 0], points[:, 1])).T

    def _mesh(self, rows: Array, cols: Array) -> tuple[Array, float]:
        """Where evenly spaced corners lie on the source grid, and how far off they may be.

        PROJ is slow, and on most tiles so smooth that a polynomial through a few probes agrees.
        """
        if self._convert and len(rows) * len(cols) > 4 * math.prod(_PROBES):
            down, across = (
                np.linspace(a[0], a[-1], n) for a, n in zip((rows, cols), _PROBES, strict=True)
            )
            probes = self._unwrapped(self._locate(*np.meshgrid(across, down)))
            error = float(abs(_fitted(probes, _PROBES) - probes).max())
            cell = np.hypot(*(probes[:, 0, 1] - probes[:, 0, 0])) / (across[1] - across[0])
            if error <= _FIT_ERROR * cell:
                return _fitted(probes, (len(rows), len(cols))), 4 * error
        return self._unwrapped(self._locate(*np.meshgrid(cols, rows))), 0.0

    def _step(self, start: Array, end: Array) -> Array:
        step = end - start
        step[0] = seam.shortest(step[0], self.source_grid.period)
        return np.asarray(step)

    def _knots(self, tile: Window) -> _Lattice:
        for step in (16, 4, 1):
            rows, cols = (
                start + np.arange(2 * math.ceil(size / step) + 1) * step / 2
                for start, size in ((tile.row, tile.rows), (tile.col, tile.cols))
            )
            fine, misfit = self._mesh(rows, cols)
            knots = fine[:, ::2, ::2]
            across = abs(
                self._step(knots[:, :, :-1], knots[:, :, 1:]) / 2
                - self._step(knots[:, :, :-1], fine[:, ::2, 1::2])
            )
            down = abs(
                self._step(knots[:, :-1], knots[:, 1:]) / 2
                - self._step(knots[:, :-1], fine[:, 1::2, ::2])
            )
            error = np.maximum(across[:, 1:], across[:, :-1])
            error += np.maximum(down[:, :, 1:], down[:, :, :-1])
            cell = np.hypot(*self._step(knots[:, 1:, :-1], knots[:, 1:, 1:])) / step
            if (error <= _ERROR * cell).all():
                break
        return _Lattice(tile, np.ascontiguousarray(knots), 1.25 * error + misfit - ON_EDGE, step)

    def _split(self, part: Window, lattice: _Lattice) -> Iterator[tuple[Window, Window, _Lattice]]:
        _, knots, pads, step = lattice = lattice.over(part)
        least, most = (pick.reduce(knots, axis=(1, 2)) for pick in (np.fmin, np.fmax))
        if np.isnan(least).any():
            return
        margin = np.fmax.reduce(pads, axis=(1, 2), initial=0) + 1
        if (
            most[0] - least[0] > self.source_grid.period / 2 > 0
        ):  # Round a pole, blocks lie on the seam.
            margin[0] += self.source_grid.period / 2
        left, top = map(math.floor, least - margin)
        right, bottom = map(math.ceil, most + margin)
        # One cell beyond the source is kept, so that a tile that leaves it is not all alike.
        bounds = self.source_grid.whole.grown(1, 2 * self.source_grid.lap_cols + 1)
        under = Window(top, left, bottom - top, right - left).clipped(bounds)
        if under.rows * under.cols > _MOST_SOURCE_CELLS and max(part.rows, part.cols) > step:
            for half in part.halves():
                yield from self._split(half, lattice)
        elif under.rows:
            yield part, under, lattice

    def parts(
        self, window: Window, whole_tiles: bool = False
    ) -> Iterator[tuple[Window, Window, _Lattice]]:
        """Parts of the window that lie on the source, each with the source window under it."""
        for tile in window.tiles(*self._tile):
            piece = self._tile_part(tile, window)
            yield from self._split(
                piece if whole_tiles else tile.clipped(window), self._knots(piece)
            )

    def _tile_part(self, tile: Window, window: Window) -> Window:
        """A tile is cut where the grid ends, so that ground beyond has no say in its lattice."""
        on_grid = self.grid.clip(tile)
        return on_grid if window.clipped(on_grid) == window.clipped(tile) else tile

    def _own_states(self, window: Window, notes: set[str], outside: int) -> Array:
        states = self.source.states(window, notes)
        if outside != NODATA and window.clipped(self.source_grid.whole) != window:
            lacking = np.ones(states.shape, bool)
            for _, place in self.source_grid.placed(window):
                lacking[place] = False
            states[lacking] = outside
        return states

    @cached_property
    def _parallel(self) -> bool:
        """Whether only the size and place of cells differ, which needs no lattice."""
        step = ~self.source_grid.transform @ self.grid.transform
        few = abs(step.determinant) * math.prod(self._tile) < _MOST_SOURCE_CELLS
        return few and not (self._convert or self.source_grid.period or step.b or step.d)

    def _resample(self, part: Window, notes: set[str], outside: int, out: Array) -> None:
        cols, rows = np.arange(part.col, part.right + 1.0), np.arange(part.row, part.bottom + 1.0)
        spans = []
        for edges, size in (
            (self._locate(0 * rows, rows)[1], self.source_grid.rows),
            (self._locate(cols, 0 * cols)[0], self.source_grid.cols),
        ):
            # One cell beyond the source stands for all.
            first = np.floor(np.minimum(edges[:-1], edges[1:]) + ON_EDGE).clip(-1, size)
            end = np.ceil(np.maximum(edges[:-1], edges[1:]) - ON_EDGE).clip(first + 1, size + 1)
            spans.append(np.column_stack([first, end]).astype(int))
        (top, bottom), (left, right) = ((int(edges.min()), int(edges.max())) for edges in spans)
        states = self._own_states(Window(top, left, bottom - top, right - left), notes, outside)
        cells = np.empty(out.shape, np.uint8)
        overlay_parallel(np.ascontiguousarray(states), spans[0] - top, spans[1] - left, cells)
        out[:] = cells

    def _states(self, window: Window, notes: set[str], outside: int) -> Array:
        if self.shift is not None:
            return self._own_states(window.moved(*self.shift), notes, outside)
        out = blank_states(window.rows, window.cols)
        out[:] = outside
        if self._parallel:
            for tile in window.tiles(*self._tile):
                self._resample(
                    part := tile.clipped(window), notes, outside, out[part.slices(window)]
                )
            return out
        for part, under, (tile, knots, pads, step) in self.parts(window):
            states = self._own_states(under, notes, outside)
            if states.min() == states.max() and np.isfinite(pads).all():
                out[part.slices(window)] = states[0, 0]
                continue
            moved = knots - np.array([under.col, under.row])[:, None, None]
            cells = overlay(moved, pads, step, states, outside, float(self.source_grid.period))
            out[part.slices(window)] = cells[part.slices(tile)]
        return out

    @property
    def aligned(self) -> bool:
        """Whether each working cell lies wholly in one cell of the source."""
        if self._convert:
            return False
        corners = np.array([[0, self.grid.cols, 0], [0, 0, self.grid.rows]], float)
        found = self._locate(*corners)
        parts = np.maximum(np.round(corners.max(axis=1) / np.ptp(found, axis=1)), 1)[:, None]
        moves = abs(found - found[:, :1]) * parts - corners
        return bool(
            abs(moves).max() < 1e-6 and abs(found * parts - np.round(found * parts)).max() < 1e-6
        )

    def states(self, window: Window, notes: set[str], outside: int = NODATA) -> Array:
        """`outside` is the state of working cells that the raster lacks."""
        inside = self.grid.clip(window)
        if inside == window:
            return self._states(window, notes, outside)
        out = blank_states(window.rows, window.cols)
        for part in (inside, *window.around(inside)):
            if part.rows and part.cols:
                state = outside if part is inside else SUITABLE
                out[part.slices(window)] = self._states(part, notes, state)
        return out

    def overlaps(self, window: Window) -> bool:
        """Whether any of the window lies on the source, judged from a lattice on each."""
        col, row = self._locate(*_samples(window))
        if self.source_grid.period:
            col %= self.source_grid.period
        if (
            (col > 0) & (col < self.source_grid.cols) & (row > 0) & (row < self.source_grid.rows)
        ).any():
            return True
        x, y = self.source_grid.to_map(*_samples(self.source_grid.whole))
        if self._convert:
            x, y = self._convert.transform(x, y, direction="INVERSE")
        known = np.isfinite(x)
        col, row = self.grid.to_cells(x[known], y[known])
        col = (col - window.col) % self.grid.period if self.grid.period else col - window.col
        return bool(
            ((col > 0) & (col < window.cols) & (row > window.row) & (row < window.bottom)).any()
        )


def window_under(window: Window, grid: Grid, other: Grid) -> Window:
    """The cells of another grid that lie under a window, and perhaps some more."""
    box: Bounds | None = grid.bounds(window)
    if box and grid.crs and other.crs and not same_crs(grid.crs, other.crs):
        box = box_around(box, grid.crs, other.crs)
    if box is None:
        return other.whole
    near = window_around(np.column_stack(other.corners_of(box)))
    near = near.grown(near.rows // 50 + 1, near.cols // 50 + 1)
    if other.period and not (near.right <= other.period and near.col + other.period >= other.cols):
        near = near._replace(col=0, cols=other.cols)
    return near.clipped(other.whole)


@cache
def _resampling(probes: int, points: int, degree: int) -> Array:
    """The matrix that takes evenly spaced probes to evenly spaced points on their polynomial."""
    given, wanted = (chebvander(np.linspace(-1, 1, n), degree) for n in (probes, points))
    return np.asarray(wanted @ np.linalg.pinv(given))


def _fitted(probes: Array, shape: tuple[int, int]) -> Array:
    down, across = map(_resampling, _PROBES, shape, _DEGREES)
    corner = probes[:, :1, :1]
    return np.asarray(down @ (probes - corner) @ across.T + corner)


def _samples(window: Window) -> list[Array]:
    along = np.linspace(1e-6, 1 - 1e-6, 41)
    return list(np.meshgrid(window.col + along * window.cols, window.row + along * window.rows))
