"""Tiles as one field. Only those under a window are read, and only a few are open at a time."""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import shapely
from affine import Affine

from binmap_geo.core.grid.cells import CALL_CELLS, Window
from binmap_geo.core.lines.segments import ON_EDGE
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.geo.grid import Grid
from binmap_geo.readers.rasters.conditions import Column
from binmap_geo.readers.rasters.field import Field, Reading

_IN_STEP = 0.01  # Of a cell. Tiles' corners are often stored with few digits.
_OPEN_TILES = 12  # Each thread may hold a file for each, and macOS allows 256 in all.
_IN_USE = threading.Lock()
# Places within a cell, as shares of its width and height. No tile has smaller cells than the
# mosaic, so each tile cell that overlaps one of the mosaic holds one of its corners.
_CENTRE = (0.5, 0.5)
_CORNERS = [(x, y) for x in (ON_EDGE, 1 - ON_EDGE) for y in (ON_EDGE, 1 - ON_EDGE)]


def _placements(tiles: Sequence[Field], transform: Affine) -> Array:
    """(tiles, 2, 2): each one's offset and step, along the columns and the rows of a grid."""
    placements, inverse = np.empty((len(tiles), 2, 2)), ~transform
    for placement, tile in zip(placements, tiles, strict=True):
        to_first, size = inverse @ tile.grid.transform, np.array([tile.grid.cols, tile.grid.rows])
        if abs(to_first.b) * tile.grid.rows + abs(to_first.d) * tile.grid.cols > _IN_STEP:
            raise DataError(f"The tile {tile.name} is turned against the others. Warp it first.")
        offset, step = np.array([to_first.c, to_first.f]), np.array([to_first.a, to_first.e])
        placement[0] = np.where(abs(offset - offset.round()) < _IN_STEP, offset.round(), offset)
        placement[1] = np.where(abs(step - step.round()) * size < _IN_STEP, step.round(), step)
    return placements


def _lattice(tiles: Sequence[Field]) -> Affine:
    """That of the finest tile, made finer still where another is so in one direction."""
    areas = np.array([abs(tile.grid.transform.determinant) for tile in tiles])
    transform = tiles[int((areas < areas.min() * 1.001).argmax())].grid.transform
    steps = abs(_placements(tiles, transform)[:, 1])
    return transform @ Affine.scale(*np.where(steps > 0, steps, 1).min(axis=0).clip(max=1))


class Mosaic(Field):
    """Where tiles overlap, the later wins unless it has no data there."""

    def __init__(self, name: str, tiles: Sequence[Field]) -> None:
        self.name, self.tiles, first = name, tiles, tiles[0]
        lattice = _lattice(tiles)
        self._placements = _placements(tiles, lattice)
        sizes = np.array([(tile.grid.cols, tile.grid.rows) for tile in tiles])
        offsets, steps = self._placements[:, 0], self._placements[:, 1]
        ends = np.sort([offsets, offsets + steps * sizes], axis=0)
        corner = np.floor(ends[0].min(axis=0) + ON_EDGE)
        offsets -= corner
        self._boxes = np.hstack(ends - corner)  # (tiles, 4): left, top, right and bottom.
        cols, rows = np.ceil(self._boxes[:, 2:].max(axis=0) - ON_EDGE).astype(int).tolist()
        self.grid = Grid(lattice @ Affine.translation(*corner), rows, cols, first.grid.crs)
        self.in_step = ((steps == 1) & (offsets % 1 == 0)).all(axis=1)
        self.dtype = np.result_type(*{tile.dtype for tile in tiles})
        self.bands, self.units, self.shareable = first.bands, first.units, first.shareable
        self.scale, self.offset, self.alphas = first.scale, first.offset, first.alphas
        self.files = tuple(file for tile in tiles for file in tile.files)
        # As text, since NaN differs from itself.
        self._alike = len({str((tile.dtype, tile.nodata, tile.valid)) for tile in tiles}) == 1
        if self._alike:
            self.nodata, self.valid = first.nodata, first.valid
        # Reading a small tile in one go spares opening it again, and decoding a block twice.
        cells = first.grid.rows * first.grid.cols
        self.block = (first.grid.rows, first.grid.cols) if cells <= CALL_CELLS else first.block
        self._by_tile = CALL_CELLS // 16 <= cells <= CALL_CELLS
        self._recent: list[int] = []

    @cached_property
    def overlapping(self) -> tuple[Field, Field] | None:
        """Two tiles that share ground, if any do."""
        boxes = shapely.box(*(self._boxes + np.array([1, 1, -1, -1]) * _IN_STEP).T)
        pairs = shapely.STRtree(boxes).query(boxes).T
        return next(((self.tiles[a], self.tiles[b]) for a, b in pairs.tolist() if a < b), None)

    def sheets(self) -> list[list[Field]]:
        """The tiles in groups whose cells are in step with each other."""
        groups: dict[tuple[float, ...], list[Field]] = {}
        for tile, (offset, step) in zip(self.tiles, self._placements, strict=True):
            phase = (offset / step).round(2) % 1
            groups.setdefault((*step.round(6), *phase.round(2)), []).append(tile)
        return list(groups.values())

    def declare_nodata(self, given: float | str) -> None:
        super().declare_nodata(given)
        for tile in self.tiles:
            tile.nodata += self.nodata[-1:]

    @cached_property
    def class_columns(self) -> list[Column]:
        """A tile's attribute table often lists only the classes that it holds."""
        columns: list[Column] = []
        for k, tile in enumerate(self.tiles):
            for number, names in enumerate(tile.class_columns):
                columns += [{}] * (number == len(columns))
                for value, name in names.items():
                    if columns[number].setdefault(value, name) != name:
                        raise DataError(
                            f'The tile {tile.name} names {value} "{name}", and an earlier one '
                            f'"{columns[number][value]}". Give {self.name} one "|legend=".'
                        )
            self._used(k)
        return columns

    def _used(self, k: int) -> None:
        with _IN_USE:
            self._recent = [*(other for other in self._recent if other != k), k]
            for other in self._recent[:-_OPEN_TILES]:
                self.tiles[other].close()
            del self._recent[:-_OPEN_TILES]

    def _under(self, window: Window) -> list[int]:
        left, top, right, bottom = self._boxes.T
        meets = (left < window.right) & (right > window.col) & (top < window.bottom)
        return list(np.flatnonzero(meets & (bottom > window.row)).tolist())

    def parts(self, window: Window) -> Iterator[tuple[Field, Window, tuple[slice, slice]]]:
        """Each tile under a window, with its own cells there and their place in the window."""
        for k in self._under(window):
            tile, (left, top) = self.tiles[k], self._placements[k, 0].astype(int).tolist()
            if not self.in_step[k]:
                raise DataError(f"The cells of {tile.name} are not those of {self.name}.")
            part = tile.grid.whole.moved(top, left).clipped(window)
            yield tile, part.moved(-top, -left), part.slices(window)
            self._used(k)

    def _from_tile(
        self, k: int, window: Window, at: tuple[float, float]
    ) -> tuple[Reading, tuple[slice, slice]] | None:
        """What a tile holds at a place in each cell, and for which of the window's cells."""
        tile, picks, place = self.tiles[k], [], []
        axes = (
            (window.col, window.right, tile.grid.cols),
            (window.row, window.bottom, tile.grid.rows),
        )
        for (start, end, size), share, (offset, step) in zip(
            axes, at, self._placements[k].T, strict=True
        ):
            cells = np.floor((np.arange(start, end) + share - offset) / step).astype(np.int64)
            (held,) = np.nonzero((cells >= 0) & (cells < size))
            if not len(held):
                return None
            picks.append(cells[held])
            place.append(slice(held[0], held[-1] + 1))
        (left, right), (top, bottom) = ((int(cells.min()), int(cells.max()) + 1) for cells in picks)
        values, masked = tile.read(Window(top, left, bottom - top, right - left))
        self._used(k)
        if not self.in_step[k]:
            taken = np.ix_(picks[1] - top, picks[0] - left)
            values, masked = values[taken], None if masked is None else masked[taken]
        return (values, masked), (place[1], place[0])

    def _read_at(self, window: Window, at: tuple[float, float]) -> Reading:
        tiles, shape = self._under(window), (window.rows, window.cols)
        if len(tiles) == 1 and self._alike and self.in_step[tiles[0]]:
            ((tile, part, _),) = self.parts(window)
            if (part.rows, part.cols) == shape:
                return tile.read(part)
        values, masked = np.zeros(shape, self.dtype), np.ones(shape, bool)
        for k in tiles:
            if (found := self._from_tile(k, window, at)) is None:
                continue
            (given, hidden), place = found
            if self._alike and not self.overlapping:
                values[place], masked[place] = given, False if hidden is None else hidden
            else:
                known = self.tiles[k].has_data(given, hidden)
                np.copyto(values[place], given, where=known)
                masked[place] &= ~known
        return values, masked if masked.any() else None

    def read(self, window: Window) -> Reading:
        return self._read_at(window, _CENTRE)

    def chunks(self, window: Window) -> Iterator[Window]:
        """A tile at a time, if that is worth a call, since its cells then need no copying."""
        if not self._by_tile:
            return super().chunks(window)
        return (tile.clipped(window) for tile in window.tiles(*self.block))

    def readings(self, window: Window) -> Iterator[Reading]:
        places = [_CENTRE] if self.in_step[self._under(window)].all() else _CORNERS
        return (self._read_at(window, at) for at in places)

    def close(self) -> None:
        for k in self._recent:
            self.tiles[k].close()
