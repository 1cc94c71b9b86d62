"""A window of a raster with all its bands, as a GeoTIFF whose values are unchanged."""

import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import cast

import numpy as np
import rasterio
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import DatasetReader, DatasetWriter

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.grid import Grid
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.gdal import DatasetBand
from binmap_geo.readers.rasters.mosaic import Mosaic
from binmap_geo.results import Origin
from binmap_geo.writers.class_names import write_class_names
from binmap_geo.writers.files import publish, staging
from binmap_geo.writers.geotiff import SIDE_FILES, check_whole

_TILE = 256


def _describe(source: DatasetReader, file: DatasetWriter) -> None:
    for name in ("colorinterp", "descriptions", "scales", "offsets", "units"):
        setattr(file, name, getattr(source, name))
    for band in (0, *source.indexes):
        tags = source.tags(band).items()
        file.update_tags(band, **{k: v for k, v in tags if not k.startswith("STATISTICS_")})
    with suppress(ValueError):  # It has no palette.
        file.write_colormap(1, source.colormap(1))


def _copied(tile: DatasetBand, window: Window) -> tuple[Array, Array | None]:
    """All its bands, and the mask that they share if they have one."""
    box = (window.row, window.bottom), (window.col, window.right)
    with tile.opened() as source:
        masked = source.mask_flag_enums[0] == [MaskFlags.per_dataset]
        return source.read(window=box), source.read_masks(1, window=box) if masked else None


def _stored(band: Field, window: Window) -> tuple[Array, Array | None]:
    """In a mosaic, each cell comes from the tile that gave the search its value."""
    if not isinstance(band, Mosaic):
        return _copied(cast(DatasetBand, band), window)
    values = np.zeros((band.bands, window.rows, window.cols), band.dtype)
    for tile, part, (rows, cols) in band.parts(window):
        known = tile.has_data(*tile.read(part))
        np.copyto(values[:, rows, cols], _copied(cast(DatasetBand, tile), part)[0], where=known)
    return values, None


def write_crop(band: Field, window: Window, grid: Grid, path: Path, origin: Origin) -> None:
    """`band` is of a dataset, or a mosaic of such. `window` is on its grid, and `grid` is new."""
    first = cast(DatasetBand, band.tiles[0] if isinstance(band, Mosaic) else band)
    with staging(path) as folder, warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with first.opened() as source:
            profile = {
                "height": grid.rows,
                "width": grid.cols,
                "crs": grid.crs and grid.crs.to_wkt(),
                "transform": grid.transform,
                "count": source.count,
                "dtype": source.dtypes[0] if band is first else band.dtype,
                "nodata": source.nodata if band is first or band.nodata else None,
                "tiled": True,
                "compress": "deflate",
                "bigtiff": "if_safer",
            }
            file = stack.enter_context(rasterio.open(folder / "made.tif", "w", "GTiff", **profile))
            _describe(source, file)
        file.update_tags(BINMAP=origin.to_json())
        for strip in window.strips(_TILE):
            # On a global raster, the window may run over the seam.
            for part, (_, cols) in band.grid.placed(strip):
                put = (part.row - window.row, part.bottom - window.row), (cols.start, cols.stop)
                values, mask = _stored(band, part)
                file.write(values, window=put)
                if mask is not None:
                    file.write_mask(mask, window=put)
        stack.close()
        write_class_names(band.class_columns, first.index, folder / "made.tif.aux.xml")
        check_whole(folder / "made.tif", path)
        publish(folder / "made.tif", path, [path.suffix + side for side in SIDE_FILES])
