import itertools

import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import (
    FEW_SITES,
    LANDUSE,
    cell_polygons,
    grids,
    layer,
    mask_of,
    may_warn,
    refused,
    seeds,
    utm,
    write_tif,
)
from hypothesis import given
from hypothesis import strategies as st

import binmap_geo as bg
from binmap_geo.core.points.crowd import best_of_both, spaced
from binmap_geo.core.points.ellipse import Ellipse

spacings = st.sampled_from([(6, 6, 0), (25, 25, 0), (40, 12, 0), (40, 12, 30), (18, 50, 100)])


def options(long, short, angle):
    return {"spacing": long} if long == short else {"spacing": (long, short), "angle": angle}


def gaps(a, b, long, short, angle):
    """From each of `a` to each of `b`, where 1 is the spacing."""
    step = ((a[:, None] - b) @ (1, 1j)) * np.exp(-1j * np.radians(angle))
    return np.hypot(step.real / long, step.imag / short)


def metres_apart(sites):
    """Of each pair, on the ellipsoid."""
    first, second = (sites[["x", "y"]].to_numpy()[own].T for own in np.triu_indices(len(sites), 1))
    return pyproj.Geod(ellps="WGS84").inv(*first, *second)[2]


def least_gap(sites, spacing):
    xy = shapely.get_coordinates(sites.geometry)
    return (gaps(xy, xy, *spacing) + 9 * np.eye(len(xy))).min(initial=9)


@may_warn(FEW_SITES)
@given(grids(), spacings, st.sampled_from([utm(), utm(10, 16), utm() @ Affine.rotation(20)]))
def test_points_are_inside_apart_and_leave_no_room(a, spacing, transform):
    sites = bg.place_points(mask_of(a, 2, transform), **options(*spacing))
    cells = cell_polygons(transform, a.shape)[a == 1]
    assert len(sites) >= a.any()
    assert sites.within(shapely.union_all(cells)).all()
    assert least_gap(sites, spacing) > 1 - 1e-6
    middles = shapely.get_coordinates(shapely.centroid(cells))
    nearest = gaps(middles, shapely.get_coordinates(sites.geometry), *spacing).min(1, initial=9)
    assert (nearest < 1.1).all()
    assert sites.equals(bg.place_points(mask_of(a, 0, transform), **options(*spacing)))


@pytest.mark.parametrize("spacing", [2, 3, 4])
@pytest.mark.parametrize("cell", [(12, 250), (250, 12)])
def test_a_spacing_far_smaller_than_a_cell(cell, spacing):
    sites = bg.place_points(mask_of(np.pad([[1]], 1), 0, utm(*cell)), spacing=spacing)
    assert len(sites) > 1500 / spacing**2  # Half of what square rows would hold.
    assert least_gap(sites, (spacing, spacing, 0)) > 1 - 1e-6


@may_warn(FEW_SITES)
@given(grids(), seeds, spacings, st.booleans())
def test_with_a_score_the_best_come_first(tmp_path, a, seed, spacing, least):
    values = np.random.default_rng(seed).integers(1, 6, a.shape).astype("uint8")
    score = write_tif(tmp_path / "s.tif", values)
    sites = bg.place_points(mask_of(a), score=score, minimize=least, **options(*spacing))
    expected, scores = np.empty((0, 2)), []
    for row, col in sorted(np.argwhere(a), key=lambda at: int(values[*at]) * (1 if least else -1)):
        point = np.array([utm() @ (col + 0.5, row + 0.5)])
        if (gaps(point, expected, *spacing) > 1 - 1e-9).all():
            expected, scores = np.concatenate([expected, point]), [*scores, values[row, col]]
    assert sites[["x", "y"]].to_numpy().tolist() == expected.tolist()
    assert list(sites.score) == scores


@pytest.mark.parametrize(
    "transform", [Affine(0.5, 0, 0, 0, -0.5, 80), Affine(9, 0, -180, 0, -0.5, 80)]
)
def test_spacing_holds_on_the_ellipsoid_and_across_the_seam(transform):
    sites = bg.place_points(mask_of(np.ones((20, 40)), 0, transform, 4326), spacing="200km")
    assert len(sites) >= 15
    assert 199e3 < metres_apart(sites).min() < 210e3


@pytest.mark.parametrize("top", [90, -60])
def test_spacing_holds_within_the_cells_at_a_pole(top):
    mask = mask_of(np.ones((2, 36)), 0, Affine(10, 0, 0, 0, -15, top), 4326)
    sites = bg.place_points(mask, spacing="700km")
    assert len(sites) >= 10
    assert metres_apart(sites).min() > 699e3


@pytest.mark.parametrize("scored", [False, True])
@pytest.mark.parametrize("angle", [0, 30, 150])
@pytest.mark.parametrize(("top", "rows"), [(90, 3), (90, 5), (90, 12), (-80, 10)])
def test_an_ellipse_that_reaches_over_a_pole(top, rows, angle, scored):
    transform, a = Affine(9, 0, -180, 0, -1, top), np.ones((rows, 40))
    score = {"score": (np.random.default_rng(0).random(a.shape), transform)} if scored else {}
    sites = bg.place_points(
        mask_of(a, 0, transform, 4326), spacing="490x200km", angle=angle, **score
    )
    # Three rows reach 335 km from the pole, so one ellipse beside it can cover them all.
    assert len(sites) >= (1 if scored and rows == 3 else 2)
    assert metres_apart(sites).min(initial=np.inf) > 199e3


@pytest.mark.parametrize(
    ("words", "cause"),
    [("--spacing=300 --angle=30", "ellipse"), ("--spacing=300x90m --angle=any", "direction")],
)
def test_refusals(words, cause):
    assert cause in refused("points", LANDUSE, *words.split(), code=2)


def test_a_spacing_far_too_small_is_refused():
    assert "unit" in refused("points", LANDUSE, "--spacing=0.01m", code=1)


@pytest.mark.parametrize(("spacing", "least"), [((1000, 1000, 0), 320), ((1000, 300, 0), 950)])
def test_turbines_near_aachens_roads(real, spacing, least):
    sites = bg.place_points(
        bg.read_mask(real / "real/near_roads_aachen_glaes.tif"), **options(*spacing)
    )
    assert len(sites) >= least
    assert least_gap(sites, spacing) > 1 - 1e-6


def staggered_rows(land, long, short, angle):
    """The most points that rows hold, at some angles and offsets."""
    i, j = np.mgrid[-70:70, -70:70].reshape(2, -1)
    rng, most = np.random.default_rng(0), 0
    for turn in np.radians([0, 0, 0, 0, 30, 30, 30, 30, *rng.uniform(0, 60, 30)]):
        unit = (i + j / 2 + rng.random() + 1j * (j + rng.random()) * 3**0.5 / 2) * np.exp(1j * turn)
        points = (unit.real * long + 1j * unit.imag * short) * np.exp(1j * np.radians(angle))
        x, y = points.real + land.centroid.x, points.imag + land.centroid.y
        most = max(most, shapely.contains_xy(land, x, y).sum())
    return most


@pytest.mark.parametrize("spacing", [(45, 45, 0), (90, 30, 0), (90, 30, 35)])
def test_no_patch_has_fewer_than_staggered_rows(spacing):
    rows, cols = np.indices((130, 420))
    patches = [
        np.hypot(rows - 60, cols - 60) < 55,
        (rows < 100) & (cols > 170) & (cols < 260),
        (abs(rows - (cols - 300) * 1.2) < 22) & (cols > 310),
    ]
    sites = bg.place_points(mask_of(np.any(patches, axis=0)), **options(*spacing))
    assert least_gap(sites, spacing) > 1 - 1e-6
    for patch in patches:
        land = shapely.coverage_union_all(cell_polygons(utm(), patch.shape)[patch])
        assert sites.within(land).sum() >= staggered_rows(land, *spacing) > 50


def test_open_land_reaches_the_hexagonal_density():
    assert len(bg.place_points(mask_of(np.ones((1000, 1000))), spacing=100)) >= 116 * 100
    disc = np.hypot(*(np.indices((500, 500)) - 249.5)) < 250
    assert len(bg.place_points(mask_of(disc), spacing=50)) > 0.99 * disc.sum() / 25 / (3**0.5 / 2)


def test_a_small_square_nears_the_known_packings():
    known = {417: 10, 362: 13, 283: 20, 247: 25, 233: 27, 222: 30}
    found = {gap: bg.place_points(mask_of(np.ones((100, 100))), spacing=gap) for gap in known}
    assert all(least_gap(sites, (gap, gap, 0)) > 1 - 1e-9 for gap, sites in found.items())
    assert sum(map(len, found.values())) >= 120


@pytest.mark.parametrize(("spacing", "least"), [((1000, 1000, 0), 330), ((1000, 300, 0), 1000)])
def test_roadsides_round_aachen(real, spacing, least):
    mask = bg.read_mask(real / "real/near_roads_aachen_glaes.tif")
    sites = bg.place_points(mask, **options(*spacing))
    assert len(sites) >= least
    assert least_gap(sites, spacing) > 1 - 1e-9


def test_effort_follows_the_land_and_not_the_raster():
    cells = np.zeros((6000, 6000), "u1")
    cells[:10, :10] = cells[-10:, -10:] = 1
    sites = bg.place_points(mask_of(cells), spacing=7)
    assert len(sites) > 480
    assert least_gap(sites, (7, 7, 0)) > 1 - 1e-9


@given(seeds)
def test_the_best_of_two_sets_is_the_most_that_can_be_kept(seed):
    ellipse, rng = (
        Ellipse(1.0, 0.0, 1.0, np.arange(5.0), np.ones(5), 0.0),
        np.random.default_rng(seed),
    )
    first, second = (spaced(rng.uniform(0, 3, (8, 2)), ellipse) for _ in range(2))
    clashes = np.linalg.norm(first[:, None] - second, axis=2) < 1
    choices = itertools.product([False, True], repeat=len(first))
    most = max(sum(kept) + (~clashes[np.array(kept)].any(axis=0)).sum() for kept in choices)
    assert len(best_of_both(first, second, ellipse)) == most


def test_points_of_neighbouring_zones_get_a_warning():
    def zones(gap):
        return layer(*(shapely.box(*utm() @ (x, 0), *utm() @ (x + 10, 10)) for x in (0, 10 + gap)))

    mask = mask_of(np.ones((10, 30)))
    with pytest.warns(bg.BinmapWarning, match="cannot be added up"):
        bg.place_points(mask, spacing=40, per_zone=zones(0))
    assert len(bg.place_points(mask, spacing=40, per_zone=zones(4))) >= 18


def test_a_turned_ellipse_holds_on_the_ellipsoid():
    north = Affine(0.25, 0, 0, 0, -0.25, 70)
    mask = bg.read_mask(np.ones((40, 80)), transform=north, src_crs="EPSG:4326")
    xy = bg.place_points(mask, spacing="200x60km", angle="SW")[["x", "y"]].to_numpy()
    first, second = (xy[own].T for own in np.triu_indices(len(xy), 1))
    earth = pyproj.Geod(ellps="WGS84")
    bearings, _, metres = earth.inv(*first, *second)
    off_axis = np.radians(earth.fwd(*first, bearings, metres / 2)[2] - 45)
    assert len(xy) > 100
    assert (metres * np.hypot(np.cos(off_axis) / 200e3, np.sin(off_axis) / 60e3)).min() >= 1
