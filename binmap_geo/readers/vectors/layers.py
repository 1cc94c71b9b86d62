"""Whatever a caller gives as a layer: as a stream, or whole."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import OptionError
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.layer import Layer
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.filters.subset import Doubts, Subset
from binmap_geo.readers.names import LAYER, Name, is_name, parse_name, refuse_choices, unchosen
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.ogr import OgrStore, layer_files
from binmap_geo.readers.vectors.parquet import ParquetStore, parquet_files
from binmap_geo.readers.vectors.stores import HeldStore, Store
from binmap_geo.readers.vectors.streams import Stream, counted
from binmap_geo.readers.vectors.tables import Columns, TableStore, is_table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


def files_behind(source: object) -> tuple[str, ...]:
    """What no output may replace."""
    if not is_name(source):
        return ()
    name = parse_name(source, LAYER)
    return (*parquet_files(name), *layer_files(name))


def _store(name: Name, columns: Columns, fallback: Fallback) -> Store:
    if is_table(name):
        return TableStore(name, columns, fallback)
    files = parquet_files(name)
    return ParquetStore(name, files) if files else OgrStore(name)


def _as_frame(source: object) -> "GeoDataFrame":
    import geopandas

    if isinstance(source, geopandas.GeoSeries):
        return geopandas.GeoDataFrame(geometry=source)
    if not isinstance(source, geopandas.GeoDataFrame):
        kind = type(source).__name__
        raise OptionError(f"A {kind} is not a layer: give a path or a GeoDataFrame.")
    return source


def _filtered(frame: "GeoDataFrame", text: str, shown: str) -> "GeoDataFrame":
    table = frame.drop(columns=frame.geometry.name).rename(columns=str).reset_index(drop=True)
    subset, doubts, ids = Subset(text, list(table), "fid", shown), Doubts(), frame.index.to_numpy()
    subset.check([(ids, table[subset.titles])])
    matches = subset.matches(ids, table, doubts)
    doubts.report(shown)
    return frame[matches]


def open_layer(
    source: LayerLike, fallback: Fallback, *, columns: Columns = None, bare_crs: CRS | None = None
) -> Stream:
    """`bare_crs` serves a lone shapely geometry, which cannot carry a CRS.

    `columns` holds `--x` and `--y`, where the command has those.
    """
    source, choices = unchosen(source)
    refuse_choices(choices, ("subset",), source)
    name = parse_name(source, LAYER) if is_name(source) else None
    if columns and any(columns) and not (name and is_table(name)):
        raise OptionError("--x and --y name the columns of a table, and this layer is not one.")
    if name:
        return Stream(name.shown, _store(name, columns, fallback), fallback, name)
    if isinstance(source, shapely.Geometry) and not choices:
        return Stream("the geometry", HeldStore(np.array([source]), bare_crs), fallback)
    frame, shown = _as_frame(source), "the GeoDataFrame"
    if "subset" in choices:
        shown += f"|subset={choices['subset']}"
        frame = _filtered(frame, str(choices["subset"]), shown)
    table = frame.drop(columns=frame.geometry.name).rename(columns=str)
    store = HeldStore(np.array(frame.geometry.array, object), frame.crs, table)
    return Stream(shown, store, fallback)


def read_layer(
    source: LayerLike, fallback: Fallback, *, attributes: bool = False, bare_crs: CRS | None = None
) -> Layer:
    """All of it at once, with any invalid polygons as they are."""
    stream, findings = open_layer(source, fallback, bare_crs=bare_crs), Findings()
    batches = list(stream.each(counted, findings, repair=False))
    findings.report(stream.title)
    shapes = np.concatenate([np.empty(0, object), *(b.shapes.to_shapely() for b in batches)])
    table = attributes_of(source, stream, [batch.ids for batch in batches]) if attributes else None
    return Layer(stream.name, shapes, stream.crs, stream.store.files, table)


def attributes_of(source: LayerLike, stream: Stream, ids: Sequence[Array]) -> "DataFrame | None":
    """Of the features whose ids its batches had. A bare geometry has none."""
    if is_name(source):
        chosen, table = np.concatenate([np.empty(0, np.int64), *ids]), stream.store.attributes()
        assert table is not None
        return table if np.array_equal(table.index, chosen) else table.loc[chosen]
    if isinstance(source, shapely.Geometry):
        return None
    frame = _as_frame(source)
    return frame.drop(columns=frame.geometry.name)
