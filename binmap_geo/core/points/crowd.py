"""Points that keep a spacing, in a table that finds the neighbours of any place.

Places are (row, column) in a window of cells. The table hashes squares that are as large as the
ellipse reaches, so its size follows the points and not the window.
"""

import math
from typing import NamedTuple

import numpy as np

from binmap_geo.core.points.ellipse import Ellipse, squared_gap
from binmap_geo.core.runtime.jit import Array, inlined, kernel

NEAR = 1 - 1e-9  # A squared gap below this is too short.
ROOM = 96  # For neighbours. About 45 points fit within the three spacings that are ever asked for.


class Crowd(NamedTuple):
    ellipse: Ellipse
    points: Array  # (room, 2)
    firsts: Array  # (a power of two,): the first point with each hash, or -1.
    nexts: Array  # (room,): the next point with the same hash, or -1.
    down: float  # The squares' size in rows,
    across: float  # and in columns.

    @classmethod
    def empty(cls, ellipse: Ellipse, room: int) -> "Crowd":
        firsts = np.full(2 << room.bit_length(), -1)
        return cls(ellipse, np.empty((room, 2)), firsts, np.empty(room, int), *ellipse.reach())


@inlined
def _slot(firsts: Array, i: int, j: int) -> int:
    return (i * 92821 + j * 3) & (len(firsts) - 1)


@kernel
def enter(crowd: Crowd, k: int, row: float, col: float) -> None:
    slot = _slot(crowd.firsts, math.floor(row / crowd.down), math.floor(col / crowd.across))
    crowd.points[k, 0], crowd.points[k, 1] = row, col
    crowd.nexts[k], crowd.firsts[slot] = crowd.firsts[slot], k


@kernel
def leave(crowd: Crowd, k: int) -> None:
    row, col = crowd.points[k, 0], crowd.points[k, 1]
    slot = _slot(crowd.firsts, math.floor(row / crowd.down), math.floor(col / crowd.across))
    before = crowd.firsts[slot]
    if before == k:
        crowd.firsts[slot] = crowd.nexts[k]
        return
    while crowd.nexts[before] != k:
        before = crowd.nexts[before]
    crowd.nexts[before] = crowd.nexts[k]


@kernel
def gather(crowd: Crowd, row: float, col: float, spacings: float, found: Array) -> int:
    """Put the points within so many spacings of a place in `found`. Returns how many there are.

    If that is more than it has room for, it is too small.
    """
    ellipse, points, firsts, nexts, down, across = crowd
    count, limit = 0, NEAR * spacings**2
    for lap in range(3 if ellipse.period else 1):
        x = col + (lap - 3 * (lap >> 1)) * ellipse.period
        for i in range(math.floor(row / down - spacings), math.floor(row / down + spacings) + 1):
            for j in range(
                math.floor(x / across - spacings), math.floor(x / across + spacings) + 1
            ):
                k = firsts[_slot(firsts, i, j)]
                while k >= 0:
                    y0, x0 = points[k, 0], points[k, 1]
                    is_here = math.floor(y0 / down) == i and math.floor(x0 / across) == j
                    for other in found[: count if lap else 0]:
                        is_here &= other != k
                    if is_here and squared_gap(ellipse, (row, x), (y0, x0)) < limit:
                        found[min(count, len(found) - 1)] = k
                        count += 1
                    k = nexts[k]
    return count


@kernel
def admit(crowd: Crowd, count: int, points: Array) -> int:
    """Enter each of some (n, 2) points that is far enough from all before. Returns the new
    count."""
    found = np.empty(1, np.int64)
    for k in range(len(points)):
        if not gather(crowd, points[k, 0], points[k, 1], 1.0, found):
            enter(crowd, count, points[k, 0], points[k, 1])
            count += 1
    return count


def spaced(points: Array, ellipse: Ellipse) -> Array:
    """Without any that is too near an earlier one."""
    crowd = Crowd.empty(ellipse, len(points))
    return crowd.points[: admit(crowd, 0, np.ascontiguousarray(points))]


@kernel
def _best_of_both(crowd: Crowd, count: int, others: Array) -> tuple[Array, Array]:
    """Which of the crowd's (count,) points to keep, and which of the (n, 2) `others`.

    Each set keeps its spacing, so clashes form a bipartite graph. By König's theorem, a greatest
    matching shows the greatest set without a clash.
    """
    n, found = len(others), np.empty(8, np.int64)  # On a plane, five can clash with one.
    clashes, sizes = np.empty((n, len(found)), np.int32), np.empty(n, np.int64)
    for k in range(n):
        sizes[k] = min(gather(crowd, others[k, 0], others[k, 1], 1.0, found), len(found))
        for c in range(sizes[k]):
            clashes[k, c] = found[c]
    rivals, partners = np.full(count, -1), np.full(n, -1)  # The matching, from each side.
    came_from, roots, queue = (
        np.empty(count, np.int64),
        np.empty(n, np.int64),
        np.empty(n, np.int64),
    )
    has_grown = True
    while has_grown:  # Search from all unmatched others at once, along paths that alternate.
        has_grown, size = False, 0
        came_from[:], roots[:] = -1, -1
        for k in range(n):
            if partners[k] < 0:
                roots[k], queue[size] = k, k
                size += 1
        at = 0
        while at < size:
            k = queue[at]
            at += 1
            for c in range(sizes[k]):
                point = np.int64(clashes[k, c])
                if came_from[point] >= 0 or partners[roots[k]] >= 0:
                    continue
                came_from[point] = k
                if rivals[point] >= 0:
                    roots[rivals[point]], queue[size] = roots[k], rivals[point]
                    size += 1
                    continue
                has_grown = True
                while point >= 0:
                    other = came_from[point]
                    freed = partners[other]
                    rivals[point], partners[other] = other, point
                    point = freed
    return came_from < 0, roots >= 0


def best_of_both(points: Array, others: Array, ellipse: Ellipse) -> Array:
    """The most that can be kept of two spaced sets. So on any ground it has as many as either."""
    crowd = Crowd.empty(ellipse, len(points))
    count = admit(crowd, 0, np.ascontiguousarray(points))
    kept, taken = _best_of_both(crowd, count, np.ascontiguousarray(others))
    return spaced(np.concatenate([crowd.points[:count][kept], others[taken]]), ellipse)
