"""Whole siting studies: GLAES's example beside atlite, and one on the large dense raster."""

from pathlib import Path

import dense
import geopandas
import numpy as np
import shapely
from commands import TILED, compare, decoding, write
from measure import BINMAP, WORK, against, duration, heading, kept, real_file, row, timed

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


def large_study() -> list[object]:
    land = dense.land(dense.LARGE)
    rules = [*dense.FOREST, "--and", f"{heights()}|slope", "<10"]
    rules += [f"--avoid={roads_over(100_000)}@100m", f"--avoid={land}|where=21..24@500m"]
    return [land, *rules, f"--avoid={land}|where=11,90,95@50m"]


def local_rules(count: int) -> Path:
    """A criteria file in which each of so many zones has its own distance from the roads."""
    rng, transform = np.random.default_rng(0), dense.ALBERS["transform"]
    middles = np.column_stack(transform @ tuple(rng.random((2, count)) * dense.LARGE))
    land = shapely.MultiPoint([transform @ (0, 0), transform @ (dense.LARGE, dense.LARGE)]).envelope
    zones = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(middles), extend_to=land)
    )
    shapes = shapely.segmentize(shapely.intersection(zones, land), 500)
    laws = {"law": rng.uniform(50, 150, count)}
    geopandas.GeoDataFrame(laws, geometry=shapes, crs=dense.ALBERS["crs"]).to_file(WORK / "law.fgb")
    rule = "[[avoid]]\nfile = 'roads.fgb'\ndistance = 'law'\ninside = 'law.fgb'\n"
    (WORK / "law.toml").write_text(f"raster = '{dense.land(dense.LARGE)}'\n{rule}")
    return WORK / "law.toml"


def explaining() -> None:
    from country import buildings  # It imports this module.

    study, sample = large_study(), WORK.parents[1] / "sample_data/solar.toml"
    place = ["--at", *(dense.ALBERS["transform"] @ (9_000.5, 11_000.5))]
    one_distance = ["mask", study[0], *dense.FOREST, f"--avoid={WORK / 'roads.fgb'}@100m"]
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    words = ["mask", local_rules(3000), *dense.FOREST]
    compare("Distances from 3,000 zones", words, "one distance", [*BINMAP, *one_distance], 1.5)
    words = ["explain", *study, f"--avoid={buildings(3)}@500m", *place]
    compare("A place, with buildings", words, "the sample", [*BINMAP, "mask", sample], 2)
    compare("Study: explain", ["explain", *study], "mask", [*BINMAP, "mask", *study], 1.5)


def reporting() -> None:
    report = ["--preview", WORK / "report.html", "--overwrite"]
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    plain = ["rectangle", dense.land(dense.LARGE), *dense.FOREST]
    for job, words in (("Study", ["rectangle", *large_study()]), ("Large", plain)):
        compare(f"{job}: a report", [*words, *report], "without", [*BINMAP, *words], 1.5, rounds=1)
        print(f"It takes {report[1].stat().st_size / 1e6:.1f} MB (≤ 20).")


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

    decode = decoding(dense.land(dense.LARGE), heights())
    heading("Command", "Time", "Baseline", "Ratio (target)", "Peak memory (target)")
    compare("Large: a study", ["mask", *large_study()], "decoding", decode, 6, 800)
