"""The panels, titles and labels of a figure, from sites and the ground that they were found on."""

from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.answer import OnCells, OnPoints
from binmap_geo.core.lines.segments import window_around
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import collected_warnings
from binmap_geo.fields import FIELDS
from binmap_geo.figures import backdrop
from binmap_geo.figures.headline import headline, with_unit
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import Bounds
from binmap_geo.geo.layer import single_parts
from binmap_geo.mask.wording import plain_name
from binmap_geo.results import Origin
from binmap_geo.search.land import in_working_crs
from binmap_geo.writers.preview import Cells, Dots, Panel, Picture

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries

_MOST_LABELS = 100  # The ranks of more sites say little.


def _caption(sites: "GeoDataFrame", unit: str | None) -> str:
    site = sites.iloc[0].dropna()
    said = [
        field.caption(float(site[name]))
        for name, field in FIELDS.items()
        if field.caption and name in site
    ]
    if isinstance(score := site.get("score"), float):
        said.append(f"score {with_unit(score, unit)}")
    zone = f" of zone {site['zone']}" if "zone" in site else ""
    return ", ".join([f"Site {site.get('rank', 1)}{zone}", *said])


def in_order(
    sites: "GeoDataFrame | GeoSeries | None", origin: Origin, crs: CRS | None
) -> "GeoDataFrame":
    """Those that have a shape, in the map's CRS, the most important first."""
    import geopandas

    is_table = hasattr(sites, "columns")
    frame = (
        geopandas.GeoDataFrame(sites)
        if is_table
        else geopandas.GeoDataFrame(geometry=geopandas.GeoSeries(sites))
    )
    if crs and frame.crs and not same_crs(frame.crs, crs):
        frame = frame.to_crs(crs)
    frame = frame[shapely.get_num_coordinates(frame.geometry.array) > 0]
    if "rank" in frame:
        # Each zone has a rank of 1, so the best of those goes first.
        sign = 1 if origin.options.get("minimize") else -1
        scored = "score" in frame and frame["score"].dtype.kind == "f"
        merit = sign * frame["score"] if scored else -shapely.area(frame.geometry.array)
        frame = frame.iloc[np.lexsort((merit, frame["rank"]))]
    return frame


def _around(xy: Array, share: float) -> Bounds:
    (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
    margin = max(east - west, north - south) * share or 1
    return west - margin, south - margin, east + margin, north + margin


def _corners(sites: "GeoDataFrame") -> Array:
    return np.asarray(shapely.bounds(sites.geometry.array)).reshape(-1, 2)


def _close_up(sites: "GeoDataFrame") -> list[Bounds]:
    ranked = len(sites) and "rank" in sites and sites.geometry.iloc[0].area
    return [_around(_corners(sites[:1]), 0.3)] if ranked else []


def _fitted(cells: Cells, sites: "GeoDataFrame") -> Bounds:
    """The box round the study area, or else the data less margins in which nothing is suitable."""
    if cells.outline is not None and len(cells.outline):
        return _around(np.concatenate([cells.outline[:, :2], _corners(sites)]), 0.02)
    ends = []
    for axis, size in ((0, cells.grid.cols), (1, cells.grid.rows)):
        data, kept = (
            np.flatnonzero(marks.any(axis)) for marks in (cells.codes >= 0, cells.codes == 0)
        )
        first, end = (data[0], data[-1] + 1) if data.size else (0, size)
        if kept.size:
            margin = max((end - first) / 3 - np.ptp(kept), np.ptp(kept) / 5) / 2
            first, end = max(first, kept[0] - margin), min(end, kept[-1] + 1 + margin)
        ends.append((first, end))
    corners = np.reshape(cells.grid.to_map(*np.meshgrid(*ends)), (2, 4)).T
    return _around(np.concatenate([corners, _corners(sites)]), 0.01)


def zone_outlines(ground: OnCells) -> list[shapely.Geometry]:
    if ground.zones is None:
        return []
    shapes = in_working_crs(ground.zones(), ground.recipe.grid)
    return list(shapely.get_rings(single_parts(shapes)[0]))


def _on_cells(ground: OnCells, sites: "GeoDataFrame", origin: Origin) -> list[Panel]:
    recipe, close_ups = ground.recipe, []
    for box in _close_up(sites):
        window = window_around(np.column_stack(recipe.grid.corners_of(box))).clipped(recipe.window)
        close_ups += [(box, window)] if window.rows else []
    windows = [recipe.window, *(window for _, window in close_ups)]
    unit = ground.scores.units if ground.scores else None
    if ground.levels:
        title = f"How deeply patches nest in {plain_name(recipe.name)}"
        cells = backdrop.of_raster(ground.levels(), windows)
    else:
        cells, land = backdrop.of_mask(recipe, windows, ground.scores)
        title = headline(sites, origin, recipe.name, land, unit)
    whole = Panel(title, _fitted(cells[0], sites), cells[0])
    return [whole, *(Panel(_caption(sites, unit), box, cells[1]) for box, _ in close_ups)]


def area_outlines(ground: OnPoints) -> list[shapely.Geometry]:
    points, area = ground
    if area is None:
        return []
    return list((area.to_crs(points.crs) if points.crs else area).boundary.explode().array)


def _rings(
    ground: OnCells | OnPoints, sites: "GeoDataFrame", origin: Origin
) -> list[shapely.Polygon]:
    """The cells that a perimeter adds up: all but the inside of its rectangle."""
    if origin.command != "perimeter" or not isinstance(ground, OnCells):
        return []
    grid, rings = ground.recipe.grid, []
    for shape in sites.geometry:
        cells = np.array(grid.to_cells(*shapely.get_coordinates(shape).T))
        inner = cells.clip(
            cells.min(axis=1, keepdims=True) + 1, cells.max(axis=1, keepdims=True) - 1
        )
        rings.append(shape - shapely.Polygon(np.column_stack(grid.to_map(*inner))).buffer(0))
    return rings


def _on_points(ground: OnPoints, sites: "GeoDataFrame", origin: Origin) -> list[Panel]:
    points, title = ground.points, f"The points of {plain_name(ground.points.name)}"
    xy, dots = np.concatenate([points.xy, _corners(sites)]), Dots(points.xy, area_outlines(ground))
    title = headline(sites, origin, points.name, "", None) if origin.command else title
    whole = Panel(title, _around(xy if len(xy) else np.zeros((1, 2)), 0.03), dots)
    return [whole, *(Panel(_caption(sites, None), box, dots) for box in _close_up(sites))]


def picture_of(
    ground: OnCells | OnPoints,
    sites: "GeoDataFrame | GeoSeries | None",
    origin: Origin,
    title: str | None = None,
) -> Picture:
    crs = ground.recipe.grid.crs if isinstance(ground, OnCells) else ground.points.crs
    frame, score_name, zones = in_order(sites, origin, crs), "", []
    marked = None
    with collected_warnings():  # The search has given them.
        if isinstance(ground, OnPoints):
            panels = _on_points(ground, frame, origin)
        else:
            panels, zones = _on_cells(ground, frame, origin), zone_outlines(ground)
            if place := ground.details.place:
                marked = place.xy
            if scores := ground.scores:
                score_name = scores.title
    panels[0] = panels[0] if title is None else panels[0]._replace(title=title)
    # Ranks within zones would be a crowd of ones.
    is_ranked = origin.is_ranked and "rank" in frame and frame["rank"].is_unique
    labels = [f"#{it}" for it in frame["rank"]] if is_ranked and len(frame) <= _MOST_LABELS else []
    shapes, shaded = np.asarray(frame.geometry.array), _rings(ground, frame, origin)
    return Picture(panels, crs, shapes, labels, score_name, zones, shaded, marked)
