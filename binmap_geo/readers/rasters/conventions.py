"""What NetCDF files and DataArrays say of their cells and axes, and GDAL does not check."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.readers.rasters.datasets import NotARaster, open_dataset
from binmap_geo.readers.rasters.field import Field

X_NAMES = {"x", "lon", "longitude", "easting", "rlon"}
Y_NAMES = {"y", "lat", "latitude", "northing", "rlat"}


def _numbers(attribute: Any) -> list[Any]:
    """GDAL gives text such as `{-1,-2}`. Integers stay exact."""
    if isinstance(attribute, str):
        words = re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", attribute)
        return [int(word) if word.lstrip("+-").isdecimal() else float(word) for word in words]
    return [
        value for value in np.ravel(attribute).tolist() if value is not None and abs(value) < np.inf
    ]


def heed_missing_values(
    band: Field, attributes: Mapping[str, object], packing: Mapping[str, Any] = {}
) -> None:
    """Decode the attributes like the data. `packing` is what xarray has undone already."""
    stored = np.dtype(packing.get("dtype", band.dtype))
    unsigned = str({**packing, **attributes}.get("_Unsigned")).lower() == "true"
    if unsigned and band.dtype.kind == "i":
        band.dtype = np.dtype(f"u{band.dtype.itemsize}")
    wrap = 256**stored.itemsize if unsigned and stored.kind in "iu" else 0

    def numbers(key: str) -> list[Any]:
        return [value + wrap if value < 0 else value for value in _numbers(attributes.get(key))]

    marks = [
        n for key in ("_FillValue", "missing_value", "nodata", "nodatavals") for n in numbers(key)
    ]
    band.nodata = tuple(dict.fromkeys([*(n + wrap if n < 0 else n for n in band.nodata), *marks]))
    low, high = (*numbers("valid_range"), None, None)[:2]
    ends = [(*numbers("valid_min"), low)[0], (*numbers("valid_max"), high)[0]]
    # Limits are meant to be in the packed type. Those with fractions are in unpacked units.
    unpacked = stored.kind != "f" and any(isinstance(end, float) for end in ends)
    scale, offset, slack = packing.get("scale_factor", 1), packing.get("add_offset", 0), 0.0
    if unpacked:
        scale, offset = 1 / band.scale, -band.offset / band.scale
    if (scale, offset) != (1, 0):  # Packed values lie a whole step apart, so this loses none.
        slack = 0.01 / abs(scale) if unpacked else 0.01
    low, high = (
        None if end is None else float((end + side * slack) * scale + offset) if slack else end
        for end, side in zip(ends, (-1, 1), strict=True)
    )
    band.valid = (low, high) if scale > 0 else (high, low)


def even_axis(stored: Array, axis: str, name: str) -> tuple[float, float]:
    """An axis's outer edge and its step, from the cell centres."""
    centres = stored.astype(float)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    noise = 2 * float(np.spacing(abs(stored).max())) if stored.dtype.kind == "f" else 0
    drift = abs(centres - centres[0] - step * np.arange(len(centres))).max()
    if not step or drift > abs(step) / 20 + noise:
        raise DataError(f"The {axis} coordinates of {name} are not evenly spaced. Regrid it first.")
    return centres[0] - step / 2, step


def check_netcdf_axes(dataset: Any, path: str, shown: str) -> None:
    """GDAL takes the last dimension for x, and spreads uneven coordinates out evenly."""
    west, east = sorted((dataset.bounds.left, dataset.bounds.right))
    # An axis without attributes leaves no tag, so the usual names are all tried.
    tagged = {key.split("#")[0] for key in dataset.tags()}
    for axis in sorted(tagged | X_NAMES | Y_NAMES | {"X", "Y"}):
        if axis.lower() not in X_NAMES | Y_NAMES:
            continue
        with suppress(NotARaster), open_dataset(f'NETCDF:"{path}":{axis}', shown) as variable:
            if variable.height > 1 or variable.width < 2:
                continue
            is_x, centres = axis.lower() in X_NAMES, variable.read(1)[0]
            degrees = axis.lower().startswith("lon")
            centres = (
                np.unwrap(centres, period=360) if degrees and np.ptp(centres) < 360 else centres
            )
            even_axis(centres, axis, shown)
            if dataset.transform.is_identity:
                raise DataError(f"GDAL cannot place {shown} by its axes. Pass it as a DataArray.")
            apart = (float(centres.mean()) - (west + east) / 2 + 180) % 360 - 180
            if len(centres) != (dataset.width if is_x else dataset.height) or (
                is_x
                and abs(apart) > dataset.res[0] + 1e-3 * (east - west)
                and (degrees or not dataset.crs)
            ):
                raise DataError(
                    f"{shown} stores x before y, which GDAL reads as a mirror image. Transpose it, "
                    "or open it with xarray and pass the DataArray."
                )
