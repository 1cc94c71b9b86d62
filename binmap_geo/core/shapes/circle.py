"""The largest circle, by halving the boxes in which its centre could lie.

No centre in a box is clearer than the box's middle by more than its distance from there. So the
box with the greatest such bound is halved, until none could beat the best middle seen.
"""

import math

import numpy as np

from binmap_geo.core.runtime.heap import pop, push
from binmap_geo.core.runtime.jit import Array, inlined, kernel
from binmap_geo.core.shapes.clearance import Ground, Pyramid, clearance, pyramid_of, refresh, to_box

_STEPS_PER_CALL = 20_000


@inlined
def _half_diagonal(ground: Ground, x: float, y: float, half: float, rows: int) -> float:
    top, bottom = max(y - half, 0.0), min(y + half, rows)
    if not ground.radius:
        return half * math.sqrt(ground.width**2 + ground.height**2)
    if half * ground.width > 0.3:  # Too curved for its corners to be its farthest points.
        return 4 * ground.radius
    corners = [to_box(ground, x, y, edge, edge, x + half, x + half) for edge in (top, bottom)]
    return 1.02 * max(corners)


@kernel
def _search(
    pyramid: Pyramid,
    ground: Ground,
    tolerance: float,
    least: float,
    boxes: Array,
    size: int,
    best: Array,
) -> tuple[int, bool]:
    """Boxes are rows of (−bound, top, left, side), and `best` is (radius, y, x).

    Returns how many boxes there are, and whether the search is over.

    `boxes` is (room, 4), of which the first `size` are a heap.
    """
    rows, cols, stack = len(pyramid.bits), pyramid.cols, np.empty((256, 3), np.int64)
    for _ in range(_STEPS_PER_CALL):
        if not size or -boxes[0, 0] <= max(best[0] + tolerance, least):
            # Halving only comes near the middle of a passage, which is on a whole or half cell.
            y, x, most = best[1], best[2], best[0] + 2 * tolerance
            row, col = round(2 * y) / 2, round(2 * x) / 2
            for p, q in ((y, col), (row, x), (row, col)):
                radius = clearance(pyramid, ground, q, p, most, stack)
                if radius > best[0]:
                    best[0], best[1], best[2] = radius, p, q
            return size, True
        most, top, left, half = -boxes[0, 0], boxes[0, 1], boxes[0, 2], boxes[0, 3] / 2
        size = pop(boxes, size)
        for row, col in (
            (top, left),
            (top, left + half),
            (top + half, left),
            (top + half, left + half),
        ):
            if row < rows and col < cols:
                x, y = min(col + half / 2, cols), min(row + half / 2, rows)
                radius = clearance(pyramid, ground, x, y, most, stack)
                if radius > best[0] or (radius == best[0] and (y, x) < (best[1], best[2])):
                    best[0], best[1], best[2] = radius, y, x
                bound = min(most, radius + _half_diagonal(ground, x, y, half / 2, rows))
                if radius or half > 1:  # Else it lies in one unsuitable cell.
                    size = push(boxes, size, (-bound, row, col, half))
    return size, False


class Circles:
    """The largest circle on what is left of a mask. Bounds stay true as ground is taken away."""

    def __init__(self, bits: Array, cols: int, ground: Ground, tolerance: float) -> None:
        self._pyramid, self._ground, self._tolerance = pyramid_of(bits, cols), ground, tolerance
        self._boxes, self._size = np.empty((4 * _STEPS_PER_CALL, 4)), 1
        self._boxes[0] = -np.inf, 0, 0, 2 << max(len(bits), cols).bit_length()

    def best(self, least: float) -> tuple[float, float, float] | None:
        """Its radius, row and column, if the radius is at least `least`."""
        best, over = np.zeros(3), False
        while not over:
            if self._size + 3 * _STEPS_PER_CALL > len(self._boxes):
                self._boxes = np.resize(self._boxes, (2 * len(self._boxes), 4))
            # A radius just over the least must not be missed for one just under it.
            near = least - self._tolerance < best[0] < least
            tolerance = self._tolerance / 20 if near else self._tolerance
            state = self._pyramid, self._ground, tolerance, least, self._boxes, self._size, best
            self._size, over = _search(*state)
            over &= near or not least - self._tolerance < best[0] < least
        radius, row, col = best.tolist()
        return (radius, row, col) if radius and radius >= least else None

    def changed(self, top: int, bottom: int, left: int, right: int) -> None:
        """Tell it where bits were cleared."""
        refresh(self._pyramid, top, bottom, left, right)
