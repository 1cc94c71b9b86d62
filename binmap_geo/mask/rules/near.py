"""`--near`: keeping only the cells that lie wholly within a distance of something."""

from dataclasses import dataclass
from functools import reduce
from operator import iand

from binmap_geo.core.grid.cells import SUITABLE, bar
from binmap_geo.errors import OptionError
from binmap_geo.mask import wording
from binmap_geo.mask.between import wholly_near
from binmap_geo.mask.classes import Choice, Classes
from binmap_geo.mask.distances import Nearness
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.measured import choice_of
from binmap_geo.mask.probes import DistanceProbe
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.mask.varying import rule_distance
from binmap_geo.options.inputs import LayerDistance
from binmap_geo.readers.names import split_distance
from binmap_geo.readers.vectors.streams import Stream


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
    area: Classes | Stream
    if Choice.is_named_by(source):
        area, layer = Classes(choice_of(source, inputs, -1), inputs, must_overlap=False), None
    else:
        area = layer = inputs.layer(source)
    amount, varying = rule_distance(said, "The --near distance", layer, inputs)
    if not amount.value:
        raise OptionError(
            "--near needs a distance: FILE@2km. To stay inside polygons, use --within."
        )
    distance, reach = Nearness(amount, inputs, varying), inputs.reach
    sources: list[Source]
    if isinstance(area, Classes):
        sources = [area.near(distance, Nearness(amount, inputs, of_part=True), reach)]
        # Under half a cell, the distance does not reach all of a cell inside an area.
        sources += [] if area.passing.aligned and not varying else [area.passing]
    else:
        sources = wholly_near(area, distance, inputs)
    rule = Near(f"--near {area.name}@{said}", sources)
    most = -1 if amount.in_cells else varying.least if varying else amount.value
    rule.probe = DistanceProbe(area.features, (-1, most))
    rule.heeds_zones = bool(varying and varying.zones)
    return [rule.said(wording.of_distance(area.name, amount, str(said) if varying else None, True))]
