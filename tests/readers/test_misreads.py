"""Files that GDAL reads wrongly or not at all, without saying so."""

import subprocess

import numpy as np
import pytest
import shapely
import xarray
from affine import Affine
from helpers import UTM, answer, layer, mask_of, refused, run, utm, write_tif

import binmap_geo as bg

pytestmark = pytest.mark.usefixtures("here")
POND = shapely.box(500_015, 4_999_915, 500_085, 4_999_985)  # It touches 64 cells of 100.


def text(name, content):
    with open(name, "w") as file:
        file.write(content)
    return name


def netcdf(values, x, y, names=("y", "x"), **attributes):
    data = xarray.DataArray(values, dict(zip(names, (y, x), strict=True)), names, "v", attributes)
    data.to_netcdf("a.nc", engine="scipy")
    return "a.nc"


def test_bare_axes_place_the_grid_and_uneven_ones_are_refused():
    values, x, y = np.arange(6.0).reshape(2, 3), np.array([5.0, 6, 7]), np.array([50.0, 51])
    mask = bg.read_mask(netcdf(values, x, y), where="<3", src_crs=4326)
    assert bg.largest_rectangles(mask).geometry[0].bounds == (4.5, 49.5, 7.5, 50.5)
    for names in (("y", "x"), ("north", "east")):
        with pytest.raises(bg.DataError, match="evenly spaced"):
            bg.read_mask(netcdf(values, x**3, y, names), src_crs=UTM)


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        ([30, 100, 101], {"scale_factor": 0.1, "valid_max": np.int16(100)}),
        ([30, 100, 101], {"scale_factor": -0.1, "valid_range": np.array([0, 100], "i2")}),
        ([30, 105, 106], {"scale_factor": 0.1, "add_offset": 1.0, "valid_max": 11.5}),
        ([1, -4, -3], {"_Unsigned": "true", "valid_range": np.array([0, -4], "i2")}),
    ],
)
def test_valid_ranges_are_decoded_like_the_data(stored, attributes):
    path = netcdf(np.array([stored] * 2, "i2"), [1.0, 2, 3], [5.0, 6], ("lat", "lon"), **attributes)
    with xarray.open_dataarray(path) as decoded:
        for source in (path, decoded):
            assert bg.read_mask(source, where="valid").to_array()[0].tolist() == [1, 1, 0]


def test_the_time_step_is_named_and_so_are_the_units():
    axes = {"time": [7, 8], "lat": [5.0, 6], "lon": [1.0, 2]}
    data = xarray.DataArray(np.ones((2, 2, 2)), axes, name="pm", attrs={"units": "ug m-3"})
    data.to_netcdf("a.nc", engine="scipy")
    assert "band 1 (time = 7) is used" in run("mask", "a.nc").stderr
    assert "is used" not in run("mask", "a.nc|band=1").stderr
    assert "ug m-3" in run("info", "a.nc").stdout


@pytest.mark.parametrize("nested", [False, True])
def test_the_gaps_of_a_mosaic_have_no_data(nested):
    write_tif("a.tif", np.zeros((2, 2), "f4"))
    write_tif("b.tif", np.zeros((2, 2), "f4"), utm() @ Affine.translation(2, 2))
    subprocess.run(["gdalbuildvrt", "-q", "m.vrt", "a.tif", "b.tif"], check=True)
    subprocess.run(["gdalbuildvrt", "-q", "-tr", "5", "5", "n.vrt", "m.vrt"], check=True)
    kept = bg.read_mask("n.vrt" if nested else "m.vrt", where="<20").to_array()
    assert (kept == np.kron(np.eye(2), np.ones((4, 4) if nested else (2, 2)))).all()


@pytest.mark.parametrize("word", ["nan", "NaN", "NA", "*****", "-", "5x"])
def test_a_word_in_an_ascii_grid_is_not_zero(word):
    header = "ncols 3\nnrows 2\nxllcorner 5e5\nyllcorner 5e6\ncellsize 10\nNODATA_value -9\n"
    words = "mask", text("a.asc", f"{header}5 5 -9\n5 {word} 5\n"), "--where=<9", "--src-crs", UTM
    if word.lower() == "nan":
        assert answer(*words)["suitable_cells"] == 4
    else:
        assert f'line 8: "{word}" is not a number' in refused(*words, code=1)


def test_a_declared_nodata_can_be_cancelled_or_added_to():
    path = write_tif("a.tif", np.array([[0, 1, 2]], "u1"), nodata=0)
    assert "|nodata=none" in run("mask", path, "--where=0,2").stderr
    assert "|nodata=none" in run("mask", path, "--where=not 1,2").stderr
    for suffix, kept in (("none", [1, 1, 1]), ("2", [0, 1, 0])):
        assert bg.read_mask(f"{path}|nodata={suffix}", where="valid").to_array()[0].tolist() == kept


def test_what_qgis_puts_after_a_name():
    path = write_tif("a.tif", np.ones((10, 10), "u1"))
    layer(POND, shapely.Point(500_005, 4_999_995)).to_file("mixed.gpkg")
    words = "mask", f"{path}|option:NUM_THREADS=2", "--avoid", "mixed.gpkg|geometrytype=Polygon"
    assert answer(*words)["suitable_cells"] == 36


@pytest.mark.parametrize(
    "body",
    [
        "<LineString>{closed}</LineString>",
        "<LinearRing>{closed}</LinearRing>",
        "<Polygon><outerBoundaryIs><LinearRing>{open}</LinearRing></outerBoundaryIs></Polygon>",
    ],
)
def test_a_drawn_ring_is_an_area(body):
    ring = [f"{x:.9f},{y:.9f}" for x, y in layer(POND).to_crs(4326).get_coordinates().to_numpy()]
    closed, open_ = (f"<coordinates>{' '.join(own)}</coordinates>" for own in (ring, ring[:-1]))
    mark = f"<Placemark>{body.format(closed=closed, open=open_)}</Placemark>"
    path = text("a.kml", f"<kml><Document>{mark}</Document></kml>")
    assert mask_of(np.ones((10, 10)), avoid=path).to_array().sum() == 36


def test_closed_lines_in_other_formats_stay_lines_with_a_warning():
    with pytest.warns(bg.BinmapWarning, match="only the lines are avoided"):
        assert mask_of(np.ones((10, 10)), avoid=layer(POND.boundary)).to_array()[5, 5]


def test_a_multipatch_is_avoided():
    a, b, c, d = (f"{x} {y} 9" for x, y in POND.exterior.coords[:4])
    text("a.csv", f'id,WKT\n1,"TIN Z ((({a},{b},{c},{a})),(({a},{c},{d},{a})))"\n')
    subprocess.run(["ogr2ogr", "-lco", "SHPT=MULTIPATCH", "a.shp", "a.csv"], check=True)
    with pytest.warns(bg.BinmapWarning, match="repaired"):
        assert mask_of(np.ones((10, 10)), avoid="a.shp").to_array().sum() == 36


def test_messages_name_the_cause_and_a_cure_that_exists():
    path = write_tif("a.tif", np.ones((10, 10), "u1"))
    with open("modis.hdf", "wb") as file:
        file.write(b"\x0e\x03\x13\x01" + bytes(99))
    assert "HDF4" in refused("info", "modis.hdf", code=1)
    for name, shapes in (("nothing", []), ("ponds", [POND]), ("lakes", [POND])):
        layer(*shapes).to_file("a.gpkg", layer=name, geometry_type="Polygon")
    assert "|layername=ponds" in refused("mask", path, "--avoid", "a.gpkg", code=1)
    assert "--x" not in refused("mask", path, "--avoid", text("b.csv", "p,q\n1,2\n"), code=1)
    assert "|band=N" in refused("mask", path, "--and", f"{path}|band=2", "1", code=1)
