"""What searches hand to writers."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import (
    TYPE_CHECKING,
    Literal,
    NamedTuple,
    NotRequired,
    TypeAlias,
    TypedDict,
)

import numpy as np
from pyproj import CRS

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.grid import Grid
from binmap_geo.options.inputs import Chosen, Named
from binmap_geo.redact import without_secrets
from binmap_geo.version import __version__

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

MAX_FEATURES = 1_000_000

Json: TypeAlias = "str | float | bool | list[Json] | dict[str, Json] | None"
RuleKind = Literal[
    "data",
    "where",
    "fill holes",
    "no data",
    "and",
    "avoid",
    "near",
    "within",
    "setback",
    "min patch",
]

ORIGIN = "binmap"  # The key of our record in a frame's `attrs`.


@dataclass(frozen=True)
class Origin:
    """What made a result. Every output records it."""

    command: str = ""
    inputs: Sequence[str] = ()
    options: Mapping[str, Json] = field(default_factory=dict)

    @classmethod
    def recorded_in(cls, frame: "DataFrame") -> "Origin":
        """Empty if the frame is not ours, or has been through a step that drops `attrs`."""
        record = frame.attrs.get(ORIGIN, {})
        return cls(record.get("command", ""), record.get("inputs", ()), record.get("options", {}))

    @property
    def is_ranked(self) -> bool:
        """Without a score, footprints and points are only numbered."""
        return self.command not in ("fit", "points") or "score" in self.options

    @property
    def is_of_land(self) -> bool:
        """Whether the result is the suitable land itself, and not sites on it."""
        return self.command in ("", "mask", "explain", "score")

    @property
    def zone_noun(self) -> str:
        """What a reader calls the parts that were each searched by themselves."""
        return "patch" if "per_patch" in self.options else "zone"

    def record_in(self, frame: "GeoDataFrame") -> "GeoDataFrame":
        frame.attrs[ORIGIN] = json.loads(self.to_json())
        return frame

    def to_json(self) -> str:
        return json.dumps(
            {"version": __version__, **asdict(self), "inputs": _plain(list(self.inputs), math.inf)}
        )


def plain_options(options: Mapping[str, object]) -> dict[str, Json]:
    """The options that were given, as values that JSON can hold."""
    plain = {name: _plain(value) for name, value in options.items()}
    return {k: v for k, v in plain.items() if v is not None and v is not False and v != []}


def _plain(value: object, most: float = 100) -> Json:
    if isinstance(value, Named):
        zones = {
            key: it for key in ("inside", "outside") if (it := getattr(value, key)) is not None
        }
        return _plain({"rule": value.value, **zones} if zones else value.value)
    if isinstance(value, Chosen):
        return _plain({"file": value.source, **value.choices})
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, list | tuple) and len(value) <= most:
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, str | os.PathLike) or hasattr(value, "to_epsg"):
        return without_secrets(str(value))
    return f"<{type(value).__name__}>"


@dataclass(frozen=True)
class Raster:
    """A raster that is made a strip at a time, in any order. `kind` chooses its style."""

    kind: Literal["mask", "levels", "sides", "coverage", "reasons", "score"]
    grid: Grid
    window: Window
    dtype: np.dtype
    nodata: float
    strips: Iterable[tuple[Window, Array]]
    names: Callable[[], dict[int, str]] | None = None  # Of its values, once all strips are made.


@dataclass(frozen=True)
class Features:
    """A layer whose shapes are made a batch at a time, since together they may not fit memory."""

    table: "DataFrame"
    batches: Callable[[], Iterable[Array]]
    crs: CRS | None
    geometry_type: str

    @classmethod
    def of(cls, frame: "GeoDataFrame", expected: str = "Polygon") -> "Features":
        """The `expected` type of geometry keeps a layer's type from depending on what was found."""
        import geopandas

        if not isinstance(frame, geopandas.GeoDataFrame):  # As after a merge into a plain table.
            frame = geopandas.GeoDataFrame(frame)
        shapes = np.array(frame.geometry.array, object)
        kinds = set(frame.geom_type.dropna())
        if kinds <= {expected.removeprefix("Multi")}:
            kinds = {expected}
        alike = len({kind.removeprefix("Multi") for kind in kinds}) == 1
        return cls(
            frame.drop(columns=frame.geometry.name),
            lambda: np.array_split(shapes, len(shapes) // 10_000 + 1),
            frame.crs,
            max(kinds, key=len) if alike else "Unknown",
        )

    def to_frame(self) -> "GeoDataFrame":
        import geopandas

        shapes = np.concatenate([np.empty(0, object), *self.batches()])
        return geopandas.GeoDataFrame(self.table, geometry=shapes, crs=self.crs, copy=True)


class RuleCount(TypedDict):
    rule: str
    cells: int
    area_m2: float | None


class Counts(TypedDict):
    """What `write_mask` returns."""

    source: str
    suitable_cells: int
    rules: list[RuleCount]
    zones: NotRequired[list[dict[str, Json]]]


class Spread(TypedDict):
    """A score or one of its terms, on the suitable land that has a score."""

    name: str
    weight: float
    min: float | None
    max: float | None
    mean: float | None


class ScoreCounts(Counts):
    """What `write_score` returns."""

    terms: list[Spread]
    score: Spread


class Remaining(NamedTuple):
    """The land that is left after a rule."""

    kind: RuleKind
    label: str
    cells: int
    area_m2: float | None


@dataclass(frozen=True)
class Report:
    """What a pass over a mask counted."""

    source: str
    rules: list[Remaining]

    @property
    def suitable_cells(self) -> int:
        return self.rules[-1].cells

    def as_dict(self) -> Counts:
        rules: list[RuleCount] = [
            {"rule": row.label, "cells": row.cells, "area_m2": row.area_m2} for row in self.rules
        ]
        return {"source": self.source, "suitable_cells": self.suitable_cells, "rules": rules}


class PointsReport(NamedTuple):
    source: str
    points: int
    crs: str | None


def records(sites: "DataFrame") -> list[dict[str, Json]]:
    fields = sites.drop(columns="geometry", errors="ignore").replace(
        [float("inf"), float("-inf")], None
    )
    return list(fields.astype(object).where(fields.notna(), None).to_dict("records"))
