"""A field and a condition, as cell states."""

from dataclasses import dataclass

import numpy as np

from binmap_geo.core.grid.cells import NODATA, Window, add_nodata, intersect
from binmap_geo.core.runtime.buffers import blank_states
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.threshold import classify
from binmap_geo.readers.rasters.field import Field, Reading


@dataclass(frozen=True, eq=False)
class Threshold:
    """Cell states on the field's own grid."""

    field: Field
    passing: Array

    def states(self, window: Window, notes: set[str]) -> Array:
        out = blank_states(window.rows, window.cols)
        if window.clipped(self.field.grid.whole) != window:
            out[:] = NODATA
        for chunk, (rows, cols) in self.field.placed_chunks(window):
            first, *others = self.field.readings(chunk)
            self._classify(first, out[rows], cols, notes)
            for reading in others:
                states = np.empty((chunk.rows, chunk.cols), np.uint8)
                self._classify(reading, states, slice(0, chunk.cols), notes)
                add_nodata(out[rows, cols], states)
                intersect(out[rows, cols], states)
        return out

    def _classify(self, reading: Reading, out: Array, cols: slice, notes: set[str]) -> None:
        values, masked = reading
        classify(values, self.passing, self.field.missing, out, cols.start)
        if masked is not None:
            out[:, cols][masked] = NODATA
            values = values[~masked][None] if self.field.suspects.size else values
        notes |= self.field.sentinel_warnings(values)
