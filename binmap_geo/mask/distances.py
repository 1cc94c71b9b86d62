"""Which cells lie within a distance of shapes, or of other cells."""

from dataclasses import replace

import numpy as np

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE, Metric
from binmap_geo.core.segments import ON_EDGE, mark_enclosed, mark_near
from binmap_geo.core.spacing import set_back
from binmap_geo.errors import DataError
from binmap_geo.geo.layer import Layer
from binmap_geo.geo.outlines import outline, shortened
from binmap_geo.mask.inputs import Inputs
from binmap_geo.units import Amount

MAX_CELLS = 20_000


class Distance:
    """A distance to keep. Where there is doubt, a cell is within it."""

    def __init__(self, amount: Amount, inputs: Inputs) -> None:
        self.amount = amount if amount.value else amount._replace(in_cells=True)
        self.grid, self.scale = inputs.grid, inputs.scale

    def on_map(self, window: Window) -> float:
        return self.scale.widened(self.amount, window)

    def halo(self, window: Window) -> tuple[int, int]:
        most = max(self.on_map(tile) for _, tile in self.scale.tiles(window))
        return self.grid.reach(self.grid.metric_for(self.amount), max(most, 0), window)

    def metric(self, window: Window) -> Metric:
        """For the rows of a window, which may leave the grid."""
        return self.grid.part(window).metric_for(self.amount)

    def segment_widths(self, widths: Array, rows: Array, metric: Metric, most: float) -> Array:
        return metric.safe_widths(widths.min(axis=1), most)

    def with_error(self, distances: Array, error: float, cell: float) -> Array:
        # Exactly the distance away is far enough, but touching is not.
        return np.asarray(np.maximum(distances * (1 - TOLERANCE), ON_EDGE * cell) + error * cell)


class Nearness(Distance):
    """A distance to stay within. It is shortened so that if any of a cell is within it, all is."""

    def __init__(self, amount: Amount, inputs: Inputs, cells: int = 1) -> None:
        super().__init__(amount, inputs)
        metric, window = self.grid.metric_for(self.amount), self.grid.clip(inputs.reach)
        rows = slice(window.row, window.bottom + 1)
        self._diagonal = cells * np.hypot(metric.widths[rows].max(), np.diff(metric.ys[rows]).max())
        self._shear = np.sqrt(2 - metric.skew**2)

    def on_map(self, window: Window) -> float:
        return float(self.scale.narrowed(self.amount, window) / self._shear - self._diagonal)

    def metric(self, window: Window) -> Metric:
        """Each row is as wide as the widest in reach of it, so that no gap is understated."""
        metric = super().metric(window)
        edges, rows = np.arange(len(metric.widths)), metric.reach(self.amount.value)[0] + 1
        widest = np.clip(metric.widths.argmax(), edges - rows, edges + rows)
        return replace(metric, widths=metric.widths[widest], turn=0.0, skew=1.0)

    def segment_widths(self, widths: Array, rows: Array, metric: Metric, most: float) -> Array:
        nearest = np.clip(rows, 0, len(metric.widths) - 1).astype(int)
        return np.asarray(np.maximum(widths, metric.widths[nearest]).max(axis=1))

    def with_error(self, distances: Array, error: float, cell: float) -> Array:
        return np.maximum(distances - error * cell, 0)


class NearShapes:
    """A source whose cells are 1 inside shapes or within the distance of them."""

    def __init__(self, layer: Layer, distance: Distance, reach: Window) -> None:
        self._top, metric, scale = reach.row, distance.metric(reach), distance.scale
        rows, cols = distance.halo(reach)
        self.outline = shapes = outline(layer, distance.grid, reach.grown(rows + 1, cols + 1))
        # Cell width and scale must be nearly the same all along a segment.
        across, down = abs(shapes.segments[:, 2:] - shapes.segments[:, :2]).T
        pieces = np.maximum(across, down) / scale.side if metric.uniform else down
        segments = shortened(shapes.segments, pieces) if (pieces > 1).any() else shapes.segments
        own_rows = segments[:, 1::2] - reach.row
        ys, widths = distance.grid.part(reach).measure_rows(own_rows.ravel(), metric)
        cell = max(metric.widths.max(), np.diff(metric.ys).max())
        distances = scale.at(segments[:, :2], distance.on_map) / metric.skew
        distances = distance.with_error(distances, shapes.error, cell)
        most = distances.max(initial=0)
        widths = distance.segment_widths(widths.reshape(-1, 2), own_rows, metric, most)
        self._segments = np.column_stack(
            [segments[:, 0], ys[::2], segments[:, 2], ys[1::2], widths, distances]
        )
        self._rows = metric.ys, metric.safe_widths(metric.row_widths, most)
        self._rings = shapes.rings

    def states(self, window: Window, notes: set[str]) -> Array:
        near = np.zeros((window.rows, window.cols), np.uint8)
        for strip in window.strips():
            part = near[strip.slices(window)[0]]
            if len(self._rings):
                mark_enclosed(part, strip.row, strip.col, self._rings)
            mark_near(part, strip.row - self._top, strip.col, self._segments, *self._rows)
        return near


class Clearance:
    """Finds the cells that are far enough from every 0 among other cells of the same grid."""

    def __init__(self, distance: Distance, reach: Window) -> None:
        self.distance = distance
        if (rows := distance.halo(reach)[0]) > MAX_CELLS:
            raise DataError(
                f"{distance.amount.said} is {rows:,} cells; the limit is {MAX_CELLS:,}. "
                "Check its unit, or use coarser cells with --res."
            )
        seen = self.around(reach)
        self._top, self._metric = seen.row, distance.metric(seen)

    def around(self, window: Window) -> Window:
        return self.distance.grid.on_earth(window.grown(*self.distance.halo(window)))

    def kept(self, cells: Array, window: Window, wanted: Window) -> Array:
        """For `wanted`, from cells that cover `window`."""
        out = np.empty((wanted.rows, wanted.cols), np.uint8)
        for part, tile in self.distance.scale.tiles(wanted):
            around = self.around(part).clipped(window)
            seen, (rows, cols) = cells[around.slices(window)], part.slices(around)
            if (distance := self.distance.on_map(tile)) > 0:
                top = around.row - self._top
                seen = set_back(np.ascontiguousarray(seen), top, rows, self._metric, distance)
            else:
                seen = seen[rows]
            if part == wanted:
                return np.ascontiguousarray(seen[:, cols])
            out[part.slices(wanted)] = seen[:, cols]
        return out
