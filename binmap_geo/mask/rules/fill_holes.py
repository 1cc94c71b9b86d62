"""`--fill-holes`: giving back small specks that `--where` rejected."""

from dataclasses import dataclass

import numpy as np

from binmap_geo import units
from binmap_geo.core.grid.cells import BARRED, UNSUITABLE, Window, bar
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.patches.components import small_patches
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.grid import Grid
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.regrid import Regridded
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.options.inputs import Quantity


@dataclass
class Filled:
    """A source without its specks, which are measured on its own grid."""

    source: Source
    grid: Grid
    area: units.Amount

    def states(self, window: Window, notes: set[str]) -> Array:
        """Look further and further round the window, until every speck in it is seen whole."""
        areas, margin = np.diff(self.grid.metric_for(self.area).areas), 16
        while True:
            around = window.grown(margin, margin)
            # A speck may go right round the globe, where wider windows would count it twice.
            if wraps := 0 < self.grid.lap_cols <= around.cols:
                around = around._replace(col=window.col, cols=self.grid.lap_cols)
            states = self.source.states(around, notes)
            row_areas = areas.take(np.arange(around.row, around.bottom), mode="clip")
            limit, rejected = self.area.value * (1 - TOLERANCE), states == UNSUITABLE
            inner = window.clipped(around).slices(around)
            if (small := small_patches(rejected, inner, row_areas, limit, True, wraps)) is not None:
                filled = np.asarray(states[inner] | small)
                return filled.take(np.arange(window.cols), axis=1, mode="wrap") if wraps else filled
            margin *= 4


@dataclass
class FillHoles(Rule):
    kind = "fill holes"
    label: str
    filled: Source

    def apply(self, piece: Piece) -> None:
        barred = piece.states == BARRED  # They lie outside the study area.
        piece.states[:] = piece.read(self.filled)
        bar(piece.states, barred.view(np.uint8))


def build(given: Quantity, inputs: Inputs) -> list[Rule]:
    area, first = units.area(given, "--fill-holes", inputs.cells), inputs.first
    if isinstance(first, Regridded) and (area.in_cells or first.source_grid.ground):
        return [FillHoles(area.said, first.of(Filled(first.source, first.source_grid, area)))]
    inputs.grid.metric_for(area)
    return [FillHoles(area.said, Filled(first, inputs.grid, area))]
