"""One band of values, wherever it comes from."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from binmap_geo.core.grid import cells
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.threshold import classify, holds
from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.geo.grid import Grid
from binmap_geo.options.inputs import ValueRule
from binmap_geo.readers.rasters.conditions import (
    Column,
    Condition,
    Term,
    intervals,
    parse_condition,
    terms_of,
)

# Values that nearly always mean "no data", declared or not.
_SENTINELS = (-9999, -32767, -32768, -99999, -3.4028234663852886e38, -3.4e38, 9.969209968386869e36)


# Stored values, and which are masked out by other means than their value.
Reading = tuple[Array, Array | None]


def usable_type(dtype: Any, name: str) -> np.dtype:
    """The type that kernels get a band's values in."""
    if "complex" in str(dtype) or np.dtype(dtype).kind not in "biuf":
        raise DataError(f"{name} holds {dtype} values. Rules need real numbers: convert it first.")
    dtype = np.dtype(dtype).newbyteorder("=")
    return np.dtype({"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype))


class Field(ABC):
    name: str
    grid: Grid
    dtype: np.dtype
    nodata: tuple[float, ...] = ()
    valid: tuple[Any, Any] = (None, None)  # Stored values outside these have no data either.
    seen_sentinels: frozenset[str] = frozenset()  # Warnings about what `numbers` has read.
    bands = 1  # In the same file.
    alphas: Sequence[int] = ()  # Which of those say only where there is data.
    units: str | None = None
    scale = 1.0
    offset = 0.0
    block = (1, 1 << 31)  # Rows and columns that are decoded together.
    files: tuple[str, ...] = ()
    is_complete = False  # Whether every cell surely has data.
    shareable = False  # Whether another process can read it for itself.

    @abstractmethod
    def read(self, window: Window) -> Reading: ...

    def readings(self, window: Window) -> Iterator[Reading]:
        """Between them, these hold every stored value that lies under each cell."""
        yield self.read(window)

    def as_heights(self) -> str | None:
        """Their unit, after any check that these values can give a slope."""
        return self.units

    def close(self) -> None:  # noqa: B027 (most bands hold nothing open)
        """Let go of open files. The next read opens them again."""

    @cached_property
    def class_columns(self) -> list[Column]:
        return []

    @property
    def block_bytes(self) -> int:
        return self.block[0] * min(self.block[1], self.grid.cols) * self.dtype.itemsize

    def declare_nodata(self, given: float | str) -> None:
        try:
            value = int(given) if re.fullmatch(r"[-+]?\d+", str(given)) else float(given)
        except (TypeError, ValueError):
            raise OptionError(f"The nodata value {given} is not a number.") from None
        if self.dtype.kind != "f" and not self._storable(value):
            raise OptionError(f"Nodata {given} cannot occur in {self.name}, a {self.dtype} band.")
        self.nodata += (value,)

    def choose_nodata(self, choice: str) -> None:
        """Another value, or "none" to cancel those that are declared."""
        if choice.lower() == "none":
            self.nodata = ()
        else:
            self.declare_nodata(choice)

    def _storable(self, value: float) -> bool:
        if self.dtype.kind == "f":
            return value == value
        limits = np.iinfo(self.dtype)
        return limits.min <= value <= limits.max and value == int(value)

    @cached_property
    def missing(self) -> Array:
        """The intervals of stored values that mean no data."""
        with np.errstate(over="ignore"):
            values = np.array([v for v in self.nodata if self._storable(v)], self.dtype)
            spans = np.column_stack([values, values])
            if self.dtype.kind == "f":
                # As in GDAL, near is enough. Files often round the type's extreme to 3.4e38.
                close = np.where(abs(values) > 3e38, 1e-3, 4 * np.finfo(np.float32).eps)
                spans += np.outer(np.nan_to_num(abs(values), posinf=0) * close, [-1, 1])
        low, high = (None if end is None else Fraction(repr(end)) for end in self.valid)
        outside = intervals(Condition([Term(low, high)], negated=True), self.dtype)
        return np.concatenate([spans, outside])

    @cached_property
    def suspects(self) -> Array:
        """Sentinel values that this band could hold, and does not declare."""
        values = np.array([v for v in _SENTINELS if self._storable(v)], self.dtype)
        declared = (values[:, None] >= self.missing[:, 0]) & (values[:, None] <= self.missing[:, 1])
        return values[~declared.any(axis=1)]

    def sentinel_warnings(self, values: Array) -> set[str]:
        found = self.suspects[holds(values, self.suspects)] if self.suspects.size else []
        return {
            f"{self.name} holds {value:.8g}, which looks like an undeclared nodata value. "
            f'If it is, add "|nodata={value:.8g}" to its name, or for the first raster pass '
            f"--nodata {value:.8g}."
            for value in found
        }

    def condition(self, rule: ValueRule) -> Condition:
        if self.scale == 0 or not np.isfinite([self.scale, self.offset]).all():
            raise DataError(
                f"{self.name} declares a scale of {self.scale}. Correct it in the file."
            )
        whole_numbers = self.dtype.kind != "f" and (self.scale, self.offset) == (1, 0)
        return parse_condition(rule, whole_numbers, lambda: self.class_columns)

    def passing(self, rule: ValueRule, near: Window | None = None) -> Array:
        """The intervals of stored values that a rule accepts. `near` is where it will be used."""
        condition = self.condition(rule)
        if condition.uses_names:
            self._check_names(condition.negated, near)
        passing = intervals(condition, self.dtype, self.scale, self.offset)
        for value in () if condition.negated else self.nodata:
            if any(
                term.low == term.high == value * self.scale + self.offset
                for term in condition.terms
            ):
                warn(
                    f"The rule asks for {value:g}, which {self.name} declares as nodata, so it "
                    'matches nothing. If that value is data, add "|nodata=none" to the name.'
                )
        return passing

    def tallies(self, passing: Array, near: Window | None = None) -> Iterator[tuple[int, int]]:
        """For chunks all over, how many cells pass and have data. Those `near` come first."""
        for window in dict.fromkeys([near or self.grid.whole, self.grid.whole]):
            chunks = list(self.chunks(window)) if window.rows else []
            for k in np.random.default_rng(0).permutation(len(chunks)):
                values, masked = self.read(chunks[k])
                classify(
                    values, passing, self.missing, states := np.empty(values.shape, np.uint8), 0
                )
                if masked is not None:
                    states[masked] = cells.NODATA
                found = cells.count_states(states, 0, chunks[k].cols).sum(axis=1)
                yield int(found[0]), int(found[1])

    def _check_names(self, negated: bool, near: Window | None) -> None:
        """Names for other codes than the raster's would match nothing, and so rule nothing out."""
        classes = terms_of({key for column in self.class_columns for key in column})
        named, unnamed = (
            intervals(Condition(classes, False), self.dtype, self.scale, self.offset),
            0,
        )
        try:
            for count, known in self.tallies(named, near):
                unnamed += known - count
                if count:
                    break
        finally:
            self.close()
        cure = "Check that the legend is this raster's, and has its codes: see binmap info."
        if unnamed and not count:
            raise DataError(f"None of the values in {self.name} has a class name. {cure}")
        if negated and unnamed > count:
            warn(f'Most values in {self.name} have no class name, so "not" keeps them. {cure}')

    def chunks(self, window: Window) -> Iterator[Window]:
        """Pieces that stay in the processor's cache, cut where the file's blocks end."""
        block_rows, block_cols = self.block
        rows = max(1, cells.CALL_CELLS // window.cols)
        cols = self.grid.cols
        if block_cols < cols:
            rows = max(1, rows // block_rows) * block_rows
            cols = (
                max(1, cells.CALL_CELLS // 2 // (min(rows, window.rows) * block_cols)) * block_cols
            )
        return (tile.clipped(window) for tile in window.tiles(rows, cols))

    def placed_chunks(self, window: Window) -> Iterator[tuple[Window, tuple[slice, slice]]]:
        """Chunks and their places in a window that may leave the band. A global band repeats."""
        for part, (rows, cols) in self.grid.placed(window):
            here = window._replace(row=part.row - rows.start, col=part.col - cols.start)
            for chunk in self.chunks(part):
                yield chunk, chunk.slices(here)

    def numbers(self, window: Window) -> Array:
        """Values as QGIS shows them, in a window that may leave the band. NaN is no data."""
        out = np.full((window.rows, window.cols), np.nan)
        for part, place in self.grid.placed(window):
            values, masked = self.read(part)
            known = self.has_data(values, masked)
            out[place] = values
            if not known.all():
                out[place][~known], values = np.nan, values[known][None]
            self.seen_sentinels |= self.sentinel_warnings(values)
        return out if (self.scale, self.offset) == (1, 0) else out * self.scale + self.offset

    def has_data(self, values: Array, masked: Array | None) -> Array:
        """Which cells do, from what `read` gave."""
        states = np.empty(values.shape, np.uint8)
        classify(values, self.missing[:0], self.missing, states, 0)
        return (states == 0) if masked is None else (states == 0) & ~masked


class Derived(Field):
    """A field that is worked out from another, on the same grid."""

    def __init__(self, base: Field, dtype: np.dtype) -> None:
        self.base, self.dtype = base, dtype
        self.name, self.grid, self.block = base.name, base.grid, base.block
        self.files, self.shareable = base.files, base.shareable

    def close(self) -> None:
        self.base.close()
