"""Figures and reports in Python, where sites are a plain frame that keeps only a record of its
search.

The command has the whole answer. Here its ground is put together again from that record.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from pyproj import CRS

from binmap_geo import foreign
from binmap_geo.answer import OnCells, OnPoints
from binmap_geo.api.depth import Depth
from binmap_geo.api.perimeter import ring_ground
from binmap_geo.api.previews import REPORTS, check_preview, save_preview
from binmap_geo.errors import BinmapError, OptionError, collected_warnings
from binmap_geo.figures.picture import picture_of
from binmap_geo.geo.crs import Fallback, parse_crs
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.weighted import open_scores
from binmap_geo.options.inputs import LayerLike, PathLike
from binmap_geo.options.keywords import naming_keywords
from binmap_geo.readers.vectors.points import read_points
from binmap_geo.results import ORIGIN, Origin
from binmap_geo.search.empty import search_area
from binmap_geo.search.zones import read_zones
from binmap_geo.writers.files import output_path
from binmap_geo.writers.preview import draw, need_matplotlib


def _recorded_cells(recipe: Recipe, origin: Origin) -> OnCells:
    """A score or zones that were objects, or whose file has gone, are left out."""
    if origin.command == "perimeter":
        return ring_ground(recipe, has_weights="weights" in origin.options)
    ground = OnCells(recipe)
    if score := origin.options.get("score"):
        with suppress(BinmapError):
            ground = ground._replace(scores=open_scores(score, recipe))
    if isinstance(zones := origin.options.get("per_zone"), str):
        with suppress(BinmapError):
            layer = read_zones(zones, recipe)
            ground = ground._replace(zones=lambda: layer)
    return ground


def _recorded_points(source: LayerLike, crs: CRS | None, origin: Origin) -> OnPoints:
    """Without a record of how they were read, a table's points are in the sites' CRS."""
    options = {key: str(value) for key, value in origin.options.items()}
    fallback = Fallback(parse_crs(options.get("src_crs"), "--src-crs") or crs)
    points = read_points(source, fallback, crs, options.get("x"), options.get("y"))
    within = options.get("within", "<none>")  # An object is recorded as <its type>.
    area = None if within.startswith("<") else search_area(points, within, fallback)
    return OnPoints(points, area)


def _recorded(
    ground: Mask | Depth | LayerLike, sites: foreign.GeoDataFrame | foreign.GeoSeries | None
) -> tuple[OnCells | OnPoints, Origin]:
    if ORIGIN in getattr(ground, "attrs", ()):
        raise OptionError("The mask or the points go before the sites, as in plot(mask, sites).")
    origin = Origin.recorded_in(sites) if hasattr(sites, "attrs") else Origin()
    with collected_warnings():  # The search has given them.
        if isinstance(ground, Depth):
            return _recorded_cells(ground._recipe, origin)._replace(levels=ground._raster), origin
        if isinstance(ground, Mask):
            return _recorded_cells(ground._recipe, origin), origin
        return _recorded_points(ground, getattr(sites, "crs", None), origin), origin


@naming_keywords
def plot(
    ground: Mask | Depth | LayerLike,
    sites: foreign.GeoDataFrame | foreign.GeoSeries | None = None,
    *,
    ax: foreign.Axes | None = None,
    title: str | None = None,
) -> foreign.Figure:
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
    shown, origin = _recorded(ground, sites)
    return draw(picture_of(shown, sites, origin, title), ax)


@naming_keywords
def write_report(
    path: PathLike,
    ground: Mask | Depth | LayerLike,
    sites: foreign.GeoDataFrame | foreign.GeoSeries | None = None,
    *,
    title: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write one web page with a map to click around in, the rules and their costs, and any sites.

    Parameters
    ----------
    path : PathLike
        It ends in .html. The page needs no server and no network.
    ground : Mask, Depth or LayerLike
        A mask, a result of `nesting_depth`, or the points of `largest_empty_rectangles`.
    sites : GeoDataFrame or GeoSeries, optional
        From any search, also after filtering or merging, or any other shapes.
    title : str, optional
        In place of the one that is made from the search.
    overwrite : bool
        Replace an existing file of that name.

    Examples
    --------
    >>> mask = read_mask([[1, 1, 0], [1, 1, 1]], cells=True)
    >>> write_report("squares.html", mask, largest_squares(mask), title="Trial plots")
    """
    target, (shown, origin) = output_path(path, REPORTS), _recorded(ground, sites)
    if isinstance(shown, OnCells):
        origin = replace(origin, options={**shown.recipe.options, **origin.options})
    save_preview(check_preview(target, overwrite, origin.inputs), shown, sites, origin, title)
