"""`raster|where=RULE` as an area: the cells that pass, as the squares that they are."""

import os
from dataclasses import dataclass

import numpy as np

from binmap_geo.core.cells import SUITABLE, Window
from binmap_geo.core.components import Components, part_of
from binmap_geo.core.jit import Array
from binmap_geo.errors import DataError, log, warn
from binmap_geo.geo.layer import Layer
from binmap_geo.geo.tracing import outlines
from binmap_geo.mask.distances import Clearance, Distance, NearShapes
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.regrid import Regridded
from binmap_geo.mask.rule import Source
from binmap_geo.readers.archives import RASTERS
from binmap_geo.readers.files import extension
from binmap_geo.readers.names import is_name, take_suffix
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.sources import open_band

# Past these, an outline takes too long, and distances are measured between working cells.
_MOST_CELLS, _MOST_RUNS = 1 << 28, 1 << 20


@dataclass
class _Others:
    """1 for every cell but those that pass."""

    source: Source

    def states(self, window: Window, notes: set[str]) -> Array:
        return np.asarray(self.source.states(window, notes) != SUITABLE).view(np.uint8)


@dataclass
class _NearCells:
    others: Regridded
    clearance: Clearance

    def states(self, window: Window, notes: set[str]) -> Array:
        around = self.clearance.around(window)
        clear = self.others.states(around, notes, outside=SUITABLE)
        return np.asarray(self.clearance.kept(clear, around, window) ^ 1)


class Classes:
    def __init__(self, source: object, inputs: Inputs, must_overlap: bool = True) -> None:
        raster, where = (
            take_suffix(os.fspath(source), "where") if is_name(source) else (source, None)
        )
        try:
            self.field = open_band(raster, None, inputs.fallback)
        except NotARaster as error:
            raise DataError(f"{error} In a vector layer, choose with |subset=.") from error
        self.name = self.field.name + (f"|where={where}" if where else "")
        self.passing = inputs.on_grid(self.field, where or "not 0", must_overlap)

    @staticmethod
    def named_by(source: object) -> bool:
        if not is_name(source):
            return hasattr(source, "read_masks") or hasattr(source, "dims")
        text = os.fspath(source)
        kind = extension(text.split("|")[0])
        return take_suffix(text, "where")[1] is not None or (
            kind != ".vrt" and kind in RASTERS[0].split()
        )

    def _traced(self, reach: Window) -> Layer | None:
        """The area as polygons, unless it is too large for that."""
        window, notes = self.passing.under(reach), set[str]()
        if window.rows * window.cols > _MOST_CELLS:
            return None
        parts, runs = [], 0
        for strip in window.strips():
            cells = self.passing.source.states(strip, notes) == SUITABLE
            parts.append(part_of(cells, strip, window, eight=False))
            if (runs := runs + len(parts[-1].spans)) > _MOST_RUNS:
                return None
        self.field.close()
        for note in notes:
            warn(note)
        shapes = [np.empty(0, object)]
        if runs:
            found = Components(parts, eight=False)
            shapes += outlines(found.select(np.arange(len(found))), self.field.grid)
        return Layer(self.name, np.concatenate(shapes), self.field.grid.crs)

    def near(self, distance: Distance, roughly: Distance, reach: Window) -> Source:
        """1 within the distance. `roughly` allows for a working cell that is only partly of it."""
        if distance.amount.value and not self.passing.aligned:
            rows, cols = distance.halo(reach)
            if layer := self._traced(distance.grid.on_earth(reach.grown(rows + 1, cols + 1))):
                return NearShapes(layer, distance, reach)
            log.info(
                f"{self.name} is large and on another grid, so distances are measured from the "
                "working cells that it touches. That may cost one more cell all round."
            )
            distance = roughly
        return _NearCells(self.passing.of(_Others(self.passing.source)), Clearance(distance, reach))
