"""Making room for one more point, by pushing its neighbours aside.

A trial drops a point into a gap, and then each pair that is too near moves apart, over and over. If
that settles, the point stays. If not, the most crowded point goes, and the others keep their new
places if they can. That gains nothing at once, but shifts the gap to where a later trial may.

A trial works on `local`, which is (ROOM, 5): each point's row and column, its place where the
spacing is a circle, and how crowded it was at its last move.
"""

import math

import numpy as np

from binmap_geo.core.points.crowd import ROOM, Crowd, enter, gather, leave
from binmap_geo.core.points.ellipse import along, in_spacings
from binmap_geo.core.points.land import Land, holds, is_suitable
from binmap_geo.core.runtime.jit import Array, inlined, kernel

_ROW, _COL, _U, _V, _CROWDING = range(5)
_MOVING = 1.7  # Spacings round a gap within which points may move.
_STRAY = 2.1  # They stay within this, so that a spacing more holds all that they can meet.
_LOOKS = 8  # Random places of which the roomiest is the gap.
_TIGHTEST = 0.5  # Squared overlaps. The gap among three points of staggered rows has 0.536.
_SPARE = 1.0005  # Pairs are pushed to this many spacings, so that they settle in finite time.
_OVERSHOOT = 0.9  # Each of a pair takes this share of the way, which spreads a push quickly.
_SWEEPS, _PATIENCE, _PROGRESS = 400, 4, 0.85  # At most; and in so many, crowding must fall to this.

Frame = tuple[float, float, float]  # As `in_spacings` gives it.


@inlined
def _random(state: Array) -> float:
    """From -1 to 1, by Knuth's linear generator. `state` is (1,) uint64."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (state[0] >> np.uint64(11)) / 2.0**52 - 1


@kernel
def _nearest_on_land(land: Land, row: float, col: float) -> tuple[float, float]:
    """Within the nine cells round a place; or else NaN."""
    if holds(land, row, col):
        return row, col
    least, nearest, inset = np.inf, (np.nan, np.nan), land.inset * 1.001
    for i in range(math.floor(row) - 1, math.floor(row) + 2):
        for j in range(math.floor(col) - 1, math.floor(col) + 2):
            if is_suitable(land, i, j):
                y, x = (
                    min(max(row, i + inset), i + 1 - inset),
                    min(max(col, j + inset), j + 1 - inset),
                )
                if (y - row) ** 2 + (x - col) ** 2 < least:
                    least, nearest = (y - row) ** 2 + (x - col) ** 2, (y, x)
    return nearest


@inlined
def _put(local: Array, k: int, row: float, col: float, frame: Frame) -> None:
    local[k, _ROW], local[k, _COL] = row, col
    local[k, _U], local[k, _V] = frame[0] * col + frame[1] * row, frame[2] * row


@inlined
def _push(local: Array, count: int, k: int, due: Array) -> tuple[float, float, float]:
    """The way for point k to go, and its squared overlaps. Those that it meets become `due`."""
    u, v, push_u, push_v, crowding = local[k, _U], local[k, _V], 0.0, 0.0, 0.0
    for other in range(count):
        du, dv = u - local[other, _U], v - local[other, _V]
        square = du * du + dv * dv
        if square < 1 and other != k:
            gap = math.sqrt(square) + 1e-12
            push_u += du * (_SPARE / gap - 1)
            push_v += dv * (_SPARE / gap - 1)
            crowding += (_SPARE - gap) ** 2
            due[other] = True
    return push_u, push_v, crowding


@kernel
def _settle(
    land: Land, local: Array, moving: int, count: int, frame: Frame, gap: tuple[float, float]
) -> tuple[bool, int]:
    """Whether the first `moving` of `count` points came to keep their spacing, and the moves made.

    `gap` is the place on the circle's plane from which they may not stray.
    """
    due, before, moves = np.ones(count, np.bool_), np.inf, 0
    for sweep in range(_SWEEPS):
        total = 0.0
        for k in range(moving):
            if not due[k]:
                continue
            push_u, push_v, crowding = _push(local, count, k, due)
            local[k, _CROWDING], due[k] = crowding, crowding > 0
            total, moves, share = total + crowding, moves + 1, _OVERSHOOT if sweep > 2 else 0.5
            while crowding and share > 0.02:  # Shorter steps, until one ends by the land.
                down = share * push_v / frame[2]
                across = (share * push_u - frame[1] * down) / frame[0]
                row, col = _nearest_on_land(land, local[k, _ROW] + down, local[k, _COL] + across)
                u, v = frame[0] * col + frame[1] * row, frame[2] * row
                if (u - gap[0]) ** 2 + (v - gap[1]) ** 2 < _STRAY**2:
                    _put(local, k, row, col, frame)
                    break
                share /= 2
        if not total:
            return True, moves
        if sweep % _PATIENCE == 0:
            if total > _PROGRESS * before:
                break
            before = total
    return False, moves


@kernel
def _roomiest(
    land: Land, local: Array, count: int, frame: Frame, at: tuple[float, float], state: Array
) -> float:
    """Make point `count` the least crowded of some places round one. Returns its crowding."""
    least, best, due = np.inf, at, np.empty(count + 1, np.bool_)
    for _ in range(_LOOKS):
        down = _random(state) / frame[2]
        across = (_random(state) - frame[1] * down) / frame[0]
        row, col = _nearest_on_land(land, at[0] + down, at[1] + across)
        if row == row:
            _put(local, count, row, col, frame)
            crowding = _push(local, count, count, due)[2]
            if crowding < least:
                least, best = crowding, (row, col)
    _put(local, count, best[0], best[1], frame)
    return least


@kernel
def _load(crowd: Crowd, found: Array, count: int, local: Array, first: int, frame: Frame) -> None:
    """Copy `count` points, numbered in `found`, to `local` from its row `first`."""
    for k in range(count):
        _put(local, first + k, crowd.points[found[k], 0], crowd.points[found[k], 1], frame)


@kernel
def _replace(crowd: Crowd, numbers: Array, local: Array, count: int, old: int) -> bool:
    """Move the crowd's points, as `numbers` has them, to the first `count` places of `local`.

    Only `old` of them are in the crowd yet. The circle's plane is flat and has no seam, so the true
    spacing is checked, and if that fails they all stay as they were.
    """
    before, spare = np.empty((old, 2)), np.empty(1, np.int64)
    for k in range(old):
        before[k, 0], before[k, 1] = crowd.points[numbers[k], 0], crowd.points[numbers[k], 1]
        leave(crowd, numbers[k])
    for k in range(count):
        if gather(crowd, local[k, _ROW], local[k, _COL], 1.0, spare):
            for entered in range(k):
                leave(crowd, numbers[entered])
            for back in range(old):
                enter(crowd, numbers[back], before[back, 0], before[back, 1])
            return False
        enter(crowd, numbers[k], local[k, _ROW], local[k, _COL])
    return True


@kernel
def nudge(land: Land, crowd: Crowd, count: int, effort: int, state: Array) -> int:
    """Make trials until about so many moves are made, or the crowd is full. Returns its new
    count."""
    ellipse, found, local = crowd.ellipse, np.empty(ROOM, np.int64), np.empty((ROOM + 1, 5))
    numbers = np.empty(ROOM + 1, np.int64)
    while effort > 0 and count < len(crowd.points):
        effort -= _LOOKS
        chosen = int((_random(state) + 1) / 2 * count)
        row, col = crowd.points[chosen, 0], crowd.points[chosen, 1]
        height = along(ellipse.ys, row + 0.5) - along(ellipse.ys, row - 0.5)
        frame = in_spacings(ellipse, height, along(ellipse.widths, row))
        near = gather(crowd, row, col, 2.5, found)
        if near > ROOM:
            continue
        _load(crowd, found, near, local, 0, frame)
        if _roomiest(land, local, near, frame, (row, col), state) > _TIGHTEST:
            continue
        row, col, gap = local[near, _ROW], local[near, _COL], (local[near, _U], local[near, _V])
        near = gather(crowd, row, col, _STRAY + 1, found)
        if near > ROOM:
            continue
        # First those that may move, then the newcomer, and last those that stay.
        old, fixed = 0, near
        for k in range(near):
            _put(local, ROOM, crowd.points[found[k], 0], crowd.points[found[k], 1], frame)
            is_moving = (local[ROOM, _U] - gap[0]) ** 2 + (
                local[ROOM, _V] - gap[1]
            ) ** 2 < _MOVING**2
            numbers[old if is_moving else fixed] = found[k]
            old, fixed = old + is_moving, fixed - (not is_moving)
        numbers[old] = chosen
        _load(crowd, numbers, near + 1, local, 0, frame)
        _put(local, old, row, col, frame)
        numbers[old] = count
        has_settled, moves = _settle(land, local, old + 1, near + 1, frame, gap)
        effort -= moves + near
        if has_settled:
            count += _replace(crowd, numbers, local, old + 1, old)
        elif old:
            worst = local[:old, _CROWDING].argmax()
            _put(local, worst, local[old, _ROW], local[old, _COL], frame)
            local[old, _U] = np.inf  # The newcomer has taken the other's row.
            has_settled, moves = _settle(land, local, old, near + 1, frame, gap)
            effort -= moves
            if has_settled:
                _replace(crowd, numbers, local, old, old)
    return count
