"""Cell states carried onto another grid: each new cell takes the worst of those under it.

A cell is no better than the ground under its corners, and no worse than the box round it. Those
two nearly always agree, for whole blocks of cells too, and only the rest get the exact test.
Positions count the source's columns (x) and rows (y).
"""

from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import NODATA, UNSUITABLE, Window
from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide

Four = tuple[float, float, float, float]  # One coordinate of four corners, in order round them.

# Faults add up. An unsuitable cell counts 1, and one without data this much.
_MISSING = 1 << 32


class _Axis(NamedTuple):
    """One coordinate of each cell corner in a block, from the corner of the box round the block."""

    at: Array
    low: Array  # The source edge before the corner, however far off the corner may be.
    high: Array  # The edge after it.
    first: Array  # The same for the cell that has this as its first corner.
    last: Array


@inlined
def _blank_axis(points: int) -> _Axis:
    low, high, first, last = [np.empty(points, np.int32) for _ in range(4)]
    return _Axis(np.empty(points), low, high, first, last)


@inlined
def _state(faults: int) -> int:
    return wide(faults == 0) + NODATA * wide(faults >= _MISSING)


@inlined
def _faults(sums: Array, top: int, bottom: int, left: int, right: int) -> int:
    i, j, p, q = np.uintp(top), np.uintp(left), np.uintp(bottom), np.uintp(right)
    return sums[p, q] - sums[p, j] - sums[i, q] + sums[i, j]


@inlined
def _span(corners: Four, pad: float, size: int) -> tuple[int, int]:
    """The first cell round the corners, and how many. One cell beyond the source stands for all."""
    first = min(max(np.floor(min(corners) - pad), -1), size)
    return wide(first), wide(min(max(np.ceil(max(corners) + pad), first + 1), size + 1) - first)


@inlined
def _unwrapped(xs: Four, period: float) -> Four:
    """Each corner the short way round the Earth from the one before."""
    b = xs[1] - np.round((xs[1] - xs[0]) / period) * period
    c = xs[2] - np.round((xs[2] - b) / period) * period
    return xs[0], b, c, xs[3] - np.round((xs[3] - c) / period) * period


@inlined
def _sum_faults(source: Array, outside: int, box: Window, sums: Array) -> None:
    """Fill in the faults above and to the left of each cell corner in the box."""
    for i in range(box.rows):
        row, along = np.uintp(box.row + i), 0
        for j in range(box.cols):
            col = np.uintp(box.col + j)
            state = source[row, col] if row < source.shape[0] and col < source.shape[1] else outside
            along += wide(state == UNSUITABLE) + _MISSING * wide(state == NODATA)
            sums[np.uintp(i + 1), np.uintp(j + 1)] = sums[np.uintp(i), np.uintp(j + 1)] + along


@inlined
def _spread(corners: Four, pad: float, first: int, size: int, shares: Array, axis: _Axis) -> None:
    """Interpolate between a block's corners. `shares` is how far across and down each point is."""
    a, b, c, d = corners
    for k in range(axis.at.size):
        u, v = shares[0, k], shares[1, k]
        axis.at[k] = a - first + u * (b - a) + v * (d - a + u * (a - b + c - d))
    for k in range(axis.at.size):
        at = axis.at[k]
        at = 0.5 if at < -pad else size - 0.5 if at > size + pad else at
        axis.low[k] = max(np.int32(np.floor(at - pad)), np.int32(0))
        axis.high[k] = min(np.int32(np.ceil(at + pad)), np.int32(size))
    step = wide(np.sqrt(axis.at.size)) - 1
    for k in range(step * (step + 1) - 1):
        axis.first[k] = min(_four(axis.low, k, step))
    for k in range(step * (step + 1) - 1):
        axis.last[k] = max(_four(axis.high, k, step))


@inlined
def _overlaps(xs: Four, ys: Four, pad: tuple[float, float], i: int, j: int) -> bool:
    """Whether a cell of the box round a quadrilateral meets it: no edge parts the two."""
    for _ in range(4):
        nx, ny = ys[1] - ys[0], xs[0] - xs[1]
        third = nx * (xs[2] - xs[0]) + ny * (ys[2] - ys[0])
        fourth = nx * (xs[3] - xs[0]) + ny * (ys[3] - ys[0])
        centre = nx * (j + 0.5 - xs[0]) + ny * (i + 0.5 - ys[0])
        half = abs(nx) * (0.5 + pad[0]) + abs(ny) * (0.5 + pad[1])
        if centre + half < min(0.0, third, fourth) or centre - half > max(0.0, third, fourth):
            return False
        xs, ys = (xs[1], xs[2], xs[3], xs[0]), (ys[1], ys[2], ys[3], ys[0])
    return True


@inlined
def _four(values: Array, k: int, step: int) -> Four:
    """At the corners of the cell whose first corner is number k."""
    upper, lower, one = np.uintp(k), np.uintp(k + step + 1), np.uintp(1)
    return values[upper], values[upper + one], values[lower + one], values[lower]


@inlined
def _fill_block(
    out: Array, x: _Axis, y: _Axis, pad: tuple[float, float], sums: Array, under: Array
) -> None:
    step = len(out)
    for k in range(under.size):
        under[k] = _faults(sums, y.low[k], y.high[k], x.low[k], x.high[k])
    for row in range(step):
        for col in range(step):
            k = row * (step + 1) + col
            at = np.uintp(k)
            top, bottom, left, right = y.first[at], y.last[at], x.first[at], x.last[at]
            faults, most = max(_four(under, k, step)), _faults(sums, top, bottom, left, right)
            if ((most > 0) != (faults > 0)) | ((most >= _MISSING) != (faults >= _MISSING)):
                xs, ys = _four(x.at, k, step), _four(y.at, k, step)
                for i in range(top, bottom):
                    for j in range(left, right):
                        cell_faults = _faults(sums, i, i + 1, j, j + 1)
                        if cell_faults > faults and _overlaps(xs, ys, pad, i, j):
                            faults = cell_faults
            out[np.uintp(row), np.uintp(col)] = _state(faults)


@kernel
def _overlay(
    knots: Array,
    pads: Array,
    source: Array,
    outside: int,
    period: float,
    shares: Array,
    sums: Array,
    out: Array,
) -> None:
    """Fill `out`, a square block of cells at a time, from the (m, n) states of the `source`.

    `knots` is (2, i + 1, j + 1): the x and y of the blocks' corners. `pads` is (2, i, j): how far
    each block may stray from those. `shares` has the weights of a block's four corners at each of
    its cells' corners, and `sums` is room for the running totals of the source under one block.
    """
    step, points = len(out) // pads.shape[1], shares.shape[1]
    x, y = _blank_axis(points), _blank_axis(points)
    block, under = np.empty((step, step), np.uint8), np.empty(points, np.int64)
    for i in range(pads.shape[1]):
        for j in range(pads.shape[2]):
            xs = knots[0, i, j], knots[0, i, j + 1], knots[0, i + 1, j + 1], knots[0, i + 1, j]
            ys = knots[1, i, j], knots[1, i, j + 1], knots[1, i + 1, j + 1], knots[1, i + 1, j]
            pad = pads[0, i, j], pads[1, i, j]
            block[:] = outside
            if pad[0] + pad[1] + abs(sum(xs) + sum(ys)) < 1e9:  # False of NaN too.
                if period:
                    xs = _unwrapped(xs, period)
                    if abs(xs[3] - xs[0]) >= period / 2:  # It holds a pole, and has no box.
                        ys = (-9.0, -9.0, -9.0, -9.0)
                top, rows = _span(ys, pad[1], source.shape[0])
                left, cols = _span(xs, pad[0], source.shape[1])
                _sum_faults(source, outside, Window(top, left, rows, cols), sums)
                if sums[rows, cols] in (0, rows * cols, rows * cols * _MISSING):
                    block[:] = _state(sums[rows, cols])
                else:
                    _spread(xs, pad[0], left, cols, shares, x)
                    _spread(ys, pad[1], top, rows, shares, y)
                    _fill_block(block, x, y, pad, sums, under)
            for row in range(step):
                for col in range(step):
                    out[np.uintp(i * step + row), np.uintp(j * step + col)] = block[row, col]


def overlay(
    knots: Array, pads: Array, step: int, source: Array, outside: int, period: float
) -> Array:
    """The states of the cells between the knots.

    `knots[:, i, j]` is where the corner at row `i * step` and column `j * step` lies in
    `source`. Corners in between are interpolated, to within `pads` of their true place. Ground
    beyond the source has the state `outside`. Its columns may repeat with a `period`.
    """
    shares = np.indices((step + 1, step + 1))[::-1].reshape(2, -1) / step
    # No block's box is wider than two of its sides, or than the source and its border.
    sides = sum(np.fmax.reduce(abs(np.diff(knots, axis=k)), (1, 2), initial=0) for k in (1, 2))
    widest = 2 * (sides + np.fmax.reduce(pads, (1, 2), initial=0))
    sums = np.zeros(np.minimum(widest[::-1], source.shape).astype(int) + 4, np.int64)
    out = np.empty(np.multiply(pads.shape[1:], step), np.uint8)
    _overlay(knots, pads, source, outside, period, shares, sums, out)
    return out


@kernel
def overlay_parallel(source: Array, rows: Array, cols: Array, out: Array) -> None:
    """Where the grids' axes are parallel. `rows` and `cols` are each new cell's (first, end).

    `source` and `out` are states. For an (m, n) `out`, `rows` is (m, 2) and `cols` (n, 2).
    """
    worst = np.empty(source.shape[1], np.uint8)
    for i in range(len(out)):
        line = out[i]
        if i and rows[i, 0] == rows[i - 1, 0] and rows[i, 1] == rows[i - 1, 1]:
            above = out[i - 1]
            for j in range(line.size):
                line[j] = above[j]
            continue
        worst[:] = 0
        for row in source[rows[i, 0] : rows[i, 1]]:
            for j in range(worst.size):
                worst[j] = max(worst[j], np.uint8(row[j] ^ 1))  # Now worse states are greater.
        for j in range(line.size):
            most = np.uint8(0)
            for k in range(cols[j, 0], cols[j, 1]):
                most = max(most, worst[np.uintp(k)])
            line[j] = most ^ 1
