"""Reading a layer through GDAL."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import shapely

from binmap_geo.errors import DataError, log, reason
from binmap_geo.paths import plain_path
from binmap_geo.readers.archives import Several
from binmap_geo.readers.files import dbf_text, extension, is_local, open_bytes
from binmap_geo.readers.names import Name
from binmap_geo.readers.vectors.subsets import matching, named_in

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_DRAWINGS = (".dxf", ".dgn", ".kml", ".kmz")  # People draw areas in these as closed lines.


@contextmanager
def opened(name: Name) -> Iterator[str]:
    """The path to give pyogrio, whose errors become ours."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError, GeometryError

    # Arcs come as chords. GDAL's usual 4° would cut 3 m into a circle of 5 km radius.
    step = pyogrio.get_gdal_config_option("OGR_ARC_STEPSIZE") or "0.2"
    settings = {"OGR_ARC_STEPSIZE": step, **name.settings}
    before = {key: pyogrio.get_gdal_config_option(key) for key in settings}
    pyogrio.set_gdal_config_options(settings)
    try:
        with warnings.catch_warnings(), plain_path(name.path) as path:
            warnings.filterwarnings("ignore", "Measured .M. geometry|Non closed ring")
            yield path
    except (DataSourceError, DataLayerError, shapely.errors.GEOSException, UnicodeError) as error:
        cause = reason(error).split(".; It might")[0]
        cure = " It is a raster." if extension(name.path) in (".tif", ".tiff") else ""
        if isinstance(error, GeometryError):
            cure = " Convert it with: ogr2ogr -nlt MULTIPOLYGON -dim XY"
        raise DataError(f"{name.shown} cannot be read as a vector layer: {cause}.{cure}") from error
    finally:
        pyogrio.set_gdal_config_options(before)


def spatial_layers(path: str) -> list[str]:
    import pyogrio

    return [str(layer) for layer, kind in pyogrio.list_layers(path) if kind]


def choose_layer(name: Name, path: str) -> str:
    import pyogrio

    listed, spatial = pyogrio.list_layers(path), spatial_layers(path)
    wanted, number = name.options.get("layername"), name.options.get("layerid", "")
    if number.isdecimal() and int(number) < len(listed):
        return str(listed[int(number)][0])
    if wanted in spatial:
        return wanted
    if not spatial:
        raise DataError(f"{name.shown} has no layer with geometries.")
    chosen = [n for n in spatial if n.lower() == str(wanted).lower() or not (wanted or number)]
    if len(chosen) == 1:
        return chosen[0]
    filled = [
        n for n in spatial if pyogrio.read_info(path, n, force_feature_count=True)["features"]
    ]
    if len(filled) == 1 and chosen:
        return filled[0]
    raise Several(
        f"{name.shown} has the layers {', '.join(filled or spatial)}. "
        f'Choose one: "{name.shown.split("|")[0]}|layername={(filled or spatial)[0]}".'
    )


def _truncated(path: str) -> bool:
    """GDAL reads these formats as far as they go, without a word."""
    if extension(path) not in (".shp", ".geojsonl", ".geojsons") or not is_local(path):
        return False
    with open_bytes(path) as file:
        declared, size = 2 * int.from_bytes(file.read(28)[24:], "big"), file.seek(0, 2)
        file.seek(max(size - 100, 0))
        ending = file.read().strip()[-1:]
    return size < declared if extension(path) == ".shp" else ending not in (b"}", b"")


def _quoted(title: str) -> str:
    return '"' + title.replace('"', '""') + '"'


def _recover_shapes(frame: "GeoDataFrame", name: Name, path: str, layer: str) -> None:
    """Bare rings and surfaces of triangles come as nothing. GDAL can still spell them out."""
    import pyogrio

    lost = frame.index[frame.geometry.isna()]
    if not len(lost):
        return
    some = f" WHERE FID IN ({', '.join(map(str, lost))})" if len(lost) <= 1000 else ""
    query = f"SELECT OGR_GEOM_WKT FROM {_quoted(layer)}{some}"
    how = {"sql_dialect": "OGRSQL", "read_geometry": False, "fid_as_index": True}
    texts = pyogrio.read_dataframe(path, sql=query, **how, **name.open_options).iloc[:, 0].dropna()
    for fid, text in texts[texts.index.isin(lost) & (texts != "")].items():
        plain = re.sub("TIN|POLYHEDRALSURFACE", "MULTIPOLYGON", text).replace("TRIANGLE", "POLYGON")
        shape = shapely.from_wkt(plain.replace("LINEARRING", "LINESTRING"), on_invalid="fix")
        if shape is None and (points := re.findall(r"\(([-\d.e+]+) ([-\d.e+]+)", text)):
            shape = shapely.multipoints(np.array(points, float))  # Such as a line of one point.
        if shape is None:
            raise DataError(f"{name.shown}: the shape of feature {fid} is not understood.")
        frame.loc[fid, frame.geometry.name] = shapely.force_2d(shape)


def _close_areas(frame: "GeoDataFrame", name: Name) -> None:
    shapes = np.array(frame.geometry.array, object)
    parts, owners = shapely.get_parts(shapes, return_index=True)
    closed = shapely.is_closed(parts) & (shapely.get_num_points(parts) > 3)
    if not closed.any():
        return
    xy, ring = shapely.get_coordinates(parts[closed], return_index=True)
    parts[closed] = shapely.polygons(shapely.linearrings(xy, indices=ring))
    for k in np.unique(owners[closed]):
        own = parts[slice(*np.searchsorted(owners, [k, k + 1]))]
        shapes[k] = own[0] if len(own) == 1 else shapely.geometrycollections(own)
    frame[frame.geometry.name] = shapes
    log.info(f"{name.shown}: {closed.sum():,} closed line(s) count as the areas that they enclose.")


def read_file(name: Name, attributes: bool) -> "GeoDataFrame":
    import pyogrio

    if _truncated(name.path):
        raise DataError(f"{name.shown} is truncated. Copy or download it again.")
    with opened(name) as path:
        layer = choose_layer(name, path)
        read = partial(pyogrio.read_dataframe, path, layer, fid_as_index=True, **name.open_options)
        subset = name.options.get("subset", "")
        info = pyogrio.read_info(path, layer, **name.open_options) if attributes or subset else {}
        titles = list(info.get("fields", ()))
        in_doubt = info.get("driver") == "ESRI Shapefile" and "ENCODING" not in name.open_options
        meant = {title: str(dbf_text(title)) if in_doubt else title for title in titles}
        wanted = [title for title in titles if attributes or named_in(subset, [meant[title]])]
        frame = read(columns=wanted, force_2d=True, on_invalid="fix")
        _recover_shapes(frame, name, path, layer)
        # A null makes a column float, which rounds long ids. Read those again without the nulls.
        for title, dtype in zip(titles, info.get("dtypes", ()), strict=True):
            if (
                title in wanted
                and dtype.startswith(("int", "bool"))
                and frame[title].dtype.kind == "f"
            ):
                known = read(
                    columns=[title], read_geometry=False, where=f"{_quoted(title)} IS NOT NULL"
                )
                frame[title] = known[title].convert_dtypes().reindex(frame.index)
    for title in wanted if in_doubt else ():
        if frame[title].dtype.kind == "O":
            frame[title] = frame[title].map(dbf_text).astype(frame[title].dtype)
    frame = frame.rename(columns=meant)
    if subset:
        table = frame[[meant[title] for title in wanted]]
        frame = frame[matching(table, subset, list(meant.values()), name.shown)]
    if kind := name.options.get("geometrytype"):  # QGIS shows a mixed layer one kind at a time.
        plain = re.sub(r"(?i)^multi|25d$|z?m?$", "", kind).lower()
        frame = frame[frame.geom_type.str.lower().str.endswith(plain, na=False)]
    if extension(name.path) in _DRAWINGS:
        _close_areas(frame, name)
    return frame
