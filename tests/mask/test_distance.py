"""`|distance` against shapely and pyproj, and `|aspect` against gdaldem."""

import subprocess

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import (
    UTM,
    batches_of,
    cell_polygons,
    layer,
    mask_of,
    may_warn,
    refused,
    seeds,
    utm,
    write_tif,
)
from hypothesis import given
from pyproj import Geod, Transformer

from binmap_geo.geo import segment_file
from binmap_geo.mask import class_store, distance_field
from binmap_geo.mask.weighted import open_scores

GEOD = Geod(ellps="WGS84")


def values_of(score, mask):
    recipe = mask._recipe
    return open_scores(score, recipe).read(recipe.window)


def centres(transform, shape):
    rows, cols = np.indices(shape) + 0.5
    return transform @ (cols, rows)


def scattered(rng, transform, spread):
    """Points, lines and polygons with holes, on a grid of 40 cells and `spread` cells round it."""
    shapes = []
    for _ in range(rng.integers(1, 40)):
        start = rng.uniform(-spread, 40 + spread, 2)
        path = np.column_stack(transform @ (start + rng.normal(0, 4, (6, 2)).cumsum(axis=0)).T)
        point = shapely.Point(path[0])
        ring = point.buffer(60, 2).difference(point.buffer(25, 1))
        shapes.append([point, shapely.LineString(path), ring][rng.integers(3)])
    return shapes


@given(seeds)
def test_distances_on_a_plane_match_shapely(seed):
    rng = np.random.default_rng(seed)
    grids = utm(), utm(7, 19), utm() @ Affine.rotation(25) @ Affine.shear(10)
    grid, shape = grids[seed % 3], tuple(rng.integers(1, 70, 2))
    shapes = scattered(rng, grid, rng.choice([0, 30, 3000]))
    with pytest.MonkeyPatch.context() as patch, batches_of(int(rng.choice([3, 100]))):
        patch.setattr(distance_field, "_FIRST_CELLS", 2)
        patch.setattr(segment_file, "_SORTED", 20)
        patch.setattr(segment_file, "_IN_MEMORY", 4000)
        score = {"file": layer(*shapes), "distance": True}
        found = values_of(score, mask_of(np.ones(shape), 0, grid))
    points = shapely.points(*centres(grid, shape))
    assert found == pytest.approx(shapely.distance(points, shapely.union_all(shapes)), 2e-7, 1e-6)


@given(seeds)
def test_a_rasters_cells_count_as_squares(seed):
    rng = np.random.default_rng(seed)
    other = utm(rng.choice([10, 23, 6])) @ Affine.translation(*rng.choice([0, -7.3, 900], 2))
    classes = rng.choice(3, (25, 30), p=[0.85, 0.1, 0.05])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(class_store, "_TILE", (8, 16))
        score = {"file": (classes, other), "where": 1, "distance": True}
        found = values_of(score, mask_of(np.ones((35, 20))))
    squares = shapely.union_all(cell_polygons(other, classes.shape)[classes == 1])
    expected = shapely.distance(shapely.points(*centres(utm(), (35, 20))), squares)
    assert found == pytest.approx(expected, 2e-7, 1e-6)


@may_warn("is off by")
@pytest.mark.parametrize(
    ("crs", "grid", "places"),
    [
        (4326, Affine(0.001, 0, 6, 0, -0.001, 60), [(6.01, 59.99), (6.03, 60.1)]),
        (4326, Affine(0.1, 0, 177, 0, -0.1, -15), [(-179.5, -16), (170, -20)]),
        (4326, Affine(9, 0, -180, 0, -6, 90), [(20, 50)]),
        (4326, Affine(1, 0, 0, 0, -0.1, 90), [(-160, 89)]),
        (4326, Affine(0.001, 0, 6, 0, -0.001, 60), [(-100, -30)]),
        (3857, Affine(500, 0, 1e6, 0, -500, 9e6), [(9.1, 62.5), (9, 66)]),
        ("ESRI:54009", Affine(5000, 0, 8e6, 0, -5000, 7e6), [(130, 60), (100, 50)]),
    ],
)
def test_distances_on_the_ellipsoid_match_geodesics(crs, grid, places):
    shape = 30, 40
    score = {"file": layer(*shapely.points(places), crs=4326), "distance": True}
    found = values_of(score, mask_of(np.ones(shape), 0, grid, crs))
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*centres(grid, shape))
    ways = [GEOD.inv(lon, lat, np.full(shape, x), np.full(shape, y))[2] for x, y in places]
    assert found == pytest.approx(np.min(ways, axis=0), 2e-7, 1e-3)


def test_an_edge_is_straight_in_its_own_crs_and_a_polygon_is_filled():
    grid, shape = Affine(0.01, 0, 5, 0, -0.01, 60.1), (20, 12)
    score = {"file": layer(shapely.box(-20, 40, 30, 60), crs=4326), "distance": True}
    found = values_of(score, mask_of(np.ones(shape), 0, grid, 4326))
    lon, lat = centres(grid, shape)
    expected = GEOD.inv(lon, lat, lon, np.minimum(lat, 60))[2]
    assert found == pytest.approx(expected, abs=0.3)
    assert not found[10:].any()


def test_the_area_searched_changes_no_distance():
    shapes = scattered(np.random.default_rng(3), utm(), 10)
    score = {"file": layer(*shapes).to_crs(4326), "distance": True}
    whole = values_of(score, mask_of(np.ones((60, 60))))
    box = (*utm() @ (21, 50), *utm() @ (43, 9))
    part = values_of(score, mask_of(np.ones((60, 60)), bounds=box))
    assert whole.max() > 50
    assert (part == whole[9:50, 21:43]).all()


@may_warn("No cell is suitable")
@given(seeds)
def test_a_rule_holds_for_all_of_a_cell(seed):
    rng = np.random.default_rng(seed)
    shapes, shape = scattered(rng, utm(), 5), (40, 40)
    rules = {"<60": [(0, 60)], ">=35": [(35, 9e9)], "not 50..52": [(0, 50), (52, 9e9)]}
    rule = list(rules)[seed % 3]
    also = {"file": layer(*shapes), "distance": True, "where": rule}
    kept = mask_of(np.ones(shape), 7, and_=[also]).to_array()
    features, rows, cols = shapely.union_all(shapes), *np.indices(shape)
    steps = [(x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)]
    samples = [shapely.points(*utm() @ (cols + x, rows + y)) for x, y in steps]
    least = shapely.distance(cell_polygons(utm(), shape), features)
    most, middle = shapely.distance(samples, features).max(axis=0), features.distance(samples[4])
    may = np.any([(least >= low - 1e-6) & (most <= high + 1e-6) for low, high in rules[rule]], 0)
    must = np.any([(least >= low) & (middle + 7.1 <= high) for low, high in rules[rule]], 0)
    assert (may >= kept).all()
    assert (kept >= must).all()


def test_wherever_a_raster_goes(here):
    road = shapely.LineString([utm() @ (10, -5), utm() @ (10, 30)])
    layer(road, kind=["a|b"]).to_file("roads.gpkg")
    land, roads = np.ones((4, 20)), "roads.gpkg|subset=kind = 'a|b'|distance"

    def kept(**rule):
        return "".join(map(str, mask_of(land, **rule).to_array()[0].astype(int)))

    assert kept(and_=(roads, ">=30")) == kept(avoid="roads.gpkg@30m") == "11111110000001111111"
    assert kept(and_=(roads, ">30")) == "11111100000000111111"
    assert kept(and_=(roads, "<=30")) == kept(near="roads.gpkg@30m") == "00000001111110000000"
    assert kept(and_=(roads, "20..50")) == "00000111000011100000"
    # As chosen cells, those in doubt go the safe way.
    assert kept(avoid=f"{roads}|where=<32") == "11111100000000111111"
    assert kept(within=f"{roads}|where=<33") == "00000001111110000000"
    assert kept(near=f"{roads}|where=<33@10m") == "00000011111111000000"


def test_mistakes_with_distances_are_named(here):
    land = write_tif("land.tif", np.ones((9, 9), "u1"))
    layer(shapely.Point(utm() @ (3, 3)), kind=["mast"]).to_file("masts.gpkg")
    fit = "fit", land, "--size=20x20m", "--score"
    assert '"masts.gpkg|distance"' in refused(*fit, "masts.gpkg", code=1)
    assert "|distance" in refused(*fit, "masts.gpkg|layername=masts", code=1)
    assert "nothing to measure" in refused(*fit, "land.tif|where=7|distance", code=1)
    assert "nothing to measure" in refused(*fit, "masts.gpkg|subset=kind = 'x'|distance", code=1)
    assert "first input" in refused("mask", "land.tif|distance", code=2)
    assert "|where=<100" in refused("mask", land, "--avoid=masts.gpkg|distance", code=2)
    layer(shapely.Point(utm() @ (3, 3))).to_file("masts.fgb")
    words = "masts.fgb|distance", "-o", "masts.fgb", "--overwrite"
    assert "input" in refused(*fit, *words, code=1)


def test_aspect_matches_gdaldem(here):
    heights = np.random.default_rng(0).integers(0, 4, (70, 90)).astype("f4")
    heights[20, 30], heights[40:50, 40:50] = -9999, 7
    dem = write_tif("dem.tif", heights, nodata=-9999)
    subprocess.run(["gdaldem", "aspect", "-q", dem, "a.tif"], check=True)
    with rasterio.open("a.tif") as file:
        expected = file.read(1, masked=True).filled(np.nan)
    found = values_of("dem.tif|aspect", mask_of(np.ones(heights.shape)))
    assert (found[41:49, 41:49] == -1).all()
    assert np.isnan(found[19:22, 29:32]).all()
    assert np.where(found < 0, np.nan, found) == pytest.approx(expected, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    "grid", [utm(10, 30), utm() @ Affine.scale(1, -1), utm() @ Affine.rotation(40)]
)
def test_aspect_is_a_bearing_on_the_map_whatever_the_cells(grid):
    x, y = centres(grid, (5, 5))
    heights = -(x - 500_000) + (y - 5_000_000)  # It falls to the south-east.
    score = {"file": (heights, grid), "aspect": True}
    assert values_of(score, mask_of(np.ones((5, 5)), 0, grid, UTM))[2, 2] == pytest.approx(135)
