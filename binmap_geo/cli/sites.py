"""The commands that find sites."""

from collections.abc import Callable
from typing import Any

import click

import binmap_geo as bg
from binmap_geo.cli import options as shared
from binmap_geo.cli import text
from binmap_geo.cli.command import command
from binmap_geo.cli.running import Preview, check_sites_output, open_mask, written
from binmap_geo.cli.terminal import reported


def _run(
    search: Callable[..., Any],
    default: str,
    ground: Any,
    inputs: list[str],
    options: dict[str, Any],
) -> list[str]:
    from binmap_geo.results import ABOUT

    output, layer, picture, as_json = map(options.pop, ("output", "layer", "preview", "as_json"))
    overwrite = options["overwrite"] if "map" in options else options.pop("overwrite")
    check_sites_output(output, layer, default, overwrite, inputs)
    preview = Preview.checked(picture, overwrite, inputs)
    sites = search(ground, **options)
    about = sites.attrs[ABOUT]
    if output is not None:
        bg.write_sites(sites, output, layer=layer, overwrite=overwrite)
    preview.draw(about["origin"], ground, sites)
    if as_json:
        facts = {key: about[key] for key in ("points", "crs") if key in about}
        counted = {"suitable_cells": about.get("suitable_cells"), **facts}
        return text.as_json({**counted, "sites": text.records(sites)})
    files = written(output, options.get("map"), picture)
    return [*text.summary(about), *text.site_table(sites, about), *files]


def _on_mask(search: Callable[..., Any], default: str, options: dict[str, Any]) -> list[str]:
    from binmap_geo.readers.vectors.layers import layer_files

    mask = open_mask(options)
    inputs = [*mask._recipe.files, *layer_files(options.get("per_zone"))]
    return _run(search, default, mask, inputs, options)


@command
@shared.mask()
@click.option(
    "--pattern",
    type=click.Choice(["solid", "uniform", "chessboard", "identity"], case_sensitive=False),
    default="solid",
    help="What the square holds. Default: solid.",
)
@click.option("--all", is_flag=True, help="List every maximal solid square.")
@shared.map_file("the side at each upper-left cell")
@shared.sites
@shared.site_outputs
@shared.threads
@shared.scheduler
@reported
def square(**options: Any) -> list[str]:
    """Find the largest square."""
    return _on_mask(bg.largest_squares, "squares", options)


@command
@shared.mask()
@shared.map_file("the side at each centre")
@shared.sites
@shared.site_outputs
@shared.threads
@shared.scheduler
@reported
def diamond(**options: Any) -> list[str]:
    """Find the largest diamond."""
    return _on_mask(bg.largest_diamonds, "diamonds", options)


@command
@shared.mask()
@shared.aspect
@shared.angle("along the grid")
@shared.sites
@shared.site_outputs
@shared.threads
@shared.scheduler
@reported
def rectangle(**options: Any) -> list[str]:
    """Find the rectangle of largest area."""
    return _on_mask(bg.largest_rectangles, "rectangles", options)


@command
@shared.mask()
@click.option("--size", required=True, metavar="WxH", help="The footprint, such as 200x100m.")
@shared.angle("0 and 90")
@shared.map_file("all the ground that the footprint could cover")
@shared.several
@shared.zones
@shared.site_outputs
@shared.threads
@reported
def fit(**options: Any) -> list[str]:
    """Place a footprint as many times as it fits."""
    return _on_mask(bg.fit_footprints, "placements", options)


@command
@click.argument("source", metavar="POINTS")
@shared.bounds("Search here, in the result's CRS. Default: the points' extent.")
@click.option("--within", metavar="FILE|hull", help="Stay inside polygons, or the points' hull.")
@click.option("--res", metavar="DIST", help="The cell size that --within is exact to.")
@click.option("--crs", metavar="CRS", help="Work in this CRS. Default for degrees: a local one.")
@shared.src_crs
@click.option("--x", metavar="COLUMN", help="A table's x or longitude column.")
@click.option("--y", metavar="COLUMN", help="A table's y or latitude column.")
@shared.aspect
@shared.several
@shared.min_side
@shared.min_area
@shared.site_outputs
@reported
def empty(source: str, **options: Any) -> list[str]:
    """Find the largest rectangle with no point in it."""
    from binmap_geo.api.empty import empty_inputs

    inputs = empty_inputs(source, options["within"])
    return _run(bg.largest_empty_rectangles, "empty_rectangles", source, inputs, options)


@command
@shared.mask("valid")
@click.option("--baseline", type=float, metavar="V", help="Score each cell as its value less V.")
@click.option("--weights", metavar="RULES", help='Score by class: "12..22=1; 1..11=-5".')
@click.option("--minimize", is_flag=True, help="Find the least sum.")
@shared.min_side
@click.option("--max-side", metavar="DIST", help="The longest side allowed.")
@shared.site_outputs
@shared.threads
@reported
def perimeter(**options: Any) -> list[str]:
    """Find the rectangle whose ring of cells has the greatest sum."""
    return _on_mask(bg.best_perimeter, "perimeters", options)
