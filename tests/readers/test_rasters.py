import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray
from affine import Affine
from helpers import LANDUSE, UTM, answer, blobs, refused, utm, write_tif
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp

import binmap_geo as bg

CELLS = blobs(np.random.default_rng(3), 70, 90) * 7


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cog.tif", {"driver": "COG", "blocksize": 128}),
        ("tiles.tif", {"tiled": True, "blockxsize": 16, "blockysize": 32}),
        ("strip.tif", {"blockysize": 70, "compress": "lzw"}),
        ("a.vrt", {"driver": "VRT"}),
        ("a.nc", {"driver": "netCDF"}),
        ("a.asc", {"driver": "AAIGrid"}),
        ("a b é@5m [1] #!'.TIF", {"driver": "GTiff"}),
    ],
)
def test_any_format_and_name(tmp_path, name, options):
    rasterio.shutil.copy(write_tif(tmp_path / "plain.tif", CELLS), tmp_path / name, **options)
    mask = bg.read_mask(tmp_path / name, where=7)
    assert (mask.to_array() == (CELLS == 7)).all()
    assert (mask.transform, mask.crs.to_epsg()) == (utm(), 32632)


def test_datasets_arrays_and_data_arrays():
    with rasterio.open(LANDUSE) as file:
        values, transform = file.read(), file.transform
        expected = bg.largest_squares(bg.read_mask(file, where="cropland"))
    x, y = transform.c + 5 + 10 * np.arange(800), transform.f - 5 - 10 * np.arange(600)
    data = xarray.DataArray(values[0].T, {"x": x, "y": y}, attrs={"crs": UTM})
    for mask in (
        bg.read_mask(LANDUSE, where=2),
        bg.read_mask(values, where=2, transform=transform, src_crs=UTM),
        bg.read_mask(data, where=2),
    ):
        assert bg.largest_squares(mask).equals(expected)


def test_data_arrays_in_degrees_and_uneven_ones():
    data = xarray.DataArray([[1, np.nan, 1]] * 2, {"lat": [0.5, 1.5], "lon": [0.5, 1.5, 2.5]})
    mask = bg.read_mask(data)
    assert (mask.crs.to_epsg(), mask.transform) == (4326, Affine.identity())
    assert mask.to_array()[0].tolist() == [1, 0, 1]
    with pytest.raises(bg.DataError, match="not evenly spaced"):
        bg.read_mask(data.assign_coords(lon=[0, 1, 5]))


def test_every_kind_of_nodata_counts_at_once(tmp_path):
    values = np.array([[[1, np.nan, -3.4028235e38, 1, 1, 5]], [[1, 1, 1, 0, 1, 1]]], "f4")
    path = write_tif(tmp_path / "a.tif", values, nodata=-3.4e38)
    with rasterio.open(path, "r+") as file:
        file.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
        file.write_mask(np.array([[1, 1, 1, 1, 0, 1]], bool))
    assert bg.read_mask(path, where="not 9", nodata=5).to_array()[0].tolist() == [1, 0, 0, 0, 0, 0]


def test_a_band_is_chosen_either_way(tmp_path):
    path = write_tif(tmp_path / "a.tif", [CELLS * 0, CELLS])
    ways = [f"{path}|band=2"], [path, "-b", 2], [path]
    by_name, by_option, first = (answer("square", *w, may_warn="No cell")["sites"] for w in ways)
    assert by_name == by_option != first
    assert "bands 1 to 2" in refused("square", path, "-b", 3, code=1)
    assert "|band=" in refused("square", f"{path}|band=2", "-b", 1, code=2)


def test_several_variables_are_listed(tmp_path):
    rasterio.shutil.copy(
        write_tif(tmp_path / "a.tif", [CELLS * 0, CELLS]), tmp_path / "a.nc", driver="netCDF"
    )
    assert "Band1, Band2" in refused("square", tmp_path / "a.nc", code=1)
    expected = answer("square", tmp_path / "a.tif", "-b", 2)
    assert answer("square", f"{tmp_path}/a.nc|layername=band2") == expected
    assert answer("square", f'NETCDF:"{tmp_path}/a.nc":Band2') == expected


@pytest.mark.parametrize(
    ("suffix", "options"),
    [("tif", {}), ("tif", {"compress": "deflate"}), ("asc", {"driver": "AAIGrid"}),
     ("png", {"driver": "PNG"}), ("jpg", {"driver": "JPEG"}), ("img", {"driver": "ENVI"}),
     ("nc", {"driver": "netCDF"}), ("bil", {"driver": "EHdr"}), ("img", {"driver": "HFA"})],
)  # fmt: skip
def test_a_truncated_file_is_an_error_and_leaves_no_output(tmp_path, suffix, options):
    noise = np.random.default_rng(0).integers(1, 200, (300, 300), "u1")
    path = tmp_path / f"cut.{suffix}"
    rasterio.shutil.copy(
        write_tif(tmp_path / "a.tif", noise), path, **{"driver": "GTiff", **options}
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    before = set(tmp_path.iterdir())
    assert path.name in refused("mask", path, "-o", tmp_path / "out.tif", code=1)
    assert set(tmp_path.iterdir()) == before


def test_a_mosaic_with_a_missing_tile_is_an_error(tmp_path):
    rasterio.shutil.copy(write_tif(tmp_path / "a.tif", CELLS), tmp_path / "a.vrt", driver="VRT")
    (tmp_path / "a.tif").unlink()
    assert "a.tif" in refused("square", tmp_path / "a.vrt", "--where=0", code=1)


def test_control_points_are_no_grid(tmp_path):
    points = [GroundControlPoint(i, j, j, -i) for i, j in ((0, 0), (0, 9), (9, 0))]
    path = write_tif(tmp_path / "a.tif", CELLS, Affine.identity(), gcps=points)
    assert "gdalwarp" in refused("square", path, code=1)


def test_no_crs_means_cells_and_null_metres(tmp_path):
    with pytest.warns(bg.BinmapWarning, match="no CRS"):
        mask = bg.read_mask(write_tif(tmp_path / "a.tif", CELLS, crs=None))
    assert bg.largest_squares(mask, min_side=3)[["width_m", "area_m2"]].isna().all(axis=None)
    with pytest.raises(bg.OptionError, match="`src_crs`"):
        bg.largest_squares(mask, min_side="3m")


def test_an_undeclared_sentinel_is_warned_of():
    mask = bg.read_mask(np.array([[1, -9999]], "i2"), cells=True)
    with pytest.warns(bg.BinmapWarning, match="--nodata -9999"):
        bg.largest_squares(mask)


def test_info_gives_classes_or_percentiles():
    with rasterio.open(LANDUSE) as file:
        water = (file.read() == 5).sum()
    entry = {"value": 5, "name": "Water", "cells": water, "area_m2": pytest.approx(water * 100)}
    assert bg.raster_info(LANDUSE)["classes"][4] == entry
    ramp = bg.raster_info(np.r_[np.linspace(0, 10, 101), np.nan][None])
    assert ramp["cells_with_data"] == 101
    assert [ramp["percentiles"][share] for share in ("0", "25", "100")] == [0, 2.5, 10]
