"""Cells and windows: what every algorithm takes and returns."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from binmap_geo.core.runtime.jit import Array, kernel, wide
from binmap_geo.errors import OptionError

# The states of a mask's cell. Patterns may hold UNSUITABLE cells, but never BARRED or NODATA ones.
UNSUITABLE, SUITABLE, BARRED, NODATA = 0, 1, 2, 255

# Kernels cannot be interrupted, so one call gets about this many cells.
CALL_CELLS = 1 << 22


class Window(NamedTuple):
    """A block of cells. Windows sort in the order that breaks ties."""

    row: int
    col: int
    rows: int
    cols: int

    @property
    def bottom(self) -> int:
        return self.row + self.rows

    @property
    def right(self) -> int:
        return self.col + self.cols

    def moved(self, rows: int, cols: int) -> "Window":
        return Window(self.row + rows, self.col + cols, self.rows, self.cols)

    def grown(self, rows: int, cols: int) -> "Window":
        return Window(self.row - rows, self.col - cols, self.rows + 2 * rows, self.cols + 2 * cols)

    def clipped(self, to: "Window") -> "Window":
        """The overlap, which has no rows and no columns if there is none."""
        row, col = max(self.row, to.row), max(self.col, to.col)
        rows, cols = min(self.bottom, to.bottom) - row, min(self.right, to.right) - col
        return Window(row, col, rows, cols) if rows > 0 and cols > 0 else Window(row, col, 0, 0)

    def around(self, inner: "Window") -> list["Window"]:
        """The rest of this window: above, below, left and right of a part of it."""
        if not inner.rows:
            return [self]
        return [
            self._replace(rows=inner.row - self.row),
            self._replace(row=inner.bottom, rows=self.bottom - inner.bottom),
            inner._replace(col=self.col, cols=inner.col - self.col),
            inner._replace(col=inner.right, cols=self.right - inner.right),
        ]

    def slices(self, within: "Window") -> tuple[slice, slice]:
        """Where this window lies in an array that covers `within`."""
        row, col = self.row - within.row, self.col - within.col
        return slice(row, row + self.rows), slice(col, col + self.cols)

    def strips(self, rows: int = 0) -> list["Window"]:
        """Full-width pieces from the top: `rows` tall, or else as tall as suits one kernel call."""
        rows = rows or max(1, CALL_CELLS // max(self.cols, 1))
        return [
            Window(top, self.col, min(rows, self.bottom - top), self.cols)
            for top in range(self.row, self.bottom, rows)
        ]

    def halves(self) -> list["Window"]:
        """Cut across its longer side."""
        if self.rows >= self.cols:
            return self.strips(-(-self.rows // 2))
        left = self._replace(cols=self.cols // 2)
        return [left, self._replace(col=left.right, cols=self.cols - left.cols)]

    def joined(self, other: "Window") -> "Window":
        """The box round both. One without cells does not count."""
        if not (self.rows and other.rows):
            return self if self.rows else other
        row, col = min(self.row, other.row), min(self.col, other.col)
        bottom, right = max(self.bottom, other.bottom), max(self.right, other.right)
        return Window(row, col, bottom - row, right - col)

    def tiles(self, rows: int, cols: int) -> Iterator["Window"]:
        """The tiles that this window meets, of a tiling that starts at (0, 0)."""
        for top in range(self.row // rows * rows, self.bottom, rows):
            for left in range(self.col // cols * cols, self.right, cols):
                yield Window(top, left, rows, cols)


def box_of(marked: Array, window: Window) -> Window:
    """The box round the cells that are not 0, in an array that covers `window`."""
    rows, cols = (np.flatnonzero(marked.max(axis=axis, initial=0)).tolist() for axis in (1, 0))
    if not rows:
        return window._replace(rows=0, cols=0)
    box = Window(rows[0], cols[0], rows[-1] - rows[0] + 1, cols[-1] - cols[0] + 1)
    return box.moved(window.row, window.col)


class Found(NamedTuple):
    """A candidate. `value` is what its search maximises."""

    value: float
    window: Window

    @property
    def order(self) -> tuple[float, Window]:
        return -self.value, self.window


def best_of(candidates: Iterable[Found | None]) -> Found | None:
    return min((found for found in candidates if found), key=lambda f: f.order, default=None)


def as_grid(a: ArrayLike) -> Array:
    grid = np.asanyarray(a)
    if grid.ndim != 2:
        raise OptionError(f"Expected a 2-D array, but got one of shape {grid.shape}.")
    if grid.dtype.kind not in "biufcO":
        raise OptionError(f"Expected an array of numbers, but got one of type {grid.dtype}.")
    return grid


def as_cells(grid: Array) -> Array:
    """The one array type that kernels take. Zero, NaN and masked cells become 0."""
    grid = np.asarray(np.ma.filled(grid, 0))
    if grid.dtype.itemsize > 1:
        grid = (grid != 0) & (grid == grid) if grid.dtype.kind in "fcO" else grid != 0
    return np.require(grid, requirements=["C", "W"]).view(np.uint8)


def strips_of(grid: Array) -> Iterator[Array]:
    """An array's cells, converted a few rows at a time so that no full copy is made."""
    for strip in Window(0, 0, *grid.shape).strips():
        yield as_cells(grid[strip.row : strip.bottom])


def counter_type(rows: int) -> type[np.unsignedinteger]:
    """Narrow counters scan faster, so take the narrowest that a full column cannot overflow."""
    return np.uint16 if rows < 65535 else np.uint32


@kernel
def count_states(states: Array, left: int, right: int) -> Array:
    """(2, m): of (m, n) `states` in these columns, the suitable cells in each row.

    The second count is of those that have data and are not barred.
    """
    counts = np.empty((2, states.shape[0]), np.int64)
    for i in range(states.shape[0]):
        suitable = known = 0
        # Short stretches let the sums run in narrow, and so many, vector lanes.
        for start in range(left, right, 32768):
            stretch = states[i, start : min(start + 32768, right)]
            ones = data = np.uint16(0)
            for j in range(stretch.size):
                ones = np.uint16(ones + np.uint16(stretch[j] == SUITABLE))
                data = np.uint16(data + np.uint16(stretch[j] <= SUITABLE))
            suitable += wide(ones)
            known += wide(data)
        counts[0, i], counts[1, i] = suitable, known
    return counts


# numpy's masked copies branch on each cell, and on ragged land cost ten times as much as these.


@kernel
def add_nodata(states: Array, other: Array) -> None:
    """Give (m, n) `states` no data wherever the (m, n) `other` states have none."""
    for i in range(len(states)):
        row, beside = states[i], other[i]
        for j in range(row.size):
            row[j] |= np.uint8(NODATA) if beside[j] == NODATA else np.uint8(0)


@kernel
def intersect(states: Array, other: Array) -> None:
    """Make (m, n) `states` unsuitable where the (m, n) `other` states are."""
    for i in range(len(states)):
        row, beside = states[i], other[i]
        for j in range(row.size):
            row[j] ^= np.uint8((row[j] == SUITABLE) & (beside[j] == UNSUITABLE))


@kernel
def bar(states: Array, barred: Array) -> None:
    """Bar (m, n) `states` where the (m, n) `barred` is not 0. Nodata stays nodata."""
    for i in range(len(states)):
        row, beside = states[i], barred[i]
        for j in range(row.size):
            row[j] = max(row[j], np.uint8(BARRED) if beside[j] else np.uint8(0))
