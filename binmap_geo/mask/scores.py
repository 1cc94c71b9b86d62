"""A field's values as scores on the working grid."""

from collections.abc import Sequence

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import window_around
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.coverage import cell_means, mean_in
from binmap_geo.core.values.threshold import any_as_large, classify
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
            np.copyto(scores, np.nan, where=~known)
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
                scores[matches == 1] = weight
        elif self._baseline or (field.scale, field.offset) != (1, 0):
            return scores * field.scale + field.offset - self._baseline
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

    def _round(self, points: Array) -> tuple[Array, Window, Array]:
        """The values round (n, 2) working points, their window, and the points in that."""
        grid, located = self.field.grid, self.placed.located(points)
        window = window_around(np.nan_to_num(located)).clipped(grid.whole.grown(0, grid.lap_cols))
        values = self._on_own_grid(window) if window.rows else np.empty((0, 0))
        return values.astype(float, copy=False), window, located - (window.col, window.row)

    def on_lattice(self, knots: Array, step: int, cells: Window, rim: tuple[float, float]) -> Array:
        """The true mean in the cells of a turned grid, as `cell_means` takes them.

        `knots` is (i, j, 2): the working column and row of every `step`-th corner.
        """
        values, _, located = self._round(knots.reshape(-1, 2))
        moved = np.ascontiguousarray(located.T).reshape(2, *knots.shape[:2])
        return np.asarray(cell_means(values, moved, step, cells, rim))

    def mean_under(self, rings: Array) -> float:
        """Under (n, 4) segments on the working grid, from the field's own cells."""
        (values, window, located), grid = self._round(rings.reshape(-1, 2)), self.field.grid
        areas = np.diff((grid.ground or grid.in_cells).areas[window.row : window.bottom + 1])
        return float(mean_in(values, areas, np.ascontiguousarray(located).reshape(-1, 4)))
