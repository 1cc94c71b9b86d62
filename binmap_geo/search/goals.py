"""The solid shapes behind one interface, and the options that limit them."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from binmap_geo.core.cells import Found, Window, counter_type
from binmap_geo.core.diamond import diamond_in_strip, scan_diamonds
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE, Metric, cells_to_cover
from binmap_geo.core.rectangle import Limits, scan_rectangles
from binmap_geo.core.spans import block_spans, diamond_spans, span_area
from binmap_geo.core.square import scan_squares
from binmap_geo.errors import OptionError, warn
from binmap_geo.geo.grid import Grid
from binmap_geo.mask.recipe import Recipe
from binmap_geo.units import Amount

SQUARE_ENOUGH = 1.01


class Selection(NamedTuple):
    """The site options, parsed."""

    top: int
    spacing: Amount | None = None
    min_side: Amount | None = None
    min_area: Amount | None = None


@dataclass(frozen=True)
class Goal:
    """The largest k×k square. Columns in and out count from the left of the cells given."""

    grid_rows: int
    diamond = False

    @property
    def counter(self) -> type:
        return counter_type(self.grid_rows)

    def scan(self, strips: Iterable[Array], window: Window) -> Found | None:
        """The best in a window, in one pass from its top."""
        return self._below(strips, window.row, np.zeros(window.cols, self.counter))

    def in_band(self, cells: Array, top: int, above: Array, below: Array) -> Found | None:
        """The best that belongs to one band of rows. Every shape belongs to some band."""
        return self._below([cells], top, above)

    def _below(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        return scan_squares(strips, top, above)

    def spans(self, window: Window) -> Array:
        return diamond_spans(window) if self.diamond else block_spans(window)

    def large_enough(self, window: Window, selection: Selection, grid: Grid) -> bool:
        """For shapes of one parameter, the best is too small only if all are."""
        if selection.min_side:
            metric = grid.metric_for(selection.min_side)
            side = min(
                metric.ys[window.bottom] - metric.ys[window.row],
                window.cols * min(metric.widths[window.row], metric.widths[window.bottom]),
            )
            side *= (window.rows + 1) / 2 / window.rows if self.diamond else 1
            if side < selection.min_side.value * (1 - TOLERANCE):
                return False
        if selection.min_area:
            area = span_area(self.spans(window), grid.metric_for(selection.min_area))
            return area >= selection.min_area.value * (1 - TOLERANCE)
        return True


class Diamonds(Goal):
    diamond = True

    def scan(self, strips: Iterable[Array], window: Window) -> Found | None:
        return scan_diamonds(strips, window.row, window.cols)

    def in_band(self, cells: Array, top: int, above: Array, below: Array) -> Found | None:
        return diamond_in_strip(cells, top, above, below)


@dataclass(frozen=True)
class Blocks(Goal):
    """The rectangle of largest area, or with `by_side` the one that is most a square."""

    metric: Metric
    limits: Limits = Limits()  # noqa: RUF009 (immutable)
    by_side: bool = False

    def _below(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        return scan_rectangles(strips, top, above, self.metric, self.limits, by_side=self.by_side)

    def large_enough(self, window: Window, selection: Selection, grid: Grid) -> bool:
        return not self.by_side or super().large_enough(window, selection, grid)


def cells_are_square(recipe: Recipe) -> bool:
    return recipe.cells or recipe.grid.stretch(recipe.window) <= SQUARE_ENOUGH


def warn_unless_square(recipe: Recipe, what: str) -> None:
    if not cells_are_square(recipe):
        warn(
            f"{what} counted in cells, and those of {recipe.name} are up to "
            f"{recipe.grid.stretch(recipe.window):.3g} times as long as wide on the ground. "
            "For square cells, use --crs and --res."
        )


def square_goal(recipe: Recipe) -> Goal:
    if cells_are_square(recipe):
        return Goal(recipe.grid.rows)
    return Blocks(recipe.grid.rows, recipe.metric, by_side=True)


def reachable_aspect(aspect: tuple[float, float], recipe: Recipe) -> tuple[float, float]:
    """Whole cells meet a single ratio only if they are square and it is a simple fraction."""
    low, high = aspect
    square = recipe.cells or recipe.grid.stretch(recipe.window) < 1 + TOLERANCE
    if low < high or (square and abs(Fraction(low).limit_denominator(10) - low) < TOLERANCE):
        return aspect
    warn(f"Whole cells of this grid cannot make --aspect {low:g} exactly, so 1% off is allowed.")
    return max(1.0, low / 1.01), high * 1.01


def rectangle_goal(recipe: Recipe, selection: Selection, aspect: tuple[float, float]) -> Blocks:
    """Where all cells are alike, limits become whole numbers of cells."""
    limits = Limits(min_aspect=aspect[0], max_aspect=aspect[1])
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
    return Blocks(recipe.grid.rows, recipe.metric, limits)
