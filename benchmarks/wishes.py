"""Scores of several terms, distances, and regions, on the large dense raster."""

import shlex
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

import best
import dense
import numpy as np
import rasterio
import study
from commands import OUTPUT, TILED, compare, write
from measure import BINMAP, WORK, heading, kept, real_file

# It decodes the inputs, and writes the first rows of our result again and again, as we write them.
REWRITE = """
import sys, numba, rasterio, geopandas
*inputs, result, copy = sys.argv[1:]
for path in inputs:
    with rasterio.Env(GDAL_CACHEMAX=64 << 20), rasterio.open(path) as file:
        for _, window in file.block_windows(1):
            file.read(1, window=window)
with rasterio.Env(GDAL_CACHEMAX=64 << 20, GDAL_NUM_THREADS="2", ZLEVEL_OVERVIEW=2):
    with rasterio.open(result) as file:
        profile, factors = file.profile | {"zlevel": 2}, file.overviews(1)
        rows = file.read(1, window=((0, 256), (0, file.width)))[None]
    with rasterio.open(copy, "w", **profile) as file:
        for top in range(0, file.height, 256):
            end = min(top + 256, file.height)
            file.write(rows[:, : end - top], window=((top, end), (0, file.width)))
    with rasterio.open(copy, "r+") as file:
        file.build_overviews(factors)
"""

TERMS = """
raster = '{land}'
where = '41..43'
[[score]]
file = '{heights}|slope'
scale = [[0, 1], [10, 0]]
weight = 40
[[score]]
file = '{heights}|aspect'
scale = [[-1, 1], [0, 0], [180, 1], [360, 0]]
weight = 20
[[score]]
file = '{roads}|distance'
scale = [['200m', 1], ['3km', 0]]
weight = 30
[[score]]
file = '{land}'
scale = {{ '41' = 1, '42' = 0.5, 'valid' = 0 }}
weight = 10
"""


def proximity(roads: Path, like: Path) -> list[str]:
    """Uncompressed files, which are GDAL's quickest."""
    with rasterio.open(like) as file:
        grid = ["-te", *file.bounds, "-tr", *file.res]
    burnt, distances = WORK / "burnt.tif", WORK / "proximity.tif"
    steps = [
        ["rm", "-f", burnt, distances],
        ["gdal_rasterize", "-q", "-burn", 1, "-ot", "Byte", *grid, roads, burnt],
        ["/usr/bin/python3", shutil.which("gdal_proximity.py"), "-q", burnt, distances],
    ]
    return ["sh", "-c", " && ".join(shlex.join(map(str, step)) for step in steps)]


def main() -> None:
    if not real_file("nlcd_2011_zion.tif"):
        return
    land, heights, roads = dense.land(dense.LARGE), study.heights(), study.roads_over(100_000)
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    words = ["fit", land, *dense.FOREST, "--size=600x300m", f"--score={roads}|distance"]
    job = "`fit` by the distance from 100,000 roads"
    compare(job, [*words, "--minimize", *OUTPUT], "GDAL", proximity(roads, land), 0.333, rounds=1)
    (terms := WORK / "terms.toml").write_text(TERMS.format(land=land, heights=heights, roads=roads))
    words = ["score", terms, "-o", result := WORK / "suitability.tif", "--overwrite"]
    peer = [sys.executable, "-c", REWRITE, land, heights, result, WORK / "copy.tif"]
    compare("`score` with four terms", words, "decoding and writing", peer, 2, 800, rounds=1)


def surface(name: str, values: Callable[[], np.ndarray]) -> Path:
    return kept(name, lambda path: write(path, values(), **dense.ALBERS, **TILED))


def regions() -> None:
    if not real_file("nlcd_2011_zion.tif"):
        return
    side, rng = dense.LARGE, np.random.default_rng(0)
    smooth = surface("smooth.tif", lambda: best.scores(side))
    noise = surface("noise.tif", lambda: rng.integers(0, 100, (side, side), np.uint8))
    flat = surface("flat.tif", lambda: np.ones((side, side), np.uint8))
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    for name, score, cells, most in (
        ("a smooth score", smooth, 400, 3),
        ("a slope", f"{study.heights()}|slope", 400, 3),
        ("noise", noise, 400, 10),
        ("a flat score", flat, 400, 10),
        ("a smooth score", smooth, 10_000, 0),
        ("a slope", f"{study.heights()}|slope", 10_000, 0),
    ):
        # The forest is too ragged for large regions, which may take shrubs too.
        land = [dense.land(side), *(dense.FOREST if cells < 1000 else ["--where", "41..52"])]
        common = [*land, "--score", score, "--top=10", *OUTPUT]
        fit = [*BINMAP, "fit", *common, f"--size={cells**0.5:g}x{cells**0.5:g}px"]
        words = ["region", *common, f"--area={cells}px"]
        compare(
            f"`region` of {cells:,} cells, on {name}", words, "`fit`", fit, most, 1000, rounds=1
        )
