"""`--min-patch`: dropping small patches of what is left in the area searched."""

import math

import numpy as np

from binmap_geo import units
from binmap_geo.core.grid.cells import SUITABLE, Window, bar
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.patches.components import small_patches
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.mask.wording import Wording, plain_amount
from binmap_geo.options.inputs import Quantity


class MinPatch(Rule):
    kind = "min patch"

    def __init__(self, area: units.Amount, inputs: Inputs) -> None:
        self.label, self._limit = area.said, area.value * (1 - TOLERANCE)
        size = plain_amount(area, is_area=True)
        self.wording = Wording(f"In a patch of at least {size}", f"In a patch under {size}")
        self._areas, window = np.diff(inputs.grid.metric_for(area).areas), inputs.working.window
        self._searched, self._wraps = window, inputs.grid.wraps and window.cols == inputs.grid.cols
        cells = math.ceil(area.value / self._areas[window.row : window.bottom].mean())
        self._margin = min(
            cells + 1, max(128, 2 * math.isqrt(cells)), max(window.rows, window.cols)
        )
        # It may have to look anywhere in that area, so the earlier rules must be ready for it.
        inputs.reach = self._searched

    def halo(self, window: Window) -> tuple[int, int]:
        return self._margin, self._margin

    def apply(self, piece: Piece) -> None:
        """Only a long, thin patch leaves the halo while still small. Then look further."""
        margin, small = self._margin, None
        while small is None:
            around = piece.wanted.grown(margin, margin).clipped(self._searched.grown(1, 1))
            # Round a whole globe, a patch goes on across the seam.
            wraps = self._wraps and (around.col < 0 or around.right > self._searched.right)
            around = around._replace(col=0, cols=self._searched.cols) if wraps else around
            seen = around.clipped(self._searched)
            held = seen.clipped(piece.window) == seen
            states = piece.states[seen.slices(piece.window)] if held else piece.again(seen)
            marked = np.zeros((around.rows, around.cols), bool)
            marked[seen.slices(around)] = states == SUITABLE
            areas = self._areas.take(np.arange(around.row, around.bottom), mode="clip")
            small = small_patches(
                marked, piece.wanted.slices(around), areas, self._limit, False, wraps
            )
            margin *= 4
        bar(piece.states[piece.wanted.slices(piece.window)], small)

    def advice(self) -> str:
        return "Every patch is smaller."


def build(given: Quantity, inputs: Inputs) -> list[Rule]:
    return [MinPatch(units.area(given, "--min-patch", inputs.cells), inputs)]
