"""What a report shows of the ground. It is gathered from a search's own pass, so costs no other."""

import math
import threading

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.sets import sets_in

MOST_CELLS, MOST_SIDE = 6_000_000, 8000  # A phone's browser holds a picture of that size.


def step_for(window: Window) -> int:
    by_area = math.sqrt(window.rows * window.cols / MOST_CELLS)
    return math.ceil(max(by_area, max(window.rows, window.cols) / MOST_SIDE))


class Sketch:
    """Every `step`-th cell of a window, and the area of each set of flags in all of it.

    Threads may add to it. A copy for another process is None, and the rows that are missed so are
    read afterwards.
    """

    def __init__(self, window: Window, row_areas: Array) -> None:
        self.window, self.step, self._row_areas = window, step_for(window), row_areas
        shape = -(-window.rows // self.step), -(-window.cols // self.step)
        self.numbers = np.zeros(shape, np.uint32)  # Of each cell's set of flags, in `flags`.
        self.flags: dict[int, int] = {}
        self.areas: dict[Window, dict[int, float]] = {}  # By the rows that were added.
        self.scores, self.is_scored = np.full(shape, np.nan, np.float32), np.zeros(shape, bool)
        self.is_seen, self._lock = np.zeros(window.rows, bool), threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()

    def places(self, covered: Window) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        """Where the samples in a window go, and where they lie in an array that covers it."""
        part, step = covered.clipped(self.window), self.step
        into = [
            slice(-(-span.start // step), -(-span.stop // step))
            for span in part.slices(self.window)
        ]
        offsets = self.window.row - covered.row, self.window.col - covered.col
        taken = [
            slice(span.start * step + offset, (span.stop - 1) * step + offset + 1, step)
            if span.stop > span.start
            else slice(0)
            for span, offset in zip(into, offsets, strict=True)
        ]
        return tuple(into), tuple(taken)

    def add_flags(self, planes: Array, covered: Window) -> None:
        """Only whole rows count, and each only once."""
        part = covered.clipped(self.window)
        is_seen = self.is_seen[part.slices(self.window)[0]]
        with self._lock:
            if part.cols < self.window.cols or is_seen.any():
                return
            is_seen[:] = True
        planes = np.ascontiguousarray(planes[(slice(None), *part.slices(covered))])
        sets, (into, taken) = sets_in(planes, self._row_areas[part.row :]), self.places(part)
        numbers = np.zeros(sets.key_of.max() + 1, np.uint32)
        with self._lock:
            numbers[sets.key_of] = [self.flags.setdefault(it, len(self.flags)) for it in sets.flags]
            self.areas[part] = dict(zip(sets.flags, sets.areas.tolist(), strict=True))
        self.numbers[into] = numbers[sets.keys[taken]]

    def add_scores(self, scores: Array, covered: Window) -> None:
        into, taken = self.places(covered)
        with np.errstate(over="ignore"):
            self.scores[into], self.is_scored[into] = scores[taken], True
