import shutil

import pytest
from helpers import LANDUSE, SAMPLES, answer, refused, run

import binmap_geo as bg

SOLAR = SAMPLES / "solar.toml"
SPELLED_OUT = [
    *(LANDUSE, "--where=2,3", "--min-patch=5ha", "--and", f"{SAMPLES}/dem.tif|slope", "<3"),
    *(f"--avoid={LANDUSE}|where={own}" for own in ("1@300m", "4..6@50m")),
    f"--near={SAMPLES}/roads.gpkg|subset=type = 'primary'@2km",
]


def left(*words):
    return [rule["cells"] for rule in answer("mask", *words)["rules"]]


@pytest.fixture
def criteria(tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "new")

    def write(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_text(text, encoding, newline="")
        return tmp_path / "a.toml"

    return write


def test_a_file_is_its_options_and_labels_its_rules():
    assert left(SOLAR) == left(*SPELLED_OUT)
    labels = [rule["rule"] for rule in answer("square", SOLAR)["rules"]]
    assert labels[1:4] == ["Farmland", "Gentle slope", "300 m from built-up land"]
    assert bg.read_mask(SOLAR).to_array().sum() == left(SOLAR)[-1]
    assert answer("info", SOLAR)["name"] == "landuse.tif"


def test_options_replace_single_ones_and_add_to_those_that_repeat():
    more = "--where=2", f"--avoid={SAMPLES}/sensors.csv@90m"
    assert left(SOLAR, *more) == left(LANDUSE, *SPELLED_OUT[2:], *more)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(criteria, encoding):
    text = 'Raster = "new\\landuse.tif"\r\nWHERE = [2, 3]\r\nfill_holes = "1ha"\r\n'
    text += '[[avoid]]\r\nname = "Straßen"\r\nfile = "new\\\\roads.gpkg"\r\ndistance = 50\r\n'
    expected = left(LANDUSE, "--where=2,3", "--fill-holes=1ha", f"--avoid={SAMPLES}/roads.gpkg@50")
    assert left(criteria(text, encoding)) == expected
    assert "Straßen" in run("mask", criteria(text, encoding)).stdout


@pytest.mark.parametrize(
    ("text", "message", "code"),
    [
        ('setbak = "5m"', "line 2: setbak is not a known key. Did you mean setback?", 2),
        ('output = "a.tif"', "output is not a known key", 2),
        ("setback = 5m", "line 2", 2),
        ('cells = "yes"', "cells must be true or false", 2),
        ('[[avoid]]\nfile = "new/roads.gpkg"\nsetback = 5', "Move it above", 2),
        ('[[avoid]]\ndistance = "5m"', "file is missing", 2),
        ('[[and]]\nfile = "new/no2.tif"', "needs a rule", 2),
        ('[[near]]\nname = "X"\nfile = "gone.shp"\ndistance = 5', "[[near]] 1 (X): ", 1),
        ('[[within]]\nfile = "a.shp"\n[[within]]\nfile = "b.shp"', "within takes one file", 2),
        ("where = 1\nwhere = 2", "Give each key once", 2),
    ],
)
def test_an_error_gives_the_line_or_the_key(criteria, text, message, code):
    assert message in refused("mask", criteria(f'raster = "new/landuse.tif"\n{text}\n'), code=code)


def test_a_rasters_legend_serves_all_its_rules(criteria, tmp_path):
    (tmp_path / "l.csv").write_text("value,name\n2,Acker\n3,Wiese\n")
    text = 'raster\xa0= "new/landuse.tif"\nlegend = "l.csv"\nwhere = "Acker"\n'
    text += '[[avoid]]\nfile = "new/landuse.tif"\nwhere = "Wiese"\ndistance = 50\n'
    assert left(criteria(text)) == left(LANDUSE, "--where=2", f"--avoid={LANDUSE}|where=3@50")


def test_its_files_are_inputs(criteria, tmp_path):
    path = criteria(
        'raster = "new/landuse.tif"\n[[and]]\nfile = "new/dem.tif"\nslope = true\nwhere = "<3"'
    )
    assert "is an input" in refused(
        "mask", path, "-o", tmp_path / "new/dem.tif", "--overwrite", code=1
    )


@pytest.mark.parametrize(
    "line",
    [
        r'avoid = ["new\roads.gpkg@50"]',
        r'avoid = [{ file = ".\new\roads.gpkg", distance = 50.0 }]',
        r"""avoid = "new\..\new\roads.gpkg|subset=\"type\" <> ''@50" """,
        r'avoid = "n\u0065w/roads.gpkg@50"  # A "quote" \ in a comment.',
        'avoid = """\\\n  new/roads.gpkg@50"""',
    ],
)
def test_paths_from_windows_and_escapes_of_toml(criteria, line):
    expected = left(LANDUSE, f"--avoid={SAMPLES}/roads.gpkg@50")
    assert left(criteria(f'raster = "new\\landuse.tif"\n{line}\n')) == expected


def test_text_means_what_toml_says(criteria):
    path = criteria('raster = "new/landuse.tif"\nname = "file = \\"a\\tb\\"\xa0\\u00e4"')
    assert answer("mask", path)["rules"][1]["rule"] == 'file = "a\tb"\xa0ä'


def test_doubts_about_a_files_encoding_and_numbers(criteria):
    start = 'raster = "new/landuse.tif"\n[[avoid]]\nfile = "new/roads.gpkg"\n'
    assert (
        "not in UTF-8"
        in run("mask", criteria(f"{start}subset = \"name <> 'шоссе'\"", "cp1251")).stderr
    )
    assert "separates thousands" in run("mask", criteria(f"{start}distance = 1.500")).stderr
    polygons = criteria('raster = "new/parcels.gpkg"\nres = 10')
    assert answer("info", polygons)["layers"][0]["features"] == 125
