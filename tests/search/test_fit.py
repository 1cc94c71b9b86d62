import math

import numpy as np
import oracles
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import FEW_SITES, cut, grid, grids, mask_of, may_warn, strip_heights, utm, windows
from hypothesis import given
from hypothesis import strategies as st

import binmap_geo as bg

sides = st.sampled_from([7, 10, 20, 21, 40])


@may_warn(FEW_SITES)
def test_small_cases():
    assert len(bg.fit_footprints(mask_of(grid("110/110/000")), size="2x2px")) == 1
    assert len(bg.fit_footprints(mask_of(grid("111/101/111")), size="2x2px")) == 0


@may_warn(FEW_SITES)
@given(
    grids(),
    strip_heights,
    st.tuples(sides, sides),
    st.sampled_from([None, 0, 90]),
    st.sampled_from([0, 10, 25]),
    st.sampled_from([(10, 10), (10, 16)]),
    st.sampled_from([None, 2]),
)
def test_equals_greedy_placing(tmp_path, a, rows, size, angle, spacing, cell, top):
    ways = {None: [size, size[::-1]], 0: [size], 90: [size[::-1]]}[angle]
    shapes = [(math.ceil(height / cell[1]), math.ceil(width / cell[0])) for width, height in ways]

    def places(left, shapes=shapes):
        return (window for window in oracles.solid_blocks(left) if window[2:] in shapes)

    def filled(shapes):
        return oracles.greedy(
            a, lambda left: next(places(left, shapes), None), top or 99, spacing, cell
        )

    options = {"angle": angle, "spacing": spacing, "top": top, "overwrite": True}
    with cut(rows, a.shape[1]):
        mask = mask_of(a, rows, utm(*cell))
        sites = bg.fit_footprints(mask, size=size, map=tmp_path / "map.tif", **options)
    assert windows(sites) == max(map(filled, [shapes, *([shape] for shape in shapes)]), key=len)
    assert (sites.width_m >= size[0]).all()
    assert (sites.height_m >= size[1]).all()
    covered = np.zeros_like(a)
    for window in places(a):
        oracles.part(covered, window)[:] = 1
    with rasterio.open(tmp_path / "map.tif") as file:
        assert (file.read(1) == covered).all()


@may_warn("round up to whole cells")
def test_footprints_take_more_columns_towards_the_pole():
    mask = mask_of(np.ones((40, 60)), 3, Affine(1, 0, 0, 0, -1, 80), 4326)
    sites = bg.fit_footprints(mask, size="500x200km", angle=0)
    assert sites.cols.iloc[0] > 2 * sites.cols.iloc[-1]
    assert (sites.width_m >= 5e5).all()
    assert (sites.width_m * (sites.cols - 1) / sites.cols < 5e5).all()


@pytest.mark.parametrize(("size", "spacing"), [((100, 50), 5), ((100, 50), 32), ((70, 4), 3)])
def test_turned_footprints_keep_the_true_spacing(size, spacing):
    mask = mask_of(np.ones((100, 100) if size[1] > 9 else (40, 40)), 0, utm(30))
    found = bg.fit_footprints(mask, size=size, angle=30, spacing=spacing).geometry
    land = shapely.box(*utm(30) @ (0, 0), *utm(30) @ mask.shape)
    assert found.within(land).all()
    assert len(found.sindex.query(found, "dwithin", distance=spacing - 1e-6)[0]) == len(found)
    assert found.area.to_numpy() == pytest.approx(size[0] * size[1])
    if size[1] > 9:
        assert len(found) > 0.9 * land.area / (size[0] + spacing) / (size[1] + spacing)


def test_a_large_loss_to_whole_cells_is_said_with_its_cure():
    land, wanted = np.ones((100, 100)), {"size": "100x50m", "spacing": 10}
    with pytest.warns(bg.BinmapWarning, match="costs about 51%.*--res 10m"):
        assert len(bg.fit_footprints(mask_of(land, 0, utm(30)), **wanted)) < 700
    assert len(bg.fit_footprints(mask_of(land, 0, utm(30), res="10m"), **wanted)) >= 1350
