"""Arrow's columns as ours. nanoarrow does this at a fortieth of pyarrow's size."""

import ctypes
import warnings
from typing import TYPE_CHECKING

import nanoarrow
import numpy as np
from nanoarrow._array import CArray
from nanoarrow._array_stream import CArrayStream
from nanoarrow.c_array import allocate_c_array

from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.shapes import Shapes

if TYPE_CHECKING:
    from pandas import Series

# Arrow's codes for the types whose values are one plain buffer.
_NUMBERS = dict(zip("cCsSiIlLfg", "i1 u1 i2 u2 i4 u4 i8 u8 f4 f8".split(), strict=True))  # noqa: SIM905
_GET_NEXT = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
_LAST_ERROR = ctypes.CFUNCTYPE(ctypes.c_char_p, ctypes.c_void_p)


class _Stream(ctypes.Structure):
    """The start of `ArrowArrayStream`, whose layout Arrow's C interface fixes."""

    _fields_ = (("get_schema", ctypes.c_void_p), ("get_next", _GET_NEXT), ("error", _LAST_ERROR))


def next_batch(stream: CArrayStream) -> CArray | None:
    """nanoarrow's own call would hold Python's lock while GDAL reads, and so stop every thread."""
    calls, batch = _Stream.from_address(stream._addr()), allocate_c_array(stream.get_schema())
    if code := calls.get_next(stream._addr(), batch._addr()):
        raise OSError(code, (calls.error(stream._addr()) or b"").decode(errors="replace"))
    return batch if batch.is_valid() else None


def _buffer(column: CArray, index: int, dtype: str) -> Array:
    return np.frombuffer(memoryview(column.view().buffer(index)).cast("B"), dtype)


def _nulls(column: CArray) -> Array:
    if not column.null_count or not column.buffers[0]:
        return np.zeros(len(column), bool)
    bits = np.unpackbits(_buffer(column, 0, "u1"), bitorder="little")
    return np.asarray(bits[column.offset : column.offset + len(column)] == 0)


def numbers(column: CArray) -> Array:
    """Of a column with a coded domain, these are the codes, as in QGIS."""
    values = _buffer(column, 1, _NUMBERS[column.schema.format])
    return values[column.offset : column.offset + len(column)].copy()


def _bytes_and_spans(column: CArray) -> tuple[Array, Array]:
    """Of a column of text or binary: its bytes, and (rows, 2) ends of each value in them."""
    edges = _buffer(column, 1, "i8" if column.schema.format.isupper() else "i4")
    edges = edges[column.offset : column.offset + len(column) + 1].astype(np.int64)
    spans = np.column_stack([edges[:-1], edges[1:]]) * ~_nulls(column)[:, None]
    return _buffer(column, 2, "u1").copy(), spans


def shapes(column: CArray) -> Shapes:
    """From a column of well-known binary."""
    return Shapes(*_bytes_and_spans(column))


def _text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeError:  # GDAL passes on the bytes of a file that names no encoding.
        return data.decode("cp1252", "replace")


def series(column: CArray) -> "Series":
    import pandas

    kind, nulls = column.schema.format, _nulls(column)
    if kind in ("f", "g"):
        return pandas.Series(np.where(nulls, np.nan, numbers(column)))
    if kind in _NUMBERS:
        return pandas.Series(pandas.arrays.IntegerArray(numbers(column), nulls))
    if kind in ("u", "U"):
        held, spans = _bytes_and_spans(column)
        data = held.tobytes()
        texts = np.array([_text(data[start:end]) for start, end in spans.tolist()], object)
        texts[nulls] = None
        return pandas.Series(texts, dtype=object)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About extension types, whose plain values will do.
        values = nanoarrow.Array(column).to_pylist()
    return pandas.Series(values, dtype="boolean" if kind == "b" else object)
