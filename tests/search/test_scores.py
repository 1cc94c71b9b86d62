import math
import warnings
from fractions import Fraction

import numpy as np
import oracles
import pytest
import rasterio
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
    in_strips,
    layer,
    mask_of,
    may_warn,
    refused,
    run,
    seeds,
    strip_heights,
    utm,
    windows,
    write_tif,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import binmap_geo as bg
from binmap_geo.core.values.means import best_mean, usable
from binmap_geo.search import tiles


def test_the_definitions_case(tmp_path):
    score = write_tif(tmp_path / "s.tif", np.array([[1, 5, 2], [1, 9, 2]], np.uint8))
    sites = bg.fit_footprints(mask_of(np.ones((2, 3))), size="2x2px", score=score)
    assert (windows(sites), list(sites.score)) == ([(0, 1, 2, 2)], [4.5])


@may_warn(FEW_SITES)
@given(
    grids(),
    seeds,
    strip_heights,
    st.sampled_from([(10, 10), (20, 10), (21, 20)]),
    st.sampled_from([None, 0]),
    st.sampled_from([0, 15]),
    st.booleans(),
    st.sampled_from([1, 2, 6]),
)
def test_each_pick_is_the_best_of_what_is_left(
    tmp_path, a, seed, rows, size, angle, gap, least, top
):
    rng = np.random.default_rng(seed)
    values = rng.choice([-2, 0.5, 0.5, 1, 3, np.nan], a.shape, p=[0.19] * 5 + [0.05])
    score = write_tif(tmp_path / "s.tif", values.astype("float32"))
    ways = [size] if angle == 0 else [size, size[::-1]]
    shapes = [(math.ceil(height / 10), math.ceil(width / 10)) for width, height in ways]

    def best(left):
        def rank(window):
            mean = Fraction(oracles.part(values, window).sum()) / (window[2] * window[3])
            return mean if least else -mean, window

        fitting = [window for window in oracles.solid_blocks(left) if window[2:] in shapes]
        return min(fitting, key=rank, default=None)

    expected = oracles.greedy(a * ~np.isnan(values), best, top, gap, (10, 10))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "_TILE", (1, 2))
        patch.setattr(tiles, "_WORTH_FREEING", 16)
        options = {"angle": angle, "spacing": gap, "minimize": least, "top": top}
        sites = bg.fit_footprints(mask_of(a, rows), size=size, score=score, **options)
    assert windows(sites) == expected
    assert list(sites.score) == pytest.approx([oracles.part(values, w).mean() for w in expected])


@given(seeds, st.integers(1, 3), st.sampled_from([1, 2, 9, 70]), st.sampled_from([-1, 1]))
def test_passing_over_low_columns_loses_no_best_block(seed, rows, cols, sign):
    rng = np.random.default_rng(seed)
    cells = (rng.random((9, 300)) > 0.3 / rows / cols).astype(np.uint8)
    values = rng.integers(-1, 2, cells.shape).cumsum(axis=1) + rng.choice([-40.0, 0.0])
    sums = sliding_window_view(np.where(cells, values * sign, -np.inf), (rows, cols)).sum((2, 3))
    expected = np.unravel_index(sums.argmax(), sums.shape) if sums.max() > -np.inf else (-1, -1)
    own, sizes = usable([(cells, values)], sign, 0, 300), np.tile([rows, cols], (9, 1))
    assert best_mean(*own, np.ones(9), sizes, 300) == expected


@pytest.mark.parametrize("nodata", [-9999, -1, 0, 3e38])
def test_nodata_of_any_size_is_no_score(tmp_path, nodata):
    values = np.array([[nodata, 5, 1, nodata]], "float32")
    score, mask = write_tif(tmp_path / "s.tif", values, nodata=nodata), mask_of(np.ones((1, 4)))
    for least, expected in ((False, 5), (True, 1)):
        assert (
            bg.fit_footprints(mask, size="1x1px", score=score, minimize=least).score[0] == expected
        )


def test_the_users_scores_are_left_as_they_were():
    values, a = np.array([[1.0, -5, 2], [-1, 9, 2]]), np.array([[0, 1, 1], [1, 1, 1]])
    kept = values.copy()
    bg.fit_footprints(mask_of(a), size="1x1px", score=(values, utm()), minimize=True, top=2)
    bg.best_perimeter(bg.read_mask(values, where="not 1", cells=True), minimize=True)
    assert np.array_equal(values, kept)


@pytest.mark.parametrize("rows", [0, 7])
def test_huge_values_leave_no_drift_and_ties_go_to_the_first(tmp_path, rows):
    rng = np.random.default_rng(0)
    values = rng.uniform(-1e6, 0, (900, 700))
    for row, col in ((300, 600), (301, 5), (800, 30)):
        values[row : row + 3, col : col + 3] = rng.permutation(np.arange(1, 10) / 10).reshape(3, 3)
    mask, score = mask_of(np.ones(values.shape), rows), write_tif(tmp_path / "s.tif", values)
    sites = bg.fit_footprints(mask, size="3x3px", score=score, top=3)
    assert windows(sites) == [(300, 600, 3, 3), (301, 5, 3, 3), (800, 30, 3, 3)]
    assert list(sites.score) == [0.5] * 3


def true_means(polygons, values, transform):
    cells = cell_polygons(transform, values.shape)
    areas = [shapely.area(shapely.intersection(cells, polygon)) for polygon in polygons]
    return [np.average(values, weights=own) for own in areas]


@may_warn(FEW_SITES)
@settings(max_examples=15)
@given(seeds, st.sampled_from([0, 25, 110, "any"]), st.sampled_from([10, 7, 37]))
def test_the_score_is_the_true_mean_at_any_angle_and_on_any_grid(tmp_path, seed, angle, cell):
    rng = np.random.default_rng(seed)
    a, transform = blobs(rng, 24, 26, 4), utm(cell) @ Affine.translation(*[-0.3 * (cell != 10)] * 2)
    values = rng.random((2 + 240 // cell, 2 + 260 // cell))
    score = write_tif(tmp_path / "s.tif", values, transform)
    sites = bg.fit_footprints(mask_of(a), size="60x30m", angle=angle, score=score, top=3, spacing=9)
    assert len(sites) == 3
    assert list(sites.score) == pytest.approx(true_means(sites.geometry, values, transform))
    barred = shapely.union_all(cell_polygons(utm(), a.shape)[a == 0])
    assert sites.intersection(barred).area.max() < 1e-6
    assert min(shapely.distance(sites.geometry.values, np.roll(sites.geometry, 1))) > 9 - 1e-6


def test_a_turned_footprint_finds_the_ridge(tmp_path):
    row, col = np.indices((40, 40))
    score = write_tif(tmp_path / "s.tif", -np.abs(row - col).astype("float32"))
    site = bg.fit_footprints(mask_of(np.ones((40, 40))), size="200x20m", angle="any", score=score)
    assert site.score[0] > -1.2


def test_rows_weigh_by_their_ground_area(tmp_path):
    values, transform = np.random.default_rng(1).random((12, 9)), Affine(5, 0, 0, 0, -5, 85)
    score = write_tif(tmp_path / "s.tif", values, transform, 4326)
    mask = mask_of(np.ones(values.shape), 2, transform, 4326)
    site = bg.fit_footprints(mask, size="2x4px", angle=0, score=score)
    areas = -np.diff(np.sin(np.radians(85 - 5 * np.arange(13))))
    means = {
        (i, j, 4, 2): np.average(values[i : i + 4, j : j + 2].mean(1), weights=areas[i : i + 4])
        for i, j in np.ndindex(9, 8)
    }
    assert windows(site) == [max(means, key=means.get)]
    assert site.score[0] == pytest.approx(max(means.values()), rel=1e-3)


def test_each_zone_has_its_own_best(tmp_path):
    score = write_tif(tmp_path / "s.tif", np.arange(32, dtype="int16").reshape(4, 8))
    zones = layer(*(shapely.box(x, 4_999_960, x + 40, 5e6) for x in (500_000, 500_040)))
    sites = bg.fit_footprints(mask_of(np.ones((4, 8))), size="2x2px", score=score, per_zone=zones)
    assert windows(sites) == [(2, 2, 2, 2), (2, 6, 2, 2)]


def test_the_flattest_site_is_the_same_in_any_strips():
    mask, slope = bg.read_mask(LANDUSE, where=2), f"{SAMPLES}/dem.tif|slope"
    options = {"size": "300x200m", "score": slope, "minimize": True, "top": 4}
    sites = bg.fit_footprints(mask, **options)
    assert sites.score.is_monotonic_increasing
    assert sites.equals(bg.fit_footprints(in_strips(mask, 37), **options))


def test_only_a_score_makes_a_placement_best():
    words = "fit", LANDUSE, "--where=2", "--size=300x200m", "--top=2"
    assert "best" not in run(*words).output.lower()
    assert "--score" in refused(*words, "--minimize", code=2)


def test_the_cleanest_school_site_in_london(real):
    no2 = real / "real/no2_london_laei2019.tif"
    words = "--where=valid", "--size=500x500m", "--angle=0", "--score", no2, "--minimize"
    (site,) = answer("fit", no2, *words)["sites"]
    assert [site[field] for field in ("row", "col", "rows", "cols")] == [162, 869, 5, 8]
    with rasterio.open(no2) as file:
        assert site["score"] == pytest.approx(file.read(1)[162:167, 869:877].mean(), rel=1e-5)


@given(
    seeds,
    st.sampled_from([1e20, -1e30, np.inf]),
    st.sampled_from([0, 0.5]),
    st.sampled_from([None, 30]),
)
def test_a_barrier_changes_no_other_site(seed, barrier, shift, angle):
    rng, place = np.random.default_rng(seed), utm() @ Affine.translation(-shift, -shift)
    cost, a = rng.integers(1, 9, (17, 17)).astype("f4"), np.ones((16, 16))
    a[:4, :4], a[0, 0] = 0, 1  # No footprint can cover the corner, however good it is.
    cost[10, 10] = 1e9 if angle else 1e4  # A turned footprint may touch it by a hair.
    if barrier == np.inf and shift:  # It is no score, which rules out all of each cell under it.
        a[9:11, 9:11] = 0

    def sites():
        options = {"size": "30x20m", "angle": angle, "minimize": True, "top": 3}
        found = bg.fit_footprints(mask_of(a), score=(cost, place), **options)
        return found.geometry.to_wkt().tolist(), found.score.tolist()

    expected = sites()
    cost[(0, 0) if barrier < 0 else (10, 10)] = barrier
    assert sites() == expected
    assert len(expected[1]) == 3


@pytest.mark.parametrize(
    "place",
    [
        utm(7) @ Affine.translation(-1.3, -0.2),
        utm(33) @ Affine.rotation(9) @ Affine.translation(-3, -3),
    ],
)
def test_a_flat_score_ties_on_any_grid(place):
    flat, mask = np.full((70, 70), 0.1), mask_of(np.ones((30, 30)))
    own, other = (
        bg.fit_footprints(mask, size="30x30m", score=(flat, grid), top=9) for grid in (utm(), place)
    )
    assert own.equals(other)


@given(seeds, st.sampled_from(["45x25m", "3x2m"]), st.sampled_from([10, 6]))
def test_turned_footprints_come_in_the_order_of_their_true_means(seed, size, cell):
    values = np.random.default_rng(seed).random((25, 25)) ** 9
    options = {"size": size, "angle": 30, "score": (values, utm(cell)), "top": 6}
    sites = bg.fit_footprints(mask_of(np.ones((14, 14))), **options)
    assert len(sites) == 6
    assert (np.diff(sites.score) < 1e-9).all()
    assert list(sites.score) == pytest.approx(true_means(sites.geometry, values, utm(cell)))


@pytest.mark.parametrize(
    "options", [{"per_patch": True}, {"angle": "any", "top": 5}, {"angle": 20, "top": 2}]
)
@pytest.mark.parametrize("scored", [False, True])
def test_a_map_changes_no_site(tmp_path, options, scored):
    values = np.where(np.arange(20) == 10, np.nan, np.random.default_rng(0).random((20, 20)))
    mask = mask_of(blobs(np.random.default_rng(1), 20, 20))
    options = {"size": "50x20m", **options, **({"score": (values, utm())} if scored else {})}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*({FEW_SITES})")
        plain = bg.fit_footprints(mask, **options)
        assert plain.equals(bg.fit_footprints(mask, map=tmp_path / "a.tif", **options))
    assert len(plain) >= 2
