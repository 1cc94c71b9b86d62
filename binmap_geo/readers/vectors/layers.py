"""Vector layers, from any format that GDAL reads or from a GeoDataFrame."""

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.errors import OptionError
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.layer import Layer
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.names import LAYER, is_name, parse_name
from binmap_geo.readers.vectors.files import vector_files
from binmap_geo.readers.vectors.ogr import choose_layer, opened, read_file
from binmap_geo.readers.vectors.subsets import matching
from binmap_geo.readers.vectors.tables import is_table, read_table


def layer_files(source: object) -> tuple[str, ...]:
    """What no output may replace. A GeoPackage may gain other layers, so its entry names one."""
    if not is_name(source):
        return ()
    name = parse_name(source, LAYER)
    path = name.file
    if path.lower().endswith(".gpkg"):
        with opened(name) as plain:
            return (f"{path}|layername={choose_layer(name, plain)}",)
    return vector_files(path)


def read_layer(
    source: LayerLike,
    fallback: Fallback,
    *,
    attributes: bool = False,
    columns: tuple[str | None, str | None] | None = None,
    bare_crs: CRS | None = None,
) -> Layer:
    """`bare_crs` serves a lone shapely geometry, which cannot carry a CRS.

    `columns` holds `--x` and `--y`, where the command has those.
    """
    import geopandas

    name = parse_name(source, LAYER) if is_name(source) else None
    files = layer_files(source)
    if name and is_table(name):
        subset = name.options.get("subset")
        shapes, degrees, table, own_crs = read_table(name, columns, attributes or bool(subset))
        if subset and table is not None:
            kept = matching(table, subset, list(table), name.shown)
            shapes, table = shapes[kept], table[kept]
        in_degrees = degrees and not (abs(shapely.get_coordinates(shapes)) > 360).any()
        crs: CRS | None
        if own_crs:
            crs = own_crs
        elif in_degrees and not (fallback.crs and fallback.crs.is_geographic):
            crs = CRS.from_epsg(4326)  # A projected --src-crs is meant for another input.
        else:
            crs = fallback.fill(None) or (CRS.from_epsg(4326) if degrees else None)
        layer = Layer(name.shown, shapes, crs, files, table)
    elif columns and any(columns):
        raise OptionError("--x and --y name the columns of a table, and this layer is not one.")
    elif isinstance(source, shapely.Geometry):
        layer = Layer("the geometry", np.array([source]), bare_crs or fallback.fill(None))
    else:
        if name:
            source = read_file(name, attributes)
        elif isinstance(source, geopandas.GeoSeries):
            source = geopandas.GeoDataFrame(geometry=source)
        elif not isinstance(source, geopandas.GeoDataFrame):
            raise OptionError(
                f"A {type(source).__name__} is not a layer: give a path or a GeoDataFrame."
            )
        layer = Layer(
            name.shown if name else "the GeoDataFrame",
            np.array(source.geometry.array, object),
            fallback.fill(source.crs),
            files,
            source.drop(columns=source.geometry.name),
        )
    boxes = shapely.bounds(layer.shapes)
    if not np.isnan(boxes).all():
        # Real vertices, since the corners of a box may be off a world map.
        outermost = [*np.nanargmin(boxes[:, :2], axis=0), *np.nanargmax(boxes[:, 2:], axis=0)]
        xy = shapely.get_coordinates(layer.shapes[outermost])
        extremes = xy[[*xy.argmin(axis=0), *xy.argmax(axis=0)]]
        return layer._replace(crs=fallback.possible(layer.name, layer.crs, extremes))
    return layer
