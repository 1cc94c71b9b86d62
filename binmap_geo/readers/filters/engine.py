"""Working a filter out. SQLite runs it on a copy in memory, and calls back for each comparison,
since its own would hold that 20 is more than '110', and know nothing of dates."""

import json
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from datetime import datetime

from binmap_geo.readers.filters.syntax import FilterError, Node
from binmap_geo.readers.filters.values import (
    NO_DAY,
    Value,
    as_number,
    folded,
    in_doubt,
    order_of,
    readings,
)

# A list travels as this mark and its JSON. OTHER stands for a value that equals no other.
LIST, OTHER = "\x1e", "\x1f"

_HOLDS = {"=": (0,), "<>": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_ARITHMETIC = (*"+-*/%&|~", "<<", ">>")
_ON_NUMBERS = ("abs", "round")
_ON_MOMENTS = ("date", "time", "datetime", "julianday", "unixepoch", "strftime")
_ON_TEXT = (
    "glob",
    "instr",
    "length",
    "like",
    "ltrim",
    "replace",
    "rtrim",
    "substr",
    "substring",
    "trim",
)
_ON_ANYTHING = ("coalesce", "ifnull", "max", "min", "nullif")
_DATE_PARTS = {
    "year": "%Y",
    "month": "%m",
    "day": "%d",
    "hour": "%H",
    "minute": "%M",
    "second": "%S",
}
_ALIASES = {
    "to_date": "date",
    "to_time": "time",
    "to_datetime": "datetime",
    "timestamp": "datetime",
}
_CASTS = {"to_int": "integer", "to_real": "real", "to_string": "text"}


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def items_of(value: Value) -> list[Value]:
    is_list = isinstance(value, str) and value.startswith(LIST)
    return list(json.loads(str(value)[1:])) if is_list else [value]


def _is_among(text: str, values: set[Value]) -> bool:
    return (number := as_number(text)) is not None and number in values


class Comparer:
    """The functions that SQLite calls. It remembers the texts that should have been numbers."""

    def __init__(self, day_first: bool | None, choices: Sequence[Sequence[Value]]) -> None:
        self.not_numbers: set[str] = set()
        self.error: FilterError | None = None
        self._orders = (0, 1) if day_first is None else (0 if day_first else 1,)
        self._sets = [self._keys(constants) for constants in choices]

    def _moments(self, text: str) -> list[datetime]:
        """One for each order of day and month that is still possible, or none."""
        both = readings(text)
        return [moment for k in self._orders if (moment := both[k] or both[1 - k])]

    def _refuse(self, text: str) -> None:
        self.error = in_doubt(text)  # SQLite would keep only the fact that something was raised.
        raise self.error

    def number(self, value: Value) -> int | float | None:
        if not isinstance(value, str):
            return value
        if (number := as_number(value)) is None and value.strip() and value != OTHER:
            self.not_numbers.add(value.removeprefix(LIST))
        return number

    def moment(self, value: Value) -> Value:
        """As SQLite's functions of dates need it."""
        if not isinstance(value, str) or not (moments := self._moments(value)):
            return value
        if moments[0] != moments[-1]:
            self._refuse(value)
        moment = moments[0].replace(tzinfo=None)
        return moment.time().isoformat() if moment.timetuple()[:3] == NO_DAY else moment.isoformat()

    def _holds(self, operator: str, a: Value, b: Value) -> bool | None:
        if a is None or b is None:
            return None
        if OTHER in (a, b):
            return {"=": False, "<>": True}.get(operator)
        if isinstance(a, str) and isinstance(b, str):
            pairs = zip(self._moments(a), self._moments(b), strict=False)
            verdicts = {order_of(*pair) in _HOLDS[operator] for pair in pairs}
            if len(verdicts) > 1:
                self._refuse(a if len(set(self._moments(a))) > 1 else b)
            return verdicts.pop() if verdicts else order_of(a, b) in _HOLDS[operator]
        x, y = self.number(a), self.number(b)
        if (
            x is None or y is None
        ):  # Text that is no number equals none, and has no place among them.
            return {"=": False, "<>": True}.get(operator)
        return order_of(x, y) in _HOLDS[operator]

    def compare(self, operator: str, a: Value, b: Value) -> bool | None:
        """A list passes if any item does, and differs from a value only if all do."""
        verdicts = {self._holds(operator, x, y) for x in items_of(a) for y in items_of(b)}
        decisive = operator != "<>"
        return decisive if decisive in verdicts else None if None in verdicts else not decisive

    def _keys(self, values: Sequence[Value]) -> tuple[set[Value], list[Value]]:
        """Those that equal only what is identical or the same number, and the rest."""
        plain = {
            value for value in values if not isinstance(value, str) or not self._moments(value)
        }
        return plain, [value for value in values if value not in plain]

    def among(self, value: Value, number: int) -> bool | None:
        """Whether a value is in a list of constants, which may be thousands long."""
        plain, moments = self._sets[number]
        if value is None:
            return None
        for item in items_of(value):
            same = item in plain or (isinstance(item, str) and _is_among(item, plain))
            others = (
                moments if isinstance(item, str) else [it for it in plain if isinstance(it, str)]
            )
            if same or any(self._holds("=", item, other) for other in others):
                return True
        return None if None in plain else False

    @staticmethod
    def each_item(value: Value) -> str:
        return json.dumps(items_of(value))


class Program:
    """A filter as SQL on the columns c0, c1 and so on."""

    def __init__(self, tree: Node, column_of: Callable[[str], tuple[int, bool]]) -> None:
        """`column_of` gives a field's number, and whether it holds numbers."""
        self._column_of = column_of
        self._choices: list[list[Value]] = []
        self._sql = self._written(tree)

    def _is_number(self, node: Node) -> bool:
        if node.kind == "field":
            return self._column_of(node.value)[1]
        return node.kind == "number" or (node.kind == "operator" and node.value != "||")

    def _numeric(self, node: Node) -> str:
        return self._written(node) if self._is_number(node) else f"number({self._written(node)})"

    def _compared(self, operator: str, a: Node, b: Node) -> str:
        if self._is_number(a) and self._is_number(b):
            return f"({self._written(a)} {operator} {self._written(b)})"
        return f"compare('{operator}', {self._written(a)}, {self._written(b)})"

    def _among(self, value: Node, items: Sequence[Node]) -> str:
        if self._is_number(value):
            return f"({self._written(value)} IN ({', '.join(map(self._numeric, items))}))"
        if not all(item.kind in ("text", "number") for item in items):
            return f"({' OR '.join(self._compared('=', value, item) for item in items)})"
        self._choices.append(
            [folded(it.value) if it.kind == "text" else as_number(it.value.lower()) for it in items]
        )
        return f"among({self._written(value)}, {len(self._choices) - 1})"

    def _operation(self, name: str, parts: Sequence[Node]) -> str:
        first, *others = parts
        if name in _HOLDS:
            return self._compared(name, *parts)
        if name == "in":
            return self._among(first, others)
        written = list(map(self._numeric if name in _ARITHMETIC else self._written, parts))
        if name == "is" and others[0].kind != "constant":
            return f"coalesce({self._compared('=', *parts)}, {written[0]} IS {written[1]})"
        if name in ("like", "glob"):  # For any item of a list.
            test = f"value {name} {' ESCAPE '.join(written[1:])}"
            return f"(SELECT max({test}) FROM json_each(each_item({written[0]})))"  # nosec B608
        return f"({f' {name} '.join(written)})" if others else f"({name} {written[0]})"

    def _call(self, name: str, parts: Sequence[Node]) -> str:
        name = _ALIASES.get(name, name)
        if name in _CASTS and len(parts) == 1:
            return self._cast(_CASTS[name], parts[0])
        if name in ("upper", "lower") and len(parts) == 1:  # All text is folded already.
            return self._written(parts[0])
        if name in _DATE_PARTS and len(parts) == 1:
            return (
                f"CAST(strftime('{_DATE_PARTS[name]}', moment({self._written(parts[0])})) AS INT)"
            )
        if name == "now":
            return "datetime('now')"
        if name in _ON_MOMENTS:  # In a format, letter case matters.
            formats = [_quoted(part.value) for part in parts[:1] if name == "strftime"]
            arguments = [
                *formats,
                *(f"moment({self._written(it)})" for it in parts[len(formats) :]),
            ]
            call = f"{name}({', '.join(arguments)})"
            return f"lower({call})" if formats else call
        if name not in (*_ON_NUMBERS, *_ON_TEXT, *_ON_ANYTHING):
            raise FilterError(f"there is no function {name}")
        arguments = list(map(self._numeric if name in _ON_NUMBERS else self._written, parts))
        return f"{name}({', '.join(arguments)})"

    def _cast(self, kind: str, value: Node) -> str:
        if _ALIASES.get(kind, kind) in _ON_MOMENTS:
            return self._call(kind, [value])
        if "char" in kind or "text" in kind or kind == "string":
            return f"CAST({self._written(value)} AS TEXT)"
        whole = "int" in kind or kind == "boolean"
        # As in GDAL, text such as '50 mph' is cast by the number that it starts with.
        number = f"coalesce(cast_number({self._written(value)}), {self._written(value)})"
        return f"CAST({number} AS {'INTEGER' if whole else 'REAL'})"

    def _written(self, node: Node) -> str:
        kind, value, parts = node
        if kind == "operator":
            return self._operation(value, parts)
        if kind == "call":
            return self._call(value, parts)
        if kind == "cast":
            return self._cast(value, parts[0])
        if kind == "case":
            *branches, otherwise = map(self._written, parts)
            pairs = zip(branches[::2], branches[1::2], strict=True)
            return f"(CASE {' '.join(f'WHEN {a} THEN {b}' for a, b in pairs)} ELSE {otherwise} END)"
        if kind == "field":
            return f"c{self._column_of(value)[0]}"
        return _quoted(folded(value)) if kind == "text" else value

    def run(
        self, rows: Sequence[tuple[Value, ...]], width: int, day_first: bool | None
    ) -> tuple[list[int | None], set[str]]:
        """For each row 1, 0 or None for unknown; and the texts that should have been numbers."""
        comparer = Comparer(day_first, self._choices)
        columns = [f"c{k}" for k in range(width)]
        try:
            with closing(sqlite3.connect(":memory:")) as database:
                for name, count in (
                    ("number", 1),
                    ("moment", 1),
                    ("each_item", 1),
                    ("among", 2),
                    ("compare", 3),
                ):
                    database.create_function(
                        name, count, getattr(comparer, name), deterministic=True
                    )
                database.create_function(
                    "cast_number", 1, lambda v: as_number(v) if isinstance(v, str) else v
                )
                database.execute(f"CREATE TABLE features ({', '.join(columns)})")
                blanks = ",".join("?" * width)
                database.executemany(f"INSERT INTO features VALUES ({blanks})", rows)  # nosec B608
                query = f"SELECT NOT NOT {self._sql} FROM features"  # nosec B608
                found = database.execute(query).fetchall()
        except (sqlite3.Error, ValueError) as error:
            raise comparer.error or FilterError(str(error).rstrip(".")) from None
        return [verdict for (verdict,) in found], comparer.not_numbers
