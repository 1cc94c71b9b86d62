"""Filters, slopes and legends, which follow a file's name."""

import shutil
import subprocess

import geopandas
import numpy as np
import pytest
import rasterio
from affine import Affine
from helpers import LANDUSE, SAMPLES, answer, refused, run, utm, write_tif
from pyproj import Geod

import binmap_geo as bg

ROADS = SAMPLES / "roads.gpkg"


def features(name):
    return bg.layer_info(name)["layers"][0]["features"]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv"])
def test_a_filter_means_the_same_in_every_format(tmp_path, suffix):
    roads, path = (
        geopandas.read_file(ROADS).assign(lanes=[4, 2, 2, None, 1]),
        tmp_path / f"r.{suffix}",
    )
    roads.to_csv(path, index=False) if suffix == "csv" else roads.to_file(path)
    for subset, count in (
        ("type IN ('motorway','Primary')", 4),
        ("\"TYPE\" = 'primary' AND lanes >= 2", 2),
        ("lanes IS NULL OR name ILIKE '%lane'", 2),
        ("type || '|@5' = 'track|@5'", 1),
    ):
        assert features(f"{path}|subset={subset}") == count


def test_a_filter_goes_with_other_suffixes_and_a_distance():
    name = f"{ROADS}|subset=name NOT LIKE 'a@b'|layername=roads"
    assert (
        answer("mask", LANDUSE, "--avoid", f"{name}@50m")["suitable_cells"]
        == answer("mask", LANDUSE, "--avoid", f"{ROADS}@50m")["suitable_cells"]
    )
    assert (
        answer("mask", f"{SAMPLES}/parcels.gpkg|subset=parcel = 'P007'", "--res=10")[
            "suitable_cells"
        ]
        > 800
    )


def test_a_wrong_filter_shows_what_there_is():
    assert (
        "type holds 'primary', 'motorway', 'track'"
        in run("info", f"{ROADS}|subset=type='x'").stderr
    )
    for subset in ("\"typ\" = 'x'", "type =", "1); DROP TABLE roads; --", "load_extension('x')"):
        assert "The fields are name, type" in refused("info", f"{ROADS}|subset={subset}", code=2)
    assert "not a query" in refused("info", f"{ROADS}|subset=1 IN (SELECT 1)", code=2)


@pytest.mark.parametrize(
    "subset", ["type IN ('motorway', 'primery')", "\"Type\" <> 'primery'", "1 OR type='primery'"]
)
def test_a_misspelt_value_among_right_ones_gets_a_warning(subset):
    with pytest.warns(bg.BinmapWarning, match="has the type 'primery'. Did you mean 'primary'"):
        assert features(f"{ROADS}|subset={subset}")


def test_a_value_that_is_merely_absent_gets_a_note():
    said = run("info", f"{ROADS}|subset=type IN ('primary', 'trunk')").stderr
    assert "no feature has the type 'trunk'" in said
    assert "Warning" not in said


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [("utf-8", None), ("utf-8", "ISO-8859-1"), ("utf-8", "UTF-8"), ("cp1252", None)],
)
def test_a_shapefiles_text_is_read_as_it_was_meant(tmp_path, encoding, declared):
    path, names = tmp_path / "r.shp", ["Wälder „Süd“", "Heide", None, "Öd", "Öd"]
    roads = geopandas.read_file(ROADS).assign(Größe=names)
    roads.to_file(path, encoding=encoding)
    path.with_suffix(".cpg").unlink()
    if declared:
        path.with_suffix(".cpg").write_text(declared)
    field = bg.layer_info(path)["layers"][0]["fields"][-1]
    assert (field["name"], {own["value"] for own in field["values"]}) == (
        "Größe",
        {*names} - {None},
    )
    assert features(f"{path}|subset=Größe IN ('WÄLDER „SÜD“', 'O\u0308d')") == 3


def test_info_lists_layers_fields_and_values(tmp_path):
    path = shutil.copy(ROADS, tmp_path)
    geopandas.read_file(SAMPLES / "parcels.gpkg").to_file(path, layer="parcels")
    layers = {own["name"]: own for own in answer("info", path)["layers"]}
    assert (layers["roads"]["geometry"], layers["parcels"]["crs"][:10]) == (
        ["LineString"],
        "EPSG:32632",
    )
    assert layers["roads"]["fields"][1]["values"][0] == {"value": "primary", "features": 3}
    assert "primary (3)" in run("info", path).stdout
    assert answer("info", SAMPLES / "sensors.csv")["layers"][0]["features"] == 80


def slope_between(name, low, high):
    return bg.read_mask(name, where=f"{low}..{high}").to_array()


@pytest.mark.parametrize(("suffix", "flags"), [("slope", []), ("slope=percent", ["-p"])])
def test_slope_matches_gdaldem(tmp_path, suffix, flags):
    heights = np.random.default_rng(0).normal(0, 3, (70, 90)).astype("f4")
    heights[20, 30] = -9999
    dem = write_tif(
        tmp_path / "d.tif",
        heights,
        utm(10, 14),
        nodata=-9999,
        tiled=True,
        blockxsize=16,
        blockysize=16,
    )
    subprocess.run(["gdaldem", "slope", "-q", *flags, dem, tmp_path / "s.tif"], check=True)
    for low, high in ((0, 999), (0, 5), (8, 13)):
        assert (
            slope_between(f"{dem}|{suffix}", low, high)
            == slope_between(tmp_path / "s.tif", low, high)
        ).all()


def test_slope_takes_each_rows_true_size_and_the_unit_of_height(tmp_path):
    run_east = Geod(ellps="WGS84").inv(0, 59.9985, 0.001, 59.9985)[2]
    heights = np.tile(np.arange(4.0) * run_east / 0.3048, (3, 1))
    dem = write_tif(tmp_path / "d.tif", heights, Affine(0.001, 0, 0, 0, -0.001, 60), 4326)
    with rasterio.open(dem, "r+") as file:
        file.units = ["ft"]
    assert np.argwhere(slope_between(f"{dem}|slope", 44.999, 45.001)).tolist() == [[1, 1], [1, 2]]
    with rasterio.open(dem, "r+") as file:
        file.units = ["K"]
    assert "not a unit of height" in refused("mask", f"{dem}|slope", code=1)
    assert "|slope=percent" in refused("mask", f"{dem}|slope=steep", code=2)


STYLE = (
    '<qgis><paletteEntry value="2" label="211 - Äcker"/><paletteEntry value="3" label="x"/></qgis>'
)


@pytest.mark.parametrize(
    ("name", "content", "encoding"),
    [
        ("a.csv", "code,value,class\n211,2,Äcker\n231,3,Weiden\n", "utf-8-sig"),
        ("a.CSV", "Legende\r\nVALUE;Name\r\n2;Äcker\r\n3;Weiden, nass\r\n", "cp1252"),
        ("a.txt", "2\tÄcker\n3\tWeiden\n", "utf-16"),
        ("a.csv", "code,value,class\n,-,\n211,2e0,A\u0308cker\n231,3.0,Weiden\n", "utf-8"),
        ("a.csv", "id,name,R,G,B\n2,Äcker,3,3,3\n3,Weiden,2,2,2\n", "utf-8"),
        ("a.qml", STYLE, "utf-8"),
    ],
)
def test_legends(tmp_path, name, content, encoding):
    (tmp_path / name).write_text(content, encoding)
    path = write_tif(tmp_path / "a.tif", np.array([[2, 3]], "u1"))
    for raster in (f"{path}|legend={tmp_path / name}", *([path] if name == "a.qml" else [])):
        assert bg.read_mask(raster, where="äcker").to_array().tolist() == [[1, 0]]


def with_legend(folder, content):
    (folder / "l.csv").write_text(content)
    return f"{write_tif(folder / 'a.tif', np.array([[1, 2, 3]], 'u1'))}|legend={folder / 'l.csv'}"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("code,value,name\n1,2,Field\n2,,Town\n", 'line 3: the value "" is not'),
        ("code,value,name\n1,2.5,Field\n2,3,Town\n", 'line 2: the value "2.5" is not'),
        ("value,name\nn/a,Field\n3,Town\n", 'line 2: the value "n/a" is not'),
        ("code,name\n1,Field\n2,Town\n?,Lake\n", 'line 4: the value "?" is not'),
        ("id,code,name\n1,2,Field\n2,3,Town\n", "several columns of whole numbers: id, code"),
        ("name,colour\nField,red\n", "names no classes"),
    ],
)
def test_a_legend_in_doubt_is_refused(tmp_path, content, message):
    assert message in refused("mask", with_legend(tmp_path, content), "--where=Field", code=1)


def test_a_group_means_all_its_classes(tmp_path):
    raster = with_legend(tmp_path, "value,class,group\n1,Park,Park\n2,Sport,Park\n3,Sea,Wet\n")
    assert bg.read_mask(raster, where="wet, sport").to_array().tolist() == [[0, 1, 1]]
    with pytest.warns(bg.BinmapWarning, match=r"a class \(1\) and a group, so it is taken as 1, 2"):
        assert bg.read_mask(raster, where="Park").to_array().tolist() == [[1, 1, 0]]
