"""A field's values as scores on the working grid."""

from collections.abc import Sequence

import numpy as np

from binmap_geo.core.cells import Window
from binmap_geo.core.coverage import add_sums, cell_means
from binmap_geo.core.jit import Array
from binmap_geo.core.segments import window_around
from binmap_geo.core.threshold import classify
from binmap_geo.errors import warn
from binmap_geo.mask.regrid import Regridded
from binmap_geo.options.inputs import ValueRule
from binmap_geo.readers.rasters.field import Field


class Scores:
    """Each value less `baseline`, or else the weight of the first rule that it matches, or 0."""

    def __init__(
        self,
        field: Field,
        placed: Regridded,
        baseline: float = 0,
        weights: Sequence[tuple[ValueRule, float]] = (),
    ) -> None:
        self.field, self.placed, self._baseline = field, placed, baseline
        self._weights = [(field.passing(rule), weight) for rule, weight in weights]
        plain = not (baseline or weights) and (field.scale, field.offset) == (1, 0)
        self._dtype = np.result_type(field.dtype, np.float32 if plain else np.float64)

    def _on_own_grid(self, window: Window) -> Array:
        field, out = self.field, np.empty((window.rows, window.cols), self._dtype)
        if window.clipped(field.grid.whole) != window:
            out[:] = np.nan
        for chunk, place in field.placed_chunks(window):
            values, known = field.known(chunk)
            out[place] = scores = values
            if self._weights:
                out[place], matches = 0, np.empty(values.shape, np.uint8)
                for passing, weight in reversed(self._weights):
                    classify(values, passing, field.missing, matches, 0)
                    out[place][matches == 1] = weight
            elif self._baseline or (field.scale, field.offset) != (1, 0):
                out[place] = out[place] * field.scale + field.offset - self._baseline
            if not known.all():
                out[place][~known], scores = np.nan, values[known][None]
            for note in field.sentinel_warnings(scores) - field.seen_sentinels:
                field.seen_sentinels |= {note}
                warn(note)
        return out

    def read(self, window: Window) -> Array:
        """NaN where there is no data. On another grid, a cell scores the mean of the ground under
        it, and it is for the mask to leave out cells where some of that has no data."""
        if shift := self.placed.shift:
            return self._on_own_grid(window.moved(*shift))
        out = np.full((window.rows, window.cols), np.nan)
        # Whole tiles, so that a cell's score does not depend on the window.
        for part, under, (tile, knots, _, step) in self.placed.parts(window, whole_tiles=True):
            if (wanted := part.clipped(window)).rows:
                values = np.nan_to_num(self._on_own_grid(under), posinf=0, neginf=0).astype(float)
                moved = knots - np.array([under.col, under.row])[:, None, None]
                rows, cols = wanted.slices(tile)
                box = rows.start, rows.stop, cols.start, cols.stop
                out[wanted.slices(window)] = cell_means(values, moved, step, box)
        return out

    def mean_under(self, rings: Array) -> float:
        """Under segments on the working grid, from the field's own cells."""
        grid, rings = self.field.grid, self.placed.located(rings.reshape(-1, 2)).reshape(-1, 4)
        window = window_around(rings).clipped(grid.whole.grown(0, grid.turn))
        values = np.nan_to_num(self._on_own_grid(window), posinf=0, neginf=0).astype(float)
        areas = np.diff((grid.ground or grid.in_cells).areas[window.row : window.bottom + 1])
        moved, owners = rings - (window.col, window.row) * 2, np.zeros(len(rings), np.int64)
        sums = np.zeros((2, 1))
        for own, total in zip((values, np.ones_like(values)), sums, strict=True):
            add_sums(np.pad(own.cumsum(axis=1), ((0, 0), (1, 0))), areas, moved, owners, total)
        return float(sums[0, 0] / sums[1, 0])
