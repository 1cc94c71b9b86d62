"""Distances and sizes hold on the ground, and what lies off the grid still counts."""

import logging

import numpy as np
import oracles
import pytest
import shapely
from affine import Affine
from helpers import (
    FEW_SITES,
    blobs,
    cell_polygons,
    cut,
    grids,
    layer,
    mask_of,
    may_warn,
    seeds,
    strip_heights,
    utm,
    windows,
)
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Transformer

import binmap_geo as bg

GEOD, MODIS = Geod(ellps="WGS84"), "+proj=sinu +R=6371007.181"


@given(seeds, strip_heights)
def test_cropping_the_first_raster_hides_no_other_rule_from_the_setback(seed, rows):
    rng = np.random.default_rng(seed)
    other, points = blobs(rng, 30, 30, 3), rng.uniform(0, 300, (4, 2)) * (1, -1) + (5e5, 5e6)
    rules = {"and_": ((other, utm()), "1"), "avoid": (shapely.multipoints(points), 12)}
    rules |= {"within": shapely.Point(500_150, 4_999_850).buffer(115), "setback": 33}
    whole = mask_of(np.ones((30, 30)), **rules).to_array()
    part = mask_of(np.ones((12, 13)), rows, utm() @ Affine.translation(8, 9), **rules)
    assert (part.to_array() == whole[9:21, 8:21]).all()


def test_the_rasters_edge_is_no_obstacle_though_another_ends_there():
    ones = np.ones((9, 11))
    for options in ({"and_": ((ones, utm()), "1")}, {"res": 30}):
        assert mask_of(ones, setback=25, **options).to_array().all()


@given(seeds, st.sampled_from([23, 30, 47]))
def test_a_setback_sees_the_cells_that_res_leaves_over(seed, res):
    a = np.ones((20, 22), np.uint8)
    a[np.random.default_rng(seed).integers(20), 21] = a[19, seed % 22] = 0
    mask = mask_of(a, res=res, setback=50)
    kept = cell_polygons(mask.transform, mask.shape)[mask.to_array()]
    assert len(kept)
    assert (
        shapely.distance(kept, shapely.union_all(cell_polygons(utm(), a.shape)[a == 0])).min() >= 50
    )


def test_specks_are_measured_before_regridding():
    a = np.ones((30, 30))
    a[14, 14] = a[3, 3:6] = 0
    assert np.argwhere(~mask_of(a, res=30, fill_holes="200m2").to_array()).tolist() == [[1, 1]]


def in_degrees(shapes, crs):
    xy = shapely.get_coordinates(shapes)
    return np.array(Transformer.from_crs(crs, 4326, always_xy=True).transform(*xy.T))


def least_distance(a, b):
    return GEOD.inv(*np.broadcast_arrays(*a[:, :, None], *b[:, None]))[2].min()


@pytest.mark.parametrize(
    ("crs", "lon", "lat"), [(MODIS, 116, 40), (MODIS, -150, 65), (6933, 9, 70)]
)
def test_distances_are_widened_where_the_projection_stretches(crs, lon, lat):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    transform, a = Affine(50, 0, x - 2525, 0, -50, y + 2525), np.ones((101, 101))
    with pytest.warns(bg.BinmapWarning, match="off by .*--crs"):
        masks = [
            mask_of(a, 0, transform, crs, avoid=(layer(shapely.Point(lon, lat), crs=4326), 500))
        ]
        sites = bg.largest_squares(masks[0], top=2, spacing=300)
        placed = bg.fit_footprints(masks[0], size="200x200m", top=2, spacing=300)
        a[50, 50] = 0
        masks.append(mask_of(a, 9, transform, crs, setback=500))
    for mask in masks:
        kept = in_degrees(cell_polygons(transform, a.shape)[mask.to_array()], crs)
        assert 490 <= least_distance(kept, np.array([[lon], [lat]])) < 800
    for pair in (sites, placed):
        assert least_distance(*(in_degrees(s.segmentize(20), crs) for s in pair.geometry)) >= 294


@may_warn(FEW_SITES)
@given(grids(), strip_heights, st.sampled_from([1, 3]), st.sampled_from([None, 3e5]), st.booleans())
def test_mercator_sites_rank_and_are_limited_on_the_ground(a, rows, top, least, cells):
    a = np.repeat(a, 2, 0)[:9]
    transform = Affine(3e5, 0, 0, 0, -3e5, 9e6)
    ground = mask_of(a, 0, transform, 3395)._recipe.grid.ground

    def side(w, step):
        size = min(ground.ys[w[0] + w[2]] - ground.ys[w[0]], w[3] * ground.widths[w[0]])
        return size * ((w[2] - 1) // step + 1) / w[2]

    mask = mask_of(a, rows, transform, 3395, cells=cells)
    for search, every, step, shape in (
        (bg.largest_squares, oracles.squares, 1, None),
        (bg.largest_diamonds, oracles.diamonds, 2, oracles.diamond_cells),
    ):

        def pick(left, every=every, step=step):
            allowed = (w for w in every(left) if side(w, step) >= (least or 0))
            return oracles.best(allowed, lambda w: w[2] if cells else side(w, step))

        with cut(rows, a.shape[1]), pytest.MonkeyPatch.context() as patch:
            patch.setattr("binmap_geo.search.shapes.square.SQUARE_ENOUGH", 1.05)
            sites = search(mask, top=top, min_side=least and f"{least}m")
        assert windows(sites) == oracles.greedy(a, pick, top, shape=shape)


def test_a_limit_in_cells_finds_the_square_that_meets_it():
    a = np.zeros((60, 9))
    a[:5, :5] = a[-3:, :3] = 1  # About 300 km a side at 57°N, and 332 km at 2°N.
    mask = mask_of(a, 0, Affine(1, 0, 0, 0, -1, 60), 4326)
    assert bg.largest_squares(mask).row[0] == 57
    assert bg.largest_squares(mask, min_area="10px").row[0] < 5


def test_res_is_true_where_the_bounds_are():
    transform, box = Affine(1e4, 0, 0, 0, -1e4, 1.2e7), (0, 8.3e6, 1e5, 8.4e6)
    site = bg.largest_rectangles(
        mask_of(np.ones((2400, 10)), 0, transform, 3857, res=5e3, bounds=box)
    )
    assert site.height_m[0] / site.rows[0] == pytest.approx(5000, rel=0.01)


def test_a_rough_datum_shift_is_warned_of():
    at = Affine(10, 0, 523_600, 0, -10, 5_763_400)
    bare = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel"
    with pytest.warns(bg.BinmapWarning, match="no datum shift is known"):
        mask_of(np.ones((60, 60)), 0, at, avoid=layer(shapely.Point(3524e3, 5765e3), crs=bare))
    mask_of(np.ones((60, 60)), 0, at, avoid=layer(shapely.Point(9.35, 52), crs=4258))


def test_sites_beyond_a_layers_data_are_warned_of():
    dense = shapely.points(
        np.random.default_rng(0).uniform(0, 1000, (600, 2)) * (1, -1) + (5e5, 5e6)
    )
    bg.largest_squares(mask_of(np.ones((100, 100)), avoid=layer(*dense)))
    bg.largest_squares(mask_of(np.ones((100, 200)), avoid=layer(*dense[:9])))
    with pytest.warns(bg.BinmapWarning, match="only part of the area, and 1 site"):
        bg.largest_squares(mask_of(np.ones((100, 200)), avoid=layer(*dense)))


def test_cells_too_coarse_for_a_distance_get_a_note(caplog):
    with caplog.at_level(logging.INFO, "binmap_geo"):
        mask_of(np.ones((3, 3)), setback=10)
        assert "--res" not in caplog.text
        mask_of(np.ones((3, 3)), setback=2)
        assert "--res" in caplog.text
