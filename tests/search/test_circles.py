import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import FEW_SITES, answer, cell_polygons, grid, grids, mask_of, may_warn, seeds, utm
from hypothesis import given, settings
from hypothesis import strategies as st

import binmap_geo as bg
from binmap_geo.core.shapes.clearance import _on_ellipsoid

GEOD = pyproj.Geod(ellps="WGS84")


@pytest.mark.parametrize(("text", "radius"), [("11111/11111/11111", 1.5), ("010/111/010", 0.707)])
def test_the_definitions_cases(text, radius):
    found = bg.largest_circles(mask_of(grid(text), transform=utm(1)))
    assert found.radius_m[0] == pytest.approx(radius, abs=1e-3)


@may_warn(FEW_SITES)
@given(grids(12), st.sampled_from([(10, 10), (10, 16)]), st.sampled_from([0, 12]))
def test_each_pick_equals_shapelys(a, cell, spacing):
    sites = bg.largest_circles(mask_of(a, 2, utm(*cell)), top=3, spacing=spacing)
    cells, left = cell_polygons(utm(*cell), a.shape), a == 1
    for site in sites.itertuples():
        land, centre = shapely.union_all(cells[left]), shapely.Point(site.x, site.y)
        best = shapely.maximum_inscribed_circle(land, 0.01).length
        assert best - 0.5 <= site.radius_m <= land.boundary.distance(centre) + 1e-6
        assert land.buffer(1e-6).contains(site.geometry)
        assert site.area_m2 == pytest.approx(site.geometry.area, rel=1e-3)
        left &= shapely.distance(cells, centre) >= site.radius_m + spacing - 1e-6
    assert len(sites) == 3 or not left.any()


@settings(max_examples=12)
@given(seeds, st.sampled_from([10, 65, 84]))
def test_on_the_ellipsoid(seed, north):
    a = np.random.default_rng(seed).random((12, 30)) < 0.97
    transform = Affine(0.5, 0, 20, 0, -0.5, north)
    site = bg.largest_circles(mask_of(a, 0, transform, 4326)).iloc[0]
    land = shapely.union_all(cell_polygons(transform, a.shape)[a])
    edge = shapely.get_coordinates(land.boundary.segmentize(0.02))

    def clearance(x, y):
        return GEOD.inv(np.full(len(edge), x), np.full(len(edge), y), *edge.T)[2].min()

    assert site.radius_m == pytest.approx(clearance(site.x, site.y), rel=1e-3)
    assert land.buffer(1e-9).contains(site.geometry)
    row, col = np.nonzero(a)
    others = np.column_stack(transform @ (col + 0.5, row + 0.5))[::4]
    assert max(clearance(*other) for other in others) <= site.radius_m * 1.002


@may_warn(FEW_SITES)
@given(seeds, st.integers(0, 3), st.floats(-60, 80))
def test_circles_on_the_ellipsoid_end_when_the_land_does(seed, count, north):
    a, transform = np.zeros((20, 20), np.uint8), Affine(0.01, 0, 6, 0, -0.01, north)
    a.flat[2 * np.random.default_rng(seed).choice(10, count, replace=False) * 21] = 1
    sites = bg.largest_circles(mask_of(a, 0, transform, 4326), top=5)
    land = shapely.union_all(cell_polygons(transform, a.shape)[a == 1])
    assert len(sites) == count
    assert sites.within(land.buffer(1e-9)).all()


@settings(max_examples=25)
@given(seeds)
def test_circles_as_large_as_an_ocean(seed):
    a, transform = np.ones((20, 36), np.uint8), Affine(10, 0, -180, 0, -9, 90)
    a.flat[np.random.default_rng(seed).choice(a.size, 3)] = 0
    blocked = cell_polygons(transform, a.shape)[a == 0]
    for site in bg.largest_circles(mask_of(a, 0, transform, 4326), top=3).itertuples():
        to_blocked, to_outline = (
            GEOD.inv(np.full(len(xy), site.x), np.full(len(xy), site.y), *xy.T)[2]
            for xy in map(
                shapely.get_coordinates,
                shapely.segmentize([shapely.multipolygons(blocked), site.geometry], 0.1),
            )
        )
        assert 0.99 * site.radius_m < to_outline.max() < site.radius_m + 1 < to_blocked.min() + 2


@may_warn(FEW_SITES)
def test_limits_and_patches():
    mask = mask_of(grid("1110110/1110110/1110001"))
    assert list(bg.largest_circles(mask, per_patch=True).radius_m) == [15, 10, 5]
    assert list(bg.largest_circles(mask, top=9, min_side=20).radius_m) == [15, 10]
    assert list(bg.largest_circles(mask, top=9, min_area=315).radius_m) == [15]


def test_aachens_farmland(real):
    (site,) = answer("circle", real / "real/corine_aachen.tif", "--where=12..22")["sites"]
    assert site["radius_m"] == pytest.approx(3005.4, abs=1)


def test_a_circle_in_cells_has_its_size_on_the_ground():
    site = bg.largest_circles(mask_of(np.ones((10, 10)), 0, utm(10, 20), cells=True)).iloc[0]
    assert (site.radius_m, site.area_m2) == pytest.approx((50, np.pi * 50 * 100), rel=1e-3)


def test_a_clearance_on_the_ellipsoid_is_never_overstated():
    geod, rng = pyproj.Geod(ellps="WGS84"), np.random.default_rng(0)
    start, end = rng.uniform(-np.pi / 2, np.pi / 2, (2, 20_000))
    nearness = 10 ** rng.uniform(-3, 0, len(start))
    end, apart = start + (end - start) * nearness, rng.uniform(0, np.pi, len(start)) * nearness
    true = geod.inv(0 * start, start, apart, end, radians=True)[2]
    places = zip(start, end, end, apart, strict=True)
    shares = np.array([_on_ellipsoid(geod.a, geod.es, *place) for place in places]) / true
    assert shares[true < 2 * geod.a].max() < 1 + 1e-9
    assert shares[true < geod.a].min() > 0.999
