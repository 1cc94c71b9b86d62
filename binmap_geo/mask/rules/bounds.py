"""`--bounds`, where it does not follow the rows and columns. It comes after the setback, because
the edge of the search is no obstacle."""

from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.inside import Inside
from binmap_geo.mask.rule import Rule
from binmap_geo.mask.rules.within import Within
from binmap_geo.options.inputs import Box
from binmap_geo.readers.vectors.streams import Stream


def build(given: Box, inputs: Inputs) -> list[Rule]:
    if (polygon := inputs.working.bounds_polygon) is None:
        return []
    return [Within("--bounds", Inside(Stream.of(polygon), inputs.grid, inputs.reach))]
