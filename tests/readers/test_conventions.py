"""NetCDF files and DataArrays, as xarray writes them."""

import numpy as np
import pytest
import xarray
from helpers import UTM

import binmap_geo as bg

VALUES = np.array([[5, -1, -2, 30]] * 3, "i2")


def data_array(lat=(40.0, 41, 42), **attributes):
    coords = {
        "lat": ("lat", list(lat), {"units": "degrees_north"}),
        "lon": ("lon", [10.0, 11, 12, 13], {"units": "degrees_east"}),
    }
    return xarray.DataArray(VALUES, coords, ("lat", "lon"), "v", attributes)


def saved(data, tmp_path):
    data.to_netcdf(tmp_path / "a.nc", engine="scipy")
    return tmp_path / "a.nc"


@pytest.mark.parametrize(
    "attributes",
    [
        {"missing_value": np.array([-1, -2], "i2")},
        {"valid_min": np.int16(0)},
        {"valid_range": np.array([0, 99], "i2")},
    ],
)
def test_each_way_to_mark_missing_values(tmp_path, attributes):
    data = data_array(**attributes)
    for source in (data, saved(data, tmp_path)):
        assert bg.read_mask(source, where="<20").to_array()[0].tolist() == [1, 0, 0, 0]


def test_uneven_or_swapped_axes_are_not_misplaced(tmp_path):
    with pytest.raises(bg.DataError, match="not evenly spaced"):
        bg.read_mask(saved(data_array(lat=(40, 40.01, 40.04)), tmp_path))
    for swapped in (data_array().T, data_array()[:, :3].T):
        with pytest.raises(bg.DataError, match="x before y"):
            bg.read_mask(saved(swapped, tmp_path))
    assert bg.read_mask(data_array().T).shape == (3, 4)


def test_axes_in_kilometres_and_fills_that_a_float_cannot_hold():
    coords = {"y": [5001.0, 5000], "x": ("x", [500.0, 501, 502], {"units": "km"})}
    values, attributes = [[1, 1, 2**63 - 1]] * 2, {"crs": UTM, "_FillValue": 2**63 - 1}
    mask = bg.read_mask(xarray.DataArray(values, coords, ("y", "x"), attrs=attributes))
    assert bg.largest_rectangles(mask).geometry[0].bounds == (
        499_500,
        4_999_500,
        501_500,
        5_001_500,
    )
