import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import shapely
from affine import Affine
from click.testing import CliRunner
from helpers import COMMAND, LANDUSE, SAMPLES, answer, layer, refused, run, write_tif

from binmap_geo.cli import binmap

NO2, ROADS, PARCELS = (SAMPLES / name for name in ("no2.tif", "roads.gpkg", "parcels.gpkg"))


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "square", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "numpy", "rasterio", "geopandas"}


def test_each_command_has_its_own_help():
    assert "Find the largest diamond." in run("diamond", "--help").stdout
    assert len({command.help for command in binmap.commands.values()}) == len(binmap.commands)


def test_rio_has_the_same_commands():
    rio = shutil.which("rio", path=Path(sys.executable).parent)
    done = subprocess.run([rio, "binmap", "square", LANDUSE, "--where=2"], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"suitable" in done.stdout
    assert done.stdout.decode() == run("square", LANDUSE, "--where=2").stdout


def test_the_summary_says_what_each_rule_removed():
    rules = "--where=2,3", "--and", NO2, "<20", f"--avoid={ROADS}@50m", "--setback=20m"
    lines = run("square", LANDUSE, *rules).stdout.splitlines()[1:7]
    counts = [int(line.split(" cells")[0].split()[-1].replace(",", "")) for line in lines]
    assert (
        counts[0] - sum(counts[1:5])
        == counts[5]
        == answer("mask", LANDUSE, *rules)["suitable_cells"]
    )
    assert "--avoid roads.gpkg@50m" in lines[3]


def test_finding_nothing_is_success_and_shows_the_values():
    result = run("square", LANDUSE, "--where=99")
    assert result.exit_code == 0
    assert "1 (Built-up), 2 (Cropland)" in result.stderr


def test_an_idle_option_is_warned_of(tmp_path):
    layer(shapely.Point(4e5, 4e6)).to_file(tmp_path / "far.gpkg")
    assert "removes nothing" in run("square", LANDUSE, "--avoid", tmp_path / "far.gpkg").stderr
    assert "--spacing changes nothing" in run("square", LANDUSE, "--spacing=5").stderr
    assert "--src-crs changed nothing" in run("square", LANDUSE, "--src-crs=EPSG:3035").stderr
    layer(shapely.box(521e3, 5761e3, 522e3, 5762e3), crs=None).to_file(tmp_path / "bare.shp")
    used = run("square", LANDUSE, "--src-crs=EPSG:32632", "--per-zone", tmp_path / "bare.shp")
    assert used.exit_code == 0
    assert "Warning" not in used.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit --size=0x5m", "more than zero"),
        ("fit --size=200", "200x100m"),
        ("fit --size=2x3furlongs", "known unit"),
        ("square --min-area=3m", "known unit"),
        ("square --setback=1,5km", "1.5km"),
        ("square --setback=-3", "zero or more"),
        ("square --where=1 --where=2", "--where is given 2 times"),
        ("perimeter --scheduler=local", "one machine"),
        ("square --top=0", "--top"),
        ("square --threads=0", "--threads"),
        ("square --all --top=3", "--top cannot go with --all"),
        ("square --pattern=uniform --per-patch", "--per-patch cannot"),
        (f"square --per-patch --per-zone={PARCELS}", "choose one"),
        ("square --layer=a", "-o"),
        ("square -o a.txt", ".gpkg"),
        ("square --crs=nonsense", "not a known CRS"),
        ("square --nodata=-1", "cannot occur"),
        ("square --bounds 5 5 1 9", "west, south, east, north"),
        ("rectangle --aspect=3..1", "1..3"),
        ("rectangle --aspect=0.5", "at least 1"),
        ("rectangle --angle=north", "degrees"),
        ("perimeter --baseline=1 --weights=1=2", "--baseline cannot"),
        ("perimeter --weights=1", "RULE=NUMBER"),
        ("perimeter --min-side=90 --max-side=50", "is more than"),
        ("perimeter --max-side=15", "under two cells"),
        ("depth --min-area=1ha", "--components"),
        ("mask -o a.png", ".tif"),
    ],
)
def test_wrong_calls(words, message):
    name, *options = words.split(maxsplit=2 if "per-zone" in words else -1)
    assert message in refused(name, LANDUSE, *options, code=2)


def test_unusable_data(tmp_path):
    ones = np.ones((3, 3), "u1")
    (tmp_path / "text.tif").write_text("hello")
    far, bare = (
        write_tif(tmp_path / "far.tif", ones),
        write_tif(tmp_path / "bare.tif", ones, crs=None),
    )
    wrong = write_tif(tmp_path / "wrong.tif", ones, crs="EPSG:4326")
    turned = write_tif(tmp_path / "turned.tif", ones, Affine.rotation(9), "EPSG:4326")
    layer(shapely.Point(52e4, 576e4), crs=None).to_file(tmp_path / "bare.shp")
    for words, message in [
        ([tmp_path / "absent.tif"], "absent.tif does not exist"),
        ([tmp_path / "text.tif"], "text.tif cannot be read as a raster"),
        ([LANDUSE, "-o", tmp_path / "no/a.gpkg"], "does not exist"),
        ([LANDUSE, "-o", "/proc/a.gpkg"], "cannot be written"),
        ([LANDUSE, "--and", far, "1"], "far.tif does not overlap"),
        ([LANDUSE, "--and", bare, "1"], "bare.tif has no CRS, but landuse.tif has one"),
        ([LANDUSE, "--avoid", tmp_path / "bare.shp"], "--src-crs"),
        ([LANDUSE, "--within", ROADS], "needs polygons"),
        ([LANDUSE, "--res=0.001"], "--res"),
        ([LANDUSE, "--res=99km"], "smaller --res"),
        ([LANDUSE, "--setback=9000km"], "limit"),
        ([LANDUSE, "--bounds", 9, 51, 10, 52], "EPSG:32632"),
        ([wrong], "impossible in EPSG:4326"),
        ([turned], "--crs"),
    ]:
        assert message in refused("square", *words, code=1)


def test_a_truncated_shapefile_is_not_read_in_part(tmp_path):
    path = tmp_path / "a.shp"
    layer(*shapely.points(np.arange(40).reshape(-1, 2))).to_file(path)
    path.write_bytes(path.read_bytes()[:-60])
    assert "truncated" in refused("square", LANDUSE, "--avoid", path, code=1)


def test_names_cannot_steer_the_terminal(tmp_path):
    path = shutil.copy(LANDUSE, tmp_path / "[red]\x1b[2J.tif")
    assert run("square", path).stdout.startswith("[red]\\x1b[2J.tif")


def test_the_first_run_says_that_it_compiles(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    said = [
        subprocess.run([*COMMAND, "square", LANDUSE], env=environment, capture_output=True).stderr
        for _ in range(2)
    ]
    assert [b"Compiling" in text for text in said] == [True, False]


@pytest.fixture
def interruptible():
    """A shell starts background jobs with interrupts ignored, and their children inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_nothing_behind(tmp_path, stop):
    command = [*COMMAND, "mask", LANDUSE, "--res=0.1", "-o", tmp_path / "a.tif"]
    environment = {**os.environ, "BINMAP_PROGRESS": "lines"}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as child:
        next(line for line in child.stderr if line.startswith("Progress"))
        child.send_signal(stop)
        assert "Traceback" not in child.stderr.read()
    assert (child.returncode, list(tmp_path.iterdir())) == (130, [])


# A call that Python cannot break into, as some into GDAL and GEOS are on large inputs.
STUCK = """
import sys, binmap_geo.cli, binmap_geo.writers.vector as vector
def stuck(*_):
    print("Stuck", file=sys.stderr, flush=True)
    sum(range(10**13))
vector.write_layer = stuck
binmap_geo.cli.main()
"""


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_stuck_or_killed_ends_and_leaves_nothing_behind(tmp_path, stop):
    command = [sys.executable, "-c", STUCK, "square", LANDUSE, "-o", tmp_path / "a.gpkg"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        next(line for line in child.stderr if line.startswith("Stuck"))
        assert len(list(tmp_path.iterdir())) == 1
        time.sleep(0.3)  # Until it is in the call.
        child.send_signal(stop)
        try:
            child.wait(60)
        finally:
            child.kill()
        assert ("Interrupted" in child.stderr.read()) == (stop == signal.SIGINT)
    assert list(tmp_path.iterdir()) == []


def test_help_has_headings_and_loses_no_option():
    shown = run("fit", "--help").stdout
    headings = [line for line in shown.splitlines() if line.endswith(":") and line[0] != " "]
    assert headings == ["Suitable land:", "Grid:", "Search:", "Running:", "Output:"]
    assert all(p.opts[-1] in shown for p in binmap.commands["fit"].params[1:])


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sam", "file,sam"),
        ("a --avoid sam", "file,sam"),
        ("a -o s", "file,s"),
        ("a --sco", "plain,--score"),
    ],
)
def test_the_shell_completes_files_and_options(typed, offered):
    asked = {"COMP_WORDS": f"binmap fit {typed}", "COMP_CWORD": str(len(typed.split()) + 1)}
    result = CliRunner().invoke(binmap, env={**asked, "_BINMAP_COMPLETE": "bash_complete"})
    assert result.stdout.strip() == offered
