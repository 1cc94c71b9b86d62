"""Options that several commands share. Values stay text: the library parses and checks them."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _text(name: str, metavar: str, text: str) -> Decorator:
    return click.option(name, metavar=metavar, help=text)


def _flag(name: str, text: str) -> Decorator:
    return click.option(name, is_flag=True, help=text)


raster = click.argument("source", metavar="RASTER")
bidx = click.option("-b", "--bidx", type=int, metavar="N", help="Band to read. Default: 1.")
nodata = _text("--nodata", "V", "Another stored value that means no data.")
src_crs = _text("--src-crs", "CRS", "The CRS of any input that lacks one.")


def bounds(text: str) -> Decorator:
    return click.option("--bounds", type=float, nargs=4, metavar="W S E N", help=text)


def mask(default_rule: str = "not 0") -> Decorator:
    return together(
        raster,
        _text(
            "--where",
            "RULE",
            "Which values are suitable: 12, 12..22, <10, a class name or valid, joined by "
            f"commas, perhaps after not. Default: {default_rule}.",
        ),
        bidx,
        click.option(
            "--and",
            "and_",
            nargs=2,
            multiple=True,
            metavar="RASTER RULE",
            help="Another raster that must pass too. Repeats.",
        ),
        click.option(
            "--avoid",
            multiple=True,
            metavar="FILE[@DIST]",
            help="Keep off these features, or DIST from them. Repeats.",
        ),
        _text("--within", "FILE", "Keep only cells wholly inside these polygons."),
        _text("--setback", "DIST", "Keep this far from every unsuitable cell."),
        _text("--fill-holes", "AREA", "Ignore smaller specks that --where rejects."),
        bounds("Search only here. In --crs if that is given, and else in the raster's CRS."),
        nodata,
        src_crs,
        _text("--crs", "CRS", "Work in this CRS, not the raster's."),
        _text("--res", "DIST", "Work on cells of this size. With it, RASTER may be polygons."),
        _flag("--cells", "Measure in cells, not on the ground."),
    )


MASK = (
    "where", "bidx", "and_", "avoid", "within", "setback", "fill_holes",
    "bounds", "nodata", "src_crs", "crs", "res", "cells",
)  # fmt: skip

several = together(
    click.option("--top", type=int, metavar="N", help="Up to N sites that do not overlap."),
    _text("--spacing", "DIST", "The least distance between sites."),
)
min_side = _text("--min-side", "DIST", "The shortest side allowed, such as 50m or 3px.")
min_area = _text("--min-area", "AREA", "The least area allowed, such as 2ha.")
aspect = _text("--aspect", "A[..B]", "Long side over short side, such as 2 or 1..3.")
zones = together(
    _text("--per-zone", "FILE", "An answer for each of these polygons."),
    _flag("--per-patch", "An answer for each connected patch."),
)
sites = together(several, min_side, min_area, zones)


def angle(default: str) -> Decorator:
    return _text("--angle", "DEG|any", f"Degrees anticlockwise from east. Default: {default}.")


def map_file(text: str) -> Decorator:
    return _text("--map", "FILE.tif", f"Also write {text}.")


threads = click.option(
    "--threads", type=int, metavar="N", help="Default: one a core, and at most 4."
)
scheduler = _text("--scheduler", "ADDRESS|local", "Run on a Dask cluster.")
layer = _text("--layer", "NAME", "The layer to write in a GeoPackage.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def outputs(text: str) -> Decorator:
    return together(
        click.option("-o", "--output", metavar="FILE", help=text),
        _flag("--overwrite", "Replace an existing layer or file of that name."),
        _text("--preview", "FILE.png", "Also draw the result."),
        as_json,
    )


site_outputs = together(outputs("Write the sites: .gpkg, .geojson, .shp or .fgb."), layer)
