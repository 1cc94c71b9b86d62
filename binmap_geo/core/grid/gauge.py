"""What a square or a diamond is worth at each row, where cells differ in size from row to row."""

from typing import NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array, inlined, kernel


class Gauge(NamedTuple):
    ys: Array  # Those of the metric that ranks sites.
    widths: Array
    least: Array  # The shortest side allowed, in cells, for each top row.
    step: int  # The rows that a side one cell longer adds: 1 for a square, 2 for a diamond.

    @classmethod
    def in_cells(cls, rows: int, step: int) -> "Gauge":
        return cls(np.arange(rows + 1.0), np.ones(rows + 1), np.ones(rows, np.int64), step)


@inlined
def worth(gauge: Gauge, top: int, side: int) -> float:
    """The length of a site's side, or 0 if it is too small or leaves the grid."""
    rows = (side - 1) * gauge.step + 1
    if side < 1 or top < 0 or top + rows >= gauge.ys.size or side < gauge.least[top]:
        return 0.0
    height = (gauge.ys[top + rows] - gauge.ys[top]) / rows
    return side * min(height, gauge.widths[top], gauge.widths[top + rows])


@inlined
def to_beat(gauge: Gauge, row: int, best: float, guess: int, most: int) -> int:
    """The shortest side worth more than `best`, of a site that reaches side - 1 rows above `row`.

    It is over `most` if there is none.
    """
    side = min(guess, row + 1)
    while side > 1 and worth(gauge, row - side + 2, side - 1) > best:
        side -= 1
    while side <= min(most, row + 1) and worth(gauge, row - side + 1, side) <= best:
        side += 1
    return side


@kernel
def worths_of(gauge: Gauge, tops: Array, sides: Array) -> Array:
    """(k,): the worth of each shape, from their (k,) `tops` rows and `sides` in cells."""
    worths = np.empty(len(tops))
    for k in range(len(tops)):
        worths[k] = worth(gauge, tops[k], sides[k])
    return worths
