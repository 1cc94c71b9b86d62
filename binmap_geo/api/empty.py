"""The largest empty rectangles among points."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from binmap_geo import units
from binmap_geo.api.common import Quantity, parse_selection, warn_if_short
from binmap_geo.api.shapes import largest_rectangles
from binmap_geo.core.empty import BoxLimits, empty_rectangles
from binmap_geo.errors import DataError, OptionError, log, warn
from binmap_geo.geo.crs import Fallback, check_both_or_neither, parse_crs
from binmap_geo.geo.grid import Bounds, crs_name, unit_size
from binmap_geo.geo.layer import polygons_only
from binmap_geo.mask.build import read_mask
from binmap_geo.readers.vectors.layers import layer_files, read_layer
from binmap_geo.readers.vectors.points import Points, read_points
from binmap_geo.results import ABOUT, origin
from binmap_geo.search.goals import Selection
from binmap_geo.search.sites import FIELDS, Shape, Site, site_frame

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_DEFAULT_CELLS = 4000  # Along the longer side, when --within has no --res.


def _no_area(points: Points, cure: str) -> DataError:
    return DataError(f"The {len(points.xy):,} point(s) of {points.name} span no area. Give {cure}.")


def _domain(points: Points, bounds: Sequence[float] | None) -> Bounds:
    xy = points.xy
    if bounds is None:
        if not len(xy) or not np.ptp(xy, axis=0).all():
            raise _no_area(points, "--bounds")
        return units.bounds([*xy.min(axis=0), *xy.max(axis=0)])
    box = units.bounds(bounds)
    if len(xy) and not ((xy >= box[:2]) & (xy <= box[2:])).all(axis=1).any():
        message = f"No point lies within --bounds, which are read in {crs_name(points.crs)}."
        if points.reprojected_by_default:
            raise OptionError(f"{message} Give them in that, or in a projected --crs.")
        warn(message)
    return box


def _exact(
    points: Points, domain: Bounds, selection: Selection, aspect: tuple[float, float]
) -> list[Site]:
    unit = unit_size(points.crs) if points.crs else 1.0
    spacing, side, area = (amount.value if amount else 0 for amount in selection[1:])
    limits = BoxLimits(side / unit, area / unit**2, *aspect)
    boxes = empty_rectangles(points.xy, domain, limits, selection.top, spacing / unit)
    metres = unit if points.crs else math.nan
    return [
        Site(
            None, Shape(shapely.box(*b), (b.xmax - b.xmin) * metres, (b.ymax - b.ymin) * metres, 0)
        )
        for b in boxes
    ]


def search_area(points: Points, within: Any, fallback: Fallback) -> Any:
    """The polygons that `--within` names, as a GeoSeries."""
    import geopandas

    if _is_hull(within):
        hull = shapely.multipoints(points.xy).convex_hull
        if not hull.area:
            raise _no_area(points, "--bounds, or --within a file")
        return geopandas.GeoSeries([hull], crs=points.crs)
    layer = read_layer(within, fallback, bare_crs=points.crs)
    check_both_or_neither(layer.name, layer.crs, points.crs, points.name)
    return geopandas.GeoSeries(polygons_only(layer, "--within").shapes, crs=layer.crs)


def _on_grid(points: Points, fallback: Fallback, options: dict[str, Any]) -> "GeoDataFrame":
    """An outline of any shape needs cells: the polygons' inside, less those that hold a point."""
    area = search_area(points, options["within"], fallback)
    res, bounds = options["res"], options["bounds"]
    if res is None:
        box = (area.to_crs(points.crs) if points.crs else area).total_bounds
        box = box if bounds is None else units.bounds(bounds)
        longer = max(box[2] - box[0], box[3] - box[1]) * (
            unit_size(points.crs) if points.crs else 1
        )
        res = f"{longer / _DEFAULT_CELLS:.0e}"
        res = f"{float(res):g}{'m' if points.crs else ''}"
    log.info(f"--within runs on a grid, so the answer is exact to --res {res}.")
    obstacles = shapely.multipoints(points.xy)
    with warnings.catch_warnings():  # About the grid, which is ours; the user's inputs are checked.
        warnings.filterwarnings("ignore", ".* (has no CRS|removes nothing)|--spacing changes")
        mask = read_mask(area, crs=points.crs, res=res, bounds=bounds, avoid=obstacles)
        wanted = {name: options[name] for name in ("top", "spacing", "min_side", "min_area")}
        if points.crs is None:  # Bare numbers are map units here, and cells in a mask.
            for name, power in (("spacing", 1), ("min_side", 1), ("min_area", 2)):
                wanted[name] = wanted[name] and float(wanted[name]) / mask.transform.a**power
        sites = largest_rectangles(mask, aspect=options["aspect"], **wanted)
    *_, before, after = sites.attrs[ABOUT]["rules"]
    if before["cells"] == after["cells"]:
        warn(f"No point of {points.name} lies in --within. Check where it lies, and its CRS.")
    return sites[[*FIELDS["empty_rectangles"], "geometry"]]


def _is_hull(within: Any) -> bool:
    return isinstance(within, str) and within.lower() == "hull"


def empty_inputs(source: Any, within: Any) -> list[str]:
    return [*layer_files(source), *(() if _is_hull(within) else layer_files(within))]


def largest_empty_rectangles(
    points: Any,
    *,
    bounds: Sequence[float] | None = None,
    within: Any = None,
    res: Quantity = None,
    crs: Any = None,
    src_crs: Any = None,
    x: str | None = None,
    y: str | None = None,
    aspect: Quantity | tuple[float, float] = None,
    top: int | None = None,
    spacing: Quantity = None,
    min_side: Quantity = None,
    min_area: Quantity = None,
) -> "GeoDataFrame":
    """The largest axis-parallel rectangle with no point strictly inside, or the `top` few.

    `points` is a vector file, a table or a GeoDataFrame. `within` is polygons, or "hull".
    """
    options = dict(locals())
    selection, ratios = parse_selection(options, cells=False), units.aspect(aspect)
    if res is not None and within is None:
        raise OptionError("--res is for --within. Without that, the answer is exact.")
    fallback = Fallback(parse_crs(src_crs, "--src-crs"))
    found = read_points(points, fallback, parse_crs(crs, "--crs"), x, y)
    for amount in filter(None, selection[1:]):
        if amount.in_cells:
            raise OptionError(f"{amount.said}: points have no cells. Use a unit such as m.")
        if found.crs is None and not re.fullmatch(rf"\S+ +{units.NUMBER}", amount.said):
            raise OptionError(f"{amount.said} needs a CRS. Give --src-crs, or a bare number.")
    if within is None:
        groups = [_exact(found, _domain(found, bounds), selection, ratios)]
        warn_if_short(groups, top, None, "no gap has that size and shape")
        sites, _ = site_frame(groups, "empty_rectangles", None, found.crs)
    else:
        sites = _on_grid(found, fallback, options)
    fallback.warn_if_idle()
    sites.attrs[ABOUT] = {
        "layer": "empty_rectangles",
        "origin": origin("empty", empty_inputs(points, within), options),
        "source": found.name,
        "points": len(found.xy),
        "crs": found.crs and crs_name(found.crs),
    }
    return sites
