"""Squares: k × k cells, or where cells are oblong, the block with the longest shorter side."""

from collections.abc import Iterable

import numpy as np

from binmap_geo.core.bitmap import Bitmap
from binmap_geo.core.cells import Found, Window
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE, Metric, cells_to_cover
from binmap_geo.core.patterns import maximal_squares, side_tables
from binmap_geo.core.rectangle import scan_rectangles
from binmap_geo.core.spans import span_area
from binmap_geo.core.square import scan_squares
from binmap_geo.errors import DataError, warn
from binmap_geo.mask.recipe import Recipe
from binmap_geo.results import MAX_FEATURES
from binmap_geo.search.regions import Region
from binmap_geo.search.shapes.shape import MEASURES, Site, SolidShape

SQUARE_ENOUGH = 1.01


class Square(SolidShape):
    fields = (*MEASURES, "side_cells", "side_m")

    def scan(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        return scan_squares(strips, top, above)

    def side_cells(self, rows: Array) -> Array:
        return rows

    def side(self, windows: Array, metric: Metric) -> Array:
        row, _, rows, cols = windows.T
        return np.minimum(*metric.blocks(row, rows, cols)[:2]) * self.side_cells(rows) / rows

    def allows(self, window: Window) -> bool:
        _, _, side, area = self.selection
        slack, metric_for = 1 - TOLERANCE, self.grid.metric_for
        if side and self.side(np.array(window), metric_for(side)) < side.value * slack:
            return False
        return not area or span_area(self.spans(window), metric_for(area)) >= area.value * slack

    def columns(self, windows: Array, turned: Array) -> dict[str, Array]:
        (_, _, rows, cols), ground = windows.T, self.grid.ground
        return super().columns(windows, turned) | {
            "side_cells": np.where(rows == cols, self.side_cells(rows), np.nan),
            "side_m": self.side(windows, ground) if ground else np.full(len(rows), np.nan),
        }

    def _least_side(self) -> int:
        """No square with fewer cells a side can be large enough, wherever it lies."""
        (_, _, side, area), sides = self.selection, [1]
        if side:
            metric = self.grid.metric_for(side)
            cell = min(metric.widths.max(), np.diff(metric.ys).max())
            sides.append(int(cells_to_cover(side.value, cell)))
        if area:
            cell = np.diff(self.grid.metric_for(area).areas).max()
            sides.append(int(cells_to_cover(area.value**0.5, cell**0.5)))
        return max(sides)

    def all_maximal(self, region: Region) -> list[Site]:
        window = region.window
        bits = Bitmap(window, region.strips())
        upwards = ((strip.row, bits.read(strip)) for strip in reversed(window.strips()))
        tables = side_tables(upwards, window.cols, "solid")
        found, count = [], 0
        for squares in maximal_squares(tables, window.cols, self._least_side()):
            found.append(squares)
            if (count := count + len(squares)) > MAX_FEATURES:
                raise DataError(
                    f"--all finds over {MAX_FEATURES:,} squares, the limit. Raise --min-side."
                )
        row, col, side = np.concatenate(found).T
        rows = np.column_stack([row, col + window.col, side, side])[np.lexsort((col, row, -side))]
        return [Site(square) for square in map(Window._make, rows.tolist()) if self.allows(square)]


class SquareOnGround(Square):
    def scan(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        assert self.grid.ground is not None
        return scan_rectangles(strips, top, above, self.grid.ground, by_side=True)


def cells_are_square(recipe: Recipe) -> bool:
    return recipe.cells or recipe.grid.stretch(recipe.window) <= SQUARE_ENOUGH


def warn_unless_square(recipe: Recipe, what: str) -> None:
    if not cells_are_square(recipe):
        warn(
            f"{what} counted in cells, and those of {recipe.name} are up to "
            f"{recipe.grid.stretch(recipe.window):.3g} times as long as wide on the ground. "
            "For square cells, use --crs and --res."
        )
