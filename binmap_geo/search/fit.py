"""Footprints of a given size, along the grid."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.bands import BandedMask
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import TOLERANCE, Metric, cells_to_cover
from binmap_geo.core.grid.spacing import spread
from binmap_geo.core.grid.spans import block_spans, column_extents
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.fit import along_row, count_in_rows, cover, place
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.spacing import Gap

_NO_LAP = 1 << 40  # More columns than any grid has.


class Footprint(NamedTuple):
    width: float
    height: float
    metric: Metric
    ways: tuple[bool, ...] = (False,)  # The ways it may lie; True is a quarter turn.

    def in_cells(self, band: Window) -> Array:
        """(rows, cols, turned) for each way, at each top row of a band. Sizes round up."""
        ys, widths = self.metric.ys, self.metric.widths
        tops = np.arange(band.row, band.row + 1 if self.metric.uniform else band.bottom)
        ways = []
        for turned in self.ways:
            width, height = (self.height, self.width) if turned else (self.width, self.height)
            bottoms = np.maximum(np.searchsorted(ys, ys[tops] + height * (1 - TOLERANCE)), tops + 1)
            narrower = np.minimum(widths[tops], widths[np.minimum(bottoms, len(ys) - 1)])
            cols = np.clip(cells_to_cover(width, narrower), 1, band.cols + 1)
            ways.append(np.column_stack([bottoms - tops, cols, np.full(len(tops), turned)]))
        return np.stack(ways, axis=1)


def rounding_loss(size: tuple[float, float], spacing: float, cell: Array) -> float:
    """The share of plain rows that is lost if a size and a spacing round up to (width, height)."""
    rounded = (cells_to_cover(np.array(size), cell) + cells_to_cover(spacing, cell)) * cell
    return float(1 - (np.add(size, spacing) / rounded).prod())


def _stretches(banded: BandedMask, footprint: Footprint) -> Iterator[tuple[int, Array, Array]]:
    """Runs of rows with the same footprints: the top row, the runs down, and those footprints."""
    for band, down in banded.runs_down():
        top, ways = band.row, footprint.in_cells(band)
        (changes,) = np.nonzero((ways[1:] != ways[:-1]).any(axis=(1, 2)))
        for start, stop in pairwise([0, *(changes + 1).tolist(), band.rows]):
            yield top + start, down[start:stop], np.array(sorted(ways[start].tolist()))


def _shadows(top: int, ways: Array, spacing: float, metric: Metric, cols: int) -> Array:
    rows_left = len(metric.ys) - 1 - top
    taken = [
        spread(block_spans(Window(top, 0, min(rows, rows_left), width)), metric, spacing)
        for rows, width, _ in ways
    ]
    margin = min(cols, -min(int(spans[:, 1].min()) for spans in taken))
    span = int(ways[:, 1].max()) + 2 * margin
    lasts = np.array([column_extents(spans, -margin, span)[1] for spans in taken])
    return np.maximum(lasts - top + 1, 0)


def _shadowed(
    top: int, down: Array, ways: Array, spacing: float, metric: Metric
) -> Iterator[tuple[int, Array, Array]]:
    """A stretch in parts whose rows all cast the same shadows, which change with latitude."""
    if down.max() < ways[0, 0]:
        return
    shadows = partial(_shadows, ways=ways, spacing=spacing, metric=metric, cols=down.shape[1])
    first, half = shadows(top), len(down) // 2
    if metric.uniform or not half or np.array_equal(first, shadows(top + len(down) - 1)):
        yield top, down, first
    else:
        yield from _shadowed(top, down[:half], ways, spacing, metric)
        yield from _shadowed(top + half, down[half:], ways, spacing, metric)


def place_most(banded: BandedMask, footprint: Footprint, gap: Gap, most: int) -> list[Site]:
    """Mixing both ways fills corners, but can break up rows that one way alone would fill."""
    sites = place_all(banded, footprint, gap, most)
    for turned in footprint.ways if len(footprint.ways) > 1 and len(sites) < most else ():
        alone = place_all(banded, footprint._replace(ways=(turned,)), gap, most)
        sites = max(sites, alone, key=len)
    return sites


def place_all(banded: BandedMask, footprint: Footprint, gap: Gap, most: int) -> list[Site]:
    lap = math.floor(gap.period + 1e-6) or _NO_LAP
    window = banded.window
    free_from = np.zeros(window.cols, np.int64)
    sites: list[Site] = []
    for start, stretch, ways in _stretches(banded, footprint):
        sizes = ways.tolist()
        for top, down, shadows in _shadowed(start, stretch, ways, gap.distance, gap.metric):
            out = np.empty((min(most - len(sites), down.size), 3), np.int64)
            for row, col, k in out[: place(down, top, ways, shadows, lap, free_from, out)].tolist():
                rows, cols, turned = sizes[k]
                sites.append(Site(Window(row, col + window.col, rows, cols), turned=bool(turned)))
            if len(sites) == most:
                return sites
    return sites


def place_in_rows(banded: BandedMask, size: tuple[int, int], pitch: tuple[int, int]) -> Array:
    """Rows of (row, col, rows, cols): the most that straight rows hold, at least a pitch apart."""
    counts = np.concatenate(
        [count_in_rows(down, *size, pitch[1]) for _, down in banded.runs_down()]
    )
    most = [0] * (len(counts) + pitch[0])  # In the rows from each one down.
    for row in reversed(range(len(counts))):
        most[row] = max(most[row + 1], int(counts[row]) + most[row + pitch[0]])
    is_chosen, row = np.zeros(len(counts), bool), 0
    while row < len(counts):
        is_chosen[row] = counts[row] > 0 and most[row] == counts[row] + most[row + pitch[0]]
        row += pitch[0] if is_chosen[row] else 1
    found = [np.empty((0, 4), np.int64)]
    for band, down in banded.runs_down():
        for row in (np.flatnonzero(is_chosen[band.row : band.bottom]) + band.row).tolist():
            windows = np.tile([row, 0, *size], (counts[row], 1))
            along_row(
                down[row - band.row], *size, pitch[1], cols := np.empty(counts[row], np.int64)
            )
            windows[:, 1] = cols
            found.append(windows)
    return np.concatenate(found)


def coverage(banded: BandedMask, footprint: Footprint) -> Iterator[tuple[Window, Array]]:
    """The cells that the footprint could cover, wherever it is put."""
    window = banded.window
    covered_to = np.zeros(window.cols, np.int64)
    for top, down, ways in _stretches(banded, footprint):
        yield window._replace(row=top, rows=len(down)), cover(down, top, ways, covered_to)
