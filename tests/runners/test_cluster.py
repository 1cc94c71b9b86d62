"""A real scheduler and worker processes, on loopback."""

import logging
import os
import shutil
import signal
import socket

import numpy as np
import pytest
import rasterio
from distributed import Client, LocalCluster
from helpers import (
    FEW_SITES,
    LANDUSE,
    SAMPLES,
    answer,
    blobs,
    in_strips,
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
        (bg.largest_circles, {"top": 2}),
        (bg.place_points, {"spacing": 400}),
    ):
        assert search(mask, scheduler=client, **options).equals(search(mask, **options))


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
