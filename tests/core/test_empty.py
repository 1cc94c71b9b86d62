import math

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binmap_geo import OptionError, core
from binmap_geo.core.shapes import empty

DOMAIN = (0, 0, 12, 10)
# Whole numbers, so that points repeat, line up, and lie on the edge or beyond it.
points = st.lists(st.tuples(st.integers(-1, 13), st.integers(-1, 11)), max_size=12)


def area(box):
    return (box[2] - box[0]) * (box[3] - box[1])


def test_small_case():
    xy = [(0, 5), (10, 5), (5, 0), (3, 4), (3, 6), (3, 6)]
    assert core.largest_empty_rectangle(xy, (0, 0, 10, 10)) == (3, 0, 10, 10)
    assert core.largest_empty_rectangle([], (0, 0, 10, 10)) == (0, 0, 10, 10)
    assert core.largest_empty_rectangle([], (0, 0, 0, 10)) is None


@given(points)
def test_equals_exhaustive_search(xy):
    expected = oracles.best(sorted(oracles.empty_boxes(xy, DOMAIN)), area)
    assert core.largest_empty_rectangle(xy, DOMAIN) == expected


@given(st.integers(0, 2**32 - 1), st.integers(1, 300), st.sampled_from([1, 2, 9]))
def test_equals_the_papers_weighted_matrix(seed, count, decimals):
    xy = (np.random.default_rng(seed).random((count, 2)) * (12, 10)).round(decimals)
    cells, heights, widths = oracles.weighted_matrix(xy.tolist(), DOMAIN)
    window = core.largest_rectangle(cells, row_heights=heights, col_widths=widths)
    expected = oracles.part(np.outer(heights, widths), window).sum()
    assert area(core.largest_empty_rectangle(xy, DOMAIN)) == pytest.approx(expected, rel=1e-9)


@given(
    points,
    st.sampled_from([0, 1, 3]),
    st.sampled_from([0, 6]),
    st.sampled_from([(1, math.inf), (1, 1), (2, 2), (1, 2), (2, 4)]),
    st.sampled_from([0, 0.5, 2]),
    st.sampled_from([2, 1024]),
)
def test_each_greedy_pick_is_the_best_left(xy, side, least, aspect, spacing, shortlist):
    def best_part(box):
        sides = box[2] - box[0], box[3] - box[1]
        long = min(max(sides), min(sides) * aspect[1])
        short = min(min(sides), long / aspect[0])
        return long * short * (short >= side and long * short >= least)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(empty, "_SHORTLIST", shortlist)
        picks = empty.empty_rectangles(
            xy, DOMAIN, empty.BoxLimits(side, least, *aspect), 4, spacing
        )
    holes = []
    for pick in [*picks, None][:4]:
        most = max(map(best_part, oracles.empty_boxes(xy, DOMAIN, holes)), default=0)
        assert (area(pick) if pick else 0) == most
        if pick:
            assert pick in set(oracles.empty_boxes(xy, pick, holes))
            assert best_part(pick) == most
            holes.append(np.add(pick, np.array([-1, -1, 1, 1]) * spacing))


def test_points_on_a_lattice_or_in_lines_are_ordinary():
    lattice = np.indices((300, 300)).reshape(2, -1).T
    assert core.largest_empty_rectangle(lattice, (0, 0, 299, 299)) == (0, 0, 1, 299)


@pytest.mark.parametrize(
    ("xy", "bounds"), [([(np.nan, 1)], DOMAIN), ([1, 2, 3], DOMAIN), ([], (5, 0, 1, 1))]
)
def test_bad_input(xy, bounds):
    with pytest.raises(OptionError):
        core.largest_empty_rectangle(xy, bounds)
