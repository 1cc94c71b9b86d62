from itertools import combinations

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import (
    FEW_SITES,
    blobs,
    cell_polygons,
    cut,
    layer,
    mask_of,
    may_warn,
    seeds,
    utm,
    windows,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.features import rasterize
from shapely import affinity

import binmap_geo as bg
from binmap_geo.core.lines.segments import parts_within
from binmap_geo.search.rotation import footprints as rotated_fit

GRIDS = [
    (utm(), 32632),
    (utm(10, 14), 32632),
    (utm() @ Affine.rotation(25), 32632),
    (utm() @ Affine.scale(1, -1), 32632),
    (Affine(30, 0, 1e6, 0, -30, 2e5) @ Affine.shear(12, 0), 2263),
    (Affine(2e-4, 0, 179.997, 0, -1e-4, 60), 4326),
    (Affine(20, 0, 1e6, 0, -20, 8e6), 3857),
]


def in_metres(sites):
    if sites.crs.to_epsg() in (4326, 3857):
        centre = sites.to_crs(4326).geometry[0].centroid
        sites = sites.segmentize(shapely.length(sites.geometry).min() / 100)
        return sites.to_crs(f"+proj=aeqd +lat_0={centre.y} +lon_0={centre.x} +datum=WGS84").geometry
    unit = sites.crs.axis_info[0].unit_conversion_factor
    return sites.scale(unit, unit, origin=(0, 0))


def check_sites(sites, a, transform, spacing):
    # Only sites along the grid may touch the boundary, where rounding decides the last digit.
    hair = abs(transform.determinant) ** 0.5 * 1e-6
    cells = cell_polygons(transform, a.shape)
    ground = shapely.union_all(shapely.buffer(cells[a == 1], hair, join_style="mitre"))
    assert sites.within(ground).all()
    flat = in_metres(sites)
    assert flat.area.to_numpy() == pytest.approx(sites.area_m2.to_numpy(), rel=1e-3)
    for one, other in combinations(flat[:12], 2):
        assert one.distance(other) >= spacing * (1 - 1e-4)
        assert one.intersection(other).area < 1e-2


@settings(max_examples=settings().max_examples // 2)
@given(seeds, st.sampled_from(GRIDS), st.floats(0, 179) | st.just("any"), st.sampled_from([0, 17]))
def test_rotated_sites_lie_inside_the_mask_and_apart(seed, where, angle, spacing):
    a = blobs(np.random.default_rng(seed), 24, 30)
    mask = mask_of(a, 5, *where)
    options = {"angle": angle, "top": 3, "spacing": spacing}
    with cut(40, 100):
        rectangles = bg.largest_rectangles(mask, min_side=25, aspect="1..3", **options)
        placements = bg.fit_footprints(mask, size="70x33m", **options)
    assert len(rectangles)
    assert len(placements)
    check_sites(rectangles, a, where[0], spacing)
    check_sites(placements, a, where[0], spacing)
    sides = np.sort(rectangles[["width_m", "height_m"]].to_numpy())
    assert (sides[:, 0] >= 25 - 1e-6).all()
    assert (sides[:, 1] <= 3 * sides[:, 0] + 1e-6).all()
    assert (placements[["width_m", "height_m"]].to_numpy() >= (70 - 1e-6, 33 - 1e-6)).all()


def field(width, height, angle):
    box = shapely.box(500_000, 5_000_000, 500_000 + width, 5_000_000 + height)
    return affinity.rotate(box, angle)


@pytest.mark.parametrize("angle", [0.7, 17.3, 44.9, 71.1, 103.37, 163])
def test_a_planted_field_is_recovered(angle):
    planted = field(400, 120, angle)
    mask = bg.read_mask(layer(planted), res=1)
    (site,) = bg.largest_rectangles(mask, angle="any").itertuples()
    assert site.area_m2 >= 0.95 * 400 * 120
    assert site.angle_deg == pytest.approx(angle, abs=0.5)
    assert site.geometry.within(planted)
    (site,) = bg.largest_rectangles(mask, angle=angle).itertuples()
    # Whole cells fall short of each edge by up to a diagonal, and the search by half a cell.
    assert site.width_m >= 400 - 2 * 2**0.5 - 1
    assert site.height_m >= 120 - 2 * 2**0.5 - 1


def test_any_angle_is_never_worse_than_the_grid():
    mask = mask_of(np.ones((20, 30)), 0, Affine(2e-4, 0, 10, 0, -1e-4, 60), 4326)
    assert windows(bg.largest_rectangles(mask, angle="any")) == [(0, 0, 20, 30)]


def test_each_pick_turns_only_if_that_does_better():
    upright = shapely.box(500_600, 5_000_000, 500_900, 5_000_200)
    mask = bg.read_mask(
        layer(upright, field(400, 120, 30)), res=2, bounds=(499_900, 4_999_800, 501_000, 5_000_300)
    )
    sites = bg.largest_rectangles(mask, angle="any", top=2)
    assert sites.geometry[0].equals(upright)
    assert sites.angle_deg[1] == pytest.approx(30, abs=1)


@may_warn(FEW_SITES)
@pytest.mark.parametrize("cell", [1, 10])
def test_a_strip_fits_a_lake_only_across_it(cell):
    lake = mask_of(np.ones((100 // cell,) * 2), transform=utm(cell))
    counts = [len(bg.fit_footprints(lake, size="120x10m", angle=a)) for a in (None, 45, "any")]
    assert counts[0] == 0
    assert min(counts[1:]) >= 1


def test_a_tight_fit_is_found_between_the_coarse_angles(tmp_path):
    planted = field(506, 26, 33.3)
    mask = bg.read_mask(layer(planted), res=1)
    (site,) = bg.fit_footprints(mask, size="500x20m", angle="any", map=tmp_path / "m.tif").geometry
    assert site.within(planted)
    with rasterio.open(tmp_path / "m.tif") as file:
        covered = file.read(1) == 1
    centres = shapely.centroid(cell_polygons(mask.transform, mask.shape))
    assert covered[shapely.contains(site, centres)].all()
    assert not covered[~mask.to_array()].any()


def test_too_much_of_the_globe_is_refused():
    mask = mask_of(np.ones((90, 90)), 0, Affine(1, 0, 0, 0, -1, 45), 4326)
    with pytest.raises(bg.DataError, match="`crs`"):
        bg.largest_rectangles(mask, angle=30)


def planted_among_decoys(seed, width, height, angle):
    """A field in noise that joins it to blocks, which are larger than it is wide."""
    rng, side = np.random.default_rng(seed), int(width + height) + 8
    a = (rng.random((side, side)) < 0.62).astype("uint8")
    for row, col in rng.integers(0, side, (4, 2)):
        block = int(0.8 * (width * height) ** 0.5)
        a[row : row + block, col : col + block] = 1
    x, y = utm() @ tuple(side / 2 + rng.random(2))
    box = shapely.box(x - 5 * width, y - 5 * height, x + 5 * width, y + 5 * height)
    rasterize([affinity.rotate(box, angle)], out=a, transform=utm(), all_touched=True)
    return a


def covers_only_suitable(site, a):
    inner = site.buffer(-1e-6)
    return a[rasterize([inner], a.shape, transform=utm(), all_touched=True) == 1].all()


@settings(max_examples=settings().max_examples // 2)
@given(
    seeds,
    st.floats(2.3, 9),
    st.floats(1, 100),
    st.floats(0, 180),
    st.booleans(),
    st.sampled_from(["", "aspect", "min_side", "min_area", "top"]),
)
def test_within_two_cells_of_a_planted_rectangle(seed, height, aspect, angle, turning, limit):
    width = min(height * aspect, 400)
    a, (long, short) = planted_among_decoys(seed, width, height, angle), (width - 2, height - 2)
    limits = {
        "aspect": long / short,
        "min_side": short * 10,
        "min_area": long * short * 100,
        "top": 2,
    }
    options = {limit: limits[limit]} if limit else {}
    # An angle along the grid gives whole cells, which make no such promise.
    angle = "any" if turning or min(angle % 90, -angle % 90) < 1e-3 else angle
    sites = bg.largest_rectangles(mask_of(a), angle=angle, **options)
    assert sites.area_m2[0] >= 100 * long * short * (1 - 1e-6)
    assert all(covers_only_suitable(site, a) for site in sites.geometry)
    if limit == "aspect":
        sides = sorted([sites.width_m[0], sites.height_m[0]])
        assert sides[1] / sides[0] == pytest.approx(long / short)


@settings(max_examples=settings().max_examples // 4)
@given(seeds, st.floats(3, 9), st.floats(1, 12), st.floats(1, 89), st.booleans())
def test_within_two_cells_in_each_zone(seed, height, aspect, angle, turning):
    width, angles = height * aspect, [angle, angle + 90]
    parts = [planted_among_decoys(seed + k, width, height, at) for k, at in enumerate(angles)]
    a, side = np.hstack(parts), len(parts[0])
    cells = cell_polygons(utm(), a.shape)
    zones = [shapely.box(*shapely.total_bounds(half)) for half in np.hsplit(cells, [side])]
    sites = bg.largest_rectangles(
        mask_of(a), angle="any" if turning else angle, per_zone=layer(*zones)
    )
    assert len(sites) == 2
    assert (sites.area_m2 >= 100 * (width - 2) * (height - 2) * (1 - 1e-6)).all()
    assert shapely.within(sites.geometry.array, shapely.buffer(zones, 1e-6)).all()
    assert all(covers_only_suitable(site, a) for site in sites.geometry)


@settings(max_examples=settings().max_examples // 4)
@given(seeds, st.floats(1.2, 7), st.floats(1, 50), st.floats(0, 180))
def test_a_footprint_with_half_a_cell_to_spare_is_found(seed, height, aspect, angle):
    size = 10 * (height * aspect - 1), 10 * (height - 1)
    a = planted_among_decoys(seed, height * aspect, height, angle)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rotated_fit, "_SWEPT_CELLS", 0)
        (site,) = bg.fit_footprints(mask_of(a), size=size, angle="any", top=1).itertuples()
    assert covers_only_suitable(site.geometry, a)
    if site.angle_deg % 90:
        assert (site.width_m, site.height_m) == pytest.approx(size)


@pytest.mark.parametrize("angle", [14.5, 33.3, 126])
def test_a_score_loses_no_tight_fit(angle):
    a = planted_among_decoys(0, 40, 8, angle)
    score = np.full(a.shape, 7.0), utm()
    (site,) = bg.fit_footprints(mask_of(a), size=(390, 70), angle="any", score=score).itertuples()
    assert covers_only_suitable(site.geometry, a)
    assert (site.score, site.width_m, site.height_m) == pytest.approx((7, 390, 70))


def test_later_picks_keep_the_guarantee_and_threads_change_nothing():
    sizes = [(900, 70, 17), (500, 90, 62), (700, 50, 140)]
    fields = [affinity.translate(field(*own), 1000 * k) for k, own in enumerate(sizes)]
    a = rasterize(
        fields, (120, 320), transform=utm() @ Affine.translation(-10, -60), all_touched=True
    )
    a[60] = 1
    sites = bg.largest_rectangles(mask_of(a), angle="any", top=3, threads=2)
    assert (sites.area_m2 >= [(w - 20) * (h - 20) for w, h, _ in sizes]).all()
    assert sites.equals(bg.largest_rectangles(mask_of(a), angle="any", top=3, threads=1))


def test_a_thin_footprint_keeps_its_size():
    mask = mask_of(np.ones((100, 100)), transform=utm(30))
    site = bg.fit_footprints(mask, size="100x2m", angle=30, top=1).iloc[0]
    assert (site.width_m, site.height_m) == pytest.approx((100, 2))


def test_top_does_not_change_the_map(tmp_path):
    a = rasterize(
        [field(1000, 60, 31.6)],
        (100, 110),
        transform=utm() @ Affine.translation(-5, -50),
        all_touched=True,
    )
    a[:8, :100] = 1
    maps = []
    for top in (None, 1):
        bg.fit_footprints(
            mask_of(a), size="980x55m", angle="any", top=top, map=tmp_path / f"{top}.tif"
        )
        maps.append(bg.read_mask(tmp_path / f"{top}.tif").to_array())
    assert maps[0][20:].sum() > 400
    assert (maps[0] == maps[1]).all()


def test_a_large_site_along_a_polar_grid_leaves_room_for_the_next():
    a = np.ones((31, 36), np.uint8)
    a[20] = 0
    mask = mask_of(a, 0, Affine(2, 0, -180, 0, -0.25, 81), 4326)
    first, second = bg.largest_rectangles(mask, angle="any", top=2).geometry
    assert second.bounds[3] <= 75.75 + 1e-6
    assert first.bounds[1] >= 76 - 1e-6


@may_warn(FEW_SITES)
@settings(max_examples=15)
@given(seeds, st.sampled_from([0.5, 2]))
def test_sites_stay_inside_where_long_edges_bend(seed, width):
    a, transform = blobs(np.random.default_rng(seed), 15, 36), Affine(width, 0, 0, 0, -0.25, 80.5)
    sites = bg.largest_rectangles(
        mask_of(a, 0, transform, 4326), angle="any", top=3, spacing="100km"
    )
    land = shapely.union_all(cell_polygons(transform, a.shape)[a == 1])
    assert len(sites)
    assert sites.within(land.buffer(1e-7)).all()


def test_flanders_takes_as_many_footprints_as_a_sweep_of_angles_does(real):
    mask = bg.read_mask(real / "real/corine_2018_flanders.tif", where="12..22")
    assert len(bg.fit_footprints(mask, size="1000x500m", angle="any")) >= 19_335


@given(seeds, st.floats(0, 360))
def test_edges_are_cut_to_a_turned_box(seed, angle):
    segments = np.random.default_rng(seed).uniform(-9, 9, (40, 4))
    box = affinity.rotate(shapely.box(-6, -3, 6, 3, ccw=False), angle)
    wanted = shapely.intersection(shapely.linestrings(segments.reshape(-1, 2, 2)), box)
    found = parts_within(segments, shapely.get_coordinates(box)[:4])
    assert 0 < len(found) < 40
    assert found.reshape(-1, 2) == pytest.approx(shapely.get_coordinates(wanted))
