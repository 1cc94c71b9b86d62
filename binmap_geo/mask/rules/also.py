"""`--and`: another raster that must pass."""

from dataclasses import dataclass
from typing import cast

from binmap_geo.core.grid.cells import add_nodata, intersect
from binmap_geo.errors import DataError, OptionError
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.probes import RasterProbe
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.mask.threshold import Threshold
from binmap_geo.options.inputs import RasterRule
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.info import values_held
from binmap_geo.readers.rasters.sources import open_band


@dataclass
class HasData(Rule):
    """Counted apart, so that a gap in a raster is not taken for land that fails."""

    kind = "no data"
    label: str
    other: Source

    def apply(self, piece: Piece) -> None:
        add_nodata(piece.states, piece.read(self.other))


@dataclass
class Passes(Rule):
    kind = "and"
    label: str
    other: Source
    field: Field

    def apply(self, piece: Piece) -> None:
        intersect(piece.states, piece.read(self.other))

    def advice(self) -> str:
        return values_held(self.field)


def build(given: RasterRule, inputs: Inputs) -> list[Rule]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise OptionError("and_ takes (raster, rule) pairs, such as [('no2.tif', '<20')].")
    raster, rule = given
    try:
        field = open_band(raster, None, inputs.fallback)
    except NotARaster as error:
        raise DataError(f"{error} For a vector layer, use --within or --avoid.") from error
    other = inputs.on_grid(field, rule)
    passes = Passes(f"--and {field.name} {rule}", other, field)
    passes.probe = RasterProbe(cast(Threshold, other.source))
    return [HasData(f"no data in {field.name}", other), passes]
