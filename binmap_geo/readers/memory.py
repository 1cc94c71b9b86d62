"""Bands that are already in Python: arrays and xarray DataArrays."""

from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.errors import DataError, OptionError
from binmap_geo.grid import Grid
from binmap_geo.readers.band import Band, usable_type
from binmap_geo.readers.crs import Fallback

_X = {"x", "lon", "longitude", "easting"}
_Y = {"y", "lat", "latitude", "northing"}


def _one_band(array: Any, index: int | None, name: str) -> Any:
    if array.ndim not in (2, 3) or not array.size:
        raise DataError(f"{name} must be (rows, cols) or (bands, rows, cols), not {array.shape}.")
    bands = len(array) if array.ndim == 3 else 1
    if index is not None and not 1 <= index <= bands:
        raise DataError(f"{name} has no band {index}: it has {bands}.")
    return array[(index or 1) - 1] if array.ndim == 3 else array


class ArrayBand(Band):
    def __init__(self, array: Any, transform: Any, crs: CRS | None, name: str) -> None:
        if not isinstance(transform, Affine) or transform.is_degenerate:
            raise OptionError(f"transform must be an invertible Affine, not {transform!r}.")
        self.name, self._array = name, array
        self.grid = Grid(transform, array.shape[0], array.shape[1], crs)
        self.dtype = usable_type(array.dtype, name)

    def read(self, window: Window) -> tuple[Array, Array | None]:
        part = self._array[window.slices(self.grid.whole)]
        masked = np.ma.getmaskarray(part) if np.ma.isMaskedArray(part) else None
        return np.require(np.asarray(part), self.dtype, ["C", "W"]), masked


def array_band(source: Any, index: int | None, transform: Any, fallback: Fallback) -> Band:
    array = _one_band(np.asanyarray(source), index, "the array")
    transform = Affine.identity() if transform is None else transform
    return ArrayBand(array, transform, fallback.fill(None), "the array")


def _axis(data: Any, dim: str, name: str) -> tuple[float, float]:
    """An axis's outer edge and its step, from the cell centres."""
    stored = np.asarray(data[dim])
    centres = stored.astype(float)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    noise = 2 * float(np.spacing(abs(stored).max())) if stored.dtype.kind == "f" else 0
    drift = abs(centres - centres[0] - step * np.arange(len(centres))).max()
    if not step or drift > abs(step) / 100 + noise:
        raise DataError(f"The {dim} coordinates of {name} are not evenly spaced. Regrid it first.")
    return centres[0] - step / 2, step


def xarray_band(data: Any, index: int | None, fallback: Fallback) -> Band:
    name = f"the DataArray {data.name}" if data.name else "the DataArray"
    x, y = (next((d for d in data.dims if str(d).lower() in axis), None) for axis in (_X, _Y))
    if x not in data.coords or y not in data.coords:
        raise DataError(f"{name} needs x and y (or lon and lat) coordinates; it has {data.dims}.")
    data = _one_band(data.transpose(..., y, x), index, name)
    described = {**data.encoding, **data.attrs}
    mapping = data.coords.get(described.get("grid_mapping", "spatial_ref"))
    about = {} if mapping is None else mapping.attrs
    crs = about.get("crs_wkt") or about.get("spatial_ref") or data.attrs.get("crs")
    crs = crs or ("EPSG:4326" if str(x).lower().startswith("lon") else None)
    (left, width), (top, height) = _axis(data, str(x), name), _axis(data, str(y), name)
    transform = Affine(width, 0, left, 0, height, top)
    band = ArrayBand(data, transform, fallback.fill(CRS(crs) if crs else None), name)
    # These are in `attrs` only while xarray has not applied them.
    fills = (data.attrs.get(key) for key in ("_FillValue", "missing_value", "nodata"))
    band.nodata = tuple(float(fill) for fill in fills if fill is not None)
    band.scale = float(data.attrs.get("scale_factor", 1))
    band.offset = float(data.attrs.get("add_offset", 0))
    return band
