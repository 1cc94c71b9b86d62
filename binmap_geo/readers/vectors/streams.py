"""A layer as a stream of batches: filtered, checked and repaired alike, whatever its format."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from pyproj import CRS

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.wkb import CURVED
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import in_order
from binmap_geo.errors import DataError
from binmap_geo.geo.clipping import meeting
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.grid import Bounds
from binmap_geo.geo.layer import Layer
from binmap_geo.geo.shapes import Shapes, repaired
from binmap_geo.progress import track
from binmap_geo.readers.files import extension
from binmap_geo.readers.filters.subset import Doubts, Subset
from binmap_geo.readers.names import Name
from binmap_geo.readers.vectors import stores
from binmap_geo.readers.vectors.drawings import DRAWINGS, encloses_more, with_drawn_areas
from binmap_geo.readers.vectors.findings import Findings, Title
from binmap_geo.readers.vectors.ogr import as_chords
from binmap_geo.readers.vectors.stores import Batch, HeldStore, Request, Store

if TYPE_CHECKING:
    from pandas import DataFrame

T = TypeVar("T")

_KINDS = (
    "point",
    "linestring",
    "polygon",
)  # In the order of WKB's codes, which then come as multi.
_FIRST_LOOK = 500  # Features of a large layer that show whether its CRS is possible.
_MOST_BYTES = 1 << 22  # Of shapes that are worked on at once. That takes twenty times as much.
_MOSTLY = 0.6  # Of a layer's extent. Reading more through an index is slower than reading all.


def _of_kind(shapes: Shapes, kind: str) -> Array:
    """QGIS shows a mixed layer one kind at a time."""
    plain, kinds = re.sub(r"(?i)^multi|25d$|z?m?$", "", kind).lower(), shapes.paths.kinds
    if plain not in _KINDS:
        return np.asarray((kinds == 7) & plain.endswith("collection"))
    return np.asarray((shapes.dimensions == _KINDS.index(plain)) & (kinds != 7))


def _as_one(batches: list[Batch]) -> Batch:
    import pandas

    if len(batches) == 1:
        return batches[0]
    tables = [batch.table for batch in batches if batch.table is not None]
    return Batch(
        np.concatenate([batch.ids for batch in batches]),
        Shapes.from_wkb(np.concatenate([batch.shapes.to_wkb() for batch in batches])),
        pandas.concat(tables, ignore_index=True) if tables else None,
    )


def _outermost(points: Array) -> Array:
    """Real points, since the corners of a box may be off a world map."""
    ends = (
        [pick(axis) for axis in points.T for pick in (np.argmin, np.argmax)] if len(points) else []
    )
    return points[ends]


def counted(batch: Batch, findings: Findings) -> Batch:
    """The work of a reader that wants the batches themselves."""
    findings.count(batch.shapes)
    return batch


class Stream:
    """A layer of one batch is read once and held. A larger one is read each time it is asked."""

    def __init__(self, shown: str, store: Store, fallback: Fallback, name: Name | None = None):
        self.name, self.store, options = shown, store, name.options if name else {}
        text = options.get("subset")
        self._subset = Subset(text, store.titles, store.id_title, shown) if text else None
        self._titles = self._subset.titles if self._subset else []
        self._kind, self.is_a_file = options.get("geometrytype"), name is not None
        self._is_drawing = name is not None and extension(name.path) in DRAWINGS
        first, is_all = self._first_look()
        self._held = first if is_all else None
        if self._subset:
            with closing(store.batches(Request(self._titles, shapes=False))) as batches:
                self._subset.check(
                    (batch.ids, batch.table) for batch in (first if is_all else batches)
                )
        self._corners = self._outermost_points(first)
        self.crs = self._possible_crs(fallback)

    def _first_look(self) -> tuple[list[Batch], bool]:
        """The first batches, and whether they are all."""
        store = self.store
        whole = self._is_drawing or isinstance(store, HeldStore)
        known_large = not whole and (store.count or 0) > stores.BATCH
        request = Request(self._titles, size=min(_FIRST_LOOK, stores.BATCH) * known_large)
        with closing(store.batches(request)) as batches:
            first = list(islice(batches, None if whole else 1 if known_large else 2))
        if self._is_drawing and first:  # An outline's lines may lie in several batches.
            first = [_as_one(first)]
        return first, whole or not (known_large or first[1:])

    @classmethod
    def of(cls, layer: Layer) -> "Stream":
        return cls(layer.name, HeldStore(layer.shapes, layer.crs), Fallback())

    @property
    def is_held(self) -> bool:
        return self._held is not None

    def _outermost_points(self, first: list[Batch]) -> Array:
        looked_at = [self._chosen(batch, Findings()) for batch in first]
        if not self.is_held and not any(len(batch.ids) for batch in looked_at):
            looked_at = first
        points = (_outermost(batch.shapes.paths.points) for batch in looked_at)
        return np.concatenate([np.empty((0, 2)), *points])

    def _possible_crs(self, fallback: Fallback) -> CRS | None:
        """In a wrong CRS, a box would find nothing, and the layer would seem to lie elsewhere."""
        crs, points = fallback.fill(self.store.crs), self._corners
        if crs and crs.is_geographic and self.store.extent and not (self.is_held or self._subset):
            points = np.vstack([points, np.reshape(self.store.extent, (2, 2))])
        return fallback.possible(self.name, crs, _outermost(points))

    @property
    def extent(self) -> Array:
        """(1, 4): the box round the features, as far as that is known without reading them all."""
        stated = () if self.is_held else self.store.extent or ()
        points = np.vstack([self._corners, np.reshape(stated, (-1, 2))])
        return np.array(
            [[*points.min(axis=0), *points.max(axis=0)] if len(points) else [np.nan] * 4]
        )

    @property
    def title(self) -> Title:
        return Title(self.name, self.store.count, self.is_a_file)

    def _chosen(self, batch: Batch, findings: Findings) -> Batch:
        findings.blank_rows = len(batch.blank_lines)
        findings.first_blank_line = min(batch.blank_lines, default=0)
        findings.read = len(batch.ids)
        if self._subset:
            batch = batch.part(self._subset.matches(batch.ids, batch.table, findings.doubts))
        shapes = batch.shapes
        if len(curved := np.flatnonzero(shapes.paths.kinds == CURVED)):
            shapes = shapes.replaced(curved, as_chords(shapes[curved]))
        if (damaged := shapes.paths.kinds < 0).any():
            raise DataError(
                f"{self.name}: the shape of feature {batch.ids[damaged][0]} is damaged, or has "
                "coordinates that are not numbers."
            )
        batch = batch._replace(shapes=shapes)
        if self._kind:
            batch = batch.part(_of_kind(shapes, self._kind))
        if self._is_drawing:
            shapes, findings.drawn_areas = with_drawn_areas(batch.shapes)
            findings.encloses_more = encloses_more(shapes)
            batch = batch._replace(shapes=shapes)
        return batch

    def features(self, window: Window) -> "Stream":
        """For those who ask a raster's classes and a layer alike."""
        return self

    def fields(self, titles: Sequence[str]) -> "DataFrame":
        """Those of every feature that the filter chooses, by its id."""
        import pandas

        request = Request(list(dict.fromkeys([*self._titles, *titles])), shapes=False)
        tables = []
        with closing(self.store.batches(request)) as batches:
            for batch in batches:
                assert batch.table is not None
                table = batch.table[list(titles)].set_axis(batch.ids)
                if self._subset:
                    table = table[self._subset.matches(batch.ids, batch.table, Doubts())]
                tables.append(table)
        return pandas.concat(tables) if tables else pandas.DataFrame(columns=titles)

    def _query(self, boxes: Array | None) -> Bounds | None:
        """One box for the store, or None if it may as well read everything."""
        extent = self.store.extent
        if boxes is None:
            return None
        if extent and (useful := meeting(boxes, np.array([extent]))).any():
            boxes = boxes[useful]
        elif extent:
            boxes = boxes[[len(boxes) // 2]]  # The extent that a file states may be out of date.
        (west, south), (east, north) = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
        if extent:
            width, height = (
                min(east, extent[2]) - max(west, extent[0]),
                min(north, extent[3]) - max(south, extent[1]),
            )
            if width > 0 and width * height > _MOSTLY * (extent[2] - extent[0]) * (
                extent[3] - extent[1]
            ):
                return None
        return float(west), float(south), float(east), float(north)

    def _batches(self, boxes: Array | None) -> Iterator[Batch]:
        batches: Iterator[Batch] = iter(self._held or ())
        if self._held is None:
            expected = math.ceil((self.store.count or 0) / stores.BATCH)
            request = Request(self._titles, self._query(boxes))
            batches = track(self.store.batches(request), expected, f"Reading {self.name}", True)
        for batch in batches:
            first, *others = batch.shapes.slices(1 << 62 if self._is_drawing else _MOST_BYTES)
            yield batch.part(first)._replace(blank_lines=batch.blank_lines) if others else batch
            yield from map(batch.part, others)

    def each(
        self,
        work: Callable[[Batch, Findings], T],
        findings: Findings,
        boxes: Array | None = None,
        threads: int = 1,
        repair: bool = True,
    ) -> Iterator[T]:
        """`work` on the chosen features of each batch, in order. What was found adds to `findings`.

        `boxes` is (n, 4), in the layer's CRS. Features that are clear of them may be left out.
        """

        def prepared(batch: Batch) -> tuple[T, Findings]:
            batch = self._chosen(batch, found := Findings())
            if not self.is_held:
                Fallback().possible(self.name, self.crs, _outermost(batch.shapes.paths.points))
                if boxes is not None:
                    batch = batch.part(meeting(batch.shapes.paths.boxes, boxes))
            if repair and not self.store.is_valid:
                shapes, broken = repaired(batch.shapes)
                batch, found.repaired = (
                    batch._replace(shapes=shapes),
                    set(batch.ids[broken].tolist()),
                )
            return work(batch, found), found

        batches = self._batches(boxes)
        findings.only_nearby = boxes is not None and not self.is_held
        for result, found in (
            in_order(prepared, batches, threads) if threads > 1 else map(prepared, batches)
        ):
            findings.add(found)
            yield result
