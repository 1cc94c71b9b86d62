"""Squares: k × k cells, or where cells are oblong, the block with the longest shorter side."""

from collections.abc import Iterable

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Found, Window
from binmap_geo.core.grid.gauge import Gauge, worths_of
from binmap_geo.core.grid.metric import TOLERANCE, Metric
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.patterns import maximal_squares, side_tables
from binmap_geo.core.shapes.rectangle import Limits, scan_rectangles
from binmap_geo.core.shapes.square import scan_squares
from binmap_geo.errors import DataError, warn
from binmap_geo.mask.recipe import Recipe
from binmap_geo.results import MAX_FEATURES
from binmap_geo.search.shapes.rectangle import size_limits
from binmap_geo.search.shapes.shape import MEASURES, Selection, Site, SolidShape
from binmap_geo.search.tracts import Tract

SQUARE_ENOUGH = 1.01


class Square(SolidShape):
    fields: tuple[str, ...] = (*MEASURES, "side_cells", "side_m")
    step = 1  # The rows that a side one cell longer adds.

    def __init__(self, recipe: Recipe, selection: Selection) -> None:
        super().__init__(recipe, selection)
        on_the_ground = cells_are_square(recipe) and not recipe.metric.uniform
        metric = recipe.metric if on_the_ground else self.grid.in_cells
        self.gauge = Gauge(metric.ys, metric.widths, self._least_sides(), self.step)

    def scan(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        return scan_squares(strips, top, above, self.gauge)

    def side_cells(self, rows: Array) -> Array:
        return (rows - 1) // self.step + 1

    def side(self, row: Array, rows: Array, cols: Array, metric: Metric) -> Array:
        return np.minimum(*metric.blocks(row, rows, cols)[:2]) * self.side_cells(rows) / rows

    def area(self, row: Array, rows: Array, cols: Array, metric: Metric) -> Array:
        return metric.blocks(row, rows, cols)[2]

    def _large_enough(self, row: Array, rows: Array) -> Array:
        enough = np.ones(len(row), bool)
        for least, measure in (
            (self.selection.min_side, self.side),
            (self.selection.min_area, self.area),
        ):
            if least:
                found = measure(row, rows, rows, self.grid.metric_for(least))
                enough &= found >= least.value * (1 - TOLERANCE)
        return enough

    def _least_sides(self) -> Array:
        """For each top row, the shortest side in cells that meets the limits."""
        row = np.arange(self.grid.rows)
        low, high = np.ones_like(row), self.side_cells(self.grid.rows - row) + 1
        while (self.selection.min_side or self.selection.min_area) and (open_ := low < high).any():
            middle = (low + high)[open_] // 2
            enough = self._large_enough(row[open_], (middle - 1) * self.step + 1)
            low[open_] = np.where(enough, low[open_], middle + 1)
            high[open_] = np.where(enough, middle, high[open_])
        return low

    def allows(self, window: Window) -> bool:
        if not (self.selection.min_side or self.selection.min_area):
            return True
        # Only beside a pole, where a longer side can be a narrower one, does this ever fail.
        return bool(self._large_enough(np.array([window.row]), np.array([window.rows]))[0])

    def columns(self, windows: Array, turned: Array) -> dict[str, Array]:
        (row, _, rows, cols), ground = windows.T, self.grid.ground
        unknown = np.full(len(row), np.nan)
        return super().columns(windows, turned) | {
            "side_cells": np.where(rows == cols, self.side_cells(rows), np.nan),
            "side_m": self.side(row, rows, cols, ground) if ground else unknown,
            "area_m2": self.area(row, rows, cols, ground) if ground else unknown,
        }

    def all_maximal(self, tract: Tract) -> list[Site]:
        window = tract.window
        bits = Bitmap(window, tract.strips())
        upwards = ((strip.row, bits.read(strip)) for strip in reversed(window.strips()))
        tables = side_tables(upwards, window.cols, "solid")
        found, count = [], 0
        for squares in maximal_squares(
            tables, window.cols, int(self.gauge.least[window.row : window.bottom].min())
        ):
            squares = squares[self._large_enough(squares[:, 0], squares[:, 2])]
            found.append(squares)
            if (count := count + len(squares)) > MAX_FEATURES:
                raise DataError(
                    f"--all finds over {MAX_FEATURES:,} squares, the limit. Raise --min-side."
                )
        row, col, side = np.concatenate(found).T
        worths = worths_of(self.gauge, row, side)
        rows = np.column_stack([row, col + window.col, side, side])[np.lexsort((col, row, -worths))]
        return [Site(Window(*square)) for square in rows.tolist()]


class SquareOnGround(Square):
    def __init__(self, recipe: Recipe, selection: Selection) -> None:
        super().__init__(recipe, selection)
        self._metric, self._limits = recipe.metric, size_limits(recipe, selection, Limits())

    def scan(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        return scan_rectangles(strips, top, above, self._metric, self._limits, by_side=True)

    def allows(self, window: Window) -> bool:
        return True


def cells_are_square(recipe: Recipe) -> bool:
    return recipe.cells or recipe.grid.stretch(recipe.extent) <= SQUARE_ENOUGH


def warn_unless_square(recipe: Recipe, what: str) -> None:
    if not cells_are_square(recipe):
        warn(
            f"{what} counted in cells, and those of {recipe.name} are up to "
            f"{recipe.grid.stretch(recipe.extent):.3g} times as long as wide on the ground. "
            "For square cells, use --crs and --res."
        )
