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


@pytest.mark.parametrize("more", [[], ["--res=20m"], ["--crs=EPSG:3035"]])
def test_bounds_in_degrees_on_a_projected_grid(more):
    said = refused("mask", LANDUSE, "--bounds", 9.3, 52, 9.35, 52.03, *more, code=1)
    assert "looks like degrees" in said
    assert "There they are about" in said


def test_a_rule_that_removes_nothing_in_a_small_window_gets_only_a_note():
    rules = f"--avoid={SAMPLES}/roads.gpkg|subset=type = 'track'", f"--avoid={LANDUSE}|where=Water"
    said = run("mask", LANDUSE, "--bounds", 520_000, 5_760_000, 520_050, 5_760_050, *rules).stderr
    assert said.count("removes nothing in the area searched") == 2
    assert "Warning" not in said
