"""What every format of layer offers: its features, a batch at a time."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyproj import CRS

from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.grid import Bounds
from binmap_geo.geo.shapes import Shapes

if TYPE_CHECKING:
    from pandas import DataFrame

# Features in a batch. Fewer would spend more time in Python, and more would leave the cache.
BATCH = 1 << 14


class Batch(NamedTuple):
    ids: Array
    shapes: Shapes
    table: "DataFrame | None" = None  # The fields that were asked for, if any.
    blank_lines: Sequence[int] = ()  # Of a table's rows that were skipped for lack of coordinates.

    def part(self, chosen: Array | slice) -> "Batch":
        table = None if self.table is None else self.table.iloc[chosen]
        return Batch(self.ids[chosen], self.shapes[chosen], table)


Batches = Generator[Batch, None, None]


class Request(NamedTuple):
    """What to read. A store may give more: features beyond the box, or shapes nobody wants."""

    titles: Sequence[str] = ()
    box: Bounds | None = None
    size: int = 0  # Of a batch, if not BATCH.
    shapes: bool = True


class Store(ABC):
    """It holds no open file between reads, so that it can be sent to another process."""

    crs: CRS | None = None
    titles: Sequence[str] = ()
    id_title = "fid"  # What the file calls its features' ids.
    count: int | None = None  # Of features, if the file says.
    extent: Bounds | None = None  # The same.
    indexed = False  # Whether reading a small box is much quicker than reading all.
    is_valid = False  # Whether its polygons surely need no repair.
    files: tuple[str, ...] = ()  # What no output may replace.

    @abstractmethod
    def batches(self, request: Request) -> Batches: ...

    @abstractmethod
    def attributes(self) -> "DataFrame | None":
        """All fields of all features, in their order and with the types that outputs keep."""


def no_shapes(count: int) -> Shapes:
    return Shapes(np.empty(0, np.uint8), np.zeros((count, 2), np.int64))


class HeldStore(Store):
    """Shapely geometries that are in memory already."""

    def __init__(
        self, geometries: Array, crs: CRS | None, table: "DataFrame | None" = None
    ) -> None:
        self._geometries, self.crs, self.count = geometries, crs, len(geometries)
        self._table, self.titles = table, [] if table is None else list(table)

    def batches(self, request: Request) -> Batches:
        for start in range(0, len(self._geometries), BATCH):
            shapes = Shapes.of(self._geometries[start : start + BATCH])
            ids, table = np.arange(start, start + len(shapes)), None
            if self._table is not None and request.titles:
                table = self._table.iloc[ids][list(request.titles)]
            yield Batch(ids, shapes, table)

    def attributes(self) -> None:
        return None
