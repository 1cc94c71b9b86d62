"""The cells that lie wholly between two distances of some features."""

import math
from dataclasses import dataclass

import numpy as np

from binmap_geo.core.grid.cells import SUITABLE, Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.mask.distances import Distance, Nearness
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.inside import Inside
from binmap_geo.mask.near_shapes import NearShapes
from binmap_geo.mask.rule import Source
from binmap_geo.readers.vectors.streams import Stream
from binmap_geo.units import Amount


def wholly_near(layer: Stream, distance: Nearness, inputs: Inputs) -> list[Source]:
    """A cell is wholly within the distance if any of these says so."""
    sources: list[Source] = [inputs.add(NearShapes(layer, distance, inputs.reach))]
    if not distance.fills_polygons:  # It does not reach all of a cell inside an area.
        sources.append(inputs.add(Inside(layer, inputs.grid, inputs.reach)))
    return sources


@dataclass
class _Belt:
    too_near: Source | None
    near_enough: list[Source]  # Empty if no distance is too far.

    def holds(self, window: Window, notes: set[str]) -> Array:
        cells = np.full((window.rows, window.cols), not self.near_enough)
        for source in self.near_enough:
            cells |= source.states(window, notes) == SUITABLE
        return cells & (self.too_near.states(window, notes) == 0) if self.too_near else cells


class Between:
    """It measures as --avoid and --near do. `intervals` has rows of (least, greatest)."""

    def __init__(self, layer: Stream, intervals: Array, inputs: Inputs) -> None:
        self._belts = []
        for ends in intervals[intervals[:, 1] >= 0].tolist():
            least, most = (Amount(end, inputs.cells, f"A distance of {end:g}") for end in ends)
            belt = _Belt(None, [])
            if least.value > 0:
                belt.too_near = inputs.add(NearShapes(layer, Distance(least, inputs), inputs.reach))
            if most.value < math.inf:
                belt.near_enough = wholly_near(layer, Nearness(most, inputs), inputs)
            self._belts.append(belt)

    def states(self, window: Window, notes: set[str]) -> Array:
        cells = np.zeros((window.rows, window.cols), bool)
        for belt in self._belts:
            cells |= belt.holds(window, notes)
        return cells.view(np.uint8)
