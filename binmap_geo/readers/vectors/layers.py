"""Vector layers, from any format that GDAL reads or from a GeoDataFrame."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.errors import DataError, OptionError, reason
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.layer import Layer
from binmap_geo.readers.names import Name, is_name, parse_name
from binmap_geo.readers.vectors.files import vector_files
from binmap_geo.readers.vectors.tables import is_table, read_table

_SUFFIXES = ("layername", "layerid")


class SeveralLayers(DataError):
    """The file holds layers, but the name does not say which."""


def _choose_layer(name: Name) -> str:
    import pyogrio

    listed = pyogrio.list_layers(name.path)
    spatial = [str(layer) for layer, kind in listed if kind]
    wanted = name.options.get("layername")
    if name.options.get("layerid", "").isdecimal() and int(name.options["layerid"]) < len(listed):
        return str(listed[int(name.options["layerid"])][0])
    chosen = [
        layer for layer in spatial if not name.options or layer.lower() == str(wanted).lower()
    ]
    if wanted in chosen or len(chosen) == 1:
        return wanted if wanted in chosen else chosen[0]
    if not spatial:
        raise DataError(f"{name.shown} has no layer with geometries.")
    raise SeveralLayers(
        f"{name.shown} has the layers {', '.join(spatial)}. "
        f'Choose one: "{name.shown.split("|")[0]}|layername={spatial[0]}".'
    )


@contextmanager
def _reading(name: Name) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured .M. geometry")
            yield
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException, UnicodeError) as error:
        cause = reason(error).split(".; It might")[0]
        cure = " For a raster, use --and." if name.path.lower().endswith((".tif", ".tiff")) else ""
        raise DataError(f"{name.shown} cannot be read as a vector layer: {cause}.{cure}") from error


def _restore_integers(frame: Any, info: dict[str, Any], read: Callable[..., Any]) -> None:
    """A null makes a column float, which rounds long ids. Read those again without the nulls."""
    for title, dtype in zip(info["fields"], info["dtypes"], strict=True):
        if dtype.startswith(("int", "bool")) and frame[title].dtype.kind == "f":
            quoted = title.replace('"', '""')
            known = read(columns=[title], read_geometry=False, where=f'"{quoted}" IS NOT NULL')
            frame[title] = known[title].convert_dtypes().reindex(frame.index)


def _read_file(name: Name, attributes: bool) -> Any:
    import pyogrio

    if _truncated(name.path):
        raise DataError(f"{name.shown} is truncated. Copy or download it again.")
    # Arcs come as chords. GDAL's usual 4° would cut 3 m into a circle of 5 km radius.
    before = pyogrio.get_gdal_config_option("OGR_ARC_STEPSIZE")
    pyogrio.set_gdal_config_options({"OGR_ARC_STEPSIZE": before or "0.2"})
    try:
        with _reading(name):
            layer = _choose_layer(name)
            read = partial(pyogrio.read_dataframe, name.path, layer, fid_as_index=True)
            frame = read(columns=None if attributes else [], force_2d=True)
            if attributes:
                _restore_integers(frame, pyogrio.read_info(name.path, layer), read)
            return frame
    finally:
        pyogrio.set_gdal_config_options({"OGR_ARC_STEPSIZE": before})


def _truncated(path: str) -> bool:
    """GDAL reads these formats as far as they go, without a word."""
    if not path.lower().endswith((".shp", ".geojsonl", ".geojsons")) or not os.path.isfile(path):
        return False
    size = os.path.getsize(path)
    with open(path, "rb") as file:
        if path.lower().endswith(".shp"):
            return size < 2 * int.from_bytes(file.read(28)[24:], "big")
        file.seek(max(size - 100, 0))
        return file.read().strip()[-1:] not in (b"}", b"")


def layer_files(source: Any) -> tuple[str, ...]:
    """What no output may replace. A GeoPackage may gain other layers, so its entry names one."""
    if not is_name(source):
        return ()
    name = parse_name(source, _SUFFIXES)
    path = name.file
    if path.lower().endswith(".gpkg"):
        with _reading(name):
            return (f"{path}|layername={_choose_layer(name)}",)
    return vector_files(path)


def read_layer(
    source: Any,
    fallback: Fallback,
    *,
    attributes: bool = False,
    x: str | None = None,
    y: str | None = None,
    bare_crs: CRS | None = None,
) -> Layer:
    """`bare_crs` serves a lone shapely geometry, which cannot carry a CRS."""
    import geopandas

    name = parse_name(source, _SUFFIXES) if is_name(source) else None
    files = layer_files(source)
    if name and is_table(name):
        shapes, degrees = read_table(name, x, y)
        in_degrees = degrees and not (abs(shapely.get_coordinates(shapes)) > 360).any()
        crs: CRS | None
        if in_degrees and not (fallback.crs and fallback.crs.is_geographic):
            crs = CRS.from_epsg(4326)  # A projected --src-crs is meant for another input.
        else:
            crs = fallback.fill(None) or (CRS.from_epsg(4326) if degrees else None)
        layer = Layer(name.shown, shapes, crs, files)
    elif x or y:
        raise OptionError("--x and --y name the columns of a table, and this layer is not one.")
    elif isinstance(source, shapely.Geometry):
        layer = Layer("the geometry", np.array([source]), bare_crs or fallback.fill(None))
    else:
        if name:
            source = _read_file(name, attributes)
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
    corners = shapely.bounds(layer.shapes).reshape(-1, 2)
    corners = corners[~np.isnan(corners).any(axis=1)]
    if len(corners):
        extremes = corners[[*corners.argmin(axis=0), *corners.argmax(axis=0)]]
        return layer._replace(crs=fallback.possible(layer.name, layer.crs, extremes))
    return layer
