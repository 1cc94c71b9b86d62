"""A folder or a pattern of rasters: finding the tiles, and checking that they belong together."""

import os
from contextlib import suppress

import numpy as np

from binmap_geo.errors import DataError, log, warn
from binmap_geo.geo.crs import Fallback, same_crs
from binmap_geo.geo.grid import crs_name
from binmap_geo.progress import track
from binmap_geo.readers.archives import RASTERS
from binmap_geo.readers.files import extension
from binmap_geo.readers.folders import members
from binmap_geo.readers.names import Name
from binmap_geo.readers.rasters.datasets import NotARaster, open_dataset
from binmap_geo.readers.rasters.gdal import FileBand
from binmap_geo.readers.rasters.heights import unit_key
from binmap_geo.readers.rasters.mosaic import Mosaic
from binmap_geo.readers.settings import gdal_settings

# Listing a folder of thousands for each tile would take longer than looking for its side files.
_AMONG_MANY = {"GDAL_DISABLE_READDIR_ON_OPEN": "TRUE"}


def tile_files(path: str) -> list[str]:
    """None, unless the path is a pattern or a folder that GDAL does not take for one raster."""
    if os.path.isdir(path):
        with suppress(NotARaster), open_dataset(path, path):
            return []
    files = next(filter(None, (members(path, kinds.split()) for kinds in RASTERS)), [])
    # A VRT among tiles is an earlier mosaic of them.
    return [file for file in files if extension(file) != ".vrt"] or files


def _layout(tile: FileBand) -> dict[str, object]:
    """What tiles must share, beside their CRS."""
    return {
        "number of bands": tile.bands,
        "unit": unit_key(tile.units),
        "scale and offset": (tile.scale, tile.offset),
    }


def _check_alike(tile: FileBand, first: FileBand, mosaic: str) -> None:
    def refuse(what: str, value: object, others: object) -> DataError:
        return DataError(
            f"The tile {tile.name} differs from {first.name} in its {what}: {value}, and not "
            f"{others}. Convert it, or leave it out of {mosaic} with a narrower pattern."
        )

    if not same_crs(tile.grid.crs, first.grid.crs):
        raise refuse("CRS", crs_name(tile.grid.crs), crs_name(first.grid.crs))
    for (what, value), others in zip(_layout(tile).items(), _layout(first).values(), strict=True):
        if value != others:
            raise refuse(what, value, others)
    # In a wider type, a float32 0.1 would no longer pass <=0.1.
    types = tile.dtype, first.dtype
    if np.result_type(*types) == np.float64 and np.float32 in types:
        raise refuse("type", *types)
    if tile.is_output != first.is_output:
        made = tile if tile.is_output else first
        raise DataError(f"{made.name} is a result of binmap, and no tile. Move it out of {mosaic}.")


def open_mosaic(name: Name, files: list[str], index: int | None, fallback: Fallback) -> Mosaic:
    root, tiles = os.path.commonpath([os.path.dirname(file) for file in files]), list[FileBand]()
    settings = _AMONG_MANY | name.settings
    with gdal_settings(settings):
        for file in track(files, len(files), f"Opening {name.shown}"):
            path = f"/vsigzip/{file}" if file.lower().endswith(".gz") else file
            tile_name = name._replace(path=path, file=file, shown=os.path.relpath(file, root))
            try:
                tiles.append(FileBand(tile_name, tiles[0].index if tiles else index, fallback))
            except NotARaster as error:
                raise DataError(f"In {name.shown}, {error}") from error
            _check_alike(tiles[-1], tiles[0], name.shown)
    mosaic = Mosaic(name.shown, tiles)
    if pair := mosaic.overlapping:
        log.info(
            f"Tiles of {name.shown} overlap, such as {pair[0].name} and {pair[1].name}. The later "
            "name wins, unless it has no data there."
        )
    if not mosaic.in_step.all():
        warn(
            f"The tiles of {name.shown} differ in cell size or alignment, such as "
            f"{tiles[int(mosaic.in_step.argmin())].name}. They are resampled to the finest cells: "
            "a cell passes a rule only if all that it overlaps do, and has the value at its "
            "centre as a score. A slope is taken on each tile's own cells, and is missing where "
            "two kinds meet."
        )
    return mosaic
