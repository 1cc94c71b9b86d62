"""An answer for each of many parcels, on the dense raster."""

import math
from pathlib import Path

import dense
import geopandas
import numpy as np
import shapely
from commands import OUTPUT, compare, decoding
from measure import heading, kept, real_file


def parcels(count: int, cells: int) -> Path:
    """Four-sided ones that cover a raster of so many cells a side."""

    def make(path: Path) -> None:
        side = math.ceil(math.sqrt(count))
        corners = np.dstack(np.meshgrid(*[np.linspace(0, cells, side + 1)] * 2))
        corners += np.random.default_rng(0).uniform(-0.2, 0.2, corners.shape) * cells / side
        xy = np.dstack(dense.ALBERS["transform"] @ (corners[..., 0], corners[..., 1]))
        rings = np.stack([xy[:-1, :-1], xy[:-1, 1:], xy[1:, 1:], xy[1:, :-1]], 2)
        shapes = shapely.polygons(rings.reshape(-1, 4, 2)[:count])
        numbers = {"parcel": np.arange(count)}
        geopandas.GeoDataFrame(numbers, geometry=shapes, crs=dense.ALBERS["crs"]).to_file(path)

    return kept(f"parcels{count}.gpkg", make)


def main() -> None:
    if not real_file("nlcd_2011_zion.tif"):
        return
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    for count, size, more, most, memory in (
        (100_000, dense.SMALL, [], 5, 0),
        (10_000, dense.SMALL, ["--angle=any"], 25, 0),
        (1_000_000, dense.LARGE, [], 0, 1500),
    ):
        land, job = dense.land(size), " ".join([f"{count:,} parcels: `rectangle", *more]) + "`"
        words = ["rectangle", land, *dense.FOREST, "--per-zone", parcels(count, size), *more]
        compare(job, [*words, *OUTPUT], "decoding", decoding(land), most, memory, rounds=1)
