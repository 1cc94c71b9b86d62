"""The sites of every tract, as a GeoDataFrame."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import shapely

from binmap_geo import fields
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.results import MAX_FEATURES
from binmap_geo.search.shapes.shape import Shape, Site
from binmap_geo.search.tracts import Tract, Tracts

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


def sites_in(tracts: Tracts, pick: Callable[[Tract], list[Site]]) -> dict[int, list[Site]]:
    """By the index of each tract that has any."""
    groups, count = {}, 0
    for k, tract in tracts.worth_searching:
        if sites := pick(tract):
            groups[k], count = sites, count + len(sites)
        if count > MAX_FEATURES:
            raise DataError(
                f"Over {MAX_FEATURES:,} sites fit, which is the limit. "
                "Ask for fewer with --top, or search less with --bounds."
            )
    return groups


def _columns(sites: Sequence[Site], shape: Shape) -> dict[str, Array]:
    columns = {name: fields.nulls(name, len(sites)) for name in shape.fields}
    columns["geometry"] = np.full(len(sites), None)
    on_cells = np.array([site.window is not None for site in sites], bool)
    if on_cells.any():
        windows = np.array([site.window for site in sites if site.window], np.int64)
        known = shape.columns(windows, np.array([site.turned for site in sites])[on_cells])
        for name in known.keys() & columns.keys():
            columns[name][on_cells] = known[name]
    outlines = np.array([site.outline for site in sites if not site.window], object)
    columns["geometry"][~on_cells] = shapely.orient_polygons(outlines)
    for k, site in enumerate(sites):
        for name, value in site.values.items():
            if name in columns:
                columns[name][k] = value
    return columns


def site_frame(
    groups: Mapping[int, Sequence[Site]], shape: Shape, total: int = 0
) -> tuple["GeoDataFrame", Array]:
    """A row for each site of each group, and the group of each row.

    Each group below `total` that has no sites gets a row without geometry.
    """
    import geopandas

    counts = np.zeros(max(total, len(groups)), np.int64)
    counts[list(groups)] = [len(group) for group in groups.values()]
    owners = np.repeat(np.arange(len(counts)), np.maximum(counts, 1))
    (filled,) = np.nonzero(counts[owners])
    ranks = filled - np.searchsorted(owners, owners[filled]) + 1.0
    known = {"rank": ranks, **_columns([s for group in groups.values() for s in group], shape)}
    geometry = np.full(len(owners), None)
    geometry[filled] = known.pop("geometry")
    columns = {name: fields.nulls(name, len(owners)) for name in known}
    for name, values in known.items():
        columns[name][filled] = values
    frame = geopandas.GeoDataFrame(fields.table(columns), geometry=geometry, crs=shape.grid.crs)
    return frame, owners


def with_zones(
    frame: "GeoDataFrame", owners: Array, ids: Array, attributes: "DataFrame | None"
) -> "GeoDataFrame":
    """Add each row's zone and that zone's attributes, renamed where they would collide."""
    frame.insert(frame.shape[1] - 1, "zone", ids[owners])
    used = {name.casefold() for name in (*frame.columns, "fid", "geom")}
    for title, values in () if attributes is None else attributes.items():
        name = str(title)
        while name.casefold() in used:
            name = f"zone_{name}"
        used.add(name.casefold())
        frame.insert(frame.shape[1] - 1, name, values.iloc[owners].reset_index(drop=True))
    return frame
