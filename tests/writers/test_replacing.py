"""Replacing files loses nothing. These tests need only pytest, so that they also run on Windows."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pyogrio
import pytest
from helpers import LANDUSE, SAMPLES, mask_of, refused, run

import binmap_geo as bg
from binmap_geo.writers import geopackage, shares


@pytest.fixture
def sites():
    return bg.largest_squares(mask_of(np.ones((5, 15))), top=3)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_the_log_of_a_deleted_geopackage_is_not_applied_to_a_new_one(tmp_path, sites):
    old = shutil.copy(SAMPLES / "parcels.gpkg", tmp_path / "old.gpkg")
    with closing(sqlite3.connect(old, isolation_level=None)) as editor:
        editor.executescript(
            "PRAGMA journal_mode = WAL; CREATE TABLE notes (a); DELETE FROM parcels"
        )
        shutil.copy(f"{old}-wal", tmp_path / "new.gpkg-wal")
    bg.write_sites(sites, tmp_path / "new.gpkg")
    assert len(geopandas.read_file(tmp_path / "new.gpkg", layer="squares")) == 3


def test_no_log_is_forced_on_a_network_share(tmp_path, sites, monkeypatch):
    path, seen, write = tmp_path / "a.gpkg", set(), geopackage._add_style
    bg.write_sites(sites, path)
    assert not shares.on_a_share(path) or os.name == "nt"
    monkeypatch.setattr(shares, "_mounts", lambda: [("/", "ext4"), (str(tmp_path), "cifs")])
    assert shares.on_a_share(Path(r"\\server\maps\a.gpkg") if os.name == "nt" else path)

    def look(*arguments):
        seen.update(os.listdir(tmp_path))
        with closing(sqlite3.connect(path, timeout=0)) as other, pytest.raises(sqlite3.Error):
            other.execute("CREATE TABLE lost (a)")
        write(*arguments)

    monkeypatch.setattr(geopackage, "on_a_share", lambda path: True)
    monkeypatch.setattr(geopackage, "_add_style", look)
    bg.write_sites(sites, path, layer="more")
    assert "a.gpkg" in seen
    assert "a.gpkg-wal" not in seen
    assert {"squares", "more"} < set(pyogrio.list_layers(path)[:, 0])


@pytest.mark.parametrize("step", range(11))
def test_a_set_of_files_is_replaced_all_or_nothing(tmp_path, sites, monkeypatch, step):
    bg.write_sites(sites, tmp_path / "s.shp")
    before, calls, replace = contents(tmp_path), iter(range(99)), Path.replace

    def failing(source, target):
        if next(calls) == step:
            raise PermissionError(13, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(bg.OutputError, match=r"s\.\w+ cannot be replaced.*close it"):
        bg.write_sites(sites[:1], tmp_path / "s.shp", overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.skipif(os.name != "nt", reason="Only Windows keeps an open file from being replaced")
@pytest.mark.parametrize(("name", "held"), [("s.shp", "s.dbf"), ("m.tif", "m.tif")])
def test_an_open_file_is_named_before_the_work(tmp_path, name, held):
    words = ["mask" if name == "m.tif" else "square", LANDUSE, "-o", tmp_path / name, "--overwrite"]
    assert run(*words).exit_code == 0
    before = contents(tmp_path)
    with open(tmp_path / held, "rb"):
        assert f"{held} cannot be replaced" in refused(*words, code=1)
    assert contents(tmp_path) == before


def test_a_raster_and_a_layer_of_one_name_do_not_trade_styles(tmp_path):
    result = run("square", LANDUSE, "--map", tmp_path / "a.tif", "-o", tmp_path / "a.shp")
    assert "a.shp gets no style" in result.stderr
    assert "rasterrenderer" in (tmp_path / "a.qml").read_text("utf-8")


def test_a_layer_has_the_type_of_its_shapes(tmp_path, sites):
    for kind, frame in (
        ("Point", sites.set_geometry(sites.centroid)),
        ("LineString", sites.set_geometry(sites.boundary)),
        ("Polygon", sites.assign(touches_edge=True)),
    ):
        bg.write_sites(frame, tmp_path / "a.gpkg", layer=kind)
        assert pyogrio.read_info(tmp_path / "a.gpkg", kind)["geometry_type"] == kind
