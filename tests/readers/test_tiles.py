"""A folder or a pattern of rasters is one mosaic."""

import os
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import (
    COMMAND,
    answer,
    blobs,
    cell_polygons,
    in_strips,
    layer,
    refused,
    run,
    seeds,
    strip_heights,
    utm,
    write_tif,
)
from hypothesis import given
from hypothesis import strategies as st

import binmap_geo as bg
from binmap_geo.readers.rasters.gdal import FileBand

pytestmark = pytest.mark.usefixtures("here")


def tiled(folder, a, rows, cols, **profile):
    os.makedirs(folder)
    for i in range(0, a.shape[-2], rows):
        for j in range(0, a.shape[-1], cols):
            part, place = a[..., i : i + rows, j : j + cols], utm() @ Affine.translation(j, i)
            write_tif(f"{folder}/{i}_{j}.tif", part, place, **profile)
    return folder


@given(seeds, strip_heights, st.integers(3, 12), st.integers(3, 12))
def test_tiles_have_no_seam(seed, rows, tile_rows, tile_cols):
    rng = np.random.default_rng(seed)
    heights = (blobs(rng, 14, 17, 3) * 9 + rng.random((14, 17))).astype("f4")
    heights[rng.integers(14), rng.integers(17)] = -9999
    folder = tiled(
        f"{seed}_{rows}_{tile_rows}_{tile_cols}", heights, tile_rows, tile_cols, nodata=-9999
    )

    def kept(name):
        rules = {"and_": (f"{name}|slope", "<20"), "avoid": f"{name}|where=<0.1@12", "setback": 10}
        return in_strips(bg.read_mask(name, where=">1", **rules), rows).to_array()

    whole = kept(write_tif(f"{folder}.tif", heights, nodata=-9999))
    assert (kept(folder) == whole).all()
    assert (kept(f"{folder}/*.TIF") == whole).all()


def test_tiles_go_wherever_a_raster_does():
    image = np.random.default_rng(0).integers(1, 200, (3, 20, 24)).astype("u1")
    image[:, :4, :9] = 0
    names = tiled("tiles [2]", image, 8, 8, nodata=0), write_tif("whole.tif", image, nodata=0)
    with open("l.csv", "w") as legend:
        legend.write(
            "value,name\n" + "".join(f"{k},{'Pond' if k == 7 else 'Land'}\n" for k in range(200))
        )
    with open("a.toml", "w") as criteria:
        criteria.write('raster = "tiles [2]/*.tif"\nband = 2\nwhere = ">90"')
    assert answer("mask", "a.toml") == answer("mask", "whole.tif|band=2", "--where=>90")

    def found(name, crop):
        score = "--size=3x2px", f"--score={name}|band=3", f"--within={name}", "--top=2"
        sites = answer("fit", f"{name}|legend=l.csv", "--where=not Pond", *score)["sites"]
        sites += answer("rectangle", f"{name}|footprint", "--crop", crop)["sites"]
        with rasterio.open(crop) as file:
            return sites, answer("info", name)["classes"], file.read().tolist(), file.transform

    assert found(names[0], "a.tif") == found(names[1], "b.tif")


def test_gaps_have_no_data_and_the_later_tile_wins_where_it_has_some():
    os.mkdir("t")
    write_tif("t/a.tif", np.array([[1, 1, 1]], "u1"), nodata=0)
    write_tif("t/b.tif", np.array([[-1, 0, 2]], "i2"), utm() @ Affine.translation(1, 0), nodata=-1)
    write_tif("t/c.tif", np.array([[3]], "u1"), utm() @ Affine.translation(5, 0))
    for rule, kept in (("1", [0, 1]), ("0", [2]), ("not 1", [2, 3, 5]), ("valid", [0, 1, 2, 3, 5])):
        assert np.flatnonzero(bg.read_mask("t", where=rule).to_array()).tolist() == kept
    assert "overlap, such as a.tif and b.tif" in run("mask", "t").stderr


def test_rules_and_slopes_hold_on_the_own_cells_of_coarser_tiles():
    os.mkdir("t")
    coarse, place = (
        np.tile(np.arange(8) * 1.5, (6, 1)).astype("f4"),
        utm(15, 10) @ Affine.translation(0, 6),
    )
    write_tif("t/fine.tif", np.tile(np.arange(12.0), (6, 1)).astype("f4"))
    write_tif("t/coarse.tif", coarse, place)
    with pytest.warns(bg.BinmapWarning, match="cell size.*coarse.tif"):
        kept = bg.read_mask("t", where="not 1.5, 6").to_array()[6:]
        slopes = [
            bg.read_mask("t|slope=percent", where=rule).to_array()
            for rule in ("valid", "9.99..10.01")
        ]
    forbidden = shapely.union_all(cell_polygons(place, coarse.shape)[np.isin(coarse, (1.5, 6))])
    overlaps = shapely.area(shapely.intersection(cell_polygons(utm(), (12, 12))[6:], forbidden))
    assert (kept == (overlaps == 0)).all()
    assert (slopes[0] == slopes[1]).all()
    assert slopes[0][:6].sum() == 40
    assert slopes[0][6:].sum() == 32


def test_only_the_tiles_that_are_needed_are_decoded(monkeypatch):
    read, plain = set(), FileBand.read
    monkeypatch.setattr(
        FileBand, "read", lambda tile, part: read.add(tile.name) or plain(tile, part)
    )
    district = shapely.box(500_120, 4_999_720, 500_280, 4_999_780)
    assert (
        bg.read_mask(tiled("t", np.ones((40, 40), "u1"), 10, 10), within=district).to_array().any()
    )
    assert read == {"20_10.tif", "20_20.tif"}


@pytest.mark.skipif(sys.platform == "win32", reason="It has no ulimit.")
def test_many_tiles_need_few_open_files():
    words = "square", tiled("t", np.ones((60, 60), "u1"), 3, 3), "--and", "t|slope", "<1"
    limited = ["sh", "-c", 'ulimit -n 90 && exec "$@"', "sh", *COMMAND, *words]
    done = subprocess.run(limited, capture_output=True, text=True)
    assert " 58  " in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"crs": "EPSG:32633"}, "odd.tif differs from 0_0.tif in its CRS"),
        ({"a": np.ones((2, 2, 2), "f4")}, "odd.tif differs from 0_0.tif in its number of bands"),
        ({"a": np.ones((2, 2), "f8")}, "odd.tif differs from 0_0.tif in its type"),
        ({"transform": utm() @ Affine.rotation(9)}, "odd.tif is turned"),
        ({"units": ["ft"]}, "odd.tif differs from 0_0.tif in its unit"),
        ({"scales": [0.1]}, "odd.tif differs from 0_0.tif in its scale"),
    ],
)
def test_a_tile_that_differs_is_named(change, message):
    tiled("t", np.ones((2, 4), "f4"), 2, 2)
    later = {key: change[key] for key in change.keys() & {"units", "scales"}}
    made = {"a": np.ones((2, 2), "f4")} | {key: change[key] for key in change.keys() - later.keys()}
    with rasterio.open(write_tif("t/odd.tif", **made), "r+") as file:
        for key, value in later.items():
            setattr(file, key, value)
    assert message in refused("mask", "t", code=1)


@pytest.mark.parametrize("kept_bytes", [3, 900])
def test_a_tile_that_cannot_be_read_is_named(kept_bytes):
    tiled("t", np.ones((50, 100), "u1"), 50, 50)
    os.truncate("t/0_50.tif", kept_bytes)
    assert "0_50.tif" in refused("mask", "t", code=1)
    assert "matches no file" in refused("mask", "t/*.img", code=1)


def test_outputs_never_replace_a_tile_or_pass_for_one():
    whole = write_tif("whole.tif", np.ones((4, 4), "u1"))
    tiled("t", np.ones((4, 4), "u1"), 2, 2)
    for words in (
        ("mask", "t", "-o"),
        ("mask", whole, "--and", "t/*.tif", "1", "-o"),
        ("fit", whole, "--size=1x1px", "--score=t", "--map"),
    ):
        assert "is an input" in refused(*words, "t/2_2.tif", "--overwrite", code=1)
    assert run("mask", "t", "-o", "t/mask.tif").exit_code == 0
    assert "mask.tif is a result of binmap" in refused("mask", "t", code=1)


def test_a_folder_that_gdal_opens_keeps_its_meaning():
    write_tif("a.zarr", np.eye(2, dtype="u1"), driver="Zarr")
    assert answer("mask", "a.zarr")["suitable_cells"] == 2
    tiled("t", np.ones((4, 4), "u1"), 2, 2)
    layer(shapely.box(500_000, 4_999_980, 500_015, 5_000_000)).to_file("t/a.shp")
    assert answer("mask", "t", "--avoid", "t")["suitable_cells"] == 10
    assert answer("mask", "t", "--res=5")["suitable_cells"] == 12
