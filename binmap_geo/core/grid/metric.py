"""How large the cells of each row are, in whatever unit the caller measures in."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from binmap_geo.core.runtime.jit import Array

# Lengths this close are equal, so that rounding error never costs a cell.
TOLERANCE = 1e-9


def exact_sums(steps: Array) -> Array:
    """Running totals whose differences are exact, so equal blocks tie wherever they lie."""
    total = float(steps.sum())
    quantum = 2.0 ** (math.frexp(total)[1] - 52)
    return np.concatenate([[0.0], np.cumsum(np.round(steps / quantum) * quantum)])


def cells_to_cover(length: float | Array, cell: float | Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        cells = np.ceil(np.nan_to_num(np.divide(length, cell)) * (1 - TOLERANCE))
    return np.minimum(cells, 2.0**40).astype(np.int64)


def cells_within(length: float | Array, cell: float | Array) -> Array:
    with np.errstate(divide="ignore"):
        cells = np.floor(np.divide(length, cell) * (1 + TOLERANCE))
    return np.minimum(cells, 2.0**40).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Metric:
    """One entry for each row edge. Widths rise to at most one peak, at the equator."""

    ys: Array  # Distance from the top edge.
    widths: Array  # Width of one cell.
    areas: Array  # Area of one column, from the top edge.
    uniform: bool
    col_radians: float = 0.0  # Longitude that a column spans, in radians; 0 on a plane.
    skew: float = 1.0  # On a sheared grid, true distances are at least this share of ours.

    @classmethod
    def flat(cls, rows: int, width: float = 1, height: float = 1, shear: float = 0) -> "Metric":
        """`shear` is the cosine of the angle between the grid's axes."""
        heights = np.full(rows, float(height))
        areas = exact_sums(heights * width * math.sqrt(1 - shear**2))
        widths = np.full(rows + 1, float(width))
        return cls(exact_sums(heights), widths, areas, True, skew=math.sqrt(1 - abs(shear)))

    @property
    def row_widths(self) -> Array:
        """Each row's width on its narrower edge."""
        return np.minimum(self.widths[:-1], self.widths[1:])

    def blocks(self, row: Array, rows: Array, cols: Array) -> tuple[Array, Array, Array]:
        """The width on the narrower edge, the height and the area of blocks of cells."""
        width = cols * np.minimum(self.widths[row], self.widths[row + rows])
        area = cols * (self.areas[row + rows] - self.areas[row])
        return width, self.ys[row + rows] - self.ys[row], area

    def safe_widths(self, widths: Array, distance: float) -> Array:
        """Widths that never overstate a gap: the shortest way east is not along a parallel."""
        widths = np.maximum(widths, 1e-12)
        bow = distance * self.col_radians / (2 * widths)
        return np.where(bow < 1, widths * (1 - bow**2 / 2), 1e-12)

    def reach(self, distance: float) -> tuple[int, int]:
        """The most rows and columns that can lie within `distance` of a cell."""
        distance /= self.skew
        rows = cells_to_cover(distance, self._least_height)
        # Widths have one peak, so the narrowest is at an end.
        cols = cells_to_cover(distance, self.safe_widths(self.widths[[0, -1]], distance).min())
        return int(rows), int(cols)

    @cached_property
    def _least_height(self) -> float:
        return float(np.diff(self.ys).min())
