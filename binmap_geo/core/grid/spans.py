"""Shapes as spans: rows of (row, first column, end column)."""

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array, kernel


def bounding_window(spans: Array) -> Window:
    """Of (row, first column, end column) spans."""
    top, left, last, right = _extremes(spans)
    return Window(top, left, last + 1 - top, right - left)


@kernel
def _extremes(spans: Array) -> tuple[int, int, int, int]:
    """Of (k, 3) `spans`: the first row and column, the last row, and the end column."""
    return spans[:, 0].min(), spans[:, 1].min(), spans[:, 0].max(), spans[:, 2].max()


@kernel
def any_within(spans: Array, window: Window) -> bool:
    """Whether any of the (k, 3) `spans` has a cell in the window."""
    found = False
    for k in range(len(spans)):
        found |= (
            window.row <= spans[k, 0] < window.row + window.rows
            and spans[k, 1] < window.col + window.cols
            and spans[k, 2] > window.col
        )
    return found


@kernel
def column_extents(spans: Array, left: int, cols: int) -> Array:
    """(2, cols): the first and last row that (k, 3) `spans` cover in each column from `left`."""
    extents = np.empty((2, cols), np.int64)
    extents[0], extents[1] = 2**40, -(2**40)
    for k in range(len(spans)):
        for j in range(max(spans[k, 1] - left, 0), min(spans[k, 2] - left, cols)):
            extents[0, j] = min(extents[0, j], spans[k, 0])
            extents[1, j] = max(extents[1, j], spans[k, 0])
    return extents


def block_spans(window: Window) -> Array:
    spans = np.empty((window.rows, 3), np.int64)
    spans[:] = 0, window.col, window.right
    spans[:, 0] = np.arange(window.row, window.bottom)
    return spans


def diamond_spans(window: Window) -> Array:
    spans = block_spans(window)
    inset = abs(np.arange(window.rows) - window.rows // 2)
    return spans + np.outer(inset, [0, 1, -1])
