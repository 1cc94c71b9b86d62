import numpy as np
import oracles
import pytest
from affine import Affine
from helpers import mask_of, seeds, utm, windows
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

import binmap_geo as bg
from binmap_geo.search import perimeter


@given(seeds, st.booleans(), st.sampled_from([None, 30]), st.sampled_from([None, 40, 55]))
def test_equals_exhaustive_search(seed, minimize, least, most):
    values = np.random.default_rng(seed).integers(0, 30, (16, 7))
    scores = np.where(values == 29, np.nan, values - 14.0) * (-1 if minimize else 1)
    options = {"baseline": 14, "minimize": minimize, "min_side": least, "max_side": most}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(perimeter, "_BAND_CELLS", 1)
        sites = bg.best_perimeter(mask_of(values, 3, utm(10, 13), nodata=29), **options)

    def allowed(w):
        return (least or 0) <= min(w[3] * 10, w[2] * 13) and max(w[3] * 10, w[2] * 13) <= (
            most or 999
        )

    expected = oracles.ring(scores, allowed)
    assert windows(sites) == [expected]
    assert sites.score[0] == oracles.ring_sum(values - 14.0, expected)


@given(seeds, st.sampled_from([80, -62]))
def test_limits_follow_the_latitude(seed, north):
    scores, geod = np.random.default_rng(seed).normal(0.3, 1, (9, 10)), Geod(ellps="WGS84")

    def allowed(w):
        top, bottom = north - 2 * w[0], north - 2 * (w[0] + w[2])
        width = min(geod.inv(0, lat, 1e-4, lat)[2] for lat in (top, bottom)) * 4e4 * w[3]
        return all(4e5 <= side <= 8e5 for side in (width, geod.inv(0, top, 0, bottom)[2]))

    mask = mask_of(scores, 0, Affine(4, 0, 0, 0, -2, north), 4326)
    sites = bg.best_perimeter(mask, min_side="400km", max_side="800km")
    assert windows(sites) == [oracles.ring(scores, allowed)]


def test_the_mask_limits_the_ring_but_not_its_inside():
    values = np.array([[1, 1, 1, 0], [1, 7, 1, 0], [1, 1, 1, 0]])
    sites = bg.best_perimeter(mask_of(values, where="<7"), weights="1=2; <=1=-5; 7=100")
    assert (windows(sites), sites.score[0]) == ([(0, 0, 3, 3)], 16)


def test_zero_is_allowed_by_default_and_one_sign_is_warned_of():
    with pytest.warns(bg.BinmapWarning, match="All scores are positive"):
        assert bg.best_perimeter(mask_of(np.array([[0, 3], [3, 3]]))).score[0] == 9


def test_coarser_cells_score_their_mean():
    values = np.kron([[1.0, 2], [3, -4]], [[0.5, 1.5], [1, 1]])
    assert bg.best_perimeter(mask_of(values, res=20)).score[0] == pytest.approx(2)


def test_too_much_work_is_refused_at_once():
    huge = np.broadcast_to(np.uint8(1), (40_000, 40_000))
    with pytest.raises(bg.DataError, match=r"`max_side`.*`bounds`"):
        bg.best_perimeter(mask_of(huge))
