"""How good a region can be at best.

Take any level. No ground of area A in a window has a mean above the level plus the window's excess
over it, divided by A. That is tightest at the level which just A of the window reaches, where it is
the mean of the window's best cells.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.runtime.jit import Array, kernel
from binmap_geo.core.shapes.region import Limits

_STEPS = 8  # Of the coarse lattice, across a window. Its windows are then a quarter too large.
_EFFORT, _MOST_WINDOWS = 1 << 20, 200  # Cells and windows that tightening a bound may look at.


def _along(marks: Array, length: int, join: Callable[[Array, Array], Array]) -> Array:
    """Each run of so many rows, joined. The run doubles at each step."""
    done = 1
    while done < length:
        step = min(done, length - done)
        marks, done = join(marks[:-step], marks[step:]), done + step
    return marks


def anchors_of(cells: Array, rows: int, cols: int) -> Array:
    """Where a block of free cells can start. It has the shape of `cells`."""
    anchors = np.zeros(cells.shape, np.uint8)
    fits = _along(_along(cells, rows, np.bitwise_and).T, cols, np.bitwise_and).T
    anchors[: fits.shape[0], : fits.shape[1]] = fits
    return anchors


def covered_from(anchors: Array, rows: int, cols: int) -> Array:
    padded = np.pad(anchors, ((rows - 1, 0), (cols - 1, 0)))
    return np.ascontiguousarray(
        _along(_along(padded, rows, np.bitwise_or).T, cols, np.bitwise_or).T
    )


@kernel
def _excesses(
    cells: Array, worths: Array, weights: Array, level: float, step: Array, span: Array
) -> Array:
    """(2, m / step, n / step): the weighted excess over a level, and the weight, of free cells.

    Those are of the window that starts at every `step`-th row and column, and is `span` steps
    large. `cells` and `worths` are (m, n), `weights` (m,), and `step` and `span` (2,).
    """
    m, n = cells.shape
    rows, cols = -(-m // step[0]), -(-n // step[1])
    out, columns = np.zeros((2, rows, cols)), np.empty((2, n))
    squares, along = np.zeros(cols + span[1]), np.empty(cols)
    for row in range(rows):
        excess, weight = columns[0], columns[1]
        columns[:] = 0
        for i in range(row * step[0], min(row * step[0] + step[0], m)):
            marks, values, share = cells[i], worths[i], weights[i]
            for j in range(n):
                part, above = marks[j] * share, values[j] - level
                excess[j] += (above if above > 0 else 0.0) * part
                weight[j] += part
        for kind in range(2):
            for col in range(cols):
                total = 0.0
                for j in range(col * step[1], min(col * step[1] + step[1], n)):
                    total += columns[kind, np.uintp(j)]
                squares[col], along[col] = total, 0.0
            for k in range(span[1]):  # Running totals would let a huge value swamp its neighbours.
                for col in range(cols):
                    along[col] += squares[np.uintp(col + k)]
            for top in range(max(row - span[0] + 1, 0), row + 1):
                for col in range(cols):
                    out[kind, top, col] += along[col]
    return out


class Prospects:
    """Some land as its bounds see it. `coarse` bounds the regions that start in each square of a
    lattice."""

    def __init__(self, cells: Array, worths: Array, weights: Array, least: float, limits: Limits):
        """`cells` are the (m, n) that a block can cover. No region has less weight than `least`."""
        self.cells, self.worths, self.weights = cells, worths, weights
        self.least, self.limits = least, limits
        self.step = -(-np.array([limits.most_rows, limits.most_cols]) // _STEPS)
        # A first level shows the best window, and that window's own level is good for its rivals.
        sample = worths[::8, ::8][cells[::8, ::8].view(bool)]
        self.coarse = bounds = self._at(float(sample.mean(dtype=float)) if len(sample) else 0.0)
        level = self._best_cells(self._square(int(bounds.argmax()), bounds.shape[1]))[1]
        if level > -math.inf:
            self.coarse = np.minimum(bounds, self._at(level))

    def _best_cells(self, starts: Window) -> tuple[float, float]:
        """The bound on regions that start in a box, and its level."""
        down = slice(starts.row, starts.bottom + self.limits.most_rows - 1)
        across = slice(starts.col, starts.right + self.limits.most_cols - 1)
        free = self.cells[down, across].view(bool)
        worths = self.worths[down, across][free].astype(float)
        weights = np.repeat(self.weights[down], free.sum(axis=1))
        if (total := weights.sum()) < self.least * (1 - 2 * TOLERANCE):
            return -math.inf, -math.inf
        count = min(math.ceil(self.least / total * len(worths) * (1 - TOLERANCE)), len(worths))
        level = float(np.partition(worths, -count)[-count])
        return level + float(np.maximum(worths - level, 0) @ weights) / self.least, level

    def _at(self, level: float) -> Array:
        span = -(-(np.array([self.limits.most_rows, self.limits.most_cols]) - 1) // self.step) + 1
        excess, weight = _excesses(self.cells, self.worths, self.weights, level, self.step, span)
        return np.where(
            weight < self.least * (1 - 2 * TOLERANCE), -np.inf, level + excess / self.least
        )

    def _square(self, index: int, across: int) -> Window:
        (row, col), (rows, cols) = divmod(index, across), self.step.tolist()
        return Window(row * rows, col * cols, rows, cols)

    def coarse_in(self, rows: int, cols: int) -> Array:
        """For regions that start in so many of the first rows and columns."""
        return self.coarse[: -(-rows // self.step[0]), : -(-cols // self.step[1])]

    def tightened(self, floor: float, rows: int, cols: int) -> float:
        """The bound on those regions, or `floor` if that is more."""
        coarse, limits = self.coarse_in(rows, cols), self.limits
        most = min(_MOST_WINDOWS, _EFFORT // (limits.most_rows * limits.most_cols) + 4)
        # Boxes of starts by their negated bound, and whether that is at their own best level.
        queue = [
            (-float(coarse.flat[k]), False, self._square(k, coarse.shape[1]))
            for k in np.argsort(-coarse, axis=None, kind="stable")[: most + 1].tolist()
        ]
        heapq.heapify(queue)
        for _ in range(most):
            bound, is_tight, starts = queue[0]
            if -bound <= floor or (is_tight and starts.rows == starts.cols == 1):
                break
            heapq.heappop(queue)
            for part in starts.halves() if is_tight else [starts]:
                heapq.heappush(queue, (max(bound, -self._best_cells(part)[0]), True, part))
        return max(-queue[0][0], floor)
