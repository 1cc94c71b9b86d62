import numpy as np
import pytest
import shapely
from helpers import SAMPLES, layer, may_warn

import binmap_geo as bg

CORNERS = shapely.points([(0, 0), (100, 0), (0, 100), (100, 100), (30, 40)]).tolist()


def test_multipoints_count_and_null_geometries_are_skipped():
    points = layer(shapely.MultiPoint(CORNERS), None, shapely.Point())
    with pytest.warns(bg.BinmapWarning, match="skipped 2"):
        sites = bg.largest_empty_rectangles(points)
    assert (sites.geometry[0].bounds, sites.area_m2[0]) == ((30, 0, 100, 100), 7000)


def test_feet_become_metres():
    sites = bg.largest_empty_rectangles(layer(*CORNERS, crs=2263), min_side="21m")
    assert sites.width_m[0] == pytest.approx(70 * 1200 / 3937)


@pytest.mark.parametrize(("lon", "code"), [(9, 32632), (179.995, 32660), (351, 32629)])
def test_degrees_get_a_local_projection(lon, code):
    east = lon + 0.008 if lon > 180 else (lon + 0.008 + 180) % 360 - 180
    sites = bg.largest_empty_rectangles(layer(*shapely.points([(lon, 1), (east, 1.01)]), crs=4326))
    assert sites.crs.to_epsg() == code
    assert sites.area_m2[0] == pytest.approx(890 * 1106, rel=0.01)


def test_lines_point_to_the_right_command():
    with pytest.raises(bg.DataError, match=r"rectangle.*--avoid"):
        bg.largest_empty_rectangles(SAMPLES / "roads.gpkg")


@pytest.mark.parametrize("count", [0, 1, 2])
def test_points_that_span_no_area_need_bounds(count):
    with pytest.raises(bg.DataError, match="`bounds`"):
        bg.largest_empty_rectangles(layer(*CORNERS[:count]))
    assert (
        bg.largest_empty_rectangles(layer(*CORNERS[:count]), bounds=(0, 0, 5, 4)).area_m2[0] == 20
    )


@may_warn("has no CRS")
@pytest.mark.parametrize("crs", [32632, None])
def test_within_the_hull(crs):
    xy = np.random.default_rng(1).normal(5e5, 1000, (200, 2))
    cloud = shapely.multipoints(xy)
    sites = bg.largest_empty_rectangles(
        layer(cloud, crs=crs), within="hull", res=5, top=3, spacing=200, min_side=300
    )
    assert len(sites) == 3
    assert sites.within(cloud.convex_hull).all()
    assert not sites.intersects(cloud).any()
    assert sites.geometry[0].distance(sites.geometry[1]) >= 200


def test_within_polygons_is_exact_to_the_cell():
    box = layer(shapely.box(0, 0, 100, 100))
    sites = bg.largest_empty_rectangles(layer(shapely.Point(30.5, 40.5)), within=box, res=1)
    assert sites.geometry[0].bounds == (31, 0, 100, 100)


def test_an_area_without_points_is_warned_of():
    with pytest.warns(bg.BinmapWarning, match="No point .* lies in --within"):
        bg.largest_empty_rectangles(layer(*CORNERS), within=shapely.box(500, 0, 600, 90), res=5)


@may_warn("It is read in --src-crs")
def test_src_crs_cures_coordinates_that_are_impossible_in_the_files_own():
    mislabelled = layer(*shapely.points([(5e5, 5e6), (5e5 + 10, 5e6 + 20)]), crs=4326)
    with pytest.raises(bg.DataError, match=r"impossible.*`src_crs`"):
        bg.largest_empty_rectangles(mislabelled)
    assert bg.largest_empty_rectangles(mislabelled, src_crs=32632).area_m2[0] == 200
