"""A read that failed is never data, and reading leaves no trace."""

import gzip
import http.server
import os
import re
import shutil
import subprocess
import threading
import zipfile
from collections import Counter

import numpy as np
import pytest
import rasterio.shutil
import shapely
from affine import Affine
from helpers import UTM, answer, layer, refused, utm, write_tif

from binmap_geo.readers import remote
from binmap_geo.readers.libgdal import library

pytestmark = pytest.mark.usefixtures("here")


class Flaky(http.server.SimpleHTTPRequestHandler):
    """Serves the current folder. The server's `fault` says how each request goes wrong."""

    def do_GET(self):
        path, is_head = self.path.split("/", 2)[2], self.command == "HEAD"
        if os.path.isdir(path):
            self.translate_path = lambda _: os.path.abspath(path)
            return super().do_HEAD() if is_head else super().do_GET()
        if not os.path.isfile(path):
            return self.send_error(404)
        with open(path, "rb") as file:
            data = file.read()
        asked = self.server.has_ranges and re.match(
            r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")
        )
        first, last = (
            (int(asked[1]), min(int(asked[2]), len(data) - 1)) if asked else (0, len(data) - 1)
        )
        fault = self.server.fault(path, not is_head and last > len(data) // 2)
        if fault == "busy":
            return self.send_error(503)
        self.send_response(206 if asked else 200)
        self.send_header("Content-Length", str(last - first + 1))
        if asked:
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(data)}")
        self.end_headers()
        end = (first + last) // 2 if fault == "dropped" else last + 1
        self.wfile.write(b"" if is_head else data[first:end])

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(remote, "PAUSES", (0.01, 0.01))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Flaky) as served:
        served.fault, served.has_ranges = lambda path, is_late: None, True
        served.handle_error = lambda *_: None  # GDAL hangs up on answers that it does not want.
        served.host = f"127.0.0.1:{served.server_port}"
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


def points():
    """They lie in the upper ten rows of a grid of 20 x 20 cells, and take the last of them last."""
    return layer(
        *shapely.points(
            500_005 + np.arange(4000) % 20 * 10, np.linspace(4_999_999, 4_999_901, 4000)
        )
    )


def water(name, driver, **options):
    write_tif("w.tif", np.full((400, 400), 50, "u1"))
    rasterio.shutil.copy("w.tif", name, driver=driver, **options)


def input_of(kind):
    """The words of a command, the cells that it leaves, and the file that will fail."""
    write_tif("ones.tif", np.ones((20, 20), "u1"))
    if kind in ("dat", "zarr", "tif"):
        water(f"a.{kind}", {"dat": "ENVI", "zarr": "Zarr", "tif": "GTiff"}[kind])
        return (
            [f"{{}}/a.{kind}", "--where=not 50"],
            0,
            r"a\.dat|/1\.1|a\.tif",
        )
    if kind == "aux":
        write_tif("a.tif", np.eye(20, dtype="u1") + 1)
        with open("a.tif.aux.xml", "w") as file:
            band = '<PAMRasterBand band="1"><NoDataValue>2</NoDataValue></PAMRasterBand>'
            file.write(f"<PAMDataset>{band}</PAMDataset>")
        return ["{}/a.tif"], 380, "xml"
    if kind == "csv":
        points().get_coordinates().to_csv("a.csv", index=False)
    elif kind == "parquet":
        points().to_parquet("a.parquet")
    else:
        points().to_crs(3035).to_file(f"a.{kind.replace('prj', 'shp')}")
    return (
        ["ones.tif", f"--avoid={{}}/a.{kind.replace('prj', 'shp')}", f"--src-crs={UTM}"],
        200,
        kind,
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("fault", ["busy", "dropped"])
@pytest.mark.parametrize(
    "kind", ["dat", "zarr", "tif", "aux", "geojsonl", "shp", "prj", "gpkg", "fgb", "csv", "parquet"]
)
def test_a_passing_fault_is_tried_again_and_a_lasting_one_names_the_server(server, kind, fault):
    words, cells, failing = input_of(kind)
    tries = Counter()

    def command(folder):  # GDAL remembers what it has read, so each run has an address of its own.
        return [
            "mask",
            *(word.format(f"http://{server.host}/{folder}{kind}{fault}") for word in words),
        ]

    def once(path, is_late):
        tries[path] += bool(is_late and re.search(failing, path))
        return fault if is_late and tries[path] == 1 else None

    server.fault = once
    assert answer(*command("once"), may_warn=".")["suitable_cells"] == cells
    assert max(tries.values()) > 1
    server.fault = lambda path, is_late: fault if is_late and re.search(failing, path) else None
    assert f"The server of http://{server.host} failed" in refused(*command("always"), code=1)


def test_a_server_without_ranges_and_a_bucket(server, monkeypatch):
    words, cells, _ = input_of("csv")
    settings = {
        "S3_ENDPOINT": server.host,
        "NO_SIGN_REQUEST": "YES",
        "HTTPS": "NO",
        "VIRTUAL_HOSTING": "FALSE",
    }
    for key, value in settings.items():
        monkeypatch.setenv(f"AWS_{key}", value)
    monkeypatch.setenv("CPL_AWS_AUTODETECT_EC2", "NO")
    for place in ("s3://bucket", f"http://{server.host}/plain"):
        server.has_ranges = place.startswith("s3")
        found = answer("mask", *(word.format(place) for word in words), may_warn="src-crs")
        assert found["suitable_cells"] == cells
    assert "404" in refused("mask", f"http://{server.host}/x/absent.tif", code=1)


@pytest.mark.parametrize(("driver", "suffix"), [("GTiff", "tif"), ("ENVI", "dat"), ("JPEG", "jpg")])
@pytest.mark.parametrize("damage", ["missing", "cut"])
def test_a_vrt_with_a_bad_tile(driver, suffix, damage):
    noise = np.random.default_rng(0).integers(40, 60, (1024, 1024), "u1")
    for k in (0, 1):
        write_tif(f"{k}.{suffix}", noise, utm() @ Affine.translation(1024 * k, 0), driver=driver)
    subprocess.run(["gdalbuildvrt", "-q", "m.vrt", f"0.{suffix}", f"1.{suffix}"], check=True)
    os.remove(f"1.{suffix}") if damage == "missing" else os.truncate(
        f"1.{suffix}", os.path.getsize(f"1.{suffix}") // 2
    )
    assert "m.vrt" in refused("mask", "m.vrt", "--where=<9", code=1)


def test_a_layer_that_gdal_reads_past_an_error():
    raster = write_tif("ones.tif", np.ones((20, 20), "u1"))
    points().to_file("a.geojsonl")
    with open("a.geojsonl", "r+b") as file:
        file.seek(os.path.getsize("a.geojsonl") // 2)
        file.write(b"\0" * 300)
    assert "a.geojsonl cannot be read" in refused("mask", raster, "--avoid=a.geojsonl", code=1)
    points().to_file("b.shp")
    os.truncate("b.shp", os.path.getsize("b.shp") // 2)
    with zipfile.ZipFile("b.zip", "w") as archive:
        for ending in ("shp", "shx", "dbf", "prj"):
            archive.write(f"b.{ending}")
    assert "b.zip cannot be read" in refused("mask", raster, "--avoid=b.zip", code=1)
    with open("ones.tif.aux.xml", "w") as file:
        file.write('<PAMDataset><PAMRasterBand band="1"><NoDataValue>1</NoDa')
    assert ".aux.xml of ones.tif is cut short" in refused("mask", raster, code=1)


def test_reading_leaves_nothing_and_trusts_nothing_left():
    raster = write_tif("ones.tif", np.ones((20, 20), "u1"))
    points()[:9].to_file("old.gml", XSISCHEMA="OFF")
    subprocess.run(["ogrinfo", "-al", "-so", "old.gml"], check=True, capture_output=True)
    points().to_file("new.gml", layer="old", XSISCHEMA="OFF")
    with open("ones.tif", "rb") as file, gzip.open("ones.tif.gz", "wb") as packed:
        packed.write(file.read())
    before = set(os.listdir())
    assert answer("mask", "ones.tif.gz", "--avoid=new.gml")["suitable_cells"] == 200
    assert set(os.listdir()) == before
    shutil.copy("old.gfs", "new.gfs")
    assert answer("mask", raster, "--avoid=new.gml")["suitable_cells"] == 200


def test_a_failed_read_leaves_no_handler_behind():
    with open("cut.gpkg", "wb") as file:
        file.write(b"SQLite format 3\0" + bytes(200))
    write_tif("ones.tif", np.ones((20, 20), "u1"))
    for name in ("cut.gpkg", "cut.gpkg|layername=a"):
        refused("mask", "ones.tif", f"--avoid={name}", code=1)
    assert library("pyogrio").CPLGetErrorHandlerUserData() is None
    with pytest.warns(RuntimeWarning, match="laundered"):
        layer(shapely.Point(0, 0), a_very_long_name=[1]).to_file("a.shp")
