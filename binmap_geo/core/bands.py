"""A mask cut into bands of rows, each of which can be searched alone."""

from collections.abc import Iterable

import numpy as np

from binmap_geo.core.bitmap import Bitmap
from binmap_geo.core.cells import Window
from binmap_geo.core.columns import carry, measure_ends, runs_down
from binmap_geo.core.jit import Array, kernel

BAND_ROWS = 128
_LEAST_CELLS = 1 << 14  # In a band. Searching fewer takes no less time.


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


class Band:
    """A few rows, cut down to the columns in use, with the column runs that enter and leave them.

    With those runs, a band can be searched alone.
    """

    def __init__(self, cells: Array, window: Window, counter: type) -> None:
        first, last = strip_ends(cells, counter)
        (used,) = np.nonzero(cells.max(axis=0))
        cols = slice(used[0], used[-1] + 1) if len(used) else slice(0, 0)
        self.window = window._replace(col=window.col + int(cols.start), cols=len(first[cols]))
        self._bits = Bitmap(self.window, [cells[:, cols]])
        self.ends = first[cols].copy(), last[cols].copy()
        self.above: Array = np.zeros(self.window.cols, counter)
        self.below: Array = self.above.copy()

    def cells(self) -> Array:
        return self._bits.read(self.window)

    def remove(self, spans: Array) -> None:
        """Take out (row, first column, end column) spans, wherever they lie."""
        self._bits.clear(spans)
        _cut_runs(self.above, self.below, self.window, spans)


@kernel
def _cut_runs(above: Array, below: Array, band: Window, spans: Array) -> None:
    for k in range(len(spans)):
        over, under = band.row - 1 - spans[k, 0], spans[k, 0] - band.row - band.rows
        runs, room = (above, over) if over >= 0 else (below, under)
        if room >= 0:
            for j in range(max(spans[k, 1] - band.col, 0), min(spans[k, 2] - band.col, band.cols)):
                runs[np.uintp(j)] = min(runs[np.uintp(j)], room)


def bands_of(cells: Array, strip: Window, whole: Window, counter: type) -> list[Band]:
    """Thin bands are quick to search again, and thick ones need less memory for their runs."""
    rows = min(BAND_ROWS, max(BAND_ROWS // 8, whole.rows // 32, _LEAST_CELLS // whole.cols))
    return [Band(cells[part.slices(strip)], part, counter) for part in strip.strips(rows)]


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
        for band in self.bands if down else self.bands[::-1]:
            cols, own = band.window.slices(self.window)[1], band.ends[down]
            entering.append(runs[cols].copy())
            runs[:] = 0
            runs[cols] = np.where(own == band.window.rows, entering[-1] + own, own)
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

    def runs_down(self, band: Band) -> Array:
        """The run from each cell of a band's rows downwards, in all the banded's columns."""
        down: Array = np.zeros((band.window.rows, self.window.cols), self._counter)
        down[:, band.window.slices(self.window)[1]] = runs_down(band.cells(), band.below)
        return down
