"""A greedy choice of points, each outside the ellipse of every other.

Candidates stand on a lattice, and one that falls just off suitable ground moves onto it. The
candidate that blocks the fewest others is taken first, which works inwards from corners and edges.
"""

import math

import numpy as np

from binmap_geo.core.points.crowd import NEAR
from binmap_geo.core.points.ellipse import Ellipse, ellipse_spans, squared_gap
from binmap_geo.core.points.land import INSET
from binmap_geo.core.runtime.heap import pop, push
from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide

_TILE = 32  # Candidates a side. Each tile is in the queue with its best.
_GONE = 30_000  # Added to the count of a place that holds no candidate.
_PICKS_PER_CALL = 2_000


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
            max(int(i * pitch[0] - INSET), 0),
            min(math.ceil((i + 1) * pitch[0] + INSET), len(bits)),
        )
        columns = (
            max(int(j * pitch[1] - INSET), 0),
            min(math.ceil((j + 1) * pitch[1] + INSET), cols),
        )
    for row in range(rows[0], rows[1]):
        for col in range(columns[0], columns[1]):
            if bits[row, col >> 3] & 128 >> (col & 7):
                p, q = (
                    min(max(y, row + INSET), row + 1 - INSET),
                    min(max(x, col + INSET), col + 1 - INSET),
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
def _survey(bits: Array, cols: int, pitch: tuple[float, float], counts: Array, top: int) -> None:
    """Mark the places that are off suitable ground, in rows of the lattice from `top`.

    `bits` is the mask's (rows, bytes), and `counts` is (m, n): those rows.
    """
    for i in range(len(counts)):
        for j in range(counts.shape[1]):
            counts[i, j] = 0 if _spot(bits, cols, top + i, j, pitch)[0] >= 0 else _GONE


@kernel
def _count(stencil: Array, counts: Array, top: int, end: int) -> None:
    """Add what the candidates in some rows block. The arrays are as for `_add`."""
    totals = np.zeros(counts.shape[1] + 1, np.uint16)
    for i in range(top, end):
        is_idle = True
        for j in range(counts.shape[1]):
            totals[j + 1] = totals[j] + (counts[i, j] < _GONE)
            is_idle &= counts[i, j] >= _GONE
        if not is_idle:
            _add(counts, i, wide(0), totals, stencil)


@kernel
def _block(
    bits: Array, cols: int, pitch: tuple[float, float], ellipse: Ellipse, stencil: Array,
    counts: Array, centre: tuple[float, float],
) -> tuple[int, int, int, int]:  # fmt: skip
    """Remove the candidates that are too near a point. Returns the box that held them.

    With an empty `stencil`, the counts of the others stay as they are.
    """
    spare_rows, spare_cols = 2 + int(2 * INSET / pitch[0]), 3 + int(2 * INSET / pitch[1])
    spans = ellipse_spans(ellipse, centre[0], centre[1], pitch)
    left = right = int(centre[1] / pitch[1])
    for span in spans:
        left, right = (
            (min(left, span[1]), max(right, span[2])) if span[1] < span[2] else (left, right)
        )
    # Candidates may have moved, so the box is generous and the test exact.
    left, right = max(left - spare_cols, 0), min(right + spare_cols, counts.shape[1])
    top, end = max(spans[0, 0] - spare_rows, 0), min(spans[-1, 0] + 1 + spare_rows, len(counts))
    totals = np.zeros(max(right - left, 0) + 1, np.uint16)
    for p in range(top, end):
        for q in range(left, right):
            gone = counts[p, q] < _GONE and (
                squared_gap(ellipse, centre, _spot(bits, cols, p, q, pitch)) < NEAR
            )
            totals[q - left + 1] = totals[q - left] - gone
            counts[p, q] += _GONE if gone else 0
        if totals[-1] and len(stencil):
            _add(counts, p, left, totals, stencil)
    return top, end, left, right


@kernel
def _block_all(
    bits: Array,
    cols: int,
    pitch: tuple[float, float],
    ellipse: Ellipse,
    counts: Array,
    taken: Array,
) -> None:
    """`_block` for each of the (n, 2) points that are `taken`, before anything is counted."""
    stencil = np.empty((0, 3), np.int64)
    for k in range(len(taken)):
        for lap in range(-1, 2) if ellipse.period else range(1):
            centre = taken[k, 0], taken[k, 1] + lap * ellipse.period
            _block(bits, cols, pitch, ellipse, stencil, counts, centre)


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

    `out` is (room, 2). `bits`, `stencil`, `counts` and `queue` are as for `_survey`, `_add` and
    `_enqueue`.
    """
    count, tiles = 0, (len(counts) // _TILE + 1) * (counts.shape[1] // _TILE + 1)
    rows, across = np.abs(stencil[:, 0]).max() + 1, np.abs(stencil[:, 1:]).max() + 1
    while size and count < len(out) and size + 3 * tiles < len(queue):
        blocked, i, j = queue[0, 0], int(queue[0, 1]), int(queue[0, 2])
        size = pop(queue, size)
        if counts[i, j] != blocked:  # It has changed, and was queued again then.
            continue
        point = _spot(bits, cols, i, j, pitch)
        out[count, 0], out[count, 1], count = point[0], point[1], count + 1
        for lap in range(-1, 2) if ellipse.period else range(1):
            centre = point[0], point[1] + lap * ellipse.period
            top, end, left, right = _block(bits, cols, pitch, ellipse, stencil, counts, centre)
            if left < right:
                size = _enqueue(
                    counts, top - rows, end + rows, left - across, right + across, queue, size
                )
    return count, size


def fewest_first(
    bits: Array, cols: int, ellipse: Ellipse, pitch: tuple[float, float], taken: Array, most: int
) -> Array:
    """Rows of (row, column) beside those `taken`, from bits that are set on suitable cells."""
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
        _survey(bits, cols, pitch, counts[top : top + step], top)
    for first in range(0, len(taken), _PICKS_PER_CALL):
        _block_all(bits, cols, pitch, ellipse, counts, taken[first : first + _PICKS_PER_CALL])
    for top in range(0, len(counts), step):
        _count(stencil, counts, top, min(top + step, len(counts)))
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
