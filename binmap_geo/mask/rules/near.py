"""`--near`: keeping only the cells that lie wholly within a distance of something."""

from dataclasses import dataclass

from binmap_geo import units
from binmap_geo.core.cells import SUITABLE, bar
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
    near: Source

    def apply(self, piece: Piece) -> None:
        bar(piece.states, (piece.read(self.near) != SUITABLE).view("uint8"))

    def advice(self) -> str:
        return "Check where it lies and its CRS, and that the distance spans several cells (--res)."


def build(given: LayerDistance, inputs: Inputs) -> list[Rule]:
    source, said = split_distance(given)
    if not inputs.length(said, "The --near distance").value:
        raise OptionError(
            "--near needs a distance: FILE@2km. To stay inside polygons, use --within."
        )
    amount = units.length(said, "The --near distance", inputs.cells)
    distance, roughly = (Nearness(amount, inputs, cells) for cells in (1, 2))
    # With less than a cell to spare, only what lies wholly inside is surely near enough.
    tiny = any(distance.on_map(tile) <= 0 for _, tile in inputs.scale.tiles(inputs.reach))
    near: Source
    if Choice.is_named_by(source):
        area = Classes(Choice.of(source, inputs.fallback), inputs, must_overlap=False)
        name, near = area.name, area.passing if tiny else area.near(distance, roughly, inputs.reach)
    else:
        layer, reach = inputs.layer(source), inputs.reach
        marks = Inside(layer, inputs.grid, reach) if tiny else NearShapes(layer, distance, reach)
        name, near = layer.name, inputs.add(marks)
    return [Near(f"--near {name}@{said}", near)]
