"""Whole siting studies: GLAES's example beside atlite, and one on the large dense raster."""

from pathlib import Path

import dense
import geopandas
import numpy as np
import shapely
from commands import TILED, compare, decoding, write
from measure import WORK, against, duration, heading, kept, real_file, row, timed

import binmap_geo as bg

MAIN_ROADS = ("motorway", "primary", "trunk")


def with_ours(land: Path, region: Path, roads: Path) -> float:
    avoid = [f"{land}|where=1,2@1000m", f"{roads}|subset=type IN {MAIN_ROADS}@200m"]
    mask = bg.read_mask(land, where="not 12..22", res="10m", within=region, avoid=avoid)
    return bg.write_mask(mask, None)["rules"][-1]["area_m2"] / 1e6


def with_atlite(land: Path, region: Path, roads: Path) -> float:
    from atlite.gis import ExclusionContainer, shape_availability

    excluder = ExclusionContainer(crs=3035, res=10)
    excluder.add_raster(land, codes=list(range(12, 23)), crs=3035)
    excluder.add_raster(land, codes=[1, 2], buffer=1000, buffer_geometry="circular", crs=3035)
    lines = geopandas.read_file(roads)
    excluder.add_geometry(lines[lines["type"].isin(MAIN_ROADS)].geometry, buffer=200)
    available, _ = shape_availability(geopandas.read_file(region).to_crs(3035).geometry, excluder)
    return available.sum() * 100 / 1e6


def roads_over(count: int) -> Path:
    """Winding lines of twenty steps of 100 m."""
    rng, transform = np.random.default_rng(0), dense.ALBERS["transform"]
    starts = np.column_stack(transform @ tuple(rng.random((2, count)) * dense.LARGE))
    headings = rng.uniform(0, 7, (count, 1)) + rng.normal(0, 0.3, (count, 20)).cumsum(axis=1)
    steps = 100 * np.dstack([np.cos(headings), np.sin(headings)])
    lines = shapely.linestrings(starts[:, None] + steps.cumsum(axis=1))
    geopandas.GeoSeries(lines, crs=dense.ALBERS["crs"]).to_file(WORK / "roads.fgb")
    return WORK / "roads.fgb"


def heights() -> Path:
    """Aachen's hills, mirrored over the large raster."""

    def make(path: Path) -> None:
        cells = dense.mirrored("dem_aachen.tif", dense.LARGE)
        write(path, cells, nodata=np.nan, **dense.ALBERS, **TILED)

    return kept("heights.tif", make)


def main() -> None:
    files = [
        real_file(n) for n in ("corine_aachen_glaes.tif", "region_aachen.shp", "roads_aachen.shp")
    ]
    if not all(files):
        return
    with_ours(*files)  # It may have to compile.
    (ours, area), (theirs, other) = (timed(lambda f=f: f(*files)) for f in (with_ours, with_atlite))
    heading("Job", "Ours", "atlite", "Faster by (target)")
    shown = f"{duration(ours)}, {area:.2f} km²", f"{duration(theirs)}, {other:.2f} km²"
    row("GLAES's example", *shown, against(theirs / ours, "×", least=10))

    land, dem = dense.land(dense.LARGE), heights()
    rules = [*dense.FOREST, "--and", f"{dem}|slope", "<10", f"--avoid={roads_over(100_000)}@100m"]
    rules += [f"--avoid={land}|where=21..24@500m", f"--avoid={land}|where=11,90,95@50m"]
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    compare("Large: a study", ["mask", land, *rules], "decoding", decoding(land, dem), 6, 800)
