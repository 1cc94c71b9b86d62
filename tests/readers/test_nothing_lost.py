"""Obstacles, classes and units that a plain reading would lose."""

import os
import subprocess
import zipfile

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import UTM, answer, layer, mask_of, refused, run, utm, write_tif

import binmap_geo as bg
from binmap_geo.readers.rasters.heights import metres_in

pytestmark = pytest.mark.usefixtures("here")
POND = shapely.box(500_015, 4_999_915, 500_085, 4_999_985)  # It touches 64 cells of 100.
CORNERS = shapely.get_coordinates(POND)
SIDES = shapely.linestrings(np.stack([CORNERS[:-1], CORNERS[1:]], axis=1))


def left(obstacles):
    return mask_of(np.ones((10, 10)), avoid=obstacles).to_array().sum()


def text(name, content, encoding="utf-8"):
    with open(name, "w", encoding=encoding) as file:
        file.write(content)
    return name


def test_every_geometry_of_a_feature_counts():
    text("a.csv", f'id,_WKTlabel,_WKTarea\n1,"{POND.centroid.wkt}","{POND.wkt}"\n')
    for name in ("a.gml", "a.sqlite"):
        subprocess.run(["ogr2ogr", "-a_srs", UTM, name, "a.csv"], check=True)
        assert left(name) == 36
    os.remove("a.xsd")
    assert left("a.gml") == 36


def test_an_outline_of_separate_lines():
    sides = [SIDES[0], SIDES[2], SIDES[1].reverse(), SIDES[3]]
    layer(*sides).to_file("a.dxf")
    assert left("a.dxf") == 36
    assert mask_of(np.ones((10, 10)), within="a.dxf").to_array().sum() == 36
    layer(*sides, shapely.LineString(CORNERS[[0, 2]])).to_file("parted.dxf")
    for unsure in ("parted.dxf", layer(*sides)):
        with pytest.warns(bg.BinmapWarning, match="only the lines are avoided"):
            assert left(unsure) > 36
    assert left(layer(*sides[:3])) > 36


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_a_name_cut_inside_a_letter_and_a_zip_from_windows():
    layer(POND, POND.buffer(99), 用地性质=["池", "田"]).to_file("a.shp")
    with zipfile.ZipFile("a.zip", "w") as archive:
        for ending in ("shp", "shx", "dbf", "prj", "cpg"):
            entry = zipfile.ZipInfo()
            entry.filename = f"data\\a.{ending}"
            with open(f"a.{ending}", "rb") as file:
                archive.writestr(entry, file.read())
    for name in ("a.shp", "a.zip", "a.zip/data/a.shp"):
        assert left(f"{name}|subset=用地性 = '池'") == 36


def test_a_legend_for_other_codes_is_refused():
    raster = write_tif("a.tif", np.array([[121, 211, 211, 211]], "u2"))
    name = f"{raster}|legend={text('l.csv', 'value,name' + chr(10) + '3,Built')}"
    for words in ((name, "--where=not Built"), (raster, f"--avoid={name}|where=Built")):
        assert "None of the values" in refused("mask", *words, code=1)
    text("l.csv", "value,name\n3,Built\n121,Lake")
    assert "Most values" in run("mask", name, "--where=not Built").stderr


ITEMS = '<item value="1.0" label="Low"/><item value="3" label="Wet land"/>'
RAMP = '<qgis><colorrampshader colorRampType="{}">' + ITEMS + "</colorrampshader></qgis>"


@pytest.mark.parametrize(
    ("name", "content", "wet"),
    [
        ("l.qml", RAMP.format("INTERPOLATED"), [0, 0, 0, 1]),
        ("l.qml", RAMP.format("DISCRETE"), [0, 0, 1, 1]),
        (
            "l.txt",
            "# QGIS\nINTERPOLATION:DISCRETE\n1,0,0,0,255,Low\ninf,0,0,9,255,Wet land",
            [0, 0, 1, 1],
        ),
        ("l.clr", "1 0 0 0 255 Low\n3 0 0 9 255 Wet land\n", [0, 0, 0, 1]),
    ],
)
def test_ramps_and_colour_maps_are_legends(name, content, wet):
    raster = write_tif("a.tif", np.array([[0.5, 1, 1.5, 3]], "f4"))
    assert (
        bg.read_mask(f"{raster}|legend={text(name, content)}", where="wet land")
        .to_array()[0]
        .tolist()
        == wet
    )


def test_a_crop_keeps_every_set_of_class_names():
    raster = write_tif("a.tif", np.array([[1, 2, 300]], "u2"))
    text("l.csv", "value,name,group\n1,<Hay> & öl,Farm\n2,Rye,Farm\n300,Sea,Wet")
    bg.largest_rectangles(bg.read_mask(f"{raster}|legend=l.csv"), crop="b.tif")
    for rule, kept in (("<hay> & Öl", [1, 0, 0]), ("not Farm", [0, 0, 1])):
        assert bg.read_mask("b.tif", where=rule).to_array()[0].tolist() == kept


def test_a_vrt_keeps_its_tiles_unit_and_flattens_no_slope():
    for k, width in enumerate((10, 10, 25)):
        heights = np.tile(np.arange(6) * width / 0.3048 / 10, (6, 1))
        with rasterio.open(
            write_tif(f"{k}.tif", heights, utm(width, 10) @ Affine.translation(0, 6 * k)), "r+"
        ) as file:
            file.units = ["feet"]
    subprocess.run(["gdalbuildvrt", "-q", "a.vrt", "0.tif", "1.tif"], check=True)
    subprocess.run(["gdalbuildvrt", "-q", "b.vrt", "a.vrt", "2.tif"], check=True)
    assert answer("mask", "a.vrt|slope=percent", "--where=9.9..10.1")["suitable_cells"] == 40
    assert "repeating its cells" in refused("mask", "b.vrt|slope", code=1)
    with rasterio.open("1.tif", "r+") as file:
        file.units = ["m"]
    assert "differ in their unit" in refused("mask", "a.vrt|slope", code=1)


def test_spellings_of_height():
    for unit in (
        "m",
        "Metres",
        "masl",
        "m a.s.l.",
        "mètres",
        "m ü. NHN",
        "mAOD",
        "meters above geoid",
    ):
        assert metres_in(unit) == 1, unit
    assert {
        metres_in(unit) for unit in ("US survey feet", "ftUS", "Foot_US", "feet (US survey)")
    } == {1200 / 3937}
    assert {metres_in(unit) for unit in ("m/s", "m s-1", "K", "m2", "mg")} == {None}


def test_a_comparison_of_a_dataarray_has_no_fill_value():
    import xarray

    axes = {"y": [4_999_995, 4_999_985], "x": [500_005, 500_015]}
    data = xarray.DataArray([[7, 1], [1, 1]], axes, attrs={"_FillValue": 0, "scale_factor": 0.5})
    towns = (data > 5).assign_attrs(data.attrs)
    assert mask_of(np.ones((2, 2)), and_=(towns, "not 1")).to_array().sum() == 3
