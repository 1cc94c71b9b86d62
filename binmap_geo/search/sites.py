"""Sites as a GeoDataFrame, with the fields that users rely on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.core.spans import diamond_spans, span_area
from binmap_geo.geo.grid import Grid, warn_of_scale
from binmap_geo.mask.recipe import Recipe

_MEASURES = ["rank", "row", "col", "rows", "cols", "width_m", "height_m", "area_m2"]
FIELDS = {
    "squares": [*_MEASURES, "side_cells", "side_m"],
    "diamonds": [*_MEASURES, "side_cells", "side_m"],
    "rectangles": [*_MEASURES, "angle_deg"],
    "placements": [*_MEASURES, "angle_deg"],
    "perimeters": [*_MEASURES, "score"],
    "empty_rectangles": _MEASURES,
}
_WHOLE_NUMBERS = ("rank", "row", "col", "rows", "cols", "side_cells")


class Shape(NamedTuple):
    """A rectangle that is not whole cells. Its width lies along its angle."""

    polygon: Any
    width_m: float
    height_m: float
    angle: float


class Site(NamedTuple):
    window: Window | None
    shape: Shape | None = None
    turned: bool = False  # Its width lies along the columns, not the rows.
    black: bool = True
    score: float = np.nan


def _on_map(grid: Grid, corners: Array) -> Array:
    """Polygons from (..., corner, 2) columns and rows."""
    points = np.stack(grid.to_map(corners[..., 0], corners[..., 1]), axis=-1)
    return np.asarray(shapely.orient_polygons(shapely.polygons(points)))


def _stepped_outline(window: Window) -> Array:
    rows, left, right = diamond_spans(window).T
    edges = np.column_stack([rows, rows + 1]).ravel()
    down = np.column_stack([np.repeat(left, 2), edges])
    return np.concatenate([down, np.column_stack([np.repeat(right, 2), edges])[::-1]])


def _window_fields(sites: Sequence[Site], recipe: Recipe, diamonds: bool) -> dict[str, Array]:
    grid, windows = recipe.grid, [site.window for site in sites if site.window]
    row, col, rows, cols = np.array(windows, np.int64).reshape(-1, 4).T
    width = height = area = np.full(len(row), np.nan)
    if metric := grid.ground:
        width = cols * np.minimum(metric.widths[row], metric.widths[row + rows])
        height = metric.ys[row + rows] - metric.ys[row]
        area = cols * (metric.areas[row + rows] - metric.areas[row])
        if diamonds:
            area = np.array([span_area(diamond_spans(window), metric) for window in windows])
    if diamonds:
        geometry = np.array([_on_map(grid, _stepped_outline(w)).item() for w in windows], object)
    else:
        x, y = np.array([col, col, col + cols, col + cols]), np.array([row, row + rows] * 2)
        geometry = _on_map(grid, np.stack([x, y[[0, 1, 3, 2]]]).T)
    side = (rows + 1) // 2 if diamonds else rows
    turned = np.array([site.turned for site in sites], bool)
    return {
        "row": row - recipe.corner[0],
        "col": col - recipe.corner[1],
        "rows": rows,
        "cols": cols,
        "width_m": np.where(turned, height, width),
        "height_m": np.where(turned, width, height),
        "area_m2": area,
        "side_cells": np.where(rows == cols, side, np.nan),
        "side_m": np.minimum(width, height) * side / rows,
        "angle_deg": (grid.angle + 90 * turned) % 180,
        "score": np.array([site.score for site in sites]),
        "geometry": geometry,
    }


def _shape_fields(sites: Sequence[Site]) -> dict[str, Array]:
    shapes = [site.shape for site in sites if site.shape]
    width, height, angle = np.array([shape[1:] for shape in shapes], float).reshape(-1, 3).T
    geometry = shapely.orient_polygons(np.array([shape.polygon for shape in shapes], object))
    measures = {"width_m": width, "height_m": height, "area_m2": width * height}
    return {**measures, "angle_deg": angle, "geometry": geometry}


def site_frame(
    groups: Sequence[Sequence[Site]],
    layer: str,
    recipe: Recipe | None,
    crs: Any,
    *,
    keep_empty: bool = False,
    colour: bool = False,
) -> tuple[Any, Array]:
    """A row for each site of each group, and the group of each row.

    With `keep_empty`, a group without sites gets a row without geometry.
    """
    import geopandas
    import pandas

    counts = np.array([len(group) for group in groups], np.int64)
    owners = np.repeat(np.arange(len(groups)), np.maximum(counts, 1) if keep_empty else counts)
    sites = [site for group in groups for site in group]
    (filled,) = np.nonzero(counts[owners])
    columns: dict[str, Any] = {name: np.full(len(owners), np.nan) for name in FIELDS[layer]}
    columns["geometry"] = np.full(len(owners), None)
    whole_cells = np.array([site.window is not None for site in sites], bool)
    aligned, free = filled[whole_cells], filled[~whole_cells]
    columns["rank"][filled] = filled - np.searchsorted(owners, owners[filled]) + 1
    parts = [(free, _shape_fields([site for site in sites if site.shape]))]
    if recipe:
        on_cells = [site for site in sites if site.window]
        parts.append((aligned, _window_fields(on_cells, recipe, layer == "diamonds")))
    for rows, fields in parts:
        for name in fields.keys() & columns.keys():
            columns[name][rows] = fields[name]
    geometry = columns.pop("geometry")
    for name, values in columns.items():
        if name in _WHOLE_NUMBERS:
            nulls, whole = np.isnan(values), np.nan_to_num(values).astype(np.int64)
            columns[name] = pandas.arrays.IntegerArray(whole, nulls) if nulls.any() else whole
        elif name.endswith(("_m", "_m2")):
            columns[name] = rounded(values)
    if colour:
        names = np.full(len(owners), None)
        names[filled] = ["black" if site.black else "white" for site in sites]
        columns["colour"] = pandas.array(names, "string")
    if not (recipe and (recipe.cells or recipe.grid.on_ellipsoid)):
        centres = shapely.get_coordinates(shapely.centroid(geometry[filled[:1000]]))
        warn_of_scale(crs, *centres.T)
    return geopandas.GeoDataFrame(columns, geometry=geometry, crs=crs), owners


def rounded(measures: Array) -> Array:
    """To 11 significant digits, which hides the noise of summing row heights."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 10.0 ** np.clip(10 - np.floor(np.log10(measures)), 0, 22)
    return np.asarray(np.round(measures * scale) / scale)


def with_zones(frame: Any, owners: Array, ids: Array, attributes: Any) -> Any:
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
