"""`--avoid`: keeping off features or classes of a raster, or a distance from them."""

import math
from dataclasses import dataclass

import shapely

from binmap_geo.core.grid.cells import Window, bar
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import warn
from binmap_geo.geo.clipping import boxes_around, meeting
from binmap_geo.geo.coverage import covered_area
from binmap_geo.mask import wording
from binmap_geo.mask.classes import Choice, Classes
from binmap_geo.mask.distances import Distance
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.measured import choice_of
from binmap_geo.mask.near_shapes import NearShapes
from binmap_geo.mask.probes import DistanceProbe
from binmap_geo.mask.regrid import window_under
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.mask.rules.also import HasData
from binmap_geo.mask.varying import rule_distance
from binmap_geo.options.inputs import LayerDistance
from binmap_geo.readers.names import split_distance
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.gdal import small_cache
from binmap_geo.readers.rasters.info import values_held
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.streams import Stream


@dataclass
class Avoid(Rule):
    kind = "avoid"
    label: str
    near: Source

    def apply(self, piece: Piece) -> None:
        bar(piece.states, piece.read(self.near))


@dataclass
class AvoidClasses(Avoid):
    field: Field
    passing: Array
    is_part: bool  # Whether only part of the raster is searched.

    def lies_elsewhere(self) -> bool:
        with small_cache([self.field]):
            return self.is_part and any(count for count, _ in self.field.tallies(self.passing))

    def advice(self) -> str:
        return f"{values_held(self.field)} |where= chooses among them."


class _Obstacles(NearShapes):
    def tell(self, findings: Findings) -> None:
        super().tell(findings)
        if (findings.lines and not findings.loose_ends) or findings.encloses_more:
            warn(
                f"The lines of {self.name} form closed outlines, but only the lines are avoided. "
                "To avoid what they enclose, save them as polygons."
            )


@dataclass
class AvoidShapes(Avoid):
    near: _Obstacles
    searched: Window
    is_around: bool  # Whether it has features beyond a small area searched.

    def lies_elsewhere(self) -> bool:
        return self.is_around

    def advice(self) -> str:
        return "Check that it covers the area, and its CRS."

    def doubt(self, centres: Array) -> str | None:
        if not (findings := self.near.findings) or not len(centres):
            return None
        places = self.near.outliner.locate(findings.sample)
        if (covered := covered_area(places, findings.nearby, self.searched)) is None:
            return None
        beyond = (~shapely.contains_xy(covered, *self.near.grid.to_cells(*centres.T))).sum()
        if not beyond:
            return None
        return (
            f"{self.label}: its features cover only part of the area, and {beyond:,} site(s) lie "
            "beyond them, where it may lack data. Keep to that part with --within or --bounds."
        )


def _is_around(layer: Stream, inputs: Inputs) -> bool:
    """Whether it spans the area searched, or lies on a first input of which that is a part."""
    boxes, extent = boxes_around(layer.crs, inputs.grid, inputs.working.window), layer.extent
    if (
        boxes is not None
        and ((boxes[:, :2] >= extent[:, :2]) & (boxes[:, 2:] <= extent[:, 2:])).all(axis=1).any()
    ):
        return True
    first = inputs.narrowed_from
    return first is not None and bool(
        meeting(extent, boxes_around(layer.crs, first, first.whole))[0]
    )


def build(given: LayerDistance, inputs: Inputs) -> list[Rule]:
    source, said = split_distance(given)
    is_raster = Choice.is_named_by(source)
    area = Classes(choice_of(source, inputs, 1), inputs) if is_raster else inputs.layer(source)
    layer = None if isinstance(area, Classes) else area
    amount, varying = rule_distance(said, "The --avoid distance", layer, inputs)
    label = f"--avoid {area.name}" + (f"@{said}" if amount.value else "")
    distance = Distance(amount._replace(said=label), inputs, varying)
    inputs.note_if_coarse(distance.amount)
    rules: list[Rule]
    if isinstance(area, Classes):
        near_cells = area.near(distance, distance, inputs.reach)
        under = window_under(inputs.working.window, inputs.grid, area.field.grid)
        is_part = under != area.field.grid.whole
        rules = [
            HasData(f"no data in {area.field.name}", area.passing).said(
                wording.of_data(area.field.name)
            ),
            AvoidClasses(label, near_cells, area.field, area.intervals, is_part),
        ]
    else:
        near = inputs.add(_Obstacles(area, distance, inputs.reach))
        rules = [AvoidShapes(label, near, inputs.working.window, _is_around(area, inputs))]
    least = math.inf if amount.value and amount.in_cells else amount.value
    rules[-1].probe = DistanceProbe(area.features, (least, math.inf))
    rules[-1].wording = wording.of_distance(
        area.name, amount, str(said) if varying else None, False
    )
    rules[-1].heeds_zones = bool(varying and varying.zones)
    return rules
