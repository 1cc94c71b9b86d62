"""Keeping a distance, measured in a straight line between the nearest points of two cells."""

import math
from functools import lru_cache

import numpy as np

from binmap_geo.core.grid.columns import advance
from binmap_geo.core.grid.metric import TOLERANCE, Metric
from binmap_geo.core.grid.runs import encode
from binmap_geo.core.runtime.jit import Array, kernel, wide

# Which points of two cells a distance is between, as the cells that it adds to the gap between
# them in each direction. They are the nearest, the farthest of one of them, or the farthest.
NEAREST, ALL_OF_ONE, FARTHEST = 0, 1, 2


@kernel
def _reaches(
    ys: Array, widths: Array, row: int, step: int, distance: float, between: int, out: Array
) -> int:
    """Set `out[k]` to the columns either side that are too near, k rows away. Returns how many.

    `ys` is (m + 1,): the distance down to each row edge. `widths` is (m,): each row's cell width.
    """
    count = 0
    while count < out.size and 0 <= row + step * count < widths.size:
        other = row + step * count
        upper, lower = min(row, other), max(row, other)
        if between == NEAREST:
            gap = max(0.0, ys[lower] - ys[upper + 1])
        elif between == ALL_OF_ONE:
            gap = max(ys[lower] - ys[upper], ys[lower + 1] - ys[upper + 1])
        else:
            gap = ys[lower + 1] - ys[upper]
        if gap >= distance:
            break
        across = math.sqrt((distance**2 - gap**2) / (widths[row] * widths[other]))
        out[count] = math.ceil(min(across, 2.0**40)) - between
        if out[count] < 0:
            break
        count += 1
    # A nearer obstacle must never reach less far. Where there is doubt, a cell is too near to
    # keep a distance, and too far to stay within one.
    for k in range(count - 1):
        if between == NEAREST:
            out[count - 2 - k] = max(out[count - 2 - k], out[count - 1 - k])
        else:
            out[k + 1] = min(out[k + 1], out[k])
    return count


@lru_cache(maxsize=4)  # A search asks once for each site.
def _frame(metric: Metric, distance: float) -> tuple[Array, Array, float, int]:
    """Row edges, widths, the distance to keep among them, and the rows that it may reach."""
    rows = min(metric.reach(distance)[0], len(metric.ys))
    distance *= (1 - TOLERANCE) / metric.skew
    widths = metric.safe_widths(metric.row_widths, distance)
    return metric.ys, widths, distance, rows + 2


@kernel
def _erode(
    cells: Array,
    ends: Array,
    starts: Array,
    top: int,
    first: int,
    step: int,
    ys: Array,
    widths: Array,
    distance: float,
    rows_reached: int,
    between: int,
    out: Array,
) -> None:
    """Clear what is too near an obstacle in the same row or in the rows already passed.

    `cells` is (m, n), with its runs in `ends` and `starts` as `encode` gives them. Its first row is
    row `top` of `ys` and `widths`, which are as for `_reaches`. `out` holds its rows from `first`.
    """
    m, n = cells.shape
    reach = np.empty(rows_reached, np.int64)
    clear = np.full(n, reach.size, np.int32)  # Rows since each column's last obstacle.
    for i in range(m) if step > 0 else range(m - 1, -1, -1):
        advance(clear, cells[i])
        if not first <= i < first + len(out):
            continue
        if between != FARTHEST and starts[i + 1] - starts[i] == 1:
            continue
        count = _reaches(ys, widths, top + i, -step, distance, between, reach)
        row = out[i - first]
        if count == 0:  # The distance does not span a cell, so not even an obstacle is within it.
            row[:] = 1
        for k in range(starts[i] + 1, starts[i + 1], 2):
            # Obstacles beyond the two that end this run reach no further than those do.
            left, right = wide(ends[k - 1]), wide(ends[k])
            low = high = left  # The stretch that was cleared last.
            for j in range(max(left - 1, 0), min(right + 1, n)):
                rows = clear[np.uintp(j)]
                if rows < count:
                    start, stop = max(j - reach[rows], left), min(j + reach[rows] + 1, right)
                    if start > high:
                        low = high = start
                    for c in range(start, low):
                        row[np.uintp(c)] = 0
                    for c in range(high, stop):
                        row[np.uintp(c)] = 0
                    low, high = min(low, start), max(high, stop)


def set_back(
    cells: Array, top: int, rows: slice, metric: Metric, distance: float, between: int = NEAREST
) -> Array:
    """Those `rows` of `cells`, less every cell nearer than `distance` to an unsuitable one."""
    out = cells[rows].copy()
    ends, starts, _ = encode(cells)
    for step in (1, -1):
        _erode(cells, ends, starts, top, rows.start, step, *_frame(metric, distance), between, out)
    return out


@kernel
def _spread(spans: Array, ys: Array, widths: Array, distance: float, rows: int) -> Array:
    """(k, 3) `spans`, grown by a distance. `ys` and `widths` are as for `_reaches`."""
    reach = np.empty(rows, np.int64)
    first = max(spans[0, 0] - reach.size, 0)
    out = np.empty((min(spans[-1, 0] + reach.size, widths.size) - first, 3), np.int64)
    out[:, 1], out[:, 2] = 2**62, -(2**62)
    for i in range(len(out)):
        out[i, 0] = first + i
    for s in range(len(spans)):
        for step in (1, -1):
            for k in range(_reaches(ys, widths, spans[s, 0], step, distance, wide(NEAREST), reach)):
                i = spans[s, 0] + step * k - first
                out[i, 1] = min(out[i, 1], spans[s, 1] - reach[k])
                out[i, 2] = max(out[i, 2], spans[s, 2] + reach[k])
    return out


def spread(spans: Array, metric: Metric, distance: float) -> Array:
    """A convex shape's (row, first column, end column) spans, with the cells too near to it."""
    if distance <= 0:
        return spans
    grown = _spread(spans, *_frame(metric, distance))
    return grown[grown[:, 1] < grown[:, 2]]
