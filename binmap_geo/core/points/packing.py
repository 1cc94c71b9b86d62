"""As many points as possible, each outside the ellipse of every other.

A greedy choice is good on ragged land, and staggered rows on open land. The best of both is kept,
nudged to make room for more, and any gaps are filled. Effort is counted in steps and never in time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window, box_of
from binmap_geo.core.grid.runs import fill_spans
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.patches.components import Components, part_of
from binmap_geo.core.points.crowd import Crowd, admit, best_of_both, spaced
from binmap_geo.core.points.ellipse import Ellipse, in_spacings
from binmap_geo.core.points.greedy import fewest_first
from binmap_geo.core.points.land import INSET, Land, squares_with_land
from binmap_geo.core.points.nudging import nudge
from binmap_geo.core.points.rows import ROW_GAP, best_rows
from binmap_geo.core.runtime.jit import Array

_FINEST, _FILLING = 24, 10  # Places of the greedy lattice along the radius: at most, and for gaps.
_MOST_PLACES, _TILE_PLACES = 3e7, 1 << 24  # Of that lattice: in all, and held at once.
_SPARSE = 8  # A tile with less than one in so many squares of land is cut up.
_MOST_SQUARES = 1 << 24
_FEWEST_IN_ROWS = 8  # Nudging does as well on a patch that holds fewer points.
_RAGGED = 1.25  # Rows stand no chance where the greedy choice has so many times their mean count.
# Nudging goes on while a round of so many moves gains this many points. Small land, where that
# costs little, first gets moves for each point, up to a limit.
_ROUND, _WORTH_A_ROUND = 200_000, 12
_LEAST_MOVES, _MOVES_A_POINT, _SPARE_MOVES, _SMALL = 300, 30_000, 8_000_000, 1500


class TooManyPoints(Exception):
    """Even the coarsest lattice would be too large."""


class _Squares(NamedTuple):
    """A coarse grid. Points in squares that do not touch are far enough apart."""

    cells: Array  # How many are suitable in each.
    rows: int  # Of a square.
    cols: int

    def in_cells(self, box: Window, whole: Window) -> Window:
        rows, cols = self.rows, self.cols
        return Window(box.row * rows, box.col * cols, box.rows * rows, box.cols * cols).clipped(
            whole
        )


class Packing:
    """Points are (row, column) from the corner of the bitmap's window."""

    def __init__(self, bitmap: Bitmap, ellipse: Ellipse) -> None:
        self._bitmap, self._ellipse = Bitmap(bitmap.window._replace(row=0, col=0)), ellipse
        self._bitmap.packed, whole = bitmap.packed, self._bitmap.window
        # The ellipse's radius along a column and along a row, where cells are widest.
        self._down = down = 1 / math.sqrt(ellipse.yy) / np.diff(ellipse.ys).mean()
        self._across = across = 1 / math.sqrt(ellipse.xx) / ellipse.widths.max()
        self._inset = min(INSET, min(down, across) / 2000)
        least = math.sqrt(whole.rows * whole.cols / _MOST_SQUARES)
        rows, cols = (math.ceil(max(side, least)) for side in (down, across))
        rows, cols = min(rows, whole.rows), min(cols, whole.cols)
        self._squares = _Squares(
            squares_with_land(bitmap.packed, whole.cols, rows, cols), rows, cols
        )

    def _finest(self, most: int) -> int:
        """Places along the radius, so that the lattice over the land stays within its limit."""
        (cells, rows, cols), ellipse = self._squares, self._ellipse
        near_land = int(cells.sum()) * (1 + self._down) * (1 + self._across)
        area = min(np.count_nonzero(cells) * rows * cols, near_land) / (self._down * self._across)
        slant = (1 - ellipse.xy**2 / (4 * ellipse.xx * ellipse.yy)) ** 0.25
        if (places := math.sqrt(_MOST_PLACES / area)) < 1:
            raise TooManyPoints
        return max(1, math.floor(min(most * slant, places)))

    def _tiles(self, box: Window, pitch: tuple[float, float]) -> Iterator[Window]:
        """Windows of cells that hold all the land in a box of squares, and little else."""
        marked = self._squares.cells[box.row : box.bottom, box.col : box.right] != 0
        if not (box := box_of(marked, box)).rows:
            return
        tile, squares = self._squares.in_cells(box, self._bitmap.window), box.rows * box.cols
        places = tile.rows * tile.cols / math.prod(pitch)
        is_sparse = places > _TILE_PLACES / 256 and marked.sum() * _SPARSE < squares
        if squares > 1 and (places > _TILE_PLACES or is_sparse):
            for half in box.halves():
                yield from self._tiles(half, pitch)
        else:
            yield tile

    def _filled(self, points: Array, finest: int, most: int) -> Array:
        """With more points wherever the greedy choice finds room, up to `most` in all."""
        places, ellipse = self._finest(finest), self._ellipse
        pitch, (down, _) = (self._down / places, self._across / places), ellipse.reach()
        for tile in self._tiles(Window(0, 0, *self._squares.cells.shape), pitch):
            if len(points) >= most:
                break
            # It has empty rows above and below, so that the ellipse is known for all that matters.
            window = tile.grown(math.ceil(down), 0).clipped(self._bitmap.window)
            bitmap, corner, rows = Bitmap(window), np.array(window[:2]), points[:, 0]
            for strip in tile.strips():
                bitmap.write(strip, self._bitmap.read(strip))
            near = points[(rows > window.row) & (rows < window.bottom)] - corner
            here = ellipse.rows(window.row, window.rows)
            found = fewest_first(bitmap.packed, tile.cols, here, pitch, near, most - len(points))
            points = np.concatenate([points, found + corner])
        return points

    def _land_in(self, inside: Array, box: Window) -> tuple[Land, Window]:
        """That of the squares that are marked `inside` a box, and the cells' window round it."""
        (_, rows, cols), whole = self._squares, self._bitmap.window
        patch = Bitmap(self._squares.in_cells(box, whole))
        for strip in patch.window.strips():
            marks = inside[np.arange(strip.row, strip.bottom) // rows - box.row].repeat(
                cols, axis=1
            )
            patch.write(strip, self._bitmap.read(strip) & marks[:, : strip.cols])
        window = patch.extent() or patch.window
        bits = Bitmap(window, map(patch.read, window.strips())).packed
        return Land(bits, window.cols, self._inset), window

    def _rows(self, points: Array) -> Array:
        """The best rows on each patch that could beat some points. Near patches count as one."""
        (cells, rows, cols), ellipse, found = self._squares, self._ellipse, [np.empty((0, 2))]
        grid, placed = Window(0, 0, *cells.shape), np.zeros(cells.shape, np.int32)
        np.add.at(placed, tuple((points // (rows, cols)).astype(int).T), 1)
        parts = (part_of(cells[it.slices(grid)] != 0, it, grid, True) for it in grid.strips())
        patches = Components(parts, eight=True)
        a, _, c = in_spacings(ellipse, np.diff(ellipse.ys).mean(), ellipse.widths.mean())
        density = a * c / ROW_GAP  # The points that rows give a cell.
        at_most = patches.area(np.arange(grid.rows + 1.0)) * rows * cols * density
        for spans in patches.select(np.flatnonzero(at_most >= _FEWEST_IN_ROWS)).each():
            inside = np.zeros((box := bounding_window(spans))[2:], np.uint8)
            fill_spans(inside, spans, box.row, box.col, 1)
            area, count = (int((it[box.slices(grid)] * inside).sum()) for it in (cells, placed))
            mean = area * density
            if _FEWEST_IN_ROWS <= count <= _RAGGED * mean + 4 * math.sqrt(mean):
                land, window = self._land_in(inside, box)
                here, share = ellipse.rows(window.row, window.rows), area / math.prod(window[2:])
                found.append(best_rows(land, here, share) + window[:2])
        return spaced(np.concatenate(found), ellipse)

    def _nudged(self, points: Array, share: float) -> Array:
        land = Land(self._bitmap.packed, self._bitmap.window.cols, self._inset)
        crowd = Crowd.empty(self._ellipse, len(points) * 5 // 4 + 16)
        count, state = admit(crowd, 0, points), np.ones(1, np.uint64)
        spare = min(_MOVES_A_POINT * count, _SPARE_MOVES * share * min(_SMALL / count, 1))
        moves, gain = min(_ROUND, _LEAST_MOVES * count + round(spare)), _WORTH_A_ROUND
        while spare > 0 or gain >= _WORTH_A_ROUND:
            before, count = count, nudge(land, crowd, count, moves, state)
            spare, gain = spare - moves, count - before
        return crowd.points[:count]

    def points(self, most: int, share: float = 1) -> Array:
        """Up to `most`, in reading order. `share` is this land's part of the whole job."""
        if not self._squares.cells.any():
            return np.empty((0, 2))
        points = self._filled(np.empty((0, 2)), _FINEST, most)
        if len(points) < most:
            if len(rows := self._rows(points)):
                points = best_of_both(points, rows, self._ellipse)
            points = self._filled(self._nudged(points, share), _FILLING, most)[:most]
        return points[np.lexsort(points.T[::-1])]
