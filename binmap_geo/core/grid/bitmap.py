"""A mask held at one bit a cell, for searches that come back to it."""

import zlib
from collections.abc import Iterable

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array, kernel

_ZIPPED_ROWS = 64  # Few enough that reading a strip unzips little else.


class Bitmap:
    def __init__(self, window: Window, strips: Iterable[Array] = ()) -> None:
        self.window = window
        self.packed = np.zeros((window.rows, (window.cols + 7) // 8), np.uint8)
        row = 0
        for strip in strips:
            self.packed[row : row + len(strip)] = np.packbits(strip, axis=1)
            row += len(strip)

    def _bytes(self, part: Window) -> tuple[Array, slice]:
        """The bytes that hold a window, and its columns among their bits."""
        rows, cols = part.slices(self.window)
        skip = cols.start % 8
        return self.packed[rows, cols.start // 8 : (cols.stop + 7) // 8], slice(
            skip, skip + part.cols
        )

    def read(self, part: Window) -> Array:
        """Cells beyond the bitmap's window are 0."""
        if part == self.window:
            return np.unpackbits(self.packed, axis=1, count=part.cols)
        if (known := part.clipped(self.window)) != part and part.rows and part.cols:
            cells = np.zeros((part.rows, part.cols), np.uint8)
            if known.rows:
                cells[known.slices(part)] = self.read(known)
            return cells
        packed, cols = self._bytes(part)
        return np.ascontiguousarray(np.unpackbits(packed, axis=1, count=cols.stop)[:, cols])

    def strips(self) -> Iterable[Array]:
        return map(self.read, self.window.strips())

    def write(self, part: Window, cells: Array) -> None:
        packed, cols = self._bytes(part)
        bits = np.unpackbits(packed, axis=1)
        bits[:, cols] = cells
        packed[:] = np.packbits(bits, axis=1)

    def extent(self) -> Window | None:
        """The box round its set cells."""
        rows = np.flatnonzero(self.packed.max(axis=1, initial=0))
        cols = np.flatnonzero(np.unpackbits(np.bitwise_or.reduce(self.packed, axis=0)))
        if not rows.size:
            return None
        box = rows[0], cols[0], rows[-1] - rows[0] + 1, cols[-1] - cols[0] + 1
        return Window(*map(int, box)).moved(self.window.row, self.window.col)

    def clear(self, spans: Array) -> None:
        """Clear (row, first column, end column) spans."""
        _clear(self.packed, self.window, spans)


class ZippedBitmap:
    """A bitmap that is only read from now on. What layers mark shrinks to about a twentieth."""

    def __init__(self, bitmap: Bitmap) -> None:
        self.window, starts = bitmap.window, range(0, bitmap.window.rows, _ZIPPED_ROWS)
        self._bands = [
            zlib.compress(bitmap.packed[top : top + _ZIPPED_ROWS].data, 1) for top in starts
        ]

    def read(self, part: Window) -> Array:
        rows = part.clipped(self.window).slices(self.window)[0]
        first, end = rows.start // _ZIPPED_ROWS, -(-rows.stop // _ZIPPED_ROWS)
        covered = self.window.moved(first * _ZIPPED_ROWS, 0)._replace(
            rows=(end - first) * _ZIPPED_ROWS
        )
        bitmap = Bitmap(covered.clipped(self.window))
        bits = b"".join(map(zlib.decompress, self._bands[first:end]))
        bitmap.packed = np.frombuffer(bits, np.uint8).reshape(bitmap.packed.shape)
        return bitmap.read(part)


@kernel
def _clear(bits: Array, window: Window, spans: Array) -> None:
    """Clear (k, 3) `spans` in the (rows, bytes) `bits` of a window."""
    for k in range(len(spans)):
        i = spans[k, 0] - window.row
        if 0 <= i < window.rows:
            j, end = max(spans[k, 1] - window.col, 0), min(spans[k, 2] - window.col, window.cols)
            while j < end:
                count = min(8 - (j & 7), end - j)
                bits[i, j >> 3] &= ~((0xFF00 >> count & 0xFF) >> (j & 7))
                j += count
