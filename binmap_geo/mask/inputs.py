"""Opening the inputs of a mask's rules."""

from dataclasses import dataclass, field
from typing import TypeVar

from binmap_geo import units
from binmap_geo.core.grid.cells import Window
from binmap_geo.errors import DataError, log
from binmap_geo.geo.crs import Fallback, check_both_or_neither
from binmap_geo.geo.datums import check_datum
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.layer import Layer
from binmap_geo.geo.scale import Scale
from binmap_geo.geo.working import Working
from binmap_geo.mask.layers import LayerSource
from binmap_geo.mask.regrid import Regridded, window_under
from binmap_geo.mask.rule import Source
from binmap_geo.mask.threshold import Threshold
from binmap_geo.mask.zones import Zones, read_polygons
from binmap_geo.options.inputs import LayerLike, Quantity, ValueRule
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.vectors.layers import open_layer
from binmap_geo.readers.vectors.streams import Stream

Layered = TypeVar("Layered", bound=LayerSource)


@dataclass
class Inputs:
    """What a rule needs to know while it is built. It remembers all that is opened."""

    name: str
    working: Working
    cells: bool
    fallback: Fallback
    sees_beyond: bool  # Whether any rule can forbid ground off the grid.
    narrowed_from: Grid | None = None  # The first input, if only a part of it is searched.
    zones: Zones | None = None  # The `inside` of the rule being built.
    fields: list[Field] = field(default_factory=list)
    layers: list[LayerSource] = field(default_factory=list)
    files: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.grid = self.working.grid
        self.reach: Window = self.working.window  # Where the rule being built must be right.
        self.first: Source
        planar = not self.grid.on_ellipsoid
        self.scale = Scale(self.grid, self.reach) if planar else Scale.true(self.grid)

    def visible(self, window: Window) -> Window:
        return self.grid.on_earth(window) if self.sees_beyond else self.grid.clip(window)

    def note_if_coarse(self, distance: units.Amount) -> None:
        if distance.value and not distance.in_cells:
            metric, row = self.grid.metric_for(distance), self.working.window.row
            cell = max(metric.row_widths[row], metric.ys[row + 1] - metric.ys[row])
            if distance.value < cell * 0.99:
                log.info(
                    f"{distance.said} is less than a cell of {units.show_length(cell)}. Whole "
                    "cells are removed, so it costs far more land than it would with a finer --res."
                )

    def length(self, given: Quantity, option: str) -> units.Amount:
        return units.length(given, option, self.cells, zero=True)

    def on_grid(self, raster: Field, rule: ValueRule, must_overlap: bool = True) -> Regridded:
        self.fields.append(raster)
        self.files += raster.files
        check_both_or_neither(raster.name, raster.grid.crs, self.grid.crs, self.name)
        check_datum(raster.name, raster.grid.crs, self.grid, self.working.window)
        near = window_under(self.working.window, self.grid, raster.grid)
        regridded = Regridded(Threshold(raster, raster.passing(rule, near)), raster.grid, self.grid)
        if (
            must_overlap
            and raster.grid is not self.grid
            and not regridded.overlaps(self.working.extent)
        ):
            raise DataError(
                f"{raster.name} does not overlap the area searched in {self.name}. Check "
                "--bounds, and that each file has the right CRS (--src-crs if it has none)."
            )
        return regridded

    def checked(self, layer: Stream) -> Stream:
        check_both_or_neither(layer.name, layer.crs, self.grid.crs, self.name)
        check_datum(layer.name, layer.crs, self.grid, self.working.window)
        self.files += layer.store.files
        return layer

    def layer(self, source: LayerLike) -> Stream:
        return self.checked(open_layer(source, self.fallback, bare_crs=self.grid.crs))

    def polygons(self, source: LayerLike, key: str) -> Layer:
        layer = read_polygons(source, key, self.fallback, self.grid, self.working.window, self.name)
        self.files += layer.files
        return layer

    def add(self, source: Layered) -> Layered:
        """A small layer is read now, so that what is wrong with it shows at once."""
        if source.unread and source.unread.is_held:
            source.read_here()
        self.layers.append(source)
        return source
