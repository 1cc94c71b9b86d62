"""`--within`: the study area, which is the cells wholly inside some polygons or classes."""

from dataclasses import dataclass

from pyproj import CRS

from binmap_geo.core.grid.cells import SUITABLE, bar
from binmap_geo.errors import OptionError
from binmap_geo.geo.clipping import boxes_around
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.layer import check_has_polygons
from binmap_geo.geo.working import Place, Working
from binmap_geo.mask.classes import Choice, Classes
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.inside import Inside, Survey
from binmap_geo.mask.measured import choice_of
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.names import is_name, split_distance
from binmap_geo.readers.vectors.layers import open_layer
from binmap_geo.readers.vectors.streams import Stream


@dataclass
class Within(Rule):
    kind = "within"
    label: str
    inside: Source

    def apply(self, piece: Piece) -> None:
        bar(piece.states, (piece.read(self.inside) != SUITABLE).view("uint8"))


Area = Stream | Choice


def open_area(
    given: LayerLike, fallback: Fallback, bare_crs: CRS | None, inputs: Inputs | None
) -> Area:
    """It is opened before the other rules, since the working grid follows it.

    `inputs` is that of the whole grid, if there can be one.
    """
    if is_name(given) and split_distance(given)[1]:
        raise OptionError("--within takes no distance. To stay within one, use --near.")
    if Choice.is_named_by(given):
        return choice_of(given, inputs, -1) if inputs else Choice.of(given, fallback)
    return open_layer(given, fallback, bare_crs=bare_crs)


def place_of(area: Area, working: Working | None) -> Place:
    """Where it lies: on the working grid, if there is one yet."""
    if isinstance(area, Choice):
        return Place(area.field.grid.crs, area.extent(working))
    boxes = boxes_around(area.crs, working.grid, working.window) if working else None
    return Place(area.crs, Survey.of(area, boxes).extent)


def build(area: Area, inputs: Inputs) -> Within:
    if isinstance(area, Choice):
        return Within(f"--within {area.name}", Classes(area, inputs).passing)
    inside = inputs.add(Inside(inputs.checked(area), inputs.grid, inputs.reach))
    found = inside.findings
    assert found is not None
    found.report(area.title)
    if area.is_held or found.features:  # A large layer's polygons may all lie elsewhere.
        check_has_polygons(area.name, "--within", found.polygons, found.features - found.polygons)
    return Within(f"--within {area.name}", inside)
