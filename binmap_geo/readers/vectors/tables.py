"""Point tables as people save them: any common encoding, separator and heading."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import chain, islice
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError, reason, warn
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.shapes import Shapes
from binmap_geo.readers.files import extension, open_bytes, side_file
from binmap_geo.readers.names import Name
from binmap_geo.readers.vectors import stores
from binmap_geo.readers.vectors.numbers import MISSING, decimal_mark, read_numbers
from binmap_geo.readers.vectors.stores import Batch, Batches, Request, Store

_HEADER_WITHIN = 100  # Lines.
_END_MARKS = "\x1a\0"  # Old programs put these after the last line.
_LON, _LAT = "lon|long|lng|longitude", "lat|latitude"
_PAIRS = [
    (_LON, _LAT),
    ("x|xcoord|xcoordinate|coordx|pointx", "y|ycoord|ycoordinate|coordy|pointy"),
    ("east|easting|eastings", "north|northing|northings"),
]
# What a column's values must all look like, from the narrowest. A code such as 007 stays text.
_TYPES = {
    "empty": re.compile(""),
    "int": re.compile(r"-?(0|[1-9]\d{0,17})"),
    "float": re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?"),
    "text": re.compile(".*", re.S),
}
_WKT = "wkt|geometry|geom|thegeom|wktgeom"

if TYPE_CHECKING:
    from pandas import DataFrame, Series

Columns = tuple[str | None, str | None] | None  # --x and --y, if the command has them.
Rows = Iterator[tuple[int, list[str]]]  # Each with its line number.


class _Header(NamedTuple):
    titles: list[str]
    columns: tuple[int, ...]  # Of x and y, or of the WKT.
    reading: int  # Which of the ways to read the file found it.
    rows_above: int

    def rows(self, name: Name) -> Rows:
        """Those below it."""
        _, rows = next(islice(readings(name, quietly=True), self.reading, None))
        return islice(rows, self.rows_above + 1, None)


def is_table(name: Name) -> bool:
    if extension(name.path) == ".tab":
        with suppress(OSError), open_bytes(name.path, name.settings) as file:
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


def _encodings(start: bytes, is_utf8: bool) -> list[str]:
    """Those that a file may be in, by its first 200 bytes, the likeliest first."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if start.count(0) > len(start) / 4:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    if is_utf8 or start.startswith(codecs.BOM_UTF8):
        return ["utf-8-sig"]
    # Numbers read the same in all of these. Only headings and attributes can differ.
    return ["cp1252", "cp1250", "cp1251", "cp850", "cp932"]


def _survey(file: IO[bytes]) -> tuple[list[str], bool]:
    """The encodings that a file may be in, and whether it has an odd number of quotes."""
    start, decoder, is_utf8, quotes = (
        file.read(200),
        codecs.getincrementaldecoder("utf-8")(),
        True,
        0,
    )
    for chunk in chain([start], iter(partial(file.read, 1 << 20), b""), [b""]):
        quotes += chunk.count(b'"')
        try:
            decoder.decode(chunk, final=not chunk) if is_utf8 else None
        except UnicodeError:
            is_utf8 = False
    return _encodings(start, is_utf8), quotes % 2 == 1


def decoded(data: bytes) -> str:
    return data.decode(_survey(io.BytesIO(data))[0][0], "replace").rstrip(_END_MARKS)


def _text_rows(name: Name, encoding: str, separator: str, odd_quotes: bool) -> Rows:
    csv.field_size_limit(2**31 - 1)  # WKT is long.
    with open_bytes(name.path, name.settings) as file:
        text = io.TextIOWrapper(file, encoding, "replace", newline="")
        lines = (line.rstrip(_END_MARKS) for line in text)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for row in reader:
                # A quote that is never closed would swallow the lines after it without a word.
                if odd_quotes and row and "\n" in row[-1]:
                    raise csv.Error("a quote is not closed")
                yield reader.line_num, row
        except csv.Error as error:
            raise DataError(f"{name.shown}, line {reader.line_num}: {error}.") from error


def readings(name: Name, quietly: bool = False) -> Iterator[tuple[str, Rows]]:
    """Each way to split the file into rows, with its separator. A sheet has none."""
    if extension(name.path) not in (".xlsx", ".xlsm"):
        if name.options.keys() - {"subset"}:
            raise OptionError(f"{name.shown}: a text table has no layers to choose from.")
        with open_bytes(name.path, name.settings) as file:
            encodings, odd_quotes = _survey(file)
        for encoding in encodings:
            for separator in ",;\t| ":
                yield separator, _text_rows(name, encoding, separator, odd_quotes)
        return
    import openpyxl

    with open_bytes(name.path, name.settings) as file:
        book = openpyxl.load_workbook(io.BytesIO(file.read()), read_only=True, data_only=True)
    wanted = name.options.get("layername", "").casefold()
    sheets = [sheet for sheet in book.worksheets if wanted in ("", sheet.title.casefold())]
    if not sheets:
        raise DataError(f"{name.shown}: its sheets are {', '.join(book.sheetnames)}.")
    for sheet in sheets:
        if len(sheets) > 1 and not quietly:
            warn(f'{name.shown}: reading the sheet "{sheet.title}". |layername= chooses another.')
        sheet.reset_dimensions()  # Some programs record a wrong size.
        cells = sheet.iter_rows(values_only=True)
        yield "", enumerate((["" if c is None else str(c) for c in row] for row in cells), 1)


def _find_header(name: Name, columns: Columns) -> tuple[_Header, str]:
    x, y = columns or (None, None)
    cure = "Name the columns with --x and --y." if columns else "Rename the columns to use x and y."
    seen: list[str] = []
    for reading, (separator, rows) in enumerate(readings(name)):
        for rows_above, (_, titles) in enumerate(islice(rows, _HEADER_WITHIN)):
            if separator == " " and not 2 <= len(titles) <= 20:
                continue
            if choices := _coordinate_columns(titles, x, y):
                used = " and ".join(titles[k] for k in choices[0])
                if len({tuple(_key(titles[k]) for k in pair) for pair in choices}) < len(choices):
                    raise DataError(f"{name.shown} has {used} more than once. Rename the spare.")
                if len(choices) > 1:
                    warn(f"{name.shown}: using the columns {used}. {cure}")
                return _Header(titles, choices[0], reading, rows_above), separator
            if separator != " " and len(titles) > len(seen):
                seen = titles
    headings = ", ".join(seen)[:200] or "missing"
    wanted = f"columns {x} and {y}" if x else "x/y, lon/lat, easting/northing or WKT columns"
    raise DataError(f"{name.shown} has no {wanted}; its headings are {headings}. {cure}")


def _filled(rows: Rows, header: _Header, separator: str, shown: str) -> Rows:
    """The rows that are not blank, each as wide as the headings."""
    width, first = len(header.titles), header.columns[0]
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
        if (row[first].strip() or any(map(str.strip, row))) and row != header.titles:
            yield line, row


def _from_wkt(lines: Sequence[int], texts: list[str], shown: str) -> Array:
    known = np.array([None if text.lower() in MISSING else text for text in texts], object)
    shapes = shapely.from_wkt(known, on_invalid="ignore")
    for line, text, shape in zip(lines, known, shapes, strict=True):
        if text is not None and shape is None:
            raise DataError(f'{shown}, line {line}: "{text[:60]}" is not a geometry in WKT.')
    return np.asarray(shapes)


def _type_of(texts: Iterable[str]) -> int:
    """The index of the first of the types that holds them all."""
    filled = set(texts) - {""}
    return next(k for k, form in enumerate(_TYPES.values()) if all(map(form.fullmatch, filled)))


def _typed(texts: list[str], kind: str) -> "Series":
    import pandas

    if kind == "int":
        whole = [int(text) if text else None for text in texts]
        return pandas.Series(whole, dtype="Int64" if None in whole else "int64")
    known = pandas.Series([text or None for text in texts], dtype=object)
    return known.astype(float) if kind == "float" else known


def _crs_beside(name: Name) -> CRS | None:
    found = side_file(name.path, ".prj", settings=name.settings)
    try:
        return CRS(decoded(found[1]).strip()) if found else None
    except CRSError as error:
        raise DataError(f"The .prj of {name.shown} is not a CRS. Mend or delete it.") from error


class TableStore(Store):
    def __init__(self, name: Name, columns: Columns, fallback: Fallback) -> None:
        """`columns` holds `--x` and `--y`, where the command has those."""
        if columns and bool(columns[0]) != bool(columns[1]):
            raise OptionError("--x and --y go together. Give both column names.")
        self._name, self.files = name, (name.file,)
        with self._reading():
            self._header, self._separator = _find_header(name, columns)
        titles, coordinates = self._header[:2]
        self._fields = {
            title.strip(): k
            for k, title in enumerate(titles)
            if title.strip() and k not in coordinates
        }
        self.titles, keys = list(self._fields), [_key(titles[k]) for k in coordinates]
        self._degrees = bool(re.fullmatch(_LON, keys[0]) and re.fullmatch(_LAT, keys[-1]))
        self._types: dict[str, str] = {}
        self.crs = self._crs(fallback)

    def _crs(self, fallback: Fallback) -> CRS | None:
        beside = _crs_beside(self._name)
        # Headings that say longitude win over the .prj of a Shapefile with the same stem.
        if not self._degrees or (beside and not beside.is_projected):
            return beside
        first = next(self.batches(Request()), None)
        in_range = first is None or not (abs(first.shapes.paths.points) > 360).any()
        # A projected --src-crs is meant for another input.
        stands_in = fallback.crs and (fallback.crs.is_geographic or not in_range)
        return None if stands_in else CRS.from_epsg(4326)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, zipfile.BadZipFile, KeyError) as error:
            shown = self._name.shown
            raise DataError(f"{shown} cannot be read as a table: {reason(error)}.") from error

    def _chunks(self, size: int) -> Iterator[tuple[tuple[int, ...], tuple[list[str], ...]]]:
        """Line numbers and their rows."""
        with self._reading():
            rows = _filled(
                self._header.rows(self._name), self._header, self._separator, self._name.shown
            )
            while chunk := list(islice(rows, size)):
                lines, cells = zip(*chunk, strict=True)
                yield lines, cells

    def _coordinates(self, rows: Sequence[list[str]]) -> list[str]:
        return [row[k].strip() for row in rows for k in self._header.columns]

    @cached_property
    def _decimal_mark(self) -> str:
        """Of the whole file. It is needed only for a batch that leaves the mark in doubt."""
        batches = (self._coordinates(rows) for _, rows in self._chunks(stores.BATCH))
        return decimal_mark(batches, self._separator, self._degrees, self._name.shown)

    def _texts(self, rows: Sequence[list[str]], title: str) -> list[str]:
        return [row[self._fields[title]].strip() for row in rows]

    def _table(self, rows: Sequence[list[str]], titles: Sequence[str]) -> "DataFrame":
        import pandas

        if untyped := [title for title in titles if title not in self._types]:
            widest = np.zeros(len(untyped), int)  # Over the whole file, so that batches agree.
            for _, chunk in self._chunks(stores.BATCH):
                widest = np.maximum(
                    widest, [_type_of(self._texts(chunk, title)) for title in untyped]
                )
            self._types |= {
                title: list(_TYPES)[k] for title, k in zip(untyped, widest, strict=True)
            }
        columns = {title: _typed(self._texts(rows, title), self._types[title]) for title in titles}
        return pandas.DataFrame(columns, range(len(rows)))

    def batches(self, request: Request) -> Batches:
        first_id, shown = 1, self._name.shown
        for lines, rows in self._chunks(request.size or stores.BATCH):
            texts = self._coordinates(rows)
            if len(self._header.columns) == 1:
                shapes = Shapes.of(_from_wkt(lines, texts, shown))
            else:
                xy = read_numbers(lines, texts, self._separator, lambda: self._decimal_mark, shown)
                shapes = Shapes.of_points(xy)
            ids, first_id = np.arange(first_id, first_id + len(rows)), first_id + len(rows)
            table = self._table(rows, request.titles) if request.titles else None
            blank = shapes.spans[:, 0] == shapes.spans[:, 1]
            batch = Batch(ids, shapes, table).part(~blank)
            yield batch._replace(blank_lines=np.array(lines)[blank].tolist())

    def attributes(self) -> "DataFrame":
        rows = [row for _, chunk in self._chunks(stores.BATCH) for row in chunk]
        return self._table(rows, self.titles).set_axis(range(1, len(rows) + 1))
