"""A private Python environment for the engine. Nothing goes into QGIS's own Python."""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from . import engine
from .engine import EngineError

BUNDLED = engine.HERE / "bundled"
_PROBE = """
import sys
from importlib.util import find_spec
new = sys.version_info >= (3, 11) and sys.maxsize > 2**32
print("ready" if new and find_spec("venv") and find_spec("ensurepip") else "bare" if new else "old")
"""
# OSGeo4W and conda keep the libraries of ssl and sqlite3 apart, and only their own start-up finds
# them. This makes the environment do the same, and prints where its packages go.
_LINK_LIBRARIES = """
import os, pathlib, sys, sysconfig
site, base = pathlib.Path(sysconfig.get_path("purelib")), pathlib.Path(sys.base_prefix)
folders = [base.parent.parent / "bin", base / "Library/bin"] if os.name == "nt" else []
lines = [
    f"import os; os.path.isdir({path}) and os.add_dll_directory({path})\\n"
    for path in (ascii(str(folder)) for folder in folders if any(folder.glob("sqlite3*.dll")))
]
(site / "binmap-libraries.pth").write_text("".join(lines))
print(site)
"""
_PIP_OPTIONS = (
    "--only-binary=:all: --no-cache-dir --no-input --no-user --retries=2 --progress-bar=off"
)
_NO_NETWORK = re.compile(
    r"Retrying|Connection\w*Error|ProxyError|SSLError|Could not fetch|timed out"
)
_PACKAGES = 40  # About so many are fetched, with those that they need.
_OLDEST_SYSTEMS = (
    "Windows 10, macOS 12 on Intel, macOS 14 on Apple Silicon, or Linux with glibc 2.28"
)


class Unfit(EngineError):
    """This Python will not do, but another may."""


class Setup(NamedTuple):
    report: Callable[[str, str], None]  # As for `engine.run`.
    cancelled: Callable[[], bool]
    variables: dict[str, str]  # Of the environment, such as a proxy.

    def said(self, command: Sequence[str | Path]) -> tuple[int, str]:
        """The exit code and the last line."""
        lines = [""]
        code = engine.call([*map(str, command)], lines.append, self.cancelled, self.variables)
        return code, lines[-1]

    def must(self, command: Sequence[str | Path], failure: str) -> str:
        code, said = self.said(command)
        if code:
            raise Unfit(f"{failure} ({said}).")
        return said


def requirements() -> list[str]:
    return (BUNDLED / "requirements.txt").read_text("utf-8").splitlines()


def make_environment(base: Sequence[str], made: Path, setup: Setup) -> Path | None:
    """All that can be checked before a download. Returns where its packages go.

    It is None if `base` is no 64-bit Python of 3.11 or newer.
    """
    try:
        state = setup.said([*base, "-c", _PROBE])[1]
    except EngineError:
        return None
    if state == "bare":
        raise Unfit(
            "It lacks the module venv. Install your system's package for that: python3-venv on "
            "Debian and Ubuntu."
        )
    if state != "ready":
        return None
    setup.report("Note", f"Making an environment with {base[0]}")
    python = engine.python_in(made)
    setup.must([*base, "-m", "venv", "--without-pip", made], "It could not make an environment")
    site = setup.must([python, "-c", _LINK_LIBRARIES], "Its environment does not start")
    setup.must([python, "-c", "import ssl, sqlite3"], "Its environment lacks ssl or sqlite3")
    setup.must([python, "-m", "ensurepip"], "It could not install pip")
    return Path(site)


def download_error(lines: list[str]) -> EngineError:
    """From all that pip said. With no wheel and with no network, its last words are the same."""
    errors = [line for line in lines if line.startswith("ERROR")]
    last = re.sub(r"(?<=://)[^/\s]*@", "", errors[-1]) if errors else "no reason given"
    is_missing = "No matching distribution" in last or "ResolutionImpossible" in last
    has_fetched = any(line.startswith("Collecting") for line in lines)
    if any(map(_NO_NETWORK.search, lines)) or (is_missing and not has_fetched):
        return EngineError(
            f"The packages could not be downloaded ({last}). Check the network, and any proxy "
            "under Settings > Options > Network."
        )
    if is_missing:
        return Unfit(
            f"A package has no wheel for it on this system ({last}). The engine needs at least "
            f"{_OLDEST_SYSTEMS}. If you have that, install Python 3.13."
        )
    return EngineError(f"pip could not install the packages ({last}). Is the disk full?")


def _download(python: Path, scratch: Path, setup: Setup) -> None:
    lines: list[str] = []

    def heard(line: str) -> None:
        lines.append(line)
        fetched = sum(line.startswith("Collecting") for line in lines)
        unpacking = line.startswith("Installing collected")
        if unpacking or line.startswith("Collecting"):
            setup.report("Note", "Unpacking them" if unpacking else line.split(" (from")[0])
            share = 1 if unpacking else min(fetched / _PACKAGES, 1)
            setup.report("Progress", str(5 + round(35 * share)))

    command = [str(python), "-m", "pip", "install", *_PIP_OPTIONS.split(), *requirements()]
    folders = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))
    if engine.call(command, heard, setup.cancelled, {**setup.variables, **folders}):
        raise download_error(lines)


def _install(base: Sequence[str], home: Path, setup: Setup) -> bool:
    """Makes it beside `home`, and moves it there once it works. False if `base` is too old."""
    stage = home.with_name(home.name + ".new")
    made, python = stage / "made", engine.python_in(stage / "made")
    shutil.rmtree(stage, ignore_errors=True)  # A crash may have left one.
    try:
        stage.mkdir(parents=True)
        if (site := make_environment(base, made, setup)) is None:
            return False
        setup.report("Progress", "5")
        _download(python, stage, setup)
        shutil.copytree(BUNDLED / "binmap_geo", site / "binmap_geo")
        start = [str(python), "-P", "-c", "import binmap_geo.api.shapes"]
        setup.must(start, "The engine was installed, but does not start")
        if home.exists():
            home.rename(stage / "old")
        made.rename(home)
    except OSError as error:
        raise EngineError(f"{home} cannot be written: {error.strerror}.") from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    return True


def _warm(python: Path, setup: Setup) -> None:
    """The engine works without it, so a failure is only a warning."""

    def report(kind: str, text: str) -> None:
        if kind == "Progress":
            setup.report(kind, str(50 + int(text.split()[0]) // 2))

    setup.report("Note", "Compiling, so that the first search starts at once. This takes minutes.")
    try:
        engine.run([str(python), "-P", "-m", "binmap_geo", "warm"], report, setup.cancelled)
    except EngineError as error:
        setup.report("Warning", f"Each tool will compile on its first use. {error}")


def set_up(home: Path, candidates: Sequence[Sequence[str]], setup: Setup) -> Path:
    """With the first of some Pythons that will do. Returns the environment's."""
    failures = []
    for base in candidates:
        try:
            if _install(base, home, setup):
                _warm(engine.python_in(home), setup)
                return engine.python_in(home)
        except Unfit as error:
            failures.append(f"{base[0]}: {error}")
            setup.report("Note", failures[-1])
    if failures:
        raise EngineError(" ".join(["No Python here could take the engine.", *failures]))
    raise EngineError(
        "No 64-bit Python 3.11 or newer was found. Install Python 3.13, and run this again."
    )
