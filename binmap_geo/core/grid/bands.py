"""A mask cut into bands of rows, each of which can be searched alone."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.columns import carry, runs_down
from binmap_geo.core.runtime.jit import Array, kernel

BAND_ROWS = 128
_GAP = 2048  # So many empty columns part two bands, and are neither held nor searched.
_LEAST_CELLS = 1 << 14  # In a band. Searching fewer takes no less time.


@kernel
def _first_gaps(bits: Array, start: int, step: int, runs: Array) -> None:
    """Count each column's run from one end of packed rows. A column costs a step where it ends.

    `bits` is (m, bytes), read from row `start` by `step`. The counts go into the (n,) `runs`.
    """
    runs[:] = len(bits)
    unbroken, ended = np.full(bits.shape[1], 255, np.uint8), np.empty(bits.shape[1], np.uint8)
    for count in range(len(bits)):
        row, some = bits[start + step * count], np.uint8(0)
        for k in range(row.size):
            ended[k] = unbroken[k] & ~row[k]
            unbroken[k] &= row[k]
            some = max(some, ended[k])
        for k in range(row.size if some else 0):
            if ended[k]:
                for j in range(8 * k, min(8 * k + 8, runs.size)):
                    runs[j] = count if ended[k] & 128 >> (j & 7) else runs[j]


def _ends(bits: Array, cols: int, counter: type) -> Array:
    ends: Array = np.empty((2, cols), counter)
    _first_gaps(bits, 0, 1, ends[0])
    _first_gaps(bits, len(bits) - 1, -1, ends[1])
    return ends


def strip_ends(cells: Array, counter: type) -> Array:
    """Each column's run from the top of a strip, and from its bottom."""
    return _ends(np.packbits(cells, axis=1), cells.shape[1], counter)


def runs_around(
    ends: list[Array], strips: list[Window], over: Array | int = 0, under: Array | int = 0
) -> tuple[Array, Array]:
    """The column runs just above each strip and just below it, which make it independent.

    `over` and `under` are those of all the strips together.
    """
    heights = [strip.rows for strip in strips]
    above = carry([pair[1] for pair in ends], heights, over)
    below = carry([pair[0] for pair in reversed(ends)], heights[::-1], under)
    return above[:-1], below[-2::-1]


class Band:
    """A stretch of land in a few rows, with the column runs that enter and leave it.

    With those runs, a band can be searched alone.
    """

    def __init__(self, bits: Array, window: Window, counter: type) -> None:
        self.window, self._bits = window, Bitmap(window)
        self._bits.packed[:] = bits
        self.ends = _ends(self._bits.packed, window.cols, counter)
        self.above: Array = np.zeros(window.cols, counter)
        self.below: Array = self.above.copy()

    def cells(self) -> Array:
        return self._bits.read(self.window)

    def remove(self, spans: Array) -> None:
        """Take out (row, first column, end column) spans, wherever they lie."""
        self._bits.clear(spans)
        _cut_runs(self.above, self.below, self.window, spans)


@kernel
def _cut_runs(above: Array, below: Array, band: Window, spans: Array) -> None:
    """Shorten the (n,) runs `above` and `below` a band, so that they stop at the (k, 3) `spans`."""
    for k in range(len(spans)):
        over, under = band.row - 1 - spans[k, 0], spans[k, 0] - band.row - band.rows
        runs, room = (above, over) if over >= 0 else (below, under)
        if room >= 0:
            for j in range(max(spans[k, 1] - band.col, 0), min(spans[k, 2] - band.col, band.cols)):
                runs[np.uintp(j)] = min(runs[np.uintp(j)], room)


def bands_of(cells: Array, strip: Window, whole: Window, counter: type) -> list[Band]:
    """Thin bands are quick to search again, and thick ones need less memory for their runs."""
    rows = min(BAND_ROWS, max(BAND_ROWS // 8, whole.rows // 32, _LEAST_CELLS // whole.cols))
    bands, bits = [], np.packbits(cells, axis=1)
    for part in strip.strips(rows):
        band_bits = bits[part.slices(strip)[0]]
        (used,) = np.nonzero(band_bits.max(axis=0))
        for stretch in np.split(used, np.flatnonzero(np.diff(used) > _GAP // 8) + 1):
            first, end = (int(stretch[0]), int(stretch[-1]) + 1) if len(stretch) else (0, 0)
            cols = min(8 * end, part.cols) - 8 * first
            window = part._replace(col=part.col + 8 * first, cols=cols)
            bands.append(Band(band_bits[:, first:end], window, counter))
    return bands


_top = attrgetter("window.row")


class BandedMask:
    """A block of rows as bands, from the top. `whole` is the mask that it is a part of."""

    def __init__(
        self, window: Window, strips: Iterable[Array], counter: type, whole: Window | None = None
    ) -> None:
        self.window, self._counter = window, counter
        self.bands: list[Band] = []
        for cells in strips:
            top = self.bands[-1].window.bottom if self.bands else window.row
            strip = window._replace(row=top, rows=len(cells))
            self.bands += bands_of(cells, strip, whole or window, counter)

    def band(self, k: int) -> Band:
        return self.bands[k]

    def _carry(self, down: bool, start: Array | int) -> tuple[list[Array], Array]:
        """The runs that enter each band, going down or up, and those that leave the last."""
        runs: Array = np.full(self.window.cols, start, self._counter)
        entering = []
        for _, beside in groupby(self.bands if down else self.bands[::-1], _top):
            before, runs = runs, np.zeros_like(runs)
            for band in beside:
                cols, band_ends = band.window.slices(self.window)[1], band.ends[int(down)]
                entering.append(before[cols].copy())
                runs[cols] = np.where(
                    band_ends == band.window.rows, before[cols] + band_ends, band_ends
                )
        return entering if down else entering[::-1], runs

    @property
    def ends(self) -> Array:
        """Each column's run from the top, and from the bottom."""
        return np.array([self._carry(down, 0)[1] for down in (False, True)])

    def joined(self, over: Array | int = 0, under: Array | int = 0) -> "BandedMask":
        """Tell each band the runs round it, given those round the whole block."""
        around = zip(self._carry(True, over)[0], self._carry(False, under)[0], strict=True)
        for band, (above, below) in zip(self.bands, around, strict=True):
            band.above, band.below = above, below
        return self

    def runs_down(self) -> Iterator[tuple[Window, Array]]:
        """The run from each cell downwards, a few whole rows at a time."""
        for top, beside in groupby(self.bands, _top):
            bands = list(beside)
            rows = self.window._replace(row=top, rows=bands[0].window.rows)
            down: Array = np.zeros((rows.rows, rows.cols), self._counter)
            for band in bands:
                down[band.window.slices(rows)] = runs_down(band.cells(), band.below)
            yield rows, down
