"""Pictures for notebooks and `--preview`."""

import math
import textwrap
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from affine import Affine

from binmap_geo.api.depth import Depth
from binmap_geo.api.empty import search_area
from binmap_geo.api.mask import mask_raster
from binmap_geo.core.segments import window_around
from binmap_geo.errors import BinmapWarning, OptionError
from binmap_geo.geo.crs import Fallback, parse_crs, same_crs
from binmap_geo.geo.grid import Bounds, Grid
from binmap_geo.mask.build import with_default_rule
from binmap_geo.mask.mask import Mask
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.vectors.points import read_points
from binmap_geo.results import ORIGIN, Origin, Raster
from binmap_geo.runners.threads import Runner
from binmap_geo.writers.preview import View, are_rings, draw, need_matplotlib

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure

_PIXELS = 1200


def _around(box: Bounds, share: float) -> Bounds:
    margin = max(box[2] - box[0], box[3] - box[1]) * share or 1
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


def _raster_views(raster: Raster, close_up: Bounds | None) -> list[View]:
    """Every few cells of each strip, so that the raster is never held whole."""
    grid, windows, boxes = raster.grid, [raster.window], [raster.grid.bounds(raster.window)]
    if close_up:
        near = window_around(np.column_stack(grid.corners_of(close_up))).clipped(raster.window)
        if near.rows:
            windows, boxes = [*windows, near], [*boxes, close_up]
    steps = [math.ceil(max(window.rows, window.cols) / _PIXELS) for window in windows]
    samples: list[list[Any]] = [[] for _ in windows]
    for strip, values in raster.strips:
        for window, step, rows in zip(windows, steps, samples, strict=True):
            if (part := strip.clipped(window)).rows:
                skip = (window.row - part.row) % step
                rows.append(values[part.slices(strip)][skip::step, ::step].copy())
    views = []
    for window, step, rows, box in zip(windows, steps, samples, boxes, strict=True):
        cells = np.ma.masked_equal(np.concatenate(rows), raster.nodata)
        transform = grid.part(window).transform @ Affine.scale(step)
        coarse = Grid(transform, cells.shape[0], cells.shape[1], grid.crs)
        views.append(View(box, coarse, cells, raster.kind))
    return views


def _point_views(source: Any, sites: Any, close_up: Bounds | None) -> tuple[str, Any, list[View]]:
    # Sites record how their points were read. Without that, a table is taken to be in their CRS.
    options: Any = {} if sites is None else Origin.recorded_in(sites).options
    crs = None if sites is None else sites.crs
    fallback = Fallback(parse_crs(options.get("src_crs"), "--src-crs") or crs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BinmapWarning)  # The search has given them.
        points = read_points(source, fallback, crs, options.get("x"), options.get("y"))
        within, rings = options.get("within", "<none>"), ()
        if not within.startswith("<"):  # Else it was an object, which the sites do not keep.
            area = search_area(points, within, fallback)
            rings = (area.to_crs(crs) if crs else area).boundary.explode().array
    corners = [points.xy, np.reshape(sites.total_bounds, (2, 2))] if close_up else [points.xy]
    xy = np.concatenate(corners) if len(points.xy) or close_up else np.zeros((1, 2))
    boxes = [_around((*xy.min(axis=0), *xy.max(axis=0)), 0.03), *([close_up] if close_up else [])]
    return points.name, points.crs, [View(box, points=points.xy, outlines=rings) for box in boxes]


def plot(ground: "Mask | Depth | LayerLike", sites: "GeoDataFrame | None" = None) -> "Figure":
    """Draw the ground, with any sites on it.

    Parameters
    ----------
    ground : Mask, Depth or LayerLike
        A mask, a result of `nesting_depth`, or the points of `largest_empty_rectangles`.
    sites : GeoDataFrame, optional
        From any search, also after filtering or merging.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> mask = read_mask([[1, 1, 0], [1, 1, 1]], cells=True)
    >>> plot(mask, largest_squares(mask)).savefig("squares.png")
    """
    need_matplotlib()
    if ORIGIN in getattr(ground, "attrs", ()):
        raise OptionError("plot takes the mask or the points first: plot(mask, sites).")
    recipe = ground._recipe if isinstance(ground, Mask | Depth) else None
    close_up = None
    if recipe and sites is not None and are_rings(sites):
        recipe = with_default_rule(recipe, "valid")  # Where the ring was allowed to run.
    if sites is not None:
        if recipe and recipe.grid.crs and sites.crs and not same_crs(sites.crs, recipe.grid.crs):
            sites = sites.to_crs(recipe.grid.crs)
        sites = sites[sites.geometry.notna()]
        sites = sites.iloc[np.lexsort((-shapely.area(sites.geometry.array), sites["rank"]))]
        if len(sites) and sites.geometry.iloc[0].area:
            close_up = _around(sites.geometry.iloc[0].bounds, 0.25)
    if recipe is None:
        return draw(*_point_views(ground, sites, close_up), sites)
    raster = ground._raster() if isinstance(ground, Depth) else mask_raster(Runner(recipe))
    title = textwrap.fill(
        " ".join([recipe.name, *(rule.label for rule in recipe.rules if rule.kind != "no data")]),
        80,
        max_lines=3,
        break_on_hyphens=False,
    )
    return draw(title, recipe.grid.crs, _raster_views(raster, close_up), sites)
