"""The cells that lie wholly inside a layer's polygons, taken together.

Borders between polygons must cut no cell, so they are merged first. A layer too large to merge at
once is merged tile by tile, and only the cells are kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap, ZippedBitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import wholly_inside
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import in_order, thread_count
from binmap_geo.geo.clipping import boxes_around, meeting
from binmap_geo.geo.grid import Bounds, Grid
from binmap_geo.geo.layer import merged
from binmap_geo.geo.outlines import Outliner
from binmap_geo.geo.shapes import Shapes
from binmap_geo.mask.layers import LayerSource, Marked
from binmap_geo.progress import track, untracked
from binmap_geo.readers.vectors import stores
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.stores import Batch
from binmap_geo.readers.vectors.streams import Stream

_UNINDEXED_TILE = 8  # Batches in a tile where each tile takes a pass over the whole file.


class Survey(NamedTuple):
    """What one pass over a layer shows of its polygons."""

    findings: Findings
    extent: Bounds | None  # Of those in reach, in the layer's CRS.
    polygons: list[Shapes] | None  # They themselves, if they are few.

    @classmethod
    def of(cls, layer: Stream, boxes: Array | None) -> "Survey":
        def nearby(batch: Batch, found: Findings) -> Shapes:
            near = meeting(batch.shapes.paths.boxes, boxes)
            found.count(batch.shapes, near)
            return batch.shapes[near & (batch.shapes.dimensions == 2)].compact()

        findings, corners, kept, count = Findings(), np.empty((0, 2)), list[Shapes](), 0
        for shapes in layer.each(nearby, findings, boxes, thread_count(None)):
            if len(shapes):
                points = np.vstack([corners, shapes.paths.boxes.reshape(-1, 2)])
                corners = np.array([points.min(axis=0), points.max(axis=0)])
                count += len(shapes)
                kept = [*kept, shapes] if layer.is_held or count <= stores.BATCH else []
        extent = (*corners[0], *corners[1]) if count else None
        return cls(findings, extent, None if count and not kept else kept)


@dataclass
class _Rings:
    window: Window
    segments: Array
    errors: Array

    def read(self, part: Window) -> Array:
        return wholly_inside(part, self.segments, self.errors)


class Inside(LayerSource):
    def __init__(self, layer: Stream, grid: Grid, reach: Window) -> None:
        super().__init__(layer, grid, reach)
        self._crs = layer.crs
        survey = Survey.of(layer, boxes_around(layer.crs, grid, reach))
        self.findings = survey.findings  # It is for the rule to report them.
        if survey.polygons is not None:
            self._whole, self.unread = self._rings(reach, survey.polygons), None
            return
        places = Outliner(layer.name, layer.crs, grid, reach).locate(survey.findings.sample)
        if grid.period:
            places[:, 0] = (places[:, 0] - reach.col) % grid.period + reach.col
        most = stores.BATCH * (1 if layer.store.indexed else _UNINDEXED_TILE)
        self._tiles = list(_tiles(reach, places, len(places) * most / survey.findings.nearby))

    def _rings(self, window: Window, polygons: list[Shapes]) -> _Rings:
        geometries = np.concatenate(
            [np.empty(0, object), *(part.to_shapely() for part in polygons)]
        )
        outliner = Outliner(self.name, self._crs, self.grid, window)
        outline = outliner(Shapes.of(merged(geometries))).only_rings()
        return _Rings(window, outline.segments, outline.errors)

    def _read(
        self, layer: Stream, window: Window, owned: Window, threads: int
    ) -> tuple[Marked, Findings]:
        def gathered(tile: Window) -> tuple[Window, list[Shapes]]:
            boxes = boxes_around(layer.crs, self.grid, tile)
            with untracked():
                return tile, list(
                    layer.each(lambda batch, _: batch.shapes.compact(), Findings(), boxes)
                )

        bitmap, tiles = Bitmap(window), [tile for tile in self._tiles if tile.clipped(window).rows]
        outlined = in_order(lambda task: self._rings(*task), map(gathered, tiles), threads)
        for rings in track(outlined, len(tiles), f"Merging {self.name}"):
            for strip in rings.window.clipped(window).strips():
                bitmap.write(strip, rings.read(strip))
        return ZippedBitmap(bitmap), Findings()


def _tiles(window: Window, places: Array, most: float) -> Iterator[Window]:
    """The window, halved until no part holds more than `most` of some (column, row) places."""
    col, row = places.T
    held = places[
        (col >= window.col) & (col < window.right) & (row >= window.row) & (row < window.bottom)
    ]
    if len(held) <= max(most, 1) or window.rows * window.cols == 1:
        yield window
    else:
        for half in window.halves():
            yield from _tiles(half, held, most)
