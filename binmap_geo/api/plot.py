"""Figures for notebooks and `--preview`."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.api.depth import Depth
from binmap_geo.core.lines.segments import window_around
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import BinmapError, BinmapWarning, OptionError
from binmap_geo.figures import backdrop
from binmap_geo.geo.crs import Fallback, parse_crs, same_crs
from binmap_geo.geo.grid import Bounds
from binmap_geo.geo.layer import single_parts
from binmap_geo.mask.build import with_default_rule
from binmap_geo.mask.field_scores import FieldScores, open_scores
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.regrid import Regridded
from binmap_geo.mask.scores import Scores
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.vectors.points import read_points
from binmap_geo.results import ORIGIN, Origin
from binmap_geo.search.empty import search_area
from binmap_geo.search.land import in_working_crs
from binmap_geo.search.tracts import read_zones
from binmap_geo.units import show_area, show_length
from binmap_geo.writers.preview import Cells, Dots, Panel, Picture, draw, need_matplotlib

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CAPTIONED: dict[str, Callable[[float], str]] = {
    "width_m": lambda value: f"{show_length(value)} wide",
    "height_m": lambda value: f"{show_length(value)} high",
    "radius_m": lambda value: f"radius {show_length(value)}",
    "area_m2": show_area,
    "score": "score {:.4g}".format,
}
_NOUNS = {
    "fit": "placement",
    "points": "point",
    "empty": "gap",
    "perimeter": "perimeter",
    "": "site",
}


def _title(sites: "GeoDataFrame", name: str) -> str:
    origin, count = Origin.recorded_in(sites), len(sites)
    command, options = origin.command, origin.options
    noun = _NOUNS.get(command, command) + "s" * (count != 1)
    where = f"among the points of {name}" if command == "empty" else f"in {name}"
    if not count:
        return f"Suitable land {where}" if command in ("", "mask") else f"No {noun} fit {where}"
    if "score" in options or command == "perimeter":
        rank = "lowest-scoring" if options.get("minimize") else "highest-scoring"
    elif command in _NOUNS and command != "empty":
        return f"{count:,} {noun} {where}"
    else:
        rank = "largest"
    if "zone" in sites:
        return f"The {rank} {noun} of each {'patch' if 'per_patch' in options else 'zone'} {where}"
    return " ".join(["The", *[f"{count:,}"] * (count > 1), rank, noun, where])


def _caption(sites: "GeoDataFrame") -> str:
    site = sites.iloc[0].dropna()
    said = [show(float(site[name])) for name, show in _CAPTIONED.items() if name in site]
    zone = f" of zone {site['zone']}" if "zone" in site else ""
    return ", ".join([f"Site {site.get('rank', 1)}{zone}", *said])


def _in_order(sites: "GeoDataFrame | GeoSeries | None", crs: CRS | None) -> "GeoDataFrame":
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
    frame.attrs = dict(getattr(sites, "attrs", {}))
    if "rank" in frame:
        # Each zone has a rank of 1, so the best of those goes first.
        sign = 1 if Origin.recorded_in(frame).options.get("minimize") else -1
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
    """The box round the cells with data, less any margins in which nothing is suitable."""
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


def _scores(recipe: Recipe, origin: Origin) -> Scores | None:
    if origin.command == "perimeter" and "weights" not in origin.options:
        placed = recipe.source
        return FieldScores(recipe.fields[0], placed) if isinstance(placed, Regridded) else None
    if isinstance(source := origin.options.get("score"), str):
        with suppress(BinmapError):  # Sites keep only its name, which may lead nowhere now.
            return open_scores(source, recipe)
    return None


def _zones(recipe: Recipe, origin: Origin) -> Array:
    """Their outlines, if the sites name a file of them that is still there."""
    if isinstance(source := origin.options.get("per_zone"), str):
        with suppress(BinmapError):
            shapes = in_working_crs(read_zones(source, recipe), recipe.grid)
            return np.asarray(shapely.get_rings(single_parts(shapes)[0]))
    return np.empty(0, object)


def _on_cells(ground: Mask | Depth, sites: "GeoDataFrame") -> tuple[list[Panel], str]:
    recipe, origin = ground._recipe, Origin.recorded_in(sites)
    if origin.command == "perimeter":
        recipe = with_default_rule(recipe, "valid")  # Where the ring was allowed to run.
    close = [
        (box, window)
        for box in _close_up(sites)
        if (
            window := window_around(np.column_stack(recipe.grid.corners_of(box))).clipped(
                recipe.window
            )
        ).rows
    ]
    windows, scores = [recipe.window, *(window for _, window in close)], _scores(recipe, origin)
    if isinstance(ground, Depth):
        title, cells = (
            f"How deeply patches nest in {recipe.name}",
            backdrop.of_raster(ground._raster(), windows),
        )
    else:
        title, cells = _title(sites, recipe.name), backdrop.of_mask(recipe, windows, scores)
    panels = [Panel(title, _fitted(cells[0], sites), cells[0])]
    panels += [Panel(_caption(sites), box, cells[1]) for box, _ in close]
    units = f" ({scores.units})" if scores and scores.units else ""
    return panels, scores.name + units if scores else ""


def _on_points(source: LayerLike, sites: "GeoDataFrame") -> tuple[list[Panel], CRS | None]:
    # Sites record how their points were read. Without that, a table is taken to be in their CRS.
    options = {key: str(value) for key, value in Origin.recorded_in(sites).options.items()}
    fallback = Fallback(parse_crs(options.get("src_crs"), "--src-crs") or sites.crs)
    points = read_points(source, fallback, sites.crs, options.get("x"), options.get("y"))
    within, rings = options.get("within", "<none>"), ()
    if not within.startswith("<"):  # Else it was an object, which the sites do not keep.
        area = search_area(points, within, fallback)
        rings = (area.to_crs(sites.crs) if sites.crs else area).boundary.explode().array
    xy, dots = np.concatenate([points.xy, _corners(sites)]), Dots(points.xy, rings)
    title = _title(sites, points.name) if ORIGIN in sites.attrs else f"The points of {points.name}"
    whole = Panel(title, _around(xy if len(xy) else np.zeros((1, 2)), 0.03), dots)
    return [whole, *(Panel(_caption(sites), box, dots) for box in _close_up(sites))], points.crs


def plot(
    ground: "Mask | Depth | LayerLike",
    sites: "GeoDataFrame | GeoSeries | None" = None,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
) -> "Figure":
    """Draw any sites on their score, or else on the rule that removed each place.

    Parameters
    ----------
    ground : Mask, Depth or LayerLike
        A mask, a result of `nesting_depth`, or the points of `largest_empty_rectangles`.
    sites : GeoDataFrame or GeoSeries, optional
        From any search, also after filtering or merging, or any other shapes.
    ax : matplotlib.axes.Axes, optional
        Draw here, without the close-up.
    title : str, optional
        In place of the one that is made from the search.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> mask = read_mask([[1, 1, 0], [1, 1, 1]], cells=True)
    >>> plot(mask, largest_squares(mask), title="Trial plots").savefig("squares.png")
    """
    need_matplotlib()
    if ORIGIN in getattr(ground, "attrs", ()):
        raise OptionError("plot takes the mask or the points first: plot(mask, sites).")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BinmapWarning)  # The search has given them.
        if isinstance(ground, Mask | Depth):
            frame = _in_order(sites, crs := ground._recipe.grid.crs)
            panels, score_name = _on_cells(ground, frame)
            zones = list(_zones(ground._recipe, Origin.recorded_in(frame)))
        else:
            frame, score_name, zones = _in_order(sites, None), "", []
            panels, crs = _on_points(ground, frame)
    panels[0] = panels[0] if title is None else panels[0]._replace(title=title)
    # Ranks within zones would be a crowd of ones, and those of many sites say little.
    ranked = "rank" in frame and frame["rank"].is_unique and len(frame) <= 100
    labels = [f"#{rank}" for rank in frame["rank"]] if ranked else []
    return draw(
        Picture(panels, crs, np.asarray(frame.geometry.array), labels, score_name, zones), ax
    )
