"""The fields of the layers that we write. Types, printing, captions and labels all follow this."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array
from binmap_geo.units import show_area, show_length

if TYPE_CHECKING:
    from pandas import DataFrame
    from pandas.api.extensions import ExtensionArray

_DIGITS = 11  # Of a measure. More would show the noise of summing row heights.

_AREA_LABEL = """'  ' || CASE
WHEN "area_m2" IS NULL THEN coalesce("cols" || ' × ' || "rows" || ' cells', '')
WHEN "area_m2" >= 1e6 THEN round("area_m2" / 1e6, 2) || ' km²'
WHEN "area_m2" >= 1e4 THEN round("area_m2" / 1e4, 2) || ' ha'
ELSE round("area_m2", 1) || ' m²' END"""
_RADIUS_LABEL = """coalesce('  radius ' || round("radius_m") || ' m', '')"""


class OutputField(NamedTuple):
    # A measure is a real in metres or square metres. A field that is `as given` keeps its type.
    kind: Literal["whole", "real", "measure", "text", "as given"]
    heading: str = ""  # In the printed table of sites. Without one, it is not printed.
    show: Callable[[float], str] = str
    caption: Callable[[float], str] | None = None  # Over a figure's close-up.
    label: str = ""  # A QGIS expression for what follows a site's rank on the map.


def _show_score(score: float) -> str:
    return f"{score:,.0f}" if abs(score) > 1e5 else f"{score:,.6g}"


# In the order in which they are printed.
FIELDS = {
    "zone": OutputField("as given", "zone"),
    "rank": OutputField("whole", "rank"),
    "row": OutputField("whole", "row"),
    "col": OutputField("whole", "col"),
    "rows": OutputField("whole", "rows"),
    "cols": OutputField("whole", "cols"),
    "x": OutputField("real", "x", "{:.9g}".format),
    "y": OutputField("real", "y", "{:.9g}".format),
    "radius_m": OutputField(
        "measure", "radius", show_length, lambda m: f"radius {show_length(m)}", _RADIUS_LABEL
    ),
    "width_m": OutputField("measure", "width", show_length, lambda m: f"{show_length(m)} wide"),
    "height_m": OutputField("measure", "height", show_length, lambda m: f"{show_length(m)} high"),
    "area_m2": OutputField("measure", "area", show_area, show_area, _AREA_LABEL),
    "angle_deg": OutputField("real", "angle", "{:.4g}°".format),
    "colour": OutputField("text", "colour"),
    "score": OutputField("real", "score", _show_score),
    "bound": OutputField("real", "bound", _show_score),
    "score_N": OutputField("real", "term N", "{:.3g}".format),
    "side_cells": OutputField("whole"),
    "side_m": OutputField("measure"),
    "suitable_m2": OutputField("measure", show=show_area),
    "share": OutputField("real", show="{:.1%}".format),
    "alone_m2": OutputField("measure", show=show_area),
    "only_m2": OutputField("measure", show=show_area),
    "lost_N_m2": OutputField("measure", show=show_area),
    "id": OutputField("whole"),
    "parent_id": OutputField("whole"),
    "depth": OutputField("whole"),
    "holes": OutputField("whole"),
    "cells": OutputField("whole"),
    "touches_edge": OutputField("as given"),
}


def field_named(name: str) -> OutputField:
    """A numbered field, such as lost_2_m2, is declared once with N for its number."""
    return FIELDS[re.sub(r"_\d+", "_N", name)]


def is_ours(name: str) -> bool:
    return re.sub(r"_\d+", "_N", name) in FIELDS


def printed_among(names: Collection[str]) -> dict[str, OutputField]:
    """Those of our fields that have a heading, in their order. A numbered one's has its number."""
    return {
        name: field._replace(heading=field.heading.replace("N", name.rpartition("_")[2]))
        for declared, field in FIELDS.items()
        for name in names
        if field.heading and re.sub(r"_\d+", "_N", name) == declared
    }


def nulls(name: str, count: int) -> Array:
    """A column to fill in, and then to give to `table`."""
    return np.full(count, None if field_named(name).kind == "text" else np.nan)


def without_noise(measures: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(measures)), 0, 22)
    return np.asarray(np.round(measures * scale) / scale)


def _typed(name: str, values: Array) -> "Array | ExtensionArray":
    import pandas

    kind = field_named(name).kind
    if kind == "whole":
        is_null, whole = np.isnan(values), np.nan_to_num(values).astype(np.int64)
        return pandas.arrays.IntegerArray(whole, is_null) if is_null.any() else whole
    if kind == "text":
        return pandas.array(values, "string")
    return without_noise(values) if kind == "measure" else values


def table(columns: Mapping[str, Array]) -> "DataFrame":
    """Each column with its field's type. NaN is null."""
    import pandas

    return pandas.DataFrame({name: _typed(name, values) for name, values in columns.items()})


def size_label(names: Collection[str]) -> str:
    """The first label that a layer has the fields for, or nothing."""
    labels = (field.label for field in FIELDS.values() if field.label)
    return next((it for it in labels if set(re.findall(r'"(\w+)"', it)) <= set(names)), "")
