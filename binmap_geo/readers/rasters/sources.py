"""Whatever a caller gives as a raster, as a Field."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from affine import Affine

from binmap_geo.errors import DataError, OptionError, log
from binmap_geo.geo.crs import Fallback
from binmap_geo.options.inputs import PathLike, RasterLike, Table
from binmap_geo.readers.archives import NoSuchData, Several
from binmap_geo.readers.files import is_local
from binmap_geo.readers.names import (
    RASTER,
    TABLE,
    Name,
    is_layer_name,
    is_name,
    parse_name,
    refuse_choices,
    unchosen,
)
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.footprint import Footprint
from binmap_geo.readers.rasters.gdal import DatasetBand, FileBand
from binmap_geo.readers.rasters.legends import given_names, read_legend
from binmap_geo.readers.rasters.memory import array_band, xarray_band
from binmap_geo.readers.rasters.terrain import TERRAINS, terrain_of
from binmap_geo.readers.rasters.tiles import open_mosaic, tile_files
from binmap_geo.redact import without_secrets


def _raster_name(source: PathLike) -> Name:
    if is_layer_name(source):
        file = os.path.basename(str(source).split("|")[0])
        raise NotARaster(f"{file} is named as a vector layer.")
    try:
        return parse_name(source, RASTER)
    except NoSuchData as error:
        raise NotARaster(str(error)) from None


def _stored_band(name: Name, index: int | None, fallback: Fallback) -> Field:
    if files := tile_files(name.path):
        return open_mosaic(name, files, index, fallback)
    if is_local(name.path) and not os.path.exists(name.path):
        raise NotARaster(f"{name.shown} matches no raster.")
    return FileBand(name, index, fallback)


def _checked(band: Field, fallback: Fallback) -> Field:
    grid = band.grid
    if grid.crs and grid.crs.is_geographic:  # A projected world map has corners off the Earth.
        corners = np.reshape(grid.bounds(), (2, 2))
        crs = fallback.possible(band.name, grid.crs, corners, grid.steps[1] / 2)
        band.grid = replace(grid, crs=crs)
    if 0 < band.grid.lap_cols < band.grid.cols:
        log.info(f"{band.name} goes more than once round the Earth. Its first turn is used.")
        band.grid = replace(band.grid, cols=band.grid.lap_cols)
    return band


def _held_band(
    source: object, transform: Affine | None, index: int | None, fallback: Fallback
) -> Field:
    if isinstance(source, np.ndarray | list):
        return array_band(source, index, transform, fallback)
    if hasattr(source, "read_masks"):
        name = os.path.basename(without_secrets(str(getattr(source, "name", ""))))
        return DatasetBand(source, 1 if index is None else index, name, fallback)
    if hasattr(source, "dims") and hasattr(source, "dtype"):
        return xarray_band(source, index, fallback)
    raise OptionError(
        f"A {type(source).__name__} is not a raster. "
        "Give a path, an open dataset, an array with a transform, or a DataArray."
    )


def _band_number(choices: Table, index: int | None) -> int | None:
    if "band" not in choices:
        return index
    if not str(choices["band"]).isdecimal() or index not in (None, int(str(choices["band"]))):
        raise OptionError("Give one band number, with |band= or with -b.")
    return int(str(choices["band"]))


def _name_classes(band: Field, legend: object) -> None:
    if isinstance(legend, Mapping):
        band.class_columns = given_names(legend)
    else:
        name = parse_name(str(legend), TABLE)
        band.class_columns, band.files = read_legend(name), (*band.files, name.file)


def open_band(
    source: RasterLike,
    index: int | None,
    fallback: Fallback,
    transform: Affine | None = None,
    nodata: float | None = None,
) -> Field:
    """With all that its suffixes, or its table, ask for."""
    raster, choices = unchosen(source)
    if isinstance(raster, tuple) and len(raster) == 2 and hasattr(raster[1], "determinant"):
        raster, transform = raster
    if transform is not None and not isinstance(raster, np.ndarray | list):
        raise OptionError("transform goes only with a plain array; other rasters have their own.")
    stored: Callable[[int | None, Fallback], Field]
    if is_name(raster):
        name = _raster_name(raster)
        stored, choices = partial(_stored_band, name), {**name.options, **choices}
    else:
        refuse_choices(choices, ("band", "nodata", "legend", *TERRAINS, "footprint"), raster)
        stored, index = partial(_held_band, raster, transform), _band_number(choices, index)

    def opened(number: int | None) -> Field:
        band = stored(number, fallback)
        if "nodata" in choices and not is_name(raster):  # A file's band has read its own suffix.
            band.choose_nodata(str(choices["nodata"]))
        if nodata is not None:
            band.declare_nodata(nodata)
        return band

    band = _checked(opened(index), fallback)
    if "legend" in choices:
        _name_classes(band, choices["legend"])
    if "footprint" in choices:
        if choices["footprint"] or index or {"band", *TERRAINS} & set(choices):
            raise OptionError(f"{band.name}: |footprint takes no value, and goes by all bands.")
        others = [opened(k) for k in range(2, band.bands + 1) if k not in band.alphas]
        return Footprint([band, *others])
    if len(terrains := [suffix for suffix in TERRAINS if suffix in choices]) > 1:
        raise OptionError(f"{band.name}: give |slope or |aspect, not both.")
    return terrain_of(band, terrains[0], str(choices[terrains[0]])) if terrains else band


@contextmanager
def layer_instead(source: object, not_a_raster: NotARaster) -> Iterator[None]:
    """For trying a file as a layer. If it is neither, the error is the raster's."""
    try:
        yield
    except (DataError, OptionError) as error:
        if isinstance(error, Several) or (is_name(source) and is_layer_name(source)):
            raise
        raise not_a_raster from None
