"""`|subset=`: choosing features by their attributes, in the same way for every format.

SQLite works the filter out on a copy in memory, where it may read that one table and nothing else.
"""

import difflib
import re
import sqlite3
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import starmap
from typing import TYPE_CHECKING

import numpy as np

from binmap_geo.core.jit import Array
from binmap_geo.errors import OptionError, log, warn
from binmap_geo.readers.vectors.stores import Batch

if TYPE_CHECKING:
    from pandas import Series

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
_MOST_HINTS = 100_000  # Values of a field that are remembered, to suggest one.


def named_in(subset: str, titles: Sequence[str]) -> list[str]:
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


class Subset:
    def __init__(self, text: str, titles: Sequence[str], shown: str) -> None:
        """`titles` are all the layer's fields."""
        self._text, self._all_titles, self._shown = text, titles, shown
        self._by_key = {title.casefold(): title for title in named_in(text, titles)}
        self.titles = list(self._by_key.values())  # Those that `matches` needs.

    def matches(self, batch: Batch) -> Array:
        import pandas

        columns = (
            {} if batch.table is None else {title: batch.table[title] for title in self.titles}
        )
        if "fid" not in self._by_key and ("fid" in self._text.lower() or not columns):
            columns["fid"] = pandas.Series(batch.ids)
        kinds = (
            "NUMERIC" if c.dtype.kind in "biuf" else "TEXT COLLATE NOCASE" for c in columns.values()
        )
        declared = ", ".join(
            f"{_name(title)} {kind}" for title, kind in zip(columns, kinds, strict=True)
        )
        # Most filters name a field or two with few values, so each set of them is tried only once.
        rows = list(zip(*map(_values, columns.values()), strict=True))
        distinct = dict.fromkeys(rows)
        try:
            with closing(sqlite3.connect(":memory:")) as database:
                database.execute(f"CREATE TABLE features ({declared})")
                database.executemany(
                    f"INSERT INTO features VALUES ({','.join('?' * len(columns))})", distinct
                )
                database.set_authorizer(_allowed)
                condition = _TOKEN.sub(_translated, self._text)
                query = f"SELECT CASE WHEN ({condition}\n) THEN 1 ELSE 0 END FROM features"
                verdicts = dict(zip(distinct, database.execute(query), strict=True))
        except (sqlite3.Error, ValueError) as error:
            raise OptionError(
                f"The filter of {self._shown} is not understood: {str(error).rstrip('.')}. The "
                f"fields are {', '.join(self._all_titles) or 'none'}. Text goes in single quotes: "
                "type = 'primary'."
            ) from None
        return np.array([verdicts[row][0] for row in rows], bool)

    def _asked(self) -> dict[str, dict[str, str]]:
        """For each field, the texts that it is compared with, by their key."""
        asked: dict[str, dict[str, str]] = {}
        for field, texts in _COMPARED.findall(self._text):
            if title := self._by_key.get(field.strip('"').replace('""', '"').casefold()):
                keys = {
                    _key(text[1:-1].replace("''", "'")): text for text in re.findall(_TEXT, texts)
                }
                asked.setdefault(title, {}).update({key: text for key, text in keys.items() if key})
        return asked

    def check(self, batches: Iterable[Batch]) -> None:
        """Say if nothing matches, or a text is absent. It reads only until it knows of neither."""
        absent, matched, seen = self._asked(), False, False
        held: dict[str, Counter[object]] = {title: Counter() for title in self.titles}
        for batch in batches:
            seen, matched = seen or len(batch.ids) > 0, matched or bool(self.matches(batch).any())
            for title, column in () if batch.table is None else batch.table.items():
                counts = dict(commonest(column, len(column)))
                if len(held[title]) < _MOST_HINTS:
                    held[title].update(counts)
                keys = {_key(str(value)) for value in counts} if absent.get(title) else set()
                waiting = absent.get(title, {}) if column.dtype.kind == "O" else {}
                absent[title] = {key: text for key, text in waiting.items() if key not in keys}
            if matched and not any(absent.values()):
                return
        if seen and not matched:
            warn(f"No feature matches {self._shown}.{''.join(starmap(_held, held.items()))}")
        for title, texts in absent.items() if matched else ():
            self._tell_of_absent(title, texts, held[title])

    def _tell_of_absent(self, title: str, texts: dict[str, str], held: Counter[object]) -> None:
        """In a list, a misspelt value would drop its features without a word."""
        others = {_key(str(value)): value for value in held}
        for key, text in list(texts.items())[:_SHOWN]:
            message = f"{self._shown}: no feature has the {title} {text}."
            if like := difflib.get_close_matches(
                key, others.keys() - self._asked()[title].keys(), 1, 0.8
            ):
                warn(f"{message} Did you mean {others[like[0]]!r}?")
            else:  # A list of kinds often has one that this region lacks.
                log.info(message)


def _key(text: str) -> str:
    return _folded(text).lower()


def _held(title: str, counts: Counter[object]) -> str:
    values = [repr(value) for value, _ in counts.most_common(_SHOWN)]
    return f" {title} holds {', '.join(values) or 'nothing'}{', …' * (len(counts) > _SHOWN)}."
