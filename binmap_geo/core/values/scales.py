"""Turning values into scores, and scores into their weighted mean."""

import numpy as np

from binmap_geo.core.runtime.jit import Array, kernel

_STRETCH = 1024  # Values that stay in the nearest cache while every piece of a scale is tried.


@kernel
def rescale(values: Array, knots: Array) -> None:
    """Replace (m, n) `values` by their scores. Those that are not finite become NaN.

    `knots` is (k, 2): rising values with their scores. Between them a score follows a straight
    line, and beyond them it is level.
    """
    scores = np.empty(_STRETCH)
    for i in range(len(values)):
        for start in range(0, values.shape[1], _STRETCH):
            given = values[i, start : start + _STRETCH]
            scores[:] = knots[-1, 1]
            for k in range(len(knots) - 2, -1, -1):
                low, high, score = knots[k, 0], knots[k + 1, 0], knots[k, 1]
                gradient = (knots[k + 1, 1] - score) / (high - low)
                for j in range(given.size):
                    value, later = given[j], scores[j]
                    on_line = score + gradient * (value - low if value > low else 0.0)
                    scores[j] = on_line if value < high else later
            for j in range(given.size):
                given[j] = scores[j] + 0 * given[j]


@kernel
def set_marked(scores: Array, marks: Array, score: float) -> None:
    """Give (m, n) `scores` one value where the (m, n) `marks` are 1. numpy would branch on each."""
    for i in range(len(scores)):
        row, states = scores[i], marks[i]
        for j in range(row.size):
            before = row[j]
            row[j] = scores.dtype.type(score) if states[j] == 1 else before


@kernel
def only_marked(scores: Array, marks: Array) -> Array:
    """(m, n) `scores` as float32, with NaN where the (m, n) `marks` are 0."""
    out = np.empty(scores.shape, np.float32)
    for i in range(len(out)):
        row, given, states = out[i], scores[i], marks[i]
        for j in range(row.size):
            score = np.float32(given[j])
            row[j] = score if states[j] else np.float32(np.nan)
    return out


@kernel
def add_weighted(totals: Array, values: Array, weight: float) -> None:
    """Add (m, n) `values` times a weight to the (m, n) `totals`."""
    for i in range(len(totals)):
        row, given = totals[i], values[i]
        for j in range(row.size):
            row[j] += given[j] * weight


@kernel
def spread_of(cells: Array, values: Array, weights: Array) -> Array:
    """(4,): the least, the greatest, the weighted sum and the weight of some (m, n) `values`.

    Only those count whose (m, n) `cells` are not 0. Rows have (m,) `weights`.
    """
    m, n = cells.shape
    # Two rows of each take turns, as in `means._peaks`.
    lows, highs = np.full((2, n), np.inf), np.full((2, n), -np.inf)
    sums, counts = np.zeros(n), np.zeros(n)
    for i in range(m):
        marks, row, weight = cells[i], values[i], weights[i]
        least, lesser, most, greater = lows[i & 1], lows[~i & 1], highs[i & 1], highs[~i & 1]
        for j in range(n):
            value, low, high, counted = np.float64(row[j]), least[j], most[j], marks[j] != 0
            lesser[j] = value if counted & (value < low) else low
            greater[j] = value if counted & (value > high) else high
        for j in range(n):
            value, counted = np.float64(row[j]), marks[j] != 0
            sums[j] += (value if counted else 0.0) * weight
            counts[j] += weight if counted else 0.0
    return np.array([lows[m & 1].min(), highs[m & 1].max(), sums.sum(), counts.sum()])
