"""Diamonds: the cells less than L steps from a centre."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from binmap_geo.core.grid.bands import runs_around, strip_ends
from binmap_geo.core.grid.cells import Found, Window, as_cells, as_grid
from binmap_geo.core.grid.columns import advance, kept, runs_down
from binmap_geo.core.grid.gauge import Gauge, to_beat, worth
from binmap_geo.core.runtime.jit import Array, kernel, wide


def diamond_at(value: float, side: float, row: float, col: float) -> Found | None:
    """The diamond whose top cell is at (row, col)."""
    size = 2 * int(side) - 1
    return Found(value, Window(int(row), int(col - side) + 1, size, size)) if side else None


@kernel
def _scan(strip: Array, top: int, sides: Array, gauge: Gauge, best: Array) -> int:
    """Equation 7, corrected and turned upside down, so that no cell waits for its neighbour.

    `sides` holds two rows of sides by bottom cell, with a zero at each end. Each new row overwrites
    the older of the two. `best` holds the arguments of `diamond_at`. Returns the rows done: fewer
    than all, if a side has filled its type.

    `strip` is (m, n), and `sides` (2, n + 2).
    """
    for i in range(strip.shape[0]):
        row, older, last = strip[i], sides[(top + i) & 1, 1:], sides[(top + i + 1) & 1]
        largest = sides.dtype.type(0)
        for j in range(row.size):
            inner = min(min(last[j], last[j + 2]), min(last[j + 1], older[j]))
            side = sides.dtype.type(kept(inner + 1, row[j]))
            older[j] = side
            largest = max(largest, side)
        first = top + i - 2 * (wide(largest) - 1)
        if worth(gauge, first, wide(largest)) > best[0]:
            col = 0
            while older[col] != largest:
                col += 1
            best[0] = worth(gauge, first, wide(largest))
            best[1], best[2], best[3] = largest, first, col
        if largest == np.iinfo(sides.dtype).max:
            return i + 1
    return len(strip)


def scan_diamonds(strips: Iterable[Array], top: int, cols: int, gauge: Gauge) -> Found | None:
    """The best diamond in strips that start at row `top`, with nothing above them."""
    sides: Array = np.zeros((2, cols + 2), np.uint8)  # Narrow sides fill more vector lanes.
    best = np.zeros(4)
    for strip in strips:
        while len(strip):
            sides = sides.astype(
                np.promote_types(sides.dtype, np.min_scalar_type(int(sides.max()) + 1))
            )
            done = _scan(strip, top, sides, gauge, best)
            top, strip = top + done, strip[done:]
    return diamond_at(*best.tolist())


@kernel
def _reaches(strip: Array, above: Array, below: Array) -> Array:
    """How far each cell's column is clear both up and down, counting the cell.

    `strip` and the result are (m, n). `above` and `below` are the (n,) runs that enter and leave
    it.
    """
    reach = runs_down(strip, below)
    up = above.copy()
    for i in range(strip.shape[0]):
        advance(up, strip[i])
        row = reach[i]
        for j in range(row.size):
            row[j] = min(row[j], up[j])
    return reach


@kernel
def _to_sides(row: Array) -> None:
    """A diamond can be one larger than its neighbour at most, and no taller than its column.

    So an (n,) `row` of reaches becomes one of sides, in place.
    """
    side = 0
    for j in range(row.size):
        side = min(side + 1, wide(row[j]))
        row[j] = side
    side = 0
    for j in range(row.size - 1, -1, -1):
        side = min(side + 1, wide(row[j]))
        row[j] = side


@kernel
def _may_beat(reach: Array, side: int) -> bool:
    """A quick test of one row. A column that falls short rules out the next centres too.

    `reach` is an (n,) row of `_reaches`.
    """
    tallest = reach.dtype.type(0)
    for k in range(reach.size):
        tallest = max(tallest, reach[k])
    if tallest <= side:
        return False
    j, probes = side, 0
    while j + side < reach.size:
        q = j + side
        while q >= j - side and wide(reach[np.uintp(q)]) + abs(q - j) > side:
            q -= 1
        probes += j + side - q
        if q < j - side or probes > reach.size:  # By now, working the row out is as quick.
            return True
        j = q + side - wide(reach[q]) + 1
    return False


@kernel
def _best_centre(reach: Array, top: int, gauge: Gauge, best: Array) -> None:
    """Record the first best diamond centred in these rows, if it beats `best`.

    `reach` is (m, n), from `_reaches`. `best` is (4,): the arguments of `diamond_at`.
    """
    side = wide(best[1]) + 1
    for i in range(len(reach)):
        side = to_beat(gauge, top + i, best[0], side, reach.shape[1])
        if _may_beat(reach[i], side - 1):
            _to_sides(reach[i])
            largest = wide(reach[i].max())
            first = top + i - largest + 1
            if worth(gauge, first, largest) > best[0]:
                best[0] = worth(gauge, first, largest)
                best[1], best[2], best[3] = largest, first, reach[i].argmax()


def diamond_in_strip(
    strip: Array, top: int, above: Array, below: Array, gauge: Gauge
) -> Found | None:
    """The best diamond centred in one strip, given the column runs that enter and leave it."""
    # In parts, so that the table of reaches stays in the processor's cache.
    parts = Window(0, 0, *strip.shape).strips()
    cells = [strip[part.row : part.bottom] for part in parts]
    around = [(above, below)]
    if len(parts) > 1:
        ends = [strip_ends(part_cells, above.dtype.type) for part_cells in cells]
        around = list(zip(*runs_around(ends, parts, above, below), strict=True))
    best = np.zeros(4)
    for part, part_cells, (up, down) in zip(parts, cells, around, strict=True):
        _best_centre(_reaches(part_cells, up, down), top + part.row, gauge, best)
    return diamond_at(*best.tolist())


@kernel
def diamond_sides(strip: Array, above: Array, below: Array) -> Array:
    """The side of the largest diamond centred on each cell of a strip.

    `strip`, `above` and `below` are as for `_reaches`.
    """
    sides = _reaches(strip, above, below)
    for i in range(len(sides)):
        _to_sides(sides[i])
    return sides


@kernel
def _south_east(cells: Array) -> Array:
    """(m, n): the largest triangle that opens down and right from each of the (m, n) `cells`."""
    m, n = cells.shape
    sides = np.zeros((m + 1, n + 1), np.int32)
    for i in range(m - 1, -1, -1):
        for j in range(n - 1, -1, -1):
            if cells[i, j]:
                sides[i, j] = 1 + min(sides[i, j + 1], sides[i + 1, j])
    return sides[:m, :n]


def triangle_tables(a: ArrayLike) -> dict[str, Array]:
    """The largest triangle with its right angle at each cell, keyed "se", "sw", "ne" and "nw".

    Parameters
    ----------
    a : 2-D array
        Cells are suitable unless they are zero, NaN or masked.

    Examples
    --------
    >>> triangle_tables([[1, 1], [1, 0]])["se"].tolist()
    [[2, 1], [1, 0]]
    """
    grid = as_grid(a)
    flips = {"se": (), "sw": (1,), "ne": (0,), "nw": (0, 1)}
    return {
        name: np.flip(_south_east(as_cells(np.flip(grid, axes))), axes)
        for name, axes in flips.items()
    }


def diamond_table(a: ArrayLike) -> Array:
    """The side of the largest diamond centred on each cell: the least of its four triangles.

    Parameters
    ----------
    a : 2-D array
        Cells are suitable unless they are zero, NaN or masked.

    Examples
    --------
    >>> diamond_table([[0, 1, 0], [1, 1, 1], [0, 1, 0]])[1].tolist()
    [1, 2, 1]
    """
    return np.minimum.reduce(list(triangle_tables(a).values()))
