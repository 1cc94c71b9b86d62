import numpy as np
import oracles
import pytest
from helpers import blobs, cut, grid, grids, seeds, strip_heights
from hypothesis import given
from hypothesis import strategies as st

from binmap_geo import OptionError, core
from binmap_geo.core.grid.metric import Metric
from binmap_geo.core.shapes.rectangle import scan_rectangles

SEARCHES = [
    (core.largest_square, oracles.square),
    (core.largest_diamond, oracles.diamond),
    (core.largest_rectangle, oracles.rectangle),
]


@pytest.mark.parametrize(
    ("search", "cells", "window"),
    [
        (core.largest_square, "11011/11011", (0, 0, 2, 2)),
        (core.largest_square, "11111/11111/11111", (0, 0, 3, 3)),
        (core.largest_diamond, "11111/11111/11111", (0, 0, 3, 3)),
        (core.largest_diamond, "010/111/010", (0, 0, 3, 3)),
        (core.largest_diamond, "010/111", (0, 1, 1, 1)),
        (core.largest_rectangle, "11111/11011/11111", (0, 0, 3, 2)),
        (core.largest_rectangle, "11111/10001/10001", (0, 0, 1, 5)),
        (core.largest_rectangle, "0110/1111/1111/0100", (1, 0, 2, 4)),
    ],
)
def test_small_cases(search, cells, window):
    assert search(grid(cells)) == window


@pytest.mark.parametrize(("search", "oracle"), SEARCHES)
@given(a=grids(), rows=strip_heights)
def test_equals_exhaustive_search(search, oracle, a, rows):
    with cut(rows, a.shape[1]):
        assert search(a) == oracle(a)


@given(seeds)
def test_skipping_loses_nothing_on_wide_open_ground(seed):
    """Small grids never reach the branches that skip many columns at once."""
    a = blobs(np.random.default_rng(seed), 170, 260, 5)
    assert core.largest_square(a).rows == core.square_table(a).max()
    assert core.largest_diamond(a).rows == 2 * core.diamond_table(a).max() - 1
    heights, most = np.zeros(260, int), 0
    for row in a:
        heights = (heights + 1) * row
        for height in np.unique(heights):
            gaps = np.diff(np.flatnonzero(np.r_[True, heights < height, True])) - 1
            most = max(most, height * gaps.max())
    found = core.largest_rectangle(a)
    assert found.rows * found.cols == most
    assert oracles.part(a, found).all()


@given(grids(7), seeds)
def test_rows_and_columns_of_their_own_size(a, seed):
    rng = np.random.default_rng(seed)
    heights, widths = (rng.integers(0, 4, size) / 2 for size in a.shape)
    found = core.largest_rectangle(a, row_heights=heights, col_widths=widths)
    assert found == oracles.rectangle(a, heights, widths)


@given(grids())
def test_triangle_and_diamond_tables(a):
    padded = np.pad(a, 10)
    tables = core.triangle_tables(a)
    for name, down, right in (("se", 1, 1), ("sw", 1, -1), ("ne", -1, 1), ("nw", -1, -1)):
        for (i, j), side in np.ndenumerate(tables[name]):
            edges = [
                all(padded[10 + i + down * p, 10 + j + right * (k - p)] for p in range(k + 1))
                for k in range(side + 1)
            ]
            assert edges == [True] * side + [False]
    expected = np.zeros(a.shape, int)
    for i, j, size, _ in oracles.diamonds(a):
        centre = i + size // 2, j + size // 2
        expected[centre] = max(expected[centre], size // 2 + 1)
    assert (core.diamond_table(a) == expected).all()


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


FORMS = [
    lambda a: a.astype(bool),
    lambda a: a * 255,
    lambda a: a.astype("int8") * -3,
    lambda a: a.astype(">i4") * 256,
    lambda a: np.where(a, 0.3, np.nan),
    lambda a: np.ma.masked_array(np.ones(a.shape), a == 0),
    lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    np.asfortranarray,
    np.ndarray.tolist,
    read_only,
]


@given(grids(), st.sampled_from(FORMS))
def test_any_type_and_layout(a, form):
    for search, _ in SEARCHES:
        assert search(form(a)) == search(a)
    assert (core.nesting_levels(form(a)) == core.nesting_levels(a)).all()
    assert (core.square_table(form(a)) == core.square_table(a)).all()


@pytest.mark.parametrize("shape", [(3, 3), (0, 4), (4, 0)])
def test_nothing_fits(shape):
    assert [search(np.zeros(shape)) for search, _ in SEARCHES] == [None] * 3


def test_wrong_dimensions_are_named():
    with pytest.raises(OptionError, match=r"\(2, 3, 4\)"):
        core.largest_square(np.ones((2, 3, 4)))


def test_columns_taller_than_a_narrow_counter():
    a = np.ones((70_000, 3), bool)
    assert core.largest_rectangle(a) == (0, 0, 70_000, 3)
    a[:65_535, 0] = False
    assert core.largest_square(a) == (65_535, 0, 3, 3)


def test_areas_past_32_bits():
    side = 70_000
    above = np.full(side, side - 1, np.uint32)
    found = scan_rectangles([np.ones((1, side), np.uint8)], side - 1, above, Metric.flat(side))
    assert found == (4.9e9, (0, 0, side, side))


def test_a_diamond_that_outgrows_a_byte():
    a = np.ones((640, 700), bool)
    a[0] = a[:, :9] = False
    assert core.largest_diamond(a) == (1, 9, 639, 639)
