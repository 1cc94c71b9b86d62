"""Class names from a table or a QGIS style."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise, takewhile

from binmap_geo.errors import DataError, OptionError, reason
from binmap_geo.markup import ParseError, parse_xml
from binmap_geo.readers.files import extension, open_bytes
from binmap_geo.readers.names import Name
from binmap_geo.readers.rasters.classes import name_columns
from binmap_geo.readers.rasters.conditions import Column, Term
from binmap_geo.readers.vectors.tables import Rows, decoded, readings
from binmap_geo.units import NUMBER

_VALUE_TITLES = ("value", "pixel.?value|raster.?value|grid.?code|dn")
_NOT_VALUES = r"[rgba]|red|green|blue|alpha|opacity|count|cells|pixels|area"
_COLOUR = re.compile(rf"({NUMBER}|inf)(?:[ ,\t]+\d{{1,3}}){{3,4}}(?:[ ,\t]+(.*))?")


def _ramp_names(entries: list[tuple[str, str]], kind: str) -> list[Column]:
    """From (value, label) pairs. In a discrete ramp, a label is that of all up to its value."""
    labels = [label for _, label in entries]
    # Published styles often put a code before the name, which may then be left out.
    bare = [re.sub(r"^[\d.]+\s*[-:\u2013]?\s*", "", label) for label in labels]
    keys: list[int | Term | None] = [_whole(value) for value, _ in entries]
    if kind.upper() == "DISCRETE":
        ends = [Fraction(value) if re.fullmatch(NUMBER, value) else None for value, _ in entries]
        keys = [Term(low, high, above_low=True) for low, high in pairwise([None, *ends])]
    return [
        {
            key: name
            for k, name in column.items()
            if isinstance(k, int) and (key := keys[k]) is not None
        }
        for column in name_columns(list(range(len(keys))), {"name": labels, "": bare})
    ]


def style_names(style: bytes) -> list[Column]:
    root = parse_xml(style)
    ramps = [(list(root.iter("paletteEntry")), "EXACT")]
    ramps += [
        (ramp.findall("item"), ramp.get("colorRampType", ""))
        for ramp in root.iter("colorrampshader")
    ]
    columns = (
        _ramp_names([(item.get("value", ""), item.get("label", "")) for item in items], kind)
        for items, kind in ramps
    )
    return [column for found in columns for column in found if column]


def _colour_map_names(text: str) -> list[Column]:
    """QGIS exports a line for each class: its value, four numbers for its colour, and its label."""
    kind = re.search(r"(?m)^INTERPOLATION:(\w+)", text)
    lines = [line.strip() for line in text.splitlines()]
    entries = [_COLOUR.fullmatch(line) for line in lines if not re.match("#|INTERPOLATION|$", line)]
    pairs = [(entry[1], entry[2] or "") for entry in entries if entry]
    return list(filter(None, _ramp_names(pairs, kind[1] if kind else ""))) if all(entries) else []


def _whole(cell: str) -> int | None:
    text = cell.replace(",", ".")
    number = float(text) if re.fullmatch(NUMBER, text) else math.nan
    return int(number) if number.is_integer() else None


def _headed_value(titles: list[str]) -> list[int]:
    """The columns whose titles say that they hold the values, the plainest first."""
    return [
        k
        for pattern in _VALUE_TITLES
        for k, title in enumerate(titles)
        if re.fullmatch(pattern, title, re.I)
    ]


def _value_column(titles: list[str], columns: list[list[str]], shown: str) -> int | None:
    if headed := _headed_value(titles):
        return headed[0]
    numbered = [
        k
        for k, cells in enumerate(columns)
        if 2 * sum(_whole(cell) is not None for cell in cells) > len(cells)
        and not re.fullmatch(_NOT_VALUES, titles[k], re.I)
    ]
    if len(numbered) > 1:
        listed = ", ".join(titles[k] or f"column {k + 1}" for k in numbered)
        raise DataError(
            f"{shown} has several columns of whole numbers: {listed}. "
            "Give the one that holds the raster's values the heading value."
        )
    return next(iter(numbered), None)


def _table_names(given: Rows, shown: str) -> list[Column]:
    rows = {line: [cell.strip() for cell in row] for line, row in given if len(row) > 1}
    # A row without a word, such as a rule under the headings, names nothing.
    rows = {line: row for line, row in rows.items() if re.search(r"[^\W\d]", "".join(row))}
    above = list(takewhile(lambda line: all(_whole(c) is None for c in rows[line]), rows))
    header = max([line for line in above if _headed_value(rows[line])] or above, default=0)
    lines, width = [line for line in rows if line > header], max(map(len, rows.values()), default=0)
    titles, *body = ([*rows.get(line, ()), *[""] * width][:width] for line in (header, *lines))
    columns = [[row[k] for row in body] for k in range(width)]
    if (chosen := _value_column(titles, columns, shown)) is None:
        return []
    values = list(map(_whole, columns[chosen]))
    if None in values:
        k = values.index(None)
        raise DataError(
            f'{shown}, line {lines[k]}: the value "{columns[chosen][k]}" is not a whole number. '
            "Correct it, or delete the row."
        )
    names = {f"{titles[k]} {k}": columns[k] for k in range(width) if k != chosen}
    return name_columns(values, names)


def given_names(legend: Mapping[object, object]) -> list[Column]:
    """From a dict of each value's name."""
    names: Column = {}
    for key, name in legend.items():
        if (value := _whole(str(key))) is None:
            raise OptionError(f"A legend gives each whole number a name, and {key!r} is not one.")
        names[value] = str(name)
    return [names]


def read_legend(name: Name) -> list[Column]:
    found: list[Column] = []
    try:
        if extension(name.path) == ".qml":
            with open_bytes(name.path, name.settings) as file:
                found = style_names(file.read())
        elif extension(name.path) in (".clr", ".txt"):
            with open_bytes(name.path, name.settings) as file:
                found = _colour_map_names(decoded(file.read()))
        if not found and extension(name.path) != ".qml":
            tables = (_table_names(rows, name.shown) for _, rows in readings(name))
            found = next(filter(None, tables), [])
    except (OSError, ParseError) as error:
        raise DataError(f"{name.shown} cannot be read as a legend: {reason(error)}.") from error
    if not found:
        raise DataError(
            f"{name.shown} names no classes. A table needs a column of whole numbers headed "
            "value, and a column of names."
        )
    return found
