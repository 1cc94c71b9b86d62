"""The suitable cells of many small zones, cut out of a mask in one go."""

from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import mark_crossed, mark_enclosed
from binmap_geo.core.runtime.jit import Array, kernel, wide


class Cutouts(NamedTuple):
    windows: Array  # (zones, 4)
    starts: Array  # (zones + 1,): where the rows of each start in `cells`.
    cells: Array


@kernel
def windows_round(rings: Array, starts: Array, whole: Window) -> Array:
    """(zones, 4): the part of a window round each zone, which has no rows if there is none.

    `starts` is (zones + 1,): where each zone's start among the (k, 4) `rings`.
    """
    windows = np.zeros((len(starts) - 1, 4), np.int64)
    for zone in range(len(windows)):
        left = top = np.inf
        right = bottom = -np.inf
        for k in range(starts[zone], starts[zone + 1]):
            left, right = min(left, rings[k, 0]), max(right, rings[k, 0])
            top, bottom = min(top, rings[k, 1]), max(bottom, rings[k, 1])
        top, bottom = max(np.floor(top), whole.row), min(np.ceil(bottom), whole.row + whole.rows)
        left, right = max(np.floor(left), whole.col), min(np.ceil(right), whole.col + whole.cols)
        if top < bottom and left < right:
            windows[zone, 0], windows[zone, 1] = top, left
            windows[zone, 2], windows[zone, 3] = bottom - top, right - left
    return windows


@kernel
def _cut(
    bits: Array, whole: Window, rings: Array, errors: Array, ends: Array, out: Cutouts
) -> None:
    """`bits` is the (rows, bytes) of a window. `ends` is (zones, 2): each one's among the (k, 4)
    `rings`, which have (k,) `errors`."""
    for zone in range(len(ends)):
        top, left, rows, cols = out.windows[zone]
        cells = out.cells[out.starts[zone] : out.starts[zone + 1]].reshape(rows, cols)
        first, end = ends[zone]
        mark_enclosed(cells, top, left, rings[first:end])
        mark_crossed(cells, top, left, rings[first:end], errors[first:end], wide(0))
        for i in range(rows):
            row = bits[top - whole.row + i]
            for j in range(cols):
                col = left - whole.col + j
                cells[i, j] &= row[np.uintp(col >> 3)] >> (7 - (col & 7))


def cut_out(
    bits: Array, whole: Window, rings: Array, errors: Array, ends: Array, windows: Array
) -> Cutouts:
    """The cells that are set and lie wholly inside each zone. The arrays are as for `_cut`."""
    starts = np.append(0, (windows[:, 2] * windows[:, 3]).cumsum())
    cutouts = Cutouts(windows, starts, np.zeros(starts[-1], np.uint8))
    _cut(bits, whole, rings, errors, ends, cutouts)
    return cutouts
