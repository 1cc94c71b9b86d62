"""What NetCDF files and DataArrays say of their cells and axes, and GDAL does not check."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from binmap_geo.core.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.readers.rasters.datasets import NotARaster, open_dataset
from binmap_geo.readers.rasters.field import Field

X_NAMES = {"x", "lon", "longitude", "easting"}
Y_NAMES = {"y", "lat", "latitude", "northing"}


def _numbers(attribute: Any) -> list[Any]:
    """GDAL gives text such as `{-1,-2}`. Integers stay exact."""
    if isinstance(attribute, str):
        words = re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", attribute)
        return [int(word) if word.lstrip("+-").isdecimal() else float(word) for word in words]
    return [
        value for value in np.ravel(attribute).tolist() if value is not None and abs(value) < np.inf
    ]


def heed_missing_values(band: Field, attributes: Mapping[str, Any], packed: bool) -> None:
    for key in ("_FillValue", "missing_value", "nodata", "nodatavals"):
        band.nodata = tuple(dict.fromkeys([*band.nodata, *_numbers(attributes.get(key))]))
    if not packed:  # Files disagree on whether these are before or after the scale.
        low, high = (*_numbers(attributes.get("valid_range")), None, None)[:2]
        band.valid = (
            (*_numbers(attributes.get("valid_min")), low)[0],
            (*_numbers(attributes.get("valid_max")), high)[0],
        )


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
    for axis in {key.split("#")[0] for key in dataset.tags()}:
        if axis.lower() not in X_NAMES | Y_NAMES or dataset.transform.is_identity:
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
            apart = (float(centres.mean()) - (west + east) / 2 + 180) % 360 - 180
            if len(centres) != (dataset.width if is_x else dataset.height) or (
                degrees and abs(apart) > dataset.res[0]
            ):
                raise DataError(
                    f"{shown} stores x before y, which GDAL reads as a mirror image. Transpose it, "
                    "or open it with xarray and pass the DataArray."
                )
