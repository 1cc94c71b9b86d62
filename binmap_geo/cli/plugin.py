"""The QGIS plugin, copied into a profile or packed as a ZIP."""

import configparser
import json
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

from binmap_geo.errors import OutputError, reason
from binmap_geo.options.dialogs import algorithms
from binmap_geo.writers.files import check_file, output_path, publish, staging

_NAME = "binmap"
_SOURCE = Path(__file__).parents[1] / "qgis_plugin"


def _files() -> dict[str, bytes]:
    files = {file.name: file.read_bytes() for file in sorted(_SOURCE.glob("*.*"))}
    # Not resolved: a virtual environment's Python is a link that must be called by this name.
    made = {"engine.json": {"python": sys.executable}, "algorithms.json": algorithms()}
    return files | {name: json.dumps(content, indent=1).encode() for name, content in made.items()}


def _data_folders(platform: str) -> list[Path]:
    home = Path.home()
    if platform == "win32":
        return [Path(os.environ.get("APPDATA") or home / "AppData/Roaming")]
    if platform == "darwin":
        return [home / "Library/Application Support"]
    own = Path(os.environ.get("XDG_DATA_HOME") or home / ".local/share")
    return [own, home / ".var/app/org.qgis.qgis/data"]


def find_profiles(platform: str) -> list[Path]:
    """The default profile of each QGIS that has been run here, or else where QGIS 3 will look."""
    custom = os.environ.get("QGIS_CUSTOM_CONFIG_PATH")
    roots = (
        [Path(custom)]
        if custom
        else [
            folder / "QGIS" / major
            for folder in _data_folders(platform)
            for major in ("QGIS3", "QGIS4")
        ]
    )
    profiles = []
    for root in [root for root in roots if (root / "profiles").is_dir()] or roots[:1]:
        listed = configparser.ConfigParser(interpolation=None, strict=False)
        listed.read(root / "profiles/profiles.ini", encoding="latin-1")
        profiles.append(
            root / "profiles" / listed.get("core", "defaultProfile", fallback="default")
        )
    return profiles


def _settings_files(profile: Path) -> list[Path]:
    folder = profile / ("qgis.org" if sys.platform == "darwin" else "QGIS")
    name = "QGIS4.ini" if "QGIS4" in profile.parts else "QGIS3.ini"
    return sorted({folder / name, *profile.glob("[Qq]*/QGIS[34].ini")})


def _enabled(settings: bytes) -> bytes:
    """One line changed. An INI library would rewrite values that only Qt understands."""
    newline = b"\r\n" if b"\r\n" in settings else b"\n"
    line = f"{_NAME}=true".encode() + newline
    section = re.search(
        rb"(?m)^(?:\xef\xbb\xbf)?\[PythonPlugins\].*\n?((?:(?!\[).*\n?)*)", settings
    )
    if section is None:
        return settings + newline * bool(settings) + b"[PythonPlugins]" + newline + line
    others = re.sub(rb"(?m)^%b *=.*\n?" % _NAME.encode(), b"", section[1])
    before = settings[: section.start(1)].rstrip(b"\r\n") + newline
    return before + line + others + settings[section.end(1) :]


def _install(profile: Path) -> Path:
    target = profile / "python/plugins" / _NAME
    target.parent.mkdir(parents=True, exist_ok=True)
    with staging(target) as folder:
        (folder / _NAME).mkdir()
        for name, content in _files().items():
            (folder / _NAME / name).write_bytes(content)
        if os.path.lexists(target):
            target.rename(folder / "old")
        (folder / _NAME).rename(target)
    for settings in map(Path.resolve, _settings_files(profile)):
        settings.parent.mkdir(exist_ok=True)
        with staging(settings) as folder:
            made = folder / settings.name
            made.write_bytes(_enabled(settings.read_bytes() if settings.exists() else b""))
            if settings.exists():
                shutil.copymode(settings, made)
            publish(made, settings)
    return target


def install_plugin(profile_dir: str | None) -> list[Path]:
    try:
        given = [Path(profile_dir).expanduser().absolute()] if profile_dir else None
        return [_install(profile) for profile in given or find_profiles(sys.platform)]
    except (OSError, configparser.Error) as error:
        raise OutputError(
            f"The plugin cannot be installed: {reason(error)}. Name a writable --profile-dir."
        ) from error


def zip_plugin(output: str, overwrite: bool) -> Path:
    path = output_path(output, (".zip",))
    check_file(path, overwrite, ())
    with staging(path) as folder:
        with zipfile.ZipFile(folder / path.name, "w", zipfile.ZIP_DEFLATED) as packed:
            for name, content in _files().items():
                packed.writestr(f"{_NAME}/{name}", content)
        publish(folder / path.name, path)
    return path
