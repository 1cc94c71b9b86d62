"""Staggered rows: the densest way to place points on open land.

They are laid where the spacing is a circle of radius 1, at many angles and offsets.
"""

import math

import numpy as np

from binmap_geo.core.points.ellipse import Ellipse, in_spacings
from binmap_geo.core.points.land import Land, holds
from binmap_geo.core.runtime.jit import Array, kernel

ROW_GAP = math.sqrt(3) / 2  # Also the area that each point takes.
_SIXTH = math.pi / 3  # The rows repeat at each sixth of a turn.
_ANGLES, _FINALISTS = 30, 4  # Tried at few offsets, and then at many.
_FEW, _MANY = 4, 16  # Offsets each way.
_EDGES = 4  # The longest of the land's hull give angles too.
_LOOSE = 1 + 1e-7  # So that rounding never brings two points too near.


@kernel
def _lay(land: Land, steps: Array, origin: Array, out: Array) -> int:
    """Count the points that are on land, and put as many as fit in the (room, 2) `out`.

    `steps` is (2, 2): the rows and columns from one point to the next in its row, and to one in the
    next row. `origin` is (2,): where a point lies.
    """
    (along_y, along_x), (next_y, next_x) = steps[0], steps[1]
    rows, cols, area = float(len(land.bits)), float(land.cols), along_x * next_y - along_y * next_x
    first, last, count = np.inf, -np.inf, 0
    for corner in range(4):
        y, x = rows * (corner >> 1) - origin[0], cols * (corner & 1) - origin[1]
        first, last = (
            min(first, (along_x * y - along_y * x) / area),
            max(last, (along_x * y - along_y * x) / area),
        )
    for row in range(math.ceil(first), math.floor(last) + 1):
        y, x = origin[0] + row * next_y, origin[1] + row * next_x
        start, end = -1e18, 1e18
        for at, step, size in ((y, along_y, rows), (x, along_x, cols)):
            if abs(step) > 1e-12:
                start = max(start, min(-at / step, (size - at) / step))
                end = min(end, max(-at / step, (size - at) / step))
        for k in range(math.ceil(start), math.floor(end) + 1):
            if holds(land, y + k * along_y, x + k * along_x):
                if count < len(out):
                    out[count, 0], out[count, 1] = y + k * along_y, x + k * along_x
                count += 1
    return count


@kernel
def _best_origin(land: Land, steps: Array, offsets: int) -> tuple[int, Array]:
    """The greatest count at so many offsets each way from the land's corner, and its (2,)
    origin."""
    most, best, origin, nowhere = -1, np.empty(2), np.empty(2), np.empty((0, 2))
    for k in range(offsets**2):
        for axis in range(2):
            shift = k % offsets * steps[0, axis] + k // offsets * steps[1, axis]
            origin[axis] = 1.5 * land.inset + shift / offsets
        count = _lay(land, steps, origin, nowhere)
        if count > most:
            most, best[0], best[1] = count, origin[0], origin[1]
    return most, best


def _hull_side(cols: Array, rows: Array) -> Array:
    """(k, 2): the edges down the left side of the convex hull of a point in each of some rows."""
    corners: list[tuple[int, int]] = []
    for col, row in zip(cols.tolist(), rows.tolist(), strict=True):
        while len(corners) > 1:
            (col0, row0), (col1, row1) = corners[-2:]
            if (col1 - col0) * (row - row0) < (col - col0) * (row1 - row0):
                break
            corners.pop()
        corners.append((col, row))
    return np.diff(corners, axis=0)


def _hull_edges(land: Land) -> Array:
    """(k, 2): the columns and rows that the longest edges of the land's convex hull span."""
    marked = land.bits != 0
    (rows,) = np.nonzero(marked.any(axis=1))
    firsts, lasts = marked[rows].argmax(axis=1), marked.shape[1] - 1 - marked[rows, ::-1].argmax(1)
    lefts = 8 * firsts + np.unpackbits(land.bits[rows, firsts, None], axis=1).argmax(axis=1)
    rights = 8 * lasts + 8 - np.unpackbits(land.bits[rows, lasts, None], axis=1)[:, ::-1].argmax(1)
    edges = np.vstack([_hull_side(lefts, rows), _hull_side(-rights, rows) * (-1, 1)])
    return np.asarray(edges[np.argsort(-np.hypot(*edges.T), kind="stable")[:_EDGES]])


def best_rows(land: Land, ellipse: Ellipse, share: float) -> Array:
    """(n, 2) rows and columns. Land that fills a small `share` of its window gets fewer trials."""
    a, b, c = in_spacings(ellipse, np.diff(ellipse.ys).min(), ellipse.widths.min())
    to_circle = np.array([[a, b], [0, c]])  # From (columns, rows).
    to_cells = np.linalg.inv(to_circle)[::-1] * _LOOSE
    # Along the grid, the ellipse's own axes and the land's edges, rows can run the full length.
    tilt = math.atan2(ellipse.xy, ellipse.xx - ellipse.yy) / 2
    axes = np.array([(math.cos(tilt), math.sin(tilt)), (-math.sin(tilt), math.cos(tilt))])
    axes /= ellipse.widths.min(), np.diff(ellipse.ys).min()
    ways = np.vstack([np.eye(2), axes, _hull_edges(land)]) @ to_circle.T
    likely = np.unique((np.arctan2(ways[:, 1], ways[:, 0]) % _SIXTH).round(12))
    others = np.linspace(0, _SIXTH, round(_ANGLES * min(2 * share, 1)), endpoint=False)

    def tried(angle: float, offsets: int) -> tuple[int, Array, Array]:
        turns = np.array([angle, angle + _SIXTH])
        steps = np.ascontiguousarray((to_cells @ [np.cos(turns), np.sin(turns)]).T)
        count, origin = _best_origin(land, steps, offsets)
        return count, origin, steps

    angles = sorted([*likely, *others], key=lambda angle: -tried(angle, _FEW)[0])[:_FINALISTS]
    offsets = max(_FEW, round(_MANY * min(2 * share, 1) ** 0.5))
    trials = (tried(angle, offsets) for angle in dict.fromkeys([*likely, *angles]))
    count, origin, steps = max(trials, key=lambda trial: trial[0])
    _lay(land, steps, origin, out := np.empty((count, 2)))
    return out
