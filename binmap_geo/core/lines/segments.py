"""Which cells a set of line segments encloses or crosses.

A rasterizer answers by cell centres or by a touch test of its own. Our promise needs the
exact relation between a segment and a whole cell. Segments are rows of (x0, y0, x1, y1), where
x counts columns and y rows. Arrays cover a window whose corner is at (top, left).
"""

import math

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array, kernel

# A boundary this close to a cell's edge, in cells, lies on that edge.
ON_EDGE = 1e-7


@kernel
def within_band(
    x0: float, y0: float, x1: float, y1: float, low: float, high: float
) -> tuple[float, float]:
    """The least and greatest x of the part of a segment with y from `low` to `high`."""
    if y0 > y1:
        x0, y0, x1, y1 = x1, y1, x0, y0
    if y1 < low or y0 > high:
        return np.inf, -np.inf
    a = x0 if y0 >= low else x0 + (x1 - x0) * (low - y0) / (y1 - y0)
    b = x1 if y1 <= high else x0 + (x1 - x0) * (high - y0) / (y1 - y0)
    return min(a, b), max(a, b)


@kernel
def parts_within(segments: Array, corners: Array) -> Array:
    """The parts of (k, 4) `segments` in a convex shape, whose (c, 2) `corners` run clockwise."""
    parts, count = np.empty_like(segments), 0
    for k in range(len(segments)):
        x0, y0, x1, y1 = segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
        first, last = 0.0, 1.0  # Shares of the way along it.
        for side in range(len(corners)):
            x, y = corners[side - 1, 0], corners[side - 1, 1]
            across, up = corners[side, 0] - x, corners[side, 1] - y
            # How far outside this side each end lies.
            start, end = across * (y0 - y) - up * (x0 - x), across * (y1 - y) - up * (x1 - x)
            if start > 0:
                first = max(first, start / (start - end) if end <= 0 else np.inf)
            elif end > 0:
                last = min(last, start / (start - end))
        if first <= last:
            for at, share in ((0, first), (2, last)):
                parts[count, at] = x0 * (1 - share) + x1 * share
                parts[count, at + 1] = y0 * (1 - share) + y1 * share
            count += 1
    return parts[:count]


@kernel
def _mark(out: Array, i: int, low: float, high: float, value: int) -> None:
    """Set the cells in row i of the (m, n) `out` that overlap the open interval."""
    if low < out.shape[1] and high > 0:
        for j in range(int(max(low, 0.0)), math.ceil(min(high, out.shape[1]))):
            out[i, np.uintp(j)] = value


@kernel
def mark_enclosed(out: Array, top: int, left: int, rings: Array) -> None:
    """Set the cells whose centres the rings wind around. Holes wind against their shells.

    `out` is (m, n), and `rings` (k, 4) segments.
    """
    m, n = out.shape
    windings = np.zeros((m, n), np.int16)
    for k in range(len(rings)):
        x0, y0 = rings[k, 0] - left, rings[k, 1] - top
        x1, y1 = rings[k, 2] - left, rings[k, 3] - top
        if x0 == x1 or min(y0, y1) > m:
            continue
        first = math.ceil(min(max(min(x0, x1) - 0.5, 0.0), n))
        for j in range(first, math.ceil(min(max(max(x0, x1) - 0.5, 0.0), n))):
            y = y0 + (y1 - y0) * (j + 0.5 - x0) / (x1 - x0) - 0.5
            if y <= m - 1:
                windings[math.ceil(max(y, 0.0)), j] += 1 if x1 > x0 else -1
    winding = np.zeros(n, np.int16)
    for i in range(m):
        row, change = out[i], windings[i]
        for j in range(n):
            winding[j] += change[j]
            row[j] |= winding[j] != 0


@kernel
def mark_crossed(
    out: Array, top: int, left: int, segments: Array, errors: Array, value: int
) -> None:
    """Give `value` to the cells that a segment crosses, if it may lie its error off.

    `out` is (m, n), `segments` (k, 4), and `errors` (k,), in cells.
    """
    for k in range(len(segments)):
        pad = errors[k] or -ON_EDGE
        x0, y0 = segments[k, 0] - left, segments[k, 1] - top
        x1, y1 = segments[k, 2] - left, segments[k, 3] - top
        low, high = max(min(y0, y1) - pad, 0.0), min(max(y0, y1) + pad, len(out))
        if low < len(out) and high > 0:
            for i in range(int(low), math.ceil(high)):
                a, b = within_band(x0, y0, x1, y1, i - pad, i + 1 + pad)
                _mark(out, i, a - pad, b + pad, value)


def _by_rings(window: Window, rings: Array, error: float | Array, on_boundary: int) -> Array:
    errors = error if isinstance(error, np.ndarray) else np.full(len(rings), float(error))
    out = np.zeros((window.rows, window.cols), np.uint8)
    for strip in window.strips():
        part = out[strip.slices(window)[0]]
        mark_enclosed(part, strip.row, strip.col, rings)
        mark_crossed(part, strip.row, strip.col, rings, errors, on_boundary)
    return out


def wholly_inside(window: Window, rings: Array, error: float | Array = 0.0) -> Array:
    """The cells inside rings that may lie up to `error` cells off: one number, or one a segment."""
    return _by_rings(window, rings, error, 0)


def partly_inside(window: Window, rings: Array, error: float | Array = 0.0) -> Array:
    return _by_rings(window, rings, error, 1)


def window_around(segments: Array) -> Window:
    left, top = map(math.floor, segments[:, :2].min(axis=0))
    right, bottom = map(math.ceil, segments[:, :2].max(axis=0))
    return Window(top, left, bottom - top, right - left)
