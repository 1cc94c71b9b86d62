"""The cells that lie inside a layer's shapes, or within a distance of them."""

import threading
from collections import deque

from binmap_geo.core.grid.bitmap import Bitmap, ZippedBitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.clipping import boxes_around, meeting
from binmap_geo.geo.outlines import Outliner
from binmap_geo.mask.distances import Distance
from binmap_geo.mask.layers import LayerSource, Marked
from binmap_geo.mask.pen import Lines, Pen, Strokes
from binmap_geo.mask.zoned_drawing import ZonedDrawing
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.stores import Batch
from binmap_geo.readers.vectors.streams import Stream

# Strokes are kept while they take less than this share of a bitmap's memory. So a few roads on a
# continent cost next to nothing, and thirty million buildings no more than a bit for each cell.
_KEPT_SHARE = 0.25
_ADDING = threading.Lock()


class _Drawing:
    """Strokes in a window, or once they are many, the cells that they mark. Threads may add."""

    def __init__(self, window: Window, pen: Pen) -> None:
        self.window, self._pen = window, pen
        self._kept: deque[Strokes] = deque()
        self._room = _KEPT_SHARE * window.rows * window.cols / 8
        self._bitmap: Bitmap | None = None

    def add(self, lines: Lines) -> None:
        strokes = self._pen.strokes(lines)
        with _ADDING:
            self._kept.append(strokes)
            self._room -= strokes.near.nbytes + strokes.rings.nbytes
            if self._room >= 0:
                return
            self._bitmap = self._bitmap or Bitmap(self.window)
            due, self._kept = self._kept, deque()
        while due:
            self._pen.draw(self._bitmap, due.popleft())

    def finished(self) -> Marked:
        return ZippedBitmap(self._bitmap) if self._bitmap else self

    def read(self, part: Window) -> Array:
        bitmap = Bitmap(part.clipped(self.window))
        for strokes in self._kept:
            self._pen.draw(bitmap, strokes)
        return bitmap.read(part)


class NearShapes(LayerSource):
    def __init__(self, layer: Stream, distance: Distance, reach: Window) -> None:
        super().__init__(layer, distance.grid, reach)
        self._distance, (rows, cols) = distance, distance.halo(reach)
        self._halo, self._pen = (rows + 1, cols + 1), Pen(distance, reach)
        self.outliner = Outliner(layer.name, layer.crs, self.grid, reach.grown(*self._halo))

    def _read(
        self, layer: Stream, window: Window, owned: Window, threads: int
    ) -> tuple[Marked, Findings]:
        drawing: _Drawing | ZonedDrawing = _Drawing(window, self._pen)
        if self._distance.varying and self._distance.varying.zones:
            drawing = ZonedDrawing(window, self._pen, self._distance, self._halo)
        findings = Findings()
        boxes = boxes_around(layer.crs, self.grid, window.grown(*self._halo))

        def draw(batch: Batch, found: Findings) -> None:
            shapes = batch.shapes
            drawing.add(self._pen.lines(self.outliner(shapes), batch.ids))
            counted = self._counted_in(owned, shapes, self.outliner)
            found.count(counted, meeting(counted.paths.boxes, boxes))

        deque(layer.each(draw, findings, boxes, threads), maxlen=0)
        return drawing.finished(), findings
