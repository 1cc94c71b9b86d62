"""Footprints along the grid with the best mean score.

Each tile remembers the best block that starts in it. One whose best cell is no match for the blocks
found so far remembers only that bound. A tile is read again only when its bound, or a block that a
pick has spoiled, comes to the top.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.spans import any_within
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.means import best_block, column_peaks, usable
from binmap_geo.search.fit import Footprint
from binmap_geo.search.ranking import Ranking, mean_of, rounded
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.tiles import Parts, TiledLand, Tiles
from binmap_geo.search.tracts import Tract

# Its worth negated, its place, whether it is turned, and its tile.
# A bound has an empty place, at the tile's corner.
Candidate = tuple[float, Window, bool, Window]


def best_in(
    tiles: Tiles, tile: Window, cells: Array, values: Array, largest: float
) -> Candidate | None:
    ways, _, _, weights = tiles.row_of(tile)
    found = []
    for sizes, turned in ways:
        row, col = best_block(cells, values, largest, weights, sizes, tile.cols)
        if row >= 0:
            rows, cols = sizes[row].tolist()
            block = Window(row, col, rows, cols)
            worth = mean_of(
                values[row : block.bottom, col : block.right], weights[row : block.bottom, None]
            )
            found.append((-worth, block.moved(tile.row, tile.col), bool(turned[row]), tile))
    return min(found, default=None)


@dataclass(frozen=True)
class _Survey:
    tiles: Tiles
    top: int
    # A heap of the `top` best worths so far. Threads share it, which only spares them work.
    _leaders: list[float] = field(default_factory=lambda: [-math.inf])

    def __call__(self, row: Window, parts: Parts) -> list[Candidate]:
        found: list[Candidate] = []
        tiles, leaders = self.tiles, self._leaders
        peaks, reach = column_peaks(parts, tiles.sign), tiles.row_of(row).cols - 1
        for tile in tiles.at(row):
            tile_peaks = peaks[(left := tile.col - row.col) : left + tile.cols + reach]
            bound = rounded(float(tile_peaks.max()))
            if bound <= leaders[0]:
                found.append((-bound, Window(tile.row, tile.col, 0, 0), False, tile))
            elif best := best_in(tiles, tile, *usable(parts, tiles.sign, left, len(tile_peaks))):
                found.append(best)
                push = heapq.heappush if len(leaders) < self.top else heapq.heappushpop
                push(leaders, -best[0])
        return [candidate for candidate in found if candidate[0] < math.inf]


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
        tiles = Tiles(tract.window, footprint, ranking.sign, ranking.row_areas)
        self._land = TiledLand(tract, tiles, ranking.scores, _Survey(tiles, top))
        self._ranking, self._denied_by, self._queue = ranking, denied_by, self._land.surveyed
        heapq.heapify(self._queue)

    def best(self) -> Site | None:
        while self._queue:
            worth, window, turned, tile = self._queue[0]
            taken = self._land.taken.get(tile)
            if window.rows and not (taken and any_within(np.concatenate(taken), window)):
                return Site(window, values={"score": self._ranking.score(-worth)}, turned=turned)
            heapq.heappop(self._queue)
            held = self._land.contents(tile)
            if found := best_in(self._land.tiles, tile, held.cells, held.worths, held.largest):
                heapq.heappush(self._queue, found)
        return None

    def take(self, pick: Site) -> None:
        assert pick.window is not None
        self.remove(self._denied_by(pick.window))

    def remove(self, spans: Array) -> None:
        self._land.remove(spans)
