"""The cells of a raster that pass a rule, as a layer of polygons that is traced as it is read."""

import numpy as np

from binmap_geo.core.grid.cells import SUITABLE, Window
from binmap_geo.core.lines.segments import window_around
from binmap_geo.core.patches.components import Components, part_of
from binmap_geo.errors import warn
from binmap_geo.geo.shapes import Shapes
from binmap_geo.geo.tracing import outlines
from binmap_geo.mask.threshold import Threshold
from binmap_geo.progress import untracked
from binmap_geo.readers.vectors.stores import Batch, Batches, Request, Store

_TILE = 1024, 2048  # Rows and columns that are traced together. A patch is cut where they end.


class ClassStore(Store):
    indexed = is_valid = True

    def __init__(self, passing: Threshold) -> None:
        self._passing, field = passing, passing.field
        self.crs, self.extent, self.files = field.grid.crs, field.grid.bounds(), field.files

    def _polygons(self, tile: Window, notes: set[str]) -> list[Shapes]:
        cells = self._passing.states(tile, notes) == SUITABLE
        if not cells.any():
            return []
        patches = Components([part_of(cells, tile, tile, eight=False)], eight=False)
        spans = patches.select(np.arange(len(patches)))
        with untracked():
            return [Shapes.of(batch) for batch in outlines(spans, self._passing.field.grid)]

    def batches(self, request: Request) -> Batches:
        field, notes, count = self._passing.field, set[str](), 0
        window = whole = field.grid.whole
        if request.box and not field.grid.period:  # Longitudes may be written another way.
            window = window_around(np.column_stack(field.grid.corners_of(request.box)))
        try:
            for tile in window.clipped(whole).tiles(*_TILE):
                for shapes in (
                    self._polygons(part, notes) if (part := tile.clipped(whole)).rows else ()
                ):
                    yield Batch(np.arange(count, count := count + len(shapes)), shapes)
        finally:
            field.close()
        for note in notes - field.seen_sentinels:
            field.seen_sentinels |= {note}
            warn(note)

    def attributes(self) -> None:
        return None
