"""PROJ quietly falls back on a rough datum shift, or on none. This says so."""

import warnings

import numpy as np
from pyproj import CRS
from pyproj.transformer import AreaOfInterest, TransformerGroup

from binmap_geo.core.grid.cells import Window
from binmap_geo.errors import warn
from binmap_geo.geo.grid import Grid, crs_name, to_degrees


def _old_datum(crs: CRS) -> bool:
    """Modern datums agree to a metre or two, and data on a sphere is laid on them as it is."""
    ellipsoid = crs.ellipsoid
    if ellipsoid is None or ellipsoid.semi_major_metre == ellipsoid.semi_minor_metre:
        return False
    return abs(ellipsoid.semi_major_metre - 6_378_137) > 2


def check_datum(name: str, crs: CRS | None, grid: Grid, window: Window) -> None:
    if not crs or not grid.crs or not (_old_datum(crs) or _old_datum(grid.crs)):
        return
    lon, lat = to_degrees(
        grid.crs, *grid.to_map(window.col + window.cols / 2, window.row + window.rows / 2)
    )
    place = float((lon + 180) % 360 - 180), float(lat)
    area = AreaOfInterest(*place, *place) if np.isfinite(place).all() else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its own words for a missing grid.
        ways = TransformerGroup(crs, grid.crs, area_of_interest=area)
    if not ways.transformers:
        return
    used, between = ways.transformers[0], f"from {crs_name(crs)} to {crs_name(grid.crs)}"
    if "ballpark" in used.description.lower() and crs.ellipsoid != grid.crs.ellipsoid:
        warn(
            f"{name}: no datum shift is known {between}, so it may lie hundreds of metres off. "
            "Save it with a CRS that names its datum, such as an EPSG code."
        )
    elif not ways.best_available:
        grids = ", ".join(grid.short_name for grid in ways.unavailable_operations[0].grids)
        error = f"about {used.accuracy:g} m" if used.accuracy > 0 else "some metres"
        warn(
            f"{name}: the best datum shift {between} needs PROJ's grid {grids}, so it may lie "
            f"{error} off. Install that (pyproj sync), or reproject the file in QGIS."
        )
