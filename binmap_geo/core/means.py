"""The block of a given size whose values have the greatest mean."""

import math

import numpy as np

from binmap_geo.core.columns import advance, find_run
from binmap_geo.core.jit import Array, inlined, kernel, wide


@kernel
def _gather(cells: Array, values: Array, left: int, free: Array, own: Array, most: Array) -> None:
    zero, largest = values.dtype.type(0), values.dtype.type(np.inf)
    for i in range(len(free)):
        states, given, marks, row = cells[i, left:], values[i, left:], free[i], own[i]
        for j in range(row.size):
            marks[j] = np.uint8(states[j] == 1) & np.uint8(abs(given[j]) < largest)
        for j in range(row.size):
            value = given[j]
            row[j] = value if marks[j] else zero
        for j in range(row.size):
            size, before = abs(row[j]), most[j]
            most[j] = size if size > before else before


def usable(strips: list[tuple[Array, Array]], left: int, cols: int) -> tuple[Array, Array, float]:
    """Some columns of (cells, values) strips, joined, and the greatest magnitude among them.

    Cells that have no value are cleared, and so are the values of cells that are clear.
    """
    shape, dtype = (sum(len(cells) for cells, _ in strips), cols), strips[0][1].dtype
    free, own, most, top = (
        np.empty(shape, np.uint8),
        np.empty(shape, dtype),
        np.zeros(cols, dtype),
        0,
    )
    for cells, values in strips:
        rows = slice(top, top := top + len(cells))
        _gather(cells, values, left, free[rows], own[rows], most)
    return free, own, float(most.max())


@inlined
def _add_row(sums: Array, values: Array, weight: float, large: float) -> None:
    for j in range(sums.size):
        sums[j] += (values[j] * weight + large) - large  # This rounds to a whole quantum.


@kernel
def best_mean(
    cells: Array, values: Array, largest: float, weights: Array, sizes: Array, anchors: int
) -> tuple[int, int]:
    """The upper-left cell of the first best block, or (-1, -1).

    A block that starts in row i has `sizes[i]` rows and columns, and starts in one of the first
    `anchors` columns. Rows have `weights` of at most 1. Values are rounded to a quantum at which
    every sum is exact, so that sliding sums never drift and equal blocks tie.
    """
    m, n = cells.shape
    most = largest * (sizes[:, 0].max() + 1) * (sizes[:, 1].max() + 1)
    large = 3.0 * 2.0 ** math.frexp(most + 1e-300)[1]
    # Rows of unequal weight round differently, so there a near tie is a tie.
    slack = large * 2.0**-51 / weights.min() if weights.min() < 1 else 0.0
    sums, heights = np.zeros(n), np.zeros(n, np.int32)
    best, found, bottom = -np.inf, (-1, -1), 0
    for top in range(len(sizes)):
        rows, cols = sizes[top, 0], sizes[top, 1]
        if top + rows > m:
            break
        while bottom < top + rows:
            _add_row(sums, values[bottom], weights[bottom], large)
            advance(heights, cells[bottom])
            bottom += 1
        greatest, at, runs = -np.inf, -1, heights[: anchors + cols - 1]
        left = find_run(runs, wide(0), rows, cols)
        while left >= 0:
            total, right = sums[left : left + cols].sum(), np.uintp(left + cols)
            while True:
                if total > greatest:
                    greatest, at = total, wide(right) - cols
                if right == runs.size or runs[right] < rows:
                    break
                total += sums[right] - sums[right - np.uintp(cols)]
                right += np.uintp(1)
            left = find_run(runs, wide(right) + 1, rows, cols)
        mean = greatest / (cols * weights[top:bottom].sum())
        if mean > best + slack:
            best, found = mean, (top, at)
        _add_row(sums, values[top], -weights[top], large)
    return found
