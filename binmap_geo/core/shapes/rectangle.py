"""The best block of cells: by area within limits, or by its shorter side.

Every block lies in a maximal one, so the scan meets those and looks inside each for its best part.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import Found, Window
from binmap_geo.core.grid.columns import find_run, kept
from binmap_geo.core.grid.cutouts import Cutouts
from binmap_geo.core.grid.metric import TOLERANCE, Metric
from binmap_geo.core.runtime.jit import Array, kernel, wide

_LESS, _MORE = 1 - TOLERANCE, 1 + TOLERANCE


class Limits(NamedTuple):
    """What a block must satisfy. Sides and areas are in the metric's unit."""

    min_rows: int = 1
    min_cols: int = 1
    min_cells: int = 1
    min_side: float = 0.0
    min_area: float = 0.0
    min_aspect: float = 1.0
    max_aspect: float = math.inf


class _Rows(NamedTuple):
    """A metric in a form that kernels take."""

    ys: Array
    widths: Array
    areas: Array
    peak: int  # The widest edge.
    uniform: bool


@kernel
def _record(best: Array, value: float, row: int, col: int, rows: int, cols: int) -> None:
    """`best` holds a value and then a window."""
    if value > best[0] or (
        value == best[0] and (row, col, rows, cols) < (best[1], best[2], best[3], best[4])
    ):
        best[0], best[1], best[2], best[3], best[4] = value, row, col, rows, cols


@kernel
def _last_edge_within(ys: Array, top: int, bottom: int, height: float) -> int:
    """The last row edge up to `bottom` that is within `height` of `top`.

    `ys` is a metric's, (rows + 1,).
    """
    low, high = top, bottom
    while low < high:
        middle = (low + high + 1) // 2
        if ys[middle] - ys[top] <= height:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def _best_part(
    block: Window, least: float, most: float, metric: _Rows, limits: Limits, best: Array
) -> None:
    """Try the parts of a block whose width over height is from `least` to `most`.

    `best` is as for `_scan`.
    """
    ys, widths, areas, peak, uniform = metric
    first, last = block.row, block.row + block.rows
    widest = widths[min(max(peak, first), last)]
    height = min(ys[last] - ys[first], block.cols * widest / least)
    slack = 1.001 * widest / min(widths[first], widths[last])
    if height * min(block.cols * widest, height * most) * slack < best[0]:
        return
    # Where all rows are alike, a part does best in the block's corner.
    for top in range(first, first + 1 if uniform else last):
        if block.cols * (areas[last] - areas[top]) < best[0]:
            break
        if block.cols * widths[top] < limits.min_side * _LESS:
            continue
        tallest = block.cols * widths[top] / least * _MORE if least else np.inf
        for bottom in range(_last_edge_within(ys, top, last, tallest), top, -1):
            height, width = ys[bottom] - ys[top], min(widths[top], widths[bottom])
            cols = int(min(block.cols, height * most / width * _MORE))
            area = cols * (areas[bottom] - areas[top])
            if (
                area < max(best[0], limits.min_area * _LESS)
                or height < limits.min_side * _LESS
                or bottom - top < limits.min_rows
                or cols < limits.min_cols
                or cols * (bottom - top) < limits.min_cells
            ):
                break  # Fewer rows cannot mend any of these.
            if cols * width >= max(height * least, limits.min_side) * _LESS:
                _record(best, area, top, block.col, bottom - top, cols)


@kernel
def _side(metric: _Rows, top: int, bottom: int, cols: int) -> float:
    """The shorter side, on the ground, of a block between two row edges."""
    width = cols * min(metric.widths[top], metric.widths[bottom])
    return min(metric.ys[bottom] - metric.ys[top], width)


@kernel
def _best_square(block: Window, metric: _Rows, limits: Limits, best: Array) -> None:
    """Try the parts of a block that have the longest shorter side, each trimmed to that side.

    `best` is as for `_scan`.
    """
    ys, widths, areas, peak, uniform = metric
    first, last = block.row, block.row + block.rows
    if block.cols * widths[min(max(peak, first), last)] < best[0]:
        return
    for top in range(first, first + 1 if uniform else last):
        if ys[last] - ys[top] < best[0]:
            break
        if block.cols * widths[top] < best[0]:
            continue
        # The side grows with the height until the width takes over. The best is where it does.
        low, high = top + 1, last
        while low < high:
            middle = (low + high) // 2
            if ys[middle] - ys[top] >= block.cols * min(widths[top], widths[middle]) * _LESS:
                high = middle
            else:
                low = middle + 1
        for bottom in range(max(top + 1, low - 1), low + 1):
            side = _side(metric, top, bottom, block.cols)
            if side > _side(metric, top + 1, bottom, block.cols) * _MORE:
                cols = math.ceil(side / min(widths[top], widths[bottom]) * _LESS)
                if (
                    bottom - top >= limits.min_rows
                    and cols >= limits.min_cols
                    and cols * (bottom - top) >= limits.min_cells
                    and side >= limits.min_side * _LESS
                    and cols * (areas[bottom] - areas[top]) >= limits.min_area * _LESS
                ):
                    _record(best, side, top, block.col, bottom - top, cols)


@kernel
def _advance(old: Array, row: Array, new: Array) -> int:
    """Take in one more row, and return the tallest run that it ends.

    `row` is (n,). So are the column runs: the `old` ones, and the `new` ones that it fills in.
    """
    tallest = old.dtype.type(0)
    for j in range(row.size):
        run, cell = old[j], row[j]
        new[j] = kept(run + 1, cell)
        tallest = max(tallest, old.dtype.type(kept(run, cell == 0)))
    return wide(tallest)


@kernel
def _stretch(heights: Array, under: Array, start: int, low: int) -> tuple[int, int]:
    """Where the runs of at least `low` from `start` stop, and the tallest that `under` ends.

    `heights` is (n,): the runs that end just above the (n,) row `under`.
    """
    end, tallest = np.uintp(start), 0
    while end < heights.size and heights[end] >= low:
        tallest = max(tallest, kept(heights[end], under[end] == 0))
        end += np.uintp(1)
    return wide(end), tallest


@kernel
def _blocks(
    heights: Array, under: Array, tallest: int, need: Array, stack: Array, found: Array
) -> int:
    """List the maximal blocks that end on the row `under` and might win, as (rows, col, cols).

    Heights are taken in bands. `need` gives each band's least height, and the fewest columns with
    which its greatest height could match the best so far.

    `heights` and `under` are (n,), `need` is (bands, 2), `stack` (n + 1, 2) and `found` (n + 1, 3).
    """
    count = 0
    for band in range(need.shape[0]):
        low, width = need[band, 0], need[band, 1]
        start = find_run(heights, wide(0), low, width)
        while start >= 0:
            end, ended = _stretch(heights, under, start, low)
            depth, most = 0, min(tallest, ended)
            for j in range(start, end + 1 if ended else start):
                # Taller runs all look alike, which spares the stack their ups and downs.
                here, left = min(wide(heights[np.uintp(j)]), most + 1) if j < end else 0, j
                while depth and stack[depth - 1, 0] > here:
                    depth -= 1
                    rows, left = stack[depth, 0], stack[depth, 1]
                    if rows <= most and j - left >= width:
                        found[count, 0], found[count, 1], found[count, 2] = rows, left, j - left
                        count += 1
                if not depth or stack[depth - 1, 0] < here:
                    stack[depth, 0], stack[depth, 1] = here, left
                    depth += 1
            start = find_run(heights, end + 1, low, width)
        tallest = low - 1
    return count


@kernel
def _plan(
    bottom: int,
    tallest: int,
    cols: int,
    widest: float,
    metric: _Rows,
    limits: Limits,
    by_side: bool,
    best: float,
    need: Array,
) -> int:
    """Fill in the (room, 2) `need` that `_blocks` takes, and return how many bands there are."""
    bands = 0
    peak = metric.widths[metric.peak]
    while tallest >= limits.min_rows:
        height = metric.ys[bottom] - metric.ys[bottom - tallest]
        if by_side:
            side, width = best, best / peak
        else:
            column = (metric.areas[bottom] - metric.areas[bottom - tallest]) * widest
            area = max(best, limits.min_area)
            side, width = limits.min_side, max(area / column if area else 0, limits.min_side / peak)
        width = max(width, limits.min_cols, limits.min_cells / tallest) * _LESS
        if height < side * _LESS or width > cols:
            break
        low = max(limits.min_rows, tallest * 2 // 3 + 1)
        need[bands, 0], need[bands, 1] = low, math.ceil(width)
        bands += 1
        tallest = low - 1
    return bands


@kernel
def _scan(
    strip: Array,
    top: int,
    heights: Array,
    xs: Array,
    widest: float,
    metric: _Rows,
    limits: Limits,
    by_side: bool,
    shaped: bool,
    best: Array,
) -> None:
    """Record the best block that ends just above a row of the (m, n) `strip`.

    `heights` is (2, n): the column runs above even rows and above odd ones. `xs` is (n + 1,): the
    column edges. `best` is (5,): a worth, and its block's row, col, rows and cols.
    """
    n = strip.shape[1]
    stack, found = np.empty((n + 1, 2), np.int64), np.empty((n + 1, 3), np.int64)
    need = np.empty((64, 2), np.int64)
    for i in range(strip.shape[0]):
        # A maximal block is met when the row under it ends one of its columns.
        bottom = top + i
        old = heights[bottom & 1]
        tallest = _advance(old, strip[i], heights[(bottom + 1) & 1])
        bands = _plan(bottom, tallest, n, widest, metric, limits, by_side, best[0], need)
        for k in range(_blocks(old, strip[i], tallest, need[:bands], stack, found)):
            rows, col, cols = found[k, 0], found[k, 1], found[k, 2]
            block = Window(bottom - rows, col, rows, cols)
            area = (metric.areas[bottom] - metric.areas[block.row]) * (xs[col + cols] - xs[col])
            if by_side:
                _best_square(block, metric, limits, best)
            elif area < best[0]:
                continue
            elif shaped:
                _best_part(block, limits.min_aspect, limits.max_aspect, metric, limits, best)
                _best_part(
                    block, 1 / limits.max_aspect, 1 / limits.min_aspect, metric, limits, best
                )
            else:
                _record(best, area, block.row, col, rows, cols)


def _rows_of(metric: Metric) -> _Rows:
    peak = 0 if metric.uniform else int(metric.widths.argmax())
    return _Rows(metric.ys, metric.widths, metric.areas, peak, metric.uniform)


def scan_rectangles(
    strips: Iterable[Array],
    top: int,
    above: Array,
    metric: Metric,
    limits: Limits = Limits(),  # noqa: B008 (immutable)
    *,
    by_side: bool = False,
    xs: Array | None = None,
) -> Found | None:
    """The best block that ends in these strips. `above` holds the runs that enter at row `top`.

    `xs` gives the column edges where columns differ in width; limits do not apply to those.
    """
    n = above.size
    widest = 1.0 if xs is None else float(np.diff(xs).max(initial=0))
    xs = np.arange(n + 1.0) if xs is None else xs
    rows, heights = _rows_of(metric), np.array([above, above])
    best = np.array([0, np.inf, 0, 0, 0])
    goal = (xs, widest, rows, limits, by_side, limits != Limits(), best)
    for strip in strips:
        _scan(strip, top, heights, *goal)
        top += len(strip)
    _scan(np.zeros((1, n), np.uint8), top, heights, *goal)
    return Found(float(best[0]), Window(*map(int, best[1:]))) if best[3] else None


@kernel
def _scan_each(cutouts: Cutouts, rows: _Rows, limits: Limits, is_limited: bool) -> Array:
    """(zones, 5): the value and the window of each one's best, which has no rows if none fits."""
    bests = np.zeros((len(cutouts.windows), 5))
    for zone in range(len(bests)):
        top, left, m, n = cutouts.windows[zone]
        cells = cutouts.cells[cutouts.starts[zone] : cutouts.starts[zone + 1]].reshape(m, n)
        heights, xs, best = np.zeros((2, n), np.uint16), np.arange(n + 1.0), bests[zone]
        best[1], goal = np.inf, (xs, 1.0, rows, limits, np.bool_(False), is_limited, best)
        _scan(cells, top, heights, *goal)
        _scan(np.zeros((1, n), np.uint8), top + m, heights, *goal)
        best[2] += left
    return bests


def scan_each(cutouts: Cutouts, metric: Metric, limits: Limits) -> list[Window | None]:
    """`scan_rectangles` for each of many zones, of fewer than 65,535 rows."""
    bests = _scan_each(cutouts, _rows_of(metric), limits, limits != Limits())[:, 1:]
    windows = np.nan_to_num(bests, posinf=0).astype(int).tolist()
    return [Window(*window) if window[2] else None for window in windows]
