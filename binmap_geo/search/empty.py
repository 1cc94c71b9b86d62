"""The largest empty rectangles among points, and the area in which they are sought."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from binmap_geo import units
from binmap_geo.core.lines.segments import window_around
from binmap_geo.core.shapes.empty import BoxLimits, empty_rectangles
from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.geo.crs import Fallback, check_both_or_neither
from binmap_geo.geo.grid import Bounds, Grid, crs_name, unit_size
from binmap_geo.geo.layer import polygons_only
from binmap_geo.geo.scale import Scale
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.vectors.layers import read_layer
from binmap_geo.readers.vectors.points import Points
from binmap_geo.search.shapes.shape import Selection, Shape, Site, rectangle_site
from binmap_geo.search.spacing import Spacing

if TYPE_CHECKING:
    from geopandas import GeoSeries

_SCALE_CELLS = 1000  # Along a grid that serves only to measure how the map stretches lengths.


def _concave_hull(points: shapely.MultiPoint) -> shapely.Geometry:
    """A bay is cut out if it is well wider than the gaps that so many points leave by chance."""
    ratio = 4 / math.sqrt(max(shapely.get_num_geometries(points), 1))
    return shapely.concave_hull(points, ratio=min(max(ratio, 0.1), 1.0))


_HULLS = {"hull": shapely.convex_hull, "concave": _concave_hull}


def _no_area(points: Points, cure: str) -> DataError:
    return DataError(f"The {len(points.xy):,} point(s) of {points.name} span no area. Give {cure}.")


def search_box(points: Points, bounds: Sequence[float] | None) -> Bounds:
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


class EmptyRectangle(Shape):
    """Rectangles in the points' own coordinates, which need no cells."""

    def __init__(self, crs: CRS | None) -> None:
        self.grid = Grid(Affine.identity(), 1, 1, crs)


def exact_sites(
    points: Points, domain: Bounds, selection: Selection, aspect: tuple[float, float]
) -> list[Site]:
    unit = unit_size(points.crs) if points.crs else 1.0
    side, area = (amount.value if amount else 0 for amount in selection[2:])
    cell = max(domain[2] - domain[0], domain[3] - domain[1]) / _SCALE_CELLS
    grid = Grid(
        Affine(cell, 0, domain[0], 0, cell, domain[1]), _SCALE_CELLS, _SCALE_CELLS, points.crs
    )
    scale = Scale(grid, window_around(np.column_stack(grid.corners_of(domain))))
    scale.warn_if_off()
    spacing = Spacing(selection.spacing, grid, scale).distance(grid.whole)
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
