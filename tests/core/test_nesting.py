import numpy as np
import oracles
import pytest
from helpers import cut, grid, grids, strip_heights
from hypothesis import given
from hypothesis import strategies as st

from binmap_geo import OptionError, core


def test_small_cases():
    assert (core.nesting_levels(grid("11110/10100/11110")) == grid("22221/23211/22221")).all()
    assert core.nesting_levels(grid("11111/10001/10101/10001/11111"))[2, 2] == 4
    assert core.nesting_levels(grid("010/101/010"))[1, 1] == 1
    assert core.nesting_levels(grid("010/101/010"), connectivity=8)[1, 1] == 3


@given(grids(12), st.sampled_from([4, 8]), strip_heights, st.sampled_from([1, 8]))
def test_equals_the_papers_algorithm(a, connectivity, rows, stretch):
    a = np.repeat(np.pad(1 - np.pad(a, 1), 1, constant_values=1)[2:], stretch, axis=1)
    with cut(rows, a.shape[1]):
        assert (core.nesting_levels(a, connectivity) == oracles.levels(a, connectivity)).all()


def test_a_thousand_nested_rings():
    inwards = np.minimum(np.arange(3999), np.arange(3999)[::-1]).astype(np.int16)
    ring = np.minimum.outer(inwards, inwards)
    levels = core.nesting_levels(ring % 2 == 0)
    assert levels.dtype == np.uint16
    assert (levels == ring + 2).all()


def test_a_spiral_is_one_component():
    size = 401
    i, j = np.indices((size, size))
    ring = np.minimum(np.minimum(i, size - 1 - i), np.minimum(j, size - 1 - j))
    spiral = (ring % 2 == 0) ^ ((i == j + 1) & (i < size // 2))
    with cut(7, size):
        assert (core.nesting_levels(spiral) == spiral + 1).all()


def test_other_connectivities_are_refused():
    with pytest.raises(OptionError, match="4 or 8"):
        core.nesting_levels([[1]], 6)
