import ast
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT, refused, run

import binmap_geo as bg
from binmap_geo.cli import binmap
from binmap_geo.cli.plugin import find_profiles
from binmap_geo.options.dialogs import algorithms
from binmap_geo.qgis_plugin import engine


def test_the_plugin_has_every_command_and_the_same_version():
    assert {spec["name"] for spec in algorithms()} == set(binmap.commands) - {
        "info",
        "qgis",
        "warm",
    }
    assert engine.plugin_version() == bg.__version__


def test_the_plugin_imports_only_qgis_and_the_standard_library():
    imported = set()
    for file in (ROOT / "binmap_geo/qgis_plugin").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"), feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"", b"[PythonPlugins]\nbinmap=true\n"),
        (b"[UI]\r\nx=%1\xe9", b"[UI]\r\nx=%1\xe9\r\n[PythonPlugins]\r\nbinmap=true\r\n"),
        (
            b"[PythonPlugins]\na=true\nbinmap=false\n\n[b]\nbinmap=@Variant(\\0)\n",
            b"[PythonPlugins]\nbinmap=true\na=true\n\n[b]\nbinmap=@Variant(\\0)\n",
        ),
    ],
)
def test_install_changes_one_setting(tmp_path, before, after):
    settings = tmp_path / "QGIS/QGIS3.ini"
    settings.parent.mkdir()
    settings.write_bytes(before)
    for _ in range(2):
        assert run("qgis", "install", "--profile-dir", tmp_path).exit_code == 0
        assert settings.read_bytes() == after
    recorded = json.loads((tmp_path / "python/plugins/binmap/engine.json").read_text())
    assert recorded == {"python": sys.executable}


@pytest.mark.parametrize(
    ("platform", "folder"),
    [
        ("linux", ".local/share"),
        ("darwin", "Library/Application Support"),
        ("win32", "AppData/Roaming"),
    ],
)
def test_profiles_are_found(tmp_path, monkeypatch, platform, folder):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    for name in ("XDG_DATA_HOME", "APPDATA", "QGIS_CUSTOM_CONFIG_PATH"):
        monkeypatch.delenv(name, raising=False)
    assert find_profiles(platform) == [tmp_path / folder / "QGIS/QGIS3/profiles/default"]
    profiles = tmp_path / folder / "QGIS/QGIS4/profiles"
    profiles.mkdir(parents=True)
    (profiles / "profiles.ini").write_text("[core]\ndefaultProfile=work\n")
    assert find_profiles(platform) == [profiles / "work"]


def test_zip(tmp_path):
    path = tmp_path / "plugin.zip"
    assert run("qgis", "zip", "-o", path).exit_code == 0
    assert {"binmap/metadata.txt", "binmap/__init__.py"} <= set(zipfile.ZipFile(path).namelist())
    assert "--overwrite" in refused("qgis", "zip", "-o", path, code=1)


def test_the_zip_carries_the_engine_and_nothing_of_this_machine(tmp_path):
    run("qgis", "zip", "-o", tmp_path / "a.zip")
    packed = zipfile.ZipFile(tmp_path / "a.zip")
    assert packed.read("binmap/LICENSE") == (ROOT / "LICENSE").read_bytes()
    needed = packed.read("binmap/bundled/requirements.txt").decode()
    assert "matplotlib" in needed
    assert "dask" not in needed
    assert "binmap/bundled/binmap_geo/core/shapes/square.py" in packed.namelist()
    for name in packed.namelist():
        assert not any(f"{path}/".encode() in packed.read(name) for path in (ROOT, sys.prefix)), (
            name
        )


@pytest.mark.parametrize(
    ("lines", "chosen"),
    [
        (rb"lastProfile=B\xfcro", "Büro"),
        ("lastProfile=Büro".encode(), "Büro"),
        (b"lastProfile=B\\xfcro\nselectionPolicy=1", "a, b"),
        (b"lastProfile=deleted", "a, b"),
    ],
)
def test_the_profile_that_qgis_will_open(tmp_path, monkeypatch, lines, chosen):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    (tmp_path / "profiles/Büro").mkdir(parents=True)
    (tmp_path / "profiles/profiles.ini").write_bytes(b'[core]\ndefaultProfile="a, b"\n' + lines)
    assert run("qgis", "install").exit_code == 0
    (settings,) = tmp_path.glob("profiles/*/*/QGIS4.ini")
    assert settings.parts[-3] == chosen
    assert b"binmap=true" in settings.read_bytes()


def test_the_zip_passes_bandit(tmp_path):
    run("qgis", "zip", "-o", tmp_path / "a.zip")
    zipfile.ZipFile(tmp_path / "a.zip").extractall(tmp_path / "plugin")
    command = [sys.executable, "-m", "bandit", "-q", "-f", "json", "-r", tmp_path / "plugin"]
    found = json.loads(subprocess.run(command, capture_output=True).stdout)
    assert found["results"] == []
    assert found["metrics"]["_totals"]["loc"] > 10_000


def test_dialogs_start_with_what_is_required_and_speak_of_no_flag():
    for spec in algorithms():
        fields = [it for it in spec["options"] if not it["kind"].endswith("_out")]
        assert not any(it["required"] for it in fields[3:]), spec["name"]
        assert not any(mark in it["help"] for it in fields for mark in ("--", "|", "[["))
        is_hidden = {it["name"]: it["advanced"] for it in fields}
        assert not is_hidden["RES"]
