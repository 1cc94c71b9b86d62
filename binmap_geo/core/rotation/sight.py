"""The suitable ground that can be seen from a point.

A convex site that holds a point lies wholly in its sight. So the area in sight bounds the site's,
and only the edges in sight can limit it. Points are (x, y) in columns and rows of packed bits.
"""

import math

import numpy as np

from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide

_HAIR = 1e-9  # Of a cell. It keeps a line of sight off a corner, and a division from zero.
_ROOM = 4096  # Edges and cones to allow for at first. Too little is noticed, and is never unsafe.
_FIRST_BIT = np.array([8 - byte.bit_length() for byte in range(256)])


@inlined
def _bit(row: Array, col: int) -> int:
    return wide(row[np.uintp(col >> 3)]) >> (7 - (col & 7)) & 1


@inlined
def _run_end(row: Array, col: int, end: int, bit: int) -> int:
    while col < end:
        others = (wide(row[np.uintp(col >> 3)]) ^ 255 * bit) & 255 >> (col & 7)
        if others:
            return min((col & ~7) + _FIRST_BIT[np.uintp(others)], end)
        col = (col | 7) + 1
    return end


@inlined
def _run_start(row: Array, col: int, first: int) -> int:
    while col > first:
        start = (col - 1) & ~7
        others = ~wide(row[np.uintp(start >> 3)]) & 0xFF00 >> (col - start) & 255
        if others:
            return max(start + _FIRST_BIT[np.uintp(others & -others)] + 1, first)
        col = start
    return first


@inlined
def _note(edges: Array, count: int, x0: int, y0: int, x1: int, y1: int) -> int:
    at = np.uintp(min(count, len(edges) - 1))
    edges[at, 0], edges[at, 1], edges[at, 2], edges[at, 3] = x0, y0, x1, y1
    return count + 1


@kernel
def _look(
    bits: Array, cols: int, x: float, y: float, thick: float, cones: Array, edges: Array
) -> tuple[int, float]:
    """Fills `edges`. Returns how many there are, which may be too many, and the cells in sight.

    A cone is the next row, and the least and greatest step in x for a step away in y. One that is
    not `thick` is dropped: of a rectangle that thick, it could hold only a corner.

    `bits` is (rows, bytes). `cones` is (room, 3), a stack to work in, and `edges` (room, 4).
    """
    home = int(y)
    left, right = _run_start(bits[home], int(x), 0), _run_end(bits[home], int(x), cols, 1)
    count, area = _note(edges, 0, left, home, left, home + 1), float(right - left)
    count, depth = _note(edges, count, right, home, right, home + 1), 2
    for k in range(2):
        far = abs(home + k - y) + _HAIR
        cones[k, 0], cones[k, 1], cones[k, 2] = (
            home + 2 * k - 1,
            (left - x) / far,
            (right - x) / far,
        )
    while depth:
        depth -= 1
        i, a, b = int(cones[depth, 0]), cones[depth, 1], cones[depth, 2]
        entry, step = (i, 1) if i > home else (i + 1, -1)
        near = abs(entry - y) + _HAIR
        far, j = near + 1, min(max(int(x + a * near + _HAIR), 0), cols - 1)
        end = min(max(math.ceil(x + b * near - _HAIR), j + 1), cols)
        if not 0 <= i < len(bits):
            count = _note(edges, count, j, entry, end, entry)
            continue
        row, last = bits[i], int(min(max(x + b * far + 2, end), cols))
        while j < end:
            left = _run_end(row, j, end, 0)
            if left > j:
                count = _note(edges, count, j, entry, left, entry)
            if left == end:
                break
            right = j = _run_end(row, left, last, 1)
            left = _run_start(row, left, int(min(max(x + a * far - 1, 0), left)))
            low, high = max(a, (left - x) / near), min(b, (right - x) / near)
            area += min(right - x, max(high * near, high * far))
            area -= max(left - x, min(low * near, low * far))
            if low * far < left - x:
                count, low = _note(edges, count, left, i, left, i + 1), (left - x) / far
            if high * far > right - x:
                count, high = _note(edges, count, right, i, right, i + 1), (right - x) / far
            if high - low < 1e-12:
                continue
            if (high - low) * far < thick < 2 * far - 2:
                count = _note(edges, count, int(x + low * far), entry, int(x + high * far), entry)
            else:
                if depth == len(cones):
                    return len(edges) + 1, np.inf
                cones[depth, 0], cones[depth, 1], cones[depth, 2] = i + step, low, high
                depth += 1
    return count, area


@kernel
def _look_from_each(
    bits: Array, cols: int, points: Array, cones: Array, edges: Array, ends: Array
) -> bool:
    """Fill `edges` with those in sight of each of the (p, 2) `points`. Returns whether there was
    room.

    The (p,) `ends` say where each point's stop. `bits`, `cones` and `edges` are as for `_look`.
    """
    end = 0
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        if _bit(bits[int(y)], int(x)):
            end += _look(bits, cols, x, y, 0.0, cones, edges[end:])[0]
        if end >= len(edges):
            return False
        ends[k] = end
    return True


def edges_in_sight(bits: Array, cols: int, points: Array) -> tuple[Array, Array]:
    """Rows of (x0, y0, x1, y1), and where each point's end. One off suitable ground has none."""
    room, ends = _ROOM + 512 * len(points), np.empty(len(points), np.int64)
    while True:
        cones, edges = np.empty((room, 3)), np.empty((room, 4))
        if _look_from_each(bits, cols, points, cones, edges, ends):
            return edges[: ends[-1]], ends
        room *= 4


@kernel
def _survey(
    bits: Array, cols: int, xs: Array, ys: Array, cell: tuple[float, float], least: float,
    length: float, thick: float, cones: Array, edges: Array, out: Array,
) -> int:  # fmt: skip
    """The work of `open_points`. Returns how many rows of the (points, 3) `out` it filled.

    `xs` and `ys` are the lattice's columns and rows. `bits`, `cones` and `edges` are as for
    `_look`.
    """
    found = 0
    for y in ys:
        for x in xs:
            if not _bit(bits[int(y)], int(x)):
                continue
            count, area = _look(bits, cols, x, y, thick, cones, edges)
            area += thick**2 / 2  # The corners that it may have dropped.
            if area < least:
                continue
            above = below = 0.0 if count <= len(edges) else np.inf
            for k in range(min(count, len(edges))):
                across = max(abs(edges[k, 0] - x), abs(edges[k, 2] - x)) * cell[0]
                top, bottom = (edges[k, 1] - y) * cell[1], (edges[k, 3] - y) * cell[1]
                above = max(above, across**2 + top**2) if top <= 0 else above
                below = max(below, across**2 + bottom**2) if bottom >= 0 else below
            if math.sqrt(above) + math.sqrt(below) >= length - 2 * (thick + 2) * max(cell):
                out[found, 0], out[found, 1], out[found, 2] = area, x, y
                found += 1
    return found


def open_points(
    bits: Array,
    cols: int,
    xs: Array,
    ys: Array,
    cell: tuple[float, float],
    least: float,
    length: float,
    thick: float,
) -> Array:
    """(cells in sight, x, y) for the points of a lattice that see at least `least` cells, and
    might lie in a rectangle of that `length`, so many cells `thick`.

    A `cell` is that wide and high at most.
    """
    out, room = np.empty((xs.size * ys.size, 3)), (np.empty((_ROOM, 3)), np.empty((4 * _ROOM, 4)))
    return out[: _survey(bits, cols, xs, ys, cell, least, length, thick, *room, out)].copy()
