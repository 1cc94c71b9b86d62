"""`--and`: another raster that must pass."""

from dataclasses import dataclass
from typing import cast

from binmap_geo.core.grid.cells import add_nodata, intersect
from binmap_geo.errors import DataError, OptionError
from binmap_geo.mask import wording
from binmap_geo.mask.between import Between
from binmap_geo.mask.distance_field import DistanceField
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.measured import features_of
from binmap_geo.mask.probes import DistanceProbe, RasterProbe
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.mask.threshold import Threshold
from binmap_geo.options.inputs import RasterRule, ValueRule
from binmap_geo.readers.names import without_distance
from binmap_geo.readers.rasters.conditions import intervals, parse_condition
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
    field: Field | None = None

    def apply(self, piece: Piece) -> None:
        intersect(piece.states, piece.read(self.other))

    def advice(self) -> str:
        return values_held(self.field) if self.field else super().advice()


def _by_distance(source: object, rule: ValueRule, inputs: Inputs) -> Rule:
    """The rule must hold for all of a cell, so the distance of its middle cannot tell."""
    layer = features_of(source, inputs)
    passing = intervals(parse_condition(rule, False, list), DistanceField.dtype)
    passes = Passes(f"--and {layer.name}|distance {rule}", Between(layer, passing, inputs))
    least, most = passing[0].tolist() if len(passing) and not inputs.cells else (0, 0)
    passes.probe = DistanceProbe(layer.features, (least or -1, most))
    return passes.said(wording.of_values(f"{layer.name}|distance", rule))


def build(given: RasterRule, inputs: Inputs) -> list[Rule]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise OptionError("and_ takes (raster, rule) pairs, such as [('no2.tif', '<20')].")
    raster, rule = given
    if (source := without_distance(raster)) is not None:
        return [_by_distance(source, rule, inputs)]
    try:
        field = open_band(raster, None, inputs.fallback)
    except NotARaster as error:
        raise DataError(
            f"{error} For a vector layer, use --within, --avoid or |distance."
        ) from error
    other = inputs.on_grid(field, rule)
    passes = Passes(f"--and {field.name} {rule}", other, field)
    passes.probe = RasterProbe(cast(Threshold, other.source))
    has_data = HasData(f"no data in {field.name}", other).said(wording.of_data(field.name))
    return [has_data, passes.said(wording.of_values(field.name, rule))]
