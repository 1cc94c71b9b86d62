"""The largest solid square."""

from collections.abc import Iterable

import numpy as np

from binmap_geo.core.grid.cells import Found, Window
from binmap_geo.core.grid.columns import advance, find_run
from binmap_geo.core.grid.gauge import Gauge, to_beat, worth
from binmap_geo.core.runtime.jit import Array, kernel, wide


@kernel
def _scan(strip: Array, top: int, heights: Array, gauge: Gauge, best: Array) -> None:
    """Record the best square that ends in the (m, n) `strip`.

    `heights` is (n,): the column runs so far. `best` is (4,): a worth, a side, a row and a column.
    """
    # Only a better square matters, and the first one met wins any tie.
    side = wide(best[1]) + 1
    for i in range(strip.shape[0]):
        advance(heights, strip[i])
        side = to_beat(gauge, top + i, best[0], side, heights.size)
        col = find_run(heights, wide(0), side, side)
        while col >= 0:
            row = top + i - side + 1
            best[0], best[1], best[2], best[3] = worth(gauge, row, side), side, row, col
            side = to_beat(gauge, top + i, best[0], side, heights.size)
            col = find_run(heights, col, side, side)


def scan_squares(strips: Iterable[Array], top: int, above: Array, gauge: Gauge) -> Found | None:
    """The best square that ends in these strips. `above` holds the runs that enter at row `top`."""
    heights, best = above.copy(), np.zeros(4)
    for strip in strips:
        _scan(strip, top, heights, gauge, best)
        top += len(strip)
    value, side, row, col = best.tolist()
    return Found(value, Window(int(row), int(col), int(side), int(side))) if side else None
