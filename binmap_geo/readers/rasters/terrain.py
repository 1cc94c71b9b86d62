"""`|slope`: the slope of an elevation raster, on that raster's own grid."""

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.terrain import slopes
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


class Slope(Derived):
    def __init__(self, heights: Field, unit: str) -> None:
        if unit.lower() not in ("", "degrees", "percent"):
            raise OptionError(f"{heights.name}: write |slope for degrees, or |slope=percent.")
        if (ground := heights.grid.ground) is None:
            raise DataError(
                f"{heights.name}: slope needs the size of cells on the ground. Give it a CRS with "
                "--src-crs, or warp it if it is a rotated grid in degrees."
            )
        super().__init__(heights, np.dtype("float32"))
        self.units, metres = unit.lower() or "degrees", _height_unit(heights)
        self._widths = (ground.widths[:-1] + ground.widths[1:]) / 2 / metres
        self._lengths = np.diff(ground.ys) / metres

    def read(self, window: Window) -> tuple[Array, None]:
        heights, rows = self.base.numbers(window.grown(1, 1)), slice(window.row, window.bottom)
        return slopes(
            heights, self._widths[rows], self._lengths[rows], self.units == "percent"
        ), None

    def sentinel_warnings(self, values: Array) -> set[str]:
        return set(self.base.seen_sentinels)


def slope_of(heights: Field, unit: str) -> Field:
    """Repeating a coarser tile's cells would flatten its slopes, so each kind is taken alone."""
    if not isinstance(heights, Mosaic) or heights.in_step.all():
        return Slope(heights, unit)
    sheets = [Slope(Mosaic(heights.name, tiles), unit) for tiles in heights.sheets()]
    return Mosaic(heights.name, sheets)
