"""The distance to keep between sites, for every shape."""

from dataclasses import dataclass
from typing import NamedTuple

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import Metric
from binmap_geo.core.grid.spacing import spread
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.scale import Scale
from binmap_geo.geo.seam import with_other_laps
from binmap_geo.mask.recipe import Recipe
from binmap_geo.units import Amount


class Gap(NamedTuple):
    """A spacing as kernels take it, for one part of one grid."""

    distance: float  # In the metric's unit.
    metric: Metric
    period: float = 0.0  # The columns in a lap of the Earth, if the grid has such.


@dataclass(frozen=True)
class Spacing:
    """It holds on the ground, so it is widened wherever the map stretches lengths."""

    amount: Amount | None
    grid: Grid
    scale: Scale

    @classmethod
    def of(cls, recipe: Recipe, amount: Amount | None) -> "Spacing":
        return cls(amount, recipe.grid, recipe.scale)

    def on_map(self, window: Window) -> Amount | None:
        """What is enough for any two sites in a window."""
        return self.amount and self.amount._replace(value=self.scale.widened(self.amount, window))

    def distance(self, window: Window) -> float:
        widened = self.on_map(window)
        return widened.value if widened else 0.0

    def gap(self, window: Window) -> Gap:
        metric = self.grid.metric_for(self.amount) if self.amount else self.grid.in_cells
        return Gap(self.distance(window), metric, self.grid.period)

    def around(self, spans: Array) -> Array:
        """The spans that a site denies to later ones, from its own."""
        if not self.amount:
            return spans
        distance, metric, period = self.gap(bounding_window(spans))
        return with_other_laps(spread(spans, metric, distance), period, self.grid.cols)
