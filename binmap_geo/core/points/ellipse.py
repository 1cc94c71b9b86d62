"""A spacing between points, which may differ by direction."""

import math
from typing import NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array, inlined, kernel


class Ellipse(NamedTuple):
    """A step of (x, y) on the ground is too short if xx x² + xy x y + yy y² is under 1."""

    xx: float
    xy: float
    yy: float
    ys: Array  # Each row edge's distance from the first.
    widths: Array  # A cell's width at each, which is never overstated.
    period: float  # Columns round the Earth, or 0.

    def reach(self) -> tuple[float, float]:
        """The most rows and columns that can lie between two points that are too near."""
        scale = 2 / math.sqrt(4 * self.xx * self.yy - self.xy**2)
        down = scale * math.sqrt(self.xx) / np.diff(self.ys).min()
        return float(down), float(scale * math.sqrt(self.yy) / self.widths.min())

    def rows(self, top: int, count: int) -> "Ellipse":
        """For a window that starts so many rows further down."""
        edges = slice(top, top + count + 1)
        return self._replace(ys=self.ys[edges], widths=self.widths[edges])


@inlined
def along(values: Array, row: float) -> float:
    i = min(max(int(row), 0), values.size - 2)
    return values[i] + (row - i) * (values[i + 1] - values[i])


@inlined
def squared_gap(ellipse: Ellipse, a: tuple[float, float], b: tuple[float, float]) -> float:
    """Between two (row, column) points, in spacings."""
    x = (b[1] - a[1]) * math.sqrt(along(ellipse.widths, a[0]) * along(ellipse.widths, b[0]))
    y = along(ellipse.ys, b[0]) - along(ellipse.ys, a[0])
    return ellipse.xx * x * x + ellipse.xy * x * y + ellipse.yy * y * y


@kernel
def in_spacings(ellipse: Ellipse, height: float, width: float) -> tuple[float, float, float]:
    """(a, b, c), for cells of a size: a step is (a cols + b rows, c rows) where spacing is a
    circle."""
    a = math.sqrt(ellipse.xx)
    b = ellipse.xy / (2 * a)
    return a * width, b * height, math.sqrt(ellipse.yy - b * b) * height


@kernel
def ellipse_spans(ellipse: Ellipse, row: float, col: float, pitch: tuple[float, float]) -> Array:
    """The places too near a point, as spans, on a lattice whose first is half a pitch in."""
    xx, xy, yy, ys, widths, _ = ellipse
    reach, y0 = math.sqrt(4 * xx / (4 * xx * yy - xy**2)), along(ys, row)
    first = int(max(np.searchsorted(ys, y0 - reach) - 1, 0) / pitch[0])
    end = math.ceil(min(np.searchsorted(ys, y0 + reach), ys.size - 1) / pitch[0])
    spans = np.zeros((end - first, 3), np.int64)
    for i in range(first, end):
        other = min((i + 0.5) * pitch[0], ys.size - 1)
        y, width = along(ys, other) - y0, math.sqrt(along(widths, row) * along(widths, other))
        room, spans[i - first, 0] = (xy * y) ** 2 - 4 * xx * (yy * y * y - (1 - 1e-9)), i
        if room > 0:
            # At a pole cells have next to no width, so the ends are kept within an integer's range.
            left = min(max((-xy * y - math.sqrt(room)) / (2 * xx * width), -1e9), 1e9)
            right = min(max((-xy * y + math.sqrt(room)) / (2 * xx * width), -1e9), 1e9)
            spans[i - first, 1] = math.floor((col + left) / pitch[1] - 0.5) + 1
            spans[i - first, 2] = math.ceil((col + right) / pitch[1] - 0.5)
    return spans
