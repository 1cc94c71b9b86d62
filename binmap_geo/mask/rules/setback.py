"""`--setback`: keeping a distance from every cell that is unsuitable by now."""

import numpy as np

from binmap_geo.core.cells import SUITABLE, Window
from binmap_geo.core.spacing import set_back
from binmap_geo.errors import DataError
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.options.inputs import Quantity
from binmap_geo.units import Amount

MAX_SETBACK_CELLS = 20_000


class Setback(Rule):
    kind = "setback"

    def __init__(self, distance: Amount, inputs: Inputs) -> None:
        self.label, self._distance = distance.said, distance
        self._grid, self._scale = inputs.grid, inputs.scale
        if (rows := self.halo(inputs.reach)[0]) > MAX_SETBACK_CELLS:
            raise DataError(
                f"{distance.said} is {rows:,} cells; the limit is {MAX_SETBACK_CELLS:,}. "
                "Check its unit, or use coarser cells with --res."
            )
        seen = inputs.visible(inputs.reach.grown(*self.halo(inputs.reach)))
        self._top, self._metric = seen.row, inputs.grid.part(seen).metric_for(distance)

    def halo(self, window: Window) -> tuple[int, int]:
        most = max(self._scale.widened(self._distance, t) for _, t in self._scale.tiles(window))
        return self._grid.reach(self._grid.metric_for(self._distance), most, window)

    def apply(self, piece: Piece) -> None:
        cells = (piece.states == SUITABLE).view(np.uint8)
        for part, tile in self._scale.tiles(piece.wanted):
            around = part.grown(*self.halo(part)).clipped(piece.window)
            seen, (rows, cols) = cells[around.slices(piece.window)], part.slices(around)
            distance, top = self._scale.widened(self._distance, tile), around.row - self._top
            kept = set_back(np.ascontiguousarray(seen), top, rows, self._metric, distance)
            lost = np.bitwise_xor(kept, seen[rows], out=kept)
            piece.states[part.slices(piece.window)] ^= lost[:, cols]

    def advice(self) -> str:
        return "Try a smaller one, or ignore specks with --fill-holes."


def build(given: Quantity, inputs: Inputs) -> list[Rule]:
    distance = inputs.length(given, "--setback")
    inputs.note_if_coarse(distance)
    return [Setback(distance, inputs)] if distance.value else []
