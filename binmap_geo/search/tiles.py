"""A scored tract as fixed tiles. Each comes with all the ground that a site starting in it can
reach."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.runs import fill_spans
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.means import usable
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.scores import Scores
from binmap_geo.runners.threads import Strips, suitable
from binmap_geo.search.fit import Footprint
from binmap_geo.search.tracts import Tract

_TILE = 256, 512  # Rows and columns. A tile's scores stay in the processor's cache.
_KEPT_CELLS = 128 * _TILE[0] * _TILE[1]  # Of tiles that picks come back to: a few hundred MB.
_WORTH_FREEING = 1 << 24  # Bytes.

T = TypeVar("T")
Parts = list[tuple[Array, Array]]  # Strips of (cells, scores), from the top.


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


class TileRow(NamedTuple):
    """What the tiles of one row share."""

    ways: list[tuple[Array, Array]]  # For each top row: (rows, cols), and whether that is turned.
    rows: int  # Of the largest block.
    cols: int
    weights: Array  # Of each row that a block can reach.


@dataclass(frozen=True)
class Tiles:
    """It travels to Dask's workers with each task, and so holds no scores."""

    window: Window
    footprint: Footprint  # No site is larger.
    sign: float  # A score times this is a worth.
    row_areas: Array
    _rows: dict[int, TileRow] = field(default_factory=dict)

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

    def row_of(self, tile: Window) -> TileRow:
        if tile.row not in self._rows:
            by_way = self._ways(tile).swapaxes(0, 1)
            ways = [(way[:, :2].copy(), way[:, 2]) for way in by_way]
            rows, cols, _ = by_way.max(axis=(0, 1)).tolist()
            areas = self.row_areas[tile.row : tile.bottom + rows - 1]
            self._rows[tile.row] = TileRow(ways, rows, cols, areas / areas.max())
        return self._rows[tile.row]

    def needed(self, tile: Window) -> Window:
        _, rows, cols, _ = self.row_of(tile)
        grown = Window(tile.row, tile.col, tile.rows + rows - 1, tile.cols + cols - 1)
        return grown.clipped(self.window)

    def rows(
        self,
        strips: Iterable[tuple[Array, Window]],
        block: Window,
        more: Callable[[Window], Array],
        read_scores: Callable[[Window], Array],
    ) -> Iterator[tuple[Window, Parts]]:
        """Each row of tiles that starts in a block. `more` reads the cells below its strips."""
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
                held.append(_Strip(strip, cells, read_scores(strip)))
                read_to = strip.bottom
            yield row, [kept.rows_in(needed) for kept in held if kept.window.row < needed.bottom]
        for _ in rest:  # Every strip is counted, also those in which no tile starts.
            pass


Survey = Callable[[Window, Parts], list[T]]  # What to remember of each tile in a row.


def _surveyed(survey: Survey[T], rows: Iterable[tuple[Window, Parts]]) -> list[T]:
    found: list[T] = []
    for row, parts in rows:
        found += survey(row, parts)
        del parts  # Strips are large: let go before reading the next.
    return found


def _read(recipe: Recipe, window: Window) -> Array:
    return suitable(recipe.read(window)[0])


def _in_block(tiles: Tiles, survey: Survey[T], strips: Strips, block: Window) -> list[T]:
    recipe = strips.recipe
    return _surveyed(survey, tiles.rows(strips, block, partial(_read, recipe), recipe.read_scores))


@dataclass
class Contents:
    """All that the sites of a tile can reach. Cells that are not free are worth 0, until a pick."""

    cells: Array
    worths: Array
    largest: float
    picks_cleared: int = 0


class TiledLand(Generic[T]):
    """What is left of a tract. One pass surveys every tile, and a tile is read again on demand."""

    def __init__(self, tract: Tract, tiles: Tiles, scores: Scores, survey: Survey[T]) -> None:
        self.tiles, self.taken = tiles, dict[Window, list[Array]]()  # Spans, by tile.
        read: Callable[[Window], Array]
        if runner := tract.runner:
            read, work = partial(_read, runner.recipe), partial(_in_block, tiles, survey)
            blocks = runner.hold(work, "Scoring", long=True)
            self.surveyed = [found for block in blocks for found in block.get()]
        else:
            read = Bitmap(tract.window, tract.strips()).read
            self.surveyed = _surveyed(survey, tiles.rows((), tract.window, read, scores.read))

        @lru_cache(max(1, _KEPT_CELLS // (tiles.size[0] * tiles.size[1])))
        def untouched(tile: Window) -> Contents:
            needed = tiles.needed(tile)
            strip = read(needed), scores.read(needed)
            return Contents(*usable([strip], tiles.sign, 0, needed.cols))

        self._untouched = untouched

    def contents(self, tile: Window) -> Contents:
        held, taken = self._untouched(tile), self.taken.get(tile, [])
        for spans in taken[held.picks_cleared :]:
            fill_spans(held.cells, spans, tile.row, tile.col, 0)
        held.picks_cleared = len(taken)
        return held

    def remove(self, spans: Array) -> list[Window]:
        """It returns the tiles that may have lost ground."""
        box, whole = bounding_window(spans), self.tiles.window
        rows, cols = self.tiles.largest(box.clipped(whole))
        touched = list(self.tiles.at(box.grown(2 * rows, 2 * cols).clipped(whole)))
        for tile in touched:
            self.taken.setdefault(tile, []).append(spans)
        return touched
