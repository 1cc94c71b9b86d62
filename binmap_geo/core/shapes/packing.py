"""As many points as possible, each outside the ellipse of every other.

Candidates stand on a lattice, and one that falls just off suitable ground moves onto it. The
candidate that blocks the fewest others is taken first, which works inwards from corners and edges.
"""

import math
from typing import NamedTuple

import numpy as np

from binmap_geo.core.runtime.heap import pop, push
from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide

_INSET = 0.01  # Cells that a point keeps from the edge of its own.
_TILE = 32  # Candidates a side. Each tile is in the queue with its best.
_GONE = 30_000  # Added to the count of a place that holds no candidate.
_PICKS_PER_CALL = 2_000


class Ellipse(NamedTuple):
    """A step of (x, y) on the ground is too short if xx x² + xy x y + yy y² is under 1."""

    xx: float
    xy: float
    yy: float
    ys: Array  # Each row edge's distance from the first.
    widths: Array  # A cell's width at each, which is never overstated.
    period: float  # Columns round the Earth, or 0.


@inlined
def _along(values: Array, row: float) -> float:
    i = min(int(row), values.size - 2)
    return values[i] + (row - i) * (values[i + 1] - values[i])


@inlined
def too_near(ellipse: Ellipse, a: tuple[float, float], b: tuple[float, float]) -> bool:
    """Of two (row, column) points."""
    x = (b[1] - a[1]) * math.sqrt(_along(ellipse.widths, a[0]) * _along(ellipse.widths, b[0]))
    y = _along(ellipse.ys, b[0]) - _along(ellipse.ys, a[0])
    return ellipse.xx * x * x + ellipse.xy * x * y + ellipse.yy * y * y < 1 - 1e-9


@kernel
def ellipse_spans(ellipse: Ellipse, row: float, col: float, pitch: tuple[float, float]) -> Array:
    """The places too near a point, as spans, on a lattice whose first is half a pitch in."""
    xx, xy, yy, ys, widths, _ = ellipse
    reach, y0 = math.sqrt(4 * xx / (4 * xx * yy - xy**2)), _along(ys, row)
    first = int(max(np.searchsorted(ys, y0 - reach) - 1, 0) / pitch[0])
    end = math.ceil(min(np.searchsorted(ys, y0 + reach), ys.size - 1) / pitch[0])
    spans = np.zeros((end - first, 3), np.int64)
    for i in range(first, end):
        other = min((i + 0.5) * pitch[0], ys.size - 1)
        y, width = _along(ys, other) - y0, math.sqrt(_along(widths, row) * _along(widths, other))
        room, spans[i - first, 0] = (xy * y) ** 2 - 4 * xx * (yy * y * y - (1 - 1e-9)), i
        if room > 0:
            # At a pole cells have next to no width, so the ends are kept within an integer's range.
            left = min(max((-xy * y - math.sqrt(room)) / (2 * xx * width), -1e9), 1e9)
            right = min(max((-xy * y + math.sqrt(room)) / (2 * xx * width), -1e9), 1e9)
            spans[i - first, 1] = math.floor((col + left) / pitch[1] - 0.5) + 1
            spans[i - first, 2] = math.ceil((col + right) / pitch[1] - 0.5)
    return spans


@inlined
def _spot(
    bits: Array, cols: int, i: int, j: int, pitch: tuple[float, float]
) -> tuple[float, float]:
    """The suitable point nearest to a place of the lattice, within its own block; or (-1, -1)."""
    y, x, nearest, spot = (i + 0.5) * pitch[0], (j + 0.5) * pitch[1], np.inf, (-1.0, -1.0)
    if y < len(bits) and x < cols and bits[int(y), int(x) >> 3] & 128 >> (int(x) & 7):
        rows, columns = (int(y), int(y) + 1), (int(x), int(x) + 1)
    else:
        rows = (
            max(int(i * pitch[0] - _INSET), 0),
            min(math.ceil((i + 1) * pitch[0] + _INSET), len(bits)),
        )
        columns = (
            max(int(j * pitch[1] - _INSET), 0),
            min(math.ceil((j + 1) * pitch[1] + _INSET), cols),
        )
    for row in range(rows[0], rows[1]):
        for col in range(columns[0], columns[1]):
            if bits[row, col >> 3] & 128 >> (col & 7):
                p, q = (
                    min(max(y, row + _INSET), row + 1 - _INSET),
                    min(max(x, col + _INSET), col + 1 - _INSET),
                )
                if (p - y) ** 2 + (q - x) ** 2 < nearest:
                    nearest, spot = (p - y) ** 2 + (q - x) ** 2, (p, q)
    return spot


@kernel
def _add(counts: Array, i: int, left: int, totals: Array, stencil: Array) -> None:
    """Add what some places of a row block. `totals` counts them, running from column `left`.

    `counts` is the lattice's (rows, cols): how many places each would block. `stencil` is (k, 3)
    spans of the places that one at the origin blocks.
    """
    pad, size = 1, totals.size - 1
    for k in range(len(stencil)):
        pad = max(pad, 1 + abs(stencil[k, 1]), 1 + abs(stencil[k, 2]))
    padded = np.zeros(size + 4 * pad + 1, np.uint16)
    for q in range(2 * pad, padded.size):
        padded[q] = totals[min(q - 2 * pad, size)]
    first, end = max(left - pad, 0), min(left + size + pad, counts.shape[1])
    for k in range(len(stencil)):
        if 0 <= i + stencil[k, 0] < len(counts) and stencil[k, 1] < stencil[k, 2]:
            row, start = counts[i + stencil[k, 0], first:end], first - left + 2 * pad + 1
            more, less = padded[start - stencil[k, 1] :], padded[start - stencil[k, 2] :]
            for q in range(row.size):
                row[q] += np.uint16(more[q] - less[q])


@kernel
def _count(
    bits: Array,
    cols: int,
    pitch: tuple[float, float],
    stencil: Array,
    counts: Array,
    top: int,
    end: int,
) -> None:
    """Add to `counts` for the lattice's rows from `top` to `end`, and mark those off suitable
    ground.

    `bits` is the mask's (rows, bytes). `counts` and `stencil` are as for `_add`.
    """
    totals = np.zeros(counts.shape[1] + 1, np.uint16)
    for i in range(top, end):
        for j in range(counts.shape[1]):
            free = _spot(bits, cols, i, j, pitch)[0] >= 0
            totals[j + 1] = totals[j] + free
            counts[i, j] += 0 if free else _GONE
        _add(counts, i, wide(0), totals, stencil)


@inlined
def _fewest(counts: Array, i: int, j: int) -> tuple[float, float, float]:
    """The best candidate of the tile that holds a place."""
    best = float(_GONE), 0.0, 0.0
    for p in range(i // _TILE * _TILE, min((i // _TILE + 1) * _TILE, len(counts))):
        row = counts[p, j // _TILE * _TILE : (j // _TILE + 1) * _TILE]
        least = np.uint16(_GONE)
        for q in range(row.size):
            least = min(least, row[q])
        if least < best[0]:
            best = float(least), float(p), float(j // _TILE * _TILE + row.argmin())
    return best


@kernel
def _enqueue(
    counts: Array, top: int, end: int, left: int, right: int, queue: Array, size: int
) -> int:
    """Push the best place of each tile of `counts` that meets a box. Returns the new size.

    `queue` is (room, 3): a heap of how many each blocks, its row and its column.
    """
    for i in range(max(top, 0) // _TILE * _TILE, min(end, len(counts)), _TILE):
        for j in range(max(left, 0) // _TILE * _TILE, min(right, counts.shape[1]), _TILE):
            best = _fewest(counts, i, j)
            size = push(queue, size, best) if best[0] < _GONE else size
    return size


@kernel
def _pack(
    bits: Array, cols: int, pitch: tuple[float, float], ellipse: Ellipse, stencil: Array,
    counts: Array, queue: Array, size: int, out: Array,
) -> tuple[int, int]:  # fmt: skip
    """Fill `out` with (row, column) while the queue has room. Returns both their new sizes.

    `out` is (room, 2). `bits`, `stencil`, `counts` and `queue` are as for `_count` and `_enqueue`.
    """
    count, tiles = 0, (len(counts) // _TILE + 1) * (counts.shape[1] // _TILE + 1)
    rows, across = np.abs(stencil[:, 0]).max() + 1, np.abs(stencil[:, 1:]).max() + 1
    spare_rows, spare_cols = 2 + int(2 * _INSET / pitch[0]), 3 + int(2 * _INSET / pitch[1])
    while size and count < len(out) and size + 3 * tiles < len(queue):
        blocked, i, j = queue[0, 0], int(queue[0, 1]), int(queue[0, 2])
        size = pop(queue, size)
        if counts[i, j] != blocked:  # It has changed, and was queued again then.
            continue
        point = _spot(bits, cols, i, j, pitch)
        out[count, 0], out[count, 1], count = point[0], point[1], count + 1
        for lap in (0.0, ellipse.period, -ellipse.period):
            centre = point[0], point[1] + lap
            spans = ellipse_spans(ellipse, centre[0], centre[1], pitch)
            at, used = int(centre[1] / pitch[1]), spans[spans[:, 1] < spans[:, 2]]
            # Candidates may have moved, so the box is generous and the test exact.
            left = max((used[:, 1].min() if len(used) else at) - spare_cols, 0)
            right = min((used[:, 2].max() if len(used) else at) + spare_cols, counts.shape[1])
            top = max(spans[0, 0] - spare_rows, 0)
            end = min(spans[-1, 0] + 1 + spare_rows, len(counts))
            totals = np.zeros(max(right - left, 0) + 1, np.uint16)
            for p in range(top, end):
                for q in range(left, right):
                    gone = counts[p, q] < _GONE and too_near(
                        ellipse, centre, _spot(bits, cols, p, q, pitch)
                    )
                    totals[q - left + 1] = totals[q - left] - gone
                    counts[p, q] += _GONE if gone else 0
                if totals[-1]:
                    _add(counts, p, left, totals, stencil)
            if left < right:
                size = _enqueue(
                    counts, top - rows, end + rows, left - across, right + across, queue, size
                )
            if not ellipse.period:
                break
    return count, size


def pack(bits: Array, cols: int, ellipse: Ellipse, pitch: tuple[float, float], most: int) -> Array:
    """Rows of (row, column), from bits that are set where a cell is suitable."""
    counts = np.zeros((math.ceil(len(bits) / pitch[0]), math.ceil(cols / pitch[1])), np.uint16)
    # What a candidate blocks is only counted, so one ellipse can stand for all of them.
    widest = int(ellipse.widths.argmax().clip(0, len(bits) - 1))
    height, far = ellipse.ys[widest + 1] - ellipse.ys[widest], math.ceil(200 * pitch[0])
    flat = ellipse._replace(
        ys=np.arange(2 * far + 1) * height, widths=np.full(2 * far + 1, ellipse.widths.max())
    )
    middle = int(far / pitch[0])
    stencil = ellipse_spans(flat, (middle + 0.5) * pitch[0], pitch[1] / 2, pitch) - (middle, 0, 0)
    step = max(1, (1 << 20) // counts.shape[1])
    for top in range(0, len(counts), step):
        _count(bits, cols, pitch, stencil, counts, top, min(top + step, len(counts)))
    tiles = (len(counts) // _TILE + 1) * (counts.shape[1] // _TILE + 1)
    queue, found = np.empty((8 * tiles, 3)), [np.empty((0, 2))]
    size = _enqueue(counts, 0, len(counts), 0, counts.shape[1], queue, 0)
    while size and most:
        queue = np.resize(queue, (2 * len(queue), 3)) if size + 4 * tiles > len(queue) else queue
        out = np.empty((min(most, _PICKS_PER_CALL), 2))
        count, size = _pack(bits, cols, pitch, ellipse, stencil, counts, queue, size, out)
        found.append(out[:count])
        most -= count
    return np.concatenate(found)
