"""Whatever a caller gives as a raster, as a Field."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from affine import Affine

from binmap_geo.errors import DataError, OptionError, log
from binmap_geo.geo.crs import Fallback
from binmap_geo.options.inputs import PathLike, RasterLike
from binmap_geo.readers.archives import NoSuchData, Several
from binmap_geo.readers.files import is_local
from binmap_geo.readers.names import RASTER, TABLE, Name, is_layer_name, is_name, parse_name
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.footprint import Footprint
from binmap_geo.readers.rasters.gdal import DatasetBand, FileBand
from binmap_geo.readers.rasters.legends import read_legend
from binmap_geo.readers.rasters.memory import array_band, xarray_band
from binmap_geo.readers.rasters.slope import slope_of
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


def _checked(band: Field, nodata: float | None, fallback: Fallback) -> Field:
    if nodata is not None:
        band.declare_nodata(nodata)
    grid = band.grid
    if grid.crs and grid.crs.is_geographic:  # A projected world map has corners off the Earth.
        corners = np.reshape(grid.bounds(), (2, 2))
        crs = fallback.possible(band.name, grid.crs, corners, grid.steps[1] / 2)
        band.grid = replace(grid, crs=crs)
    if 0 < band.grid.lap_cols < band.grid.cols:
        log.info(f"{band.name} goes more than once round the Earth. Its first lap is used.")
        band.grid = replace(band.grid, cols=band.grid.lap_cols)
    return band


def _named_band(name: Name, index: int | None, fallback: Fallback, nodata: float | None) -> Field:
    """With all that its suffixes ask for."""
    band, choices = _checked(_stored_band(name, index, fallback), nodata, fallback), name.options
    if "legend" in choices:
        legend = parse_name(choices["legend"], TABLE)
        band.class_columns, band.files = read_legend(legend), (*band.files, legend.file)
    if "footprint" in choices:
        if choices["footprint"] or index or {"band", "slope"} & set(choices):
            raise OptionError(f"{band.name}: |footprint takes no value, and goes by all bands.")
        numbers = [k for k in range(2, band.bands + 1) if k not in band.alphas]
        others = [_stored_band(name, k, fallback) for k in numbers]
        for other in others if nodata is not None else ():
            other.declare_nodata(band.nodata[-1])
        return Footprint([band, *others])
    return slope_of(band, choices["slope"]) if "slope" in choices else band


def open_band(
    source: RasterLike,
    index: int | None,
    fallback: Fallback,
    transform: Affine | None = None,
    nodata: float | None = None,
) -> Field:
    if isinstance(source, tuple) and len(source) == 2 and hasattr(source[1], "determinant"):
        source, transform = source
    is_array = isinstance(source, np.ndarray | list)
    if transform is not None and not is_array:
        raise OptionError("transform goes only with a plain array; other rasters have their own.")
    band: Field
    if is_name(source):
        return _named_band(_raster_name(source), index, fallback, nodata)
    if is_array:
        band = array_band(source, index, transform, fallback)
    elif hasattr(source, "read_masks"):
        name = os.path.basename(without_secrets(str(getattr(source, "name", ""))))
        band = DatasetBand(source, 1 if index is None else index, name, fallback)
    elif hasattr(source, "dims") and hasattr(source, "dtype"):
        band = xarray_band(source, index, fallback)
    else:
        raise OptionError(
            f"A {type(source).__name__} is not a raster. "
            "Give a path, an open dataset, an array with a transform, or a DataArray."
        )
    return _checked(band, nodata, fallback)


@contextmanager
def layer_instead(source: object, not_a_raster: NotARaster) -> Iterator[None]:
    """For trying a file as a layer. If it is neither, the error is the raster's."""
    try:
        yield
    except (DataError, OptionError) as error:
        if isinstance(error, Several) or (is_name(source) and is_layer_name(source)):
            raise
        raise not_a_raster from None
