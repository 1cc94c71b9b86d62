"""A whole country's inputs: millions of buildings, a district of it, tiles, and all at once."""

import sys
from pathlib import Path

import dense
import geopandas
import rasterio
import shapely
import study
from buildings import write_buildings
from commands import OUTPUT, TILED, compare, decoding
from measure import BINMAP, WORK, against, duration, heading, kept, once, real_file, row
from rasterio.windows import Window

CRS, TRANSFORM = dense.ALBERS["crs"], dense.ALBERS["transform"]
DISTRICT = shapely.Point(TRANSFORM @ (9_000, 11_000)).buffer(15_000)
BOUNDS = ["--bounds", *DISTRICT.bounds]
_TILE = 1000

REPROJECT = "import sys, geopandas; geopandas.read_file(sys.argv[1]).to_crs(sys.argv[2])"
READ_LAYERS = """
import sys, pyogrio.raw
for path in sys.argv[1:]:
    with pyogrio.raw.open_arrow(path, columns=[], use_pyarrow=True) as (_, batches):
        sum(len(batch) for batch in batches)
"""
STUDY = """
raster = "kept/dense20000.tif"
where = "41..43"
res = "10m"
and = [{ file = "kept/heights_tiles|slope", where = "<10" }]
avoid = [
    { file = "kept/dense20000.tif", where = "21..24", distance = "500m" },
    { file = "kept/dense20000.tif", where = "11, 90, 95", distance = "50m" },
    { file = "kept/buildings30.gpkg", distance = "500m" },
    { file = "roads.fgb", distance = "100m" },
]
"""


def buildings(millions: int) -> Path:
    def make(path: Path) -> None:
        write_buildings(path, millions * 10**6, CRS, TRANSFORM, dense.LARGE)

    return kept(f"buildings{millions}.gpkg", make)


def tiles(raster: Path) -> Path:
    """The same cells in 400 files."""

    def make(folder: Path) -> None:
        folder.mkdir()
        with rasterio.open(raster) as whole:
            for top in range(0, whole.height, _TILE):
                rows = whole.read(window=Window(0, top, whole.width, _TILE))
                for left in range(0, whole.width, _TILE):
                    place = whole.window_transform(Window(left, top, _TILE, _TILE))
                    profile = (
                        whole.profile
                        | TILED
                        | {"width": _TILE, "height": _TILE, "transform": place}
                    )
                    with rasterio.open(folder / f"{top}_{left}.tif", "w", **profile) as tile:
                        tile.write(rows[:, :, left : left + _TILE])

    return kept(f"{raster.stem}_tiles", make)


def main() -> None:
    if not real_file("nlcd_2011_zion.tif"):
        return
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    land = dense.land(dense.LARGE)
    plain = ["mask", land, *dense.FOREST]
    avoid = f"--avoid={buildings(3)}@500m"
    compare(
        "Three million buildings, with `--bounds`",
        [*plain, avoid, *BOUNDS],
        "no layer",
        [*BINMAP, *plain, *BOUNDS],
        1.5,
    )
    geopandas.GeoSeries([DISTRICT], crs=CRS).to_crs(4326).to_file(district := WORK / "district.fgb")
    fine = [*plain, "--res=10m", f"--within={district}"]
    compare("`--within` a district at 10 m", fine, "its bounds too", [*BINMAP, *fine, *BOUNDS], 1.3)
    tiled = ["rectangle", tiles(land), *dense.FOREST, *OUTPUT]
    compare(
        "`rectangle` on 400 tiles", tiled, "one file", [*BINMAP, tiled[0], land, *tiled[2:]], 1.3
    )


def millions() -> None:
    if not real_file("nlcd_2011_zion.tif"):
        return
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    plain = [*BINMAP, "mask", dense.land(dense.LARGE), *dense.FOREST]
    few, many = ([*plain, f"--avoid={buildings(count)}@500m"] for count in (3, 30))
    once(few)  # It may have to compile.
    runs = [once(own) for own in (few, [sys.executable, "-c", REPROJECT, buildings(3), CRS], many)]
    for job, ours, baseline, theirs, most, memory in (
        ("Three million buildings", runs[0], "geopandas", runs[1], 1, 800),
        ("Thirty million", runs[2], "three million", runs[0], 11, 1000),
    ):
        ratio = against(ours.seconds / theirs.seconds, "×", most=most)
        peak = against(ours.megabytes, " MB", most=memory)
        row(job, duration(ours.seconds), f"{baseline}, {duration(theirs.seconds)}", ratio, peak)


def moonshot() -> None:
    """3.6 billion cells from one criteria file. It runs once."""
    if not real_file("nlcd_2011_zion.tif"):
        return
    rasters = [dense.land(dense.LARGE), *sorted(tiles(study.heights()).iterdir())]
    layers = [buildings(30), study.roads_over(100_000)]
    (criteria := WORK / "country.toml").write_text(STUDY)
    once([*BINMAP, "rectangle", criteria, "--top=10", *BOUNDS])  # It may have to compile.
    reading = (
        once(decoding(*rasters)).seconds
        + once([sys.executable, "-c", READ_LAYERS, *layers]).seconds
    )
    ours = once([*BINMAP, "rectangle", criteria, "--top=10", *OUTPUT])
    print(ours.output)
    heading("Command", "Time", "Baseline", "Ratio", "Peak memory (target)")
    ratio, peak = against(ours.seconds / reading, "×"), against(ours.megabytes, " MB", most=2000)
    row("The national study", duration(ours.seconds), f"reading, {duration(reading)}", ratio, peak)
