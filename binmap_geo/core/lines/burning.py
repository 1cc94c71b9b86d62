"""Setting the bits of the cells that lie near segments, or inside rings.

Bits are only ever set, and each change is atomic. So threads can burn into one bitmap at once, and
neither their order nor that of the segments changes the result.
"""

import math

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import within_band
from binmap_geo.core.runtime.jit import Array, atomic_or, inlined, kernel, wide

# The columns of a stroke: a segment with the distance to keep from it. Its x counts columns, and
# its y is a distance from the top, like a metric's `ys`. WIDTH is that of a cell at the segment.
X0, Y0, X1, Y1, WIDTH, DISTANCE = range(6)

_CHAIN = 8  # Joined strokes that are tested together. Most buildings have no more edges.


@inlined
def _clamped(column: float, cols: int) -> int:
    return wide(min(max(column, 0.0), float(cols)))


@inlined
def _end_bits(first: int, end: int) -> tuple[np.uint8, np.uint8]:
    """The bits of a run of columns in its first byte and in its last."""
    head, tail = np.uint8(0xFF >> (first & 7)), np.uint8(0xFF80 >> (end - 1 & 7))
    return (head & tail, head & tail) if first >> 3 == end - 1 >> 3 else (head, tail)


@inlined
def _all_set(bits: Array, i: int, first: int, end: int) -> bool:
    if first >= end:
        return True
    (head, tail), last = _end_bits(first, end), end - 1 >> 3
    if bits[i, first >> 3] & head != head or bits[i, last] & tail != tail:
        return False
    common = np.uint8(0xFF)
    for k in range((first >> 3) + 1, last):
        common &= bits[i, np.uintp(k)]
    return common == 0xFF


@inlined
def _set(bits: Array, i: int, first: int, end: int) -> None:
    if first < end:
        (head, tail), last = _end_bits(first, end), end - 1 >> 3
        for k, wanted in ((first >> 3, head), (last, tail)):
            if bits[i, k] & wanted != wanted:
                atomic_or(bits, i * bits.shape[1] + k, wanted)
        for k in range((first >> 3) + 1, last):
            bits[i, np.uintp(k)] = 0xFF  # Whatever another thread sets here, this holds it.


@inlined
def _reach_in_row(
    x0: float, y0: float, x1: float, y1: float, distance: float, upper: float, lower: float
) -> tuple[float, float]:
    """The least and greatest x, between two values of y, of the ground near a segment.

    That ground is a disc at each end and the band between them.
    """
    least, most = np.inf, -np.inf
    for x, y in ((x0, y0), (x1, y1)):
        gap = max(upper - y, y - lower, 0.0)
        if gap < distance:
            half = math.sqrt(distance**2 - gap**2)
            least, most = min(least, x - half), max(most, x + half)
    length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    if length > 0:
        for side in (distance / length, -distance / length):
            dx, dy = (y1 - y0) * side, (x0 - x1) * side
            low, high = within_band(x0 + dx, y0 + dy, x1 + dx, y1 + dy, upper, lower)
            least, most = min(least, low), max(most, high)
    return least, most


@inlined
def _chain_end(strokes: Array, start: int) -> int:
    end = start + 1
    while (
        end < min(start + _CHAIN, len(strokes))
        and strokes[end, X0] == strokes[end - 1, X1]
        and strokes[end, Y0] == strokes[end - 1, Y1]
    ):
        end += 1
    return end


@inlined
def _chain_range(strokes: Array, start: int, end: int, a: int, b: int) -> tuple[float, float]:
    """The least and greatest value in two of the columns."""
    low, high = np.inf, -np.inf
    for k in range(start, end):
        low, high = min(low, strokes[k, a], strokes[k, b]), max(high, strokes[k, a], strokes[k, b])
    return low, high


@kernel
def _burn_near(
    bits: Array, window: Window, strokes: Array, ys: Array, widths: Array, wholly: bool
) -> None:
    """`bits` is the packed window, `strokes` is (n, 6), and `ys` and `widths` are as below."""
    end = 0
    while end < len(strokes):
        start, end = end, _chain_end(strokes, end)
        north, south = _chain_range(strokes, start, end, Y0, Y1)
        farthest = _chain_range(strokes, start, end, DISTANCE, DISTANCE)[1]
        if south + farthest <= ys[0] or north - farthest >= ys[window.rows]:
            continue
        west, east = _chain_range(strokes, start, end, X0, X1)
        narrowest = _chain_range(strokes, start, end, WIDTH, WIDTH)[0]
        i = max(np.searchsorted(ys[: window.rows], north - farthest) - 1, 0)
        while i < window.rows and ys[i] < south + farthest:
            upper, lower = ys[i], ys[i + 1]
            # In a village, the neighbours have mostly taken all that this chain could reach.
            gap = max(upper - south, north - lower, 0.0)
            around = math.sqrt(max(farthest**2 - gap**2, 0.0) / (widths[i] * narrowest))
            first = _clamped(np.floor(west - around) - window.col, window.cols)
            last = _clamped(np.ceil(east + around) - window.col, window.cols)
            for k in range(start, start if _all_set(bits, i, first, last) else end):
                y0, y1, distance = strokes[k, Y0], strokes[k, Y1], strokes[k, DISTANCE]
                if upper < max(y0, y1) + distance and lower >= min(y0, y1) - distance:
                    # From the stroke's own column, so that the window never changes the rounding.
                    origin, width = (
                        np.floor(strokes[k, X0]),
                        math.sqrt(widths[i] * strokes[k, WIDTH]),
                    )
                    x0, x1 = (strokes[k, X0] - origin) * width, (strokes[k, X1] - origin) * width
                    if wholly:  # The ground near a segment is convex, so a cell's corners decide.
                        least, most = _reach_in_row(x0, y0, x1, y1, distance, upper, upper)
                        low, high = _reach_in_row(x0, y0, x1, y1, distance, lower, lower)
                        least, most = (
                            np.ceil(max(least, low) / width),
                            np.floor(min(most, high) / width),
                        )
                    else:
                        least, most = _reach_in_row(x0, y0, x1, y1, distance, upper, lower)
                        least, most = np.floor(least / width), np.ceil(most / width)
                    first = _clamped(least + origin - window.col, window.cols)
                    last = _clamped(most + origin - window.col, window.cols)
                    _set(bits, i, first, last)
            i += 1


def burn_near(
    bitmap: Bitmap, strokes: Array, ys: Array, widths: Array, wholly: bool = False
) -> None:
    """Set the cells that have any point within a stroke's distance, or that lie `wholly` within it.

    `ys` holds each row edge and `widths` each row's cell width, both from the bitmap's first row.
    """
    _burn_near(bitmap.packed, bitmap.window, strokes, ys, widths, wholly)


@inlined
def _rows_crossed(y0: float, y1: float, window: Window) -> tuple[int, int]:
    """The first and the end row, in the window, whose middle a segment crosses."""
    first = _clamped(np.ceil(min(y0, y1) - 0.5) - window.row, window.rows)
    return first, _clamped(np.ceil(max(y0, y1) - 0.5) - window.row, window.rows)


@kernel
def _crossings(window: Window, rings: Array) -> Array:
    """A number for each place where a ring crosses the middle of a row. They sort in reading order.

    It is twice the place's index among (rows, cols + 1), plus 1 if the ring runs downwards there.

    `rings` is (k, 4) segments.
    """
    count = 0
    for k in range(len(rings)):
        first, end = _rows_crossed(rings[k, 1], rings[k, 3], window)
        count += end - first
    crossings, count = np.empty(count, np.int64), 0
    for k in range(len(rings)):
        x0, y0, x1, y1 = rings[k, 0], rings[k, 1], rings[k, 2], rings[k, 3]
        first, end = _rows_crossed(y0, y1, window)
        for i in range(first, end):
            x = x0 + (x1 - x0) * (window.row + i + 0.5 - y0) / (y1 - y0)
            j = _clamped(np.ceil(x - 0.5) - window.col, window.cols)
            crossings[count], count = 2 * (i * (window.cols + 1) + j) + (y1 > y0), count + 1
    return crossings


@kernel
def _fill_between(bits: Array, cols: int, crossings: Array) -> None:
    """Rings are closed, so the winding is back at 0 by the end of each row.

    `bits` is (rows, bytes), and `crossings` the sorted result of `_crossings`.
    """
    winding = 0
    for k in range(len(crossings) - 1):
        winding += 1 if crossings[k] & 1 else -1
        if winding:
            i, first = divmod(crossings[k] >> 1, cols + 1)
            _set(bits, i, first, min((crossings[k + 1] >> 1) - i * (cols + 1), cols))


def burn_enclosed(bitmap: Bitmap, rings: Array) -> None:
    """Set the cells whose centres some rings wind around. `rings` is (n, 4) segments."""
    _fill_between(bitmap.packed, bitmap.window.cols, np.sort(_crossings(bitmap.window, rings)))
