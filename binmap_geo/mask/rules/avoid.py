"""`--avoid`: keeping off features or classes of a raster, or a distance from them."""

from dataclasses import dataclass

import numpy as np
import shapely

from binmap_geo.core.cells import bar
from binmap_geo.core.jit import Array
from binmap_geo.errors import warn
from binmap_geo.geo.coverage import covered_area
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.layer import Layer, repaired
from binmap_geo.mask.classes import Classes
from binmap_geo.mask.distances import Distance, NearShapes
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.mask.rules.also import HasData
from binmap_geo.options.inputs import LayerDistance
from binmap_geo.readers.names import split_distance
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.info import values_held


@dataclass
class Avoid(Rule):
    kind = "avoid"
    label: str
    near: Source
    grid: Grid
    covered: shapely.Geometry | None = None  # Where the layer's data ends.
    field: Field | None = None  # If it is a raster's classes.

    def apply(self, piece: Piece) -> None:
        bar(piece.states, piece.read(self.near))

    def advice(self) -> str:
        if self.field:
            return f"{values_held(self.field)} |where= chooses among them."
        return "Check that it covers the area, and its CRS."

    def doubt(self, centres: Array) -> str | None:
        if self.covered is None:
            return None
        beyond = (~shapely.contains_xy(self.covered, *self.grid.to_cells(*centres.T))).sum()
        if not beyond:
            return None
        return (
            f"{self.label}: its features cover only part of the area, and {beyond:,} site(s) lie "
            "beyond them, where it may lack data. Keep to that part with --within or --bounds."
        )


def _warn_if_outlines(layer: Layer) -> None:
    lines = layer.shapes[shapely.get_dimensions(layer.shapes) == 1]
    if len(lines) == len(layer.shapes) > 0 and shapely.is_closed(lines).all():
        warn(
            f"All the lines of {layer.name} are closed, but only the lines are avoided. "
            "To avoid what they enclose, save them as polygons."
        )


def build(given: LayerDistance, inputs: Inputs) -> list[Rule]:
    source, said = split_distance(given)
    amount = inputs.length(said, "The --avoid distance")
    area = Classes(source, inputs) if Classes.named_by(source) else repaired(inputs.layer(source))
    label = f"--avoid {area.name}" + (f"@{said}" if amount.value else "")
    distance = Distance(amount._replace(said=label), inputs)
    inputs.note_if_coarse(distance.amount)
    if isinstance(area, Classes):
        return [
            HasData(f"no data in {area.field.name}", area.passing),
            Avoid(
                label, area.near(distance, distance, inputs.reach), inputs.grid, field=area.field
            ),
        ]
    _warn_if_outlines(area)
    near = NearShapes(area, distance, inputs.reach)
    features = len(np.unique(near.outline.owners))
    covered = covered_area(near.outline.segments, features, inputs.working.window)
    del near.outline
    return [Avoid(label, near, inputs.grid, covered)]
