"""Editors can read the public functions, and their errors speak Python."""

import dataclasses
import inspect
import re
import typing

import geopandas
import jedi
import pytest
from helpers import LANDUSE, ROOT, refused

import binmap_geo as bg
from binmap_geo.fields import FIELDS
from binmap_geo.options import commands
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.keywords import in_keywords

DECLARED = {
    "read_mask": Criteria,
    "raster_info": commands.Info,
    "write_mask": commands.WriteMask,
    "zone_shares": commands.ZoneShares,
    "largest_squares": commands.Squares,
    "largest_diamonds": commands.Diamonds,
    "largest_rectangles": commands.Rectangles,
    "largest_circles": commands.Circles,
    "fit_footprints": commands.Fit,
    "best_regions": commands.BestRegions,
    "write_score": commands.WriteScore,
    "place_points": commands.PlacePoints,
    "largest_empty_rectangles": commands.Empty,
    "best_perimeter": commands.Perimeter,
    "explain": commands.Explain,
    "nesting_depth": commands.Nesting,
}


def test_every_command_has_a_function():
    assert set(commands.COMMANDS) <= set(DECLARED.values())


@pytest.mark.parametrize("name", DECLARED)
def test_a_signature_is_its_declared_options_with_the_required_first(name):
    parameters = inspect.signature(getattr(bg, name)).parameters
    assert parameters.keys() == {field.name for field in dataclasses.fields(DECLARED[name])}
    assert dict(parameters) == dict(inspect.signature(DECLARED[name]).parameters)
    is_optional = [it.default is not it.empty for it in parameters.values()]
    assert is_optional == sorted(is_optional)


@pytest.mark.parametrize("name", DECLARED)
def test_an_editor_shows_every_keyword(name):
    script = jedi.Script(
        f"import binmap_geo as bg\nbg.{name}(",
        project=jedi.Project(ROOT),
        environment=jedi.InterpreterEnvironment(),
    )
    (shown,) = script.get_signatures()
    assert [it.name for it in shown.params] == list(inspect.signature(getattr(bg, name)).parameters)


def test_type_hints_can_be_evaluated():
    public = [getattr(module, name) for module in (bg, bg.core) for name in module.__all__]
    functions = [it for it in (*public, *vars(bg.Mask).values()) if inspect.isfunction(it)]
    assert len(functions) > 25
    for function in functions:
        hints = typing.get_type_hints(function)
        assert hints.keys() | {"self"} == {
            "self",
            "return",
            *inspect.signature(function).parameters,
        }
    assert typing.get_type_hints(bg.largest_squares)["return"] is geopandas.GeoDataFrame
    assert typing.get_type_hints(bg.largest_squares)["mask"] is bg.Mask


@pytest.mark.parametrize(
    ("call", "keyword"),
    [
        (lambda mask: bg.read_mask(LANDUSE, fill_holes="much"), "fill_holes"),
        (lambda mask: bg.read_mask(LANDUSE, src_crs="nowhere"), "src_crs"),
        (lambda mask: bg.read_mask(f"{LANDUSE}|band=2", bidx=1), "bidx"),
        (lambda mask: bg.largest_squares(mask, min_side="-3m"), "min_side"),
        (lambda mask: bg.fit_footprints(mask, size=(9, 9), minimize=True), "score"),
        (lambda mask: bg.write_mask(mask, "a.csv"), "per_zone"),
        (lambda mask: bg.write_sites(bg.largest_squares(mask), "a.shp", layer="a"), "layer"),
        (lambda mask: bg.layer_info("a.gpkg", src_crs="nowhere"), "src_crs"),
    ],
)
@pytest.mark.usefixtures("here")
def test_errors_name_keywords(call, keyword):
    with pytest.raises(bg.BinmapError, match=f"`{keyword}`") as caught:
        call(bg.read_mask(LANDUSE))
    assert not re.search(r"\s--?[a-z]", f" {caught.value}")


def test_the_command_names_flags_and_only_flags_are_reworded():
    assert "--fill-holes" in refused("mask", LANDUSE, "--fill-holes=much", code=2)
    kept = "a--top.tif, --top.tif and --tops. Use: binmap rectangle AREA --res DIST"
    assert in_keywords(f"(--and) {kept}") == f"(`and_`) {kept}"


def test_the_manual_lists_every_field():
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    rows = page.split("## Fields")[1].split("\n\n")[1].splitlines()
    listed = {name for row in rows for name in re.findall(r"`(\w+)`", row.split("|")[1])}
    assert listed == FIELDS.keys()
