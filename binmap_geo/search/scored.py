"""Footprints along the grid with the best mean score.

The grid is cut into fixed tiles, and each remembers the best block that starts in it. One whose
best cell is no match for the blocks found so far remembers only that bound. A tile is read again
only when its bound, or a block that a pick has spoiled, comes to the top.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.runs import fill_spans
from binmap_geo.core.grid.spans import any_within, bounding_window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.means import best_block, column_peaks, usable
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.scores import Scores
from binmap_geo.runners.threads import Strips, suitable
from binmap_geo.search.fit import Footprint
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.tracts import Tract

_TILE = 256, 512  # Rows and columns. A tile's scores stay in the processor's cache.
_KEPT_TILES = 200  # A few hundred MB at most, for footprints smaller than a tile.
_WORTH_FREEING = 1 << 24  # Bytes.

# Its worth negated, its place, whether it is turned, and its tile.
# A bound has an empty place, at the tile's corner.
Candidate = tuple[float, Window, bool, Window]


@dataclass(frozen=True)
class Ranking:
    scores: Scores
    minimize: bool
    row_areas: Array

    @property
    def sign(self) -> float:
        """A score times this is a worth, of which more is better."""
        return -1.0 if self.minimize else 1.0

    def score(self, worth: float) -> float:
        """Of a worth, and equally the worth of a score."""
        return worth * self.sign + 0.0


def _rounded(worth: float) -> float:
    return float(f"{worth:.13g}")


def _mean(values: Array, weights: Array) -> float:
    """Added in sorted order, so that blocks with the same values have the same mean."""
    least = float(values.min())
    terms = np.sort((values.astype(float) - least) * weights[:, None], axis=None)
    return _rounded(least + terms.sum() / (weights.sum() * values.shape[1]))


class _Strip(NamedTuple):
    window: Window
    cells: Array
    scores: Array

    def rows_in(self, window: Window) -> tuple[Array, Array]:
        rows = self.window.clipped(window).slices(self.window)[0]
        return self.cells[rows], self.scores[rows]

    def without_rows_above(self, row: int) -> "_Strip":
        """A copy of the rest, if that frees much memory."""
        if (row - self.window.row) * self.scores.strides[0] < _WORTH_FREEING:
            return self
        rest = self.window._replace(row=row, rows=self.window.bottom - row)
        return _Strip(rest, *(array.copy() for array in self.rows_in(rest)))


class _TileRow(NamedTuple):
    """What the tiles of one row share."""

    ways: list[tuple[Array, Array]]  # For each top row: (rows, cols), and whether that is turned.
    rows: int  # Of the largest block.
    cols: int
    weights: Array  # Of each row that a block can reach.


@dataclass(frozen=True)
class _Tiles:
    window: Window
    footprint: Footprint
    ranking: Ranking
    top: int
    _rows: dict[int, _TileRow] = field(default_factory=dict)
    # A heap of the `top` best worths so far. Threads share it, which only spares them work.
    _leaders: list[float] = field(default_factory=lambda: [-math.inf])

    @cached_property
    def size(self) -> tuple[int, int]:
        """Larger than the footprint, so that most of what is read for a tile is its own."""
        ends = self.window.row, self.window.bottom - 1
        sizes = [self.largest(self.window._replace(row=row, rows=1)) for row in ends]
        rows, cols = np.ceil(2 * np.minimum(np.max(sizes, axis=0), 4096) / _TILE) * _TILE
        return int(rows), int(cols)

    def at(self, window: Window) -> Iterator[Window]:
        return (
            part for tile in window.tiles(*self.size) if (part := tile.clipped(self.window)).rows
        )

    def _ways(self, window: Window) -> Array:
        """(row, way, 3) for the window's rows."""
        ways = self.footprint.in_cells(window._replace(cols=self.window.cols))
        return np.broadcast_to(ways, (window.rows, *ways.shape[1:]))

    def largest(self, window: Window) -> tuple[int, int]:
        """The most rows and columns of a block that starts in the window."""
        rows, cols, _ = self._ways(window).max(axis=(0, 1)).tolist()
        return rows, cols

    def _row_of(self, tile: Window) -> _TileRow:
        if tile.row not in self._rows:
            by_way = self._ways(tile).swapaxes(0, 1)
            ways = [(way[:, :2].copy(), way[:, 2]) for way in by_way]
            rows, cols, _ = by_way.max(axis=(0, 1)).tolist()
            areas = self.ranking.row_areas[tile.row : tile.bottom + rows - 1]
            self._rows[tile.row] = _TileRow(ways, rows, cols, areas / areas.max())
        return self._rows[tile.row]

    def needed(self, tile: Window) -> Window:
        _, rows, cols, _ = self._row_of(tile)
        grown = Window(tile.row, tile.col, tile.rows + rows - 1, tile.cols + cols - 1)
        return grown.clipped(self.window)

    def best(self, tile: Window, cells: Array, values: Array, largest: float) -> Candidate | None:
        ways, _, _, weights = self._row_of(tile)
        found = []
        for sizes, turned in ways:
            row, col = best_block(cells, values, largest, weights, sizes, tile.cols)
            if row >= 0:
                rows, cols = sizes[row].tolist()
                worth = _mean(values[row : row + rows, col : col + cols], weights[row : row + rows])
                block = Window(tile.row + row, tile.col + col, rows, cols)
                found.append((-worth, block, bool(turned[row]), tile))
        return min(found, default=None)

    def _rows_of_tiles(
        self, strips: Iterable[tuple[Array, Window]], block: Window, more: Callable[[Window], Array]
    ) -> Iterator[tuple[Window, list[tuple[Array, Array]]]]:
        """Each that starts in the block, with the (cells, scores) strips that it needs."""
        held: list[_Strip] = []
        rest, read_to = iter(strips), block.row
        for first in self.at(block._replace(cols=1)):
            if first.row < block.row:
                continue
            needed = self.needed(row := first._replace(cols=block.cols))
            held = [kept for kept in held if kept.window.bottom > row.row]
            if read_to < needed.bottom:
                held = [kept.without_rows_above(row.row) for kept in held]
            while read_to < needed.bottom:
                below = block._replace(row=read_to, rows=needed.bottom - read_to)
                cells, strip = next(rest, None) or (more(below), below)
                held.append(_Strip(strip, cells, self.ranking.scores.read(strip)))
                read_to = strip.bottom
            yield row, [kept.rows_in(needed) for kept in held if kept.window.row < needed.bottom]
        for _ in rest:  # Every strip is counted, also those in which no tile starts.
            pass

    def search(
        self, strips: Iterable[tuple[Array, Window]], block: Window, more: Callable[[Window], Array]
    ) -> list[Candidate]:
        """Of the tiles that start in a block of rows. `more` reads the cells below its strips."""
        found: list[Candidate] = []
        leaders, sign = self._leaders, self.ranking.sign
        for row, parts in self._rows_of_tiles(strips, block, more):
            peaks, reach = column_peaks(parts, sign), self._row_of(row).cols - 1
            for tile in self.at(row):
                tile_peaks = peaks[(left := tile.col - block.col) : left + tile.cols + reach]
                bound = _rounded(float(tile_peaks.max()))
                if bound <= leaders[0]:
                    found.append((-bound, Window(tile.row, tile.col, 0, 0), False, tile))
                elif best := self.best(tile, *usable(parts, sign, left, len(tile_peaks))):
                    found.append(best)
                    push = heapq.heappush if len(leaders) < self.top else heapq.heappushpop
                    push(leaders, -best[0])
            del parts  # Strips are large: let go before reading the next.
        return [candidate for candidate in found if candidate[0] < math.inf]


def _read(recipe: Recipe, window: Window) -> Array:
    return suitable(recipe.read(window)[0])


def _in_block(tiles: _Tiles, recipe: Recipe, strips: Strips, block: Window) -> list[Candidate]:
    return tiles.search(strips, block, partial(_read, recipe))


@dataclass
class _Contents:
    """All that the blocks of a tile can reach. Picks are cleared from it when it is next used."""

    cells: Array
    worths: Array
    largest: float
    picks_cleared: int = 0


class ScoredBlocks:
    """What is left of a tract, and the best block on it."""

    def __init__(
        self,
        tract: Tract,
        footprint: Footprint,
        ranking: Ranking,
        top: int,
        denied_by: Callable[[Window], Array],
    ) -> None:
        """`denied_by` gives the spans that a block denies to later ones."""
        self._denied_by = denied_by
        self._tiles = tiles = _Tiles(tract.window, footprint, ranking, top)
        read: Callable[[Window], Array]
        if runner := tract.runner:
            read, work = partial(_read, runner.recipe), partial(_in_block, tiles, runner.recipe)
            self._queue = [
                candidate
                for block in runner.hold(work, "Scoring", long=True)
                for candidate in block.get()
            ]
        else:
            read = Bitmap(tract.window, tract.strips()).read
            self._queue = tiles.search((), tract.window, read)
        heapq.heapify(self._queue)
        self._taken: dict[Window, list[Array]] = {}  # What picks took from each tile's blocks.

        @lru_cache(_KEPT_TILES)
        def contents(tile: Window) -> _Contents:
            needed = tiles.needed(tile)
            strip = read(needed), ranking.scores.read(needed)
            return _Contents(*usable([strip], ranking.sign, 0, needed.cols))

        self._contents = contents

    def best(self) -> Site | None:
        while self._queue:
            worth, window, turned, tile = self._queue[0]
            taken = self._taken.get(tile, [])
            if window.rows and not (taken and any_within(np.concatenate(taken), window)):
                return Site(
                    window, values={"score": self._tiles.ranking.score(-worth)}, turned=turned
                )
            heapq.heappop(self._queue)
            held = self._contents(tile)
            for spans in taken[held.picks_cleared :]:
                fill_spans(held.cells, spans, tile.row, tile.col, 0)
            held.picks_cleared = len(taken)
            if found := self._tiles.best(tile, held.cells, held.worths, held.largest):
                heapq.heappush(self._queue, found)
        return None

    def take(self, pick: Site) -> None:
        assert pick.window is not None
        self.remove(self._denied_by(pick.window))

    def remove(self, spans: Array) -> None:
        box = bounding_window(spans)
        rows, cols = self._tiles.largest(box.clipped(self._tiles.window))
        for tile in self._tiles.at(box.grown(2 * rows, 2 * cols).clipped(self._tiles.window)):
            self._taken.setdefault(tile, []).append(spans)
