"""In CAD and KML, people draw an area as its outline: one closed line, or several end to end."""

import numpy as np
import shapely

from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.layer import single_parts
from binmap_geo.geo.shapes import Shapes

DRAWINGS = (".dxf", ".dgn", ".kml", ".kmz")
_SAME_PLACE = 1e-9  # Of the drawing's size. Ends that were snapped together differ by rounding.


def _rings(lines: Array) -> tuple[Array, Array]:
    """The rings that lines make alone or in an unbranched chain, and the first line of each."""
    (x0, y0, x1, y1), closed = shapely.total_bounds(lines), shapely.is_closed(lines)
    snapped = shapely.set_precision(lines, max(x1 - x0, y1 - y0, 1e-3) * _SAME_PLACE, "pointwise")
    chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(snapped[~closed])))
    chains = chains[shapely.is_closed(chains)]
    chain, line = shapely.STRtree(snapped).query(chains, "covers")
    firsts = line[np.unique(chain, return_index=True)[1]]
    rings, firsts = (
        np.append(lines[closed], chains[np.unique(chain)]),
        np.append(np.flatnonzero(closed), firsts),
    )
    return rings, firsts


def with_drawn_areas(shapes: Shapes) -> tuple[Shapes, int]:
    """With outlines made into polygons, and how many those were. It needs the whole drawing."""
    geometries = shapes.to_shapely()
    parts, owners = single_parts(geometries)
    (lines,) = np.nonzero(shapely.get_dimensions(parts) == 1)
    if not len(lines):
        return shapes, 0
    rings, firsts = _rings(parts[lines])
    wide = shapely.get_num_points(rings) > 3
    rings, firsts = rings[wide], lines[firsts[wide]]
    if not len(rings):
        return shapes, 0
    used = lines[
        np.unique(
            shapely.STRtree(parts[lines]).query(
                shapely.buffer(rings, shapely.length(rings) * 1e-6), "covers"
            )[1]
        )
    ]
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    parts[used] = None
    parts[firsts] = shapely.polygons(shapely.linearrings(xy, indices=ring))
    for k in np.unique(owners[np.append(used, firsts)]):
        pieces = [piece for piece in parts[owners == k] if piece is not None]
        geometries[k] = (
            shapely.geometrycollections(pieces) if pieces[1:] else next(iter(pieces), None)
        )
    return Shapes.of(geometries), len(rings)


def encloses_more(shapes: Shapes) -> bool:
    """Whether the lines that are left enclose ground, as do parcels that share their sides."""
    parts, _ = single_parts(shapes.to_shapely())
    noded = shapely.union_all(parts[shapely.get_dimensions(parts) == 1])
    return not shapely.polygonize(shapely.get_parts(noded)).is_empty
