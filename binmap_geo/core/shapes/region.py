"""Growing a region: the ground that a block covers as it slides.

An anchor is where the block's upper-left cell can be. A region is a set of anchors that are joined
by edges. It grows by the anchor whose new cells have the greatest mean. Then it breathes: it grows
too large and sheds its worst cells, or the other way round, and keeps any gain.

The `land` is (3, m, n): cells' worths, their weights in a mean, and their areas. The `state` is
(4, m, n), with the planes named below. The rim of both has no anchor.
"""

import heapq
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.runtime.jit import Array, inlined, kernel

WORTH, WEIGHT, AREA = range(3)  # Planes of the land, and equally the region's totals.
# Whether the block fits at an anchor, and whether that is in the region. Then, for each cell, how
# many of the anchors in its own row cover its column, and how many rows of anchors cover the cell.
# Counted in two steps, an anchor mostly changes one row and one column of them, and not its whole
# block.
_FITS, _IN, _ALONG, _COVER = range(4)
_BREATHS = np.array([0.01, 0.04, 0.1, 0.25, 0.5])  # How deep, as shares of the area.
_RING = np.array([(-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1)])


class Limits(NamedTuple):
    rows: int  # Of the block.
    cols: int
    most_rows: int  # Of the window round a region.
    most_cols: int
    area: float  # A region has at least this,
    too_large: float  # and less than this.


@inlined
def _is_sized(area: float, limits: Limits) -> bool:
    return limits.area * (1 - TOLERANCE) <= area < limits.too_large * (1 - TOLERANCE)


@kernel
def _change(
    land: Array, state: Array, limits: Limits, i: int, j: int
) -> tuple[float, float, float]:
    """The totals of the cells that an anchor would add, or that it alone covers."""
    top, bottom = i + (limits.rows - 1) * state[_IN, i - 1, j], i + limits.rows
    left, right = j + (limits.cols - 1) * state[_IN, i, j - 1], j + limits.cols
    bottom = i + 1 if state[_IN, i + 1, j] else bottom
    right = j + 1 if state[_IN, i, j + 1] else right
    is_in, worth, weight, area = state[_IN, i, j], 0.0, 0.0, 0.0
    for y in range(top, bottom):
        for x in range(left, right):
            if state[_COVER, y, x] == is_in and state[_ALONG, i, x] == is_in:
                worth += land[WORTH, y, x] * land[WEIGHT, y, x]
                weight, area = weight + land[WEIGHT, y, x], area + land[AREA, y, x]
    return worth, weight, area


@kernel
def _flip(land: Array, state: Array, limits: Limits, totals: Array, i: int, j: int) -> None:
    """Add an anchor to the region, or take it out, and keep the (3,) `totals`."""
    worth, weight, area = _change(land, state, limits, i, j)
    step = 1 - 2 * state[_IN, i, j]
    totals[WORTH] += step * worth
    totals[WEIGHT] += step * weight
    totals[AREA] += step * area
    state[_IN, i, j] += step
    for x in range(j, j + limits.cols):
        state[_ALONG, i, x] += step
        if state[_ALONG, i, x] == (step > 0):
            for y in range(i, i + limits.rows):
                state[_COVER, y, x] += step


@kernel
def _urgency(land: Array, state: Array, limits: Limits, i: int, j: int, grows: bool) -> float:
    """The least goes first. It is infinite for an anchor that may not join, or may not leave."""
    if not state[_FITS, i, j] or state[_IN, i, j] == grows:
        return np.inf
    # Its neighbours by an edge, and the groups in which the corners between them join those.
    neighbours = groups = 0
    for k in range(0, 8, 2):
        if state[_IN, i + _RING[k, 0], j + _RING[k, 1]]:
            corner, beyond = k + 1, (k + 2) % 8
            is_joined = state[_IN, i + _RING[corner, 0], j + _RING[corner, 1]]
            is_joined &= state[_IN, i + _RING[beyond, 0], j + _RING[beyond, 1]]
            neighbours, groups = neighbours + 1, groups + 1 - is_joined
    if not neighbours or (groups > 1 and not grows):
        return np.inf
    worth, weight, _ = _change(land, state, limits, i, j)
    if not weight:  # It costs nothing, and may lead on.
        return -np.inf if grows else np.inf
    return -worth / weight if grows else worth / weight


@inlined
def _offer(queue: list[tuple[float, int, int]], urgency: float, i: int, j: int) -> None:
    if urgency < np.inf:
        heapq.heappush(queue, (urgency, i, j))


@kernel
def _resize(
    land: Array, state: Array, limits: Limits, totals: Array, target: float, best: float
) -> tuple[float, list[tuple[int, int]], int]:
    """Grow or shrink to an area, or as near as it can.

    It returns the greatest mean of `best` and of any region on the way, the anchors that it
    flipped, and how many of those led to that region: -1 if none was better.
    """
    grows, flipped, count = totals[AREA] < target, [(0, 0)][:0], -1
    queue = [(0.0, 0, 0)][:0]
    top, left, bottom, right = state.shape[1], state.shape[2], 0, 0
    for i in range(1, state.shape[1] - 1):
        for j in range(1, state.shape[2] - 1):
            if state[_IN, i, j]:
                top, bottom, left, right = min(top, i), max(bottom, i), min(left, j), max(right, j)
    for i in range(top - 1, bottom + 2):
        for j in range(left - 1, right + 2):
            _offer(queue, _urgency(land, state, limits, i, j, grows), i, j)
    while queue and (totals[AREA] < target * (1 - TOLERANCE)) == grows:
        queued, i, j = heapq.heappop(queue)
        urgency = _urgency(land, state, limits, i, j, grows)
        if urgency > queued:  # Its neighbours have changed since.
            _offer(queue, urgency, i, j)
            continue
        if grows:
            area = totals[AREA] + _change(land, state, limits, i, j)[AREA]
            is_short = totals[AREA] < limits.area * (1 - TOLERANCE)
            if (
                max(bottom, i) - min(top, i) + limits.rows > limits.most_rows
                or max(right, j) - min(left, j) + limits.cols > limits.most_cols
                or (is_short and area > limits.area and not _is_sized(area, limits))
            ):
                continue
            top, bottom, left, right = min(top, i), max(bottom, i), min(left, j), max(right, j)
        _flip(land, state, limits, totals, i, j)
        flipped.append((i, j))
        mean = totals[WORTH] / totals[WEIGHT]
        if _is_sized(totals[AREA], limits) and mean - abs(mean) * TOLERANCE > best:
            best, count = mean, len(flipped)
        for k in range(8):
            y, x = i + _RING[k, 0], j + _RING[k, 1]
            _offer(queue, _urgency(land, state, limits, y, x, grows), y, x)
    return best, flipped, count


@kernel
def grow(
    land: Array, fits: Array, limits: Limits, start: Window, rounds: int
) -> tuple[bool, Array]:
    """Whether a region could be grown from a window of cells, and the (m, n) cells that it got.

    `fits` is (m, n): the anchors. It breathes for so many `rounds`, or until one gains nothing.
    """
    state, totals = np.zeros((4, fits.shape[0], fits.shape[1]), np.int32), np.zeros(3)
    for i in range(fits.shape[0]):
        for j in range(fits.shape[1]):
            state[_FITS, i, j] = fits[i, j]
    for i in range(start.row, start.row + start.rows - limits.rows + 1):
        for j in range(start.col, start.col + start.cols - limits.cols + 1):
            _flip(land, state, limits, totals, i, j)
    best = totals[WORTH] / totals[WEIGHT]
    if not _is_sized(totals[AREA], limits):
        best, _, count = _resize(land, state, limits, totals, limits.area, -np.inf)
        if count < 0:
            return False, state[_COVER]
    for _ in range(rounds):
        before = best
        for breath in range(2 * len(_BREATHS)):
            depth = _BREATHS[breath // 2] * limits.area
            away = limits.area - depth if breath % 2 else limits.too_large + depth
            best, flipped, count = _resize(land, state, limits, totals, away, best)
            back = limits.too_large if breath % 2 else limits.area
            best, more, later = _resize(land, state, limits, totals, back, best)
            kept = len(flipped) + later if later >= 0 else max(count, 0)
            flipped.extend(more)
            while len(flipped) > kept:
                i, j = flipped.pop()
                _flip(land, state, limits, totals, i, j)
        if best == before:
            break
    return True, state[_COVER]
