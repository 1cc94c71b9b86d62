"""Several sites, limits and zones, on grids whose cells are square, oblong or in degrees."""

import json
import math
import sqlite3
import warnings
from contextlib import closing
from functools import cache

import numpy as np
import oracles
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import (
    FEW_SITES,
    UTM,
    answer,
    cell_polygons,
    cut,
    grid,
    grids,
    layer,
    mask_of,
    may_warn,
    seeds,
    strip_heights,
    utm,
    windows,
    write_tif,
)
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

import binmap_geo as bg
from binmap_geo.core.grid import bands

spacings = st.sampled_from([0, 10, 15, 25])
tops = st.sampled_from([1, 5])
aspects = st.sampled_from([None, (1, 1.5), (1.4, 2.5), (3, 9)])
latitudes = st.sampled_from([80, 62, 9, -45])


def degrees(north):
    """Coarse cells, so that their width changes plainly from row to row."""
    return Affine(2.7, 0, 10, 0, -1.9, north)


@cache
def on_ellipsoid(north, row, rows, cols):
    """A block's width, height and area, from pyproj's geodesics."""
    geod, (top, bottom) = Geod(ellps="WGS84"), north - 1.9 * np.array([row, row + rows])
    width = min(geod.inv(0, lat, 1e-4, lat)[2] for lat in (top, bottom)) * 2.7e4 * cols
    sliver = abs(geod.polygon_area_perimeter([0, 1e-3, 1e-3, 0], [top, top, bottom, bottom])[0])
    return width, geod.inv(0, top, 0, bottom)[2], sliver * 2.7e3 * cols


def best_within_limits(measure, min_side, min_area, aspect):
    low, high = aspect or (1, math.inf)

    def allowed(window):
        width, height, area = measure(window)
        ratio = max(width, height) / min(width, height)
        return min(width, height) >= min_side and area >= min_area and low <= ratio <= high

    return lambda a: oracles.best(filter(allowed, oracles.solid_blocks(a)), lambda w: measure(w)[2])


def test_small_cases():
    def found(cells, **options):
        return windows(bg.largest_rectangles(mask_of(grid(cells), cells=True), **options))

    assert found("1111111/1100000", min_side=2) == [(0, 0, 2, 2)]
    assert found("1111/1111", aspect=1) == [(0, 0, 2, 2)]
    with pytest.warns(bg.BinmapWarning, match="Only 2 of the 5"):
        assert found("1110110/1110110/0000001", min_area=2, top=5) == [(0, 0, 2, 3), (0, 4, 2, 2)]


@may_warn(FEW_SITES)
@given(grids(), strip_heights, tops, spacings, st.sampled_from([1, 2]))
def test_squares_and_diamonds(a, rows, top, spacing, side):
    options = {"top": top, "spacing": spacing, "min_side": 10 * side}
    with cut(rows, a.shape[1]), pytest.MonkeyPatch.context() as patch:
        patch.setattr(bands, "BAND_ROWS", rows * side)  # Bands may take several kernel calls.
        squares = bg.largest_squares(mask_of(a, rows), **options)
        diamonds = bg.largest_diamonds(mask_of(a, rows), **options)
    expected = oracles.greedy(a, oracles.square, top, spacing / 10)
    assert windows(squares) == [w for w in expected if w[2] >= side]
    expected = oracles.greedy(a, oracles.diamond, top, spacing / 10, shape=oracles.diamond_cells)
    assert windows(diamonds) == [w for w in expected if w[2] >= 2 * side - 1]
    cells = cell_polygons(utm(), a.shape)
    for window, site in zip(windows(diamonds), diamonds.itertuples(), strict=True):
        own = oracles.part(cells, window)[oracles.diamond_cells(window[2])]
        assert site.geometry.is_valid
        assert site.geometry.equals(shapely.union_all(own))
        assert (
            site.area_m2
            == 100 * len(own)
            == 100 * (2 * site.side_cells * (site.side_cells - 1) + 1)
        )


@may_warn(FEW_SITES)
@given(
    grids(8),
    strip_heights,
    tops,
    spacings,
    st.sampled_from([(10, 10), (10, 16), (25, 10)]),
    st.sampled_from([None, 20, 25]),
    st.sampled_from([None, 600]),
    aspects,
)
def test_rectangles_on_a_plane(a, rows, top, spacing, cell, side, area, aspect):
    def measure(w):
        return w[3] * cell[0], w[2] * cell[1], w[3] * cell[0] * w[2] * cell[1]

    limits = {"min_side": side, "min_area": area, "aspect": aspect}
    with cut(rows, a.shape[1]):
        mask = mask_of(a, rows, utm(*cell))
        sites = bg.largest_rectangles(mask, top=top, spacing=spacing, **limits)
    pick = best_within_limits(measure, side or 0, area or 0, aspect)
    assert windows(sites) == oracles.greedy(a, pick, top, spacing, cell)


@may_warn(FEW_SITES)
@given(grids(8), strip_heights, st.sampled_from([1, 1.5, 2, 3]))
def test_a_single_aspect_is_exact(a, rows, aspect):
    pick = best_within_limits(lambda w: (w[3], w[2], w[2] * w[3]), 0, 0, (aspect, aspect))
    sites = bg.largest_rectangles(mask_of(a, rows, utm(0.1)), aspect=aspect, top=3)
    assert windows(sites) == oracles.greedy(a, pick, 3)


@may_warn(FEW_SITES)
@given(grids(8), strip_heights, tops, latitudes, st.sampled_from([None, 3e5, 5e5]), aspects)
def test_rectangles_on_the_ellipsoid(a, rows, top, north, side, aspect):
    def measure(w):
        return on_ellipsoid(north, w[0], w[2], w[3])

    with cut(rows, a.shape[1]):
        mask = mask_of(a, rows, degrees(north), 4326)
        sites = bg.largest_rectangles(mask, top=top, min_side=side, aspect=aspect)
    assert windows(sites) == oracles.greedy(
        a, best_within_limits(measure, side or 0, 0, aspect), top
    )
    measured = sites[["width_m", "height_m", "area_m2"]].to_numpy().ravel()
    assert measured == pytest.approx(np.ravel([measure(w) for w in windows(sites)]), rel=1e-6)


@may_warn(FEW_SITES)
@given(grids(8), strip_heights, tops, latitudes | st.none())
def test_squares_on_the_ground(a, rows, top, north):
    def side(w):
        if not w[2] or not w[3]:
            return 0
        return min(on_ellipsoid(north, w[0], w[2], w[3])[:2] if north else (w[3] * 10, w[2] * 25))

    def trimmed(w):
        i, j, m, n = w
        return side(w) > max(map(side, [(i + 1, j, m - 1, n), (i, j, m - 1, n), (i, j, m, n - 1)]))

    def pick(left):
        return oracles.best(filter(trimmed, oracles.solid_blocks(left)), side)

    with cut(rows, a.shape[1]):
        mask = mask_of(a, rows, degrees(north), 4326) if north else mask_of(a, rows, utm(10, 25))
        assert windows(bg.largest_squares(mask, top=top)) == oracles.greedy(a, pick, top)


def test_a_square_at_sixty_north():
    mask = mask_of(np.ones((2, 4)), 0, Affine(0.001, 0, 10, 0, -0.001, 60.001), 4326)
    (site,) = bg.largest_squares(mask).to_dict("records")
    assert (site["rows"], site["cols"], site["side_cells"]) == (2, 4, None)
    assert site["side_m"] == pytest.approx(223, abs=0.5)


def test_rounding_never_costs_a_cell():
    mask = mask_of(np.ones((3, 3)), transform=utm(0.1))
    assert len(bg.largest_rectangles(mask, min_side=0.3, min_area=0.09)) == 1
    assert len(bg.largest_squares(mask, min_side=0.3, min_area=0.09)) == 1
    assert windows(bg.fit_footprints(mask, size="0.3x0.3m")) == [(0, 0, 3, 3)]


@may_warn(FEW_SITES)
@given(grids(), strip_heights, st.sampled_from([1, 2]))
def test_all_maximal_squares(a, rows, side):
    with cut(rows, a.shape[1]):
        sites = bg.largest_squares(mask_of(a, rows), all=True, min_side=f"{side}px")
    expected = [w for w in oracles.maximal_squares(a) if w[2] >= side]
    assert windows(sites) == sorted(expected, key=lambda w: -w[2])


@may_warn(FEW_SITES)
@given(grids(), strip_heights)
def test_maps_of_sides(tmp_path, a, rows):
    a[0, 0] = 9
    mask, cells = mask_of(a, rows, nodata=9), a == 1
    for search, table in (
        (bg.largest_squares, bg.core.square_table),
        (bg.largest_diamonds, bg.core.diamond_table),
    ):
        search(mask, map=tmp_path / "map.tif", overwrite=True)
        with rasterio.open(tmp_path / "map.tif") as file:
            assert (file.read(1) == np.where(a == 9, file.nodata, table(cells))).all()


@may_warn(FEW_SITES)
@given(grids(), seeds, strip_heights, tops)
def test_each_zone_gets_its_own_answer(a, seed, rows, top):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(-2, 11, (4, 5, 2)) * (10, -10) + (500_000, 5_000_000)
    shapes = [shapely.multipoints(points).convex_hull for points in corners]
    zones = layer(*shapes[:2], shapes[2] ^ shapes[3], shapely.box(0, 0, 1, 1), None)
    sites = bg.largest_rectangles(mask_of(a, rows), per_zone=zones, top=top)
    for k, zone in enumerate(zones.geometry):
        inside = a * shapely.covers(zone, cell_polygons(utm(), a.shape))
        expected = oracles.greedy(inside, oracles.rectangle, top)
        assert windows(sites[sites.zone == k]) == expected
        assert (sites.zone == k).sum() == max(len(expected), 1)


@may_warn(FEW_SITES)
@given(grids(), strip_heights)
def test_each_patch_gets_its_own_answer(a, rows):
    labels = oracles.components(a == 1, eight=False)
    sites = bg.largest_squares(mask_of(a, rows), per_patch=True)
    assert list(sites.zone) == list(range(1, labels.max() + 1))
    assert windows(sites) == [oracles.square((labels == k) * 1) for k in sites.zone]


def test_zones_keep_their_attributes_and_may_be_in_another_crs(tmp_path):
    boxes = [shapely.box(499_995, 4_999_965, 500_035, 5_000_005), shapely.box(4e5, 4e6, 41e4, 41e5)]
    columns = {"name": ["a'b", "far"], "RANK": [7, 8], "fid": [40, 41]}
    layer(*boxes, **columns).to_crs(4326).to_file(tmp_path / "zones.gpkg")
    sites = bg.largest_squares(mask_of(np.ones((9, 9))), per_zone=tmp_path / "zones.gpkg")
    bg.write_sites(sites, tmp_path / "zones.gpkg")
    assert sites.crs == UTM
    assert windows(sites) == [(0, 0, 3, 3)]
    assert sites[["zone", "name", "zone_RANK"]].values.tolist() == [[40, "a'b", 7], [41, "far", 8]]
    with pytest.raises(bg.OutputError, match="is an input"):
        bg.write_sites(sites, tmp_path / "zones.gpkg", layer="Zones", overwrite=True)


@may_warn(FEW_SITES)
@may_warn("round up to whole cells")
def test_spacing_holds_on_the_ellipsoid():
    mask = mask_of(np.ones((30, 40)), 7, Affine(0.5, 0, 0, 0, -0.25, 78), 4326)
    for sites in (
        bg.fit_footprints(mask, size="90x60km", spacing="70km"),
        bg.largest_rectangles(mask, aspect="5..6", top=4, spacing="70km"),
    ):
        rims = [shapely.get_coordinates(shape.segmentize(0.1)) for shape in sites.geometry]
        assert len(rims) >= 2
        for k, rim in enumerate(rims[1:], 1):
            pairs = np.broadcast_arrays(*rim.T[:, :, None], *np.concatenate(rims[:k]).T[:, None])
            assert Geod(ellps="WGS84").inv(*pairs)[2].min() >= 70_000


def test_attributes_keep_their_type_beside_nulls(tmp_path):
    box = shapely.geometry.mapping(shapely.box(10, 50, 11, 51))
    rows = [{"code": 123456789012345679, "ok": True, "tags": ["a", "b"]}, {}]
    features = [{"type": "Feature", "geometry": box, "properties": row} for row in rows]
    (tmp_path / "z.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    raster = write_tif(tmp_path / "a.tif", np.ones((4, 4), "u1"), Affine(1, 0, 9, 0, -1, 52), 4326)
    found = answer(
        "rectangle", raster, "--per-zone", tmp_path / "z.geojson", "-o", tmp_path / "o.gpkg"
    )
    expected = [(123456789012345679, True, '["a", "b"]'), (None, None, None)]
    assert [(site["code"], site["ok"], site["tags"]) for site in found["sites"]] == expected
    with closing(sqlite3.connect(tmp_path / "o.gpkg")) as database:
        assert database.execute("SELECT code, ok, tags FROM rectangles").fetchall() == expected


@given(grids(), tops)
def test_a_shortfall_is_warned_of_exactly_when_there_is_one(a, top):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        count = len(bg.largest_squares(mask_of(a), top=top, min_side=20))
    expected = "Only" if count else "Nothing" if a.any() else "No"
    assert [str(w.message).split()[0] for w in said] == ([expected] if count < top else [])


@may_warn(FEW_SITES)
@given(grids(6), grids(6), strip_heights, st.sampled_from([0, 260]))
def test_land_on_both_sides_of_a_wide_gap(west, east, rows, spacing):
    a = np.zeros((6, 32), np.uint8)
    a[: len(west), : west.shape[1]], a[: len(east), 26 : 26 + east.shape[1]] = west, east
    with cut(rows, 32):
        sites = bg.largest_squares(mask_of(a, rows), top=4, spacing=spacing)
        placed = bg.fit_footprints(mask_of(a, rows), size="1x1px")
    assert windows(sites) == oracles.greedy(a, oracles.square, 4, spacing / 10)
    assert len(placed) == a.sum()
