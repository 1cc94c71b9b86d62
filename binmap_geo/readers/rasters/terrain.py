"""`|slope` and `|aspect` of an elevation raster, on that raster's own grid."""

from collections.abc import Callable

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.terrain import aspects, slopes
from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.geo.grid import unit_size
from binmap_geo.readers.rasters.field import Derived, Field
from binmap_geo.readers.rasters.heights import metres_in
from binmap_geo.readers.rasters.mosaic import Mosaic


def _height_unit(heights: Field) -> float:
    crs, stated = heights.grid.crs, (heights.as_heights() or "").strip()
    assert crs is not None
    if stated and stated.lower() != "unknown":
        if known := metres_in(stated):
            return known
        raise DataError(f'{heights.name} is in "{stated}", which is not a unit of height.')
    if len(crs.axis_info) > 2:
        return crs.axis_info[2].unit_conversion_factor
    if crs.is_geographic or unit_size(crs) == 1:
        return 1.0
    warn(
        f"{heights.name} states no unit of height, so that of its CRS is taken: "
        f"{crs.axis_info[0].unit_name}. gdal_edit -units sets another."
    )
    return unit_size(crs)


class _Terrain(Derived):
    def __init__(self, heights: Field, metres: Callable[[Field], float]) -> None:
        """`metres` gives the size of the heights' unit."""
        if (ground := heights.grid.ground) is None:
            raise DataError(
                f"{heights.name}: slope and aspect need the size of cells on the ground. Give it a "
                "CRS with --src-crs, or warp it if it is a rotated grid in degrees."
            )
        super().__init__(heights, np.dtype("float32"))
        unit = metres(heights)
        self._widths = (ground.widths[:-1] + ground.widths[1:]) / 2 / unit
        self._lengths = np.diff(ground.ys) / unit

    def _round(self, window: Window) -> tuple[Array, Array, Array]:
        """The heights, widths and lengths that a kernel needs for a window."""
        rows = slice(window.row, window.bottom)
        return self.base.numbers(window.grown(1, 1)), self._widths[rows], self._lengths[rows]

    def sentinel_warnings(self, values: Array) -> set[str]:
        return set(self.base.seen_sentinels)


class Slope(_Terrain):
    def __init__(self, heights: Field, unit: str) -> None:
        if unit.lower() not in ("", "degrees", "percent"):
            raise OptionError(f"{heights.name}: write |slope for degrees, or |slope=percent.")
        super().__init__(heights, _height_unit)
        self.units = unit.lower() or "degrees"

    def read(self, window: Window) -> tuple[Array, None]:
        return slopes(*self._round(window), self.units == "percent"), None


class Aspect(_Terrain):
    units = "degrees"

    def __init__(self, heights: Field, unit: str) -> None:
        if unit:
            raise OptionError(f"{heights.name}: |aspect takes no value. It is in degrees.")
        heights.as_heights()
        super().__init__(heights, lambda _: 1.0)  # The unit of height changes no bearing.
        t = heights.grid.transform
        axes = np.array([[t.a, t.b], [t.d, t.e]]) / heights.grid.steps
        self._to_map = np.ascontiguousarray(np.linalg.inv(axes).T)

    def read(self, window: Window) -> tuple[Array, None]:
        return aspects(*self._round(window), self._to_map), None


TERRAINS: dict[str, Callable[[Field, str], Field]] = {"slope": Slope, "aspect": Aspect}


def terrain_of(heights: Field, suffix: str, unit: str) -> Field:
    """Repeating a coarser tile's cells would flatten its slopes, so each kind is taken alone."""
    kind = TERRAINS[suffix]
    if not isinstance(heights, Mosaic) or heights.in_step.all():
        return kind(heights, unit)
    sheets = [kind(Mosaic(heights.name, tiles), unit) for tiles in heights.sheets()]
    return Mosaic(heights.name, sheets)
