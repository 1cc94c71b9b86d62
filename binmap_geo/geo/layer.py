"""Features in memory, and what can be done to their shapes."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.jit import Array
from binmap_geo.errors import DataError, warn


class Layer(NamedTuple):
    name: str
    shapes: Array  # One for each feature; None where it has no geometry.
    crs: CRS | None
    files: tuple[str, ...] = ()
    attributes: Any = None  # A DataFrame indexed by feature id.


def single_parts(shapes: Array) -> tuple[Array, Array]:
    """Points, lines and polygons with no collection left, and the index each came from."""
    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > 3).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    return shapes[present], owners[present]


def repaired(layer: Layer) -> Layer:
    (broken,) = np.nonzero(shapely.get_dimensions(layer.shapes) == 2)
    broken = broken[~shapely.is_valid(layer.shapes[broken])]
    if not len(broken):
        return layer
    warn(f"{layer.name}: repaired {len(broken):,} invalid polygon(s), such as self-crossing ones.")
    shapes = layer.shapes.copy()
    # The default method would turn ground that two parts share into a hole.
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    return layer._replace(shapes=shapes)


def polygons_only(layer: Layer, option: str) -> Layer:
    """The layer, repaired, after checking that it can have an inside."""
    dimensions = shapely.get_dimensions(layer.shapes[~shapely.is_empty(layer.shapes)])
    if not (dimensions == 2).any():
        raise DataError(f"{option} needs polygons, and {layer.name} has none.")
    if others := np.isin(dimensions, (0, 1)).sum():
        warn(f"{layer.name}: {others:,} point(s) or line(s) have no inside, so add no ground.")
    return repaired(layer)


def merged(layer: Layer) -> Layer:
    """One shape for all the polygons, so that borders between them cut no cell."""
    parts, _ = single_parts(layer.shapes)
    whole = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    return layer._replace(shapes=np.array([whole]), attributes=None)
