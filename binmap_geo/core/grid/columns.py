"""Runs of suitable cells down each column, which most searches are built on."""

import numpy as np

from binmap_geo.core.runtime.jit import Array, kernel, wide

_BLOCK = 64


@kernel
def kept(count: int, cell: int) -> int:
    """The count where the cell is suitable, and else 0.

    It masks in place of branching. With `if`, the compiler loads the count only where it is
    needed, and that runs on vectors only with AVX-512.
    """
    return wide(count) & -wide(cell != 0)


@kernel
def advance(runs: Array, row: Array) -> None:
    """Take in an (n,) `row`: the (n,) `runs` grow where it is suitable, and end elsewhere."""
    for j in range(row.size):
        runs[j] = kept(runs[j] + 1, row[j])


@kernel
def find_run(runs: Array, start: int, length: int, width: int) -> int:
    """The first column from `start` that begins `width` runs of at least `length`, or -1.

    Testing from the far end means that one short run rules out `width` positions at once.

    `runs` is (n,): the length of each column's.
    """
    known = start  # Columns from `start` up to here have passed already.
    while start + width <= runs.size:
        j = start + width - 1
        while j >= known and runs[np.uintp(j)] >= length:
            j -= 1
            if start + width - j == 16:  # A long success is likely: go on a block at a time.
                while j - known >= _BLOCK:
                    # A block of fixed size would be unrolled, and not run on vectors.
                    least, size = runs[np.uintp(j)], min(j - known, 2 * _BLOCK)
                    for k in range(size):
                        least = min(least, runs[np.uintp(j - size + 1 + k)])
                    if least < length:
                        break
                    j -= size
        if j < known:
            return start
        known = start + width
        start = j + 1
    return -1


@kernel
def runs_down(strip: Array, below: Array) -> Array:
    """(m, n): the run down from each cell of a `strip`, given the (n,) runs just `below` it."""
    down = np.empty(strip.shape, below.dtype)
    runs = below
    for i in range(strip.shape[0] - 1, -1, -1):
        row, out = strip[i], down[i]
        for j in range(row.size):
            out[j] = kept(runs[j] + 1, row[j])
        runs = out
    return down


def carry(ends: list[Array], heights: list[int], start: Array | int) -> Array:
    """The runs that enter each strip and leave the last, from each strip's own far-end runs."""
    runs = np.empty((len(heights) + 1, ends[0].size), ends[0].dtype)
    runs[0] = start
    for k, height in enumerate(heights):
        runs[k + 1] = np.where(ends[k] == height, runs[k] + height, ends[k])
    return runs
