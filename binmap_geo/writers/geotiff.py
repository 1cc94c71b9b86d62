"""Rasters as tiled, compressed GeoTIFFs, with exact statistics, overviews and a style."""

import json
import shutil
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array, kernel, wide
from binmap_geo.readers.raster import small_cache
from binmap_geo.results import Raster
from binmap_geo.writers.files import check_file, cut_short, output_path, publish, staging
from binmap_geo.writers.styles import raster_legend, raster_style, stage_sidecar

_TILE = 256
_OVERVIEWS_FROM = 2048  # Cells a side.


def check_raster(given: Any, overwrite: bool, inputs: Iterable[str]) -> Path:
    path = output_path(given, (".tif", ".tiff"))
    check_file(path, overwrite, inputs)
    return path


@kernel
def _add_statistics(values: Array, nodata: int, totals: Array) -> None:
    """`totals` holds the count, sum, sum of squares, least and greatest."""
    for i in range(len(values)):
        for start in range(0, values.shape[1], 512):
            stretch = values[i, start : start + 512]
            least = most = stretch[0]
            for j in range(stretch.size):
                least, most = min(least, stretch[j]), max(most, stretch[j])
            # Most stretches hold one value, and count in one step.
            weight = stretch.size if least == most else 1
            count = total = squares = 0
            low, high = 1 << 40, 0
            for j in range(stretch.size // weight):
                value = wide(stretch[j])
                if value != nodata:
                    count, total, squares = count + 1, total + value, squares + value * value
                    low, high = min(low, value), max(high, value)
            totals[0] += count * weight
            totals[1] += total * weight
            totals[2] += squares * weight
            totals[3], totals[4] = min(totals[3], low), max(totals[4], high)


def _statistics(totals: Array, cells: int) -> dict[str, float]:
    count, total, squares, least, most = totals.tolist()
    if not count:
        return {}
    mean = total / count
    spread = max(squares / count - mean**2, 0) ** 0.5
    values = least, most, mean, spread, 100 * count / cells
    names = "MINIMUM", "MAXIMUM", "MEAN", "STDDEV", "VALID_PERCENT"
    return {f"STATISTICS_{name}": value for name, value in zip(names, values, strict=True)}


def _tile_rows(raster: Raster) -> Iterator[tuple[Window, Array]]:
    """Whole rows of tiles. A compressed tile that is written twice takes twice the space."""
    whole = Window(0, 0, raster.window.rows, raster.window.cols)
    waiting: dict[Window, tuple[Array, int]] = {}
    for strip, values in raster.strips:
        strip = strip.moved(-raster.window.row, -raster.window.col)
        for tiles in (tiles.clipped(whole) for tiles in strip.tiles(_TILE, whole.cols)):
            part = tiles.clipped(strip)
            rows, filled = waiting.pop(tiles, None) or (np.empty(tiles[2:], raster.dtype), 0)
            rows[part.slices(tiles)] = values[part.slices(strip)]
            if filled + part.rows == tiles.rows:
                yield tiles, rows
            else:
                waiting[tiles] = rows, filled + part.rows


def _fill(file: Any, raster: Raster, origin: dict[str, Any]) -> int:
    """Write everything, and return the greatest value."""
    totals = np.array([0, 0, 0, np.inf, 0])
    if raster.kind in ("mask", "coverage"):  # For programs that do not read QGIS's styles.
        legend = raster_legend(raster.kind, 1)
        file.write_colormap(1, {value: tuple(bytes.fromhex(c[1:])) for value, c, _ in legend})
    for tiles, values in _tile_rows(raster):
        _add_statistics(values, raster.nodata, totals)
        file.write(values[None], window=((tiles.row, tiles.bottom), (0, tiles.cols)))
    file.update_tags(BINMAP=json.dumps(origin))
    file.update_tags(1, **_statistics(totals, file.height * file.width))
    return int(totals[4])


def _check_whole(made: Path, path: Path, **level: int) -> None:
    """GDAL does not report a disk that fills while it writes, so look for every tile."""
    size = made.stat().st_size
    with rasterio.open(made, **level) as file:
        for (row, col), _ in file.block_windows(1):
            start, length = (
                int(file.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", bidx=1) or 0)
                for item in ("OFFSET", "SIZE")
            )
            if not length or start + length > size:
                raise cut_short(path)


def _add_overviews(made: Path, path: Path, side: int) -> None:
    # They take less room than the raster, and GDAL can crash if it runs out.
    if shutil.disk_usage(made).free < made.stat().st_size:
        raise cut_short(path)
    factors = [2**k for k in range(1, (side // _TILE).bit_length())]
    with rasterio.open(made, "r+") as file:
        file.build_overviews(factors)
    for level in range(len(factors)):
        _check_whole(made, path, overview_level=level)


def write_raster(raster: Raster, path: Path, origin: dict[str, Any], threads: int) -> None:
    """`path` comes from `check_raster`."""
    grid = raster.grid.part(raster.window)
    profile = {
        "driver": "GTiff",
        "height": grid.rows,
        "width": grid.cols,
        "count": 1,
        "dtype": raster.dtype,
        "nodata": raster.nodata,
        "crs": grid.crs and grid.crs.to_wkt(),
        "transform": grid.transform,
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "compress": "deflate",
        "bigtiff": "if_safer",
    }
    gdal = rasterio.Env(GDAL_NUM_THREADS=str(threads), GDAL_TIFF_OVR_BLOCKSIZE=_TILE)
    with staging(path) as folder, gdal, small_cache([]), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        made = folder / "made.tif"
        with rasterio.open(made, "w", **profile) as file:
            largest = _fill(file, raster, origin)
        _check_whole(made, path)
        if (side := max(grid.rows, grid.cols)) > _OVERVIEWS_FROM:
            _add_overviews(made, path, side)
        stage_sidecar(raster_style(raster.kind, largest, origin), made, path)
        publish(made, path, [path.suffix + old for old in (".aux.xml", ".ovr", ".msk")])
