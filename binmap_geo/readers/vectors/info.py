"""What a vector file holds, to help choose a filter."""

import os
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import shapely

from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.grid import crs_name
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.filters.subset import commonest
from binmap_geo.readers.names import LAYER, is_name, parse_name
from binmap_geo.readers.vectors.layers import read_layer
from binmap_geo.readers.vectors.ogr import opened, spatial_layers
from binmap_geo.readers.vectors.parquet import parquet_files
from binmap_geo.readers.vectors.tables import is_table

if TYPE_CHECKING:
    from pandas import Series

_COMMONEST = 20
_TYPES = {"b": "yes/no", "i": "integer", "u": "integer", "f": "number", "M": "date"}


class ValueCount(TypedDict):
    value: str | float
    features: int


class FieldInfo(TypedDict):
    name: str
    type: str
    distinct: int
    values: list[ValueCount]  # The commonest.


class LayerInfo(TypedDict):
    name: str
    features: int
    geometry: list[str]
    crs: str | None
    bounds: list[float] | None
    fields: list[FieldInfo]


class VectorInfo(TypedDict):
    name: str
    layers: list[LayerInfo]


def _finite(column: "Series") -> "Series":
    return column.replace([np.inf, -np.inf], np.nan) if column.dtype.kind == "f" else column


def _one_layer(source: LayerLike, title: str | None, fallback: Fallback) -> LayerInfo:
    layer = read_layer(source, fallback, attributes=True)
    shapes = layer.shapes[~(shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes))]
    examples = shapes[np.unique(shapely.get_type_id(shapes), return_index=True)[1]]
    fields: list[FieldInfo] = [
        {
            "name": str(name),
            "type": _TYPES.get(column.dtype.kind, "text"),
            "distinct": int(column.dropna().map(str).nunique()),
            "values": [
                {
                    "value": value if isinstance(value, int | float) else str(value),
                    "features": count,
                }
                for value, count in commonest(_finite(column), _COMMONEST)
            ],
        }
        for name, column in ([] if layer.attributes is None else layer.attributes.items())
    ]
    return {
        "name": title or layer.name,
        "features": len(layer.shapes),
        "geometry": [shape.geom_type for shape in examples],
        "crs": crs_name(layer.crs) if layer.crs else None,
        "bounds": shapely.total_bounds(shapes).tolist() if len(shapes) else None,
        "fields": fields,
    }


def describe_layers(source: LayerLike, fallback: Fallback) -> VectorInfo:
    """Every layer of the file, unless its name chooses one."""
    name = parse_name(source, LAYER) if is_name(source) else None
    each: list[tuple[LayerLike, str | None]] = [(source, None)]
    if name and not name.options and not (is_table(name) or parquet_files(name)):
        with opened(name) as path:
            titles = spatial_layers(path)
        each = [(f"{os.fspath(source)}|layername={title}", title) for title in titles] or each
    layers = [_one_layer(named, title, fallback) for named, title in each]
    return {"name": name.shown if name else "the layer", "layers": layers}
