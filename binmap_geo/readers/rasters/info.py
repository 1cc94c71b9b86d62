"""What a raster holds, to help choose a rule."""

from collections.abc import Iterable
from typing import NotRequired, TypedDict

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array, kernel
from binmap_geo.errors import warn
from binmap_geo.geo.crs import Fallback, parse_crs
from binmap_geo.geo.grid import crs_name
from binmap_geo.options.commands import Info
from binmap_geo.progress import track
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.gdal import small_cache
from binmap_geo.readers.rasters.sources import open_band

MAX_CLASSES = 256
PERCENTILES = (0, 1, 5, 25, 50, 75, 95, 99, 100)
_SAMPLE = 5_000_000  # Percentiles of larger rasters come from about this many cells.


class ClassInfo(TypedDict):
    value: float
    name: str | None
    cells: int
    area_m2: float | None


class _Values(TypedDict):
    cells_with_data: int
    classes: NotRequired[list[ClassInfo]]  # If it holds a few whole numbers,
    percentiles: NotRequired[dict[str, float]]  # and otherwise these.


class RasterInfo(_Values):
    name: str
    rows: int
    cols: int
    bands: int
    dtype: str
    units: str | None
    crs: str | None
    bounds: list[float]
    cell_width_m: float | None
    cell_height_m: float | None
    nodata: list[float | str]  # "nan" and "inf" are text, as JSON has no such numbers.
    scale: float
    offset: float


@kernel
def _add_classes(
    values: Array, known: Array, row_areas: Array, classes: Array, totals: Array, count: int
) -> int:
    """Count (m, n) `values` where they are `known`, in rows of (m,) `row_areas`.

    The first `count` of the (k,) `classes` are in use, and `totals` is their (k, 2) cells and area.
    Returns the new count, or -1 if there is no room.
    """
    for i in range(values.shape[0]):
        j = 0
        while j < values.shape[1]:
            start, value = j, values[i, j]
            j += 1
            while j < values.shape[1] and values[i, j] == value and known[i, j] == known[i, start]:
                j += 1
            if known[i, start]:
                k = 0
                while k < count and classes[k] != value:
                    k += 1
                if k == classes.size:
                    return -1
                classes[k], count = value, max(count, k + 1)
                totals[k, 0] += j - start
                totals[k, 1] += (j - start) * row_areas[i]
    return count


def _survey(band: Field, chunks: Iterable[Window]) -> tuple[_Values, set[str]]:
    """With any warnings."""
    grid = band.grid
    row_areas = np.diff(grid.ground.areas) if grid.ground else np.zeros(grid.rows)
    classes, totals, count = np.zeros(MAX_CLASSES, band.dtype), np.zeros((MAX_CLASSES, 2)), 0
    stride = -(-grid.rows * grid.cols // _SAMPLE)
    cells, samples, extremes, notes = 0, [], [], set()
    for chunk in chunks:
        values, masked = band.read(chunk)
        known = band.has_data(values, masked)
        if count >= 0:
            count = _add_classes(values, known, row_areas[chunk.row :], classes, totals, count)
        if (data := values[known]).size:
            cells += data.size
            samples.append(data[::stride].copy())
            extremes += [data.min(), data.max()]
            notes |= band.sentinel_warnings(data[None])

    def shown(stored: float) -> float:
        if (band.scale, band.offset) != (1, 0):
            return float(f"{float(stored) * band.scale + band.offset:.12g}")
        return int(stored) if stored % 1 == 0 else float(str(stored))

    found: _Values = {"cells_with_data": cells}
    if count >= 0 and (classes % 1 == 0).all():
        names = band.class_columns[0] if band.class_columns else {}
        found["classes"] = [
            {
                "value": shown(classes[k]),
                "name": names.get(int(classes[k])),
                "cells": int(totals[k, 0]),
                "area_m2": float(totals[k, 1]) if grid.ground else None,
            }
            for k in np.argsort(classes[:count])
        ]
    else:
        levels = np.percentile(np.concatenate(samples), PERCENTILES, method="nearest")
        levels[0], levels[-1] = min(extremes), max(extremes)
        found["percentiles"] = dict(
            zip(map(str, PERCENTILES), sorted(map(shown, levels)), strict=True)
        )
    return found, notes


def values_held(band: Field) -> str:
    """A short account for a warning. A large raster is sampled."""
    chunks = list(band.chunks(band.grid.whole))
    sampled = chunks[:: max(1, len(chunks) // 32) | 1]
    found, _ = _survey(band, sampled)
    band.close()
    subject = band.name if sampled == chunks else f"A sample of {band.name}"
    if "percentiles" in found:
        levels = found["percentiles"]
        return f"{subject} holds values from {levels['0']:.6g} to {levels['100']:.6g}."
    listed = [f"{c['value']}" + (f" ({c['name']})" if c["name"] else "") for c in found["classes"]]
    if len(listed) > 45:
        listed = [*listed[:20], "…", *listed[-5:]]
    held = f"{subject} holds {', '.join(listed) or 'only nodata'}."
    if 0 in band.nodata:
        return f'{held} It declares 0 as nodata; if that is data, add "|nodata=none" to its name.'
    return held


def describe(given: Info) -> RasterInfo:
    fallback = Fallback(parse_crs(given.src_crs, "--src-crs"))
    band = open_band(given.source, given.bidx, fallback, given.transform, given.nodata)
    fallback.warn_if_idle()
    grid, chunks = band.grid, list(band.chunks(band.grid.whole))
    with small_cache([band]):
        found, notes = _survey(band, track(chunks, len(chunks), "Reading"))
    for note in sorted(notes):
        warn(note)
    middle, ground = grid.rows // 2, grid.ground
    return {
        "name": band.name,
        "rows": grid.rows,
        "cols": grid.cols,
        "bands": band.bands,
        "dtype": band.dtype.name,
        "units": band.units or None,
        "crs": crs_name(grid.crs) if grid.crs else None,
        "bounds": list(grid.bounds()),
        "cell_width_m": float(ground.row_widths[middle]) if ground else None,
        "cell_height_m": float(np.diff(ground.ys)[middle]) if ground else None,
        "nodata": [float(value) if np.isfinite(value) else str(value) for value in band.nodata],
        "scale": band.scale,
        "offset": band.offset,
        **found,
    }
