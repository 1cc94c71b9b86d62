"""A field's values as scores on the working grid."""

from collections.abc import Sequence

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.coverage import cell_means
from binmap_geo.core.values.scales import rescale, set_marked
from binmap_geo.core.values.threshold import any_as_large, classify
from binmap_geo.errors import warn
from binmap_geo.mask.regrid import Regridded
from binmap_geo.mask.scores import Scores
from binmap_geo.options.inputs import ValueRule
from binmap_geo.readers.rasters.field import Field


class FieldScores(Scores):
    """Each value less `baseline`, or on the line through some (value, score) `knots`.

    With `weights`, it is that of the first rule that the value matches, or 0.
    """

    def __init__(
        self,
        field: Field,
        placed: Regridded,
        baseline: float = 0,
        weights: Sequence[tuple[ValueRule, float]] = (),
        knots: Sequence[tuple[float, float]] = (),
    ) -> None:
        self.field, self.placed, self._baseline = field, placed, baseline
        self.name, self.grid, self.units, self.fields = field.name, field.grid, field.units, [field]
        self.is_on_working_grid = placed.shift is not None
        self._weights = [(field.passing(rule), weight) for rule, weight in weights]
        self._knots, self.is_complete = np.array(knots, float), field.is_complete
        plain = not (baseline or weights or knots) and (field.scale, field.offset) == (1, 0)
        self._dtype = np.result_type(field.dtype, np.float32 if plain else np.float64)
        # Stored values nearer to zero than any that mean no data are scores as they stand.
        lows, highs = np.vstack([field.missing, np.c_[field.suspects, field.suspects]]).T
        nearest = abs(np.clip(0, lows, highs).astype(float)).min(initial=np.inf)
        self._plain_below = nearest if plain and field.dtype == self._dtype else 0.0

    def _in_chunk(self, chunk: Window) -> Array:
        field = self.field
        values, masked = field.read(chunk)
        if self._plain_below and masked is None and not any_as_large(values, self._plain_below):
            scores, seen = values, values[:0]
        else:
            scores, known = self._converted(values), field.has_data(values, masked)
            seen = values if masked is None else values[known][None]
            set_marked(scores, (~known).view(np.uint8), np.nan)
        for note in field.sentinel_warnings(seen) - field.seen_sentinels:
            field.seen_sentinels |= {note}
            warn(note)
        return scores

    def _converted(self, values: Array) -> Array:
        field, scores = self.field, values.astype(self._dtype)
        if self._weights:
            scores[:], matches = 0, np.empty(values.shape, np.uint8)
            for passing, weight in reversed(self._weights):
                classify(values, passing, field.missing, matches, 0)
                set_marked(scores, matches, weight)
        elif self._baseline or (field.scale, field.offset) != (1, 0):
            scores = scores * field.scale + field.offset - self._baseline
        if len(self._knots):
            rescale(scores, self._knots)
        return scores

    def _on_own_grid(self, window: Window) -> Array:
        chunks = list(self.field.placed_chunks(window))
        if [chunk for chunk, _ in chunks] == [window]:
            return self._in_chunk(window)
        out = np.empty((window.rows, window.cols), self._dtype)
        if window.clipped(self.field.grid.whole) != window:
            out[:] = np.nan
        for chunk, place in chunks:
            out[place] = self._in_chunk(chunk)
        return out

    def read(self, window: Window) -> Array:
        """NaN where there is no data. It may be the user's own array, so never write to it.

        On another grid, a cell scores the mean of the ground under it, if all of that has a score.
        """
        if shift := self.placed.shift:
            return self._on_own_grid(window.moved(*shift))
        out = np.full((window.rows, window.cols), np.nan)
        # Whole tiles, so that a cell's score does not depend on the window.
        for part, under, (tile, knots, _, step) in self.placed.parts(window, whole_tiles=True):
            if (wanted := part.clipped(window)).rows:
                moved = knots - np.array([under.col, under.row])[:, None, None]
                cells = wanted.moved(-tile.row, -tile.col)
                values = self._on_own_grid(under).astype(float, copy=False)
                out[wanted.slices(window)] = cell_means(values, moved, step, cells, (0.0, 0.0))
        return out

    def states(self, window: Window, notes: set[str]) -> Array:
        return self.placed.states(window, notes)

    def _located(self, points: Array) -> Array:
        return self.placed.located(points)
