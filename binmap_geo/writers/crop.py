"""A window of a raster with all its bands, as a GeoTIFF whose values are unchanged."""

import warnings
from contextlib import suppress
from pathlib import Path

import rasterio
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import DatasetReader, DatasetWriter

from binmap_geo.core.cells import Window
from binmap_geo.geo.grid import Grid
from binmap_geo.readers.rasters.gdal import DatasetBand
from binmap_geo.results import Origin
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


def write_crop(band: DatasetBand, window: Window, grid: Grid, path: Path, origin: Origin) -> None:
    """`window` is on the band's own grid, and `grid` is that of the result."""
    with band.opened() as source, staging(path) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        profile = {
            "height": grid.rows,
            "width": grid.cols,
            "crs": grid.crs and grid.crs.to_wkt(),
            "transform": grid.transform,
            "count": source.count,
            "dtype": source.dtypes[0],
            "nodata": source.nodata,
            "tiled": True,
            "compress": "deflate",
            "bigtiff": "if_safer",
        }
        masked = source.mask_flag_enums[0] == [MaskFlags.per_dataset]
        with rasterio.open(folder / path.name, "w", "GTiff", **profile) as file:
            _describe(source, file)
            file.update_tags(BINMAP=origin.to_json())
            for strip in window.strips(_TILE):
                # On a global raster, the window may run over the seam.
                for part, (_, cols) in band.grid.placed(strip):
                    taken = (part.row, part.bottom), (part.col, part.right)
                    put = (part.row - window.row, part.bottom - window.row), (cols.start, cols.stop)
                    file.write(source.read(window=taken), window=put)
                    if masked:
                        file.write_mask(source.read_masks(1, window=taken), window=put)
        check_whole(folder / path.name, path)
        publish(folder / path.name, path, [path.name + side for side in SIDE_FILES])
