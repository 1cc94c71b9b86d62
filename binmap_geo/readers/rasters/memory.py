"""Bands that are already in Python: arrays and xarray DataArrays."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import CRSError

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError, reason
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.grid import Grid, unit_size
from binmap_geo.readers.rasters.conventions import X_NAMES, Y_NAMES, even_axis, heed_missing_values
from binmap_geo.readers.rasters.field import Field, usable_type

if TYPE_CHECKING:
    from xarray import DataArray


def _one_band(array: Any, index: int | None, name: str) -> Any:
    if array.ndim not in (2, 3) or not array.size:
        raise DataError(f"{name} must be (rows, cols) or (bands, rows, cols), not {array.shape}.")
    bands = len(array) if array.ndim == 3 else 1
    if index is not None and not 1 <= index <= bands:
        raise DataError(f"{name} has no band {index}: it has {bands}.")
    return array[(index or 1) - 1] if array.ndim == 3 else array


class ArrayBand(Field):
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


def array_band(source: Any, index: int | None, transform: Any, fallback: Fallback) -> Field:
    array = _one_band(np.asanyarray(source), index, "the array")
    if transform is None and fallback.crs is not None:
        raise OptionError("An array with src_crs needs a transform, to say where its cells lie.")
    transform = Affine.identity() if transform is None else transform
    band = ArrayBand(array, transform, fallback.fill(None), "the array")
    band.bands = len(source) if np.ndim(source) == 3 else 1
    return band


def _grid_mapping(data: "DataArray") -> dict[str, str]:
    mapping = data.coords.get({**data.encoding, **data.attrs}.get("grid_mapping", "spatial_ref"))
    return {} if mapping is None else dict(mapping.attrs)


def _axis(data: "DataArray", dim: str, place: int, name: str) -> tuple[float, float]:
    """Its first edge and its step. For one cell, that is at this `place` in GDAL's transform."""
    centres, recorded = np.asarray(data[dim]), _grid_mapping(data).get("GeoTransform")
    if len(centres) > 1 or not recorded:
        return even_axis(centres, dim, name)
    step = float(recorded.split()[place])
    return float(centres[0]) - step / 2, step


def _crs_of(data: Any, x: str, name: str) -> CRS | None:
    about = _grid_mapping(data)
    given = about.get("crs_wkt") or about.get("spatial_ref") or data.attrs.get("crs")
    try:
        if not given and "grid_mapping_name" in about:
            return CRS.from_cf(about)
        given = given or ("EPSG:4326" if x.lower().startswith("lon") else None)
        return CRS(given) if given else None
    except CRSError as error:
        raise DataError(f"The CRS of {name} is not understood: {reason(error)}.") from error


def xarray_band(data: Any, index: int | None, fallback: Fallback) -> Field:
    name = f"the DataArray {data.name}" if data.name else "the DataArray"
    x, y = (
        next((d for d in data.dims if str(d).lower() in names), "") for names in (X_NAMES, Y_NAMES)
    )
    if x not in data.coords or y not in data.coords:
        raise DataError(f"{name} needs x and y (or lon and lat) coordinates; it has {data.dims}.")
    bands = data.size // max(data.sizes[x] * data.sizes[y], 1)
    data = _one_band(data.transpose(..., y, x), index, name)
    crs = fallback.fill(_crs_of(data, x, name))
    (left, width), (top, height) = _axis(data, x, 1, name), _axis(data, y, 5, name)
    transform = Affine(width, 0, left, 0, height, top)
    if crs and crs.is_projected and re.match("km$|kilomet", str(data[x].attrs.get("units"))):
        transform = Affine.scale(1000 / unit_size(crs)) @ transform
    if str(data.attrs.get("_Unsigned")).lower() == "true" and data.dtype != bool:
        raise DataError(f"{name} is still encoded. Open it with xarray's mask_and_scale=True.")
    band = ArrayBand(data, transform, crs, name)
    band.bands = bands
    # These are in `attrs` only while xarray has not applied them.
    attributes = {} if data.dtype == bool else data.attrs  # A comparison keeps its operand's.
    band.scale = float(attributes.get("scale_factor", 1))
    band.offset = float(attributes.get("add_offset", 0))
    heed_missing_values(band, attributes, {} if data.dtype == bool else data.encoding)
    band.units = attributes.get("units")
    return band
