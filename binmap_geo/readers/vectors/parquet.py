"""GeoParquet: one file, or a folder or pattern of them. pyogrio's GDAL has no driver for it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError, reason, warn
from binmap_geo.geo.clipping import meeting
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import crs_name
from binmap_geo.geo.shapes import Shapes
from binmap_geo.readers.files import extension, open_bytes
from binmap_geo.readers.folders import members
from binmap_geo.readers.names import Name
from binmap_geo.readers.vectors import stores
from binmap_geo.readers.vectors.stores import Batch, Batches, Request, Store, no_shapes

if TYPE_CHECKING:
    import pyarrow
    from pandas import DataFrame
    from pyarrow.parquet import ParquetFile, RowGroupMetaData

_EXTENSIONS = (".parquet", ".geoparquet", ".pq")
_SIDES = ("xmin", "ymin", "xmax", "ymax")
_ANYWHERE = (-np.inf, -np.inf, np.inf, np.inf)
_BUFFER = 1 << 20  # Bytes. Without one, a row group is read whole, and some hold gigabytes.


def parquet_files(name: Name) -> list[str]:
    """Publishers sort them into folders within folders, such as theme=buildings/type=building."""
    if files := members(name.path, _EXTENSIONS, deep=True):
        return files
    return [name.path] if extension(name.path) in _EXTENSIONS else []


class _Part(NamedTuple):
    """One file."""

    path: str
    crs: CRS | None
    titles: list[str]
    column: str  # That of the shapes.
    unused: list[str]  # Other columns of shapes.
    encoding: str
    sizes: Array  # (row groups,): their rows.
    boxes: Array  # (row groups, 4).


def _group_box(group: "RowGroupMetaData", column: str, covering: list[str]) -> list[float] | None:
    """From the statistics of the `covering` columns of boxes, or else from Parquet's own."""
    chunks = {group.column(k).path_in_schema: group.column(k) for k in range(group.num_columns)}
    ranges = [chunks[path].statistics for path in covering if path in chunks]
    if len(ranges) == 4 and all(known and known.has_min_max for known in ranges):
        return [ranges[0].min, ranges[1].min, ranges[2].max, ranges[3].max]
    native = getattr(chunks.get(column), "geo_statistics", None)
    box = [getattr(native, side, None) for side in _SIDES]
    return None if None in box else [float(edge or 0) for edge in box]


def _part(path: str, file: "ParquetFile") -> _Part:
    geo = json.loads((file.metadata.metadata or {})[b"geo"])
    column = geo["primary_column"]
    about = geo["columns"][column]
    given = about.get("crs", "OGC:CRS84")  # The format's default. A null says that it has none.
    covering = [about.get("covering", {}).get("bbox", {}).get(side, []) for side in _SIDES]
    stated = about.get("bbox") or _ANYWHERE
    whole = [*stated[:2], *stated[len(stated) // 2 :][:2]]  # It may have heights too.
    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    paths = [".".join(steps) for steps in covering]
    boxes = np.reshape([_group_box(group, column, paths) or whole for group in groups], (-1, 4))
    boxes = boxes.astype(float)
    boxes[~(boxes[:, :2] <= boxes[:, 2:]).all(axis=1)] = _ANYWHERE  # As across the antimeridian.
    ours = {*geo["columns"], *(steps[0] for steps in covering if steps)}
    return _Part(
        path,
        CRS.from_user_input(given) if given else None,
        [title for title in file.schema_arrow.names if title not in ours],
        column,
        [other for other in geo["columns"] if other != column],
        about["encoding"].lower(),
        np.array([group.num_rows for group in groups], np.int64),
        boxes,
    )


def _shapes(column: "pyarrow.Array", encoding: str) -> Shapes:
    import nanoarrow
    import pyarrow

    from binmap_geo.readers.vectors import arrow

    column = getattr(column, "storage", column)
    if encoding == "wkb":
        return arrow.shapes(nanoarrow.c_array(column.cast(pyarrow.large_binary())))
    import geopandas

    marked = pyarrow.field(
        "shape", column.type, metadata={"ARROW:extension:name": f"geoarrow.{encoding}"}
    )
    table = pyarrow.table([column], schema=pyarrow.schema([marked]))
    return Shapes.of(np.asarray(geopandas.GeoDataFrame.from_arrow(table).geometry.array))


def _frame(table: "pyarrow.RecordBatch | pyarrow.Table") -> "DataFrame":
    """Whole numbers stay whole beside a null."""
    import pandas
    import pyarrow

    types = {pyarrow.bool_(): pandas.BooleanDtype(), pyarrow.int32(): pandas.Int32Dtype()}
    types[pyarrow.int64()] = pandas.Int64Dtype()
    frame = table.to_pandas(ignore_metadata=True, types_mapper=types.get)
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), object))


class ParquetStore(Store):
    def __init__(self, name: Name, files: list[str]) -> None:
        if find_spec("pyarrow") is None:
            raise OptionError(
                f'{name.shown}: GeoParquet needs pyarrow. In a clone, run: pip install ".[parquet]"'
            )
        self._parts, self._settings = [], name.settings
        for path in files:
            with self._opened(path) as file:
                self._parts.append(_part(path, file))
        first, *others = self._parts
        for part in others:
            if not same_crs(part.crs, first.crs):
                raise DataError(
                    f"{part.path} is in {crs_name(part.crs)}, but {first.path} is in "
                    f"{crs_name(first.crs)}. The files of one layer must share a CRS."
                )
        if first.unused:
            warn(f"{name.shown}: the geometry is {first.column}, and not {first.unused[0]}.")
        self.crs, self.files = first.crs, (name.file, *files)
        self.titles = list(dict.fromkeys(title for part in self._parts for title in part.titles))
        self.count = int(sum(part.sizes.sum() for part in self._parts))
        boxes = np.concatenate([part.boxes for part in self._parts])
        self.indexed = len(boxes) > 1 and bool(np.isfinite(boxes).all())
        if len(boxes) and np.isfinite(boxes).all():
            (west, south), (east, north) = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
            self.extent = west, south, east, north

    @contextmanager
    def _opened(self, path: str) -> Iterator["ParquetFile"]:
        from pyarrow import ArrowException
        from pyarrow.parquet import ParquetFile

        shown = os.path.basename(path)
        try:
            with open_bytes(path, self._settings) as file:
                yield ParquetFile(
                    file, buffer_size=_BUFFER, pre_buffer=False, page_checksum_verification=True
                )
        except KeyError as error:
            raise DataError(
                f"{shown} is Parquet, but does not say where its shapes are. Save it as GeoParquet."
            ) from error
        except (ArrowException, OSError, ValueError, CRSError) as error:
            raise DataError(f"{shown} cannot be read as GeoParquet: {reason(error)}.") from error

    def _in_part(self, part: _Part, first_id: int, request: Request) -> Batches:
        starts = first_id + np.cumsum(part.sizes) - part.sizes
        wanted = meeting(part.boxes, np.array([request.box or _ANYWHERE]))
        if not wanted.any():
            return
        titles = [title for title in request.titles if title in part.titles]
        columns = [*titles, *[part.column] * request.shapes]
        with self._opened(part.path) as file:
            for group in np.flatnonzero(wanted).tolist():
                start = starts[group]
                for rows in file.iter_batches(
                    request.size or stores.BATCH, [group], columns, False
                ):
                    table = _frame(rows.select(titles)) if request.titles else None
                    yield Batch(
                        np.arange(start, start := start + len(rows)),
                        _shapes(rows[part.column], part.encoding)
                        if request.shapes
                        else no_shapes(len(rows)),
                        None
                        if table is None
                        else table.reindex(range(len(rows)), columns=request.titles),
                    )

    def batches(self, request: Request) -> Batches:
        first_id = 0
        for part in self._parts:
            yield from self._in_part(part, first_id, request)
            first_id += int(part.sizes.sum())

    def attributes(self) -> "DataFrame":
        import pandas

        tables = []
        for part in self._parts:
            with self._opened(part.path) as file:
                tables.append(_frame(file.read(part.titles)).reindex(range(part.sizes.sum())))
        return pandas.concat(tables, ignore_index=True)
