"""`--bounds`, where it does not follow the rows and columns. It comes after the setback, because
the edge of the search is no obstacle."""

from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Rule
from binmap_geo.mask.rules.within import Inside, Within
from binmap_geo.options.inputs import Box


def build(given: Box, inputs: Inputs) -> list[Rule]:
    polygon = inputs.working.bounds_polygon
    return [Within("--bounds", Inside(polygon, inputs.grid, inputs.reach))] if polygon else []
