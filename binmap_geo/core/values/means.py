"""The block of a given size whose values have the greatest mean."""

import math

import numpy as np

from binmap_geo.core.grid.columns import advance, find_run
from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide

_BLOCK = 64
_DWARFED = 1024  # A value so many times larger than all of a block's costs its sum three digits.


@kernel
def _peaks(cells: Array, values: Array, sign: float) -> Array:
    """(n,): the greatest worth in each column of (m, n) `values`, among the suitable (m, n)
    `cells`.
    """
    factor, lowest = values.dtype.type(sign), values.dtype.type(-np.inf)
    # Two rows take turns. In place, the compiler would store only the lanes that rise, which is
    # slow without AVX-512.
    peaks = np.full((2, values.shape[1]), lowest)
    for i in range(len(cells)):
        states, given, before, after = cells[i], values[i], peaks[i & 1], peaks[~i & 1]
        for j in range(after.size):
            value, peak = given[j] * factor, before[j]
            value = value if states[j] == 1 else lowest
            after[j] = value if value > peak else peak
    return peaks[len(cells) & 1]


def column_peaks(strips: list[tuple[Array, Array]], sign: float) -> Array:
    """The greatest value times `sign` on each column's suitable cells, or minus infinity."""
    return np.max([_peaks(cells, values, sign) for cells, values in strips], axis=0)


@kernel
def _gather(
    cells: Array, values: Array, sign: float, left: int, free: Array, worths: Array
) -> None:
    """Copy (m, n) `cells` and `values` from column `left` into the (m, k) `free` and `worths`.

    A cell is free if it is suitable and has a finite value. Others are worth 0.
    """
    zero, largest = values.dtype.type(0), values.dtype.type(np.inf)
    factor = values.dtype.type(sign)
    for i in range(len(free)):
        states, given, marks, row = cells[i, left:], values[i, left:], free[i], worths[i]
        for j in range(row.size):
            value = given[j] * factor
            known = np.uint8(states[j] == 1) & np.uint8(abs(value) < largest)
            marks[j], row[j] = known, value if known else zero


def usable(
    strips: list[tuple[Array, Array]], sign: float, left: int, cols: int
) -> tuple[Array, Array, float]:
    """Some columns of (cells, values) strips, joined, and the greatest magnitude among them.

    Values are multiplied by `sign`. Cells that have no value are cleared, and so are the values of
    cells that are clear.
    """
    shape, dtype = (sum(len(cells) for cells, _ in strips), cols), strips[0][1].dtype
    free, worths = np.empty(shape, np.uint8), np.empty(shape, dtype)
    top = 0
    for cells, values in strips:
        rows = slice(top, top := top + len(cells))
        _gather(cells, values, sign, left, free[rows], worths[rows])
    return free, worths, float(max(worths.max(), -worths.min()))


@inlined
def _add_row(sums: Array, values: Array, weight: float, large: float) -> None:
    for j in range(sums.size):
        sums[j] += (values[j] * weight + large) - large  # This rounds to a whole quantum.


@kernel
def _first_above(sums: Array, runs: Array, start: int, least: float, rows: int) -> int:
    """The first column from `start` with a run of `rows` and a sum above `least`, or the end.

    `sums` and `runs` are (n,): each column's, over the block's rows.
    """
    while start < runs.size:
        size, some = min(runs.size - start, _BLOCK), False
        for k in range(size):
            j = np.uintp(start + k)
            some |= (sums[j] > least) & (runs[j] >= rows)
        if some:
            while not (sums[np.uintp(start)] > least and runs[np.uintp(start)] >= rows):
                start += 1
            return start
        start += size
    return runs.size


@kernel
def _best_in_row(sums: Array, runs: Array, rows: int, cols: int, least: float) -> tuple[float, int]:
    """The greatest total of `cols` sums and its column, among those with a sum above `least`.

    `sums` and `runs` are as for `_first_above`.
    """
    greatest, at, start = -np.inf, -1, wide(0)
    while True:
        high = _first_above(sums, runs, start, least, rows)
        left = find_run(runs, max(start, high - cols + 1), rows, cols) if high < runs.size else -1
        if left < 0:
            return greatest, at
        if left > high:
            start = left
            continue
        total, right = sums[left : left + cols].sum(), left + cols
        while True:
            if total > greatest:
                greatest, at = total, right - cols
            if right == runs.size or runs[np.uintp(right)] < rows:
                start = right
                break
            high = right if sums[np.uintp(right)] > least else high
            if right - high >= cols:
                start = high + 1
                break
            total += sums[np.uintp(right)] - sums[np.uintp(right - cols)]
            right += 1


@kernel
def best_mean(
    cells: Array, values: Array, largest: float, weights: Array, sizes: Array, anchors: int
) -> tuple[int, int]:
    """The upper-left cell of the first best block, or (-1, -1).

    A block that starts in row i has `sizes[i]` rows and columns, and starts in one of the first
    `anchors` columns. Rows have `weights` of at most 1. Values are rounded to a quantum at which
    every sum is exact, so that sliding sums never drift and equal blocks tie.

    `cells` and `values` are (m, n), `weights` (m,), and `sizes` (top rows, 2).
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
        # A block can beat the best only if one of its columns does.
        weight = weights[top:bottom].sum()
        least = (best - abs(best) * 1e-12) * weight
        greatest, at = _best_in_row(sums, heights[: anchors + cols - 1], rows, cols, least)
        mean = greatest / (cols * weight)
        if mean > best + slack:
            best, found = mean, (top, at)
        _add_row(sums, values[top], -weights[top], large)
    return found


def best_block(
    cells: Array, values: Array, largest: float, weights: Array, sizes: Array, anchors: int
) -> tuple[int, int]:
    """As `best_mean`, whatever huge values lie beside the best block. It changes no argument.

    Those make the quantum too coarse to tell ordinary blocks apart. But the block that was found
    shows that some of them are in no better one, and without them the search is finer.
    """
    while True:
        row, col = best_mean(cells, values, largest, weights, sizes, anchors)
        if row < 0:
            return row, col
        block = values[row : row + sizes[row, 0], col : col + sizes[row, 1]].astype(float)
        if largest <= _DWARFED * abs(block).max():
            return row, col
        free = values[cells != 0]
        least, most = float(free.min()), float(free.max())
        # No cell has less than a 1 / count share in a block's mean, and no mean is off by `error`.
        count = float((sizes.max(axis=0) + 1).prod() / weights.min())
        error = largest * count * 2.0**-48
        too_low = block.min() - count * (most - block.min())
        too_high = block.max() + error + count * (block.max() + error - least)
        kept = (cells != 0) & (values >= np.float64(too_low)) & (values <= np.float64(too_high))
        cells, values = kept.view(np.uint8), np.where(kept, values, values.dtype.type(0))
        if not (smaller := float(abs(values).max())) < largest / 2:
            return row, col
        largest = smaller
