"""Files as they are downloaded, or read in place from a server on loopback."""

import gzip
import http.server
import io
import json
import multiprocessing
import re
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyogrio
import pytest
import rasterio
import rasterio.shutil
import shapely
from helpers import LANDUSE, UTM, answer, layer, refused, run, write_tif
from pyproj import CRS

import binmap_geo as bg

WEST = shapely.box(500_000, 4_999_900, 500_045, 5_000_000)  # It touches half of `ones.tif`.


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tif("ones.tif", np.ones((10, 10), "u1"))
    layer(WEST).to_file("west.shp")
    (tmp_path / "west.csv").write_text(f'name,WKT\n"A","{WEST.wkt}"\n')
    return tmp_path


def packed(name, *files, inside=""):
    with zipfile.ZipFile(name, "w") as archive:
        for file in files:
            archive.write(file, inside + getattr(file, "name", str(file)))
        archive.writestr("readme.txt", "About")
        archive.writestr("__MACOSX/._ones.tif", "")
    return name


def cells(*words, **options):
    return answer("mask", *words, **options)["suitable_cells"]


@pytest.mark.parametrize("inside", ["", "data/v 1/"])
def test_a_zip_with_one_dataset(folder, inside):
    raster = packed("r.zip", LANDUSE, LANDUSE.with_suffix(".tif.aux.xml"), inside=inside)
    assert cells(raster, "--where=water") == cells(LANDUSE, "--where=5")
    shapes = packed("v.ZIP", *folder.glob("west.*"), inside=inside)
    assert cells("ones.tif", "--avoid", shapes) == 50
    assert cells(shapes, "--res=5") == 180
    table = packed("t.zip", "west.csv", "west.prj", inside=inside)
    assert cells("ones.tif", "--avoid", f"{table}@10m") == 40


def test_a_zip_with_several_lists_them(folder):
    shutil.copy("ones.tif", "twos.tif")
    packed("a.zip", "ones.tif", "twos.tif", inside="x/")
    assert 'x/ones.tif, x/twos.tif. Choose one: "a.zip/x/ones.tif"' in refused(
        "mask", "a.zip", code=1
    )
    for name in ("a.zip/x/ones.tif", "a.zip|layername=twos", "zip://a.zip!x/twos.tif"):
        assert cells(name) == 100
    (folder / "a.zip").write_bytes((folder / "a.zip").read_bytes()[:-30])
    assert "download it again" in refused("mask", "a.zip", code=1)


def test_gzipped_files(folder):
    layer(WEST).to_file("west.geojson")
    for name in ("ones.tif", "west.geojson", "west.csv"):
        (folder / f"{name}.gz").write_bytes(gzip.compress((folder / name).read_bytes()))
    assert cells("ones.tif.gz", "--avoid", "west.geojson.gz") == 50
    assert cells("ones.tif.gz", "--avoid", "west.csv.gz", "--src-crs", UTM) == 50


@pytest.mark.parametrize("name", ["!Projects/w.gpkg", "!Projects/w!.shp"])
def test_an_exclamation_mark_in_a_path(folder, name):
    (folder / "!Projects").mkdir()
    layer(WEST).to_file("west.gpkg")
    for file in folder.glob("west.*"):
        shutil.copy(file, (folder / name).with_suffix(file.suffix))
    for output in ("s.gpkg", "s!.shp"):
        assert answer("square", "ones.tif", "--avoid", name, "-o", f"!Projects/{output}")["sites"]
        assert (folder / "!Projects" / output).exists()


class Files(http.server.SimpleHTTPRequestHandler):
    """Serves ranges, and only to those who have the token in the query or in a header."""

    def send_head(self):
        try:
            with open(self.translate_path(self.path), "rb") as file:
                content = file.read()
        except OSError:
            return self.send_error(404)
        if "private" in self.path and "SECRET" not in self.path + str(self.headers):
            return self.send_error(403)
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        part = content[int(wanted[1]) : int(wanted[2]) + 1] if wanted else content
        self.send_response(206 if wanted else 200)
        if wanted:
            last = int(wanted[1]) + len(part) - 1
            self.send_header("Content-Range", f"bytes {wanted[1]}-{last}/{len(content)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        return io.BytesIO(part)

    def log_message(self, *_):
        pass


def serve(folder, ports):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Files) as server:
        ports.put(server.server_address[1])
        server.serve_forever()


@pytest.fixture
def site(folder, monkeypatch):
    """In a process of its own, since GDAL holds Python's lock while it waits for an answer."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    context = multiprocessing.get_context("spawn")
    child = context.Process(target=serve, args=(folder, ports := context.Queue()))
    child.start()
    yield f"http://127.0.0.1:{ports.get(timeout=60)}"
    child.kill()
    child.join()


def test_files_at_a_url(folder, site):
    rasterio.shutil.copy("ones.tif", "a.vrt", driver="VRT")
    packed("v.zip", *folder.glob("west.[sdp]*"))
    for features in ("west.csv", "west.shp", "v.zip"):
        assert cells(f"{site}/a.vrt", "--avoid", f"{site}/{features}") == 50


def test_no_credential_reaches_an_output_or_the_terminal(folder, site):
    shutil.copy("ones.tif", "private.tif")
    layer(WEST).to_file("private.geojson")
    for k, raster in enumerate(
        (
            f"{site}/private.tif?X-Signature=SECRET&a=b",
            f"{site}/private.tif|credential:GDAL_HTTP_USERAGENT=SECRET",
            f"{site.replace('//', '//me:SECRET@')}/ones.tif",
        )
    ):
        words = "square", raster, "--avoid", f"{site}/private.geojson?token=SECRET@10m"
        result = run(*words, "-o", f"o{k}.gpkg", "--map", f"o{k}.tif", "--preview", f"o{k}.png")
        assert result.exit_code == 0, result.stderr
        assert "SECRET" not in result.output
        for output in folder.glob(f"o{k}.*"):
            assert b"SECRET" not in output.read_bytes()
        made = json.loads(pyogrio.read_info(f"o{k}.gpkg", "squares")["layer_metadata"]["BINMAP"])
        assert made["options"]["avoid"] == [f"{site}/private.geojson@10m"]
    assert "SECRET" not in refused("square", f"{site}/absent.tif?token=SECRET", code=1)


def test_the_callers_settings_reach_the_threads(folder, site):
    write_tif("private.tif", np.ones((900, 900), "u1"))

    def search():
        with rasterio.Env(GDAL_HTTP_HEADERS="X-Token: SECRET"):
            return bg.largest_squares(bg.read_mask(f"{site}/private.tif")).rows[0]

    with ThreadPoolExecutor(1) as pool:  # From the main thread, settings are global anyway.
        assert pool.submit(search).result() == 900


def test_zones_from_a_table_keep_their_attributes_and_prj(folder):
    rows = f'WKT;Größe;code;id\r\n"{WEST.segmentize(0.03).wkt}";2.5;007;12345678901234567\r\n'
    (folder / "z.csv").write_text(rows, "cp1252")
    (folder / "z.PRJ").write_text(CRS(UTM).to_wkt("WKT1_ESRI"))
    (site,) = answer("rectangle", "ones.tif", "--per-zone", "z.csv")["sites"]
    assert (site["Größe"], site["code"], site["id"]) == (2.5, "007", 12345678901234567)
    assert (site["zone"], site["cols"]) == (1, 4)
