"""`--setback`: keeping a distance from every cell that is unsuitable by now."""

from dataclasses import dataclass

import numpy as np

from binmap_geo.core.grid.cells import SUITABLE, Window
from binmap_geo.mask.distances import Clearance, Distance
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.options.inputs import Quantity


@dataclass
class Setback(Rule):
    kind = "setback"
    label: str
    clearance: Clearance

    def halo(self, window: Window) -> tuple[int, int]:
        return self.clearance.distance.halo(window)

    def apply(self, piece: Piece) -> None:
        cells = (piece.states == SUITABLE).view(np.uint8)
        wanted, kept = (
            piece.wanted.slices(piece.window),
            self.clearance.kept(cells, piece.window, piece.wanted),
        )
        piece.states[wanted] ^= np.bitwise_xor(kept, cells[wanted], out=kept)

    def advice(self) -> str:
        return "Try a smaller one, or ignore specks with --fill-holes."


def build(given: Quantity, inputs: Inputs) -> list[Rule]:
    amount = inputs.length(given, "--setback")
    inputs.note_if_coarse(amount)
    if not amount.value:
        return []
    return [Setback(amount.said, Clearance(Distance(amount, inputs), inputs.reach))]
