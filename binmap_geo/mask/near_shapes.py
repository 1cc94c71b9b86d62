"""The cells that lie inside a layer's shapes, or within a distance of them."""

import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap, ZippedBitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.spacing import NEAREST
from binmap_geo.core.lines.burning import burn_enclosed, burn_near
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.clipping import boxes_around, meeting
from binmap_geo.geo.outlines import MOST_ERROR, Outline, Outliner, shortened
from binmap_geo.geo.shapes import Shapes
from binmap_geo.mask.distances import Distance
from binmap_geo.mask.layers import LayerSource, Marked
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.stores import Batch
from binmap_geo.readers.vectors.streams import Stream

# Strokes are kept while they take less than this share of a bitmap's memory. So a few roads on a
# continent cost next to nothing, and thirty million buildings no more than a bit for each cell.
_KEPT_SHARE = 0.25
_STRAIGHT = 250  # Metres. Within a smaller cell, the ellipsoid bends a row by under 0.1 mm.
_ADDING = threading.Lock()


class _Strokes(NamedTuple):
    near: Array  # (n, 6), as `burn_near` takes them.
    rings: Array  # (m, 4): the edges of polygons, in columns and rows.


class _Pen:
    """Draws outlines at a distance, for the cells in `reach`."""

    def __init__(self, distance: Distance, reach: Window) -> None:
        self._distance, self._reach = distance, reach
        self._metric = metric = distance.metric(reach)
        self._cell = max(metric.widths.max(), np.diff(metric.ys).max())
        farthest = distance.greatest_on_map(reach) / metric.skew + MOST_ERROR * self._cell
        self._farthest, self._widths = farthest, metric.safe_widths(metric.row_widths, farthest)
        self._grid = distance.grid.part(reach)

    def _measured(self, rows: Array) -> tuple[Array, Array]:
        """The metric's `ys` and `widths` at fractional rows of the reach."""
        if self._metric.uniform or self._cell > _STRAIGHT:
            return self._grid.measure_rows(rows, self._metric)
        # The ellipsoid is slow to ask, so it is asked once for each row edge that is in use.
        above = np.floor(rows)
        edges, index = np.unique(above, return_inverse=True)
        upper, lower = (self._grid.measure_rows(edges + k, self._metric) for k in (0, 1))
        ys, widths = (
            a[index] + (rows - above) * (b - a)[index] for a, b in zip(upper, lower, strict=True)
        )
        return ys, widths

    def strokes(self, outline: Outline) -> _Strokes:
        distance, metric, segments, errors = (
            self._distance,
            self._metric,
            outline.segments,
            outline.errors,
        )
        if distance.scale.distorts or not metric.uniform:
            # Cell width and scale must be nearly the same all along a segment.
            across, down = abs(segments[:, 2:] - segments[:, :2]).T
            pieces = np.maximum(across, down) / distance.scale.side if metric.uniform else down
            pieces = np.ceil(pieces).clip(1).astype(np.int64)
            if (pieces > 1).any():
                segments, errors = shortened(segments, pieces), np.repeat(errors, pieces)
        rows = segments[:, 1::2] - self._reach.row
        ys, widths = self._measured(rows.ravel())
        near = np.empty((len(segments), 6))
        near[:, 0:4:2], near[:, 1:4:2] = segments[:, ::2], ys.reshape(-1, 2)
        near[:, 4] = distance.segment_widths(widths.reshape(-1, 2), rows, metric, self._farthest)
        on_map = distance.scale.at(segments[:, :2], distance.on_map) / metric.skew
        near[:, 5] = distance.with_error(on_map, errors, self._cell)
        return _Strokes(
            near, outline.only_rings().segments if distance.fills_polygons else near[:0, :4]
        )

    def draw(self, bitmap: Bitmap, strokes: _Strokes) -> None:
        top = bitmap.window.row - self._reach.row
        wholly = self._distance.between != NEAREST
        burn_near(bitmap, strokes.near, self._metric.ys[top:], self._widths[top:], wholly)
        if len(strokes.rings):
            burn_enclosed(bitmap, strokes.rings)


class _Drawing:
    """Strokes in a window, or once they are many, the cells that they mark. Threads may add."""

    def __init__(self, window: Window, pen: _Pen) -> None:
        self.window, self._pen = window, pen
        self._kept: deque[_Strokes] = deque()
        self._room = _KEPT_SHARE * window.rows * window.cols / 8
        self._bitmap: Bitmap | None = None

    def add(self, strokes: _Strokes) -> None:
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
        rows, cols = distance.halo(reach)
        self._halo, self._pen = (rows + 1, cols + 1), _Pen(distance, reach)
        self.outliner = Outliner(layer.name, layer.crs, self.grid, reach.grown(*self._halo))

    def _counted_in(self, owned: Window, shapes: Shapes) -> Array:
        """Which features start in these rows, or beyond them where the reach ends."""
        paths, rows = shapes.paths, np.full(len(shapes), np.nan)
        rows[paths.owners[::-1]] = self.outliner.locate(paths.points[paths.starts[-2::-1]])[:, 1]
        above = (rows < owned.row) & (owned.row > self.reach.row)
        return np.asarray(~(above | (rows >= owned.bottom) & (owned.bottom < self.reach.bottom)))

    def _read(
        self, layer: Stream, window: Window, owned: Window, threads: int
    ) -> tuple[Marked, Findings]:
        drawing, findings = _Drawing(window, self._pen), Findings()
        boxes = boxes_around(layer.crs, self.grid, window.grown(*self._halo))

        def draw(batch: Batch, found: Findings) -> None:
            shapes = batch.shapes
            drawing.add(self._pen.strokes(self.outliner(shapes)))
            counted = shapes if owned == self.reach else shapes[self._counted_in(owned, shapes)]
            found.count(counted, meeting(counted.paths.boxes, boxes))

        deque(layer.each(draw, findings, boxes, threads), maxlen=0)
        return drawing.finished(), findings
