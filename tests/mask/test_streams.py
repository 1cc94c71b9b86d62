"""Layers too large for one batch give what they would give whole, in bounded memory."""

import json
import pickle
import shutil
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pytest
import shapely
from affine import Affine
from helpers import (
    batches_of,
    cell_polygons,
    layer,
    mask_of,
    may_warn,
    refused,
    seeds,
    strip_heights,
    utm,
    write_tif,
)
from hypothesis import given
from hypothesis import strategies as st
from test_mask import Scene, whole_turn

import binmap_geo as bg
from binmap_geo import progress
from binmap_geo.mask import near_shapes
from binmap_geo.readers.vectors import ogr, parquet

FORMATS = ["gpkg", "fgb", "shp", "geojsonl", "csv", "parquet"]
ONES, MIDDLE = np.ones((40, 50)), np.array([500_250, 4_999_800])


def saved(frame, path):
    if path.suffix == ".csv":
        frame.to_wkt(rounding_precision=-1).to_csv(path, index=False)
        path.with_suffix(".prj").write_text(frame.crs.to_wkt())
    elif path.suffix == ".parquet":
        frame.to_parquet(path, write_covering_bbox=True, row_group_size=7)
    else:
        frame.to_file(path)
    return path


def sheds(count=120, seed=0, spread=900):
    """Small squares on and round `ONES`, from west to east. Every third is a barn."""
    xy = np.random.default_rng(seed).uniform(-spread, spread, (count, 2)) + MIDDLE
    x, y = xy[xy[:, 0].argsort()].T
    kinds = np.where(np.arange(count) % 3, "shed", "barn")
    return layer(*shapely.box(x, y, x + 12, y + 7), kind=kinds)


@given(seeds, strip_heights, st.sampled_from(["avoid", "near", "within"]), st.integers(1, 9))
def test_batches_change_nothing_in_any_crs(tmp_path, seed, rows, rule, size):
    scene = Scene(seed)
    (transform, crs), own = scene.grid((14, 15), 100), scene.crs()
    centres = shapely.points(scene.rng.uniform(-1500, 1500, (25, 2)))
    discs = shapely.buffer(centres, 500 if rule == "within" else 30, quad_segs=2)
    shapes = [*scene.moved(discs, scene.plane, own), *scene.shapes(own)[2 * (rule == "within") :]]
    features = layer(*whole_turn(np.array(shapes), own), crs=own)
    path = saved(features, tmp_path / f"{seed}{rule}{size}.{scene.rng.choice(['gpkg', 'parquet'])}")

    def kept(source):
        given = {rule: source if rule == "within" else (source, 260)}
        return mask_of(np.ones((14, 15)), rows, transform, crs, **given).to_array()

    whole = kept(features)
    with batches_of(size), pytest.MonkeyPatch.context() as patch:
        patch.setattr(near_shapes, "_KEPT_SHARE", scene.rng.choice([0, 200, 1e9]))
        assert (kept(path) == whole).all()


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format_keeps_the_distance_from_what_lies_outside(tmp_path, suffix):
    features = sheds()
    barns = shapely.union_all(features.geometry[features.kind == "barn"])
    gaps = shapely.distance(cell_polygons(utm(), ONES.shape), barns)
    path = saved(features.to_crs(4326), tmp_path / f"a.{suffix}")
    with batches_of(8):
        kept = mask_of(ONES, 9, avoid=f"{path}|subset=kind = 'BARN'@150m").to_array()
    assert 100 < kept.sum() < 1900
    assert (kept == (gaps >= 150))[abs(gaps - 150) > 0.05].all()


@pytest.mark.parametrize("suffix", ["gpkg", "fgb", "shp", "parquet"])
def test_only_what_is_in_reach_is_read(tmp_path, suffix, monkeypatch):
    path, read = saved(sheds(2000, spread=9000), tmp_path / f"a.{suffix}"), []
    store = parquet.ParquetStore if suffix == "parquet" else ogr.OgrStore
    every_batch = store.batches

    def counted(self, request):
        for batch in every_batch(self, request):
            read.append(len(batch.ids))
            yield batch

    with batches_of(50):
        mask = mask_of(ONES, avoid=(path, 200))
        monkeypatch.setattr(store, "batches", counted)
        assert 0 < mask.to_array().sum() < ONES.size
    assert 0 < sum(read) < 200


def test_an_index_from_an_earlier_shapefile_hides_nothing(tmp_path):
    sheds(90, spread=9000).to_file(tmp_path / "old.shp", SPATIAL_INDEX="YES")
    path = saved(features := sheds(300, 1, 2000), tmp_path / "new.shp")
    shutil.copy(tmp_path / "old.qix", tmp_path / "new.qix")
    whole = mask_of(ONES, avoid=(features, 60)).to_array()
    with batches_of(8):
        assert (mask_of(ONES, avoid=(path, 60)).to_array() == whole).all()
    assert not whole.all()


def test_a_layer_is_found_across_the_seam(tmp_path):
    lon = np.r_[np.linspace(-179.9, -170, 20), np.linspace(100, 179.95, 20)]
    path = saved(layer(*shapely.points(lon, 0.05), crs=4326), tmp_path / "a.gpkg")
    with batches_of(4):
        mask = mask_of(
            np.ones((1, 8)), 0, Affine(0.1, 0, 179.2, 0, -0.1, 0.1), 4326, avoid=(path, "25km")
        )
        assert mask.to_array()[0].tolist() == [1, 1, 1, 1, 1, 0, 0, 0]
        path = saved(layer(*shapely.points(lon[:20], 0.05), crs=4326), tmp_path / "b.gpkg")
        mask = mask_of(
            np.ones((1, 8)), 0, Affine(0.1, 0, 179.2, 0, -0.1, 0.1), 4326, avoid=(path, "25km")
        )
        assert mask.to_array()[0].tolist() == [1, 1, 1, 1, 1, 1, 0, 0]


def said(path, size):
    with batches_of(size), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bg.write_mask(mask_of(ONES, avoid=path), None)
    return [str(warning.message) for warning in caught if warning.category is bg.BinmapWarning]


def test_repairs_on_several_threads_lose_no_warning(tmp_path):
    rings = shapely.get_coordinates(sheds(3000, spread=150).geometry).reshape(3000, -1, 2)
    path = saved(layer(*shapely.polygons(rings[:, [0, 2, 1, 3]])), tmp_path / "a.gpkg")
    assert any("repaired" in message for message in said(path, 50))


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "parquet"])
def test_warnings_are_the_same_whatever_the_batch(tmp_path, suffix):
    features = sheds(60, spread=150)
    for k in (3, 31, 58):
        features.loc[k, "geometry"] = shapely.Polygon(
            shapely.get_coordinates(features.geometry[k])[[0, 2, 1, 3]]
        )
    features.loc[59, "kind"] = "stable"
    path = saved(features, tmp_path / f"a.{suffix}")
    for subset, words in (
        ("kind IN ('barn', 'shed', 'stable')", "repaired 3 invalid"),
        ("kind IN ('stabel', 'shed')", "Did you mean 'stable'"),
        ("kind = 'tower'", "kind holds 'shed', 'barn', 'stable'"),
    ):
        whole = said(f"{path}|subset={subset}", 1000)
        assert said(f"{path}|subset={subset}", 7) == whole
        assert sum(words in message for message in whole) == 1


def test_a_tables_blank_rows_and_decimal_mark_are_those_of_the_whole_file(tmp_path):
    rows = ["500.005;999.995", "500.015;999.995", "NA;"] * 3 + ["500.025,5;999.995"]
    (path := tmp_path / "a.csv").write_text("\n".join(["x;y", *rows]))
    with batches_of(2), pytest.warns(bg.BinmapWarning, match=r"skipped 3 row.*line 4\b"):
        kept = mask_of(ONES, 0, Affine(10, 0, 5e5, 0, -10, 1e6), avoid=path).to_array()
    assert np.argwhere(~kept).tolist() == [[0, 0], [0, 1], [0, 2]]


def test_a_large_layer_in_the_wrong_crs_is_not_taken_to_lie_elsewhere(tmp_path):
    path = saved(sheds().set_crs(4326, allow_override=True), tmp_path / "a.gpkg")
    with batches_of(8):
        assert "impossible in" in refused(
            "mask", write_tif(tmp_path / "a.tif", ONES), "--avoid", path, code=1
        )
        with pytest.warns(bg.BinmapWarning, match="read in --src-crs"):
            assert not mask_of(ONES, avoid=path).to_array().all()


def test_parcels_that_share_borders_are_one_study_area(tmp_path):
    corners = utm() @ Affine.translation(1.5, 2.5) @ Affine.rotation(5) @ Affine.scale(2.7)
    parcels = layer(*np.delete(cell_polygons(corners, (11, 15)), 80))
    inside = shapely.within(cell_polygons(utm(), ONES.shape), parcels.union_all())
    with batches_of(6):
        assert (
            mask_of(ONES, within=saved(parcels, tmp_path / "a.gpkg")).to_array() == inside
        ).all()
    assert inside.sum() > 1000


def test_memory_does_not_grow_with_the_features(tmp_path):
    peaks = []
    for count in (400, 4_000, 40_000):
        path = saved(sheds(count, spread=300), tmp_path / f"{count}.gpkg")
        with batches_of(200):
            tracemalloc.start()
            mask = mask_of(ONES, avoid=(path, 5))
            assert not mask.to_array().all()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert len(pickle.dumps(mask)) < 1.5e6
    assert peaks[2] < peaks[1] + 1.5e6  # Its shapes alone take 4 MB.


def test_a_long_read_shows_progress(tmp_path):
    shown, path = [], saved(sheds(spread=150), tmp_path / "a.gpkg")
    token = progress.listener.set(lambda *step: shown.append(step))
    try:
        with batches_of(10):
            mask_of(ONES, avoid=path).to_array()
    finally:
        progress.listener.reset(token)
    assert shown[0] == ("Reading a.gpkg", 1, 12)
    assert shown[-1] == ("Reading a.gpkg", 12, 12)


@may_warn("beyond the area searched")
@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet_as_a_folder_or_a_pattern(tmp_path, encoding):
    features = sheds().assign(floors=[None, 2] * 60).astype({"floors": "Int64"}).to_crs(4326)
    for k in range(3):
        (folder := tmp_path / "theme=buildings" / f"part={k}").mkdir(parents=True)
        features[k::3].to_parquet(folder / "a.parquet", geometry_encoding=encoding)
    expected = mask_of(ONES, avoid=(features[1::2], 90)).to_array()
    for name in (tmp_path / "theme=buildings", tmp_path / "*/*/*.parquet"):
        assert (mask_of(ONES, avoid=f"{name}|subset=floors = 2@90").to_array() == expected).all()
        assert bg.layer_info(name)["layers"][0]["features"] == 120
        zones = bg.zone_shares(mask_of(ONES), f"{name}|subset=kind = 'barn'")
        assert (len(zones), set(zones.kind), zones.floors.sum()) == (40, {"barn"}, 40)


def test_geoparquet_that_cannot_be_used_is_named(tmp_path):
    raster, folder = write_tif(tmp_path / "a.tif", ONES), tmp_path / "parts"
    folder.mkdir()
    sheds().to_parquet(folder / "a.parquet")
    sheds().to_crs(4326).to_parquet(other := folder / "b.parquet")
    assert "b.parquet is in EPSG:4326" in refused("mask", raster, "--avoid", folder, code=1)
    other.write_bytes(other.read_bytes()[:-50])
    assert "b.parquet cannot be read" in refused("mask", raster, "--avoid", folder, code=1)
    sheds().to_wkb().to_parquet(other)
    assert "Save it as GeoParquet" in refused("mask", raster, "--avoid", folder, code=1)


def test_only_geoparquet_needs_pyarrow(tmp_path):
    script = "import sys; sys.modules['pyarrow'] = None; from binmap_geo.cli import main; main()"
    words = [sys.executable, "-c", script, "mask", write_tif(tmp_path / "a.tif", ONES), "--json"]
    done = [
        subprocess.run(
            [*words, f"--avoid={saved(sheds(), tmp_path / name)}|subset=kind = 'barn'@99"],
            capture_output=True,
            text=True,
        )
        for name in ("a.gpkg", "a.parquet")
    ]
    assert 0 < json.loads(done[0].stdout)["suitable_cells"] < ONES.size
    assert '".[parquet]"' in done[1].stderr
