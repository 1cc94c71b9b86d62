import json
import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from xml.etree import ElementTree

import geopandas
import numpy as np
import pandas
import pyogrio
import pytest
import rasterio
import rasterio.shutil
from affine import Affine
from helpers import LANDUSE, SAMPLES, grid, layer, mask_of, refused, run, utm, write_tif
from matplotlib.image import imread
from shapely import Point

import binmap_geo as bg


@pytest.fixture
def sites():
    return bg.largest_squares(bg.read_mask(LANDUSE, where=2), top=3)


@pytest.fixture
def project(tmp_path):
    return shutil.copy(SAMPLES / "parcels.gpkg", tmp_path / "project.gpkg")


def layers(path):
    return {
        name: pyogrio.read_info(path, name)["features"] for name, _ in pyogrio.list_layers(path)
    }


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def test_a_layer_is_added_and_replaced_only_on_request(project, sites):
    before = layers(project)
    bg.write_sites(sites, project)
    with pytest.raises(bg.OutputError, match="`overwrite`"):
        bg.write_sites(sites, project, layer="SQUARES")
    bg.write_sites(sites[:1], project, layer="SQUARES", overwrite=True)
    assert layers(project) == {**before, "squares": 1, "layer_styles": 1}
    assert list(project.parent.iterdir()) == [project]
    assert sql(project, "PRAGMA journal_mode") == [("delete",)]


def test_the_stored_form(tmp_path, sites):
    """Users' projects rely on these names and types."""
    bg.write_sites(sites, tmp_path / "a.gpkg")
    stored = pyogrio.read_info(tmp_path / "a.gpkg", "squares")
    assert dict(zip(stored["fields"], stored["dtypes"], strict=True)) == {
        **dict.fromkeys(["rank", "row", "col", "rows", "cols", "side_cells"], "int64"),
        **dict.fromkeys(["width_m", "height_m", "area_m2", "side_m"], "float64"),
    }
    made = json.loads(stored["layer_metadata"]["BINMAP"])
    assert (made["version"], made["inputs"][0]) == (bg.__version__, str(LANDUSE))
    assert (made["options"]["where"], made["options"]["top"]) == (2, 3)
    assert sql(tmp_path / "a.gpkg", "PRAGMA user_version") == [(10200,)]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "geojson"])
def test_each_format_also_when_nothing_fits(tmp_path, sites, suffix):
    path = tmp_path / f"it's é [1].{suffix}"
    bg.write_sites(sites, path)
    read = geopandas.read_file(path)
    assert list(read["rank"]) == [1, 2, 3]
    assert read.crs.to_epsg() == (4326 if suffix == "geojson" else 32632)
    assert read.to_crs(sites.crs).hausdorff_distance(sites).max() < 0.001
    assert run("square", LANDUSE, "--where=99", "-o", path, "--overwrite").exit_code == 0
    assert not len(geopandas.read_file(path))
    assert suffix == "geojson" or pyogrio.read_info(path)["geometry_type"] == "Polygon"


@pytest.mark.parametrize(("west", "bounds"), [(350, (-10, 8, -6, 10)), (178, (-180, 8, 180, 10))])
def test_geojson_longitudes_are_in_range(tmp_path, west, bounds):
    sites = bg.largest_rectangles(mask_of(np.ones((2, 4)), 0, Affine(1, 0, west, 0, -1, 10), 4326))
    bg.write_sites(sites, tmp_path / "a.geojson")
    (shape,) = geopandas.read_file(tmp_path / "a.geojson").geometry
    assert (shape.bounds, shape.area) == (bounds, 8)


def test_text_stays_text(project, sites):
    name = """x'); DROP TABLE "parcels"; -- <b>&"""
    for _ in range(2):
        bg.write_sites(sites, project, layer=name, overwrite=True)
    assert {"parcels", name} < set(layers(project))
    assert sql(project, "SELECT f_table_name FROM layer_styles") == [(name,)]


def test_a_users_style_stays_the_default(project, sites):
    bg.write_sites(sites, project)
    sql(project, "UPDATE layer_styles SET styleName = 'mine', styleQML = '<!DOCTYPE qgis>'")
    bg.write_sites(sites, project, overwrite=True)
    styles = sql(project, "SELECT styleName, useAsDefault FROM layer_styles")
    assert styles == [("mine", 1), ("binmap", 0)]


def test_commits_still_in_the_log_of_an_open_file_survive(project, sites):
    with closing(sqlite3.connect(project, isolation_level=None)) as other:
        other.execute("PRAGMA journal_mode = WAL")
        other.executescript("CREATE TABLE notes (note TEXT); INSERT INTO notes VALUES ('unsaved')")
        bg.write_sites(sites, project)
        assert other.execute("SELECT note, count(*) FROM notes, squares").fetchall() == [
            ("unsaved", 3)
        ]


@pytest.mark.parametrize("name", ["project.gpkg", "new.gpkg"])
def test_runs_at_the_same_time_lose_no_layer(project, sites, name):
    path, names = project.with_name(name), set("abcdef")
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda name: bg.write_sites(sites, path, layer=name), names))
    assert names < set(layers(path))


WRITER = """
import sys, binmap_geo as bg
sites = bg.largest_squares(bg.read_mask([[1]], cells=True))
while True:
    bg.write_sites(sites, sys.argv[1], overwrite=True)
    print(flush=True)
"""


@pytest.mark.parametrize("delay", [0.01, 0.05, 0.11, 0.17])
def test_a_kill_while_writing_leaves_every_layer_whole(project, delay):
    layer(*[Point(0, 0)] * 2000, text=["x" * 9000] * 2000).to_file(project, layer="large")
    before = layers(project)
    with subprocess.Popen([sys.executable, "-c", WRITER, project], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(delay)
        child.kill()
    # A kill during a commit leaves a journal, which the next program that may write rolls back.
    assert sql(project, "PRAGMA integrity_check") == [("ok",)]
    assert layers(project) == {**before, "squares": 1, "layer_styles": 1}


def test_other_files_and_inputs_are_never_replaced(tmp_path):
    notes, raster = tmp_path / "notes.gpkg", shutil.copy(LANDUSE, tmp_path / "in.tif")
    notes.write_text("my notes")
    (tmp_path / "link.tif").symlink_to(raster)
    assert "not a readable GeoPackage" in refused(
        "square", raster, "-o", notes, "--overwrite", code=1
    )
    for name in ("in.tif", "link.tif"):
        assert "is an input" in refused(
            "mask", raster, "-o", tmp_path / name, "--overwrite", code=1
        )
    assert (notes.read_text(), raster.read_bytes()) == ("my notes", LANDUSE.read_bytes())


def test_the_mask_raster(tmp_path):
    path, stale = tmp_path / "m.tif", tmp_path / "m.tif.aux.xml"
    write_tif(path, np.zeros((1, 1), "u1"))
    stale.write_text("<PAMDataset/>")
    avoid = layer(Point(500_025, 4_999_985))
    bg.write_mask(mask_of(grid("190/111"), 1, nodata=9, avoid=avoid), path, overwrite=True)
    with rasterio.open(path) as file:
        assert file.read(1).tolist() == [[1, 255, 0], [1, 1, 0]]
        assert (file.transform, file.crs.to_epsg(), file.nodata) == (utm(), 32632, 255)
        assert float(file.tags(1)["STATISTICS_MEAN"]) == 0.6
        assert json.loads(file.tags()["BINMAP"])["command"] == "mask"
    assert not stale.exists()


def test_large_rasters_get_overviews_and_a_users_style_is_kept(tmp_path):
    (tmp_path / "m.qml").write_text("<!DOCTYPE qgis>")
    cells = np.random.default_rng(0).integers(0, 2, (600, 2100))
    bg.write_mask(mask_of(cells, 77), tmp_path / "m.tif")
    with rasterio.open(tmp_path / "m.tif") as file:
        assert file.overviews(1) == [2, 4, 8]
        assert (file.read(1) == cells).all()
    assert (tmp_path / "m.qml").read_text() == "<!DOCTYPE qgis>"


@pytest.mark.parametrize(
    ("words", "colour"),
    [
        (["mask", LANDUSE, "--where=2"], (17, 119, 51)),
        (["diamond", SAMPLES / "no2.tif", "--where=<15"], (213, 94, 0)),
        (["square", LANDUSE, "--where=99"], (227, 227, 227)),
        (["depth", LANDUSE, "--where=not water"], (230, 159, 0)),
        (["empty", SAMPLES / "sensors.csv"], (213, 94, 0)),
    ],
)
def test_previews(tmp_path, words, colour):
    assert run(*words, "--preview", tmp_path / "a.png").exit_code == 0
    pixels = (imread(tmp_path / "a.png")[..., :3] * 255).round()
    assert (abs(pixels - colour) <= 1).all(axis=2).sum() > 500


def test_inputs_named_indirectly_are_never_replaced(tmp_path):
    tile = write_tif(tmp_path / "tile.tif", np.ones((3, 3), "u1"))
    rasterio.shutil.copy(tile, tmp_path / "in.vrt", driver="VRT")
    (tmp_path / "out.vrt").write_text(
        (tmp_path / "in.vrt").read_text().replace("tile.tif", "in.vrt")
    )
    rasterio.shutil.copy(tile, tmp_path / "dem.asc", driver="AAIGrid")
    layer(Point(0, 0)).to_file(tmp_path / "roads.gpkg")
    for words in (
        ["mask", tmp_path / "out.vrt", "-o", tile],
        ["square", tmp_path / "dem.asc", "-o", tmp_path / "dem.shp"],  # They share dem.prj.
        [
            "square",
            tile,
            "--avoid",
            f"GPKG:{tmp_path}/roads.gpkg",
            "-o",
            tmp_path / "roads.gpkg",
            "--layer=roads",
        ],
    ):
        assert "is an input" in refused(*words, "--overwrite", code=1)


LIMITED = """
import resource, signal, binmap_geo.cli
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
binmap_geo.cli.main()
"""


@pytest.mark.parametrize("suffix", ["tif", "gpkg", "shp", "fgb", "geojson"])
def test_running_out_of_room_is_an_error_and_leaves_nothing(tmp_path, suffix):
    words = ["mask", "--res=2"] if suffix == "tif" else ["square", "--all"]
    words += [LANDUSE, "--where=2"]
    assert run(*words, "-o", tmp_path / f"fits.{suffix}").exit_code == 0  # This compiles, too.
    before = set(tmp_path.iterdir())
    command = [sys.executable, "-c", LIMITED, *words, "-o", tmp_path / f"a.{suffix}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, set(tmp_path.iterdir())) == (1, before)
    assert f"a.{suffix} cannot be written" in done.stderr


def test_text_that_a_shapefile_cuts_is_warned_of(tmp_path, sites):
    with pytest.warns(RuntimeWarning, match="truncated to 254"):
        bg.write_sites(sites.assign(note="x" * 300), tmp_path / "a.shp")


@pytest.mark.parametrize("suffix", ["gpkg", "geojson"])
def test_columns_of_every_kind_come_back(tmp_path, sites, suffix):
    more = {
        "whole": pandas.array([2**40, None, 3], "Int64"),
        "yes": pandas.array([True, False, None], "boolean"),
        "text": ["é", None, ""],
        "kind": pandas.Categorical(["a", "b", None]),
        "when": pandas.to_datetime(["2020-01-02 03:04+05:30", None, "2021-06-07 08:09+05:30"]),
    }
    bg.write_sites(sites.assign(**more), tmp_path / f"a.{suffix}")
    read = geopandas.read_file(tmp_path / f"a.{suffix}")
    for title, values in more.items():
        assert list(read[title].isna()) == list(pandas.isna(values))
        assert list(read[title].dropna()) == list(pandas.Series(values).dropna())


def test_a_merged_frame_is_written_and_drawn(tmp_path, sites):
    owners = pandas.DataFrame({"rank": [1, 2, 3], "owner": list("abc")})
    merged = sites.merge(owners)
    assert not merged.attrs
    for frame in (merged, owners.merge(sites)):
        bg.write_sites(frame, tmp_path / "a.gpkg", overwrite=True)
        assert list(geopandas.read_file(tmp_path / "a.gpkg", layer="sites").owner) == list("abc")
    assert "Site 1" in bg.plot(bg.read_mask(LANDUSE), merged).axes[1].get_title()
    (tmp_path / "a.csv").write_text("x,y\n0,0\n3,4\n9,9\n")
    gaps = bg.largest_empty_rectangles(tmp_path / "a.csv", src_crs=32632).merge(owners)
    assert len(bg.plot(tmp_path / "a.csv", gaps).axes[0].collections[0].get_offsets()) == 3


def test_a_style_keeps_users_text_as_text(tmp_path):
    name = """a"b'<c>&$origin.tif"""
    sites = bg.largest_squares(bg.read_mask(shutil.copy(LANDUSE, tmp_path / name)))
    bg.write_sites(sites, tmp_path / "a.shp")
    record = ElementTree.parse(tmp_path / "a.qml").find("customproperties/Option/Option")
    assert json.loads(record.get("value"))["inputs"] == [str(tmp_path / name)]
