import numpy as np
import oracles
import pytest
from helpers import seeds
from hypothesis import given
from hypothesis import strategies as st

from binmap_geo import core
from binmap_geo.core.shapes import perimeter


def test_small_cases():
    assert core.max_perimeter_rectangle([[1, 1, 1], [1, -9, 1], [1, 1, 1]]) == (0, 0, 3, 3, 8)
    assert core.max_perimeter_rectangle([[1, 1, 1], [1, np.nan, 1], [1, 1, 1]]).score == 8
    assert core.max_perimeter_rectangle(-np.ones((3, 3))) == (0, 0, 2, 2, -4)
    assert core.max_perimeter_rectangle([[1, 2, 3]]) is None


@given(
    seeds,
    st.tuples(st.integers(1, 9), st.integers(1, 11)),
    st.sampled_from([1, 0.1, None]),
    st.sampled_from([0, 0.1]),
    st.sampled_from([(2, None), (3, None), (2, 2), (2, 4), (3, 5), (4, 4)]),
    st.sampled_from([1, 3, 64]),
)
def test_equals_exhaustive_search(seed, shape, step, gaps, sides, lanes):
    rng = np.random.default_rng(seed)
    b = rng.integers(-2, 3, shape) * float(step == 1 or 0.25) if step else rng.normal(size=shape)
    b[rng.random(shape) < gaps] = np.nan
    expected = oracles.ring(b, lambda w: sides[0] <= min(w[2:]) and max(w[2:]) <= (sides[1] or 99))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(perimeter, "_LANES", lanes)
        found = core.max_perimeter_rectangle(b, min_side=sides[0], max_side=sides[1])
    assert found == (expected and (*expected, oracles.ring_sum(b, expected)))


def test_equal_rings_tie_whatever_the_order_of_adding():
    assert core.max_perimeter_rectangle(np.full((200, 300), 0.1), max_side=7)[:4] == (0, 0, 7, 7)


def test_a_huge_penalty_does_not_blur_the_rest():
    b = np.random.default_rng(0).normal(size=(8, 9))
    b[3, 3] = -3.4e38
    assert core.max_perimeter_rectangle(b)[:4] == oracles.ring(b)
