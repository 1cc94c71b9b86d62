"""Whole jobs on dense, ragged land: Zion's forest, mirrored to the size of a country."""

import sys
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from commands import OUTPUT, TILED, compare, decoding, with_options, write
from measure import WORK, heading, kept, real_file

LARGE, SMALL = 20_000, 6_324
FOREST = ["--where", "41..43"]
ALBERS = {"crs": "EPSG:5070", "transform": Affine(30, 0, -1_500_000, 0, -30, 2_000_000)}

SHAPES = """
import sys, numba, rasterio.features, geopandas
with rasterio.open(sys.argv[1]) as file:
    values = file.read(1)
forest = (values >= 41) & (values <= 43)
print(sum(1 for _ in rasterio.features.shapes(forest.view("uint8"), forest)))
"""


def mirrored(name: str, size: int) -> np.ndarray:
    with rasterio.open(real_file(name)) as file:
        cells = file.read(1)
    return np.pad(cells, [(0, size - side) for side in cells.shape], "symmetric")


def land(size: int) -> Path:
    def make(path: Path) -> None:
        write(path, mirrored("nlcd_2011_zion.tif", size), **ALBERS, **TILED)

    return kept(f"dense{size}.tif", make)


def kilometre_grid() -> Path:
    """Noise in degrees over all the land. Each cell differs from its neighbours, the worst case."""
    values = np.random.default_rng(0).random((1200, 1440), np.float32)
    transform = Affine(1 / 120, 0, -116, 0, -1 / 120, 42)
    return write("kilometre.tif", values, crs="EPSG:4326", transform=transform, **TILED)


def main() -> None:
    if not real_file("nlcd_2011_zion.tif"):
        return
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    polygons = ["--components", WORK / "components.gpkg", "--overwrite"]
    also = ["--and", kilometre_grid(), "<0.8"]
    for size, words, more, most, memory in (
        (LARGE, "square", OUTPUT, 1.5, 0),
        (LARGE, "rectangle", OUTPUT, 1.5, 0),
        (LARGE, "rectangle", [*also, *OUTPUT], 2.5, 0),
        (LARGE, "rectangle --crs EPSG:32613", OUTPUT, 5, 0),
        (LARGE, "rectangle --setback 100m --fill-holes 1ha --top 100", OUTPUT, 0, 0),
        (SMALL, "rectangle --angle any", OUTPUT, 4, 0),
        (LARGE, "rectangle --angle any", OUTPUT, 10, 1500),
        (LARGE, "mask", ["-o", WORK / "mask.tif", "--overwrite"], 4, 0),
        (SMALL, "rectangle --per-patch --min-area 10ha", OUTPUT, 5, 0),
        (SMALL, "depth", polygons, 10, 0),
        (LARGE, "depth --min-area 1km2", polygons, 0, 1500),
    ):
        shown = words if more is OUTPUT else f"{words} {more[0]}"
        job = f"{'Large' if size == LARGE else 'Small'}: `{shown}`"
        command = [*words.split(), land(size), *FOREST, *more]
        compare(job, command, "decoding", decoding(land(size)), most, memory)
    peer = [sys.executable, "-c", SHAPES, land(SMALL)]
    command = ["depth", land(SMALL), *FOREST, *polygons]
    compare("Small: `depth --components`", command, "`features.shapes`", peer, 1)
    farmland = ["square", real_file("corine_aachen.tif"), "--where", "12..22"]
    with_options("Aachen: `square --top 20000`", farmland, ["--top=20000"], 2)
