"""Whatever a caller gives as a raster, as a Field."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from affine import Affine

from binmap_geo.errors import DataError, OptionError, log
from binmap_geo.geo.crs import Fallback
from binmap_geo.options.inputs import RasterLike
from binmap_geo.readers.archives import Several
from binmap_geo.readers.names import is_layer_name, is_name
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.footprint import Footprint
from binmap_geo.readers.rasters.gdal import DatasetBand, FileBand
from binmap_geo.readers.rasters.memory import array_band, xarray_band
from binmap_geo.readers.rasters.slope import Slope
from binmap_geo.redact import without_secrets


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
    if is_array:
        band = array_band(source, index, transform, fallback)
    elif is_name(source):
        band = FileBand(source, index, fallback)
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
    if nodata is not None:
        band.declare_nodata(nodata)
    grid = band.grid
    if grid.crs and grid.crs.is_geographic:  # A projected world map has corners off the Earth.
        corners = np.reshape(grid.bounds(), (2, 2))
        crs = fallback.possible(band.name, grid.crs, corners, grid.steps[1] / 2)
        band.grid = replace(grid, crs=crs)
    if 0 < band.grid.turn < band.grid.cols:
        log.info(f"{band.name} goes more than once round the Earth. Its first turn is used.")
        band.grid = replace(band.grid, cols=band.grid.turn)
    if isinstance(band, FileBand) and "footprint" in band.choices:
        if band.choices["footprint"] or index or {"band", "slope"} & set(band.choices):
            raise OptionError(f"{band.name}: |footprint takes no value, and goes by all bands.")
        assert is_name(source)
        others = [k for k in range(2, band.bands + 1) if k not in band.alphas]
        bands: list[Field] = [band, *(FileBand(source, k, fallback) for k in others)]
        for other in bands[1:] if nodata is not None else ():
            other.declare_nodata(band.nodata[-1])
        return Footprint(bands)
    if isinstance(band, FileBand) and "slope" in band.choices:
        return Slope(band, band.choices["slope"])
    return band


@contextmanager
def layer_instead(source: object, not_a_raster: NotARaster) -> Iterator[None]:
    """For trying a file as a layer. If it is neither, the error is the raster's."""
    try:
        yield
    except (DataError, OptionError) as error:
        if isinstance(error, Several) or (is_name(source) and is_layer_name(source)):
            raise
        raise not_a_raster from None
