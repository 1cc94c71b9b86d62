"""`raster|where=RULE` as an area: the cells that pass, as the squares that they are."""

import os
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from binmap_geo.core.grid.cells import SUITABLE, Window, box_of
from binmap_geo.core.patches.components import Components, part_of
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, log, warn
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.grid import Bounds
from binmap_geo.geo.layer import Layer
from binmap_geo.geo.tracing import outlines
from binmap_geo.geo.working import Working
from binmap_geo.mask.distances import Clearance, Distance
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.near_shapes import NearShapes
from binmap_geo.mask.regrid import Regridded, window_under
from binmap_geo.mask.rule import Source
from binmap_geo.mask.threshold import Threshold
from binmap_geo.options.inputs import Chosen
from binmap_geo.readers.archives import LAYERS, RASTERS
from binmap_geo.readers.files import extension
from binmap_geo.readers.folders import members
from binmap_geo.readers.names import is_name, take_suffix, unchosen, without_distance
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.gdal import small_cache
from binmap_geo.readers.rasters.sources import open_band
from binmap_geo.readers.rasters.tiles import tile_files
from binmap_geo.readers.vectors.streams import Stream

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


class Choice(NamedTuple):
    """A raster, and the rule that picks its cells."""

    field: Field
    where: str | None

    @staticmethod
    def is_named_by(source: object) -> bool:
        source, choices = unchosen(source)
        if choices.keys() & {"where", "legend"} or without_distance(source) is not None:
            return True
        if not is_name(source):
            is_array = isinstance(source, tuple | np.ndarray)  # A tuple adds its transform.
            return is_array or hasattr(source, "read_masks") or hasattr(source, "dims")
        text = os.fspath(source)
        path = os.path.expanduser(text.split("|")[0])
        if take_suffix(text, "where")[1] is not None:
            return True
        if os.path.isdir(path):
            return not members(path, LAYERS[0].split()) and bool(tile_files(path))
        return extension(path) != ".vrt" and extension(path) in RASTERS[0].split()

    @classmethod
    def of(cls, source: object, fallback: Fallback) -> "Choice":
        raster, choices = unchosen(source)
        where = str(choices.pop("where")) if "where" in choices else None
        if is_name(raster):
            raster, where = take_suffix(os.fspath(raster), "where")
        try:
            return cls(open_band(Chosen(raster, choices), None, fallback), where)
        except NotARaster as error:
            raise DataError(f"{error} In a vector layer, choose with |subset=.") from error

    @property
    def name(self) -> str:
        return self.field.name + (f"|where={self.where}" if self.where else "")

    @property
    def rule(self) -> str:
        return self.where or "not 0"

    def extent(self, working: Working | None) -> Bounds | None:
        """The box round the cells that pass, of those that lie under a working window."""
        field, found = self.field, Window(0, 0, 0, 0)
        passing, window = Threshold(field, field.passing(self.rule)), field.grid.whole
        if working and (field.grid.crs is None) == (working.grid.crs is None):
            window = window_under(working.window, working.grid, field.grid)
        with small_cache([field]):
            for chunk in field.chunks(window) if window.rows else ():
                found = found.joined(box_of(passing.states(chunk, set()) == SUITABLE, chunk))
        return field.grid.bounds(found) if found.rows else None


class Classes:
    def __init__(self, choice: Choice, inputs: Inputs, must_overlap: bool = True) -> None:
        self.field, self.name = choice.field, choice.name
        self.passing = inputs.on_grid(self.field, choice.rule, must_overlap)
        self.intervals = cast(Threshold, self.passing.source).passing

    def traced(self, reach: Window) -> Layer | None:
        """The area as polygons, unless it is too large for that."""
        window, notes = window_under(reach, self.passing.grid, self.field.grid), set[str]()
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

    def features(self, window: Window) -> Stream | None:
        layer = self.traced(window)
        return Stream.of(layer) if layer else None

    def near(self, distance: Distance, roughly: Distance, reach: Window) -> Source:
        """1 within the distance. `roughly` allows for a working cell that is only partly of it."""
        if distance.varying or (distance.amount.value and not self.passing.aligned):
            rows, cols = distance.halo(reach)
            if layer := self.traced(distance.grid.on_earth(reach.grown(rows + 1, cols + 1))):
                (near := NearShapes(Stream.of(layer), distance, reach)).read_here()
                return near
            if distance.varying:
                raise DataError(
                    f"{self.name} is too large for a distance that varies: the limit is "
                    f"{_MOST_CELLS:,} cells, and {_MOST_RUNS:,} runs that pass. Use --bounds."
                )
            log.info(
                f"{self.name} is large and on another grid, so distances are measured from the "
                "working cells that it touches. That may cost one more cell all round."
            )
            distance = roughly
        return _NearCells(self.passing.of(_Others(self.passing.source)), Clearance(distance, reach))
