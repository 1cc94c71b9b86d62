"""The commands that describe or write a raster."""

from typing import Any

import click

import binmap_geo as bg
from binmap_geo.cli import options as shared
from binmap_geo.cli import text
from binmap_geo.cli.command import command
from binmap_geo.cli.running import Preview, open_mask, written
from binmap_geo.cli.terminal import reported


@command
@shared.raster
@shared.bidx
@shared.nodata
@shared.src_crs
@shared.as_json
@reported
def info(source: str, as_json: bool, **options: Any) -> list[str]:
    """Show a raster's grid and values, to help choose a rule."""
    found = bg.raster_info(source, **options)
    return text.as_json(found) if as_json else text.raster_report(found)


@command
@shared.mask()
@shared.outputs("Write the mask as a GeoTIFF: 1, 0 and nodata 255.")
@shared.threads
@reported
def mask(output: str | None, preview: str | None, as_json: bool, **options: Any) -> list[str]:
    """Count the suitable cells, and write them as a raster."""
    from binmap_geo.results import origin

    cells = open_mask(options)
    recipe = cells._recipe
    picture = Preview.checked(preview, options["overwrite"], recipe.files)
    about = bg.write_mask(cells, output, **options)
    picture.draw(origin("mask", recipe.files, recipe.options), cells)
    if as_json:
        return text.as_json({"suitable_cells": about["suitable_cells"], "sites": []})
    return text.summary(about) + written(output, preview)


@command
@shared.mask()
@click.option(
    "--connectivity",
    type=click.Choice([4, 8]),
    default=4,
    help="Neighbours that join suitable cells. Default: 4.",
)
@click.option("--components", metavar="FILE", help="Also write each patch as a polygon.")
@shared.min_area
@shared.outputs("Write each cell's level as a GeoTIFF.")
@shared.layer
@shared.threads
@shared.scheduler
@reported
def depth(preview: str | None, as_json: bool, **options: Any) -> list[str]:
    """Find how deeply patches nest: islands in lakes on islands."""
    cells = open_mask(options)
    picture = Preview.checked(preview, options["overwrite"], cells._recipe.files)
    found = bg.nesting_depth(cells, **options)
    picture.draw(found._about["origin"], found)
    counts = found.components_by_depth
    if as_json:
        return text.as_json({"components_by_depth": counts})
    rows = [[str(level), f"{count:,}"] for level, count in enumerate(counts[:20], 1)]
    deeper = [f"… down to depth {len(counts):,}."] if len(counts) > len(rows) else []
    files = written(options["output"], options["components"], preview)
    return [
        *text.summary(found._about),
        "",
        *text.table([["depth", "components"], *rows]),
        *deeper,
        *files,
    ]
