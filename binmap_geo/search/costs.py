"""What each rule costs: in all, in each zone, and as a map of reasons."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.sets import Sets, sets_in
from binmap_geo.errors import DataError
from binmap_geo.mask.reasons import OUTSIDE_STUDY, WITHOUT_DATA, Explaining
from binmap_geo.results import Raster
from binmap_geo.runners.threads import Runner
from binmap_geo.search.land import ZoneEdges

_NO_REASON = 65_535  # A map's value outside the study area, and the limit on its others.


class Cost(NamedTuple):
    alone: float  # The ground that a rule fails, whatever the others say.
    only: float  # The ground that no other rule fails too.


class _Strip(NamedTuple):
    window: Window
    sets: Sets
    by_zone: Array  # (1 + reasons, zones): the suitable ground, and that which each rule fails.


def _survey(
    planes: Array, strip: Window, row_areas: Array, zones: ZoneEdges | None, flags: list[int],
    keeps_cells: bool,
) -> _Strip:  # fmt: skip
    sets, sums = sets_in(planes, row_areas[strip.row :]), []
    if zones:
        sums.append(zones.sums(planes.max(axis=0) == 0, strip))
        sums += [zones.sums(planes[flag // 8] >> flag % 8 & 1, strip) for flag in flags]
    return _Strip(strip, sets if keeps_cells else sets._replace(keys=np.empty(0)), np.array(sums))


class Costs:
    """One pass fills it in: either `count`, or writing its `raster`."""

    def __init__(self, runner: Runner, recipe: Explaining, zones: ZoneEdges | None) -> None:
        self._runner, self._recipe, self._zones = runner, recipe, zones
        self._areas: dict[int, float] = {}  # By each set of flags.
        self._values = {0: 0, 1 << OUTSIDE_STUDY: _NO_REASON}  # Of each set on the map.
        self.by_zone: Array = np.zeros(())

    def _strips(self, keeps_cells: bool) -> Iterator[_Strip]:
        grid, flags = self._recipe.grid, [reason.flag for reason in self._recipe.reasons]
        work = partial(
            _survey,
            row_areas=np.diff((grid.ground or grid.in_cells).areas),
            zones=self._zones,
            flags=flags,
            keeps_cells=keeps_cells,
        )
        for strip in self._runner.each(work, label="Explaining"):
            for flag_set, area in zip(strip.sets.flags, strip.sets.areas.tolist(), strict=True):
                self._areas[flag_set] = self._areas.get(flag_set, 0) + area
            self.by_zone = self.by_zone + strip.by_zone
            yield strip

    def count(self) -> None:
        for _ in self._strips(keeps_cells=False):
            pass

    def of(self, flag: int) -> Cost:
        alone = sum(area for flag_set, area in self._areas.items() if flag_set >> flag & 1)
        return Cost(alone, self._areas.get(1 << flag, 0.0))

    def _painted(self) -> Iterator[tuple[Window, Array]]:
        """Sets are numbered in reading order, so that strips and threads change nothing."""
        for window, sets, _ in self._strips(keeps_cells=True):
            values = np.zeros(sets.key_of.max() + 1, np.uint16)
            for key, flag_set in zip(sets.key_of, sets.flags, strict=True):
                if len(self._values) > _NO_REASON:
                    raise DataError(
                        f"Rules fail in over {_NO_REASON - 1:,} combinations, which is the limit "
                        "of a map. Narrow the area with --bounds, or leave out --map."
                    )
                values[key] = self._values.setdefault(flag_set, len(self._values) - 1)
            yield window, values[sets.keys]

    def _names(self) -> dict[int, str]:
        labels = {WITHOUT_DATA: f"no data in {self._recipe.name}"}
        labels |= {reason.flag: reason.rule.label for reason in self._recipe.reasons}
        return {
            value: "; ".join(labels[flag] for flag in labels if flag_set >> flag & 1) or "Suitable"
            for flag_set, value in self._values.items()
            if value != _NO_REASON
        }

    def raster(self) -> Raster:
        grid, window, strips = self._recipe.grid, self._recipe.window, self._painted()
        return Raster("reasons", grid, window, np.dtype("uint16"), _NO_REASON, strips, self._names)
