"""Outputs are checked before the work, made in a hidden folder, and moved into place whole."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from binmap_geo import progress
from binmap_geo.errors import BinmapError, OptionError, OutputError, reason
from binmap_geo.options.inputs import PathLike


def output_path(given: PathLike, suffixes: Iterable[str]) -> Path:
    """With links followed, so that it is their target that gets replaced."""
    path, suffixes = Path(given).expanduser(), list(suffixes)
    if path.suffix.lower() not in suffixes:
        raise OptionError(f"{given}: this output's name must end in {' or '.join(suffixes)}.")
    linked = Path(os.path.realpath(path))
    return linked if linked.suffix.lower() == path.suffix.lower() else path.absolute()


def same_file(a: PathLike, b: PathLike) -> bool:
    try:
        return os.path.samefile(a, b)
    except OSError:
        return os.path.realpath(a) == os.path.realpath(b)


def check_writable(path: Path) -> None:
    with staging(path):
        if path.is_dir():
            raise OutputError(f"{path} is a folder. Give a file name.")
        if path.exists() and not os.access(path, os.W_OK):
            raise OutputError(f"{path} is read-only. Choose another name.")


def check_file(path: Path, overwrite: bool, inputs: Iterable[str]) -> None:
    check_writable(path)
    if any(same_file(path, file) for file in inputs):
        raise OutputError(f"{path} is an input, so it cannot be replaced. Choose another name.")
    if path.exists() and not overwrite:
        raise OutputError(f"{path} exists. Choose another name, or pass --overwrite.")
    if os.name == "nt" and path.exists():
        with _moving(path):  # Renaming it to itself fails just where replacing it would.
            path.rename(path)


@contextmanager
def _moving(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise OutputError(
            f"{path} cannot be replaced. If it is open in QGIS or another program, close it "
            "there, or choose another name."
        ) from error


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """An empty folder beside `path`. Whatever goes wrong in it is reported as an OutputError."""
    if not os.path.isdir(path.parent):
        raise OutputError(f"{path} cannot be written: the folder {path.parent} does not exist.")
    # Not `tempfile`: on Windows, files moved out of its folders stay private to their owner.
    folder = path.parent / f".binmap-{uuid.uuid4().hex[:12]}"
    try:
        progress.scratch_listener.get()(folder)
        folder.mkdir()
        yield folder
    except BinmapError:
        raise
    except Exception as error:
        library = type(error).__module__.split(".")[0]
        if isinstance(error, OSError) or library in ("sqlite3", "rasterio", "pyogrio"):
            raise OutputError(f"{path} cannot be written: {reason(error)}.") from error
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def cut_short(path: Path) -> OutputError:
    return OutputError(f"{path} cannot be written whole. Is the disk full?")


def publish(made: Path, path: Path, stale: Iterable[str] = ()) -> None:
    """Move a file and its side files into place, all or nothing. The file itself goes last."""
    sides = {}
    for side in sorted(set(made.parent.iterdir()) - {made}):
        named = side.name.replace(made.name, path.name, 1)  # As in made.tif.aux.xml.
        sides[path.with_name(named) if named != side.name else path.with_suffix(side.suffix)] = side
    old = {*sides, *(path.with_name(path.stem + suffix) for suffix in stale)}
    # Not in the staging folder, which is deleted even if we are killed halfway.
    aside = [
        (file, file.with_name(f"{made.parent.name}-{file.name}"))
        for file in sorted(old)
        if os.path.lexists(file)
    ]
    moves, done = [*aside, *((side, target) for target, side in sides.items()), (made, path)], 0
    try:
        for source, target in moves:
            with _moving(source if done < len(aside) else target):
                source.replace(target)
            done += 1
    finally:
        if made.exists():
            for source, target in reversed(moves[: done + 1]):
                if not os.path.lexists(source):
                    target.replace(source)
        for _, target in aside:
            target.unlink(missing_ok=True)
