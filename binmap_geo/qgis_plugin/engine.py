"""Running `binmap` as a child process. numba and rasterio crash inside QGIS itself."""

from __future__ import annotations

import configparser
import io
import json
import os
import queue
import shutil
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).parent
# These point at QGIS's own Python, PROJ and GDAL, and would mislead the engine's.
_FOREIGN = ("PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH", "DYLD_LIBRARY_PATH")
_CURE = (
    "Run 'Set up the engine' under binmap in the Processing Toolbox. To use an engine of your own, "
    "run 'binmap qgis install' with it, or set its path under Settings > Options > Processing > "
    "Providers > binmap."
)
_checked: set[tuple[str, ...]] = set()


class EngineError(Exception):
    """Its text is for the user."""


class Cancelled(Exception):
    pass


def plugin_version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(HERE / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def environment() -> dict[str, str]:
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("PYTHON") and name.upper() not in _FOREIGN
    }
    return {**kept, "PYTHONUTF8": "1", "BINMAP_PROGRESS": "lines"}


def _recorded() -> str | None:
    """The Python that `binmap qgis install` ran in, if it is still there."""
    record = HERE / "engine.json"
    python = json.loads(record.read_text("utf-8"))["python"] if record.exists() else ""
    return python if os.path.exists(python) else None


def python_in(home: Path) -> Path:
    return home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def find(setting: str, home: Path) -> list[str]:
    """The start of the command line. `setting` is the path of a Python or of `binmap`, and `home`
    is the private environment."""
    private = str(python_in(home)) if python_in(home).exists() else None
    paths = [setting] if setting else [_recorded(), private, shutil.which("binmap")]
    errors = []
    for path in filter(None, paths):
        try:
            return _command(path)
        except EngineError as error:
            errors.append(error)
    raise errors[0] if errors else EngineError(f"The binmap engine is not set up. {_CURE}")


def _command(path: str) -> list[str]:
    is_python = os.path.basename(path).lower().startswith("python")
    command = [path, "-P", "-m", "binmap_geo"] if is_python else [path]
    if tuple(command) not in _checked:
        lines: list[str] = []
        code = call([*command, "--version"], lines.append, lambda: False)
        said = lines[-1] if lines else ""
        if code or not said.startswith("binmap "):
            raise EngineError(f"{path} does not run binmap ({said}). {_CURE}")
        if said != f"binmap {plugin_version()}":
            raise EngineError(
                f"The engine at {path} is {said}, but this plugin is {plugin_version()}. {_CURE}"
            )
        _checked.add(tuple(command))
    return command


def call(
    command: list[str],
    on_line: Callable[[str], None],
    cancelled: Callable[[], bool],
    variables: dict[str, str] | None = None,
) -> int:
    try:
        child = subprocess.Popen(  # nosec B603
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**environment(), **(variables or {})},
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise EngineError(f"{command[0]} cannot be started: {error.strerror}. {_CURE}") from error
    lines: queue.Queue[str | None] = queue.Queue()

    def listen() -> None:
        with child.stdout or io.StringIO() as output:
            for line in output:
                lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while not cancelled():
            try:
                line = lines.get(timeout=0.1)
            except queue.Empty:
                continue
            if line is None:
                return child.wait()
            on_line(line)
        raise Cancelled
    finally:
        _stop(child)


def _stop(child: subprocess.Popen[str]) -> None:
    child.terminate()  # First politely, so that it removes its half-written files.
    try:
        child.wait(3)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()


def run(
    command: list[str],
    report: Callable[[str, str], None],
    cancelled: Callable[[], bool],
    variables: dict[str, str] | None = None,
) -> None:
    """`report` gets each line's kind (Progress, Warning, Note, or none) and its text."""
    errors = []

    def sort(line: str) -> None:
        kind, _, text = line.partition(": ")
        if kind == "Error":
            errors.append(text)
        elif kind in ("Progress", "Warning", "Note"):
            report(kind, text)
        else:
            report("", line)

    if code := call(command, sort, cancelled, variables):
        crash = f"binmap stopped unexpectedly, with code {code}. It may have run out of memory."
        raise EngineError(" ".join(errors) or crash)
