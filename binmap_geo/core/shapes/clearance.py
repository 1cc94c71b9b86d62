"""How far a point is from the nearest unsuitable cell, on a plane or on the ellipsoid.

Points are (x, y) in columns and rows. A pyramid says which blocks hold such a cell, so a search
opens only the few that could hold the nearest.
"""

import math
from typing import NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide

_SOME, _ALL = 1, 2  # Of a block's cells are unsuitable.
# A bent chord of u Earth radii is too long by under 1.7e-4 u⁴ of itself, up to u = 2, which no
# circle reaches. That is measured against PROJ's geodesics, and a test holds it. The second term
# is the larger one under 2,600 km, where it leaves room for rounding and for flatter ellipsoids.
_QUARTIC_ERROR, _SQUARE_ERROR = 1.8e-4, 3e-5


class Ground(NamedTuple):
    """On a plane, `width` and `height` are a cell's. Else `width` is its longitude, in radians."""

    width: float
    height: float
    latitudes: Array  # Of each row edge; empty on a plane.
    radius: float = 0.0
    eccentricity2: float = 0.0


class Pyramid(NamedTuple):
    bits: Array  # Set where a cell is suitable.
    cols: int
    blocks: Array  # The levels one after another. The first has blocks of 8 × 8 cells.
    levels: Array  # Each one's start, rows and columns.


def pyramid_of(bits: Array, cols: int) -> Pyramid:
    shapes = [(-(-len(bits) // 8), bits.shape[1])]
    while max(shapes[-1]) > 1:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    starts = np.cumsum([0, *(rows * across for rows, across in shapes)])
    pyramid = Pyramid(
        bits, cols, np.empty(starts[-1], np.uint8), np.column_stack([starts[:-1], shapes])
    )
    refresh(pyramid, 0, len(bits), 0, cols)
    return pyramid


@kernel
def refresh(pyramid: Pyramid, top: int, bottom: int, left: int, right: int) -> None:
    """Bring the blocks over some cells up to date."""
    bits, _, blocks, levels = pyramid
    first, end = left >> 3, (right + 7) >> 3
    every, some = np.empty(end - first, np.uint8), np.empty(end - first, np.uint8)
    for i in range(top >> 3, (bottom + 7) >> 3):
        every[:], some[:] = 255, 0
        for row in range(8 * i, min(8 * i + 8, len(bits))):
            row_bits = bits[row, first:end]
            for j in range(row_bits.size):
                every[j], some[j] = every[j] & row_bits[j], some[j] | row_bits[j]
        out = blocks[i * levels[0, 2] + first :]
        for j in range(every.size):
            out[j] = np.uint8(every[j] != 255) + np.uint8(some[j] == 0)
    for level in range(1, len(levels)):
        start, rows, cols = levels[level - 1, 0], levels[level - 1, 1], levels[level - 1, 2]
        for i in range(top >> (3 + level), ((bottom - 1) >> (3 + level)) + 1):
            upper, lower = start + 2 * i * cols, start + min(2 * i + 1, rows - 1) * cols
            for j in range(left >> (3 + level), ((right - 1) >> (3 + level)) + 1):
                a, b = 2 * j, min(2 * j + 1, cols - 1)
                total = (
                    wide(blocks[upper + a])
                    + blocks[upper + b]
                    + blocks[lower + a]
                    + blocks[lower + b]
                )
                blocks[levels[level, 0] + i * levels[level, 2] + j] = (total > 0) + (
                    total == 4 * _ALL
                )


@inlined
def latitude(ground: Ground, y: float) -> float:
    i = min(int(y), ground.latitudes.size - 2)
    return ground.latitudes[i] + (y - i) * (ground.latitudes[i + 1] - ground.latitudes[i])


@kernel
def _on_ellipsoid(
    a: float, e2: float, lat: float, south: float, north: float, apart: float
) -> float:
    """To the nearest point of a piece of meridian that is `apart` in longitude.

    It is the chord, bent to the ellipsoid's curve in that direction, less what that may be off.
    """
    sin, cos, cos_apart = math.sin(lat), math.cos(lat), math.cos(apart)
    foot = math.atan2(sin, cos * cos_apart)
    other = min(max(foot, south), north)
    if (
        cos_apart < 0 and abs(foot - other) > math.pi
    ):  # Far round the Earth, the other end is nearer.
        other = south + north - other
    sin2, cos2 = math.sin(other), math.cos(other)
    n1, n2 = a / math.sqrt(1 - e2 * sin**2), a / math.sqrt(1 - e2 * sin2**2)
    north2 = (n1 * cos - n2 * cos2) ** 2 + ((1 - e2) * (n1 * sin - n2 * sin2)) ** 2
    chord2 = north2 + 4 * n1 * cos * n2 * cos2 * math.sin(apart / 2) ** 2
    squeeze = 1 - e2 * ((sin + sin2) / 2) ** 2
    curve = math.sqrt(squeeze) / a * (1 + (squeeze / (1 - e2) - 1) * north2 / max(chord2, 1e-30))
    arc = 2 / curve * math.asin(min(math.sqrt(chord2) * curve / 2, 1.0))
    return arc * (1 - max(_SQUARE_ERROR * (arc / a) ** 2, _QUARTIC_ERROR * (arc / a) ** 4))


@inlined
def to_box(
    ground: Ground, x: float, y: float, top: float, bottom: float, left: float, right: float
) -> float:
    across = max(left - x, x - right, 0.0) * ground.width
    if not ground.radius:
        return math.sqrt(across**2 + (max(top - y, y - bottom, 0.0) * ground.height) ** 2)
    if not across and top <= y <= bottom:  # Rounding would leave a nanometre.
        return 0.0
    if across > math.pi:  # The other way round.
        across = max(2 * math.pi - across - (right - left) * ground.width, 0.0)
    a, b = latitude(ground, top), latitude(ground, bottom)
    lat = latitude(ground, y)
    return _on_ellipsoid(ground.radius, ground.eccentricity2, lat, min(a, b), max(a, b), across)


@inlined
def _to_edge(ground: Ground, x: float, y: float, rows: int, cols: int) -> float:
    sides = to_box(ground, x, y, 0, rows, 0, 0), to_box(ground, x, y, 0, rows, cols, cols)
    return min(
        *sides, to_box(ground, x, y, 0, 0, 0, cols), to_box(ground, x, y, rows, rows, 0, cols)
    )


@kernel
def clearance(
    pyramid: Pyramid, ground: Ground, x: float, y: float, most: float, stack: Array
) -> float:
    """The distance to the nearest unsuitable cell or to the edge, if that is under `most`.

    `stack` is (room, 3), to hold the level, row and column of blocks still to open.
    """
    bits, cols, blocks, levels = pyramid
    best, depth = min(most, _to_edge(ground, x, y, len(bits), cols)), 1
    stack[0, 0], stack[0, 1], stack[0, 2] = len(levels) - 1, 0, 0
    while depth:
        depth -= 1
        level, i, j = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        kind, side = blocks[levels[level, 0] + i * levels[level, 2] + j], 8 << level
        top, left = i * side, j * side
        bottom = min(top + side, len(bits))
        gap = to_box(ground, x, y, top, bottom, left, min(left + side, cols)) if kind else best
        if gap >= best:
            continue
        if kind == _ALL:
            best = gap
        elif level:  # The quarter nearest the point goes on the stack last.
            down, east = wide(y > top + side / 2), wide(x > left + side / 2)
            for quarter in range(3, -1, -1):
                p, q = 2 * i + (quarter >> 1 ^ down), 2 * j + (quarter & 1 ^ east)
                if p < levels[level - 1, 1] and q < levels[level - 1, 2]:
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = level - 1, p, q
                    depth += 1
        else:
            for row in range(top, bottom):
                gaps, nearest, apart = ~wide(bits[row, j]), -1, np.inf
                for k in range(8 if gaps & 255 else 0):
                    if gaps & 128 >> k and abs(left + k + 0.5 - x) < apart:
                        nearest, apart = left + k, abs(left + k + 0.5 - x)
                if nearest >= 0:
                    best = min(best, to_box(ground, x, y, row, row + 1, nearest, nearest + 1))
    return best


@kernel
def spans_within(
    ground: Ground, x: float, y: float, distance: float, rows: int, cols: int
) -> Array:
    """(row, first column, end column) of the cells nearer to a point than a distance."""
    top = bottom = min(int(y), rows - 1)
    while top and to_box(ground, x, y, top - 1, top, 0, cols) < distance:
        top -= 1
    while bottom < rows and to_box(ground, x, y, bottom, bottom + 1, 0, cols) < distance:
        bottom += 1
    spans = np.empty((bottom - top, 3), np.int64)
    for row in range(top, bottom):
        low, high = (
            0.0,
            min(math.pi / ground.width, 1e9) if ground.radius else distance / ground.width,
        )
        while high - low > 1e-7:
            middle = (low + high) / 2
            near = to_box(ground, 0.0, y, row, row + 1, middle, middle) < distance
            low, high = (middle, high) if near else (low, middle)
        spans[row - top] = row, math.floor(x - low), math.ceil(x + low)
    return spans
