"""`|subset=`: choosing features by their attributes, in the same way for every format.

SQLite works the filter out on a copy in memory, where it may read that one table and nothing else.
"""

import difflib
import re
import sqlite3
import unicodedata
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np

from binmap_geo.core.jit import Array
from binmap_geo.errors import OptionError, log, warn

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_FUNCTIONS = (
    "abs coalesce date datetime glob ifnull instr length like lower ltrim max min nullif replace "
    "round rtrim substr substring trim upper"
)
_TEXT, _QUOTED = r"'(?:[^']|'')*'", r'"(?:[^"]|"")*"'
_TOKEN = re.compile(rf"{_TEXT}|{_QUOTED}|\b(?:ilike|select)\b", re.I)
# A field and the texts that it is compared with. Other texts match only to be passed over.
_COMPARED = re.compile(
    rf"({_QUOTED}|\w+)\s*(?:[=!]?=|<>|(?:\bnot\s+)?\bin\s*\()((?:[\s,]*{_TEXT})+)|{_TEXT}", re.I
)
_SHOWN = 15


def named_in(subset: str, titles: list[str]) -> list[str]:
    """The fields that a filter may use, and perhaps a few more."""
    return [title for title in titles if title.casefold() in subset.replace('""', '"').casefold()]


def _name(title: str) -> str:
    """In double quotes, SQLite would take a misspelt name for text."""
    return "`" + title.replace("`", "``") + "`"


def _folded(text: str) -> str:
    """SQLite ignores the case of ASCII letters only, and knows no two ways to write an accent."""
    if text.isascii():
        return text
    return "".join(c if c.isascii() else c.lower() for c in unicodedata.normalize("NFC", text))


def _translated(token: re.Match[str]) -> str:
    if token[0].lower() == "select":
        raise sqlite3.OperationalError("it must be a condition, not a query")
    if token[0][0] == '"':
        return _name(token[0][1:-1].replace('""', '"'))
    return _folded(token[0]) if token[0][0] == "'" else "LIKE"


def _allowed(action: int, first: str | None, second: str | None, *_: str | None) -> int:
    reads = action == sqlite3.SQLITE_READ and first == "features"
    calls = action == sqlite3.SQLITE_FUNCTION and second in _FUNCTIONS.split()
    return (
        sqlite3.SQLITE_OK
        if reads or calls or action == sqlite3.SQLITE_SELECT
        else sqlite3.SQLITE_DENY
    )


def _values(column: "Series") -> list[object]:
    plain = column if column.dtype.kind in "biuf" else column.astype(str).map(_folded, "ignore")
    return list(plain.astype(object).where(column.notna(), None))


def commonest(column: "Series", most: int) -> list[tuple[object, int]]:
    counts = column.dropna()
    counts = (counts if column.dtype.kind in "biuf" else counts.astype(str)).value_counts()
    return list(zip(counts.index[:most].tolist(), counts.iloc[:most].tolist(), strict=True))


def _held(title: str, column: "Series") -> str:
    values = [repr(value) for value, _ in commonest(column, _SHOWN)]
    more = ", …" if column.nunique() > _SHOWN else ""
    return f" {title} holds {', '.join(values) or 'nothing'}{more}."


def _warn_of_absent(subset: str, columns: dict[str, "Series"], shown: str) -> None:
    """In a list, a misspelt value would drop its features without a word."""
    for field, texts in _COMPARED.findall(subset):
        column = columns.get(field.strip('"').replace('""', '"').casefold())
        if column is None or column.dtype.kind != "O":
            continue
        held = {_folded(own).lower(): own for own in column.dropna().astype(str).unique()}
        asked = {
            _folded(text[1:-1].replace("''", "'")).lower(): text
            for text in re.findall(_TEXT, texts)
        }
        for key in [key for key in asked if key and key not in held][:_SHOWN]:
            absent = f"{shown}: no feature has the {column.name} {asked[key]}."
            if like := difflib.get_close_matches(key, held.keys() - asked.keys(), 1, 0.8):
                warn(f"{absent} Did you mean {held[like[0]]!r}?")
            else:  # A list of kinds often has one that this region lacks.
                log.info(absent)


def matching(table: "DataFrame", subset: str, titles: list[str], shown: str) -> Array:
    """Which rows match. `titles` are all the fields, and `table` has those that it names."""
    used = {title.casefold(): title for title in named_in(subset, list(table))}
    columns = {title: table[title] for title in used.values()}
    if "fid" not in used:
        columns["fid"] = table.index.to_series()
    kinds = (
        "NUMERIC" if c.dtype.kind in "biuf" else "TEXT COLLATE NOCASE" for c in columns.values()
    )
    declared = ", ".join(
        f"{_name(title)} {kind}" for title, kind in zip(columns, kinds, strict=True)
    )
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute(f"CREATE TABLE features ({declared})")
            rows = zip(*map(_values, columns.values()), strict=True)
            database.executemany(
                f"INSERT INTO features VALUES ({','.join('?' * len(columns))})", rows
            )
            database.set_authorizer(_allowed)
            condition = _TOKEN.sub(_translated, subset)
            query = f"SELECT CASE WHEN ({condition}\n) THEN 1 ELSE 0 END FROM features"
            matches = np.array(database.execute(query).fetchall(), bool).reshape(len(table))
    except (sqlite3.Error, ValueError) as error:
        raise OptionError(
            f"The filter of {shown} is not understood: {str(error).rstrip('.')}. The fields are "
            f"{', '.join(titles) or 'none'}. Text goes in single quotes: type = 'primary'."
        ) from None
    if len(table) and not matches.any():
        held = [_held(title, table[title]) for title in used.values()]
        warn(f"No feature matches {shown}.{''.join(held)}")
    elif len(table):
        _warn_of_absent(subset, {key: table[title] for key, title in used.items()}, shown)
    return matches
