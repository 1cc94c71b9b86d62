"""`--within`: keeping the cells that lie wholly inside polygons."""

from dataclasses import dataclass

from binmap_geo.core.cells import SUITABLE, Window, bar
from binmap_geo.core.jit import Array
from binmap_geo.core.segments import wholly_inside
from binmap_geo.errors import OptionError
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.layer import Layer, merged, polygons_only
from binmap_geo.geo.outlines import outline
from binmap_geo.mask.classes import Classes
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.names import is_name, split_distance


class Inside:
    """Polygons as a source of states."""

    def __init__(self, layer: Layer, grid: Grid, reach: Window) -> None:
        shapes = outline(merged(layer), grid, reach)
        self._rings, self._error = shapes.rings, shapes.error

    def states(self, window: Window, notes: set[str]) -> Array:
        return wholly_inside(window, self._rings, self._error)


@dataclass
class Within(Rule):
    kind = "within"
    label: str
    inside: Source

    def apply(self, piece: Piece) -> None:
        bar(piece.states, (piece.read(self.inside) != SUITABLE).view("uint8"))


def build(given: LayerLike, inputs: Inputs) -> list[Rule]:
    if is_name(given) and split_distance(given)[1]:
        raise OptionError("--within takes no distance. To stay within one, use --near.")
    if Classes.named_by(given):
        area = Classes(given, inputs)
        return [Within(f"--within {area.name}", area.passing)]
    layer = polygons_only(inputs.layer(given), "--within")
    return [Within(f"--within {layer.name}", Inside(layer, inputs.grid, inputs.reach))]
