"""`--fill-holes`: giving back small specks that `--where` rejected."""

import numpy as np

from binmap_geo import units
from binmap_geo.core.cells import UNSUITABLE
from binmap_geo.core.components import small_patches
from binmap_geo.core.metric import TOLERANCE
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.options.inputs import Quantity


class FillHoles(Rule):
    kind = "fill holes"

    def __init__(self, area: units.Amount, inputs: Inputs) -> None:
        self.label, self._limit = area.said, area.value * (1 - TOLERANCE)
        self._first, self._grid = inputs.first, inputs.grid
        self._row_areas = np.diff(inputs.grid.metric_for(area).areas)

    def apply(self, piece: Piece) -> None:
        """Look further and further round the piece, until every speck in it is seen whole."""
        margin, small = 16, None
        while small is None:
            around = self._grid.clip(piece.window.grown(margin, margin))
            rejected = self._first.states(around, piece.notes) == UNSUITABLE
            windows = piece.window, around, self._grid.clip(around.grown(1, 1))
            small = small_patches(rejected, windows, self._row_areas, self._limit, eight=True)
            margin *= 4
        piece.states |= small


def build(given: Quantity, inputs: Inputs) -> list[Rule]:
    return [FillHoles(units.area(given, "--fill-holes", inputs.cells), inputs)]
