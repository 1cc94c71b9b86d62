"""Regions in one tile: a bound on them all, and the best that can be grown."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import Window, box_of
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.grid.runs import fill_spans
from binmap_geo.core.patches.components import Components, part_of
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.region import grow
from binmap_geo.core.shapes.region_bounds import Prospects, anchors_of, covered_from
from binmap_geo.core.values.means import best_block
from binmap_geo.search.ranking import mean_of, rounded
from binmap_geo.search.regions.wanted import Wanted
from binmap_geo.search.tiles import Contents, Tiles

# Effort is counted in cells of regions, so that no answer depends on the clock.
_GROWN, _BREATHED = 12_000, 1_200
_SEEDS, _FINALISTS = (4, 60), (1, 6)  # The fewest and the most regions that grow, and that breathe.
_ROUNDS = 8
_GREW, _FAILED = 1, 2
_SEEDS_ACROSS = 3  # Seeds are the best blocks of squares of which so many span a region's width.


class Region(NamedTuple):
    worth: float
    box: Window
    cells: Array  # Booleans that cover the box.

    @property
    def spans(self) -> Array:
        rows, cols = np.nonzero(np.diff(self.cells, axis=1, prepend=False, append=False))
        return np.column_stack([rows[::2] + self.box.row, cols.reshape(-1, 2) + self.box.col])


class TileSearch:
    """Windows count from the tile's corner, unless they are a region's."""

    def __init__(
        self, tiles: Tiles, tile: Window, held: Contents, wanted: Wanted, is_thorough: bool
    ) -> None:
        self._tile, self._held, self._wanted = tile, held, wanted
        self._window = window = tiles.needed(tile)
        self._weights, self._areas = tiles.row_of(tile).weights[: window.rows], wanted.areas(window)
        limits = wanted.limits(window, lenient=True)
        self._limits = limits = limits._replace(
            most_rows=min(limits.most_rows, window.rows),
            most_cols=min(limits.most_cols, window.cols),
        )
        self._anchors = anchors_of(held.cells, limits.rows, limits.cols)
        self._cells = limits.area / self._areas.mean()  # Of a region.
        if is_thorough and self._anchors.any():
            self._drop_small_patches()
        covered = covered_from(self._anchors, limits.rows, limits.cols)
        least = limits.area * float((self._weights / self._areas).min())
        self._prospects = Prospects(covered, held.worths, self._weights, least, limits)

    def _drop_small_patches(self) -> None:
        """Anchors whose block cannot reach enough ground would loosen the bound, and waste
        seeds."""
        (rows, cols), whole = self._limits[:2], self._window._replace(row=0, col=0)
        patches = Components([part_of(self._anchors, whole, whole, eight=False)], eight=False)
        spans, starts = patches.select(np.arange(len(patches)))
        # A patch covers no more than the block beside each span, nor than the box round it all.
        firsts, (row, left, right) = starts[:-1], spans.astype(np.int64).T
        by_spans = np.add.reduceat((right - left + cols - 1) * rows, firsts)
        across = np.maximum.reduceat(right, firsts) - np.minimum.reduceat(left, firsts) + cols - 1
        by_box = across * (row[starts[1:] - 1] - row[firsts] + rows)
        area = np.minimum(by_spans, by_box) * self._areas.max()
        is_small = np.repeat(area < self._limits.area * (1 - 2 * TOLERANCE), np.diff(starts))
        fill_spans(self._anchors, spans[is_small].astype(np.int64), 0, 0, 0)

    def bound(self) -> float:
        """On the regions that start in the tile."""
        return rounded(float(self._prospects.coarse_in(*self._tile[2:]).max()))

    def tight_bound(self, floor: float) -> float:
        return rounded(self._prospects.tightened(floor, *self._tile[2:]))

    def _region(self, cells: Array, window: Window) -> Region:
        box = box_of(cells, window)
        rows, cols = np.nonzero(cells := cells[box.slices(window)] != 0)
        rows, cols = rows + box.row, cols + box.col
        worth = mean_of(self._held.worths[rows, cols], self._weights[rows])
        return Region(worth, box.moved(self._tile.row, self._tile.col), cells)

    def _best_squares(self, sizes: list[tuple[int, int]]) -> Iterator[Window]:
        held = self._held
        for size in sizes:
            by_row = np.tile(size, (self._tile.rows, 1))
            row, col = best_block(
                held.cells, held.worths, held.largest, self._weights, by_row, self._tile.cols
            )
            if row >= 0:
                yield Window(row, col, *size)

    def best_square(self) -> float:
        """The worth of the best that is a region as it stands."""
        wanted, window = self._wanted, self._window
        sizes = [size for size in wanted.squares(window) if wanted.is_exactly(size, window)]
        squares = (self._region(np.ones(it[2:], bool), it) for it in self._best_squares(sizes))
        return max((square.worth for square in squares), default=-math.inf)

    def _seeds(self) -> list[Window]:
        """Blocks, first those that score well themselves and have good cells round them."""
        (rows, cols), prospects, worths = self._limits[:2], self._prospects, self._held.worths
        totals = np.pad(worths.cumsum(axis=1, dtype=float).cumsum(axis=0), ((1, 0), (1, 0)))
        sums = totals[rows:, cols:] - totals[rows:, :-cols] - totals[:-rows, cols:]
        sums += totals[:-rows, :-cols]
        np.copyto(sums, -np.inf, where=self._anchors[: len(sums), : sums.shape[1]] == 0)
        side = max(1, round(math.sqrt(self._cells) / _SEEDS_ACROSS))
        sums = np.pad(sums, [(0, -size % side) for size in sums.shape], constant_values=-np.inf)
        shape = len(sums) // side, sums.shape[1] // side
        squares = sums.reshape(shape[0], side, -1, side).swapaxes(1, 2).reshape(*shape, -1)
        i, j = np.nonzero(squares.max(axis=2) > -np.inf)
        down, across = np.divmod(squares.argmax(axis=2)[i, j], side)
        i, j = i * side + down, j * side + across
        around = prospects.coarse[
            (i - (self._limits.most_rows - rows) // 2).clip(0) // prospects.step[0],
            (j - (self._limits.most_cols - cols) // 2).clip(0) // prospects.step[1],
        ]
        order = np.lexsort((-sums[i, j], -(sums[i, j] / (rows * cols) + around)))
        return [
            Window(*at, rows, cols) for at in zip(i[order].tolist(), j[order].tolist(), strict=True)
        ]

    def _grown(self, start: Window, rounds: int) -> tuple[Region | None, Array, Window]:
        """The region if there is one, and the cells that were reached, in a window."""
        tile, whole, most = self._tile, self._window._replace(row=0, col=0), self._limits[2:4]
        window = start.grown(most[0] - start.rows, most[1] - start.cols).clipped(whole)
        place, limits = window.slices(whole), self._wanted.limits(window.moved(tile.row, tile.col))
        land = np.zeros((3, window.rows + 2, window.cols + 2))
        land[0, 1:-1, 1:-1] = self._held.worths[place]
        land[1:, 1:-1] = np.array([self._weights[place[0]], self._areas[place[0]]])[..., None]
        free = np.zeros(land.shape[1:], np.uint8)
        free[1:-1, 1:-1] = self._held.cells[place]
        fits, window = anchors_of(free, limits.rows, limits.cols), window.grown(1, 1)
        start = start._replace(rows=max(start.rows, limits.rows), cols=max(start.cols, limits.cols))
        start = start.moved(-window.row, -window.col)
        if (
            not fits[start.row, start.col]
            or start.rows > limits.most_rows
            or start.cols > limits.most_cols
        ):
            return None, np.zeros_like(free), window
        is_grown, cells = grow(land, fits, limits, start, rounds)
        return self._region(cells, window) if is_grown else None, cells, window

    def _young(self, bound: float) -> list[tuple[Region, Window]]:
        """Regions as they first grow, each with its start, and the best first."""
        squares = [*self._best_squares(self._wanted.squares(self._window))]
        # For each cell, what became of the last growth that reached it. It has a rim.
        reached = np.zeros(np.add(self._window[2:], 2), np.uint8)
        # A seed on ground that another has reached would mostly repeat it, so it waits its turn.
        starts = deque((seed, True) for seed in self._seeds())
        starts.extendleft((square, False) for square in squares)
        found: list[tuple[Region, Window]] = []
        while starts and len(found) < np.clip(_GROWN // self._cells, *_SEEDS):
            start, may_wait = starts.popleft()
            before = reached[1 + start.row + start.rows // 2, 1 + start.col + start.cols // 2]
            if may_wait and before:
                if before == _GREW or self._cells < _SEEDS[1]:  # A tiny region can try them all.
                    starts.append((start, False))
                continue
            region, cells, window = self._grown(start, 0)
            reached[window.slices(Window(-1, -1, 0, 0))][cells != 0] = _GREW if region else _FAILED
            found += [(region, start)] if region else []
            if region and region.worth >= bound:
                break
        return sorted(found, key=lambda pair: -pair[0].worth)

    def best(self) -> Region | None:
        if (bound := self.bound()) == -math.inf or not (young := self._young(bound)):
            return None
        best, most = young[0][0], int(np.clip(_BREATHED // self._cells, *_FINALISTS))
        finalists = {(region.worth, region.box): start for region, start in young}
        for start in islice(finalists.values(), most if best.worth < bound else 0):
            if (region := self._grown(start, _ROUNDS)[0]) and region.worth > best.worth:
                best = region
        return best
