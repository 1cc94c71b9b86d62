"""`|distance`: how far the middle of each working cell is from the nearest feature."""

import math
from dataclasses import dataclass

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.burning import burn_enclosed
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.geo.clipping import meeting
from binmap_geo.geo.outlines import Outliner
from binmap_geo.geo.segment_file import SegmentFile
from binmap_geo.geo.surfaces import Surface
from binmap_geo.mask.layers import LayerSource, Marked
from binmap_geo.options.inputs import ValueRule
from binmap_geo.readers.rasters.field import Field, Reading
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.stores import Batch
from binmap_geo.readers.vectors.streams import Stream

# The first look reaches this share of a window's side beyond it, and this many cells. That is
# mostly enough, and adds a quarter to what is read.
_FIRST_SHARE, _FIRST_CELLS = 1 / 16, 256
_WIDER = 8  # Than a look that found nothing.


@dataclass
class _Measured:
    """The segments that are nearest to a window's cells, and the cells that lie in a polygon."""

    window: Window
    surface: Surface
    file: SegmentFile
    enclosed: Bitmap | None = None

    def read(self, part: Window) -> Array:
        distances = self.surface.distances(self.file, part)
        if self.enclosed:
            distances *= self.enclosed.read(part) ^ 1
        return distances


class _Features(LayerSource):
    def __init__(self, layer: Stream, surface: Surface, reach: Window) -> None:
        super().__init__(layer, surface.grid, reach)
        self._surface = surface

    def _within(
        self, layer: Stream, window: Window, owned: Window, radius: float, threads: int
    ) -> tuple[_Measured, Findings, bool]:
        """Of the features within a radius of the window. It also says whether those are all."""
        boxes, segments_of = self._surface.reach(layer.name, layer.crs, window, radius)
        outliner, findings = Outliner(layer.name, layer.crs, self.grid, window), Findings()
        measured, enclosed = _Measured(window, self._surface, SegmentFile()), Bitmap(window)

        def laid(batch: Batch, found: Findings) -> Array:
            found.count(self._counted_in(owned, batch.shapes, outliner))
            shapes = batch.shapes[meeting(batch.shapes.paths.boxes, boxes)]
            if len(polygons := shapes[shapes.dimensions == 2]):
                burn_enclosed(enclosed, outliner(polygons).only_rings().segments)
                measured.enclosed = enclosed
            return segments_of(shapes)

        for segments in layer.each(laid, findings, boxes, threads):
            measured.file.add(segments)
        measured.file.finish()
        return measured, findings, boxes is None

    def _read(
        self, layer: Stream, window: Window, owned: Window, threads: int
    ) -> tuple[Marked, Findings]:
        """It looks further afield until no unread feature can be the nearest."""
        surface, side = self._surface, math.sqrt(window.rows * window.cols)
        radius = surface.cell * (side * _FIRST_SHARE + _FIRST_CELLS)
        while True:
            measured, findings, is_all = self._within(layer, window, owned, radius, threads)
            needed = surface.farthest(measured.file, window) if measured.file else radius * _WIDER
            if measured.file and (is_all or needed <= radius):
                return measured, findings
            if is_all or radius >= surface.widest:
                findings.doubts.report(layer.name)
                raise DataError(
                    f"{layer.name} has nothing to measure a distance from. Check what it chooses."
                )
            radius = needed * 1.01  # Rounding must not call for yet another look.


class DistanceField(Field):
    """It lies on the working grid, and is known in `reach`."""

    dtype, block, shareable, is_complete = np.dtype("float32"), (256, 256), True, True
    errs_on = (
        0  # Whether a cell passes if only a part does (1), if its middle does (0) or all (-1).
    )

    def __init__(self, layer: Stream, surface: Surface, reach: Window, in_cells: bool) -> None:
        self.name, self.grid, self.files = f"{layer.name}|distance", surface.grid, layer.store.files
        self.units, self.features = "cells" if in_cells else "m", _Features(layer, surface, reach)
        metric = self.grid.in_cells if in_cells or not self.grid.ground else self.grid.ground
        self._diagonal = math.hypot(metric.widths.max(), np.diff(metric.ys).max()) / metric.skew

    def read(self, window: Window) -> Reading:
        if not (needed := window.clipped(self.features.reach)).rows:
            return np.full((window.rows, window.cols), np.nan, self.dtype), None
        return self.features.marked(needed).read(window), None

    def passing(self, rule: ValueRule, near: Window | None = None) -> Array:
        """Within a cell, a distance differs from that of its middle by up to half the diagonal."""
        intervals = super().passing(rule, near)
        intervals[intervals[:, 0] <= 0, 0] = -np.inf
        intervals += np.array([-1, 1], self.dtype) * self.errs_on * self._diagonal / 2
        return np.asarray(intervals[intervals[:, 0] <= intervals[:, 1]])

    def sentinel_warnings(self, values: Array) -> set[str]:
        return set()
