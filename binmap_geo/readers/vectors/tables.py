"""Point tables as people save them: any common encoding, separator and heading."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from binmap_geo.core.jit import Array
from binmap_geo.errors import DataError, OptionError, reason, warn
from binmap_geo.readers.files import extension, open_bytes, side_file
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

if TYPE_CHECKING:
    from pandas import DataFrame, Series

Columns = tuple[str | None, str | None] | None  # --x and --y, if the command has them.
Rows = Iterator[tuple[int, list[str]]]  # Each with its line number.


class _Header(NamedTuple):
    titles: list[str]
    columns: tuple[int, ...]  # Of x and y, or of the WKT.


def is_table(name: Name) -> bool:
    if extension(name.path) == ".tab":
        with suppress(OSError), open_bytes(name.path) as file:
            return file.read(6).lower() != b"!table"  # That would be MapInfo's.
    return extension(name.path) in (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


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


def decodings(data: bytes) -> Iterator[str]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif data[:200].count(0) > len(data[:200]) / 4:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    else:  # Numbers read the same in all of these. Only headings and attributes can differ.
        encodings = ["cp1252", "cp1250", "cp1251", "cp850", "cp932"]
        with suppress(UnicodeError):
            data.decode("utf-8")
            encodings = ["utf-8"]
        encodings = ["utf-8-sig"] if data.startswith(codecs.BOM_UTF8) else encodings
    for encoding in encodings:
        yield data.decode(encoding, errors="replace").rstrip("\x1a\0")


def _text_rows(text: str, separator: str, shown: str) -> Rows:
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))  # WKT is long.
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


def readings(name: Name) -> Iterator[tuple[str, Rows]]:
    """Each way to split the file into rows, with its separator. A sheet has none."""
    if extension(name.path) not in (".xlsx", ".xlsm"):
        if name.options.keys() - {"subset"}:
            raise OptionError(f"{name.shown}: a text table has no layers to choose from.")
        with open_bytes(name.path) as file:
            data = file.read()
        for text in decodings(data):
            for separator in ",;\t| ":
                yield separator, _text_rows(text, separator, name.shown)
        return
    import openpyxl

    with open_bytes(name.path) as file:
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


def _find_header(name: Name, columns: Columns) -> tuple[_Header, str, Rows]:
    x, y = columns or (None, None)
    cure = "Name the columns with --x and --y." if columns else "Rename the columns to use x and y."
    seen: list[str] = []
    for separator, rows in readings(name):
        for _, titles in islice(rows, _HEADER_WITHIN):
            if separator == " " and not 2 <= len(titles) <= 20:
                continue
            if choices := _coordinate_columns(titles, x, y):
                used = " and ".join(titles[k] for k in choices[0])
                if len({tuple(_key(titles[k]) for k in pair) for pair in choices}) < len(choices):
                    raise DataError(f"{name.shown} has {used} more than once. Rename the spare.")
                if len(choices) > 1:
                    warn(f"{name.shown}: using the columns {used}. {cure}")
                return _Header(titles, choices[0]), separator, rows
            if separator != " " and len(titles) > len(seen):
                seen = titles
    headings = ", ".join(seen)[:200] or "missing"
    wanted = f"columns {x} and {y}" if x else "x/y, lon/lat, easting/northing or WKT columns"
    raise DataError(f"{name.shown} has no {wanted}; its headings are {headings}. {cure}")


def _cells(
    rows: Rows, header: _Header, separator: str, shown: str, whole_rows: list[list[str]] | None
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
            if whole_rows is not None:
                whole_rows.append(row)
    return lines, cells


def _from_wkt(lines: list[int], texts: list[str], shown: str) -> Array:
    known = np.array([None if text.lower() in MISSING else text for text in texts], object)
    shapes = shapely.from_wkt(known, on_invalid="ignore")
    for line, text, shape in zip(lines, known, shapes, strict=True):
        if text is not None and shape is None:
            raise DataError(f'{shown}, line {line}: "{text[:60]}" is not a geometry in WKT.')
    return np.asarray(shapes)


def _typed(texts: "Series") -> "Series":
    """Numbers, if all are plainly so. A code such as 007 stays text."""
    import pandas

    known = texts.where(texts != "")
    if known.dropna().str.fullmatch(r"-?(0|[1-9]\d{0,17})").all() and known.notna().any():
        whole = [None if text == "" else int(text) for text in texts]
        return pandas.Series(whole, texts.index, "Int64" if None in whole else "int64")
    is_number = known.dropna().str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?")
    return known.astype(float) if is_number.all() and known.notna().any() else known


def _attributes(header: _Header, rows: list[list[str]]) -> "DataFrame":
    import pandas

    table = pandas.DataFrame(rows, range(1, len(rows) + 1), range(len(header.titles)), object)
    titles = {k: title.strip() for k, title in enumerate(header.titles) if title.strip()}
    kept = {titles[k]: _typed(table[k].str.strip()) for k in titles if k not in header.columns}
    return pandas.DataFrame(kept, table.index)


def _crs_beside(name: Name) -> CRS | None:
    found = side_file(name.path, ".prj")
    try:
        return CRS(next(decodings(found[1])).strip()) if found else None
    except CRSError as error:
        raise DataError(f"The .prj of {name.shown} is not a CRS. Mend or delete it.") from error


class Table(NamedTuple):
    shapes: Array
    in_degrees: bool  # Whether the headings say so.
    attributes: "DataFrame | None"
    crs: CRS | None


def read_table(name: Name, columns: Columns, attributes: bool) -> Table:
    if columns and bool(columns[0]) != bool(columns[1]):
        raise OptionError("--x and --y go together. Give both column names.")
    whole_rows: list[list[str]] | None = [] if attributes else None
    try:
        header, separator, rows = _find_header(name, columns)
        lines, cells = _cells(rows, header, separator, name.shown, whole_rows)
    except (OSError, EOFError, zipfile.BadZipFile, KeyError) as error:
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
    table = None if whole_rows is None else _attributes(header, whole_rows)[~absent]
    crs = _crs_beside(name)
    # Headings that say longitude win over the .prj of a Shapefile with the same stem.
    return Table(
        shapes[~absent], degrees, table, None if degrees and crs and crs.is_projected else crs
    )
