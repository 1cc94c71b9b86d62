"""Placing footprints of a given size, each at the first free place in reading order.

Footprints are rows of (rows, cols), with the fewest rows first. `down` is each cell's run of
suitable cells downwards.
"""

import numpy as np

from binmap_geo.core.grid.columns import find_run, kept
from binmap_geo.core.runtime.jit import Array, kernel, wide


@kernel
def place(
    down: Array,
    top: int,
    footprints: Array,
    shadows: Array,
    lap: int,
    free_from: Array,
    out: Array,
) -> int:
    """Fill `out` with (row, col, footprint) until the rows or `out` run out; return how many.

    A placed footprint k blocks `shadows[k, c]` rows in the column `c - margin` from its left edge.
    `free_from` is the first row of each column that nothing blocks. On a grid that goes round the
    Earth in `lap` columns, a shadow also falls across the seam.

    `down` is (m, n), `footprints` (k, 3), `shadows` (k, columns), `free_from` (n,) and `out` (room,
    3).
    """
    n, count = down.shape[1], 0
    margin = (shadows.shape[1] - footprints[:, 1].max()) // 2
    room = np.empty(n, down.dtype)
    starts = np.empty(len(footprints), np.int64)
    for i in range(len(down)):
        for j in range(n):
            room[j] = kept(down[i, j], free_from[j] <= top + i)
        starts[:] = -1
        col = wide(0)
        while True:
            for k in range(len(footprints)):
                if starts[k] < col:
                    start = find_run(room, col, footprints[k, 0], footprints[k, 1])
                    starts[k] = n if start < 0 else start
            k = wide(starts.argmin())
            col = starts[k]
            if col == n:
                break
            if count == len(out):
                return count
            out[count, 0], out[count, 1], out[count, 2] = top + i, col, k
            count += 1
            for left in (col - margin, col - margin - lap, col - margin + lap):
                for j in range(max(left, 0), min(left + shadows.shape[1], n)):
                    if shadows[k, j - left] > 0:
                        free_from[j] = max(free_from[j], top + i + shadows[k, j - left])
                        room[j] = 0
            while col < n and not room[col]:
                col += 1
    return count


@kernel
def along_row(down: Array, rows: int, cols: int, pitch: int, out: Array) -> int:
    """How many footprints start in one (n,) row, `pitch` apart. `out` gets as many columns as
    fit."""
    count, col = 0, find_run(down, wide(0), rows, cols)
    while col >= 0:
        if count < len(out):
            out[count] = col
        count += 1
        col = find_run(down, col + pitch, rows, cols) if col + pitch < len(down) else -1
    return count


@kernel
def count_in_rows(down: Array, rows: int, cols: int, pitch: int) -> Array:
    """(m,): `along_row` for each row of the (m, n) `down`."""
    counts = np.empty(len(down), np.int64)
    for i in range(len(down)):
        counts[i] = along_row(down[i], rows, cols, pitch, counts[:0])
    return counts


@kernel
def cover(down: Array, top: int, footprints: Array, covered_to: Array) -> Array:
    """The cells that a footprint could cover. `covered_to` carries on to the next rows.

    `down` and the result are (m, n), and `footprints` (k, 3). `covered_to` is (n,): the row down to
    which each column is covered.
    """
    out = np.empty(down.shape, np.uint8)
    for i in range(len(down)):
        for k in range(len(footprints)):
            rows, cols = footprints[k, 0], footprints[k, 1]
            j = find_run(down[i], wide(0), rows, cols)
            while j >= 0:
                while j < down.shape[1] and down[i, j] >= rows:
                    covered_to[j] = max(covered_to[j], top + i + rows)
                    j += 1
                j = find_run(down[i], j, rows, cols)
        for j in range(down.shape[1]):
            out[i, j] = covered_to[j] > top + i
    return out
