"""Whole commands, from start to exit, each beside a baseline from the same run."""

import sys
from pathlib import Path
from typing import Any

import geopandas
import inputs
import numpy as np
import rasterio
import shapely
from affine import Affine
from measure import BINMAP, WORK, against, duration, heading, in_turn, real_file, row, timed

import binmap_geo as bg

TILE = "worldcover_2021_N00E006.tif"
GRID = {"crs": "EPSG:32632", "transform": Affine(10, 0, 400_000, 0, -10, 5_500_000)}
TILED = {"tiled": True, "blockxsize": 512, "blockysize": 512}
OUTPUT = ["-o", WORK / "sites.gpkg", "--overwrite"]

# A small cache makes this quicker than GDAL's default would, and so a harder baseline.
DECODE = """
import sys, numba, rasterio, geopandas
for path in sys.argv[1:]:
    with rasterio.Env(GDAL_CACHEMAX=64 << 20), rasterio.open(path) as file:
        for _, window in file.block_windows(1):
            file.read(1, window=window)
"""


def decoding(*rasters: Path) -> list[Any]:
    return [sys.executable, "-c", DECODE, *rasters]


def write(name: str | Path, cells: np.ndarray, **profile: Any) -> Path:
    shape = {"count": 1, "height": len(cells), "width": cells.shape[1], "dtype": cells.dtype}
    with rasterio.open(WORK / name, "w", compress="deflate", **shape, **GRID | profile) as file:
        file.write(cells[None])
    return WORK / name


def compare(
    job: str,
    words: list[Any],
    baseline: str,
    other: list[Any],
    most: float = 0,
    memory: float = 0,
    rounds: int = 3,
) -> None:
    ours, theirs = in_turn([*BINMAP, *words], other, rounds=rounds)
    ratio = against(ours.seconds / theirs.seconds, "×", most=most)
    peak = against(ours.megabytes, " MB", most=memory)
    row(job, duration(ours.seconds), f"{baseline}, {duration(theirs.seconds)}", ratio, peak)


def on_the_tile(tile: Path) -> None:
    decode = decoding(tile)
    levels = ["-o", WORK / "levels.tif", "--overwrite"]
    for words, rule, output, most, memory in (
        ("square", "80", OUTPUT, 1.6, 500),
        ("diamond", "80", OUTPUT, 2, 500),
        ("rectangle", "80", OUTPUT, 2, 500),
        ("rectangle --setback 100m", "80", OUTPUT, 0, 800),
        ("rectangle --top 10", "80", OUTPUT, 0, 800),
        ("depth", "10..60", levels, 0, 1000),
    ):
        command = [*words.split(), tile, "--where", rule, *output]
        compare(f"WorldCover: `{words} --where {rule}`", command, "decoding", decode, most, memory)


def with_options(job: str, plain: list[Any], options: list[Any], most: float) -> None:
    words = [*plain, *OUTPUT]
    compare(job, [*words, *options], "without", [*BINMAP, *words], most)


def parcels() -> None:
    raster = write("parcelled.tif", inputs.patchy(10_000)[:5000], **TILED)
    col, line = np.meshgrid(np.arange(101) * 100.0, np.arange(51) * 100.0)
    corners = np.dstack(GRID["transform"] @ (col, line))
    corners += np.random.default_rng(0).uniform(-150, 150, corners.shape)
    rings = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], 2)
    shapes = shapely.polygons(rings.reshape(-1, 4, 2))
    geopandas.GeoSeries(shapes, crs=GRID["crs"]).to_file(WORK / "parcels.fgb")
    zones = ["--per-zone", WORK / "parcels.fgb"]
    with_options("`rectangle --per-zone`, 5,000 parcels", ["rectangle", raster], zones, 5)


def points() -> None:
    commands = []
    for count in (1_000_000, 100_000):
        xy = inputs.uniform_points(count) * 1e5 + (4e5, 5e6)
        np.savetxt(WORK / f"{count}.csv", xy, "%.3f", ",", header="x,y", comments="")
        commands.append(["empty", WORK / f"{count}.csv", "--src-crs", GRID["crs"], *OUTPUT])
    compare("`empty`, a million points", commands[0], "100,000", [*BINMAP, *commands[1]], 15)


def main() -> None:
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    if tile := real_file(TILE):
        on_the_tile(tile)
        folder = tile.parent
        rules = ["--and", folder / "dem_aachen.tif", "<300", "--setback", "100m"]
        rules += ["--avoid", f"{folder}/roads_aachen.shp@50m"]
        rules += ["--avoid", f"{folder}/natura2000_aachen.shp@300m"]
        for job, name, rule, options, most in (
            ("Aachen: `rectangle` with four inputs", "corine_aachen", "12..22", rules, 2),
            (
                "New Guinea: `rectangle --top 100`",
                "cci_landcover_2015_new_guinea",
                "2",
                ["--top=100"],
                3,
            ),
            (
                "Flanders: `rectangle --angle any`",
                "corine_2018_flanders",
                "12..22",
                ["--angle=any"],
                5,
            ),
            (
                "Flanders: `rectangle --angle any --top 100 --spacing 20km`",
                "corine_2018_flanders",
                "12..22",
                ["--angle=any", "--top=100", "--spacing=20km"],
                0,
            ),
        ):
            with_options(job, ["rectangle", folder / f"{name}.tif", "--where", rule], options, most)
        fit = ["fit", folder / "corine_2018_flanders.tif", "--where=12..22", "--size=1000x500m"]
        with_options("Flanders: `fit --angle any`", fit, ["--angle=any"], 5)
    parcels()
    points()


def scaling() -> None:
    """Ten times the rows at the same width, so that memory should not grow."""
    heading("Storage", "Command", "40 M cells", "400 M cells", "Ratio (target)", "Peak memory")
    small = inputs.patchy(10_000)[:4000]
    for storage, dtype in (
        ("tiles", "uint8"),
        ("one-row strips", "uint8"),
        ("a single strip", "uint8"),
        ("tiles", "float32"),
    ):
        files = []
        for repeats in (1, 10):
            cells = np.tile(small, (repeats, 1)).astype(dtype)
            rows = {"one-row strips": 1, "a single strip": len(cells)}.get(storage)
            files.append(
                write(f"{repeats}.tif", cells, **({"blockysize": rows} if rows else TILED))
            )
        for name in ("square", "diamond", "rectangle"):
            search = getattr(bg, f"largest_{name}s")
            # Timed in this process, or start-up would hide the growth.
            few, many = (timed(lambda f=f, s=search: s(bg.read_mask(f)))[0] for f in files)
            runs = in_turn(*([*BINMAP, name, file] for file in files), rounds=1)
            peaks = " → ".join(f"{run.megabytes:.0f}" for run in runs) + " MB"
            ratio = against(many / few, "×", most=11)
            row(f"{dtype}, {storage}", f"`{name}`", duration(few), duration(many), ratio, peaks)
