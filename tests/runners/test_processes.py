"""Zones and patches give the same sites wherever they are searched, and in batches of any size."""

import subprocess
import sys

import pytest
from helpers import FEW_SITES, LANDUSE, SAMPLES, batches_of, cut, may_warn

import binmap_geo as bg
from binmap_geo.runners import processes

pytestmark = may_warn(FEW_SITES)
PARCELS = f"{SAMPLES}/parcels.gpkg|subset=parcel < 'P040'"


@pytest.mark.parametrize(
    ("search", "options"),
    [
        (bg.largest_rectangles, {"per_zone": PARCELS, "angle": "any", "top": 2}),
        (bg.best_regions, {"per_patch": True, "area": "30ha", "score": SAMPLES / "solar.toml"}),
    ],
)
def test_other_processes_find_the_same(monkeypatch, search, options):
    mask, started = bg.read_mask(LANDUSE, where="Cropland"), []
    alone, start = search(mask, threads=1, **options), processes._in_processes
    monkeypatch.setattr(processes, "WORTH_STARTING", 0)
    monkeypatch.setattr(processes, "_in_processes", lambda *it: started.append(1) or start(*it))
    assert search(mask, threads=2, **options).equals(alone)
    assert started
    assert alone.geometry.notna().sum() > 5


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os\nfrom binmap_geo.runners import processes\nprint('started')\n"
        "processes.WORTH_STARTING = 0\n"
        "ids = set(processes.on_all_cores(lambda _: os.getpid(), range(9), 9, 2))\n"
        "print(len(ids) > 1)\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["started", "True"], "")


def test_zones_stream_in_batches_and_large_ones_go_alone():
    mask = bg.read_mask(LANDUSE, where="Cropland")
    whole = bg.largest_rectangles(mask, per_zone=PARCELS, min_side=30)
    assert whole.geometry.notna().sum() > 10
    with batches_of(7), cut(3, 1000):
        assert bg.largest_rectangles(mask, per_zone=PARCELS, min_side=30).equals(whole)
