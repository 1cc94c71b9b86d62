"""A filter on a layer's batches, and what its writer should hear of it."""

import difflib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import starmap
from typing import TYPE_CHECKING

import numpy as np

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import OptionError, log, warn
from binmap_geo.readers.filters.engine import LIST, OTHER, Program, items_of
from binmap_geo.readers.filters.syntax import FilterError, Node, parse
from binmap_geo.readers.filters.values import Value, as_number, folded, readings

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_SHOWN = 15
_MOST_HINTS = 100_000  # Values of a field that are remembered, to suggest one.
_ID_TITLES = ("fid", "ogc_fid", "rowid")

Rows = tuple[Array, "DataFrame | None"]  # Some features' ids, and the fields that a filter needs.


def _plain(value: object) -> Value:
    """As SQLite can hold it. A list that is stored as JSON text counts as a list."""
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, list | tuple | np.ndarray):
        return LIST + json.dumps([_plain(item) for item in value]) if len(value) else None
    if isinstance(value, np.float32):  # As QGIS shows it: 5.1, and not 5.099999904.
        return float(str(value))
    if isinstance(value, np.generic | Decimal):
        value = float(value) if isinstance(value, Decimal) else value.item()
    if value is None or isinstance(value, int | float):
        return value
    return folded(str(value))


def _values(column: "Series") -> list[Value]:
    if column.dtype.kind in "biuf" and column.dtype != np.float32:
        return list(column.astype(object).where(column.notna(), None))
    known = zip(column.array, column.notna().tolist(), strict=True)
    return [_plain(value) if is_known else None for value, is_known in known]


def commonest(column: "Series", most: int) -> list[tuple[object, int]]:
    """Each item of a list counts."""
    counts = column.explode().dropna() if column.dtype == object else column.dropna()
    counts = (counts if column.dtype.kind in "biuf" else counts.map(str)).value_counts()
    return list(zip(counts.index[:most].tolist(), counts.iloc[:most].tolist(), strict=True))


def _nodes(tree: Node) -> Iterator[Node]:
    waiting = [tree]
    while waiting:
        yield (node := waiting.pop())
        waiting += reversed(node.parts)


@dataclass
class Doubts:
    """About features that a filter dropped, perhaps against its writer's wish."""

    unequal: int = 0  # Any other value than an empty one would have passed.
    unknown: int = 0  # Some other value would.
    not_numbers: set[str] = field(default_factory=set)

    def add(self, other: "Doubts") -> None:
        self.unequal, self.unknown = self.unequal + other.unequal, self.unknown + other.unknown
        self.not_numbers = set(sorted(self.not_numbers | other.not_numbers)[:3])

    def report(self, name: str) -> None:
        if count := self.unequal + self.unknown:
            (warn if self.unequal else log.info)(
                f"{name}: {count:,} feature(s) are left out only because a value is empty. To keep "
                "them, add: OR field IS NULL."
            )
        if examples := ", ".join(map(repr, sorted(self.not_numbers))):
            warn(
                f"{name} compares a field with a number, but it holds text such as {examples}. "
                "Such features pass only <>. Dates and text go in single quotes."
            )


class Subset:
    def __init__(self, text: str, titles: Sequence[str], id_title: str, shown: str) -> None:
        """`titles` are all the layer's fields."""
        self._all_titles, self._shown = titles, shown
        by_key = {folded(title): title for title in reversed(titles)}
        self._title_of: dict[str, str | None] = {}  # By the name in the filter. None is the id.
        with self._understood():
            self._tree = parse(text)
            for name in (node.value for node in _nodes(self._tree) if node.kind == "field"):
                if folded(name) not in (*by_key, *_ID_TITLES, folded(id_title)):
                    raise FilterError(f"there is no field {name}")
                self._title_of[name] = name if name in titles else by_key.get(folded(name))
        self._columns = list(dict.fromkeys(self._title_of.values())) or [None]
        self.titles = [title for title in self._columns if title is not None]
        self._day_first: bool | None = None
        self._learn_dates(folded(node.value) for node in _nodes(self._tree) if node.kind == "text")

    @contextmanager
    def _understood(self) -> Iterator[None]:
        try:
            yield
        except (FilterError, RecursionError) as error:
            raise OptionError(
                f"The filter of {self._shown} is not understood: {error}. The fields are "
                f"{', '.join(self._all_titles) or 'none'}. Text goes in single quotes: "
                "type = 'primary'."
            ) from None

    def _learn_dates(self, values: Iterable[Value]) -> None:
        """One date such as 31/01/2020 shows how to read the others."""
        both = [readings(value) for value in set(values) if isinstance(value, str)]
        shown = {bool(first) for first, second in both if bool(first) != bool(second)}
        if len(shown) == 1:
            self._day_first = shown.pop()

    def matches(self, ids: Array, table: "DataFrame | None", doubts: Doubts) -> Array:
        import pandas

        columns = [
            pandas.Series(ids) if table is None or title is None else table[title]
            for title in self._columns
        ]

        def run(rows: list[tuple[Value, ...]], as_typed: bool) -> tuple[list[int | None], set[str]]:
            def column_of(name: str) -> tuple[int, bool]:
                number = self._columns.index(self._title_of[name])
                return number, as_typed and columns[number].dtype.kind in "biuf"

            return Program(self._tree, column_of).run(rows, len(columns), self._day_first)

        # Most filters name a field or two with few values, so each set of them is tried only once.
        rows = list(zip(*map(_values, columns), strict=True))
        counts = Counter(rows)
        with self._understood():
            verdicts, doubts.not_numbers = run(list(counts), True)
            passes = dict(zip(counts, verdicts, strict=True))
            emptied = [row for row, verdict in passes.items() if verdict is None and None in row]
            filled = [tuple(OTHER if value is None else value for value in row) for row in emptied]
            for row, verdict in zip(emptied, run(filled, False)[0] if filled else (), strict=True):
                doubts.unequal += counts[row] * (verdict == 1)
                doubts.unknown += counts[row] * (verdict is None)
        return np.array([passes[row] == 1 for row in rows], bool)

    def _asked(self) -> dict[str, dict[str, str]]:
        """For each field, the texts that it should or should not equal, by their key."""
        asked: dict[str, dict[str, str]] = {}
        for kind, operator, parts in _nodes(self._tree):
            compares = (
                kind == "operator" and operator in ("=", "<>", "in") and parts[0].kind == "field"
            )
            if compares and (title := self._title_of[parts[0].value]):
                texts = {
                    folded(part.value): part.value for part in parts[1:] if part.kind == "text"
                }
                asked.setdefault(title, {}).update(
                    {key: text for key, text in texts.items() if key and not any(readings(key))}
                )
        return asked

    def _ordered_as_text(self) -> set[str]:
        """The fields that are put in order with a number in quotes."""
        return {
            title
            for kind, operator, parts in _nodes(self._tree)
            if kind == "operator"
            and operator in ("<", "<=", ">", ">=")
            and parts[0].kind == "field"
            if parts[1].kind == "text" and as_number(parts[1].value) is not None
            if (title := self._title_of[parts[0].value])
        }

    def check(self, batches: Iterable[Rows]) -> None:
        """Say if nothing matches, or a text is absent. It reads only until it knows of neither."""
        absent, matched, seen = self._asked(), False, False
        held: dict[str, Counter[object]] = {title: Counter() for title in self.titles}
        for ids, table in batches:
            for title, column in () if table is None else table.items():
                counts = dict(commonest(column, len(column)))
                if len(held[title]) < _MOST_HINTS:
                    held[title].update(counts)
                texts = [_plain(value) for value in counts if isinstance(value, str)]
                keys = {item for text in texts for item in items_of(text)}
                waiting = absent.get(title, {}) if column.dtype.kind == "O" else {}
                absent[title] = {key: text for key, text in waiting.items() if key not in keys}
                if not seen:
                    self._learn_dates(texts)
            seen = seen or len(ids) > 0
            matched = matched or bool(self.matches(ids, table, Doubts()).any())
            if matched and not any(absent.values()):
                break
        if seen and not matched:
            warn(f"No feature matches {self._shown}.{''.join(starmap(_held, held.items()))}")
        for title, texts_by_key in absent.items() if matched else ():
            self._tell_of_absent(title, texts_by_key, held[title])
        for title in self._ordered_as_text():
            numbers = [v for v in held[title] if isinstance(v, str) and as_number(v) is not None]
            if len(set(map(len, map(str, numbers)))) > 1:
                warn(
                    f"{self._shown}: {title} is compared as text, so '20' is more than '110'. "
                    "To compare numbers, leave out the quotes."
                )

    def _tell_of_absent(self, title: str, texts: dict[str, str], held: Counter[object]) -> None:
        """In a list, a misspelt value would drop its features without a word."""
        others = {folded(str(value)): value for value in held}
        unasked = others.keys() - self._asked().get(title, {}).keys()
        for key, text in list(texts.items())[:_SHOWN]:
            message = f"{self._shown}: no feature has the {title} '{text}'."
            if like := difflib.get_close_matches(key, unasked, 1, 0.8):
                warn(f"{message} Did you mean {others[like[0]]!r}?")
            else:  # A list of kinds often has one that this region lacks.
                log.info(message)


def _held(title: str, counts: Counter[object]) -> str:
    values = [repr(value) for value, _ in counts.most_common(_SHOWN)]
    return f" {title} holds {', '.join(values) or 'nothing'}{', …' * (len(counts) > _SHOWN)}."
