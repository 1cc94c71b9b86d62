"""Where a layer's data ends. Land beyond it looks free only because nothing is known of it."""

import numpy as np
import shapely

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array

_LEAST_FEATURES = 100  # With fewer, the gaps among them say nothing.
_TILES = 10


def covered_area(places: Array, features: int, window: Window) -> shapely.Geometry | None:
    """In columns and rows, if the layer fills that area well and leaves part of the window.

    `places` is a sample of its points: (n, 2) columns and rows.
    """
    points = places[np.isfinite(places).all(axis=1)]
    if min(features, len(points)) < _LEAST_FEATURES:
        return None
    low, tile = points.min(axis=0), np.ptp(points, axis=0) / _TILES
    if not tile.all():
        return None
    hull = shapely.linestrings(points).convex_hull
    filled = np.histogram2d(points[:, 0], points[:, 1], _TILES)[0] > 0
    inside = shapely.contains_xy(hull, *(low + (np.indices(filled.shape).T + 0.5) * tile).T)
    covered = hull.buffer(tile.min() / 4)
    searched = shapely.box(window.col, window.row, window.right, window.bottom)
    well_filled = inside.any() and filled[inside].mean() > 0.85
    return covered if well_filled and not covered.contains(searched) else None
