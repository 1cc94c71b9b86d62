"""The kinds of input that the public functions take."""

# Union, because `|` cannot join a type to the name of one.
# ruff: noqa: UP007

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, Union

from binmap_geo import foreign

PathLike: TypeAlias = str | os.PathLike[str]
Quantity: TypeAlias = str | float  # A number, or text with a unit: "50m", "2ha", "3px".
ValueRule: TypeAlias = str | float | Collection[str | float]  # "12..22", 5 or ["Forest", 7].
Box: TypeAlias = Sequence[float]  # West, south, east, north.
Table: TypeAlias = Mapping[str, object]  # As in a criteria file: {"file": …, "slope": True}.
CrsLike: TypeAlias = Union[str, int, "foreign.CRS", "foreign.RasterioCRS"]
RasterLike: TypeAlias = Union[
    PathLike,
    "foreign.DatasetReader",
    "foreign.DataArray",
    "foreign.ArrayLike",
    "tuple[foreign.ArrayLike, foreign.Affine]",
]
LayerLike: TypeAlias = Union[
    PathLike, "foreign.GeoDataFrame", "foreign.GeoSeries", "foreign.Geometry"
]
ScoreLike: TypeAlias = Union[RasterLike, Table, Sequence[Table]]  # Or a criteria file.
RasterRule: TypeAlias = tuple[RasterLike, ValueRule]
LayerDistance: TypeAlias = Union[LayerLike, tuple[LayerLike, Quantity]]
Scheduler: TypeAlias = Union[str, "foreign.Client"]


@dataclass(frozen=True)
class Chosen:
    """A raster or a layer with choices, such as a slope, that no file name can carry for it."""

    source: object
    choices: Table


@dataclass(frozen=True)
class Named:
    """An option's value, with its label and with where a table gives it."""

    value: object
    name: str | None
    place: str
    inside: object = None  # The zones in which a rule holds,
    outside: object = None  # and those in which it does not.
