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
