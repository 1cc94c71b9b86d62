"""The same world gives the same answers, wherever its seam is put."""

import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import FEW_SITES, blobs, layer, mask_of, may_warn, seeds, windows
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from shapely import affinity

import binmap_geo as bg

GEOD, CELL, COLS = Geod(ellps="WGS84"), 5, 72
shifts = st.integers(-36, 36)


def world(shift, north=90):
    return Affine(CELL, 0, -180 + CELL * shift, 0, -CELL, north)


def split(shape):
    """As GeoJSON wants it: cut at 180°, with all longitudes from −180 to 180."""
    moved = [affinity.translate(shape, turn) for turn in (-360, 0, 360)]
    return shapely.union_all(shapely.intersection(moved, shapely.box(-180, -90, 180, 90)))


@given(seeds, shifts, shifts, st.sampled_from([72, 60]))
def test_rules_do_not_depend_on_the_seam(seed, shift, other_shift, other_cols):
    rng = np.random.default_rng(seed)
    a, b = blobs(rng, 36, COLS, 4), blobs(rng, 36, other_cols, 4)
    inside = shapely.Point(rng.uniform(-180, 180), 5).buffer(71.3)
    road = shapely.linestrings(rng.uniform(-40, 40, (3, 2)) + inside.centroid.coords[0])

    def kept(shift, east):
        """With everything moved east by some columns, on a grid that starts at `shift`."""
        within, avoid = (split(affinity.translate(s, east * CELL)) for s in (inside, road))
        options = {"within": layer(within, crs=4326), "avoid": (layer(avoid, crs=4326), "300km")}
        options |= {"and_": ((b, world(other_shift + east)), "1"), "fill_holes": "5px"}
        mask = mask_of(np.roll(a, east - shift, 1), 7, world(shift), 4326, setback=6e5, **options)
        return np.roll(mask.to_array(), shift - east, 1)

    assert kept(0, 0).sum() >= 10
    assert (kept(0, 0) == kept(shift, 0)).all()
    assert (kept(0, 0) == kept(shift, 17)).all()


@may_warn(FEW_SITES)
@given(seeds, shifts, st.sampled_from([COLS, COLS - 1]))
def test_spacing_holds_across_the_seam(seed, shift, cols):
    a = np.zeros((6, cols), np.uint8)
    a[:, :4], a[:, -4:] = np.random.default_rng(seed).random((2, 6, 4)) < 0.8
    a[0, 0] = a[-1, -1] = 1  # So far apart that two sites always fit.
    a[1:3, :4] = 0
    mask = mask_of(a, 2, world(shift, 15), 4326)
    for sites in (
        bg.largest_rectangles(mask, top=5, spacing="1200km"),
        bg.fit_footprints(mask, size="1x1px", spacing="1200km"),
    ):
        assert len(sites) >= 2
        rims = [shapely.get_coordinates(shape.segmentize(1)) for shape in sites.geometry]
        for k, rim in enumerate(rims[1:], 1):
            pairs = np.broadcast_arrays(*rim.T[:, :, None], *np.concatenate(rims[:k]).T[:, None])
            assert GEOD.inv(*pairs)[2].min() >= 1.2e6


@given(shifts, st.integers(0, COLS - 1))
def test_col_counts_from_the_rasters_edge_under_any_bounds(shift, col):
    a = np.zeros((36, COLS), np.uint8)
    a[18, col] = 1
    west = -180 + CELL * (shift + col)
    mask = mask_of(a, 0, world(shift), 4326, bounds=(west - 20, -10, west + 20, 10))
    assert windows(bg.largest_rectangles(mask)) == [(18, col, 1, 1)]


ISLAND = layer(split(shapely.box(179.8, -17, 180.2, -16.6)), crs=4326)


@pytest.mark.parametrize("crs", [3460, 4326])
def test_a_polygon_split_at_the_seam_is_one(crs):
    x, y = Transformer.from_crs(4326, 3460, always_xy=True).transform(180, -16.8)
    transform = Affine(500, 0, x - 5250, 0, -500, y + 5000)
    transform = transform if crs == 3460 else Affine(0.01, 0, 179.905, 0, -0.01, -16.7)
    assert mask_of(np.ones((20, 20)), 0, transform, crs, within=ISLAND).to_array().all()
    sites = bg.largest_rectangles(mask_of(np.ones((20, 20)), 0, transform, crs), per_zone=ISLAND)
    assert windows(sites) == [(0, 0, 20, 20)]


def test_a_split_polygon_in_place_of_a_raster():
    site = bg.largest_rectangles(bg.read_mask(ISLAND, res=100)).iloc[0]
    assert site.area_m2 == pytest.approx(42.6e3 * 44.3e3, rel=0.04)


@may_warn("The scale of")
def test_a_cap_round_the_pole_has_no_slit():
    cap = layer(shapely.box(-180, -90, 180, -80), crs=4326)
    transform = Affine(2e4, 0, -3.9e5, 0, -2e4, 4.1e5)
    assert mask_of(np.ones((40, 40)), 0, transform, 3031, within=cap).to_array().all()
    assert not mask_of(np.ones((40, 40)), 0, transform, 3031, avoid=cap).to_array().any()


@given(seeds, shifts)
@may_warn("The scale of")
def test_a_globe_is_regridded_over_the_pole(seed, shift):
    a = np.ones((180, 360), np.uint8)
    a[-12:] = np.random.default_rng(seed).random((12, 360)) < 0.99
    transform, box = Affine(1, 0, 5 * shift - 180, 0, -1, 90), (-4e5, -5e5, 6e5, 4e5)
    grids = {"transform": transform, "src_crs": 4326, "crs": 3031, "res": "25km", "bounds": box}
    mask = bg.read_mask(a, **grids)
    kept = mask.to_array()
    row, col = np.nonzero(kept)
    for u, v in np.random.default_rng(0).random((9, 2)):
        at = mask.transform @ (col + u, row + v)
        lon, lat = Transformer.from_crs(3031, 4326, always_xy=True).transform(*at)
        assert a[(90 - lat).astype(int), np.floor(lon - transform.c).astype(int) % 360].all()
    whole = bg.read_mask(np.ones_like(a), **grids)
    assert (~whole.to_array()).sum() <= 9


def test_a_repeated_column_counts_once():
    mask = mask_of(np.ones((10, 361)), 0, Affine(1, 0, -0.5, 0, -1, 5), 4326)
    assert mask.shape == (10, 360)


@may_warn("scale")
@given(st.floats(-170, 170), st.floats(-60, 60), st.booleans())
def test_a_polygon_over_the_antipode_keeps_its_inside(lon, lat, as_within):
    land = shapely.box(lon - 9, lat - 20, lon + 9, lat + 20)
    sea = layer(shapely.box(-180, -90, 180, 90) - land, crs=4326)
    crs, transform = f"+proj=laea +lat_0={lat} +lon_0={lon}", Affine(4e5, 0, -8e6, 0, -4e5, 8e6)
    rule = {"within" if as_within else "avoid": sea}
    kept = mask_of(np.ones((40, 40)), 0, transform, crs, **rule).to_array()
    row, col = np.indices(kept.shape) + 0.5
    at = Transformer.from_crs(crs, 4326, always_xy=True).transform(*(transform @ (col, row)))
    on_land = shapely.contains_xy(land, *at)
    assert not kept[on_land == as_within].any()
    assert kept[0, 0] == as_within
    assert kept[19:21, 19:21].any() != as_within
