"""What a region must be, as limits in cells wherever it lies."""

import math
from dataclasses import dataclass, field

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import TOLERANCE, cells_to_cover, cells_within
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.shapes.region import Limits
from binmap_geo.errors import DataError, OptionError
from binmap_geo.geo.grid import Grid
from binmap_geo.search.fit import Footprint
from binmap_geo.units import Amount

_MOST_CELLS, _LONGEST = 1_000_000, 4000  # Of a region, and of its window's side.


@dataclass(frozen=True)
class Wanted:
    grid: Grid
    area: Amount
    min_side: Amount | None
    max_side: Amount | None
    _known: dict[tuple[int, int, bool], Limits] = field(default_factory=dict)

    def _times_root(self, factor: float, said: str) -> Amount:
        return self.area._replace(value=factor * math.sqrt(self.area.value), said=said)

    @property
    def _narrowest(self) -> Amount:
        return self.min_side or self._times_root(1 / 4, "The default --min-side")

    @property
    def _longest(self) -> Amount:
        return self.max_side or self._times_root(2, "The default --max-side")

    @property
    def footprint(self) -> Footprint:
        """No region reaches beyond it."""
        side = self._longest
        return Footprint(side.value, side.value, self.grid.metric_for(side))

    def areas(self, window: Window) -> Array:
        """Of a cell in each row, in the unit of the area."""
        return np.diff(self.grid.metric_for(self.area).areas[window.row : window.bottom + 1])

    def _cell(self, amount: Amount, window: Window, largest: bool) -> Array:
        """The height and width of a window's largest or smallest cells."""
        metric, edges = self.grid.metric_for(amount), slice(window.row, window.bottom + 1)
        sides = np.diff(metric.ys[edges]), metric.widths[edges].clip(1e-9)
        return np.array([side.max() if largest else side.min() for side in sides])

    def limits(self, window: Window, lenient: bool = False) -> Limits:
        """Cells may differ by row. These hold all over a window, or if `lenient`, somewhere."""
        key = (0, 0, lenient) if self._is_uniform else (window.row, window.rows, lenient)
        if key not in self._known:
            self._known[key] = self._limits(window, lenient)
        return self._known[key]

    @property
    def _is_uniform(self) -> bool:
        return self.grid.ground is None or self.grid.ground.uniform

    def _limits(self, window: Window, lenient: bool) -> Limits:
        least, most, root = self._narrowest, self._longest, self._times_root(1, "")
        rows, cols = cells_to_cover(least.value, self._cell(least, window, lenient)).tolist()
        longest = cells_within(most.value, self._cell(most, window, not lenient))
        if not self.max_side:  # However large the cells, the default leaves room for the area.
            longest = np.maximum(
                longest, cells_to_cover(root.value, self._cell(root, window, False))
            )
        areas = self.areas(window)
        too_large = self.area.value + cols * float(areas.max() if lenient else areas.min())
        return Limits(rows, cols, int(longest[0]), int(longest[1]), self.area.value, too_large)

    def squares(self, window: Window) -> list[tuple[int, int]]:
        """Rows and columns of the largest square within the area: on the ground, and in cells."""
        root, limits = self._times_root(1, ""), self.limits(window)
        rows, cols = cells_within(root.value, self._cell(root, window, True)).tolist()
        side = math.isqrt(int(cells_within(self.area.value, float(self.areas(window).max()))))
        return [
            (rows, cols)
            for rows, cols in dict.fromkeys([(rows, cols), (side, side)])
            if limits.rows <= rows <= limits.most_rows and limits.cols <= cols <= limits.most_cols
        ]

    def is_exactly(self, square: tuple[int, int], window: Window) -> bool:
        return math.prod(square) * self.areas(window).min() >= self.area.value * (1 - TOLERANCE)

    def check(self, window: Window) -> None:
        """Refuse limits that no region can meet, even where cells are the largest."""
        row = window.row + int(self.areas(window).argmax())
        limits, cell = self.limits(here := Window(row, 0, 1, 1), True), float(self.areas(here)[0])
        area, least, most = self.area.said, self._narrowest.said, self._longest.said
        if limits.rows > limits.most_rows or limits.cols > limits.most_cols:
            raise OptionError(f"{least}, in whole cells, is more than {most}.")
        if limits.rows * limits.cols * cell >= limits.too_large * (1 - TOLERANCE):
            block = f"{limits.rows:,} × {limits.cols:,} cells"
            raise OptionError(f"{least} makes a block of {block}, which is more than {area}.")
        if limits.most_rows * limits.most_cols * cell < limits.area * (1 - TOLERANCE):
            raise OptionError(
                f"{area} does not fit in a window of {most}, which is {limits.most_rows:,} × "
                f"{limits.most_cols:,} whole cells. Allow a longer side."
            )
        cells = f"{limits.area / cell:,.0f} cells"
        if limits.area / cell > _MOST_CELLS * (1 + TOLERANCE):
            raise DataError(
                f"{area} is {cells}; the limit is {_MOST_CELLS:,}. Use a coarser --res."
            )
        if max(min(limits.most_rows, window.rows), min(limits.most_cols, window.cols)) > _LONGEST:
            raise DataError(f"{most} is over the limit of {_LONGEST:,} cells. Use a coarser --res.")
