"""The largest solid square."""

from collections.abc import Iterable

import numpy as np

from binmap_geo.core.cells import Found, Window
from binmap_geo.core.columns import advance, find_run
from binmap_geo.core.jit import Array, kernel, wide


@kernel
def _scan(strip: Array, top: int, heights: Array, best: Array) -> None:
    # Only a larger square matters, and the first one met wins any tie.
    for i in range(strip.shape[0]):
        advance(heights, strip[i])
        side = best[0] + 1
        col = find_run(heights, wide(0), side, side)
        while col >= 0:
            best[0], best[1], best[2] = side, top + i - side + 1, col
            side += 1
            col = find_run(heights, col, side, side)


def scan_squares(strips: Iterable[Array], top: int, above: Array) -> Found | None:
    """The best square that ends in these strips. `above` holds the runs that enter at row `top`."""
    heights, best = above.copy(), np.zeros(3, np.int64)
    for strip in strips:
        _scan(strip, top, heights, best)
        top += len(strip)
    side, row, col = best.tolist()
    return Found(side, Window(row, col, side, side)) if side else None
