"""Why one place passes or fails."""

from typing import NamedTuple

import numpy as np
from pyproj import CRS

from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.geo.grid import crs_name, transformer
from binmap_geo.mask.probes import Place, Seen
from binmap_geo.mask.reasons import FIRST_REASON, OUTSIDE_STUDY, WITHOUT_DATA, Explaining


class Verdict(NamedTuple):
    rule: str
    passes: bool  # In the place's working cell.
    seen: Seen
    holds: bool  # Whether the rule applies there at all.

    @property
    def outcome(self) -> str:
        return "FAILS" if not self.passes else "passes" if self.holds else "does not apply"


def _place(recipe: Explaining, x: float, y: float, in_degrees: bool) -> Place | None:
    """None if it is off the area searched."""
    grid = recipe.grid
    if in_degrees:
        if grid.crs is None:
            raise OptionError(f"{recipe.name} has no CRS, so --lonlat cannot apply. Use --at.")
        x, y = transformer(CRS(4326), grid.crs).transform(x, y)
    col, row = grid.to_cells(x, y)
    if not (abs(col) < 1e15 and abs(row) < 1e15):
        return None
    if grid.period and not 0 <= col < grid.period:
        x, y = grid.to_map(col % grid.period, row)
    place = Place(grid, float(x), float(y))
    return place if place.cell.clipped(recipe.window).rows else None


def _flags(recipe: Explaining, place: Place | None) -> int | None:
    """None outside the study area. Of a large layer, only the part near the place is read."""
    if place is None:
        return None
    planes, tally = recipe.read(place.cell)
    for note in sorted(tally.notes):
        warn(note)
    flags = int.from_bytes(np.ravel(planes).tobytes(), "little")
    return None if flags >> OUTSIDE_STUDY & 1 else flags


def verdicts_at(
    recipe: Explaining, x: float, y: float, in_degrees: bool
) -> tuple[Place, list[Verdict]]:
    place = _place(recipe, x, y, in_degrees)
    if (flags := _flags(recipe, place)) is None or place is None:
        said = f"{'--lonlat' if in_degrees else '--at'} {x:.10g} {y:.10g}"
        if _flags(recipe, _place(recipe, y, x, in_degrees)) is not None:
            cure = f"Are its coordinates swapped? {y:.10g} {x:.10g} lies inside."
        elif in_degrees:
            cure = "Longitude comes first."
        else:
            cure = f"It is read in {crs_name(recipe.grid.crs)}. For degrees, use --lonlat."
        raise DataError(f"{said} lies outside the study area. {cure}")
    flags |= (flags >> WITHOUT_DATA & 1) << FIRST_REASON  # No data fails the first raster's rule.
    return place, [
        Verdict(
            rule.label,
            not flags >> flag & 1,
            rule.probe.at(place) if rule.probe else Seen(),
            rule.scope is None or bool(rule.scope.states(place.cell, set())[0, 0]),
        )
        for rule, flag in recipe.reasons
    ]
