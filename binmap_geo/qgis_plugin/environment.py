"""A private Python environment for the engine. Nothing goes into QGIS's own Python."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from . import engine
from .engine import EngineError

BUNDLED = engine.HERE / "bundled"
_PROBE = """
import sys
from importlib.util import find_spec
new = sys.version_info >= (3, 11) and sys.maxsize > 2**32
print("ready" if new and find_spec("venv") and find_spec("ensurepip") else "bare" if new else "old")
"""
_SITE = "import sysconfig; print(sysconfig.get_path('purelib'))"
_PACKAGES = 35  # About so many are fetched, with those that they need.


def requirements() -> list[str]:
    return (BUNDLED / "requirements.txt").read_text("utf-8").splitlines()


def pythons() -> Iterator[list[str]]:
    """QGIS's own comes first. On Windows and macOS, `sys.executable` is QGIS itself."""
    version, beside = "python{}.{}".format(*sys.version_info), os.path.dirname(sys.executable)
    for folder in (sys.base_prefix, f"{sys.base_prefix}/bin", beside, f"{beside}/bin"):
        for name in (version, "python3", "python.exe"):
            if os.path.isfile(path := os.path.join(folder, name)):
                yield [path]
    # A program that was started from the Dock has a short PATH.
    places = [os.environ.get("PATH", ""), "/opt/homebrew/bin", "/usr/local/bin"]
    for name in ("python3.13", "python3.12", "python3.11", "python3", "python", "py"):
        if found := shutil.which(name, path=os.pathsep.join(places)):
            yield [found]


def _said(command: list[str], cancelled: Callable[[], bool]) -> tuple[int, str]:
    """The exit code and the last line."""
    lines = [""]
    return engine.call(command, lines.append, cancelled), lines[-1]


def choose_python(candidates: list[list[str]], cancelled: Callable[[], bool]) -> list[str]:
    bare = []
    for python in candidates:
        try:
            state = _said([*python, "-c", _PROBE], cancelled)[1]
        except EngineError:
            continue
        if state == "ready":
            return python
        if state == "bare":
            bare.append(python[0])
    if bare:
        raise EngineError(
            f"{bare[0]} lacks the module venv. Install your system's package for it "
            "(python3-venv on Debian and Ubuntu), and run this again."
        )
    raise EngineError(
        "No 64-bit Python 3.11 or newer was found. Install one, restart QGIS, and run this again."
    )


def _download(
    python: Path, scratch: Path, report: Callable[[str, str], None], cancelled: Callable[[], bool]
) -> None:
    lines: list[str] = []

    def heard(line: str) -> None:
        lines.append(line)
        fetched = sum(line.startswith("Collecting") for line in lines)
        unpacking = line.startswith("Installing collected")
        if unpacking or line.startswith("Collecting"):
            report("Note", "Unpacking them" if unpacking else line.split(" (from")[0])
            report(
                "Progress", str(70 if unpacking else 10 + 60 * min(fetched, _PACKAGES) // _PACKAGES)
            )

    options = (
        "--only-binary=:all: --no-cache-dir --no-input --no-user --retries=2 --progress-bar=off"
    )
    command = [str(python), "-m", "pip", "install", *options.split(), *requirements()]
    if not engine.call(
        command, heard, cancelled, dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))
    ):
        return
    last = next((line for line in reversed(lines) if line.startswith("ERROR")), "no reason given")
    if "No matching distribution" in last or "onnection" in last:
        raise EngineError(
            f"The packages could not be downloaded ({last}). Check the network. Behind a proxy, "
            "set HTTPS_PROXY under Settings > Options > System > Environment, and restart QGIS."
        )
    raise EngineError(f"pip could not install the packages ({last}). Is the disk full?")


def set_up(home: Path, report: Callable[[str, str], None], cancelled: Callable[[], bool]) -> Path:
    """Makes it beside `home`, and moves it there once it works. Returns its Python."""
    base, stage = choose_python(list(pythons()), cancelled), home.with_name(home.name + ".new")
    made, python = stage / "made", engine.python_in(stage / "made")
    report("Note", f"Making an environment with {base[0]}")
    shutil.rmtree(stage, ignore_errors=True)  # A crash may have left one.
    try:
        stage.mkdir(parents=True)
        code, said = _said([*base, "-m", "venv", str(made)], cancelled)
        if code:
            raise EngineError(f"{base[0]} could not make an environment ({said}).")
        report("Progress", "10")
        _download(python, stage, report, cancelled)
        site = Path(_said([str(python), "-c", _SITE], cancelled)[1])
        shutil.copytree(BUNDLED / "binmap_geo", site / "binmap_geo")
        report("Progress", "90")
        code, said = _said([str(python), "-P", "-c", "import binmap_geo.api.shapes"], cancelled)
        if code:
            raise EngineError(f"The engine was installed, but does not start ({said}).")
        if home.exists():
            home.rename(stage / "old")
        made.rename(home)
    except OSError as error:
        raise EngineError(f"{home} cannot be written: {error.strerror}.") from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    report("Progress", "100")
    return engine.python_in(home)
