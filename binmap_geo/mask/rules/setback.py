"""`--setback`: keeping a distance from every cell that is unsuitable by now."""

from dataclasses import dataclass

import numpy as np

from binmap_geo.core.grid.cells import SUITABLE, Window
from binmap_geo.mask.distances import Clearance, Distance
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.mask.wording import Wording, plain_amount
from binmap_geo.options.inputs import Quantity


@dataclass
class Setback(Rule):
    kind = "setback"
    label: str
    clearance: Clearance

    def halo(self, window: Window) -> tuple[int, int]:
        return self.clearance.distance.halo(window)

    def apply(self, piece: Piece) -> None:
        # Obstacles count in all of the piece. Only the `wanted` part, without the halo, changes.
        is_suitable = (piece.states == SUITABLE).view(np.uint8)
        is_clear = self.clearance.kept(is_suitable, piece.window, piece.wanted)
        wanted = piece.wanted.slices(piece.window)
        # Suitable is 1 and unsuitable 0. Cells without data keep their state.
        piece.states[wanted] -= np.subtract(is_suitable[wanted], is_clear, out=is_clear)

    def advice(self) -> str:
        return "Try a smaller one, or ignore specks with --fill-holes."


def build(given: Quantity, inputs: Inputs) -> list[Rule]:
    amount = inputs.length(given, "--setback")
    inputs.note_if_coarse(amount)
    if not amount.value:
        return []
    rule, far = (
        Setback(amount.said, Clearance(Distance(amount, inputs), inputs.reach)),
        plain_amount(amount),
    )
    words = Wording(f"At least {far} from unsuitable land", f"Within {far} of unsuitable land")
    return [rule.said(words)]
