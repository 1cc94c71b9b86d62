"""What a search needs to know of a shape, and the sites that it returns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from binmap_geo.core.grid.bands import Band
from binmap_geo.core.grid.cells import Found, Window, counter_type
from binmap_geo.core.grid.spans import block_spans
from binmap_geo.core.runtime.jit import Array
from binmap_geo.mask.recipe import Recipe
from binmap_geo.search.spacing import Spacing
from binmap_geo.units import Amount

MEASURES = ("row", "col", "rows", "cols", "width_m", "height_m", "area_m2")


class Selection(NamedTuple):
    """Which sites to pick."""

    top: int
    spacing: Amount | None = None
    min_side: Amount | None = None
    min_area: Amount | None = None

    @property
    def amounts(self) -> list[Amount]:
        return [amount for amount in (self.spacing, self.min_side, self.min_area) if amount]


class Site(NamedTuple):
    """Whole cells in a window, or else any outline on the map."""

    window: Window | None
    outline: shapely.Geometry | None = None
    values: Mapping[str, float | str] = {}  # The fields that its window does not tell.
    turned: bool = False  # Whether its width lies along the columns.


def rectangle_site(outline: shapely.Geometry, width: float, height: float, angle: float) -> Site:
    """One that is not whole cells. Its width lies along its angle."""
    measures = {"width_m": width, "height_m": height, "area_m2": width * height}
    return Site(None, outline, measures | {"angle_deg": angle})


class Shape:
    """How sites of one kind appear in a layer. By default they are blocks of cells."""

    fields: tuple[str, ...] = MEASURES

    def __init__(self, recipe: Recipe) -> None:
        # It does not keep the recipe, because it travels to Dask's workers with each task.
        self.grid, self._col_offset = recipe.grid, recipe.col_offset

    def spans(self, window: Window) -> Array:
        return block_spans(window)

    def columns(self, windows: Array, turned: Array) -> dict[str, Array]:
        """The fields and geometry of sites, from rows of (row, col, rows, cols)."""
        row, col, rows, cols = windows.T
        width = height = area = np.full(len(row), np.nan)
        if metric := self.grid.ground:
            width, height, area = metric.blocks(row, rows, cols)
        x = np.array([col, col, col + cols, col + cols])
        y = np.array([row, row + rows, row + rows, row])
        return {
            "row": row,
            "col": (col + self._col_offset) % self.grid.cols,
            "rows": rows,
            "cols": cols,
            "width_m": np.where(turned, height, width),
            "height_m": np.where(turned, width, height),
            "area_m2": area,
            "angle_deg": (self.grid.angle + 90 * turned) % 180,
            "geometry": self.on_map(x.T, y.T),
        }

    def on_map(self, cols: Array, rows: Array) -> Array:
        """Polygons from their corners, which run along the last axis, all the same way round."""
        turning = (cols * np.roll(rows, -1, axis=-1) - rows * np.roll(cols, -1, axis=-1)).sum()
        if turning * self.grid.transform.determinant < 0:  # Shells run anticlockwise on the map.
            cols, rows = (np.roll(it[..., ::-1], 1, axis=-1) for it in (cols, rows))
        return np.asarray(shapely.polygons(np.stack(self.grid.to_map(cols, rows), axis=-1)))


class SolidShape(Shape, ABC):
    """A shape of whole suitable cells, which the greedy search picks.

    Each of its columns must be unbroken, and one row must cross them all. Then a band of rows can
    be searched alone, from the column runs that enter and leave it.
    """

    turned = False

    def __init__(self, recipe: Recipe, selection: Selection) -> None:
        super().__init__(recipe)
        self.spacing = Spacing.of(recipe, selection.spacing)
        self.selection, self.counter = selection, counter_type(recipe.window.rows)

    @abstractmethod
    def scan(self, strips: Iterable[Array], top: int, above: Array) -> Found | None:
        """The best that ends in these strips, with columns counted from their left."""

    def best_in_band(self, band: Band) -> Found | None:
        """The best of those that belong to a band. Every site belongs to some band."""
        return self.scan([band.cells()], band.window.row, band.above)

    def allows(self, window: Window) -> bool:
        """A last check of the best site. The scan must heed the limits itself."""
        return True

    def site(self, window: Window) -> Site:
        return Site(window, turned=self.turned)
