"""Reading and changing a criteria file for QGIS's study panel, whose Python has no TOML.

The text is cut into blocks, each a heading with the comments above it and the keys below. A change
touches one block, so all the rest stays as its author wrote it.
"""

import hashlib
import re
import shutil
import tomllib
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict

import tomlkit

from binmap_geo.errors import DataError, OptionError, reason
from binmap_geo.writers.files import check_writable, publish, staging

Values = dict[str, object]
_REPEATING = ("and", "avoid", "near", "score")
_SINGLE = ("variables", "within")
_HEADING = re.compile(r"(?m)^(?:[ \t]*#.*\n)*[ \t]*\[\[?[ \t]*[\"']?([\w-]+)[\"']?[ \t]*\]")


class Study(TypedDict):
    digest: str  # Of the file, so that a change made elsewhere is never overwritten.
    parts: dict[str, list[Values]]  # By kind. That of "land" holds the keys above any heading.


class Change(TypedDict):
    digest: str
    kind: str
    number: NotRequired[int]  # Among its kind, from 0. Without one, the part is new.
    values: Values | None  # None removes the part, and a value of None its key.


class _Block(NamedTuple):
    kind: str
    text: str


def _plain(key: str) -> str:
    return key.lower().replace("_", "-")


def _text(data: bytes, shown: str) -> str:
    """As TOML that is valid, and means what the engine takes the file for."""
    with suppress(UnicodeDecodeError, tomllib.TOMLDecodeError):
        if "\\" not in (text := data.decode("utf-8-sig").replace("\r\n", "\n")):
            tomllib.loads(text)
            return text
    from binmap_geo.mask.criteria_text import valid_toml  # Only now, as it is slow to import.

    try:
        return valid_toml(data, shown)
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"{shown} is not TOML: {error}. Mend it in a text editor.") from None


def _blocks(text: str) -> list[_Block]:
    """What looks like a heading may be part of a long value. Then the text before it is no TOML."""
    starts, kinds = [0], ["land"]
    for heading in _HEADING.finditer(text):
        with suppress(tomllib.TOMLDecodeError):
            tomllib.loads(text[starts[-1] : heading.start()])
            starts.append(heading.start())
            kinds.append(_plain(heading[1]))
    pieces = (text[start:end] for start, end in pairwise([*starts, len(text)]))
    return [_Block(*block) for block in zip(kinds, pieces, strict=True)]


def _part(given: object, kind: str) -> Values:
    """A rule may be written as its file alone, or as its file and its values."""
    if isinstance(given, Mapping):
        return {key if kind == "variables" else _plain(key): it for key, it in given.items()}
    return dict(zip(("file", "where"), given if isinstance(given, list) else [given], strict=False))


def _study(data: bytes, text: str) -> Study:
    land = {_plain(key): value for key, value in tomllib.loads(text).items()}
    parts = {"land": [land]}
    for kind in (*_REPEATING, *_SINGLE):
        given = land.pop(kind, [])
        parts[kind] = [_part(it, kind) for it in (given if isinstance(given, list) else [given])]
    return {"digest": hashlib.sha256(data).hexdigest(), "parts": parts}


def _contents(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise DataError(f"{path} cannot be read: {reason(error)}.") from error


def read_study(path: Path) -> Study:
    return _study(data := _contents(path), _text(data, path.name))


def _written(value: object) -> object:
    """A table within a part goes on one line, since a heading of its own would end the part."""
    if not isinstance(value, Mapping):
        return value
    (table := tomlkit.inline_table()).update(value)
    return table


def _update(table: MutableMapping[str, object], values: Values, kind: str) -> None:
    spelled = {key if kind == "variables" else _plain(key): key for key in table}
    for key, value in values.items():
        if value is None:
            table.pop(spelled.get(key, key), None)
        elif table.get(spelled.get(key, key)) != value:
            table[spelled.get(key, key)] = _written(value)


def _under_heading(text: str, change: Change) -> str:
    """The block's comments stay, and so does the empty line that parts it from the next."""
    if change["values"] is None:
        return ""
    document = tomlkit.parse(text.rstrip("\n") + "\n" * bool(text.strip()))
    table = document if change["kind"] == "land" else next(iter(document.values()))
    _update(table[0] if isinstance(table, list) else table, change["values"], change["kind"])
    return document.as_string().rstrip("\n") + "\n\n"


def _on_one_line(text: str, key: str, change: Change) -> str:
    """For parts that are written as the value of a key, above any heading."""
    document, kind = tomlkit.parse(text), change["kind"]
    given = document.unwrap()[key]
    parts: list[object] = given if isinstance(given, list) else [given]
    k = change.get("number", len(parts))
    values = _part(parts[k], kind) if k < len(parts) else {}
    _update(values, change["values"] or {}, kind)
    changed = (
        [] if change["values"] is None else [_written({a: _written(b) for a, b in values.items()})]
    )
    if isinstance(listed := document[key], tomlkit.items.Array):
        if k < len(listed):
            del listed[k]
        for part in changed:
            listed.insert(k, part)
    elif not (parts := [*map(_written, parts[:k]), *changed]):
        del document[key]
    else:
        document[key] = parts[0] if len(parts) == 1 else parts
    return document.as_string()


def _changed(text: str, change: Change) -> str:
    blocks, kind = _blocks(text), change["kind"]
    texts, places = (
        [it.text for it in blocks],
        [k for k, it in enumerate(blocks) if it.kind == kind],
    )
    if keys := [key for key in tomllib.loads(texts[0]) if _plain(key) == kind]:
        texts[0] = _on_one_line(texts[0], keys[0], change)
    elif "number" in change:
        k = places[change["number"]]
        texts[k] = _under_heading(texts[k], change)
    else:
        k = places[-1] + 1 if places else len(texts)
        heading = f"[[{kind}]]" if kind in _REPEATING else f"[{kind}]"
        texts[k - 1] = texts[k - 1].rstrip("\n") + "\n\n" * bool(texts[k - 1].strip())
        texts.insert(k, _under_heading(heading, change))
    return "".join(texts).rstrip("\n") + "\n"


def change_study(path: Path, change: Change) -> Study:
    path, data = path.resolve(), _contents(path)
    if hashlib.sha256(data).hexdigest() != change["digest"]:
        raise DataError(f"{path.name} was changed by another program. Make your change again.")
    text = _changed(_text(data, path.name), change)
    data = text.replace("\n", "\r\n" if b"\r\n" in data else "\n").encode()
    study = _study(data, text)
    check_writable(path)
    with staging(path) as folder:
        (made := folder / path.name).write_bytes(data)
        shutil.copymode(path, made)
        publish(made, path)
    return study
