"""`binmap warm`: compiling ahead of use, by running the usual commands on a tiny landscape."""

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from binmap_geo.cli.terminal import reported
from binmap_geo.errors import BinmapError
from binmap_geo.progress import scratch_listener, track

_TYPES = ("uint8", "int16", "uint16", "float32")
_MOST_PROCESSES = 8  # Each takes 400 MB, and more would mostly compile the same kernels twice.
_LAND = "uint8.tif --where 2..3"
_STUDY = (
    f"{_LAND} --fill-holes 500m2 --and float32.tif|slope <80 --and degrees.tif valid "
    "--avoid uint8.tif|where=1@20m --avoid roads.gpkg@10m --near roads.gpkg@2km --min-patch 500m2"
)
_WISHES = """
raster = "uint8.tif"
score = [
    { file = "float32.tif|aspect", scale = [[0, 0], [360, 1]] },
    { file = "uint8.tif", scale = { 2 = 1 } },
    { file = "uint8.tif|where=1|distance" },
]
"""
# The slowest come first, and neighbours share little, so that cores seldom compile the same thing.
_COMMANDS = [
    f"rectangle {_LAND} --angle any --top 2 --spacing 20m --min-area 100m2 --aspect 1..3 -o a.gpkg",
    f"mask {_STUDY} -o b.tif",
    f"points {_LAND} --setback 10m --spacing 90x60m --angle 45",
    f"circle {_LAND} --top 2 --spacing 10m",
    f"rectangle {_LAND} --per-zone parcels.gpkg --preview h.html",
    "points float32.tif --where valid --spacing 40m",
    f"fit {_LAND} --size 60x30m --angle 30 --spacing 3m",
    "empty points.csv --aspect 1..2 --top 2",
    f"depth {_LAND} -o c.tif --components c.gpkg",
    f"fit {_LAND} --size 60x30m --score degrees.tif --minimize --top 2 --spacing 20m",
    "region wishes.toml --area 2500m2 --top 2 --spacing 20m",
    f"diamond {_LAND} --top 2",
    "score wishes.toml -o g.tif",
    f"fit {_LAND} --size 60x30m --angle any --per-zone parcels.gpkg --spacing 10m --map d.tif",
    "perimeter degrees.tif --baseline 2 --min-side 50m --max-side 200m",
    f"square {_STUDY} --within parcels.gpkg --setback 10m --res 5m --top 2",
    f"mask {_STUDY} --per-zone parcels.gpkg",
    f"mask {_LAND} --crs EPSG:3035 -o e.gpkg",
    "rectangle uint8.tif|footprint --cells",
    f"fit {_LAND} --size 60x30m --angle any --per-patch --top 1",
    "empty points.csv --within concave --res 5m --top 2",
    f"diamond {_LAND}",
    f"explain {_STUDY} --per-zone parcels.gpkg --map f.tif",
    f"explain {_LAND}",  # Few rules take narrower keys than many.
    f"fit {_LAND} --size 60x30m --score float32.tif|slope",
    f"region {_LAND} --area 2500m2 --score float32.tif",
    "points degrees.tif --spacing 90m --score roads.gpkg|distance",
    "square degrees.tif",
    *(f"info {name}.tif" for name in _TYPES),
    *(
        f"points {name}.tif --and {name}.tif|slope valid --spacing 90m --score {name}.tif"
        for name in _TYPES
    ),
]


def _make_landscape(folder: Path) -> None:
    import geopandas
    import numpy as np
    import rasterio
    import shapely
    from affine import Affine

    rows, cols = np.indices((60, 80))
    classes = np.where((rows // 9 + cols // 7) % 5, 2 + (cols > 40), 1) * (rows + cols > 3)
    metres, degrees = Affine(10, 0, 5e5, 0, -10, 5e6), Affine(2e-4, 0, 8.997, 0, -2e-4, 45.156)
    rasters = [(name, name, metres, 32632) for name in _TYPES]
    for name, dtype, transform, crs in (*rasters, ("degrees", "float32", degrees, 4326)):
        with rasterio.open(
            folder / f"{name}.tif", "w", "GTiff", 80, 60, 1, crs, transform, dtype, 0
        ) as file:
            file.write(classes.astype(dtype), 1)
    road = shapely.LineString([metres @ (-5, 3), metres @ (40, 20), metres @ (70, 70)])
    parcels = [shapely.Point(metres @ (col, 30)).buffer(170, 3) for col in (20, 55)]
    for name, shapes in (("roads", [road]), ("parcels", parcels)):
        geopandas.GeoSeries(shapes, crs=32632).to_crs(4326).to_file(folder / f"{name}.gpkg")
    (folder / "wishes.toml").write_text(_WISHES)
    points = np.random.default_rng(0).uniform((9, 45.14), (9.01, 45.15), (40, 2))
    np.savetxt(folder / "points.csv", points, delimiter=",", header="lon,lat", comments="")


def _run(folder: Path, command: str) -> None:
    """In a process of its own, since numba compiles only one thing at a time in each."""
    start = "import sys; sys.path.append(sys.argv.pop(1)); from binmap_geo.cli import main; main()"
    words = [
        sys.executable,
        "-c",
        start,
        str(Path(__file__).parents[2]),
        *shlex.split(command),
        "-q",
    ]
    done = subprocess.run(words, cwd=folder, capture_output=True, errors="replace")  # nosec B603
    if done.returncode:
        raise BinmapError(f"Compiling failed at binmap {command}: {done.stderr.strip()}")


@click.command()
@reported
def warm() -> list[str]:
    """Compile ahead of use, so that first searches start at once."""
    from concurrent.futures import ThreadPoolExecutor, as_completed

    from binmap_geo.core.runtime.jit import is_cached

    if not is_cached():
        raise BinmapError("No folder can keep compiled code. Name one in NUMBA_CACHE_DIR.")
    with tempfile.TemporaryDirectory() as scratch:
        scratch_listener.get()(folder := Path(scratch))
        _make_landscape(folder)
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_PROCESSES))
        try:
            runs = [pool.submit(_run, folder, command) for command in _COMMANDS]
            for run in track(as_completed(runs), len(runs), "Compiling"):
                run.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return ["Compiled. Searches on byte, 16-bit and float32 rasters now start at once."]
