"""Rasters as tiled, compressed GeoTIFFs, with exact statistics, overviews and a style."""

import shutil
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import DatasetWriter

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array, kernel, wide
from binmap_geo.options.inputs import PathLike
from binmap_geo.readers.rasters.gdal import small_cache
from binmap_geo.results import Origin, Raster
from binmap_geo.writers.class_names import write_class_names
from binmap_geo.writers.files import check_file, cut_short, output_path, publish, staging
from binmap_geo.writers.styles import raster_legend, raster_style, stage_sidecar

_TILE = 256
SIDE_FILES = (".aux.xml", ".ovr", ".msk")
_EFFORT = 2  # Of deflate. On ragged land the usual 6 is three times as slow, to save a seventh.
_OVERVIEWS_FROM = 2048  # Cells a side.


def check_raster(given: PathLike, overwrite: bool, inputs: Iterable[str]) -> Path:
    path = output_path(given, (".tif", ".tiff"))
    check_file(path, overwrite, inputs)
    for side in SIDE_FILES:
        check_file(path.with_name(path.name + side), True, ())
    return path


@kernel
def _add_counts(values: Array, counts: Array) -> None:
    """Add how often each value occurs. Those too large for `counts` go to its last entry.

    `values` is (m, n).
    """
    for i in range(len(values)):
        for start in range(0, values.shape[1], 512):
            stretch = values[i, start : start + 512]
            least = most = stretch[0]
            for j in range(stretch.size):
                least, most = min(least, stretch[j]), max(most, stretch[j])
            if most - least < 8:  # Most stretches hold a few values, each counted on vectors.
                for value in range(wide(least), wide(most) + 1):
                    wanted, count = values.dtype.type(value), np.uint16(0)
                    for j in range(stretch.size):
                        count = np.uint16(count + np.uint16(stretch[j] == wanted))
                    counts[min(value, counts.size - 1)] += count
            else:
                for j in range(stretch.size):
                    counts[min(wide(stretch[j]), counts.size - 1)] += 1


@kernel
def _add_moments(values: Array, moments: Array) -> None:
    """Add (m, n) `values` that are not NaN to the (6, n) `moments` of each column.

    Those are the least, the greatest, the count, and the sum and the sum of squares of each
    value's difference from the last row.
    """
    lows, highs, counts = moments[0], moments[1], moments[2]
    sums, squares, origins = moments[3], moments[4], moments[5]
    for i in range(len(values)):
        row = values[i]
        for j in range(row.size):
            lows[j], highs[j] = np.fmin(lows[j], row[j]), np.fmax(highs[j], row[j])
        for j in range(row.size):
            difference, is_known = row[j] - origins[j], row[j] == row[j]
            difference = difference if is_known else 0.0
            counts[j] += is_known
            sums[j] += difference
            squares[j] += difference * difference


class _Statistics(NamedTuple):
    minimum: float
    maximum: float
    mean: float
    stddev: float
    cells: float


class _Wholes:
    """Counts of whole numbers."""

    def __init__(self, raster: Raster) -> None:
        # No level or side exceeds the shorter side by more than the frame. Nodata may.
        self._nodata = int(raster.nodata)
        most = self._nodata if raster.names else min(raster.window[2:]) + 3
        self._counts = np.zeros(most + 1, np.int64)

    def add(self, values: Array) -> None:
        _add_counts(values, self._counts)

    def statistics(self) -> _Statistics | None:
        counts = self._counts
        counts[min(self._nodata, counts.size - 1)] = 0
        if not len(held := np.flatnonzero(counts)):
            return None
        mean = np.average(held, weights=counts[held])
        spread = np.average((held - mean) ** 2, weights=counts[held]) ** 0.5
        return _Statistics(*map(float, (held[0], held[-1], mean, spread, counts.sum())))


class _Reals:
    def __init__(self, raster: Raster) -> None:
        self._moments = np.zeros((6, raster.window.cols))
        self._moments[:2] = np.nan

    def add(self, values: Array) -> None:
        if not self._moments[2].any():  # Counted from one of their own, squares do not cancel.
            self._moments[5] = np.nan_to_num(np.fmin.reduce(values, axis=None))
        _add_moments(values, self._moments)

    def statistics(self) -> _Statistics | None:
        lows, highs, _, _, _, origins = self._moments
        count, total, squares = self._moments[2:5].sum(axis=1).tolist()
        if not count:
            return None
        spread = max(squares / count - (total / count) ** 2, 0) ** 0.5
        ends = float(np.nanmin(lows)), float(np.nanmax(highs))
        return _Statistics(*ends, float(origins[0]) + total / count, spread, count)


def _tile_rows(raster: Raster) -> Iterator[tuple[Window, Array]]:
    """Whole rows of tiles. A compressed tile that is written twice takes twice the space."""
    whole = Window(0, 0, raster.window.rows, raster.window.cols)
    waiting: dict[Window, tuple[Array, int]] = {}
    for strip, values in raster.strips:
        strip = strip.moved(-raster.window.row, -raster.window.col)
        for tiles in (tiles.clipped(whole) for tiles in strip.tiles(_TILE, whole.cols)):
            if (part := tiles.clipped(strip)) == tiles and values.dtype == raster.dtype:
                yield tiles, values[part.slices(strip)[0]]
                continue
            rows, filled = waiting.pop(tiles, None) or (np.empty(tiles[2:], raster.dtype), 0)
            rows[part.slices(tiles)] = values[part.slices(strip)]
            if filled + part.rows == tiles.rows:
                yield tiles, rows
            else:
                waiting[tiles] = rows, filled + part.rows


def _fill(file: DatasetWriter, raster: Raster, origin: Origin) -> tuple[float, float]:
    """Write everything, and return the least and the greatest value."""
    values_seen = _Reals(raster) if raster.dtype.kind == "f" else _Wholes(raster)
    if raster.kind in ("mask", "coverage"):  # For programs that do not read QGIS's styles.
        legend = raster_legend(raster.kind, 1)
        file.write_colormap(1, {value: tuple(bytes.fromhex(c[1:])) for value, c, _ in legend})
    for tiles, values in _tile_rows(raster):
        values_seen.add(values)
        file.write(values[None], window=((tiles.row, tiles.bottom), (0, tiles.cols)))
    file.update_tags(BINMAP=origin.to_json())
    if not (found := values_seen.statistics()):
        return 0, 0
    tags = found._asdict()
    tags["valid_percent"] = 100 * tags.pop("cells") / (file.height * file.width)
    file.update_tags(1, **{f"STATISTICS_{name.upper()}": value for name, value in tags.items()})
    return found.minimum, found.maximum


def check_whole(made: Path, path: Path, **level: int) -> None:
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
        check_whole(made, path, overview_level=level)


def write_raster(raster: Raster, path: Path, origin: Origin, threads: int) -> None:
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
        "zlevel": _EFFORT,
        "bigtiff": "if_safer",
    }
    gdal = rasterio.Env(
        GDAL_NUM_THREADS=str(threads), GDAL_TIFF_OVR_BLOCKSIZE=_TILE, ZLEVEL_OVERVIEW=_EFFORT
    )
    with staging(path) as folder, gdal, small_cache([]), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        made = folder / "made.tif"
        with rasterio.open(made, "w", **profile) as file:
            ends = _fill(file, raster, origin)
        check_whole(made, path)
        if (side := max(grid.rows, grid.cols)) > _OVERVIEWS_FROM:
            _add_overviews(made, path, side)
        names = raster.names() if raster.names else {}
        write_class_names([names], 1, made.with_name(f"{made.name}.aux.xml"))
        stage_sidecar(raster_style(raster.kind, ends, origin, names), made, path)
        publish(made, path, [path.suffix + old for old in SIDE_FILES])
