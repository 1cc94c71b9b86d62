"""Diamonds: the cells that lie fewer than L steps from a centre."""

from collections.abc import Iterable

import numpy as np

from binmap_geo.core.grid.bands import Band
from binmap_geo.core.grid.cells import Found, Window
from binmap_geo.core.grid.metric import Metric
from binmap_geo.core.grid.spans import diamond_spans
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.diamond import diamond_in_strip, scan_diamonds
from binmap_geo.search.shapes.square import Square


class Diamond(Square):
    step = 2

    def scan(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        return scan_diamonds(strips, top, above.size, self.gauge)

    def best_in_band(self, band: Band) -> Found | None:
        """A diamond belongs to the band of its centre."""
        return diamond_in_strip(band.cells(), band.window.row, band.above, band.below, self.gauge)

    def spans(self, window: Window) -> Array:
        return diamond_spans(window)

    def area(self, row: Array, rows: Array, cols: Array, metric: Metric) -> Array:
        """Its columns reach h rows above and below the centre: twice each, but the longest once."""
        side, sums = self.side_cells(rows), np.append(0, np.cumsum(metric.areas))
        if metric.uniform:
            return np.asarray((2 * side * (side - 1) + 1) * metric.areas[1])
        centre, bottom = row + side, row + rows
        twice = sums[bottom + 1] - 2 * sums[centre] + sums[row]
        return np.asarray(2 * twice - (metric.areas[bottom] - metric.areas[row]))

    def _stepped_outline(self, spans: Array) -> Array:
        rows, left, right = spans.T
        edges = np.column_stack([rows, rows + 1]).ravel()
        return self.on_map(np.repeat([*left, *right[::-1]], 2), np.append(edges, edges[::-1]))

    def columns(self, windows: Array, turned: Array) -> dict[str, Array]:
        outlines = [
            self._stepped_outline(diamond_spans(Window(*block))).item() for block in windows
        ]
        return super().columns(windows, turned) | {"geometry": np.array(outlines, object)}
