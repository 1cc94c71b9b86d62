"""The rectangle whose ring of cells has the greatest sum.

Arrays are held transposed, so that one vector instruction serves many top rows ("lanes").
A cell that no ring may use holds minus infinity.

`cells` is (n, m): the scores by column and row. Lane t is the rings from row t down to row
t + `offset`, and `sides` is (n, lanes): each lane's sum down each column.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array, kernel, wide

_LANES = 64
_STEPS_PER_CALL = 200_000_000


class Ring(NamedTuple):
    row: int
    col: int
    rows: int
    cols: int
    score: float

    @property
    def order(self) -> tuple[float, ...]:
        return (-self.score, *self[:4])


class RingSizes(NamedTuple):
    """Allowed sizes, for each row edge: rows of a ring that starts there, columns of one on it."""

    min_rows: Array
    max_rows: Array
    min_cols: Array
    max_cols: Array

    @classmethod
    def fixed(cls, m: int, rows: tuple[int, int], cols: tuple[int, int]) -> "RingSizes":
        return cls(*(np.full(m + 1, size, np.int64) for size in (*rows, *cols)))


class _Rims(NamedTuple):
    """What the top and bottom of a ring are made of. Rings of any width need only `cells`."""

    cells: Array
    sums: Array  # Of the usable cells, up to each column.
    runs: Array  # How many usable cells end at each column.


@kernel
def _larger(a: float, b: float) -> float:
    """One instruction, where `max` takes several to look for NaN."""
    return a if a > b else b


@kernel
def _grow(sides: Array, cells: Array, offset: int, lanes: int) -> None:
    """Lengthen every lane's `sides` by one row of `cells`."""
    for j in range(sides.shape[0]):
        for t in range(lanes):
            sides[j, t] += cells[j, np.uintp(t + offset)]


@kernel
def _sweep_free(sides: Array, cells: Array, offset: int, lanes: int, best: Array) -> None:
    """The paper's recurrence, for rings of any width. It lengthens the sides as it goes.

    Each lane's greatest sum goes into the (lanes,) `best`.
    """
    u = np.full(lanes, -np.inf)
    # Each column reads one row of `most` and writes the other. In place, the compiler would store
    # only the lanes that improve, which is slow without AVX-512.
    most = np.full((2, lanes), -np.inf)
    for j in range(sides.shape[0]):
        before, after = most[j & 1], most[~j & 1]
        for t in range(lanes):
            lower = cells[j, np.uintp(t + offset)]
            v = sides[j, t] + lower
            sides[j, t] = v
            w, on = u[t] + v, u[t] + cells[j, t] + lower
            u[t], after[t] = _larger(on, v), _larger(w, before[t])
    best[:lanes] = most[sides.shape[0] & 1]


@kernel
def _right_side(sides: Array, cells: Array, t: int, b: int, score: float) -> int:
    """Where one lane first reaches its score. Tracking this in every lane costs a third more.

    The lane runs from row t to row b of `cells`, with its `sides` as they stand.
    """
    j, u = 0, -np.inf
    while u + sides[j, t] < score:
        u = max(u + cells[j, t] + cells[j, b], sides[j, t])
        j += 1
    return j


@kernel
def _sweep_limited(
    sides: Array, rims: _Rims, offset: int, first: int, widths: tuple[int, int], best: Array
) -> Array:
    """The same for rings of limited width, in the lanes of `best`, which start at `first`.

    The left side must lie in a sliding window. Columns are cut into blocks of the window's length,
    so that it is always the tail of one block and the head of the next. Returns each lane's best up
    to each column.

    That is (n, lanes). `best` is (lanes,).
    """
    cells, sums, runs = rims
    n, gap, block = sides.shape[0], widths[0] - 1, widths[1] - widths[0] + 1
    lanes, t0, b0 = best.size, np.uintp(first), np.uintp(first + offset)
    opened = np.empty((block, lanes))  # The narrowest open ring that reaches each column.
    steps = np.empty((block, lanes))  # What each column adds to an open ring.
    tails = np.full((block + 1, lanes), -np.inf)
    most = np.empty((n, lanes))
    most[:gap] = -np.inf
    head, across = np.empty(lanes), np.empty(lanes)
    # Each loop over lanes loads first and writes few arrays, or it would not run on vectors.
    for start in range(gap, n, block):
        size = min(block, n - start)
        head[:], across[:] = -np.inf, 0.0
        for k in range(size):
            j, left, before = start + k, start + k - gap, start + k - 1
            for lane in range(lanes):
                t, b = t0 + np.uintp(lane), b0 + np.uintp(lane)
                between = sums[before, t] - sums[left, t] + sums[before, b] - sums[left, b]
                clear = (runs[before, t] >= gap) & (runs[before, b] >= gap)
                opened[k, lane] = sides[left, t] + between + (0.0 if clear else -np.inf)
            for lane in range(lanes):
                steps[k, lane] = cells[j, t0 + np.uintp(lane)] + cells[j, b0 + np.uintp(lane)]
            for lane in range(lanes):
                u, older = _larger(opened[k, lane], head[lane]), tails[k + 1, lane] + across[lane]
                w = _larger(older, u) + sides[j, t0 + np.uintp(lane)]
                most[j, lane] = _larger(w, most[before, lane])
                head[lane] = u + steps[k, lane]
                across[lane] += steps[k, lane]
        across[:] = 0.0
        for k in range(size - 1 if start + block < n else -1, -1, -1):
            for lane in range(lanes):
                across[lane] += steps[k, lane]
                tails[k, lane] = _larger(opened[k, lane] + across[lane], tails[k + 1, lane])
    best[:] = most[-1]
    return most


@kernel
def _left_side(
    sides: Array, cells: Array, t: int, b: int, right: int, narrowest: int, widest: int
) -> int:
    """The leftmost start of the best ring that ends at column `right`.

    The lane runs from row t to row b of `cells`, with its `sides` as they stand.
    """
    between, best, start = 0.0, -np.inf, right
    for left in range(right - 1, max(right - widest, -1), -1):
        if right - left + 1 >= narrowest and sides[left, t] + between >= best:
            best, start = sides[left, t] + between, left
        between += cells[left, t] + cells[left, b]
    return start


@kernel
def _search(
    sides: Array,
    rims: _Rims,
    sizes: RingSizes,
    shortest: int,
    tallest: int,
    is_transposed: bool,
    winner: Array,
) -> None:
    """Try rings of `shortest` to `tallest` rows in every lane. `winner` is a score and a window.

    `winner` is (5,), and `sides` start one row short of `shortest`.
    """
    cells, sums, _ = rims
    n, m = cells.shape
    best, most = np.empty(sides.shape[1]), np.empty((0, 0))
    for rows in range(shortest, tallest + 1):
        lanes = min(sides.shape[1], m - rows + 1)
        best[:] = -np.inf
        if not sums.size:
            _sweep_free(sides, cells, rows - 1, lanes, best)
        else:
            _grow(sides, cells, rows - 1, lanes)
        first = wide(0)
        while first < lanes:  # Lanes with the same limits go together.
            narrowest, widest = limits = _widths(sizes, first, rows, n)
            last = first + 1
            while last < lanes and _widths(sizes, last, rows, n) == limits:
                last += 1
            if sums.size and narrowest <= widest:
                most = _sweep_limited(sides, rims, rows - 1, first, limits, best[first:last])
            score = best[first:last].max() if narrowest <= widest else -np.inf
            for t in range(first, last if score > -np.inf and score >= winner[0] else first):
                if best[t] == score and (is_transposed or score > winner[0] or t <= winner[1]):
                    b = t + rows - 1
                    if sums.size:
                        right = most[:, t - first].argmax()
                    else:
                        right = _right_side(sides, cells, t, b, score)
                    left = _left_side(sides, cells, t, b, right, narrowest, widest)
                    cols = right - left + 1
                    new = (left, t, cols, rows) if is_transposed else (t, left, rows, cols)
                    if score > winner[0] or new < (winner[1], winner[2], winner[3], winner[4]):
                        winner[0] = score
                        winner[1], winner[2], winner[3], winner[4] = new
            first = last


@kernel
def _widths(sizes: RingSizes, top: int, rows: int, n: int) -> tuple[int, int]:
    """The fewest and most columns of a ring on these rows."""
    if not sizes.min_rows[top] <= rows <= sizes.max_rows[top]:
        return 2, 0
    fewest = max(2, sizes.min_cols[top], sizes.min_cols[top + rows])
    return fewest, min(n, max(sizes.max_cols[top], sizes.max_cols[top + rows]))


def _search_lanes(
    scores: Array, sizes: RingSizes, top: int, is_transposed: bool, stopped: list[bool]
) -> Ring | None:
    """The best ring whose top row is one of the `_LANES` from `top`."""
    sizes = RingSizes(*(limit[top:] for limit in sizes))
    tallest = int(min(sizes.max_rows[:_LANES].max(), len(scores) - top))
    cells = np.ascontiguousarray(scores[top : top + _LANES + tallest - 1].T)
    n = len(cells)
    sums, runs = np.empty((0, 0)), np.empty((0, 0))
    if sizes.min_cols.max() > 2 or sizes.max_cols.min() < n:
        usable, index = cells > -np.inf, np.arange(1.0, n + 1)[:, None]
        sums = np.cumsum(np.where(usable, cells, 0), axis=0)
        runs = index - np.maximum.accumulate(np.where(usable, 0, index), axis=0)
    sides = cells[:, :_LANES].copy()
    winner = np.full(5, -np.inf)
    step = max(1, _STEPS_PER_CALL // sides.size)
    for shortest in range(2, tallest + 1, step):
        if not stopped:
            last = min(tallest, shortest + step - 1)
            _search(sides, _Rims(cells, sums, runs), sizes, shortest, last, is_transposed, winner)
    if winner[0] == -np.inf:
        return None
    window = Window(*map(int, winner[1:])).moved(*((0, top) if is_transposed else (top, 0)))
    return Ring(*window, float(winner[0]))


def ring_work(m: int, n: int, sizes: RingSizes) -> float:
    """How many (top row, bottom row, column) steps a search takes."""
    if _is_transposed(m, n, sizes):
        m, n, tallest = n, m, min(n, int(sizes.max_cols[0]))
    else:
        tallest = min(m, int(sizes.max_rows.max()))
    return tallest * (m - tallest / 2) * n


def _is_transposed(m: int, n: int, sizes: RingSizes) -> bool:
    """Whether pairing columns is allowed, and cheaper than pairing rows."""
    alike = all(np.ptp(limit) == 0 for limit in sizes)
    return alike and min(n, sizes.max_cols[0]) < min(m, sizes.max_rows[0])


def best_ring(
    scores: Array, sizes: RingSizes, each: Callable[..., Iterable[Any]] = map
) -> Ring | None:
    """The best ring of float64 scores. `each` maps a function over a list, perhaps on threads."""
    m, n = scores.shape
    usable = np.isfinite(scores)
    if min(m, n) < 2 or not usable.any():
        return None
    # Rounded so that every sum is exact: then equal rings tie, in whatever order they are added.
    largest = float(np.abs(scores, where=usable, out=np.zeros_like(scores)).max())
    longest = 2 * (m + n)
    quantum = 2.0 ** max(-1000, math.frexp(largest)[1] + longest.bit_length() - 52)
    exact = np.where(usable, np.round(scores / quantum) * quantum, -np.inf)
    is_transposed, limits = _is_transposed(m, n, sizes), sizes
    if is_transposed:
        rows, cols = (sizes[0][0], sizes[1][0]), (sizes[2][0], sizes[3][0])
        exact, limits = exact.T, RingSizes.fixed(n, cols, rows)
    stopped: list[bool] = []
    try:
        tops = list(range(0, len(exact) - 1, _LANES))
        rings = each(lambda top: _search_lanes(exact, limits, top, is_transposed, stopped), tops)
        ring = min((ring for ring in rings if ring), key=lambda ring: ring.order, default=None)
    finally:
        stopped.append(True)  # After Ctrl-C, threads give up at their next call.
    if ring is None:
        return None
    # A huge penalty coarsens the rounding. Drop cells that no winner can hold, and look again.
    hopeless = ring.score - longest * (quantum + max(0.0, float(exact.max())))
    if largest > 1e4 * abs(hopeless) and (usable & (scores < hopeless)).any():
        return best_ring(np.where(scores < hopeless, np.nan, scores), sizes, each)
    block = scores[ring.row : ring.row + ring.rows, ring.col : ring.col + ring.cols]
    edges = [block[0], block[-1], block[1:-1, 0], block[1:-1, -1]]
    return ring._replace(score=math.fsum(np.concatenate(edges)))
