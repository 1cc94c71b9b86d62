"""Distances by class, nearness, small patches and zones' shares, against shapely."""

import csv

import geopandas
import numpy as np
import oracles
import pytest
import shapely
from affine import Affine
from helpers import (
    FEW_SITES,
    LANDUSE,
    SAMPLES,
    answer,
    blobs,
    cell_polygons,
    grids,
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
from scipy.ndimage import binary_erosion
from test_mask import Scene, between, whole_turn

import binmap_geo as bg
from binmap_geo.mask import classes


def farthest(cells, shape):
    """How far the farthest of many points of each cell is from a shape."""
    rims = [shapely.get_coordinates(cell.segmentize(cell.length / 16)) for cell in cells.ravel()]
    return np.reshape([shapely.distance(shapely.points(r), shape).max() for r in rims], cells.shape)


@given(
    seeds, strip_heights, st.sampled_from([0, 70, 330]), st.sampled_from(["own", "exact", "rough"])
)
def test_a_distance_from_classes_on_any_grid(tmp_path, seed, rows, distance, how):
    scene = Scene(seed)
    transform, crs = scene.grid((12, 13), 100)
    other, other_crs = scene.grid((16, 16), scene.rng.choice([130, 250]))
    if how == "own":  # Coarser cells in step with the working ones, which reach beyond them.
        other, other_crs = transform @ Affine.translation(-8, -10) @ Affine.scale(2), crs
    b = (scene.rng.random((16, 16)) < 0.02).astype("u1") * 7
    b[7, 8], b[scene.rng.integers(16), scene.rng.integers(16)] = 7, 9
    name = f"{write_tif(tmp_path / 'b.tif', b, other, other_crs, nodata=9)}|where=7"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(classes, "_MOST_RUNS", 0 if how == "rough" else 999)
        apart = mask_of(np.ones((12, 13)), rows, transform, crs, avoid=(name, distance)).to_array()
        near = mask_of(
            np.ones((12, 13)), rows, transform, crs, near=(name, distance + 90)
        ).to_array()
    judged_in, unit = scene.ground(crs)
    cells = scene.moved(cell_polygons(transform, apart.shape), crs, judged_in)
    others = scene.moved(cell_polygons(other, b.shape), other_crs, judged_in)
    area, known = shapely.union_all(others[b == 7]), shapely.union_all(others[b != 9]).buffer(1e-3)
    gap, slack = shapely.distance(cells, area) * unit, 170 if how == "rough" else 3
    assert (gap[apart] >= distance - 0.01).all()
    assert (shapely.area(shapely.intersection(cells[apart], area)) < 0.01).all()
    assert (shapely.area(shapely.difference(cells[apart], known)) < 0.01).all()
    assert apart[(gap > distance + slack) & shapely.within(cells, known.buffer(-9))].all()
    reach = farthest(cells, area) * unit
    assert (reach[near] <= distance + 90.01).all()
    assert near[reach < distance + 90 - slack - 170].all()


@given(seeds, strip_heights, st.sampled_from([40, 200, 450]))
def test_near_keeps_whole_cells_and_loses_one_rim_at_most(seed, rows, distance):
    scene = Scene(seed)
    (transform, crs), own = scene.grid((14, 15), 100), scene.crs()
    features = whole_turn(scene.shapes(own), own)
    mask = mask_of(
        np.ones((14, 15)), rows, transform, crs, near=(layer(*features, crs=own), distance)
    )
    kept, (judged_in, unit) = mask.to_array(), scene.ground(crs)
    cells = scene.moved(cell_polygons(transform, kept.shape), crs, judged_in)
    reach = farthest(cells, shapely.union_all(scene.moved(features, own, judged_in))) * unit
    assert (reach[kept] <= distance + 0.01).all()
    assert kept[reach < distance - 170].all()


def test_within_classes_and_near_without_a_distance():
    inside = bg.read_mask(LANDUSE, where="valid", within=f"{LANDUSE}|where=Water")
    assert (inside.to_array() == bg.read_mask(LANDUSE, where=5).to_array()).all()
    assert "FILE@2km" in refused("mask", LANDUSE, "--near", SAMPLES / "roads.gpkg", code=2)


@given(grids(12), strip_heights, st.integers(1, 30), st.sampled_from([0, 10]))
def test_min_patch_equals_exhaustive_search(a, rows, area, setback):
    left = ~oracles.too_near(a == 0, setback, 10, 10)
    patches = oracles.components(left, eight=False)
    kept = mask_of(a, rows, min_patch=area * 100, setback=setback).to_array()
    assert (kept == left & (np.bincount(patches.ravel())[patches] >= area)).all()


@pytest.mark.parametrize(("area", "left"), [(700, 700), (701, 0)])
def test_a_long_thin_patch_is_measured_whole(area, left):
    a = np.zeros((900, 3))
    a[100:800, 1] = 1
    assert (
        mask_of(a, 50, min_patch=f"{area}px", avoid=shapely.Point(5e5, 5e6)).to_array().sum()
        == left
    )


def test_a_patch_across_the_seam_is_one():
    a = np.zeros((4, 360))
    a[1, [358, 359, 0, 1, 100, 101, 102]] = 1
    kept = mask_of(a, 0, Affine(1, 0, 0, 0, -1, 2), 4326, min_patch="4px").to_array()
    assert np.flatnonzero(kept[1]).tolist() == [0, 1, 358, 359]


@may_warn(f"{FEW_SITES}|beyond the area searched")
@given(seeds, strip_heights, st.sampled_from([utm(), utm(10, -14) @ Affine.rotation(20)]))
def test_shares_are_exact(seed, rows, transform):
    rng = np.random.default_rng(seed)
    a, corners = blobs(rng, 9, 11, 4), transform @ tuple(rng.uniform(-1, 11, (2, 15)))
    hulls = shapely.convex_hull(shapely.multipoints(np.transpose(corners).reshape(3, 5, 2)))
    zones = layer(hulls[0], hulls[1] ^ hulls[2], shapely.box(0, 0, 1, 1), share=list("abc"))
    found = bg.zone_shares(mask_of(a, rows, transform), zones)
    land = zones.intersection(shapely.union_all(cell_polygons(transform, a.shape)[a == 1])).area
    assert list(found) == ["zone", "zone_share", "suitable_m2", "share", "geometry"]
    assert found.suitable_m2.to_numpy() == pytest.approx(land.to_numpy(), abs=1e-4)
    assert found.share.to_numpy() == pytest.approx((land / zones.area).to_numpy(), abs=1e-3)


def test_shares_in_degrees_weigh_rows_by_their_area():
    mask = mask_of([[1], [0]], 0, Affine(1, 0, 0, 0, -30, 60), 4326)
    with pytest.warns(bg.BinmapWarning, match="1 zone.* beyond"):
        found = bg.zone_shares(
            mask, layer(shapely.box(0, 0, 1, 60), shapely.box(-1, 0, 1, 60), crs=4326)
        )
    north, whole = (layer(shapely.box(0, s, 1, 60), crs=4326).to_crs(6933).area[0] for s in (30, 0))
    assert list(found.share) == pytest.approx([north / whole, north / whole / 2])


def test_the_land_as_polygons_and_the_zones_as_a_table(tmp_path):
    words = "mask", SAMPLES / "solar.toml"
    found = answer(*words, "-o", tmp_path / "a.gpkg")
    land = geopandas.read_file(tmp_path / "a.gpkg", layer="suitable")
    assert list(land) == ["id", "area_m2", "geometry"]
    assert land.is_valid.all()
    assert land.area.sum() == land.area_m2.sum() == pytest.approx(found["rules"][-1]["area_m2"])
    assert land.area.min() >= 5e4
    names = ["=1+1", "Größe; a,b", "-2"]
    layer(*land.geometry[:3], name=names).to_file(tmp_path / "z.gpkg")
    zones = answer(*words, "--per-zone", tmp_path / "z.gpkg", "-o", tmp_path / "z.csv")["zones"]
    assert [(zone["name"], zone["share"]) for zone in zones] == [(name, 1) for name in names]
    rows = list(csv.reader((tmp_path / "z.csv").read_text("utf-8-sig").splitlines()))
    assert [row[1] for row in rows] == ["name", "'=1+1", "Größe; a,b", "'-2"]
    assert ".gpkg" in refused(*words, "-o", tmp_path / "b.csv", code=2)


@given(
    seeds,
    st.sampled_from([(10, 31), (31, 10), (4, 30)]),
    st.sampled_from([14, 45, 100]),
    st.booleans(),
)
def test_near_loses_one_rim_at_most_on_narrow_cells(tmp_path, seed, cell, distance, by_classes):
    rng, transform, shape = np.random.default_rng(seed), utm(*cell), (22, 24)
    cells, classes = cell_polygons(transform, shape), np.zeros(shape, "u1")
    classes[rng.integers(18) :, rng.integers(20) :][:4, :4] = 1
    if by_classes:
        area, source = (
            shapely.union_all(cells[classes == 1]),
            write_tif(tmp_path / "a.tif", classes, transform),
        )
    else:
        corners = np.transpose(transform @ tuple(rng.uniform(0, 22, (2, 5))))
        source = area = (
            shapely.LineString(corners[:2]) | shapely.MultiPoint(corners[2:]).convex_hull
        )
    kept = mask_of(np.ones(shape), 5, transform, near=(source, distance)).to_array()
    exact = farthest(cells, area) <= distance + 1e-6
    assert exact[kept].all()
    for feature in shapely.get_parts(area):
        assert kept[binary_erosion(farthest(cells, feature) <= distance, np.ones((3, 3)))].all()
    bounds = shapely.total_bounds(cells[3:15, 5:])
    part = mask_of(np.ones(shape), 0, transform, near=(source, distance), bounds=bounds).to_array()
    assert (part == kept[3:15, 5:]).all()


@given(seeds, st.integers(1, 40), strip_heights)
def test_patches_and_specks_round_the_globe(seed, area, rows):
    a, globe = (
        (np.random.default_rng(seed).random((6, 12)) < 0.6).astype("u1"),
        Affine(30, 0, 0, 0, -30, 90),
    )
    a[2], a[4] = 1, 0

    def sizes(marked, eight):
        """Patches that are joined at the seam are one, however often they come round."""
        labels = oracles.components(np.tile(marked, 25), eight=eight)
        cells = np.tile(np.arange(72).reshape(6, 12), 25)
        return np.reshape(
            [len(set(cells[labels == own])) for own in labels[:, 144:156].ravel()], a.shape
        )

    kept = mask_of(a, rows, globe, 4326, min_patch=f"{area}px").to_array()
    assert (kept == (a == 1) & (sizes(a == 1, False) >= area)).all()
    filled = mask_of(a, rows, globe, 4326, fill_holes=f"{area}px").to_array()
    assert (filled == (a == 1) | (sizes(a == 0, True) < area)).all()


@pytest.mark.parametrize("crs", [4326, "+proj=longlat +R=6371229", 3857])
def test_a_zone_over_the_seam_is_measured_as_the_land_is(crs):
    west, north = between(4326, crs)(179.5, -16.5)
    cell = west / 17_950
    a = np.ones((100, 100))
    a[:, 50:] = 0
    disc = layer(shapely.Point(between(4326, 32760)(180, -17)).buffer(5000), crs=32760)
    far = disc.translate(-30_000), disc.translate(30_000), disc.translate(-53_250)
    zones = layer(disc.geometry[0], *(zone[0] for zone in far), crs=32760)
    with pytest.warns(bg.BinmapWarning, match="1 zone"):
        found = bg.zone_shares(mask_of(a, 0, Affine(cell, 0, west, 0, -cell, north), crs), zones)
    assert list(found.share[1:3]) == [1, 0]
    assert found.suitable_m2[2] == 0
    assert list(found.share[::3]) == pytest.approx([0.5, 0.5], abs=0.01)
    assert found.geometry[0].length < 40 * cell
