"""Each shape, with zones, patches and angles together."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from helpers import FEW_SITES, blobs, cell_polygons, layer, mask_of, may_warn, seeds, utm
from hypothesis import given, settings

import binmap_geo as bg

SHAPE, SPACING = (24, 41), 25
SCORE = np.random.default_rng(0).random(SHAPE), utm()
SEARCHES = [
    (bg.largest_squares, {}),
    (bg.largest_squares, {"pattern": "uniform"}),
    (bg.largest_diamonds, {}),
    (bg.largest_circles, {}),
    *((bg.largest_rectangles, {"angle": angle, "aspect": "3..5"}) for angle in (None, 35, "any")),
    *(
        (bg.fit_footprints, {"size": "35x20m", "angle": angle, "score": score})
        for angle in (None, 90, 35, "any")
        for score in (None, SCORE)
    ),
    (bg.best_regions, {"area": 900, "min_side": 20, "score": SCORE}),
    *((bg.place_points, {"score": score}) for score in (None, SCORE)),
    (bg.place_points, {"spacing": (60, SPACING), "angle": 35}),
]


def named(search):
    function, options = search
    said = (key if key == "score" else str(it) for key, it in options.items() if it is not None)
    return "-".join([function.__name__, *said])


@may_warn(f"{FEW_SITES}|cannot be added up")
@pytest.mark.parametrize("by", ["zone", "patch"])
@pytest.mark.parametrize("search", SEARCHES, ids=named)
@settings(max_examples=3)
@given(seed=seeds)
def test_sites_keep_to_their_tract_and_apart(search, by, seed):
    (function, options), a = search, blobs(np.random.default_rng(seed), *SHAPE)
    a[:, 20] = 0
    cells = cell_polygons(utm(), SHAPE)
    halves = [shapely.union_all(cells[:, :20]), shapely.union_all(cells[:, 21:])]
    zones = [shapely.affinity.rotate(half.buffer(-25), 10) for half in halves]
    division = {"per_zone": layer(*zones)} if by == "zone" else {"per_patch": True}
    arguments = {"top": 2, "spacing": SPACING, **options, **division}
    if "pattern" in options and by == "patch":
        with pytest.raises(bg.OptionError, match="per_patch"):
            function(mask_of(a, 5), **arguments)
        return
    sites = function(mask_of(a, 5), **arguments).dropna(subset="geometry")
    assert all(sites.intersects(half).sum() >= 2 for half in halves)
    on_land = sites[sites.colour == "black"] if "pattern" in options else sites
    assert on_land.within(shapely.union_all(cells[a == 1]).buffer(1e-6)).all()
    for zone, group in sites.groupby("zone"):
        assert list(group["rank"]) == [1, 2][: len(group)]
        assert by == "patch" or group.within(zones[zone].buffer(1e-6)).all()
        for one, other in combinations(group.geometry, 2):
            assert one.distance(other) >= SPACING * (1 - 1e-6)
