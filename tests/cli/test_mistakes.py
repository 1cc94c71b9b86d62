"""Slips that a new user makes, each of which must name its cure."""

import pytest
from helpers import LANDUSE, SAMPLES, refused, run

ROADS, DEM = SAMPLES / "roads.gpkg", SAMPLES / "dem.tif"


@pytest.mark.parametrize(
    ("words", "cure", "code"),
    [
        ([LANDUSE, f"--avoid={ROADS}|where=type = 'track'@100m"], "|subset=", 1),
        ([LANDUSE, f"--avoid={ROADS}@100m|subset=type = 'track'"], "comes last", 2),
        ([LANDUSE, f"--within={SAMPLES}/parcels.gpkg@500m"], "--near", 2),
        ([f"{LANDUSE}|where=2"], "with --where", 2),
        ([LANDUSE, "--and", f"{DEM}|slope", "<5%"], "|slope=percent", 2),
        ([DEM, "--where=Forest"], "|legend=", 2),
        ([LANDUSE, "-o", "shares.csv"], "--per-zone", 2),
    ],
)
def test_an_error_names_the_cure(words, cure, code):
    assert cure in refused("mask", *words, code=code)


@pytest.mark.parametrize(
    ("avoid", "cure"),
    [
        (f"{LANDUSE}|where=111..142@100m", "2 (Cropland)"),
        (f"{LANDUSE}@100m", "|where= chooses"),
        (f"{ROADS}@1.000m", "write 1000m"),
    ],
)
def test_a_warning_names_the_cure(avoid, cure):
    result = run("mask", LANDUSE, "--avoid", avoid)
    assert result.exit_code == 0
    assert cure in result.stderr


def test_help_cuts_no_summary_short():
    assert "..." not in run("--help").stdout.partition("Commands:")[2]
