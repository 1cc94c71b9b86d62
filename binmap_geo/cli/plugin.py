"""The QGIS plugin, copied into a profile or packed as a ZIP."""

import configparser
import json
import os
import re
import shutil
import sys
import tomllib
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from binmap_geo.errors import OutputError, reason
from binmap_geo.options.dialogs import algorithms
from binmap_geo.writers.files import check_file, output_path, publish, staging

_NAME = "binmap"
_SOURCE = Path(__file__).parents[1] / "qgis_plugin"


def _needs_and_licence() -> tuple[list[str], str]:
    """The engine's requirements, with two extras. A checkout need not be installed."""
    root = _SOURCE.parents[1]
    with suppress(FileNotFoundError, KeyError):
        project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
        if project["name"] == "binmap-geo":
            extras = project["optional-dependencies"]
            needed = project["dependencies"] + extras["plot"] + extras["parquet"]
            return needed, (root / "LICENSE").read_text("utf-8")
    package = metadata.distribution("binmap-geo")
    lines = (re.sub(" *; *extra == .(plot|parquet).", "", line) for line in package.requires or ())
    needed = [line for line in lines if "extra ==" not in line]
    return needed, package.read_text("licenses/LICENSE") or ""


def _files() -> dict[str, bytes]:
    """The plugin, with the engine's code, the list of what that needs, and the licence."""
    files = {file.name: file.read_bytes() for file in sorted(_SOURCE.glob("*.*"))}
    for file in sorted(_SOURCE.parent.rglob("*.*")):
        path = file.relative_to(_SOURCE.parents[1])
        if file.is_file() and not {"__pycache__", _SOURCE.name} & set(path.parts):
            files[f"bundled/{path.as_posix()}"] = file.read_bytes()
    needed, licence = _needs_and_licence()
    return files | {
        "bundled/requirements.txt": "\n".join(needed).encode(),
        "LICENSE": licence.encode(),
        "algorithms.json": json.dumps(algorithms(), indent=1).encode(),
    }


def _data_folders(platform: str) -> list[Path]:
    home = Path.home()
    if platform == "win32":
        return [Path(os.environ.get("APPDATA") or home / "AppData/Roaming")]
    if platform == "darwin":
        return [home / "Library/Application Support"]
    data_home = Path(os.environ.get("XDG_DATA_HOME") or home / ".local/share")
    return [data_home, home / ".var/app/org.qgis.qgis/data"]


def _unescaped(value: str) -> str:
    """Qt 5 writes other letters than ASCII as \\xfc, in units of UTF-16. Qt 6 writes UTF-8."""
    text = re.sub(
        r"\\(?:x([0-9a-f]{1,4})|(.))",
        lambda found: found[2] or chr(int(found[1], 16)),
        value[1:-1] if value.startswith('"') else value,
    )
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _next_profile(folder: Path) -> Path:
    listed = configparser.ConfigParser(interpolation=None, strict=False)
    if (file := folder / "profiles.ini").exists():
        listed.read_string(file.read_text("utf-8-sig", "replace"))
    default, last, policy = (
        _unescaped(listed.get("core", key, fallback=""))
        for key in ("defaultProfile", "lastProfile", "selectionPolicy")
    )
    # Since 3.32 QGIS opens the last one, unless its policy is 1.
    reopens = last and policy != "1" and (folder / last).is_dir()
    return folder / (last if reopens else default or "default")


def find_profiles(platform: str) -> list[Path]:
    """The profile that each QGIS here will open next, or else where QGIS 3 will look."""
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
    used = [root for root in roots if (root / "profiles").is_dir()]
    return [_next_profile(root / "profiles") for root in used or roots[:1]]


def _settings_files(profile: Path) -> list[Path]:
    folder = profile / ("qgis.org" if sys.platform == "darwin" else "QGIS")
    both = "QGIS3", "QGIS4"  # A folder of the user's own choice could be for either.
    names = [name for name in both if name in profile.parts] or both
    return sorted(
        {*(folder / f"{name}.ini" for name in names), *profile.glob("[Qq]*/QGIS[34].ini")}
    )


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
        # Not resolved: a virtual environment's Python is a link that must be called by this name.
        record = {"engine.json": json.dumps({"python": sys.executable}).encode()}
        for name, content in (_files() | record).items():
            (folder / _NAME / name).parent.mkdir(parents=True, exist_ok=True)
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
