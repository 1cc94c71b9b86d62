"""What searches hand to writers."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pyproj import CRS

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.geo.grid import Grid
from binmap_geo.version import __version__

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

MAX_FEATURES = 1_000_000

# The key in a GeoDataFrame's `attrs` that holds its layer name, origin and summary.
ABOUT = "binmap"


def origin(command: str, inputs: Iterable[str], options: dict[str, Any]) -> dict[str, Any]:
    """What made a result. Every output records it."""
    given = plain_options(options)
    return {"version": __version__, "command": command, "inputs": list(inputs), "options": given}


def plain_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as values that JSON can hold."""
    plain = {name: _plain(value) for name, value in options.items()}
    return {k: v for k, v in plain.items() if v is not None and v is not False and v != []}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list | tuple) and len(value) <= 100:
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike) or hasattr(value, "to_epsg"):
        return str(value)
    return f"<{type(value).__name__}>"


@dataclass(frozen=True)
class Raster:
    """A raster that is made a strip at a time, in any order. `kind` chooses its style."""

    kind: Literal["mask", "levels", "sides", "coverage"]
    grid: Grid
    window: Window
    dtype: np.dtype
    nodata: int
    strips: Iterable[tuple[Window, Array]]


@dataclass(frozen=True)
class Features:
    """A layer whose shapes are made a batch at a time, since together they may not fit memory."""

    table: "DataFrame"
    batches: Callable[[], Iterable[Array]]
    crs: CRS | None
    geometry_type: str

    @classmethod
    def of(cls, frame: "GeoDataFrame") -> "Features":
        shapes = np.array(frame.geometry.array, object)
        multi = "touches_edge" in frame or (frame.geom_type == "MultiPolygon").any()
        return cls(
            frame.drop(columns=frame.geometry.name),
            lambda: np.array_split(shapes, len(shapes) // 10_000 + 1),
            frame.crs,
            "MultiPolygon" if multi else "Polygon",
        )

    def to_frame(self) -> "GeoDataFrame":
        import geopandas

        shapes = np.concatenate([np.empty(0, object), *self.batches()])
        return geopandas.GeoDataFrame(self.table, geometry=shapes, crs=self.crs, copy=True)
