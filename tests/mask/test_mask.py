"""No suitable cell is on forbidden ground, and none that is well clear of it is lost."""

import pickle
from functools import cache

import numpy as np
import oracles
import pytest
import rasterio
import shapely
from affine import Affine
from helpers import (
    FEW_SITES,
    LANDUSE,
    SAMPLES,
    UTM,
    blobs,
    cell_polygons,
    grid,
    grids,
    in_strips,
    layer,
    mask_of,
    may_warn,
    seeds,
    strip_heights,
    utm,
    windows,
    write_tif,
)
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Geod, Transformer

import binmap_geo as bg

# Longitude, latitude, and CRSs that serve there.
PLACES = [
    (9, 52, [32632, 3035, 4326, 3857]),
    (-74, 40.7, [2263, 32618, 4326]),
    (180, -17, [3460, 32760, 4326]),
    (350, 78, [4326, 3413, 32629]),
]


@cache
def between(source, target):
    """PROJ takes longer to choose a transformation than a scene takes to search."""
    return Transformer.from_crs(source, target, always_xy=True).transform


class Scene:
    """Grids and shapes round one place, and a local plane on which to judge them."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.lon, self.lat, self.codes = PLACES[self.rng.integers(len(PLACES))]
        self.plane = CRS(f"+proj=aeqd +lat_0={self.lat} +lon_0={self.lon} +datum=WGS84")

    def crs(self):
        return CRS(int(self.rng.choice(self.codes)))

    def grid(self, shape, metres):
        crs = self.crs()
        x, y = between(4326, crs)(self.lon, self.lat)
        if crs.to_epsg() == 3857:
            metres /= np.cos(np.radians(self.lat))
        width = height = metres / crs.axis_info[0].unit_conversion_factor
        if crs.is_geographic:
            x, height = self.lon, metres / 111_000
            width = height / np.cos(np.radians(self.lat))
        turn = 0 if crs.to_epsg() in (4326, 3857) else self.rng.choice([0, 0, 35])
        scale = Affine.scale(
            width * self.rng.choice([1, 1.3]), height * self.rng.choice([-1, -1, 1])
        )
        centre = Affine.translation(*(self.rng.random(2) - np.array(shape[::-1]) / 2))
        return Affine.translation(x, y) @ Affine.rotation(turn) @ scale @ centre, crs

    def moved(self, shapes, source, target):
        dense = shapely.segmentize(shapes, np.maximum(shapely.length(shapes), 1e-9) / 40)
        return shapely.transform(dense, between(source, target), interleaved=False)

    def ground(self, crs):
        """Distances are planar in a projected CRS, so there they are judged in that one."""
        if crs.to_epsg() in (4326, 3857):
            return self.plane, 1
        return crs, crs.axis_info[0].unit_conversion_factor

    def shapes(self, crs):
        point, line, blob = (self.rng.uniform(-900, 900, (n, 2)) for n in (1, 3, 5))
        ring = shapely.multipoints(blob / 2).convex_hull
        drawn = [shapely.multipoints(point), shapely.linestrings(line), ring.buffer(130) - ring]
        return self.moved(np.array(drawn), self.plane, crs)


def whole_turn(shapes, crs):
    """Longitudes from 0 to 360, so that shapes on the antimeridian stay in one piece."""
    if not crs.is_geographic:
        return shapes
    return shapely.transform(shapes, lambda x, y: (x % 360, y), interleaved=False)


@may_warn(FEW_SITES)
@given(seeds, strip_heights, st.sampled_from([0, 60, 250]), st.sampled_from([0, 0, 130]))
def test_sites_keep_their_distance_without_being_timid(seed, rows, distance, setback):
    scene = Scene(seed)
    a, (transform, crs) = blobs(scene.rng, 14, 15, 1), scene.grid((14, 15), 100)
    size = scene.rng.choice([40, 100, 300])
    b = blobs(scene.rng, 1700 // size, 1700 // size, 2) * 5
    b[scene.rng.integers(len(b)), 0] = 9
    other, other_crs = scene.grid(b.shape, size)
    avoid_crs, within_crs = scene.crs(), scene.crs()
    features = whole_turn(scene.shapes(avoid_crs), avoid_crs)
    fence = scene.moved(shapely.Point(50, 0).buffer(800, 3), scene.plane, within_crs)
    fence = whole_turn(fence, within_crs)

    with rasterio.MemoryFile() as memory:
        profile = {"count": 1, "dtype": "uint8", "nodata": 9, "transform": other, "crs": other_crs}
        with memory.open(driver="GTiff", height=len(b), width=len(b), **profile) as dataset:
            dataset.write(b[None])
            options = {
                "and_": [(dataset, ">1")],
                "avoid": [(layer(*features, crs=avoid_crs), distance)],
                "within": layer(fence, crs=within_crs),
            }
            before = mask_of(a, 0, transform, crs, **options).to_array()
            mask = mask_of(a, rows, transform, crs, setback=setback, **options)
            kept, sites = mask.to_array(), bg.largest_rectangles(mask, top=2)
            assert (kept == in_strips(mask, 99).to_array()).all()

    judged_in, unit = scene.ground(crs)
    cells = scene.moved(cell_polygons(transform, a.shape), crs, judged_in)
    others = scene.moved(cell_polygons(other, b.shape), other_crs, judged_in)
    footprint = scene.moved(
        cell_polygons(other @ Affine.scale(len(b)), (1, 1)), other_crs, judged_in
    )
    allowed = footprint.item() & scene.moved(fence, within_crs, judged_in)
    forbidden = shapely.union_all(
        [*others[b != 5], shapely.envelope(allowed).buffer(1e4) - allowed]
    )
    avoided = shapely.GeometryCollection(list(scene.moved(features, avoid_crs, judged_in)))
    to_avoid = shapely.distance(cells, avoided) * unit
    assert (a[before] == 1).all()
    assert (to_avoid[before] > max(distance - 0.01, 0)).all()
    assert (shapely.area(shapely.intersection(cells[before], forbidden)) < 0.01).all()
    # Far stricter than the promise of one cell.
    clear = (a == 1) & (to_avoid > distance + 3) & (shapely.distance(cells, forbidden) * unit > 3)
    assert before[clear].all()

    to_unsuitable = shapely.distance(cells, shapely.GeometryCollection(list(cells[~before]))) * unit
    assert (to_unsuitable[kept] >= setback - 0.01).all()
    assert before[kept].all()
    # Beyond the raster's edge, the cells that another rule touches are obstacles too.
    edge = scene.moved(cell_polygons(transform @ Affine.scale(15, 14), (1, 1)), crs, judged_in)
    to_rule = np.minimum(shapely.distance(cells, forbidden) * unit, to_avoid - distance)
    to_beyond = np.maximum(shapely.distance(cells, edge.item().boundary) * unit, to_rule - 170)
    assert kept[before & (np.minimum(to_unsuitable, to_beyond) > setback + 1)].all()
    assert all(oracles.part(kept, window).all() for window in windows(sites))


def test_the_setback_small_case():
    a = np.ones((6, 6))
    a[0, 0] = 0
    kept = mask_of(a, transform=utm(1), setback="3m").to_array()
    assert [kept[3, 3], kept[0, 3], kept[3, 4], kept[0, 4], kept[5, 5]] == [0, 0, 1, 1, 1]


@given(grids(12), strip_heights, st.sampled_from([5, 10, 20, 23, 50]), st.sampled_from([10, 16]))
def test_setback_equals_exhaustive_search(a, rows, distance, height):
    kept = mask_of(a, rows, utm(10, height), setback=distance).to_array()
    assert (kept == ~oracles.too_near(a == 0, distance, 10, height)).all()


@given(grids(12), strip_heights, st.integers(1, 40), st.sampled_from([1, 9]))
def test_fill_holes_equals_exhaustive_search(a, rows, area, stretch):
    a = np.repeat(a, stretch, axis=0)
    a[0, 0] = 9
    specks = oracles.components(a == 0, eight=True)
    small = (a == 0) & (np.bincount(specks.ravel())[specks] < area)
    kept = mask_of(a, rows * stretch, nodata=9, fill_holes=area * 100).to_array()
    assert (kept == (a == 1) | small).all()


def test_fill_holes_never_overrides_another_rule():
    a, box = grid("111/101/111"), shapely.box(500_012, 4_999_982, 500_018, 4_999_988)
    assert mask_of(a, fill_holes="1ha").to_array().all()
    for rule in ({"avoid": layer(box)}, {"and_": ((a, utm()), "1")}, {"nodata": 0}):
        assert (mask_of(a, fill_holes="1ha", **rule).to_array() == a).all()


def test_shapes_on_cell_edges():
    ones = np.ones((4, 4))
    halves = [shapely.box(x, 4_999_970, x + 15, 5_000_000) for x in (500_000, 500_015)]
    assert (mask_of(ones, within=layer(*halves)).to_array() == grid("1110/1110/1110/0000")).all()
    line = layer(shapely.LineString([(500_020, 4e6), (500_020, 6e6)]))
    assert mask_of(ones, avoid=line).to_array()[0].tolist() == [1, 0, 0, 1]
    assert mask_of(ones, avoid=(line, 10)).to_array()[0].tolist() == [1, 0, 0, 1]
    outside = layer(shapely.Point(499_995, 4_999_995))
    assert (~mask_of(ones, avoid=(outside, 6)).to_array()).sum() == 1


def test_bounds_do_not_hide_what_lies_outside_them():
    a = np.ones((5, 9))
    a[:, 2] = 0
    mask = mask_of(a, bounds=(500_025, 4_999_950, 500_085, 5_000_000), setback=20)
    assert mask.shape == (5, 5)
    assert windows(bg.largest_rectangles(mask)) == [(0, 5, 5, 3)]


def test_polygons_in_place_of_a_raster():
    shape = shapely.box(0, 0, 100, 60) - shapely.box(70, 30, 100, 60) - shapely.box(10, 10, 20, 20)
    found = bg.largest_rectangles(bg.read_mask(layer(shape), res=1))
    assert (found.geometry[0].bounds, found.row[0], found.col[0]) == ((20, 0, 70, 60), 0, 20)
    inset = bg.largest_rectangles(bg.read_mask(layer(shapely.box(0, 0, 100, 60)), res=1, setback=5))
    assert inset.geometry[0].bounds == (5, 5, 95, 55)


def test_invalid_polygons_are_repaired_without_opening_them_up():
    boxes = [shapely.box(x, 4_999_000, x + 60, 5_001_000) for x in (499_980, 499_990)]
    with pytest.warns(bg.BinmapWarning, match="repaired 1"):
        mask = mask_of(np.ones((3, 8)), avoid=layer(shapely.MultiPolygon(boxes)))
    assert mask.to_array()[1].tolist() == [0] * 6 + [1] * 2


WORLD = Affine(1, 0, 0, 0, -1, 90)  # Longitudes from 0 to 360.


def test_a_global_grid_has_no_seam():
    a = np.ones((180, 360), np.uint8)
    a[89, 0] = 0
    kept = mask_of(a, 7, WORLD, 4326, setback="150km").to_array()
    assert kept[89, [357, 358, 359, 0, 1, 2, 3]].tolist() == [1, 0, 0, 0, 0, 0, 1]
    kept = mask_of(a, 0, WORLD, 4326, avoid=layer(shapely.box(-2.5, 10.5, 1.5, 10.7), crs=4326))
    assert np.flatnonzero(~kept.to_array()[79]).tolist() == [0, 1, 357, 358, 359]
    europe = mask_of(a, 0, WORLD, 4326, bounds=(-10, -5, 10, 5))
    assert np.argwhere(~europe.to_array()).tolist() == [[4, 10]]
    west = Affine(0.5, 0, -2, 0, -0.5, 1)
    kept = mask_of(np.ones((2, 8)), 0, west, 4326, and_=((a, WORLD), "1")).to_array()
    assert kept[0].tolist() == [1, 1, 1, 1, 0, 0, 1, 1]


def test_long_distances_and_the_pole():
    ones, geod = np.ones((180, 360)), Geod(ellps="WGS84")
    lon, lat = np.meshgrid(np.arange(361), 90 - np.arange(181))
    metres = geod.inv(lon, lat, np.full(lon.shape, 20.5), np.full(lon.shape, 65.5))[2]
    nearest = np.minimum.reduce(
        [metres[1:, 1:], metres[:-1, 1:], metres[1:, :-1], metres[:-1, :-1]]
    )
    point = layer(shapely.Point(20.5, 65.5), crs=4326)
    kept = mask_of(ones, 0, WORLD, 4326, avoid=(point, "800km")).to_array()
    assert nearest[kept].min() >= 8e5
    assert kept[nearest > 9.1e5].all()
    cap = layer(shapely.Point(0, 0).buffer(5e5), crs=3413)
    kept = mask_of(ones, 0, WORLD, 4326, avoid=cap).to_array()
    assert kept.sum(axis=1)[:7].tolist() == [0] * 5 + [360] * 2


def test_a_new_grid_passes_only_where_every_old_cell_does():
    a = grid("1111/1111/1011/1111")
    assert (mask_of(a, res=20).to_array() == grid("11/01")).all()
    assert (mask_of(a, res="0.5px").to_array() == np.kron(a, np.ones((2, 2)))).all()
    mask = bg.read_mask(LANDUSE, where="2", crs=3035, res=25)
    site = bg.largest_squares(mask).to_crs(UTM).geometry[0]
    original = bg.read_mask(LANDUSE, where="2")
    cells = cell_polygons(original.transform, original.shape)
    assert mask.crs.to_epsg() == 3035
    assert original.to_array()[shapely.intersects(cells, site.buffer(-0.01))].all()


def test_a_mask_pickles():
    mask = bg.read_mask(
        LANDUSE, and_=(SAMPLES / "no2.tif", "<20"), avoid=f"{SAMPLES}/roads.gpkg@50m", setback=20
    )
    assert (mask.to_array() == pickle.loads(pickle.dumps(mask)).to_array()).all()


def test_a_distorting_projection_is_warned_of():
    far_from_its_zone = Affine(10, 0, 2_500_000, 0, -10, 5_000_000)
    with pytest.warns(bg.BinmapWarning, match=r"off by \d.*--crs"):
        bg.largest_squares(mask_of(np.ones((2, 2)), transform=far_from_its_zone))


def test_mercator_is_measured_on_the_ground():
    site = bg.largest_rectangles(mask_of(np.ones((4, 4)), 0, Affine(50, 0, 0, 0, -50, 8.4e6), 3857))
    true = Geod(ellps="WGS84").geometry_area_perimeter(site.to_crs(4326).geometry[0])[0]
    assert site.area_m2[0] == pytest.approx(true, rel=1e-6)


WORLD_MAPS = [3832, 3857, 6933, 8857, "ESRI:54009"]


def centres_in_degrees(mask):
    row, col = np.indices(mask.shape) + 0.5
    convert = Transformer.from_crs(mask.crs, 4326, always_xy=True)
    x, y = mask.transform @ (col, row)
    lon, lat = convert.transform(x, y)
    on_the_map = abs(convert.transform(lon, lat, direction="INVERSE")[0] - x) < 1
    return np.where(on_the_map, lon, np.nan), lat


@pytest.mark.parametrize("crs", WORLD_MAPS)
@may_warn("The scale of")
def test_a_polygon_across_the_edge_of_a_world_map(crs):
    west = -50 if crs == 3832 else 160
    half = 20_037_508.34 if crs in (3832, 3857) else 1.8e7
    transform = Affine(half / 100, 0, -half, 0, -2e5, 6e6)
    box = layer(shapely.box(west, 10, west + 40, 30), crs=4326)
    mask = mask_of(np.ones((60, 200)), 0, transform, crs, avoid=box)
    lon, lat = centres_in_degrees(mask)
    with np.errstate(invalid="ignore"):
        east = (lon - west + 180) % 360 - 180
    inside = (east > 0) & (east < 40) & (lat > 10) & (lat < 30)
    clear = (east < -5) | (east > 45) | (lat < 7) | (lat > 33)
    assert inside.sum() > 100
    assert not mask.to_array()[inside].any()
    assert mask.to_array()[clear & (abs(lon) < 150)].all()


@pytest.mark.parametrize("crs", [*WORLD_MAPS, "EPSG:4326+3855"])
@pytest.mark.parametrize(("code", "north"), [(3413, 3e6), (3832, 6e6), (3857, 3e6)])
@may_warn("The scale of")
def test_no_feature_is_clipped_away(crs, code, north):
    west = {3413: -3e6, 3832: 0, 3857: 1.7e7}[code]
    transform = Affine(1e5, 0, west, 0, -1e5, north)
    cells = np.random.default_rng(0).integers(0, 60, (2, 200))
    points = layer(*shapely.points(*(transform @ tuple(cells[::-1] + 0.5))), crs=code).to_crs(crs)
    expected = np.ones((60, 60), bool)
    expected[tuple(cells)] = False
    assert (
        mask_of(np.ones((60, 60)), 0, transform, code, avoid=points).to_array() == expected
    ).all()


def test_a_mercator_map_has_no_seam():
    transform = Affine(20_037_508.342789244 / 100, 0, -20_037_508.342789244, 0, -2e5, 1e5)
    point = layer(shapely.Point(179.9, 0), crs=4326)
    for features in (point, point.to_crs(3857)):
        kept = mask_of(np.ones((1, 200)), 0, transform, 3857, avoid=(features, "300km")).to_array()
        assert np.flatnonzero(~kept).tolist() == [0, 1, 198, 199]


def test_a_crs_with_heights():
    mask = mask_of(np.ones((50, 50)), 0, Affine(1e-3, 0, 9, 0, -1e-3, 52), "EPSG:4326+3855", res=50)
    assert bg.largest_squares(mask).side_m[0] == pytest.approx(3400, abs=100)


def test_lon_and_lat_stay_degrees_beside_a_projected_src_crs(tmp_path):
    lon, lat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(500_015, 4_999_985)
    (tmp_path / "wells.csv").write_text(f"lon,lat\n{lon},{lat}\n")
    kept = mask_of(np.ones((3, 3)), avoid=tmp_path / "wells.csv").to_array()
    assert (kept == grid("111/101/111")).all()


def test_arcs_keep_their_shape(tmp_path):
    ring = "CIRCULARSTRING (495000 5000000, 505000 5000000, 495000 5000000)"
    (tmp_path / "a.csv").write_text(f'id,WKT\n1,"CURVEPOLYGON ({ring})"\n')
    (tmp_path / "a.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource relativeToVRT="1">a.csv'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    transform = Affine(1, 0, 504_900, 0, -1, 5_000_400)
    mask = mask_of(np.ones((400, 110)), 0, transform, avoid=tmp_path / "a.vrt")
    cells = cell_polygons(transform, mask.shape)[mask.to_array()]
    assert 4999.99 < shapely.distance(cells, shapely.Point(5e5, 5e6)).min() < 5001
    assert str(tmp_path / "a.csv") in mask._recipe.files


def test_bounds_in_degrees_hold_on_a_local_projection():
    world = Affine(1, 0, -180, 0, -1, 90)
    mask = mask_of(np.ones((180, 360)), 0, world, 4326, res="20km", bounds=(-10, 35, 30, 60))
    assert mask.crs.name.endswith("at 47.50, 10.00")
    sites = bg.largest_rectangles(mask, top=3).segmentize(1e4).to_crs(4326)
    assert sites.within(shapely.box(-10, 35, 30, 60)).all()


def test_the_edge_of_bounds_is_no_obstacle():
    options = {
        "transform": utm() @ Affine.rotation(20),
        "bounds": (500_000, 4_999_800, 500_150, 4_999_900),
    }
    plain, set_back = (mask_of(np.ones((40, 40)), setback=d, **options).to_array() for d in (0, 30))
    assert plain.any()
    assert (plain == set_back).all()


def test_missing_coverage_is_counted_apart_from_the_rule():
    mask = mask_of(np.ones((2, 5)), and_=((grid("10/11"), utm()), "1"))
    left = [(rule["rule"], rule["cells"]) for rule in bg.write_mask(mask, None)["rules"]]
    assert left[2:] == [("no data in the array", 4), ("--and the array 1", 3)]


def test_a_speck_across_the_seam_is_not_filled_as_two_halves():
    a = np.ones((180, 360), np.uint8)
    a[90, [358, 359, 0, 1, 100]] = 0
    kept = mask_of(a, 0, WORLD, 4326, fill_holes="3px").to_array()
    assert np.flatnonzero(~kept[90]).tolist() == [0, 1, 358, 359]


@may_warn(FEW_SITES)
@given(seeds, st.sampled_from([0.2, 1, 3.7]), st.sampled_from([0, 7, 45]))
def test_regridding_keeps_exactly_the_cells_that_it_may(seed, size, turn):
    """On enough cells for blocks that are all alike, and for blocks that leave the source."""
    rng = np.random.default_rng(seed)
    b = blobs(rng, 30, 30, 5)
    b[rng.integers(30), rng.integers(30)] = 9
    other = utm() @ Affine.translation(*rng.random(2)) @ Affine.rotation(turn) @ Affine.scale(size)
    side = min(40, round(34 * size))
    with rasterio.MemoryFile() as memory:
        write_tif(memory.name, b, other, nodata=9)
        mask = mask_of(np.ones((side, side)), 11, and_=(memory.name, "1"))
        kept, counts = mask.to_array(), [r["cells"] for r in bg.write_mask(mask, None)["rules"]]
    cells, others = cell_polygons(utm(), kept.shape), cell_polygons(other, b.shape)
    footprint = cell_polygons(other @ Affine.scale(30), (1, 1)).item()
    known = shapely.within(cells, footprint) & shapely.disjoint(cells, others[b == 9].item())
    assert (kept == known & shapely.disjoint(cells, shapely.union_all(others[b == 0]))).all()
    assert counts[2] == known.sum()


def test_areas_do_not_depend_on_the_order_in_which_rows_are_summed():
    land, degrees = np.random.default_rng(0).random((300, 40)) < 0.6, Affine(0.1, 0, 0, 0, -0.1, 60)
    first, *others = (bg.write_mask(mask_of(land, rows, degrees, 4326)) for rows in (1, 7, 300))
    assert first["rules"][-1]["area_m2"] > 1e11
    assert others == [first, first]
