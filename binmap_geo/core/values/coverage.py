"""Exact sums and means of the cell values under polygons, from their edges."""

import math

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array, inlined, kernel

_TOUCH = 1e-7  # Of a cell. A polygon that takes less of one only touches it, but for rounding.


@inlined
def _mean_between(totals: Array, a: float, b: float) -> float:
    """The mean of a row's running total, which is straight within a cell and flat off the row."""
    n, low, high = totals.size - 1, min(a, b), max(a, b)
    if high - low < 1e-9:
        x = min(max(low, 0.0), n)
        j = min(int(x), n - 1)
        return totals[j] + (x - j) * (totals[j + 1] - totals[j])
    integral = max(high - max(low, n), 0.0) * totals[n]
    for j in range(int(min(max(low, 0.0), n)), math.ceil(min(max(high, 0.0), n))):
        start, end = max(low, j), min(high, j + 1)
        middle = totals[j] + ((start + end) / 2 - j) * (totals[j + 1] - totals[j])
        integral += (end - start) * middle
    return integral / (high - low)


@kernel
def add_sums(totals: Array, weights: Array, rings: Array, owners: Array, sums: Array) -> None:
    """Add to each owner's sum. `totals` runs along each row from 0, and rows have `weights`.

    Rings are segments (x0, y0, x1, y1) from the array's corner, with shells running clockwise.

    `totals` is (m, n + 1), `weights` (m,), `rings` (k, 4) and `owners` (k,): their entries in
    `sums`.
    """
    for k in range(len(rings)):
        x0, y0, x1, y1 = rings[k, 0], rings[k, 1], rings[k, 2], rings[k, 3]
        low, high = max(min(y0, y1), 0.0), min(max(y0, y1), len(totals))
        if low < high:
            slant, way = (x1 - x0) / (y1 - y0), np.sign(y1 - y0)
            for i in range(int(low), math.ceil(high)):
                start, end = max(low, i), min(high, i + 1)
                mean = _mean_between(totals[i], x0 + (start - y0) * slant, x0 + (end - y0) * slant)
                sums[owners[k]] += way * (end - start) * mean * weights[i]


@inlined
def _add_edge(shares: Array, x0: float, y0: float, x1: float, y1: float) -> None:
    """Add an edge of a ring, so that running totals along the rows become each cell's cover."""
    low, high = max(min(y0, y1), 0.0), min(max(y0, y1), len(shares))
    if not low < high:
        return
    slant, way, last = (x1 - x0) / (y1 - y0), np.sign(y1 - y0), shares.shape[1] - 2
    for i in range(int(low), math.ceil(high)):
        top, bottom = max(low, i), min(high, i + 1)
        a, b = x0 + (top - y0) * slant, x0 + (bottom - y0) * slant
        left, right = min(max(min(a, b), 0.0), last + 1), min(max(max(a, b), 0.0), last + 1)
        first = min(int(left), last)
        for j in range(first, max(math.ceil(right), first + 1)):
            start, end = max(left, j), min(right, j + 1)
            height = way * (bottom - top) * ((end - start) / (right - left) if right > left else 1)
            middle = (start + end) / 2 - j
            shares[i, j] += height * (1 - middle)
            shares[i, j + 1] += height * middle


@inlined
def _mean_in(
    values: Array, weights: Array, rings: Array, top: int, left: int, shares: Array
) -> float:
    """`shares` is room for the rings' box, whose corner is at (top, left), and one more column.

    Each cell is weighed by itself, so a huge value beside the rings cannot leak into the mean. And
    values count from one of their own, so that ground of one value has exactly that mean.
    """
    shares[:] = 0.0
    for k in range(len(rings)):
        _add_edge(
            shares, rings[k, 0] - left, rings[k, 1] - top, rings[k, 2] - left, rings[k, 3] - top
        )
    area = 0.0
    for i in range(len(shares)):
        cover = 0.0
        for j in range(shares.shape[1] - 1):
            cover += shares[i, j]
            shares[i, j] = abs(cover)
            area += abs(cover)
    base, total, weight, least = np.nan, 0.0, 0.0, _TOUCH * min(area, 1.0)
    for i in range(len(shares)):
        for j in range(shares.shape[1] - 1):
            if shares[i, j] > least:
                value = np.float64(values[top + i, left + j])
                base = value if weight == 0 else base
                total += (value - base) * shares[i, j] * weights[top + i]
                weight += shares[i, j] * weights[top + i]
    mean = base + total / weight
    return mean if np.isfinite(mean) else np.nan


@kernel
def mean_in(values: Array, weights: Array, rings: Array) -> float:
    """The mean of (m, n) values inside (k, 4) segments. Rows have (m,) `weights`. It is NaN if
    any of that ground has no finite value."""
    return _mean_in(values, weights, rings, 0, 0, np.empty((len(values), values.shape[1] + 1)))


@inlined
def _place(knots: Array, axis: int, row: float, col: float, step: int) -> float:
    i, j = min(int(row) // step, knots.shape[1] - 2), min(int(col) // step, knots.shape[2] - 2)
    u, v = col / step - j, row / step - i
    upper = knots[axis, i, j] + u * (knots[axis, i, j + 1] - knots[axis, i, j])
    lower = knots[axis, i + 1, j] + u * (knots[axis, i + 1, j + 1] - knots[axis, i + 1, j])
    return upper + v * (lower - upper)


@kernel
def cell_means(
    values: Array, knots: Array, step: int, wanted: Window, rim: tuple[float, float]
) -> Array:
    """(rows, cols): the mean under each `wanted` cell of another grid, or NaN.

    `knots` is (2, i, j): the column and row in `values` of every `step`-th corner of that grid.
    Each cell loses a `rim` on each side: a share of its width, and of its height.
    """
    (m, n), ring = values.shape, np.empty((4, 4))
    out, weights, room = np.full((wanted.rows, wanted.cols), np.nan), np.ones(m), np.empty((4, 5))
    for row in range(wanted.rows):
        for col in range(wanted.cols):
            for k in range(4):
                y = wanted.row + row + (1 - rim[1] if k >> 1 else rim[1])
                x = wanted.col + col + (1 - rim[0] if (k + 1) >> 1 & 1 else rim[0])
                for axis in range(2):
                    ring[k, axis] = ring[k - 1, 2 + axis] = _place(knots, axis, y, x, step)
            left = min(ring[0, 0], ring[1, 0], ring[2, 0], ring[3, 0]) + _TOUCH
            right = max(ring[0, 0], ring[1, 0], ring[2, 0], ring[3, 0]) - _TOUCH
            top = min(ring[0, 1], ring[1, 1], ring[2, 1], ring[3, 1]) + _TOUCH
            bottom = max(ring[0, 1], ring[1, 1], ring[2, 1], ring[3, 1]) - _TOUCH
            if not (left >= 0 and top >= 0 and right < n and bottom < m):
                continue
            rows, cols = int(bottom) - int(top) + 1, int(right) - int(left) + 1
            if rows <= 1 and cols <= 1:
                value = values[int(top), int(left)]
                out[row, col] = value if np.isfinite(value) else np.nan
                continue
            if rows > len(room) or cols >= room.shape[1]:
                room = np.empty((2 * rows, 2 * cols))
            out[row, col] = _mean_in(
                values, weights, ring, int(top), int(left), room[:rows, : cols + 1]
            )
    return out
