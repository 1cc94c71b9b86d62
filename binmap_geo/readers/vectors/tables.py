"""Point tables as people save them: any common encoding, separator and heading."""

import codecs
import csv
import io
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import shapely

from binmap_geo.core.jit import Array
from binmap_geo.errors import DataError, OptionError, reason, warn
from binmap_geo.readers.names import Name
from binmap_geo.readers.vectors.numbers import MISSING, read_numbers

_HEADER_WITHIN = 100  # Lines.
_LON, _LAT = "lon|long|lng|longitude", "lat|latitude"
_PAIRS = [
    (_LON, _LAT),
    ("x|xcoord|xcoordinate|coordx|pointx", "y|ycoord|ycoordinate|coordy|pointy"),
    ("east|easting|eastings", "north|northing|northings"),
]
_WKT = "wkt|geometry|geom|thegeom|wktgeom"

Rows = Iterator[tuple[int, list[str]]]  # Each with its line number.


class _Header(NamedTuple):
    titles: list[str]
    columns: tuple[int, ...]  # Of x and y, or of the WKT.


def is_table(name: Name) -> bool:
    if name.path.lower().endswith(".tab") and os.path.isfile(name.path):
        with open(name.path, "rb") as file:
            return file.read(6).lower() != b"!table"  # That would be MapInfo's.
    return name.path.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".xlsm"))


def _key(title: str) -> str:
    """`Longitude (°E)`, `LON_DD` and `lon` are the same heading."""
    title = re.sub(r"[(\[].*[)\]]|[_ ](dd|deg|wgs84|m)$", "", title.strip().casefold())
    return re.sub(r"[\W_]|^decimal", "", title)


def _coordinate_columns(titles: list[str], x: str | None, y: str | None) -> list[tuple[int, ...]]:
    """Every way in which these headings could hold coordinates, the likeliest first."""
    if x and y:
        plain = [title.strip().casefold() for title in titles]
        xs, ys = ([k for k, t in enumerate(plain) if t == n.strip().casefold()] for n in (x, y))
        return [(i, j) for i in xs for j in ys]
    keys = [_key(title) for title in titles]

    def named(pattern: str) -> list[int]:
        return [k for k, key in enumerate(keys) if re.fullmatch(pattern, key)]

    pairs: list[tuple[int, ...]] = [(i, j) for a, b in _PAIRS for i in named(a) for j in named(b)]
    return pairs or [(k,) for k in named(_WKT)]


def _decodings(data: bytes) -> Iterator[str]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif data[:200].count(0) > len(data[:200]) / 4:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    else:  # Numbers read the same in all of these. Only a heading named by --x can differ.
        encodings = ["utf-8-sig", "cp1252", "cp1250", "cp1251", "cp850", "cp932"]
    for encoding in encodings:
        yield data.decode(encoding, errors="replace").rstrip("\x1a\0")


def _text_rows(text: str, separator: str, shown: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    odd_quotes = text.count('"') % 2
    try:
        for row in reader:
            # A quote that is never closed would swallow the lines after it without a word.
            if row and "\n" in row[-1] and odd_quotes:
                raise csv.Error("a quote is not closed")
            yield reader.line_num, row
    except csv.Error as error:
        raise DataError(f"{shown}, line {reader.line_num}: {error}.") from error


def _readings(name: Name) -> Iterator[tuple[str, Rows]]:
    """Each way to split the file into rows, with its separator. A sheet has none."""
    if not name.path.lower().endswith((".xlsx", ".xlsm")):
        if name.options:
            raise OptionError(f"{name.shown}: a text table has no layers to choose from.")
        with open(name.path, "rb") as file:
            data = file.read()
        for text in _decodings(data):
            for separator in ",;\t| ":
                yield separator, _text_rows(text, separator, name.shown)
        return
    import openpyxl

    with open(name.path, "rb") as file:
        book = openpyxl.load_workbook(io.BytesIO(file.read()), read_only=True, data_only=True)
    wanted = name.options.get("layername", "").casefold()
    sheets = [sheet for sheet in book.worksheets if wanted in ("", sheet.title.casefold())]
    if not sheets:
        raise DataError(f"{name.shown}: its sheets are {', '.join(book.sheetnames)}.")
    for sheet in sheets:
        if len(sheets) > 1:
            warn(f'{name.shown}: reading the sheet "{sheet.title}". |layername= chooses another.')
        sheet.reset_dimensions()  # Some programs record a wrong size.
        cells = sheet.iter_rows(values_only=True)
        yield "", enumerate((["" if c is None else str(c) for c in row] for row in cells), 1)


def _find_header(name: Name, x: str | None, y: str | None) -> tuple[_Header, str, Rows]:
    seen: list[str] = []
    for separator, rows in _readings(name):
        for _, titles in islice(rows, _HEADER_WITHIN):
            if separator == " " and not 2 <= len(titles) <= 20:
                continue
            if choices := _coordinate_columns(titles, x, y):
                used = " and ".join(titles[k] for k in choices[0])
                if len({tuple(_key(titles[k]) for k in pair) for pair in choices}) < len(choices):
                    raise DataError(f"{name.shown} has {used} more than once. Rename the spare.")
                if len(choices) > 1:
                    warn(f"{name.shown}: using the columns {used}. Choose others with --x and --y.")
                return _Header(titles, choices[0]), separator, rows
            if separator != " " and len(titles) > len(seen):
                seen = titles
    wanted = f"columns {x} and {y}" if x else "x/y, lon/lat, easting/northing or WKT columns"
    raise DataError(
        f"{name.shown} has no {wanted}; its headings are {', '.join(seen)[:200] or 'missing'}. "
        "Name the coordinate columns with --x and --y."
    )


def _cells(
    rows: Iterable[tuple[int, list[str]]], header: _Header, separator: str, shown: str
) -> tuple[list[int], list[list[str]]]:
    """The line number and the coordinate cells of each row that is not blank."""
    lines: list[int] = []
    cells: list[list[str]] = []
    width = len(header.titles)
    for line, row in rows:
        if len(row) != width:
            if separator and any(map(str.strip, row[width:])):
                raise DataError(
                    f"{shown}, line {line} has {len(row)} fields under {width} headings, so its "
                    f"coordinates cannot be trusted. Quote the values that hold {separator!r}."
                )
            if row and row[0].startswith("#"):
                continue
            row = list(islice(chain(row, [""] * width), width))
        picked = [row[k].strip() for k in header.columns]
        if (picked[0] or any(map(str.strip, row))) and row != header.titles:
            lines.append(line)
            cells.append(picked)
    return lines, cells


def _from_wkt(lines: list[int], texts: list[str], shown: str) -> Array:
    known = np.array([None if text.lower() in MISSING else text for text in texts], object)
    shapes = shapely.from_wkt(known, on_invalid="ignore")
    for line, text, shape in zip(lines, known, shapes, strict=True):
        if text is not None and shape is None:
            raise DataError(f'{shown}, line {line}: "{text[:60]}" is not a geometry in WKT.')
    return np.asarray(shapes)


def read_table(name: Name, x: str | None, y: str | None) -> tuple[Array, bool]:
    """The rows' geometries, and whether the headings say that they are in degrees."""
    if bool(x) != bool(y):
        raise OptionError("--x and --y go together. Give both column names.")
    try:
        header, separator, rows = _find_header(name, x, y)
        lines, cells = _cells(rows, header, separator, name.shown)
    except (OSError, zipfile.BadZipFile, KeyError) as error:
        raise DataError(f"{name.shown} cannot be read as a table: {reason(error)}.") from error
    keys = [_key(header.titles[k]) for k in header.columns]
    degrees = bool(re.fullmatch(_LON, keys[0]) and re.fullmatch(_LAT, keys[-1]))
    if len(keys) == 1:
        shapes = _from_wkt(lines, [row[0] for row in cells], name.shown)
    else:
        xy = read_numbers(lines, cells, separator, degrees, name.shown)
        shapes = np.where(np.isnan(xy).any(axis=1), np.array(None), shapely.points(xy))
    absent = shapely.is_missing(shapes)
    if absent.any():
        warn(
            f"{name.shown}: skipped {absent.sum():,} row(s) without coordinates, "
            f"the first on line {lines[absent.argmax()]}."
        )
    return shapes[~absent], degrees
