"""Regions against every region that there is, on small grids."""

import math
from itertools import product

import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import FEW_SITES, answer, layer, mask_of, may_warn, refused, seeds, utm, write_tif
from hypothesis import given
from rasterio.features import geometry_mask

import binmap_geo as bg
from binmap_geo.search import tiles

pytestmark = may_warn(FEW_SITES)


def every_region(free, block, cells, longest):
    """Each set of cells that the block covers as it slides, of a size and a window that are
    allowed."""
    covers = {
        (i, j): frozenset(product(range(i, i + block[0]), range(j, j + block[1])))
        for i, j in np.ndindex(free.shape)
        if free[i : i + block[0], j : j + block[1]].sum() == math.prod(block)
    }
    regions, seen = set(), set()
    waiting = [frozenset([anchor]) for anchor in covers]
    while waiting:
        anchors = waiting.pop()
        ground = frozenset().union(*(covers[anchor] for anchor in anchors))
        if len(ground) >= cells + block[1] or (np.ptp(list(ground), axis=0) >= longest).any():
            continue
        if len(ground) >= cells:
            regions.add(ground)
        for (i, j), (down, across) in product(anchors, ((0, 1), (1, 0), (0, -1), (-1, 0))):
            larger = anchors | {(i + down, j + across)}
            if (i + down, j + across) in covers and larger not in seen:
                seen.add(larger)
                waiting.append(larger)
    return regions


def cells_in(polygon, shape, transform):
    inside = geometry_mask([polygon], shape, transform, invert=True)
    assert polygon.is_valid
    assert polygon.geom_type == "Polygon"
    assert polygon.area == pytest.approx(inside.sum() * abs(transform.determinant))
    return frozenset(map(tuple, np.argwhere(inside).tolist()))


def mean(values, ground):
    return np.mean([values[cell] for cell in ground])


def small_case(seed):
    """Whether each region was the best, after checking that it is valid and its bound true."""
    rng = np.random.default_rng(seed)
    shape, side = tuple(rng.integers(4, 8, 2)), int(rng.integers(1, 3))
    cells, longest = int(rng.integers(side**2, 4 * side + 2)), int(rng.integers(4, 7))
    free, sign = rng.random(shape) < rng.choice([0.75, 0.9, 1]), rng.choice([1, -1])
    values, height = rng.integers(-5, 20, shape).astype(float), rng.choice([10, 10, 20])
    values[rng.random(shape) < 0.03] = np.nan
    grid, gap = utm(10, height), int(rng.choice([0, 15]))
    block, window = (-(-10 * side // height), side), (10 * longest // height, longest)
    if cells > math.prod(window):
        return []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "_TILE", (1, 1) if seed % 2 else tiles._TILE)
        found = bg.best_regions(
            mask_of(free, int(rng.integers(1, 4)), grid),
            area=cells * 10 * height,
            score=(values, grid),
            minimize=sign < 0,
            min_side=10 * side,
            max_side=10 * longest,
            top=2,
            spacing=gap,
        )
    left = every_region(free & np.isfinite(values), block, cells, window)
    assert bool(len(found)) == bool(left) or height != 10
    were_best = []
    for site in found.itertuples():
        ground = cells_in(site.geometry, shape, grid)
        best = max(sign * mean(values, other) for other in left)
        assert ground in left
        assert site.score == pytest.approx(mean(values, ground))
        assert site.area_m2 == len(ground) * 10 * height
        assert sign * site.bound >= best - 1e-9
        for square in left:
            if len(square) == cells and ((np.ptp(list(square), axis=0) + 1) ** 2 == cells).all():
                assert sign * site.score >= sign * mean(values, square) - 1e-9
        were_best.append(sign * site.score >= best - 1e-9)
        near = {
            (i, j)
            for i, j in np.ndindex(shape)
            if shapely.box(*grid @ (j, i), *grid @ (j + 1, i + 1)).distance(site.geometry) < gap
        }
        left = {other for other in left if not other & (ground | near)}
    return were_best


@given(seeds)
def test_regions_are_valid_and_their_bounds_true(seed):
    small_case(seed)


def test_regions_are_nearly_always_the_best():
    were_best = [is_best for seed in range(120) for is_best in small_case(seed)]
    print(f"{sum(were_best)} of {len(were_best)} regions are optimal.")
    assert len(were_best) > 150
    assert np.mean(were_best) > 0.95


def test_the_small_case_of_the_definition():
    values = np.array([[1, 9, 9], [1, 1, 9], [1, 1, 9]])
    found = bg.best_regions(mask_of(values), area=400, min_side=10, score=(values, utm()))
    assert list(found.columns) == ["rank", "area_m2", "score", "bound", "geometry"]
    assert found.iloc[0, :4].tolist() == [1, 400, 9, 9]


@pytest.mark.parametrize("corner", [(40, 60), (240, 495)])
def test_a_winding_plateau_is_found_exactly(corner):
    plateau = np.zeros((300, 600), bool)
    snake = plateau[corner[0] : corner[0] + 29, corner[1] : corner[1] + 36]
    snake[:5] = snake[12:17] = snake[24:] = snake[:12, -5:] = snake[12:, :5] = True
    values = np.where(plateau, 10, np.random.default_rng(0).uniform(0, 9.9, plateau.shape))
    values[100:112, 100:112] = 10  # As good, but too small.
    mask = mask_of(np.ones(plateau.shape))
    found = bg.best_regions(mask, area=plateau.sum() * 100, min_side=50, score=(values, utm()))
    assert cells_in(found.geometry[0], plateau.shape, utm()) == set(
        zip(*np.nonzero(plateau), strict=True)
    )
    assert found.score[0] == found.bound[0] == 10


def test_a_region_in_degrees_has_its_area_and_width_on_the_ground():
    grid, values = Affine(0.01, 0, 10, 0, -0.01, 62), np.random.default_rng(1).random((300, 80))
    mask = mask_of(np.ones(values.shape), 0, grid, 4326)
    found = bg.best_regions(mask, area="100km2", min_side="3km", score=(values, grid), top=3)
    on_ground = found.to_crs(32632).geometry
    assert len(found) == 3
    assert (found.area_m2.between(100e6, 104e6) & (found.bound >= found.score)).all()
    assert on_ground.area.to_numpy() == pytest.approx(found.area_m2.to_numpy(), rel=2e-3)
    assert not on_ground.buffer(-1490).is_empty.any()


def test_zones_patches_and_terms_together(here):
    cells = np.ones((30, 40), "u1")
    cells[:, 18:20] = 0
    rows, cols = np.indices(cells.shape, "f4")
    land, terms = write_tif("land.tif", cells), [{"file": (it, utm())} for it in (rows, cols)]
    mask = mask_of(cells)
    by_patch = bg.best_regions(mask, area="0.4ha", score=terms, per_patch=True, top=2, spacing=30)
    assert by_patch[["zone", "rank"]].to_numpy().tolist() == [[1, 1], [1, 2], [2, 1], [2, 2]]
    assert by_patch.score.to_numpy() == pytest.approx((by_patch.score_1 + by_patch.score_2) / 2)
    assert by_patch.geometry[0].distance(by_patch.geometry[1]) >= 30
    boxes = [shapely.box(*utm() @ (0, 0), *utm() @ corner) for corner in ((12, 12), (3, 3))]
    layer(*boxes, name=["large", "small"]).to_file("zones.gpkg")
    words = "region", land, "--area=0.4ha", "--score", write_tif("s.tif", rows + cols)
    large, small = answer(*words, "--per-zone=zones.gpkg", "-o", "out.gpkg")["sites"]
    assert large["name"] == "large"
    assert large["bound"] >= large["score"] > 15.5
    assert small["score"] is None


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("--area 1ha --min-side 200m", "--min-side 200m makes a block of 20 × 20 cells"),
        ("--area 1ha --max-side 90m", "does not fit in a window of --max-side 90m"),
        ("--area 1ha --min-side 55m --max-side 58m", "--min-side 55m, in whole cells, is more"),
        ("--area 0", "more than zero"),
    ],
)
def test_limits_that_no_region_can_meet(here, words, fault):
    land = write_tif("land.tif", np.ones((30, 30), "u1"))
    assert fault in refused("region", land, "--score", land, *words.split(), code=2)


def test_a_region_needs_a_score_and_has_a_limit(here):
    land = write_tif("land.tif", np.ones((30, 30), "u1"))
    assert "needs a score" in refused("region", land, "--area=1ha", code=2)
    assert "limit is 1,000,000" in refused("region", land, "--area=500km2", "--score", land, code=1)


@pytest.mark.parametrize(
    ("name", "cells", "trial"),
    [
        ("zinc_meuse.tif", 100, 965.36),
        ("no2_london_laei2019.tif", 400, 44.619),
        ("dem_aachen.tif", 400, 693.38),
    ],
)
def test_real_rasters_beat_plain_growth(real, name, cells, trial):
    path = real / "real" / name
    found = bg.best_regions(bg.read_mask(path, where="valid", cells=True), area=cells, score=path)
    print(name, found.score[0], found.bound[0])
    assert found.bound[0] >= found.score[0] >= trial
