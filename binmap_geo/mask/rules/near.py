"""`--near`: keeping only the cells that lie wholly within a distance of something."""

from dataclasses import dataclass
from functools import reduce
from operator import iand

from binmap_geo import units
from binmap_geo.core.grid.cells import SUITABLE, bar
from binmap_geo.errors import OptionError
from binmap_geo.mask.classes import Choice, Classes
from binmap_geo.mask.distances import Nearness
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.inside import Inside
from binmap_geo.mask.near_shapes import NearShapes
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.options.inputs import LayerDistance
from binmap_geo.readers.names import split_distance


@dataclass
class Near(Rule):
    kind = "near"
    label: str
    sources: list[Source]  # A cell is near if any of them says so.

    def apply(self, piece: Piece) -> None:
        far = reduce(iand, (piece.read(source) != SUITABLE for source in self.sources))
        bar(piece.states, far.view("uint8"))

    def advice(self) -> str:
        return "Check where it lies and its CRS, and that the distance spans several cells (--res)."


def build(given: LayerDistance, inputs: Inputs) -> list[Rule]:
    source, said = split_distance(given)
    if not inputs.length(said, "The --near distance").value:
        raise OptionError(
            "--near needs a distance: FILE@2km. To stay inside polygons, use --within."
        )
    amount = units.length(said, "The --near distance", inputs.cells)
    distance, reach = Nearness(amount, inputs), inputs.reach
    # Under half a cell, the distance does not reach all of a cell inside an area. That is near too.
    sources: list[Source]
    if Choice.is_named_by(source):
        area = Classes(Choice.of(source, inputs.fallback), inputs, must_overlap=False)
        name, sources = area.name, [area.near(distance, Nearness(amount, inputs, True), reach)]
        sources += [] if area.passing.aligned else [area.passing]
    else:
        layer = inputs.layer(source)
        name, sources = layer.name, [inputs.add(NearShapes(layer, distance, reach))]
        sources += (
            [] if distance.fills_polygons else [inputs.add(Inside(layer, inputs.grid, reach))]
        )
    return [Near(f"--near {name}@{said}", sources)]
