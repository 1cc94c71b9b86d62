"""Reading a layer through GDAL."""

import io
import os
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.lines.wkb import ABSENT
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, reason
from binmap_geo.geo.shapes import Shapes
from binmap_geo.paths import plain_path
from binmap_geo.readers.archives import Several
from binmap_geo.readers.files import dbf_text, extension, is_local, open_bytes
from binmap_geo.readers.guard import checked_path, guarded
from binmap_geo.readers.libgdal import FAILURE, WARNING, messages
from binmap_geo.readers.names import Name
from binmap_geo.readers.remote import ON_A_SERVER
from binmap_geo.readers.vectors import stores
from binmap_geo.readers.vectors.files import vector_files
from binmap_geo.readers.vectors.stores import Batch, Batches, Request, Store, no_shapes

if TYPE_CHECKING:
    from pandas import DataFrame

_SETTINGS_IN_USE = threading.RLock()  # GDAL's settings and Python's warning filters are global.
_ALWAYS = {
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # It would leave a file beside a large .gz.
    "GML_FETCH_ALL_GEOMETRIES": "YES",  # Else a label's point may stand for an area.
}
_EVERY_BYTE = {"ENCODING": "ISO-8859-1"}  # It leaves the text for `dbf_text` to decode.
_SHAPEFILE = "ESRI Shapefile"
# Where each kind of a Shapefile's index says how many shapes it was made for.
_INDEX_COUNTS = {".qix": "<8xi", ".sbn": ">28xi"}


@contextmanager
def _heard(strictly: bool) -> Iterator[None]:
    """pyogrio drops the errors that a driver raises and then reads past."""
    with guarded(), messages("pyogrio") as said:
        yield
    for kind, text in dict.fromkeys(said):
        if kind >= FAILURE and strictly:
            raise OSError(text)
        if kind == WARNING:
            warnings.warn(text, RuntimeWarning, stacklevel=1)


@contextmanager
def _calling(name: Name | None, reads_features: bool = False) -> Iterator[None]:
    """For each call into pyogrio, whose errors become ours."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError, FeatureError, GeometryError

    shown, path = (name.shown, name.path) if name else ("A curved shape", "")
    with _SETTINGS_IN_USE, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured .M. geometry|Non closed ring|GFS file saving")
        # Arcs come as chords. GDAL's usual 4° would cut 3 m into a circle of 5 km radius.
        step = pyogrio.get_gdal_config_option("OGR_ARC_STEPSIZE") or "0.2"
        settings = {"OGR_ARC_STEPSIZE": step, **_ALWAYS, **(name.settings if name else {})}
        if ON_A_SERVER.search(path):  # `guarded` hears only this thread.
            settings["OGR_GPKG_STREAM_BASE_IMPL"] = "YES"
        before = {key: pyogrio.get_gdal_config_option(key) for key in settings}
        pyogrio.set_gdal_config_options(settings)
        try:
            with _heard(reads_features):
                yield
        except (DataSourceError, DataLayerError, FeatureError, OSError, UnicodeError) as error:
            cause = reason(error).split(".; It might")[0]
            cure = " It is a raster." if extension(path) in (".tif", ".tiff") else ""
            if isinstance(error, GeometryError):
                cure = " Convert it with: ogr2ogr -nlt MULTIPOLYGON -dim XY"
            raise DataError(f"{shown} cannot be read as a vector layer: {cause}.{cure}") from error
        finally:
            pyogrio.set_gdal_config_options(before)


def _path_for_gdal(name: Name) -> AbstractContextManager[str]:
    leaves_files = extension(name.path) in (".gml", ".xml")
    return plain_path(checked_path(name.path, "pyogrio", also_local=leaves_files))


@contextmanager
def opened(name: Name, reads_features: bool = False) -> Iterator[str]:
    """The path to give pyogrio."""
    with _calling(name, reads_features), _path_for_gdal(name) as path:
        yield path


def as_chords(curved: Shapes) -> Shapes:
    """pyogrio straightens arcs only as it reads them, so they go through a file in memory."""
    from pyogrio.raw import read, write

    with _calling(None):
        warnings.simplefilter("ignore")  # About that file's name, and its lack of a CRS.
        how = {"driver": "GPKG", "geometry_type": "Unknown", "layer": "curves"}
        write(file := io.BytesIO(), curved.to_wkb(), [], [], **how)
        return Shapes.from_wkb(read(file.getvalue())[2])


def spatial_layers(path: str) -> list[str]:
    import pyogrio

    return [str(layer) for layer, kind in pyogrio.list_layers(path) if kind]


def choose_layer(name: Name, path: str) -> str:
    import pyogrio

    listed = pyogrio.list_layers(path)
    spatial = [str(layer) for layer, kind in listed if kind]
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


def layer_files(name: Name, layer: str | None = None) -> tuple[str, ...]:
    """What no output may replace. A GeoPackage may gain other layers, so its entry names one."""
    if not name.file.lower().endswith(".gpkg"):
        return vector_files(name.file)
    if layer is None:
        with opened(name) as path:
            layer = choose_layer(name, path)
    return (f"{name.file}|layername={layer}",)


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


def _has_stale_index(path: str, layer: str, count: int | None) -> bool:
    """Few programs update a Shapefile's index when they rewrite it, and GDAL would believe it."""
    path = os.path.join(path, f"{layer}.shp") if os.path.isdir(path) else path
    stem = os.path.splitext(path)[0]
    for ending, layout in _INDEX_COUNTS.items():
        for index in (stem + ending, stem + ending.upper()):
            with suppress(OSError), open_bytes(index) as file:
                (listed,) = struct.unpack_from(layout, file.read(32).ljust(32))
                # It is often written in the same second, just before the shapes' file is closed.
                older = is_local(path) and os.path.getmtime(index) < os.path.getmtime(path) - 2
                if listed != count or older:
                    return True
    return False


class OgrStore(Store):
    def __init__(self, name: Name) -> None:
        import pyogrio

        if _truncated(name.path):
            raise DataError(f"{name.shown} is truncated. Copy or download it again.")
        self._name, self._options = name, dict(name.open_options)
        with opened(name) as path:
            self._layer = choose_layer(name, path)
            describe = partial(pyogrio.read_info, path, self._layer)
            try:
                info = describe(**self._options)
            except UnicodeError:  # A Shapefile cuts a long name to ten bytes, even inside a letter.
                info = describe(**self._options | _EVERY_BYTE) | {"encoding": ""}
        is_shapefile, self._has_bare_rings = info["driver"] == _SHAPEFILE, "KML" in info["driver"]
        self._text_in_doubt = is_shapefile and "ENCODING" not in self._options
        if self._text_in_doubt and info["encoding"] != "UTF-8":
            self._options |= _EVERY_BYTE
        self._stored = {str(self._meant(title)): title for title in info["fields"]}
        self._dtypes = dict(zip(info["fields"], info["dtypes"], strict=True))
        self.titles, self.crs = list(self._stored), CRS(info["crs"]) if info["crs"] else None
        self.count = info["features"] if info["features"] >= 0 else None
        self.extent, self.id_title = info["total_bounds"], info["fid_column"] or self.id_title
        if (
            is_shapefile
        ):  # Even without an index, GDAL skips a shape by the box that it starts with.
            self.indexed = not _has_stale_index(name.path, self._layer, self.count)
        else:
            self.indexed = info["capabilities"]["fast_spatial_filter"]
        self.files = layer_files(name, self._layer)

    def _meant(self, text: object) -> object:
        return dbf_text(text) if self._text_in_doubt else text

    def _as_meant(self, table: "DataFrame") -> "DataFrame":
        for title, column in table.items() if self._text_in_doubt else ():
            if column.dtype.kind == "O":
                table[title] = column.map(dbf_text).astype(column.dtype)
        return table.rename(columns={stored: title for title, stored in self._stored.items()})

    def _with_rings(self, ids: Array, shapes: Shapes) -> Shapes:
        """WKB has no form for a bare ring, so GDAL leaves it out. It can still spell it out."""
        from pyogrio.raw import read

        if not self._has_bare_rings or not (lost := shapes.paths.kinds <= ABSENT).any():
            return shapes
        with opened(self._name) as path:
            query = f"SELECT OGR_GEOM_WKT FROM {_quoted(self._layer)}"  # nosec B608
            how = {"sql_dialect": "OGRSQL", "read_geometry": False, "return_fids": True}
            _, all_ids, _, (texts,) = read(path, sql=query, **how, **self._options)
        by_id = dict(zip(all_ids.tolist(), texts, strict=True))
        lines = [
            (by_id[k] or "").replace("LINEARRING", "LINESTRING") or None for k in ids[lost].tolist()
        ]
        return shapes.replaced(
            np.flatnonzero(lost), Shapes.of(shapely.from_wkt(lines, on_invalid="fix"))
        )

    def batches(self, request: Request) -> Batches:
        import nanoarrow
        import pandas
        from pyogrio.raw import open_arrow

        from binmap_geo.readers.vectors import arrow

        with ExitStack() as stack:
            path = stack.enter_context(_path_for_gdal(self._name))
            with _calling(self._name):
                reading = open_arrow(
                    path,
                    self._layer,
                    columns=[self._stored[title] for title in request.titles],
                    read_geometry=request.shapes,
                    bbox=request.box if self.indexed else None,
                    return_fids=True,
                    batch_size=request.size or stores.BATCH,
                    datetime_as_string=True,
                    **self._options,
                )
                about, capsule = stack.enter_context(reading)
                stream = stack.enter_context(nanoarrow.c_array_stream(capsule))
            while True:
                with _calling(self._name, reads_features=True):
                    if (batch := arrow.next_batch(stream)) is None:
                        return
                first, *columns = batch.children
                fields = dict(zip(about["fields"], map(arrow.series, columns), strict=False))
                self.indexed &= len(columns) <= len(fields) + 1  # A box sees only the first shape.
                ids, shapes = arrow.numbers(first), no_shapes(len(batch))
                if request.shapes:
                    shapes = Shapes.joined([*map(arrow.shapes, columns[len(fields) :])])
                    shapes = self._with_rings(ids, shapes)
                yield Batch(
                    ids, shapes, self._as_meant(pandas.DataFrame(fields)) if fields else None
                )

    def attributes(self) -> "DataFrame":
        import pyogrio

        with opened(self._name, reads_features=True) as path:
            how = {"read_geometry": False, "fid_as_index": True, **self._options}
            read = partial(pyogrio.read_dataframe, path, self._layer, **how)
            table = read()
            # A null makes a column float, which rounds long ids. Read those again without nulls.
            for title, dtype in self._dtypes.items():
                if dtype.startswith(("int", "bool")) and table[title].dtype.kind == "f":
                    known = read(columns=[title], where=f"{_quoted(title)} IS NOT NULL")
                    table[title] = known[title].convert_dtypes().reindex(table.index)
        return self._as_meant(table)
