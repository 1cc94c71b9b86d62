"""Features in memory, and what can be done to their shapes."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, warn
from binmap_geo.geo.grid import transformer
from binmap_geo.geo.shapes import Shapes, repaired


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


def warn_of_repairs(name: str, count: int) -> None:
    if count:
        warn(f"{name}: repaired {count:,} invalid polygon(s), such as self-crossing ones.")


def check_has_polygons(name: str, option: str, polygons: int, others: int) -> None:
    if not polygons:
        raise DataError(f"{option} needs polygons, and {name} has none.")
    if others:
        warn(f"{name}: {others:,} point(s) or line(s) have no inside, so add no ground.")


def polygons_only(layer: Layer, option: str) -> Layer:
    """The layer, repaired, after checking that it can have an inside."""
    shapes = Shapes.of(layer.shapes)
    dimensions = shapes.dimensions
    polygons, others = int((dimensions == 2).sum()), int(np.isin(dimensions, (0, 1)).sum())
    check_has_polygons(layer.name, option, polygons, others)
    shapes, broken = repaired(shapes)
    warn_of_repairs(layer.name, len(broken))
    geometries = layer.shapes.copy()
    geometries[broken] = shapes[broken].to_shapely()
    return layer._replace(shapes=geometries)


def merged(geometries: Array) -> Array:
    """One shape for all the polygons, so that borders between them cut no cell."""
    parts, _ = single_parts(geometries)
    return np.array([shapely.union_all(parts[shapely.get_dimensions(parts) == 2])])


def centres_in_degrees(shapes: Array, crs: CRS | None) -> Array:
    """(2, n) longitudes and latitudes in WGS 84. They are NaN for what is not on the Earth."""
    if crs is None or crs.is_engineering:
        return np.full((2, len(shapes)), np.nan)
    centres = shapely.bounds(shapely.centroid(shapes))[:, :2]
    degrees = np.array(transformer(crs, CRS(4326)).transform(*centres.T))
    lon, lat = np.where(np.isfinite(degrees), degrees, np.nan)
    return np.array([lon - 360 * np.round(lon / 360), lat])
