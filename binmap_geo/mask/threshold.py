"""A field and a condition, as cell states."""

from dataclasses import dataclass

from binmap_geo.core.buffers import blank_states
from binmap_geo.core.cells import NODATA, Window
from binmap_geo.core.jit import Array
from binmap_geo.core.threshold import classify
from binmap_geo.readers.rasters.field import Field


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
            values, masked = self.field.read(chunk)
            classify(values, self.passing, self.field.missing, out[rows], cols.start)
            if masked is not None:
                out[rows, cols][masked] = NODATA
                values = values[~masked][None] if self.field.suspects.size else values
            notes |= self.field.sentinel_warnings(values)
        return out
