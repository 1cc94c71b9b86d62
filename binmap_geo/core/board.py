"""A mask held at one bit a cell, for searches that come back to it."""

from collections.abc import Iterable, Iterator

import numpy as np

from binmap_geo.core.cells import Window
from binmap_geo.core.columns import carry, measure_ends
from binmap_geo.core.jit import Array, kernel
from binmap_geo.core.runs import fill_spans

BAND_ROWS = 128


class Bitmap:
    def __init__(self, window: Window, strips: Iterable[Array] = ()) -> None:
        self.window = window
        self._bits = np.zeros((window.rows, (window.cols + 7) // 8), np.uint8)
        row = 0
        for strip in strips:
            self._bits[row : row + len(strip)] = np.packbits(strip, axis=1)
            row += len(strip)

    def _bytes(self, part: Window) -> tuple[Array, slice]:
        """The bytes that hold a window, and its columns among their bits."""
        rows, cols = part.slices(self.window)
        skip = cols.start % 8
        return self._bits[rows, cols.start // 8 : (cols.stop + 7) // 8], slice(
            skip, skip + part.cols
        )

    def read(self, part: Window) -> Array:
        packed, cols = self._bytes(part)
        return np.ascontiguousarray(np.unpackbits(packed, axis=1, count=cols.stop)[:, cols])

    def write(self, part: Window, cells: Array) -> None:
        packed, cols = self._bytes(part)
        bits = np.unpackbits(packed, axis=1)
        bits[:, cols] = cells
        packed[:] = np.packbits(bits, axis=1)

    def clear(self, spans: Array) -> Window:
        """Clear (row, first column, end column) spans, and return the window that changed."""
        changed = bounding_window(spans).clipped(self.window)
        for strip in changed.strips():
            cells = self.read(strip)
            fill_spans(cells, spans, strip.row, strip.col, 0)
            self.write(strip, cells)
        return changed


def bounding_window(spans: Array) -> Window:
    """Of (row, first column, end column) spans."""
    top, left, last, right = _extremes(spans)
    return Window(top, left, last + 1 - top, right - left)


@kernel
def _extremes(spans: Array) -> tuple[int, int, int, int]:
    return spans[:, 0].min(), spans[:, 1].min(), spans[:, 0].max(), spans[:, 2].max()


@kernel
def column_extents(spans: Array, left: int, cols: int) -> Array:
    """The first and the last row that spans cover in each column from `left`."""
    extents = np.empty((2, cols), np.int64)
    extents[0], extents[1] = 2**40, -(2**40)
    for k in range(len(spans)):
        for j in range(max(spans[k, 1] - left, 0), min(spans[k, 2] - left, cols)):
            extents[0, j] = min(extents[0, j], spans[k, 0])
            extents[1, j] = max(extents[1, j], spans[k, 0])
    return extents


def strip_ends(cells: Array, counter: type) -> Array:
    """Each column's run from the top of a strip, and from its bottom."""
    ends: Array = np.zeros((2, cells.shape[1]), counter)
    measure_ends(cells, ends[0], ends[1])
    return ends


def runs_around(
    ends: list[Array], strips: list[Window], over: Array | int = 0, under: Array | int = 0
) -> tuple[Array, Array]:
    """The column runs just above each strip and just below it, which make it independent.

    `over` and `under` are those of all the strips together.
    """
    heights = [strip.rows for strip in strips]
    above = carry([own[1] for own in ends], heights, over)
    below = carry([own[0] for own in reversed(ends)], heights[::-1], under)
    return above[:-1], below[-2::-1]


class Board:
    """A bitmap cut into bands of rows, each of which can be searched alone."""

    def __init__(self, window: Window, strips: Iterable[Array], counter: type) -> None:
        self.bits = Bitmap(window, strips)
        self.bands = window.strips(BAND_ROWS)
        ends = [strip_ends(self.bits.read(band), counter) for band in self.bands]
        self._above, self._below = runs_around(ends, self.bands)

    def band(self, k: int) -> tuple[Array, int, Array, Array]:
        """A band's cells, its top row, and the column runs above and below it."""
        return self.bits.read(self.bands[k]), self.bands[k].row, self._above[k], self._below[k]

    def __iter__(self) -> Iterator[tuple[Array, int, Array, Array]]:
        return map(self.band, range(len(self.bands)))

    def remove(self, spans: Array) -> Window:
        """Take out a convex shape, and return the window that changed."""
        changed = self.bits.clear(spans)
        first, last = column_extents(spans, changed.col, changed.cols)
        cols = changed.slices(self.bits.window)[1]
        tops = np.array([[band.row] for band in self.bands])
        bottoms = np.array([[band.bottom] for band in self.bands])
        for runs, cuts, room in (
            (self._above[:, cols], first < tops, tops - last - 1),
            (self._below[:, cols], last >= bottoms, first - bottoms),
        ):
            runs[:] = np.where(cuts, np.clip(room, 0, runs), runs)
        return changed
