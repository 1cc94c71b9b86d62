"""Data that Python holds can do all that files can."""

import geopandas
import numpy as np
import pytest
import rasterio
import rioxarray
from affine import Affine
from helpers import LANDUSE, SAMPLES, UTM, blobs, mask_of, utm, write_tif

import binmap_geo as bg
from binmap_geo.mask.scores import Scores

DEM, ROADS = SAMPLES / "dem.tif", SAMPLES / "roads.gpkg"


def held(path, form):
    if form == "xarray":
        return rioxarray.open_rasterio(path, masked=True)
    if form == "path":
        return path
    with rasterio.open(path) as file:
        return file.read(1, masked=True), file.transform


@pytest.mark.parametrize("form", ["xarray", "array", "path"])
def test_dicts_give_what_suffixes_do(form):
    land, heights = held(LANDUSE, form), held(DEM, form)
    roads = ROADS if form == "path" else geopandas.read_file(ROADS)
    legend = {entry["value"]: entry["name"] + "s" for entry in bg.raster_info(LANDUSE)["classes"]}
    mask = bg.read_mask(
        {"name": "Fields", "file": land, "legend": legend, "where": ["Croplands", "Grasslands"]},
        src_crs=UTM if form == "array" else None,
        res="50m",
        and_={"name": "Flat", "file": heights, "slope": "percent", "where": "<8"},
        avoid=[
            {"name": "Towns", "file": land, "where": "Built-ups", "distance": "200m"},
            {"name": "Tracks", "file": roads, "subset": "type = 'TRACK'", "distance": 100},
        ],
        near=({"name": "Water", "file": land, "where": 5, "distance": "3km"},),
        within={"name": "Dry", "file": land, "where": "not Waters"},
    )
    by_name = bg.read_mask(
        LANDUSE,
        where="Cropland, Grassland",
        res="50m",
        and_=(f"{DEM}|slope=percent", "<8"),
        avoid=[f"{LANDUSE}|where=Built-up@200m", f"{ROADS}|subset=type = 'track'@100"],
        near=f"{LANDUSE}|where=5@3km",
        within=f"{LANDUSE}|where=not Water",
    )
    assert 0.05 < np.mean(mask) < 0.5
    assert (np.asarray(mask) == by_name.to_array()).all()
    assert "Dry; Fields; Flat; Towns; Tracks; Water" in repr(mask)
    options = {"size": "300x200m", "minimize": True, "top": 2}
    sites = bg.fit_footprints(mask, score={"file": heights, "slope": True}, **options)
    expected = bg.fit_footprints(by_name, score=f"{DEM}|slope", **options)
    assert len(sites) == 2
    assert sites.geom_equals(expected).all()
    assert list(sites.score) == pytest.approx(list(expected.score))


def test_bands_nodata_and_footprints_of_an_array():
    image = np.zeros((2, 3, 3), "u1")
    image[0, 0], image[1, :, 0] = 7, 9

    def kept(**choices):
        return np.asarray(bg.read_mask({"file": image, **choices}, cells=True)).sum()

    assert kept(band=2, where=9) == kept(where=7) == 3
    assert kept(nodata=0, where="valid") == 3
    assert kept(nodata=0, footprint=True) == 5


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"file": ROADS, "distanse": 5}, r"distanse is not a known key in avoid\[0\].*distance"),
        ({"distance": 5}, "file is missing"),
        ({"name": "Wet", "file": LANDUSE, "where": "Sea"}, r"avoid\[0\] \(Wet\).*Sea"),
        ({"file": (np.ones((2, 2)), utm()), "subset": "a = 1"}, "subset does not apply"),
        ({"file": LANDUSE, "legend": {"Forest": 1}}, "whole number"),
    ],
)
def test_a_wrong_dict_is_named(rule, cause):
    with pytest.raises(bg.OptionError, match=cause):
        bg.read_mask(LANDUSE, avoid=rule)


def test_a_score_in_a_dict_is_never_overwritten(tmp_path):
    score = write_tif(tmp_path / "s.tif", np.ones((4, 4), "u1"))
    with pytest.raises(bg.BinmapError, match="input"):
        bg.fit_footprints(
            mask_of(np.ones((4, 4))), size=(9, 9), score={"file": score}, map=score, overwrite=True
        )


@pytest.mark.parametrize("shape", [(7, 9), (1, 9), (1, 1)])
@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (utm(10, 14), UTM),
        (Affine(0.5, 0, 170, 0, 0.25, -20), 4326),
        (Affine(30, 0, 1e6, 0, -30, 2e5), 2263),
    ],
)
def test_a_mask_as_a_data_array(tmp_path, shape, transform, crs):
    cells = np.indices(shape).sum(axis=0) % 3 == 0
    mask = mask_of(cells, 0, transform, crs)
    array = mask.to_xarray()
    assert array.rio.crs == mask.crs
    assert array.rio.transform().almost_equals(transform)
    array.rio.to_raster(tmp_path / "a.tif")
    for again in map(bg.read_mask, (array, tmp_path / "a.tif")):
        assert again.crs.to_epsg() == mask.crs.to_epsg()
        assert again.transform.almost_equals(transform)
        assert (np.asarray(again) == cells).all()


def test_a_rotated_mask_has_no_axes():
    with pytest.raises(bg.DataError, match="`crs`"):
        mask_of(np.ones((3, 3)), 0, utm() @ Affine.rotation(20)).to_xarray()


class Slant(Scores):
    """A score that no raster holds."""

    name = "slant"

    def __init__(self, grid):
        self.grid = grid

    def read(self, window):
        rows, cols = np.mgrid[window.row : window.bottom, window.col : window.right]
        return np.where(cols == 17, np.nan, (rows * 7 + cols * 3) % 23 + rows / 64)


@pytest.mark.parametrize(
    ("search", "options"),
    [
        (bg.place_points, {"spacing": 40}),
        (bg.fit_footprints, {"size": "40x20m"}),
        (bg.fit_footprints, {"size": "40x20m", "angle": 30}),
        (bg.fit_footprints, {"size": "40x20m", "angle": "any", "per_patch": True}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*fewer than")
def test_a_score_is_anything_that_gives_values_on_the_grid(search, options):
    mask = mask_of(blobs(np.random.default_rng(0), 20, 24))
    score = Slant(mask._recipe.grid)
    sites = search(mask, score=score, top=3, **options)
    assert sites.score.count() >= 3
    expected = search(mask, score=(score.read(score.grid.whole), utm()), top=3, **options)
    assert sites.geom_equals(expected).all()
    assert list(sites.score) == pytest.approx(list(expected.score))
