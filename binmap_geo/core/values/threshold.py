"""Values to cell states, by closed intervals held in the values' own type."""

import numpy as np

from binmap_geo.core.grid.cells import NODATA, SUITABLE
from binmap_geo.core.runtime.jit import Array, kernel

_FEW = 24  # Up to here, a vector pass for each interval beats a search for each cell.


@kernel
def classify(values: Array, passing: Array, missing: Array, out: Array, left: int) -> None:
    """Write states into `out` from column `left`. Intervals are sorted rows of (low, high).

    `values` is (m, n), and `out` has m rows. `passing` and `missing` are (k, 2) intervals.
    """
    # Most rules have one interval and most bands one nodata value, which a single pass serves.
    one, zero = values.dtype.type(1), values.dtype.type(0)
    low, high = (passing[0, 0], passing[0, 1]) if len(passing) else (one, zero)
    first, last = (missing[0, 0], missing[0, 1]) if len(missing) else (one, zero)
    for i in range(values.shape[0]):
        row, states = values[i], out[i, left:]
        for j in range(row.size):
            value = row[j]
            known = (value < first) | (value > last)  # Never true of NaN.
            # Without the casts numba works in 64-bit lanes, at under half the speed.
            states[j] = np.uint8((value >= low) & (value <= high)) if known else np.uint8(NODATA)
        if len(passing) > _FEW:
            _mark_by_search(row, passing, states)
        else:
            for k in range(1, len(passing)):
                _mark(row, passing[k, 0], passing[k, 1], states, np.uint8(SUITABLE))
        for k in range(1, len(missing)):
            _mark(row, missing[k, 0], missing[k, 1], states, np.uint8(NODATA))


@kernel
def _mark(row: Array, low: float, high: float, states: Array, state: np.uint8) -> None:
    """Add `state` to the (n,) `states` where the (n,) `row` lies in an interval."""
    for j in range(row.size):
        states[j] |= state if (row[j] >= low) & (row[j] <= high) else np.uint8(0)


@kernel
def _mark_by_search(row: Array, passing: Array, states: Array) -> None:
    """Make the (n,) `states` suitable where the (n,) `row` is in one of the (k, 2) `passing`
    intervals.
    """
    for j in range(row.size):
        first, last = 0, len(passing) - 1
        while first < last:
            middle = (first + last) // 2
            if passing[middle, 1] < row[j]:
                first = middle + 1
            else:
                last = middle
        states[j] |= (row[j] >= passing[first, 0]) & (row[j] <= passing[first, 1])


@kernel
def any_as_large(values: Array, size: float) -> bool:
    """Whether any of the (m, n) `values` is at least that far from zero."""
    limit = values.dtype.type(size)
    for i in range(values.shape[0]):
        row, far = values[i], False
        for j in range(row.size):
            far |= abs(row[j]) >= limit
        if far:
            return True
    return False


@kernel
def holds(values: Array, wanted: Array) -> Array:
    """Which of the wanted values occur. It is quick if the rest are all nearer to zero.

    `values` is (m, n). `wanted` and the result are (k,).
    """
    seen = np.zeros(wanted.size, np.bool_)
    least = np.abs(wanted.astype(np.float32)).min()
    for i in range(values.shape[0]):
        row, far = values[i], False
        for j in range(row.size):
            far |= abs(np.float32(row[j])) >= least
        for k in range(wanted.size if far else 0):
            hit, value = False, wanted[k]
            for j in range(row.size):
                hit |= row[j] == value
            seen[k] |= hit
    return seen
