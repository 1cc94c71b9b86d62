"""Values to cell states, by closed intervals held in the values' own type."""

import numpy as np

from binmap_geo.core.cells import NODATA
from binmap_geo.core.jit import Array, kernel

_FEW = 24  # Up to here, a vector pass for each interval beats a search for each cell.


@kernel
def classify(values: Array, passing: Array, missing: Array, out: Array, left: int) -> None:
    """Write states into `out` from column `left`. Intervals are sorted rows of (low, high)."""
    for i in range(values.shape[0]):
        row, states = values[i], out[i, left:]
        for j in range(row.size):
            states[j] = 0 if row[j] == row[j] else NODATA
        if len(passing) <= _FEW:
            for k in range(len(passing)):
                low, high = passing[k, 0], passing[k, 1]
                for j in range(row.size):
                    states[j] |= (row[j] >= low) & (row[j] <= high)
        else:
            for j in range(row.size):
                first, last = 0, len(passing) - 1
                while first < last:
                    middle = (first + last) // 2
                    if passing[middle, 1] < row[j]:
                        first = middle + 1
                    else:
                        last = middle
                states[j] |= (row[j] >= passing[first, 0]) & (row[j] <= passing[first, 1])
        for k in range(len(missing)):
            low, high = missing[k, 0], missing[k, 1]
            for j in range(row.size):
                states[j] |= NODATA if (row[j] >= low) & (row[j] <= high) else 0


@kernel
def holds(values: Array, wanted: Array) -> Array:
    """Which of the wanted values occur."""
    seen = np.zeros(wanted.size, np.bool_)
    for i in range(values.shape[0]):
        row = values[i]
        for k in range(wanted.size):
            hit, value = False, wanted[k]
            for j in range(row.size):
                hit |= row[j] == value
            seen[k] |= hit
    return seen
