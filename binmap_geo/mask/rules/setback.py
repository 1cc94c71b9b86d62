"""`--setback`: keeping a distance from every cell that is unsuitable by now."""

import numpy as np

from binmap_geo.core.cells import SUITABLE, Window
from binmap_geo.core.spacing import set_back
from binmap_geo.errors import DataError
from binmap_geo.geo.grid import Grid
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.options.inputs import Quantity
from binmap_geo.units import Amount

MAX_SETBACK_CELLS = 20_000


class Setback(Rule):
    kind = "setback"

    def __init__(self, distance: Amount, grid: Grid) -> None:
        self.label, self._distance = distance.said, distance.value
        self._grid, self._metric = grid, grid.metric_for(distance)

    def halo(self, window: Window) -> tuple[int, int]:
        return self._grid.reach(self._metric, self._distance, window)

    def apply(self, piece: Piece) -> None:
        cells = (piece.states == SUITABLE).view(np.uint8)
        rows = piece.wanted.slices(piece.window)[0]
        kept = set_back(cells, piece.window.row, rows, self._metric, self._distance)
        piece.states[rows] ^= np.bitwise_xor(kept, cells[rows], out=kept)

    def advice(self) -> str:
        return "Try a smaller one, or ignore specks with --fill-holes."


def build(given: Quantity, inputs: Inputs) -> list[Rule]:
    distance = inputs.length(given, "--setback")
    if not distance.value:
        return []
    rule = Setback(distance, inputs.grid)
    if (rows := rule.halo(inputs.reach)[0]) > MAX_SETBACK_CELLS:
        raise DataError(
            f"{distance.said} is {rows:,} cells; the limit is {MAX_SETBACK_CELLS:,}. "
            "Check its unit, or use coarser cells with --res."
        )
    return [rule]
