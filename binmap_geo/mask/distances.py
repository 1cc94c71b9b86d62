"""Distances to keep or to stay within, and the cells that lie so far from other cells."""

from dataclasses import replace

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import TOLERANCE, Metric
from binmap_geo.core.grid.spacing import ALL_OF_ONE, FARTHEST, NEAREST, set_back
from binmap_geo.core.lines.segments import ON_EDGE
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.geo.outlines import MOST_ERROR
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.varying import Varying
from binmap_geo.units import Amount

MAX_CELLS = 20_000


class Distance:
    """A distance to keep. Where there is doubt, a cell is within it."""

    between = NEAREST
    fills_polygons = True  # Whether a cell is within it if its centre lies in a polygon.

    def __init__(self, amount: Amount, inputs: Inputs, varying: Varying | None = None) -> None:
        """If it is `varying`, the amount is its greatest."""
        self.varying = varying
        self.amount = amount if amount.value else amount._replace(in_cells=True)
        self.grid, self.scale = inputs.grid, inputs.scale

    def on_map(self, window: Window) -> float:
        return self.scale.widened(self.amount, window)

    def greatest_on_map(self, window: Window) -> float:
        return max(0.0, *(self.on_map(tile) for _, tile in self.scale.tiles(window)))

    def halo(self, window: Window) -> tuple[int, int]:
        metric = self.grid.metric_for(self.amount)
        return self.grid.reach(metric, self.greatest_on_map(window), window)

    def metric(self, window: Window) -> Metric:
        """For the rows of a window, which may leave the grid."""
        return self.grid.part(window).metric_for(self.amount)

    def segment_widths(self, widths: Array, rows: Array, metric: Metric, most: float) -> Array:
        return metric.safe_widths(np.minimum(*widths.T), most)

    def with_error(self, distances: Array, error: Array, cell: float) -> Array:
        # Exactly the distance away is far enough, but touching is not.
        return np.asarray(np.maximum(distances * (1 - TOLERANCE), ON_EDGE * cell) + error * cell)


class Nearness(Distance):
    """A distance that all of a cell must be within. Where there is doubt, it is not."""

    def __init__(
        self, amount: Amount, inputs: Inputs, varying: Varying | None = None, of_part: bool = False
    ) -> None:
        """`of_part` is for distances from cells of which only some part is what to be near."""
        super().__init__(amount, inputs, varying)
        metric, self.between = (
            self.grid.metric_for(self.amount),
            FARTHEST if of_part else ALL_OF_ONE,
        )
        self._shear = float(np.sqrt(2 - metric.skew**2))
        # By the whole grid's largest cell, so that --bounds has no say in it.
        diagonal = np.hypot(metric.widths.max(), np.diff(metric.ys).max())
        shortest = min(self.on_map(tile) for _, tile in self.scale.tiles(inputs.reach))
        shortest *= varying.least / varying.greatest if varying else 1
        self.fills_polygons = bool(shortest > diagonal * (0.5 + MOST_ERROR))

    def on_map(self, window: Window) -> float:
        """Exactly the distance away is near enough, whatever the rounding."""
        return self.scale.narrowed(self.amount, window) / self._shear * (1 + 2 * TOLERANCE)

    def metric(self, window: Window) -> Metric:
        """Each row is as wide as the widest in reach of it, so that no gap is understated."""
        metric = super().metric(window)
        edges, rows = np.arange(len(metric.widths)), metric.reach(self.amount.value)[0] + 1
        widest = np.clip(metric.widths.argmax(), edges - rows, edges + rows)
        return replace(metric, widths=metric.widths[widest], col_radians=0.0, skew=1.0)

    def segment_widths(self, widths: Array, rows: Array, metric: Metric, most: float) -> Array:
        nearest = np.clip(rows, 0, len(metric.widths) - 1).astype(int)
        return np.asarray(np.maximum(*np.maximum(widths, metric.widths[nearest]).T))

    def with_error(self, distances: Array, error: Array, cell: float) -> Array:
        return np.asarray(np.maximum(distances - error * cell, 0))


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
                seen = np.ascontiguousarray(seen)
                seen = set_back(seen, top, rows, self._metric, distance, self.distance.between)
            else:
                seen = seen[rows]
            if part == wanted:
                return np.ascontiguousarray(seen[:, cols])
            out[part.slices(wanted)] = seen[:, cols]
        return out
