"""A real scheduler and worker processes, on loopback."""

import logging
import os
import pickle
import shutil
import signal
import socket
import sys

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from distributed import Client, LocalCluster
from helpers import (
    FEW_SITES,
    LANDUSE,
    SAMPLES,
    answer,
    batches_of,
    blobs,
    cell_polygons,
    in_strips,
    layer,
    may_warn,
    refused,
    write_tif,
)

import binmap_geo as bg
from binmap_geo import progress
from binmap_geo.runners.cluster import ClusterRunner

SEARCHES = [bg.largest_squares, bg.largest_diamonds, bg.largest_rectangles]


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("seed", range(4))
@may_warn(FEW_SITES)
def test_shapes_that_span_many_strips(client, tmp_path, seed):
    cells = blobs(np.random.default_rng(seed), 30, 33, 3 * seed)
    mask = in_strips(bg.read_mask(write_tif(tmp_path / "a.tif", cells)), 1 + seed)
    for search in SEARCHES:
        for options in ({}, {"top": 4, "spacing": 15}):
            assert search(mask, scheduler=client, **options).equals(search(mask, **options))


def test_the_mask_and_searches_that_run_on_the_caller(client, tmp_path):
    mask = in_strips(bg.read_mask(LANDUSE, where=2, res=50), 9)
    report = bg.write_mask(mask, tmp_path / "m.tif", scheduler=client)
    assert report["suitable_cells"] == bg.write_mask(mask, None, scheduler=client)["suitable_cells"]
    assert (bg.read_mask(tmp_path / "m.tif").to_array() == mask.to_array()).all()
    for search, options in (
        (bg.largest_squares, {"per_zone": SAMPLES / "parcels.gpkg"}),
        (bg.largest_squares, {"pattern": "uniform", "top": 2}),
        (bg.fit_footprints, {"size": "300x200m", "map": tmp_path / "f.tif", "overwrite": True}),
        (bg.fit_footprints, {"size": "300x200m", "score": SAMPLES / "no2.tif", "top": 3}),
        (bg.best_regions, {"area": "20ha", "score": SAMPLES / "solar.toml", "top": 2}),
        (bg.largest_rectangles, {"per_patch": True, "angle": "any", "min_area": "50ha"}),
        (bg.largest_circles, {"top": 2}),
        (bg.place_points, {"spacing": 400}),
    ):
        assert search(mask, scheduler=client, **options).equals(search(mask, **options))


def test_workers_measure_distances_from_their_part_of_a_layer(client, tmp_path):
    mask, score = in_strips(bg.read_mask(LANDUSE, res=50), 9), f"{SAMPLES}/parcels.gpkg|distance"
    bg.write_score(mask, tmp_path / "here.tif", score=score)
    with batches_of(10):
        said = bg.write_score(mask, tmp_path / "there.tif", score=score, scheduler=client)
    assert said["score"]["max"] > 100
    with (
        rasterio.open(tmp_path / "here.tif") as here,
        rasterio.open(tmp_path / "there.tif") as there,
    ):
        assert (here.read(masked=True) == there.read(masked=True)).all()


def test_the_caller_gets_no_more_from_a_taller_raster(client):
    mask = bg.read_mask(LANDUSE)
    few, many = (ClusterRunner(in_strips(mask, rows)._recipe, client) for rows in (25, 1))
    assert len(many.strips) == 25 * len(few.strips)
    assert len(many.blocks) == len(few.blocks) == 8


@may_warn("Diamonds are counted in cells")
def test_mask_options_limits_and_degrees(client):
    mask = bg.read_mask(
        SAMPLES / "no2.tif",
        where="<22",
        and_=(LANDUSE, "not water"),
        avoid=f"{SAMPLES}/roads.gpkg@50m",
        within=SAMPLES / "parcels.gpkg",
        setback=90,
        fill_holes="2ha",
    )
    for search, options in zip(SEARCHES, [{}, {"min_side": 99}, {"aspect": "2..3"}], strict=True):
        found = search(in_strips(mask, 9), scheduler=client, **options)
        assert len(found) == 1
        assert found.equals(search(mask, **options))


def test_a_whole_study(client):
    mask = bg.read_mask(SAMPLES / "solar.toml")
    assert bg.largest_squares(in_strips(mask, 90), scheduler=client).equals(
        bg.largest_squares(mask)
    )
    zones = f"{SAMPLES}/parcels.gpkg"
    shares = bg.zone_shares(in_strips(mask, 90), zones, scheduler=client).share
    assert list(shares) == pytest.approx(list(bg.zone_shares(mask, zones).share))


def villages(folder, suffix):
    """A layer of many batches, with some invalid polygons."""
    x, y = np.random.default_rng(0).uniform((519e3, 5759e3), (529e3, 5767e3), (3000, 2)).T
    rings = shapely.get_coordinates(shapely.box(x, y, x + 9, y + 9)).reshape(-1, 5, 2)
    rings[::100] = rings[::100, [0, 2, 1, 3, 4]]
    layer(*shapely.polygons(rings)).to_crs(4326).to_file(path := folder / f"a.{suffix}")
    return path


@pytest.mark.parametrize("suffix", ["gpkg", "geojsonl"])
def test_workers_read_their_own_part_of_a_large_layer(client, tmp_path, suffix):
    rules = {
        "where": 2,
        "avoid": (villages(tmp_path, suffix), 40),
        "setback": 20,
        "min_patch": "1ha",
    }
    said, found = [], []
    for scheduler in (client, None):
        with batches_of(100):
            mask = in_strips(bg.read_mask(LANDUSE, **rules), 40)
        with pytest.warns(bg.BinmapWarning, match="repaired") as caught:
            found.append(bg.largest_squares(mask, top=3, scheduler=scheduler))
        (source,) = mask._recipe.layers
        said.append(([str(warning.message) for warning in caught], source.findings.features))
        assert (source.unread is None) == (scheduler is None)
        assert scheduler is None or len(pickle.dumps(mask)) < 150_000
    assert found[0].equals(found[1])
    assert said[0][0] == said[1][0]
    assert said[0][1] == pytest.approx(said[1][1], rel=0.02)  # Parts have margins of their own.


@may_warn("repaired")
def test_a_layer_that_workers_cannot_see_is_read_for_them(client, tmp_path):
    path = villages(tmp_path, "gpkg")
    with open(path, "rb") as file, batches_of(100):
        # Each process has its own `/proc/self`, so this name leads nowhere on a worker.
        number = os.dup2(file.fileno(), 900)
        (link := tmp_path / "mine.gpkg").symlink_to(f"/proc/self/fd/{number}")
        found = bg.write_mask(bg.read_mask(LANDUSE, avoid=(link, 40)), None, scheduler=client)
        os.close(number)
    assert found["suitable_cells"] == bg.read_mask(LANDUSE, avoid=(path, 40)).to_array().sum()


def test_a_study_area_of_many_parcels(client, tmp_path):
    corners = Affine(300, 40, 521_000, 40, -300, 5_765_000)
    layer(*cell_polygons(corners, (9, 12)).ravel()).to_file(parcels := tmp_path / "a.gpkg")
    with batches_of(5):
        mask = in_strips(bg.read_mask(LANDUSE, within=parcels), 50)
    found = bg.write_mask(mask, tmp_path / "a.tif", scheduler=client)
    whole = bg.read_mask(LANDUSE, within=parcels)
    assert found["suitable_cells"] > 90_000
    assert found == bg.write_mask(whole, None)
    assert (bg.read_mask(tmp_path / "a.tif").to_array() == whole.to_array()).all()


def test_depth(client, tmp_path):
    mask = bg.read_mask(LANDUSE, where="not forest, water")
    found = bg.nesting_depth(in_strips(mask, 7), output=tmp_path / "d.tif", scheduler=client)
    expected = bg.nesting_depth(mask)
    assert found.components_by_depth == expected.components_by_depth
    with rasterio.open(tmp_path / "d.tif") as file:
        assert (file.read(1) == expected.to_array()).all()


def test_a_worker_killed_in_mid_run(client):
    mask, killed = in_strips(bg.read_mask(LANDUSE, where=2), 12), []
    victim = min(client.run(os.getpid).values())

    def kill_one(label, done, total):
        if done == 3 and not killed:
            os.kill(victim, signal.SIGKILL)
            killed.append(victim)

    token = progress.listener.set(kill_one)
    try:
        found = bg.largest_rectangles(mask, scheduler=client)
    finally:
        progress.listener.reset(token)
    assert killed
    assert found.equals(bg.largest_rectangles(mask))


def test_the_command_takes_an_address_or_local(client):
    expected = answer("square", LANDUSE, "--where=2")
    for scheduler in (client.scheduler.address, "local"):
        assert answer("square", LANDUSE, "--where=2", "--scheduler", scheduler) == expected


def test_inputs_that_workers_cannot_see(client, tmp_path):
    mask = bg.read_mask(shutil.copy(LANDUSE, tmp_path / "here.tif"))
    (tmp_path / "here.tif").unlink()
    with pytest.raises(bg.DataError, match=r"worker.*cannot see.*here\.tif"):
        bg.largest_squares(mask, scheduler=client)
    with pytest.raises(bg.OptionError, match="give a path"):
        bg.largest_squares(bg.read_mask([[1]], cells=True), scheduler=client)


def test_an_unreachable_scheduler():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert address in refused("square", LANDUSE, "--scheduler", address, code=1)


def test_a_scheduler_without_the_package_is_named(client, monkeypatch):
    monkeypatch.setitem(sys.modules, "binmap_geo.runners.cluster", None)  # It runs in this process.
    with pytest.raises(bg.DataError, match="scheduler cannot import binmap-geo"):
        bg.largest_squares(bg.read_mask(LANDUSE), scheduler=client)
