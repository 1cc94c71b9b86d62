"""Rectangles of largest area, within limits of size and shape."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from binmap_geo.core.grid.cells import Found
from binmap_geo.core.grid.cutouts import Cutouts
from binmap_geo.core.grid.metric import TOLERANCE, cells_to_cover
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.rectangle import Limits, scan_each, scan_rectangles
from binmap_geo.errors import OptionError, warn
from binmap_geo.mask.recipe import Recipe
from binmap_geo.search.rotation.direction import Direction
from binmap_geo.search.shapes.shape import MEASURES, Selection, Site, SolidShape


class Rectangle(SolidShape):
    fields = (*MEASURES, "angle_deg")

    def __init__(
        self,
        recipe: Recipe,
        selection: Selection,
        aspect: tuple[float, float],
        direction: Direction,
    ) -> None:
        super().__init__(recipe, selection)
        self.metric, self.turned = recipe.metric, direction.ways == (True,)
        # Rotated sites can meet any aspect exactly.
        low, high = aspect if direction.rotates else _reachable(aspect, recipe)
        self.limits = size_limits(recipe, selection, Limits(min_aspect=low, max_aspect=high))

    def scan(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        return scan_rectangles(strips, top, above, self.metric, self.limits)

    def largest_in_each(self, cutouts: Cutouts) -> list[Site | None]:
        return [it and self.site(it) for it in scan_each(cutouts, self.metric, self.limits)]


def _reachable(aspect: tuple[float, float], recipe: Recipe) -> tuple[float, float]:
    """Whole cells meet a single ratio only if they are square and it is a simple fraction."""
    low, high = aspect
    square = recipe.cells or recipe.grid.stretch(recipe.extent) < 1 + TOLERANCE
    if low < high or (square and abs(Fraction(low).limit_denominator(10) - low) < TOLERANCE):
        return aspect
    warn(f"Whole cells of this grid cannot make --aspect {low:g} exactly, so 1% off is allowed.")
    return max(1.0, low / 1.01), high * 1.01


def size_limits(recipe: Recipe, selection: Selection, limits: Limits) -> Limits:
    """Where all cells are alike, limits become whole numbers of cells."""
    for amount in filter(None, (selection.min_side, selection.min_area)):
        metric, is_side = recipe.grid.metric_for(amount), amount is selection.min_side
        if metric.uniform and is_side:
            rows, cols = cells_to_cover(amount.value, np.array([metric.ys[1], metric.widths[0]]))
            limits = limits._replace(min_rows=int(rows), min_cols=int(cols))
        elif metric.uniform:
            limits = limits._replace(min_cells=int(cells_to_cover(amount.value, metric.areas[1])))
        elif recipe.cells:
            raise OptionError(f"With --cells on this grid, give {amount.said} in cells (px).")
        elif is_side:
            limits = limits._replace(min_side=amount.value)
        else:
            limits = limits._replace(min_area=amount.value)
    return limits
