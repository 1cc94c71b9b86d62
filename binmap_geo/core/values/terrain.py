"""Horn's slope and aspect, from the eight cells round each cell.

`heights` is (m + 2, n + 2), and results are (m, n): all but the rim. They are NaN beside NaN.
`widths` and `lengths` are (m,): each row's cell size, in the heights' unit.
"""

import math

import numpy as np

from binmap_geo.core.runtime.jit import Array, inlined, kernel

FLAT = -1.0  # The aspect of ground that faces no way.

_TAN_EIGHTH = math.tan(math.pi / 8)
# The arc tangent's series. Up to that tangent, the next term is under a thousandth of what a
# float32 can show.
_TERMS = 12
_SERIES = np.array([(-1) ** k / (2 * k + 1) for k in range(_TERMS)])


@inlined
def _degrees(opposite: float, adjacent: float) -> float:
    """The angle of a right triangle, from 0 to 90. Unlike `math.atan2`, it runs on vectors."""
    is_steep = opposite > adjacent
    short, long = (adjacent, opposite) if is_steep else (opposite, adjacent)
    is_near_45 = short > _TAN_EIGHTH * long
    tangent = (short - long if is_near_45 else short) / (short + long if is_near_45 else long)
    square, total = tangent * tangent, 0.0
    for k in range(_TERMS):
        total = total * square + _SERIES[_TERMS - 1 - k]
    angle = total * tangent * (180 / math.pi) + (45.0 if is_near_45 else 0.0)
    return 90 - angle if is_steep else angle


@inlined
def _rises(heights: Array, i: int, width: float, length: float, out: Array) -> None:
    """Fill the (2, n) `out` with row i's gradient: along the row, and down the column."""
    up, row, down = heights[i], heights[i + 1], heights[i + 2]
    xs, ys, across, along = out[0], out[1], 1 / (8 * width), 1 / (8 * length)
    for j in range(xs.size):
        x = up[j + 2] - up[j] + 2 * (row[j + 2] - row[j]) + down[j + 2] - down[j]
        xs[j] = x * across + 0 * row[j + 1]  # The middle cell counts only by having data.
    for j in range(ys.size):
        y = down[j] - up[j] + 2 * (down[j + 1] - up[j + 1]) + down[j + 2] - up[j + 2]
        ys[j] = y * along


@kernel
def slopes(heights: Array, widths: Array, lengths: Array, percent: bool) -> Array:
    """(m, n), in degrees or per cent."""
    m, n = heights.shape[0] - 2, heights.shape[1] - 2
    out, rises = np.empty((m, n), np.float32), np.empty((2, n))
    for i in range(m):
        _rises(heights, i, widths[i], lengths[i], rises)
        xs, ys, row = rises[0], rises[1], out[i]
        for j in range(n):
            rise = math.sqrt(xs[j] ** 2 + ys[j] ** 2)
            row[j] = 100 * rise if percent else _degrees(rise, 1.0)
    return out


@kernel
def aspects(heights: Array, widths: Array, lengths: Array, to_map: Array) -> Array:
    """(m, n): the bearing that the ground faces, from 0 up to 360, or FLAT.

    `to_map` is (2, 2). It turns a gradient along the grid into one to the east and north.
    """
    m, n = heights.shape[0] - 2, heights.shape[1] - 2
    out, rises = np.empty((m, n), np.float32), np.empty((2, n))
    (a, b), (c, d) = to_map[0], to_map[1]
    for i in range(m):
        _rises(heights, i, widths[i], lengths[i], rises)
        xs, ys, row = rises[0], rises[1], out[i]
        for j in range(n):
            east, north = -(a * xs[j] + b * ys[j]), -(c * xs[j] + d * ys[j])
            angle = _degrees(abs(east), abs(north))
            angle = 180 - angle if north < 0 else angle
            bearing = np.float32(360 - angle if east < 0 else angle)
            bearing = np.float32(0) if bearing == 360 else bearing
            row[j] = np.float32(FLAT) if abs(east) + abs(north) == 0 else bearing
    return out
