"""The exact sum of cell values under polygons, by Green's theorem along their edges."""

import math

import numpy as np

from binmap_geo.core.jit import Array, inlined, kernel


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
def _corner(knots: Array, axis: int, row: int, col: int, step: int) -> float:
    i, j = min(row // step, knots.shape[1] - 2), min(col // step, knots.shape[2] - 2)
    u, v = col / step - j, row / step - i
    upper = knots[axis, i, j] + u * (knots[axis, i, j + 1] - knots[axis, i, j])
    lower = knots[axis, i + 1, j] + u * (knots[axis, i + 1, j + 1] - knots[axis, i + 1, j])
    return upper + v * (lower - upper)


@kernel
def cell_means(values: Array, knots: Array, step: int, box: tuple[int, int, int, int]) -> Array:
    """The mean under each cell of another grid, whose every `step`-th corner is a knot.

    `box` is the top, bottom, left and right of the cells wanted.
    """
    m, n = values.shape
    totals, weights = np.zeros((m, n + 1)), np.ones(m)
    for i in range(m):
        totals[i, 1:] = np.cumsum(values[i])
    out = np.full((box[1] - box[0], box[3] - box[2]), np.nan)
    ring, owners, total = np.empty((4, 4)), np.zeros(4, np.int64), np.empty(1)
    for row in range(box[0], box[1]):
        for col in range(box[2], box[3]):
            for k in range(4):
                i, j = row + (k >> 1), col + ((k + 1) >> 1 & 1)
                for axis in range(2):
                    ring[k, axis] = ring[k - 1, 2 + axis] = _corner(knots, axis, i, j, step)
            left = min(ring[0, 0], ring[1, 0], ring[2, 0], ring[3, 0]) + 1e-7
            right = max(ring[0, 0], ring[1, 0], ring[2, 0], ring[3, 0]) - 1e-7
            top = min(ring[0, 1], ring[1, 1], ring[2, 1], ring[3, 1]) + 1e-7
            bottom = max(ring[0, 1], ring[1, 1], ring[2, 1], ring[3, 1]) - 1e-7
            area = (ring[2, 0] - ring[0, 0]) * (ring[3, 1] - ring[1, 1])
            area = (area - (ring[2, 1] - ring[0, 1]) * (ring[3, 0] - ring[1, 0])) / 2
            if not (left >= 0 and top >= 0 and right <= n and bottom <= m and abs(area) > 0):
                continue
            if int(left) == int(right) and int(top) == int(bottom):
                out[row - box[0], col - box[2]] = values[int(top), int(left)]
            else:
                total[0] = 0.0
                add_sums(totals, weights, ring, owners, total)
                out[row - box[0], col - box[2]] = total[0] / area
    return out
