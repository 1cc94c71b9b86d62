"""Scores: anything that gives values on the working grid."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from binmap_geo.core.grid.cells import NODATA, SUITABLE, Window
from binmap_geo.core.lines.segments import window_around
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.coverage import cell_means, mean_in
from binmap_geo.geo.grid import Grid
from binmap_geo.mask.layers import LayerSource
from binmap_geo.mask.wording import capital, plain_name
from binmap_geo.readers.rasters.field import Field


class Scores(ABC):
    """A new kind needs a `name`, the working `grid` and `read`. Searches know nothing else of it.

    If its values lie on a grid of their own, `_located` and `_on_own_grid` make the mean under a
    rotated site exact on that.
    """

    name: str
    grid: Grid  # On which `_on_own_grid` reads.
    units: str | None = None
    fields: Sequence[Field] = ()  # The rasters that it reads, which a run closes at its end.
    layers: Sequence[LayerSource] = ()  # Those that a run reads before its first pass.
    terms: Sequence["Scores"] = ()  # Those of which it is a mean. Each site reports them.
    is_on_working_grid = True
    is_complete = False  # Whether every cell surely has a score.

    @property
    def title(self) -> str:
        """In words, with its unit."""
        return capital(plain_name(self.name)) + (f" ({self.units})" if self.units else "")

    @abstractmethod
    def read(self, window: Window) -> Array:
        """(rows, cols) floats, with NaN where there is none. Never write to them."""

    def states(self, window: Window, notes: set[str]) -> Array:
        """Which cells have a score, for the rule that takes the others out of a mask."""
        return np.where(np.isfinite(self.read(window)), np.uint8(SUITABLE), np.uint8(NODATA))

    def _located(self, points: Array) -> Array:
        """(n, 2) working columns and rows, as those of `grid`."""
        return points

    def _on_own_grid(self, window: Window) -> Array:
        return self.read(window)

    def _round(self, points: Array) -> tuple[Array, Window, Array]:
        """The values round (n, 2) working points, their window, and the points in that."""
        located, whole = self._located(points), self.grid.whole.grown(0, self.grid.lap_cols)
        window = window_around(np.nan_to_num(located)).clipped(whole)
        values = self._on_own_grid(window) if window.rows else np.empty((0, 0))
        return values.astype(float, copy=False), window, located - (window.col, window.row)

    def on_lattice(self, knots: Array, step: int, cells: Window, rim: tuple[float, float]) -> Array:
        """The true mean in the cells of a turned grid, as `cell_means` takes them.

        `knots` is (i, j, 2): the working column and row of every `step`-th corner.
        """
        values, _, located = self._round(knots.reshape(-1, 2))
        moved = np.ascontiguousarray(located.T).reshape(2, *knots.shape[:2])
        return np.asarray(cell_means(values, moved, step, cells, rim))

    def mean_under(self, rings: Array) -> float:
        """Under (n, 4) segments on the working grid."""
        (values, window, located), grid = self._round(rings.reshape(-1, 2)), self.grid
        areas = np.diff((grid.ground or grid.in_cells).areas[window.row : window.bottom + 1])
        return float(mean_in(values, areas, np.ascontiguousarray(located).reshape(-1, 4)))
