"""The largest empty rectangles among points."""

from __future__ import annotations

import re

import shapely

from binmap_geo import foreign, units
from binmap_geo.answer import Answer, OnPoints
from binmap_geo.api.common import Sites, origin_of, parse_selection, warn_if_short
from binmap_geo.api.public import public
from binmap_geo.api.shapes import find_rectangles
from binmap_geo.errors import OptionError, collected_warnings, log, warn
from binmap_geo.geo.crs import Fallback, parse_crs
from binmap_geo.geo.grid import crs_name, unit_size
from binmap_geo.mask.build import build_recipe
from binmap_geo.mask.mask import Mask
from binmap_geo.options.commands import Empty, Rectangles
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.inputs import (
    Box,
    CrsLike,
    LayerLike,
    Quantity,
)
from binmap_geo.readers.vectors.points import Points, read_points
from binmap_geo.results import PointsReport, Report
from binmap_geo.search.empty import EmptyRectangle, exact_sites, search_area, search_box
from binmap_geo.search.sites import site_frame

_DEFAULT_CELLS = 4000  # Along the longer side, when --within has no --res.
# Warnings that would blame the user for the grid that we made. Their inputs are checked already.
_ABOUT_OUR_GRID = re.compile(".* (has no CRS|removes nothing)|--spacing changes")


def _on_grid(points: Points, area: foreign.GeoSeries, given: Empty) -> foreign.GeoDataFrame:
    """An outline of any shape needs cells: the polygons' inside, less those that hold a point."""
    res, bounds = given.res, given.bounds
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
    with collected_warnings() as said:
        criteria = Criteria(area, crs=points.crs, res=res, bounds=bounds, avoid=obstacles)
        mask = Mask(build_recipe(criteria))
        # Without a CRS, bare numbers are map units here, and cells in a mask.
        spacing, side, least = (
            value if points.crs or not value else float(value) / mask.transform.a**power
            for value, power in ((given.spacing, 1), (given.min_side, 1), (given.min_area, 2))
        )
        limits = Rectangles(
            mask, aspect=given.aspect, top=given.top, spacing=spacing, min_side=side, min_area=least
        )
        found = find_rectangles(limits)
    for message in said:
        if not _ABOUT_OUR_GRID.match(message):
            warn(message)
    assert isinstance(found.report, Report)
    *_, before, after = found.report.rules
    if before.cells == after.cells:
        warn(f"No point of {points.name} lies in --within. Check where it lies, and its CRS.")
    return found.value.drop(columns="angle_deg")


@public(Empty)
def largest_empty_rectangles(
    points: LayerLike,
    *,
    top: int | None = None,
    spacing: Quantity | None = None,
    min_side: Quantity | None = None,
    min_area: Quantity | None = None,
    bounds: Box | None = None,
    within: LayerLike | None = None,
    aspect: Quantity | tuple[float, float] | None = None,
    res: Quantity | None = None,
    crs: CrsLike | None = None,
    src_crs: CrsLike | None = None,
    x: str | None = None,
    y: str | None = None,
) -> foreign.GeoDataFrame:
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
    return find_gaps(Empty(**locals())).value


def find_gaps(given: Empty) -> Sites:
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
    area = None if given.within is None else search_area(found, given.within, fallback)
    if area is None:
        sites = exact_sites(found, search_box(found, given.bounds), selection, ratios)
        groups = {0: sites} if sites else {}
        if not sites:
            warn("Nothing fits: no gap has that size and shape.")
        warn_if_short(groups, given.top)
        frame, _ = site_frame(groups, EmptyRectangle(found.crs))
    else:
        frame = _on_grid(found, area, given)
    fallback.warn_if_idle()
    origin = origin_of(given)
    report = PointsReport(found.name, len(found.xy), crs_name(found.crs) if found.crs else None)
    return Answer(origin.record_in(frame), origin, report, OnPoints(found, area))
