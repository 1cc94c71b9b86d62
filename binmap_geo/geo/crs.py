"""Choosing and checking coordinate reference systems."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.geo.grid import crs_name, full_lap, to_degrees


def parse_crs(given: Any, option: str) -> CRS | None:
    if given is None:
        return None
    try:
        crs = CRS.from_user_input(given)
    except CRSError:
        raise OptionError(f"{option} {given} is not a known CRS. Try a code: EPSG:3035.") from None
    if not (crs.is_projected or crs.is_geographic or crs.is_engineering):
        raise OptionError(f"{option} {given} is a {crs.type_name}, not a CRS for maps.")
    return crs


def same_crs(a: CRS | None, b: CRS | None) -> bool:
    return a is b or (a is not None and b is not None and a.equals(b, ignore_axis_order=True))


@dataclass
class Fallback:
    """`--src-crs`, which serves any input that has no CRS."""

    crs: CRS | None = None
    used: bool = False

    def fill(self, declared: CRS | None) -> CRS | None:
        # GeoPackage has placeholders for "none".
        if declared is not None and not declared.name.startswith("Undefined "):
            return declared
        self.used = True
        return self.crs

    def possible(self, name: str, crs: CRS | None, xy: Array, margin: float = 0) -> CRS | None:
        """The input's CRS, unless these points are nowhere in it. Then `--src-crs` may stand in."""
        x, y = xy.T
        wrong = _impossible(crs, x, y, margin)
        if not wrong.any():
            return crs
        k = int(wrong.argmax())
        fault = (
            f"{name} has coordinates such as ({x[k]:.10g}, {y[k]:.10g}), which are impossible in "
            f"{crs_name(crs)}."
        )
        if self.crs is None or _impossible(self.crs, x, y, margin).any():
            raise DataError(f"{fault} Check the order of x and y, or name its CRS with --src-crs.")
        warn(f"{fault} It is read in --src-crs.")
        return self.fill(None)

    def warn_if_idle(self) -> None:
        if self.crs is not None and not self.used:
            warn("--src-crs changed nothing: every input has its own CRS. To reproject, use --crs.")


def check_both_or_neither(name: str, crs: CRS | None, working: CRS | None, first: str) -> None:
    if (crs is None) != (working is None):
        lacks, has = (name, first) if crs is None else (first, name)
        raise DataError(f"{lacks} has no CRS, but {has} has one. Name it with --src-crs.")


def _impossible(crs: CRS | None, x: Array, y: Array, margin: float) -> Array:
    if crs is None or crs.is_engineering:
        return np.zeros(len(x), bool)
    if lap := full_lap(crs):
        return ~((np.abs(y) <= lap / 4 + margin + 1e-6) & (np.abs(x) <= 1.5 * lap))
    return np.asarray(~np.isfinite(to_degrees(crs, x, y)[1]) | (np.maximum(abs(x), abs(y)) > 1e9))


def local_crs(crs: CRS, x: Array, y: Array) -> CRS:
    """A projection that suits these points: their UTM zone, or else one centred on them."""
    lon, lat = to_degrees(crs, x, y, unrotated=True)
    mean = np.degrees(np.angle(np.exp(1j * np.radians(lon)).sum()))
    unbroken = mean + (lon - mean + 180) % 360 - 180
    lon = unbroken if np.ptp(unbroken) < 0.9 * np.ptp(lon) else lon  # Across the antimeridian?
    middle = ((lon.min() + lon.max()) / 2 + 180) % 360 - 180
    latitude = (lat.min() + lat.max()) / 2
    if np.ptp(lon) <= 9 and lat.min() >= -80 and lat.max() <= 84:
        return CRS.from_epsg((32601 if latitude >= 0 else 32701) + int((middle + 180) // 6))
    centre = f"+lat_0={latitude:.2f} +lon_0={middle:.2f}"
    described = CRS(f"+proj=laea {centre} +datum=WGS84").to_json_dict()
    name = f"Lambert azimuthal equal-area at {latitude:.2f}, {middle:.2f}"
    return CRS.from_json_dict({**described, "name": name})
