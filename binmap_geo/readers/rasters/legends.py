"""Class names from a table or a QGIS style."""

import re
from xml.etree import ElementTree

from binmap_geo.errors import DataError, reason
from binmap_geo.readers.files import extension, open_bytes
from binmap_geo.readers.names import Name
from binmap_geo.readers.rasters.classes import Column, name_columns
from binmap_geo.readers.vectors.tables import readings

_VALUE_TITLES = ("value", "pixel_?value|grid_?code|dn", "id|class_?id", "code|class|.*code")
_WHOLE = r"[-+]?\d+([.,]0*)?"


def style_names(style: bytes) -> list[Column]:
    root = ElementTree.fromstring(style)
    exact = root.iterfind(".//colorrampshader[@colorRampType='EXACT']/item")
    entries = [
        e for e in (*root.iter("paletteEntry"), *exact) if re.fullmatch(_WHOLE, e.get("value", ""))
    ]
    labels = [entry.get("label", "") for entry in entries]
    # Published styles often put a code before the name, which may then be left out.
    bare = [re.sub(r"^[\d.]+\s*[-:\u2013]?\s*", "", label) for label in labels]
    return name_columns([entry.attrib["value"] for entry in entries], {"name": labels, "": bare})


def _table_names(rows: list[list[str]]) -> list[Column]:
    rows = [[cell.strip() for cell in row] for row in rows if len(row) > 1 and any(row)]
    first = next((k for k, row in enumerate(rows) if any(re.fullmatch(_WHOLE, c) for c in row)), 0)
    body = rows[first:]
    width = max(map(len, body), default=0)
    titles = [*(rows[first - 1] if first else ()), *map(str, range(width))][:width]
    columns = {title: [[*row, *[""] * width][k] for row in body] for k, title in enumerate(titles)}
    whole = [t for t, cells in columns.items() if all(re.fullmatch(_WHOLE, c) for c in cells)]
    named = [t for pattern in _VALUE_TITLES for t in whole if re.fullmatch(pattern, t, re.I)]
    if not named and len(whole) != 1:
        return []
    values = columns.pop((named or whole)[0])
    return name_columns([value.replace(",", ".") for value in values], columns)


def read_legend(name: Name) -> list[Column]:
    try:
        if extension(name.path) == ".qml":
            with open_bytes(name.path) as file:
                found = style_names(file.read())
        else:
            tables = (_table_names([row for _, row in rows]) for _, rows in readings(name))
            found = next(filter(None, tables), [])
    except (OSError, ElementTree.ParseError) as error:
        raise DataError(f"{name.shown} cannot be read as a legend: {reason(error)}.") from error
    if not found:
        raise DataError(
            f"{name.shown} names no classes. A table needs a column of whole numbers headed "
            "value, and a column of names."
        )
    return found
