"""Adding a layer to a GeoPackage without risk to the others.

GDAL works on a private copy. SQLite then puts that copy back in one transaction, which a kill
cannot tear and which other programs that have the file open can follow.
"""

import os
import sqlite3
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path

from binmap_geo.errors import OptionError, OutputError, reason
from binmap_geo.writers.files import check_writable, same_file, staging
from binmap_geo.writers.shares import on_a_share

_STYLE_NAME = "binmap"
_WAIT_SECONDS = 5
_ATTEMPTS = 20

_STYLE_TABLE = """CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    f_table_catalog TEXT(256), f_table_schema TEXT(256), f_table_name TEXT(256),
    f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')))"""


class _Changed(Exception):
    """Another program wrote to the file while we worked on our copy."""


def _connect(path: Path) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None))


def _existing_name(path: Path, layer: str, overwrite: bool) -> str:
    """The layer's name as the file spells it, after checking that it may be written."""
    try:
        with _connect(path) as database:
            contents = database.execute(
                "SELECT table_name, data_type FROM gpkg_contents"
            ).fetchall()
            kinds = dict(contents)
            query = "SELECT name, type FROM sqlite_master WHERE name = ? COLLATE NOCASE"
            found = database.execute(query, (layer,)).fetchone()
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise OutputError(
                f"{path} is locked by another program. Try again after it."
            ) from error
        raise OutputError(
            f"{path} exists and is not a readable GeoPackage ({reason(error)}). "
            "It was left as it is: choose another name."
        ) from error
    if found and (found[1] != "table" or kinds.get(found[0]) != "features"):
        raise OutputError(f"In {path}, {found[0]} is not a vector layer. Choose another --layer.")
    if found and not overwrite:
        raise OutputError(f"{path} has a layer {found[0]}. Choose a --layer, or pass --overwrite.")
    return str(found[0]) if found else layer


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def check_layer(path: Path, layer: str, overwrite: bool, inputs: Iterable[str]) -> None:
    reserved = (
        layer.lower().startswith(("gpkg", "sqlite_", "rtree_")) or layer.lower() == "layer_styles"
    )
    if reserved or not layer.strip() or not layer.isprintable():
        raise OptionError(f"--layer {layer!r} is not a name that a GeoPackage allows.")
    check_writable(path)
    for file, _, name in (entry.rpartition("|layername=") for entry in inputs):
        if file and name.lower() == layer.lower() and same_file(path, file):
            raise OutputError(f"The layer {name} of {path} is an input. Choose another --layer.")
    if _has_content(path):
        _existing_name(path, layer, overwrite)


def _add_style(path: Path, layer: str, style: str) -> None:
    """Ours replaces only our own earlier one, and is the default unless the user has set one."""
    with _connect(path) as database:
        run = database.execute
        run("PRAGMA synchronous = OFF")
        run(_STYLE_TABLE)
        run(
            "INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles')"
        )
        run(
            "DELETE FROM layer_styles WHERE f_table_name = ? AND styleName = ? "
            "AND styleQML LIKE '<qgis %'",
            (layer, _STYLE_NAME),
        )
        run(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
            "f_geometry_column, styleName, styleQML, styleSLD, useAsDefault, description, owner) "
            "SELECT '', '', table_name, column_name, :name, :style, '', NOT EXISTS "
            "(SELECT 1 FROM layer_styles WHERE f_table_name = :layer AND useAsDefault), '', '' "
            "FROM gpkg_geometry_columns WHERE table_name = :layer",
            {"layer": layer, "name": _STYLE_NAME, "style": style},
        )


def _update(path: Path, copy: Path, change: Callable[[], None]) -> None:
    with _connect(path) as target, _connect(path) as watcher:
        # A write-ahead log leaves readers a whole file even if we are killed halfway.
        mode = target.execute("PRAGMA journal_mode").fetchone()[0]

        def version() -> int:
            return int(watcher.execute("PRAGMA data_version").fetchone()[0])

        try:
            wanted = mode if on_a_share(path) else "wal"
            logged = target.execute(f"PRAGMA journal_mode = {wanted}").fetchone()[0] == "wal"
            if not logged:  # Then nobody may write between our reading and our writing.
                target.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
            seen, deadline = version() if logged else 0, time.monotonic() + _WAIT_SECONDS

            def guard(status: int, remaining: int, total: int) -> None:
                if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                    if time.monotonic() > deadline:
                        raise sqlite3.OperationalError("another program has it locked")
                # After the first step we hold the write lock, so this check cannot be outrun.
                elif logged and remaining and version() != seen:
                    raise _Changed

            with _connect(copy) as private:
                target.backup(private)
                private.execute("PRAGMA journal_mode = DELETE")
            change()
            deadline = time.monotonic() + _WAIT_SECONDS
            with _connect(copy) as private:
                pages = private.execute("PRAGMA page_count").fetchone()[0]
                private.backup(target, pages=min(1024, pages // 2), progress=guard)
        finally:
            watcher.close()
            if mode != "wal":
                with suppress(sqlite3.OperationalError):  # Someone else has it open.
                    target.execute("PRAGMA busy_timeout = 0")
                    target.execute("PRAGMA journal_mode = DELETE")


def add_layer(
    path: Path, layer: str, overwrite: bool, style: str, write: Callable[[Path, str], None]
) -> None:
    """`write` puts the layer into the file that it is given, which may or may not exist."""
    for _ in range(_ATTEMPTS):
        with staging(path) as folder, suppress(_Changed):
            copy = folder / "copy.gpkg"
            exists = _has_content(path)
            name = _existing_name(path, layer, overwrite) if exists else layer

            def change(copy: Path = copy, name: str = name, exists: bool = exists) -> None:
                before = _tables(copy) if exists else set()
                write(copy, name)
                if not before <= _tables(copy):  # pyogrio starts afresh if it cannot update a file.
                    raise OutputError(f"GDAL cannot update {path}. It was left as it is.")
                _add_style(copy, name, style)

            if exists:
                _update(path, copy, change)
            else:
                change()
                _claim(copy, path)
            return
    raise OutputError(f"{path} keeps being changed by another program. Try again after it.")


def _tables(path: Path) -> set[str]:
    with _connect(path) as database:
        return {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}


def _claim(made: Path, path: Path) -> None:
    """Put a new file in place, unless another run has just done so."""
    # SQLite would apply the log of a deleted database of this name to the new one.
    logs = [log for end in ("-wal", "-shm", "-journal") if (log := Path(f"{path}{end}")).exists()]
    if _has_content(path):
        raise _Changed
    for log in logs:
        log.unlink(missing_ok=True)
    with suppress(OSError):  # It exists, or this file system has no links.
        os.link(made, path)
        return
    if _has_content(path):
        raise _Changed
    made.replace(path)
