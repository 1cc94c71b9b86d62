"""Variables, distances that vary, and rules that hold in some zones only."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import (
    LANDUSE,
    SAMPLES,
    answer,
    batches_of,
    cell_polygons,
    layer,
    mask_of,
    may_warn,
    refused,
    seeds,
    strip_heights,
    utm,
    write_tif,
)
from hypothesis import given
from hypothesis import strategies as st
from rasterio.features import rasterize

import binmap_geo as bg
from binmap_geo import units

SHAPE = 18, 20
CELLS = cell_polygons(utm(), SHAPE)
CORNERS = shapely.points(shapely.get_coordinates(CELLS).reshape(*SHAPE, 5, 2))


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("40m + 2 * 4m", 48),
        ("2*(1km + 500 ft)", 2304.8),
        ("3 × 1e2", 300),
        ("1e+2m+1", 101),
        ("(((5)))", 5),
    ],
)
def test_sums_and_products(text, metres):
    assert units.length(text, "--setback").value == pytest.approx(metres)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2m * (1 + 3m)", "a length by a length"),
        ("2 * 3px", "not understood from '3px'"),
        ("2 * (3", "at its end"),
        ("9m - 2m", "with . . and brackets"),
        ("2 ** 3", "not understood"),
        ("__import__('os').system('1')", "not understood"),
        ("2 * height", "Only --avoid and --near"),
        ("(" * 21 + "1" + ")" * 21, "over 20 brackets"),
        ("1+" * 300 + "1", "over 500 characters"),
        ("1e99 * 1e999", "larger than the Earth"),
    ],
)
def test_wrong_expressions(text, cause):
    with pytest.raises(bg.OptionError, match=cause):
        units.length(text, "--setback")


def test_a_product_is_never_taken_for_an_ellipse_by_chance():
    mask = mask_of(np.ones(SHAPE))
    assert bg.place_points(mask, spacing="(5 * 10m)").equals(bg.place_points(mask, spacing=50))
    with pytest.raises(bg.OptionError, match="between a width and a height"):
        bg.place_points(mask, spacing="40m + 2 * 4m")


def test_compass_points():
    assert [units.angle(point) for point in ("E", "sw", "N", "NNW")] == [0, 45, 90, 112.5]
    assert "any" not in refused("points", LANDUSE, "--spacing=300x90m", "--angle=up", code=2)
    assert "any" in refused("rectangle", LANDUSE, "--angle=up", code=2)


def scattered(rng, count, corners):
    places = rng.uniform(-3, 22, (count, 1, 2)) + rng.uniform(-1, 1, (count, corners, 2)) * corners
    return shapely.convex_hull(
        shapely.multipoints(np.stack(utm() @ tuple(places.T), -1).swapaxes(0, 1))
    )


@may_warn("No zone of")
@given(
    seeds,
    strip_heights,
    st.sampled_from(["avoid", "near"]),
    st.sampled_from(["25", "2 * height", "law", '5m + "Law" * height * 0.1']),
    st.sampled_from(["inside", "both", "outside"]),
    st.booleans(),
)
def test_against_shapelys_distances(tmp_path, seed, rows, key, distance, scope, streams):
    rng = np.random.default_rng(seed)
    features = np.concatenate([scattered(rng, 2, corners) for corners in (1, 2, 3)])
    heights, laws = rng.integers(5, 30, 6), rng.integers(10, 60, 4)
    zones, exception = scattered(rng, 4, 9), scattered(rng, 1, 7)[0]
    path = tmp_path / f"{seed}.gpkg"
    layer(*features, height=heights).to_file(path)
    rule = {"file": path if streams else layer(*features, height=heights), "distance": distance}
    if scope == "outside" and "law" not in distance.lower():
        zones, laws = shapely.buffer(zones[:1], 999), laws[:1]
    else:
        rule["inside"] = layer(*zones, law=[f"{law / 0.3048} ft" for law in laws])
    if scope != "inside":
        rule["outside"] = layer(exception)
    with batches_of(2 if streams else 99):
        kept = np.asarray(mask_of(np.ones(SHAPE), rows, **{key: rule}))
    sure, possible = np.ones((2, *SHAPE), bool)
    for zone, law in zip(zones, laws, strict=True):
        holds = shapely.area(shapely.intersection(CELLS, zone)) > 0
        holds &= ~shapely.within(CELLS, exception) | (scope == "inside")
        metres = {
            "2": 25 if distance == "25" else 2 * heights,
            "l": law,
            "5": 5 + law * heights / 10,
        }
        limits = metres[distance[0]] + np.zeros(6)
        if key == "avoid":
            gaps = (shapely.distance(CELLS[..., None], features) - limits).min(axis=-1)
            sure &= ~holds | (gaps > 1e-4)
            possible &= ~holds | (gaps > -1e-4)
        else:
            spare = limits - shapely.distance(CORNERS[..., None], features)
            sure &= ~holds | (spare.min(axis=2) > 15).any(axis=-1)
            possible &= ~holds | (spare.min(axis=2) > -1e-4).any(axis=-1)
    assert kept[sure].all()
    assert possible[kept].all()


@pytest.mark.parametrize("key", ["avoid", "near"])
@pytest.mark.parametrize("west", [10, 179])
def test_zones_in_degrees_are_as_a_rule_for_each(key, west):
    rng, transform = np.random.default_rng(0), Affine(0.05, 0, west, 0, -0.05, 62)
    roads = layer(
        *shapely.linestrings(rng.uniform((west, 60), (west + 2, 62), (3, 2, 2))), crs=4326
    )
    boxes = shapely.box(west + np.array([0.1, 0.9]), 60.2, west + np.array([1.2, 1.9]), 61.8)
    zones, roads = (
        layer(*boxes, crs=4326, law=["9km", "21km"]),
        roads.to_crs(f"+proj=laea +lat_0=61 +lon_0={west} +datum=WGS84"),
    )

    def kept(rules):
        return np.asarray(mask_of(np.ones((40, 40)), 7, transform, 4326, **{key: rules}))

    each = [{"file": roads, "distance": zones.law[k], "inside": zones[k : k + 1]} for k in (0, 1)]
    together, apart = kept({"file": roads, "distance": "law", "inside": zones}), kept(each)
    assert 0.2 < together.mean() < 0.9
    # The margin for the Earth's curve is that of the greatest distance.
    assert apart[together].all()
    assert together.sum() > 0.99 * apart.sum()


@pytest.mark.usefixtures("here")
def test_workers_read_their_own_part_of_a_large_layer():
    rng = np.random.default_rng(0)
    places = np.column_stack(utm() @ tuple(rng.uniform(0, 3000, (2, 20_000))))
    layer(*shapely.points(places), height=rng.uniform(1, 9, 20_000)).to_file("masts.gpkg")
    zones = shapely.box(
        *(utm() @ (0, np.array([1700, 3000]))), *(utm() @ (3000, np.array([0, 1500])))
    )
    layer(*zones, law=[3, 8]).to_file("law.gpkg")
    write_tif("a.tif", np.ones((3000, 3000), "u1"), compress="deflate")
    rule = "file = 'masts.gpkg'\ndistance = 'law * height'\ninside = 'law.gpkg'"
    Path("a.toml").write_text(f"raster = 'a.tif'\n[[avoid]]\n{rule}")
    found = answer("mask", "a.toml")
    assert 6e6 < found["suitable_cells"] < 8.5e6
    assert answer("mask", "a.toml", "--scheduler=local", "--threads=2") == found


def test_classes_and_rasters_in_zones(tmp_path):
    towns = np.zeros(SHAPE, "u1")
    towns[8, 10], towns[0, 0], towns[0, 19] = 1, 9, 9
    name = f"{write_tif(tmp_path / 'a.tif', towns, nodata=9)}"
    zones = layer(*map(shapely.union_all, (CELLS[:, 1:10], CELLS[:, 10:])), law=[45, 15])
    rule = {"file": name, "where": 1, "distance": "law", "inside": zones}
    kept = np.asarray(mask_of(np.ones(SHAPE), 3, avoid=rule))
    expected = shapely.distance(CELLS, CELLS[8, 10]) >= np.where(np.arange(20) < 10, 45, 15)
    expected[0, 19] = False  # Missing data counts only where the rule holds.
    assert (kept == expected).all()
    kept = np.asarray(
        mask_of(np.ones(SHAPE), 3, and_={"file": name, "where": 1, "inside": zones[:1]})
    )
    assert (kept == ~np.isin(np.indices(SHAPE)[1], range(1, 10))).all()


@pytest.mark.parametrize("value", [None, -1, "tall", "3px", "1,5"])
def test_a_value_that_is_no_distance_names_its_feature(tmp_path, value):
    path = tmp_path / "a.gpkg"
    layer(*CELLS[0, :2], height=["5" if isinstance(value, str) else 5, value]).to_file(path)
    land = write_tif(tmp_path / "a.tif", np.ones(SHAPE, "u1"))
    assert "feature 2 has" in refused("mask", land, f"--avoid={path}@3 * height", code=1)
    assert "Did you mean height?" in refused("mask", land, f"--avoid={path}@3*heigth", code=2)
    found = answer("mask", land, f"--avoid={path}|subset=fid = 1@2 * HEIGHT")
    assert found["suitable_cells"] == 18 * 20 - 4


@pytest.mark.usefixtures("here")
def test_variables_fill_labels_and_are_recorded(tmp_path):
    (tmp_path / "a.toml").write_text(
        f"""raster = '{LANDUSE}'
where = "{{land}}"
[variables]
land = "Cropland"
road = 100
[[avoid]]
name = "{{road}} m from roads"
file = '{SAMPLES}/roads.gpkg'
distance = "20m + {{road}}"
"""
    )
    found = answer("mask", "a.toml", "--set", "road=280", "--set=land=Forest", "-o", "a.tif")
    plain = answer("mask", LANDUSE, "--where=Forest", f"--avoid={SAMPLES}/roads.gpkg@300m")
    assert found["suitable_cells"] == plain["suitable_cells"] > 0
    assert found["rules"][-1]["rule"] == "280 m from roads"
    with rasterio.open("a.tif") as file:
        recorded = json.loads(file.tags()["BINMAP"])["options"]["variables"]
    assert recorded == {"land": "Forest", "road": "280"}
    assert "50 m from roads" in repr(bg.read_mask("a.toml", variables={"road": 50}))
    assert "Did you mean road?" in refused("mask", "a.toml", "--set=raod=1", code=2)
    assert "NAME=VALUE" in refused("mask", "a.toml", "--set=road", code=2)
    assert "criteria file" in refused("mask", LANDUSE, "--set=road=1", code=2)
    (tmp_path / "a.toml").write_text((tmp_path / "a.toml").read_text().replace("{land}", "{lnd}"))
    assert "Did you mean land?" in refused("mask", "a.toml", code=2)


@may_warn("scale|datum")
def test_rhode_islands_setbacks_hold_all_that_revx_removes(real):
    counties = f"""{real}/real/ordinances_rhode_island.gpkg|subset="Feature Type" = 'Railroads'"""
    theirs = real / "real/rail_setbacks_by_county_revx.tif"
    rule = {"file": real / "real/rail_rhode_island.gpkg", "distance": "Value * 235m"}
    with rasterio.open(theirs) as file:
        excluded, transform, crs = file.read(1) == 1, file.transform, file.crs
    mask = mask_of(np.ones(excluded.shape), 0, transform, crs, avoid=rule | {"inside": counties})
    shapes = geopandas.read_file(counties.split("|")[0]).to_crs(crs).geometry
    excluded &= rasterize(shapes, excluded.shape, transform=transform) == 1
    removed = ~np.asarray(mask)
    assert excluded.sum() == removed[excluded].sum() == 9016
    assert removed.sum() <= 1.03 * 10_727
