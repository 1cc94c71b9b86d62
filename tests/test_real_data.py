"""Public files, against answers from independent code."""

import json
import os
from functools import partial
from pathlib import Path

import geopandas
import helpers
import numpy as np
import pytest
import rasterio
import shapely
from helpers import answer, refused, run

import binmap_geo as bg


def cases(section):
    folder = os.environ.get("BINMAP_REAL_DATA")
    listed = json.loads(Path(folder, "expected.json").read_text())[section] if folder else [{}]
    return pytest.mark.parametrize("case", listed, ids=lambda case: case.get("file"))


@cases("masks")
def test_masks(real, case, tmp_path):
    given = real / case["file"], "--where", case["where"]
    with rasterio.open(given[0]) as file:
        transform = file.transform
    empty = None if case["suitable_cells"] else "No cell is suitable"
    answer = partial(helpers.answer, may_warn=empty)
    for shape in ("square", "diamond", "rectangle"):
        found = answer(shape, *given, "--cells", "-o", tmp_path / "out.gpkg")
        assert found["suitable_cells"] == case["suitable_cells"]
        assert len(found["sites"]) == (shape in case)
        polygons = geopandas.read_file(tmp_path / "out.gpkg", layer=f"{shape}s").geometry
        for site, polygon in zip(found["sites"], polygons, strict=True):
            assert {field: site[field] for field in case[shape]} == case[shape]
            corners = np.array(~transform @ tuple(shapely.get_coordinates(polygon).T))
            assert corners == pytest.approx(corners.round(), abs=1e-6)
            window = (
                site["col"],
                site["row"],
                site["col"] + site["cols"],
                site["row"] + site["rows"],
            )
            assert (*corners.round().min(axis=1), *corners.round().max(axis=1)) == window
    for key, value in case.get("on_the_ground", {}).items():
        shape, field = key.split("_", 1)
        assert answer(shape, *given)["sites"][0][field] == pytest.approx(value, rel=2e-5)
    for connectivity, counts in case.get("components_by_depth", {}).items():
        found = answer("depth", *given, "--connectivity", connectivity)
        assert found["components_by_depth"] == counts


@cases("empty")
def test_empty(real, case):
    (site,) = answer("empty", real / case["file"], *case["options"].split())["sites"]
    assert site["area_m2"] == pytest.approx(case["area_m2"], abs=0.1)


@cases("perimeter")
def test_perimeter(real, case):
    (site,) = answer("perimeter", real / case["file"], "--baseline", case["baseline"])["sites"]
    for field in ("score", "row", "col", "rows", "cols"):
        assert site[field] == pytest.approx(case[field], abs=0.01)


def test_four_inputs_in_three_crss(real):
    folder = real / "real"
    mask = bg.read_mask(
        folder / "corine_aachen.tif",
        where="12..22",
        and_=[(folder / "dem_aachen.tif", "<300")],
        avoid=[f"{folder}/roads_aachen.shp@50m", (folder / "natura2000_aachen.shp", 300)],
        setback="100m",
    )
    sites = bg.largest_rectangles(mask, top=20).union_all()
    for name, distance in (("roads", 150), ("natura2000", 400)):
        features = geopandas.read_file(folder / f"{name}_aachen.shp").to_crs(mask.crs)
        assert distance <= features.distance(sites).min() < distance + 150


@pytest.mark.parametrize(
    ("file", "name", "value"),
    [
        ("real/cci_landcover_2015_new_guinea.tif", "SPARSE vegetation", "7"),
        ("forms/paletted_category_names.tif", "evergreen forest", "42"),
        ("forms/esri_vat_corine_sao_miguel.tif", "pastures", "18"),
    ],
)
def test_class_names(real, file, name, value):
    answer = partial(helpers.answer, may_warn="The scale of")  # Puerto Rico, on a mainland map.
    assert (
        answer("mask", real / file, "--where", name)["suitable_cells"]
        == answer("mask", real / file, "--where", value)["suitable_cells"]
    )
    assert name.lower() in refused("mask", real / file, "--where", name[:-2], code=2).lower()


def test_unusual_files(real):
    forms = real / "forms"
    assert "gdalwarp" in refused("square", forms / "gcp_only.tif", code=1)
    assert not answer("square", forms / "sparse_bigtiff.tif", may_warn="only nodata")["sites"]
    assert "--nodata -32767" in run("mask", forms / "nodata_undeclared_sentinel.tif").stderr
    assert answer("info", real / "real/pm25_2021_global_V5GL03.nc")["crs"].startswith("EPSG:4326")


def test_components_are_valid_and_cover_the_mask(real):
    mask = bg.read_mask(real / "real/nlcd_2011_zion.tif", where="41..43")
    found = bg.nesting_depth(mask, connectivity=8, components=True).components
    assert found.is_valid.all()
    assert found.cells.sum() == 767_537
    assert found.area.to_numpy() == pytest.approx(found.area_m2.to_numpy())


def test_slope_in_degrees(real):
    rules = bg.write_mask(bg.read_mask(f"{real}/real/dem_aachen.tif|slope", where="<5"), None)[
        "rules"
    ]
    assert [rule["cells"] for rule in rules] == [807_170, 624_995]


def test_the_example_of_glaes_lies_inside_exact_buffers(real, tmp_path):
    land, region, roads = (
        real / "real" / name
        for name in ("corine_aachen_glaes.tif", "region_aachen.shp", "roads_aachen.shp")
    )
    kinds = "motorway", "primary", "trunk"
    avoid = [f"{land}|where=1,2@1000m", f"{roads}|subset=type IN {kinds}@200m"]
    mask = bg.read_mask(land, where="not 12..22", res="10m", within=region, avoid=avoid)
    bg.write_mask(mask, tmp_path / "a.gpkg")
    ours = geopandas.read_file(tmp_path / "a.gpkg", layer="suitable").geometry
    assert 107 <= ours.area.sum() / 1e6 <= 108.53
    towns = bg.nesting_depth(bg.read_mask(land, where="1,2"), components=True).components.geometry
    lines = geopandas.read_file(roads).query("type in @kinds").to_crs(ours.crs).geometry
    for features, distance in ((towns, 1000), (lines, 200)):
        assert not features.sindex.query(ours, "dwithin", distance=distance - 0.01).size
    assert ours.within(
        geopandas.read_file(region).segmentize(1e-3).to_crs(ours.crs).geometry[0]
    ).all()


def test_a_real_legend(real):
    land = f"{real}/real/corine_aachen.tif"
    named = bg.read_mask(f"{land}|legend={real}/real/corine_legend.csv", where="Pastures")
    assert (named.to_array() == bg.read_mask(land, where=18).to_array()).all()


def test_the_gap_in_flanders_sensors_is_brussels(real):
    sensors = real / "real/no2_curieuzeneuzen_flanders.csv"
    gaps = bg.largest_empty_rectangles(sensors, within="concave", aspect="1..2")
    assert gaps.to_crs(4326).contains(shapely.Point(4.352, 50.847)).all()
