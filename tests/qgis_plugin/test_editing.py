"""The panel's changes to a criteria file touch nothing else in it."""

import tomllib

import pytest
from helpers import refused, write_tif

import binmap_geo as bg
from binmap_geo.cli.editing import change_study, read_study

TEXT = '''# A study.
raster = "land.tif"  # From 2018.
Fill_Holes = "1ha"

# Why towns matter.
[[avoid]]
name = """Towns
[[near]]
and more"""
file = "a.gpkg"
band = 2

[[and]]
file = 'dem.tif'

# About roads.
[[avoid]]
file = "b.gpkg"
Distance = "5m"  # By law.

[[score]]
file = "land.tif"
[score.scale]
Forest = 1
'''


def changed(tmp_path, text, **change):
    (path := tmp_path / "s.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    study = change_study(path, {"digest": read_study(path)["digest"], **change})
    assert study == read_study(path)
    return path.read_bytes().decode()


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("kind", "number", "values", "old", "new"),
    [
        ("avoid", 1, {"distance": "9m", "file": "b.gpkg", "name": None}, '"5m"', '"9m"'),
        ("land", 0, {"fill-holes": None, "where": 3}, 'Fill_Holes = "1ha"', "where = 3"),
        ("avoid", 0, None, TEXT[TEXT.index("# Why") : TEXT.index("[[and]]")], ""),
        ("and", None, {"file": 'a"b'}, "# About", '[[and]]\nfile = "a\\"b"\n\n# About'),
        (
            "variables",
            None,
            {"Town": "1km"},
            "Forest = 1\n",
            'Forest = 1\n\n[variables]\nTown = "1km"\n',
        ),
    ],
)
def test_a_change_touches_only_its_own_lines(tmp_path, newline, kind, number, values, old, new):
    change = {"kind": kind, "values": values} | ({} if number is None else {"number": number})
    expected = TEXT.replace(old, new).replace("\n", newline)
    assert changed(tmp_path, TEXT.replace("\n", newline), **change) == expected


@pytest.mark.parametrize("scale", [{"Water, Ice": 0.5}, [[0, 1], ["2km", 0]]])
def test_a_scale_under_its_own_heading_can_change(tmp_path, scale):
    text = changed(tmp_path, TEXT, kind="score", number=0, values={"scale": scale, "weight": 2})
    assert tomllib.loads(text)["score"] == [{"file": "land.tif", "scale": scale, "weight": 2}]


@pytest.mark.parametrize(
    ("text", "change", "expected"),
    [
        (
            'avoid = ["a", "b"]',
            {"number": 1, "values": {"distance": 5}},
            ["a", {"file": "b", "distance": 5}],
        ),
        ('avoid = ["a", "b"]', {"number": 0, "values": None}, ["b"]),
        ('avoid = "a"', {"values": {"file": "b"}}, ["a", {"file": "b"}]),
        ('avoid = {file = "a"}', {"values": {"file": "b"}}, [{"file": "a"}, {"file": "b"}]),
        ('avoid = "a"', {"number": 0, "values": None}, None),
    ],
)
def test_rules_that_are_written_on_one_line(tmp_path, text, change, expected):
    found = tomllib.loads(changed(tmp_path, f"{text}\nwhere = 1\n", kind="avoid", **change))
    assert (found.get("avoid"), found["where"]) == (expected, 1)


def test_windows_paths_and_another_encoding_keep_their_meaning(tmp_path):
    (tmp_path / "data").mkdir()
    write_tif(tmp_path / "data/land.tif", [[1, 2]])
    text = 'name = "Grünland"\nraster = "data\\land.tif"\n'.encode("cp1252")
    assert "Grünland" in changed(tmp_path, text, kind="land", number=0, values={"where": 2})
    assert bg.read_mask(tmp_path / "s.toml").to_array().tolist() == [[False, True]]


def test_a_change_made_elsewhere_is_not_overwritten(tmp_path):
    (path := tmp_path / "s.toml").write_text(TEXT)
    change = '--change={"digest": "old", "kind": "avoid", "number": 0, "values": null}'
    assert "another program" in refused("qgis", "study", change, path, code=1)
    assert path.read_text() == TEXT
