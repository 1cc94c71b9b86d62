"""The largest empty rectangles among points."""

import inspect
import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from binmap_geo import units
from binmap_geo.api.common import Sites, origin_of, parse_selection, warn_if_short
from binmap_geo.api.mask import read_mask
from binmap_geo.api.public import public
from binmap_geo.api.shapes import largest_rectangles
from binmap_geo.core.lines.segments import window_around
from binmap_geo.core.shapes.empty import BoxLimits, empty_rectangles
from binmap_geo.errors import DataError, OptionError, log, warn
from binmap_geo.geo.crs import Fallback, check_both_or_neither, parse_crs
from binmap_geo.geo.grid import Bounds, Grid, crs_name, unit_size
from binmap_geo.geo.layer import polygons_only
from binmap_geo.geo.scale import Scale
from binmap_geo.options.commands import Empty, Rectangles
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.vectors.layers import read_layer
from binmap_geo.readers.vectors.points import Points, read_points
from binmap_geo.results import Answer, PointsReport
from binmap_geo.search.shapes.shape import Selection, Shape, Site, rectangle_site
from binmap_geo.search.sites import site_frame

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries

_DEFAULT_CELLS = 4000  # Along the longer side, when --within has no --res.


def _concave_hull(points: shapely.MultiPoint) -> shapely.Geometry:
    """A bay is cut out if it is well wider than the gaps that so many points leave by chance."""
    ratio = 4 / math.sqrt(max(shapely.get_num_geometries(points), 1))
    return shapely.concave_hull(points, ratio=min(max(ratio, 0.1), 1.0))


_HULLS = {"hull": shapely.convex_hull, "concave": _concave_hull}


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


class _Gap(Shape):
    """Rectangles in the points' own coordinates, which need no cells."""

    def __init__(self, crs: CRS | None) -> None:
        self.grid = Grid(Affine.identity(), 1, 1, crs)


def _exact(
    points: Points, domain: Bounds, selection: Selection, aspect: tuple[float, float]
) -> list[Site]:
    unit = unit_size(points.crs) if points.crs else 1.0
    side, area = (amount.value if amount else 0 for amount in selection[2:])
    cell = max(domain[2] - domain[0], domain[3] - domain[1]) / 1000
    grid = Grid(Affine(cell, 0, domain[0], 0, cell, domain[1]), 1000, 1000, points.crs)
    scale = Scale(grid, window_around(np.column_stack(grid.corners_of(domain))))
    scale.warn_if_off()
    spacing = scale.widened(selection.spacing, grid.whole) if selection.spacing else 0
    limits = BoxLimits(side / unit, area / unit**2, *aspect)
    boxes = empty_rectangles(points.xy, domain, limits, selection.top, spacing / unit)
    metres = unit if points.crs else math.nan
    return [
        rectangle_site(shapely.box(*b), (b.xmax - b.xmin) * metres, (b.ymax - b.ymin) * metres, 0)
        for b in boxes
    ]


def search_area(points: Points, within: LayerLike, fallback: Fallback) -> "GeoSeries":
    """The polygons that `--within` names, as a GeoSeries."""
    import geopandas

    if isinstance(within, str) and within.lower() in _HULLS:
        hull = _HULLS[within.lower()](shapely.multipoints(points.xy))
        if not hull.area:
            raise _no_area(points, "--bounds, or --within a file")
        return geopandas.GeoSeries([hull], crs=points.crs)
    layer = read_layer(within, fallback, bare_crs=points.crs)
    check_both_or_neither(layer.name, layer.crs, points.crs, points.name)
    return geopandas.GeoSeries(polygons_only(layer, "--within").shapes, crs=layer.crs)


def _on_grid(points: Points, fallback: Fallback, given: Empty) -> "GeoDataFrame":
    """An outline of any shape needs cells: the polygons' inside, less those that hold a point."""
    area, res, bounds = search_area(points, given.within, fallback), given.res, given.bounds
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
        # Without a CRS, bare numbers are map units here, and cells in a mask.
        spacing, side, least = (
            value if points.crs or not value else float(value) / mask.transform.a**power
            for value, power in ((given.spacing, 1), (given.min_side, 1), (given.min_area, 2))
        )
        limits = Rectangles(
            mask, aspect=given.aspect, top=given.top, spacing=spacing, min_side=side, min_area=least
        )
        found = inspect.unwrap(largest_rectangles)(limits)
    *_, before, after = found.report.rules
    if before.cells == after.cells:
        warn(f"No point of {points.name} lies in --within. Check where it lies, and its CRS.")
    return found.value.drop(columns="angle_deg")


@public(Empty)
def largest_empty_rectangles(given: Empty) -> Sites:
    """The largest axis-parallel rectangle with no point strictly inside, or the `top` few.

    Returns
    -------
    GeoDataFrame
        A row for each rectangle, best first.

    Examples
    --------
    >>> import shapely
    >>> points = shapely.MultiPoint([(0, 0), (30, 40), (100, 100)])
    >>> largest_empty_rectangles(points, src_crs="EPSG:32632").area_m2.tolist()
    [7000.0]
    """
    selection, ratios = parse_selection(given, cells=False), units.aspect(given.aspect)
    if given.res is not None and given.within is None:
        raise OptionError("--res is for --within. Without that, the answer is exact.")
    fallback = Fallback(parse_crs(given.src_crs, "--src-crs"))
    found = read_points(given.points, fallback, parse_crs(given.crs, "--crs"), given.x, given.y)
    for amount in selection.amounts:
        if amount.in_cells:
            raise OptionError(f"{amount.said}: points have no cells. Use a unit such as m.")
        if found.crs is None and amount.has_unit:
            raise OptionError(f"{amount.said} needs a CRS. Give --src-crs, or a bare number.")
    if given.within is None:
        sites = _exact(found, _domain(found, given.bounds), selection, ratios)
        groups = {0: sites} if sites else {}
        if not sites:
            warn("Nothing fits: no gap has that size and shape.")
        warn_if_short(groups, given.top)
        frame, _ = site_frame(groups, _Gap(found.crs))
    else:
        frame = _on_grid(found, fallback, given)
    fallback.warn_if_idle()
    origin = origin_of(given)
    report = PointsReport(found.name, len(found.xy), crs_name(found.crs) if found.crs else None)
    return Answer(origin.record_in(frame), origin, report)
