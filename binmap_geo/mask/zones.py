"""Reading zones, and `inside` and `outside`: the cells for which a rule holds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import partly_inside, window_around
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import warn
from binmap_geo.geo.crs import Fallback, check_both_or_neither
from binmap_geo.geo.datums import check_datum
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.layer import Layer, polygons_only
from binmap_geo.geo.outlines import outline
from binmap_geo.mask.rule import Source
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.vectors.layers import read_layer


def read_polygons(
    source: LayerLike, option: str, fallback: Fallback, grid: Grid, window: Window, grid_name: str
) -> Layer:
    """Whole and with their fields, after checking that they can be laid on a window of the grid."""
    layer = read_layer(source, fallback, attributes=True, bare_crs=grid.crs)
    check_both_or_neither(layer.name, layer.crs, grid.crs, grid_name)
    check_datum(layer.name, layer.crs, grid, window)
    return polygons_only(layer, option)


class Zones:
    """Polygons on the working grid. As a source, it is 1 in the cells that overlap any."""

    def __init__(self, layer: Layer, grid: Grid, reach: Window) -> None:
        self.name, self.attributes = layer.name, layer.attributes
        self._rings, _, owners, self._errors = outline(layer, grid, reach.grown(1, 1)).only_rings()
        self._starts = np.searchsorted(owners, np.arange(len(layer.shapes) + 1))
        if next(self.windows(reach), None) is None:
            warn(
                f"No zone of {layer.name} lies in the area searched, so its rule holds nowhere. "
                "Check where they lie, and their CRS."
            )

    def windows(self, reach: Window) -> Iterator[tuple[int, Window]]:
        """The index of each zone that lies there, and the box round that part of it."""
        for k in np.flatnonzero(np.diff(self._starts)).tolist():
            rings = self._rings[self._starts[k] : self._starts[k + 1]]
            if (window := window_around(rings).grown(1, 1).clipped(reach)).rows:
                yield k, window

    def overlap(self, zone: int, window: Window) -> Array:
        edges = slice(self._starts[zone], self._starts[zone + 1])
        return partly_inside(window, self._rings[edges], self._errors[edges])

    def states(self, window: Window, notes: set[str]) -> Array:
        return partly_inside(window, self._rings, self._errors)


@dataclass
class Scope:
    """As a source, it is 1 where the rule holds."""

    inside: Source | None  # 1 in the cells that overlap a zone.
    outside: Source | None  # 1 in those that lie wholly within an exception.

    def states(self, window: Window, notes: set[str]) -> Array:
        holds = np.ones((window.rows, window.cols), np.uint8)
        if self.inside:
            holds &= self.inside.states(window, notes)
        if self.outside:
            holds &= self.outside.states(window, notes) ^ 1
        return holds
