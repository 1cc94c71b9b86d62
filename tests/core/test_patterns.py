import numpy as np
import oracles
import pytest
from helpers import FEW_SITES, cut, grid, grids, mask_of, may_warn, seeds, strip_heights, windows
from hypothesis import given
from hypothesis import strategies as st

import binmap_geo as bg
from binmap_geo import core


def zeros(a, run):
    return 0 if a else run + 1


def scheme(f_best):
    return core.SquarePattern(f_rm=zeros, f_dm=zeros, f_best=f_best)


# The built-in patterns again, through the general scheme.
REBUILT = {
    "solid": scheme(lambda a, ad, ar, ax, d, r, x, rm, dm: a * (1 + min(d, r, x))),
    "uniform": scheme(
        lambda a, ad, ar, ax, d, r, x, rm, dm: 1 + min(d, r, x) if a == ad == ar == ax else 1
    ),
    "chessboard": scheme(
        lambda a, ad, ar, ax, d, r, x, rm, dm: 1 + min(d, r, x) if ax == a != ad == ar else 1
    ),
    "identity": scheme(lambda a, ad, ar, ax, d, r, x, rm, dm: a * (1 + min(x, rm, dm))),
}
DIAMOND = core.DiamondPattern(
    f_d=lambda a, al, ad, ar, dl, dd, dr, d2: a * (1 + min(dl, dr, d2) if ad else 1)
)


@st.composite
def planted(draw):
    """Chance alone makes no large chessboard or identity square."""
    a, rng = draw(grids()), np.random.default_rng(draw(seeds))
    i, j = np.indices((rng.integers(1, 6),) * 2)
    pattern = [i == j, (i + j) % 2, (i + j + 1) % 2, i * 0][rng.integers(4)]
    target = a[rng.integers(a.shape[0]) // 2 :, rng.integers(a.shape[1]) // 2 :][: len(i), : len(i)]
    target[:] = pattern[: target.shape[0], : target.shape[1]]
    return a


@pytest.mark.parametrize(
    ("pattern", "cells", "side"),
    [
        ("uniform", "001/001/111", 2),
        ("chessboard", "010/101/011", 2),
        ("identity", "100/010/001", 3),
    ],
)
def test_small_cases(pattern, cells, side):
    assert core.largest_square(grid(cells), pattern=pattern).rows == side


def test_uniform_says_which_colour():
    for cells, colour in (("001/001/111", "white"), ("110/110/000", "black")):
        assert bg.largest_squares(mask_of(grid(cells)), pattern="uniform").colour[0] == colour


@pytest.mark.parametrize("pattern", REBUILT)
@given(a=planted(), rows=strip_heights)
def test_equals_exhaustive_search(pattern, a, rows):
    expected = np.zeros(a.shape, int)
    for i, j, side, _ in oracles.squares(a, pattern):
        expected[i, j] = side
    with cut(rows, a.shape[1]):
        for form in (pattern, REBUILT[pattern]):
            assert core.largest_square(a, pattern=form) == oracles.square(a, pattern)
            assert (core.square_table(a, pattern=form) == expected).all()


@may_warn(FEW_SITES)
@given(planted(), seeds, strip_heights, st.sampled_from(list(REBUILT)), st.integers(1, 3))
def test_patterns_on_a_mask_hold_no_nodata(a, seed, rows, pattern, top):
    a[np.random.default_rng(seed).random(a.shape) < 0.07] = 255
    expected = oracles.greedy(a, lambda left: oracles.square(left, pattern), top, 1, blank=255)
    for form in (pattern, REBUILT[pattern]):
        sites = bg.largest_squares(mask_of(a, rows, nodata=255), pattern=form, top=top, spacing=10)
        assert windows(sites) == expected


@may_warn(FEW_SITES)
@given(grids(), strip_heights)
def test_own_diamonds(a, rows):
    with cut(rows, a.shape[1]):
        assert core.largest_diamond(a, pattern=DIAMOND) == oracles.diamond(a)
    sites = bg.largest_diamonds(mask_of(a, rows), pattern=DIAMOND)
    assert windows(sites) == [oracles.diamond(a)] * bool(a.any())


def test_a_wrong_recurrence_cannot_cover_nodata():
    greedy = scheme(lambda a, ad, ar, ax, d, r, x, rm, dm: 99)
    mask = mask_of(grid("111/111/119"), nodata=9)
    assert windows(bg.largest_squares(mask, pattern=greedy)) == [(0, 0, 2, 2)]


@pytest.mark.parametrize(
    "f_best", [lambda a: a, lambda a, ad, ar, ax, d, r, x, rm, dm: object(), "text"]
)
def test_a_function_that_cannot_be_compiled(f_best):
    with pytest.raises(bg.OptionError, match=r"f_best cannot be compiled.*9 integers"):
        core.largest_square([[1]], pattern=scheme(f_best))
