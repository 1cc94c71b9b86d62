"""Horn's slope, from the eight cells round each cell."""

import math

import numpy as np

from binmap_geo.core.runtime.jit import Array, kernel


@kernel
def slopes(heights: Array, widths: Array, lengths: Array, percent: bool) -> Array:
    """Of all but the rim. It is NaN beside NaN. Each row's cell size is in the heights' unit.

    `heights` is (m + 2, n + 2), `widths` and `lengths` are (m,), and the result is (m, n).
    """
    m, n = heights.shape[0] - 2, heights.shape[1] - 2
    out, rise = np.empty((m, n), np.float32), np.empty(n)
    for i in range(m):
        up, row, down = heights[i], heights[i + 1], heights[i + 2]
        across, along = 1 / (8 * widths[i]), 1 / (8 * lengths[i])
        for j in range(n):
            x = up[j + 2] - up[j] + 2 * (row[j + 2] - row[j]) + down[j + 2] - down[j]
            y = down[j] - up[j] + 2 * (down[j + 1] - up[j + 1]) + down[j + 2] - up[j + 2]
            # The middle cell counts only by having data.
            rise[j] = math.sqrt((x * across) ** 2 + (y * along) ** 2) + 0 * row[j + 1]
        for j in range(n):
            out[i, j] = 100 * rise[j] if percent else math.degrees(math.atan(rise[j]))
    return out
