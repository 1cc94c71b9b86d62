"""Diamonds: the cells that lie fewer than L steps from a centre."""

from collections.abc import Iterable

import numpy as np

from binmap_geo.core.bands import Band
from binmap_geo.core.cells import Found, Window
from binmap_geo.core.diamond import diamond_in_strip, scan_diamonds
from binmap_geo.core.jit import Array
from binmap_geo.core.spans import diamond_spans, span_area
from binmap_geo.search.shapes.square import Square


class Diamond(Square):
    def scan(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        return scan_diamonds(strips, top, above.size)

    def best_in_band(self, band: Band) -> Found | None:
        """A diamond belongs to the band of its centre."""
        return diamond_in_strip(band.cells(), band.window.row, band.above, band.below)

    def spans(self, window: Window) -> Array:
        return diamond_spans(window)

    def side_cells(self, rows: Array) -> Array:
        return (rows + 1) // 2

    def _stepped_outline(self, spans: Array) -> Array:
        rows, left, right = spans.T
        edges = np.column_stack([rows, rows + 1]).ravel()
        return self.on_map(np.repeat([*left, *right[::-1]], 2), np.append(edges, edges[::-1]))

    def columns(self, windows: Array, turned: Array) -> dict[str, Array]:
        spans, ground = [diamond_spans(Window(*own)) for own in windows], self.grid.ground
        return super().columns(windows, turned) | {
            "area_m2": np.array([span_area(own, ground) if ground else np.nan for own in spans]),
            "geometry": np.array([self._stepped_outline(own).item() for own in spans], object),
        }
