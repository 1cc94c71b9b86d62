"""Components as polygons on the map."""

from collections.abc import Iterator

import numpy as np
import shapely

from binmap_geo.core.patches.components import Grouped
from binmap_geo.core.patches.tracing import trace
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.grid import Grid
from binmap_geo.progress import track

_TRACED_SPANS = 1 << 17


def outlines(grouped: Grouped, grid: Grid) -> Iterator[Array]:
    """Each component's polygon on the map, a batch at a time."""
    batches = list(grouped.batches(_TRACED_SPANS))
    for batch in track(batches, len(batches), "Outlining"):
        points, rings, polygons, shapes = trace(*batch)
        if grid.transform.determinant < 0:  # Shells must run anticlockwise on the map.
            ends = np.repeat(rings[:-1] + rings[1:] - 1, np.diff(rings))
            points = points[ends - np.arange(len(points))]
        xy = np.column_stack(grid.to_map(*points.T))
        parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, xy, (rings, polygons))
        whole, counts = parts[shapes[:-1]], np.diff(shapes)
        owners = np.repeat(np.arange(len(whole)), counts)
        if (shared := counts[owners] > 1).any():
            shapely.multipolygons(parts[shared], indices=owners[shared], out=whole)
        yield whole
