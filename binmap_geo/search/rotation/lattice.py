"""A turned grid over a patch.

Its cells are free only if they lie wholly inside the patch, so whatever the grid searches find
on it is inside the mask.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.lines.burning import burn_near
from binmap_geo.core.lines.segments import (
    ON_EDGE,
    mark_enclosed,
    wholly_inside,
)
from binmap_geo.core.runtime.jit import Array, kernel
from binmap_geo.search.rotation.plane import Patch, inwards, sides_of

_PAD = 1e-4  # Of a cell: a hundred times the rounding error of coordinates in the millions.


class Lattice:
    """Cells of `steps` over a patch, with rows that run along `angle`."""

    def __init__(self, patch: Patch, angle: float, steps: tuple[float, float]) -> None:
        self.patch, self.steps = patch, steps
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        self._axes = np.array([[cos, sin], [sin, -cos]]).round(15)  # Its own inverse.
        plane = patch.plane
        along_grid = not plane.error and (angle - plane.grid.angle) % 90 == 0
        # Clear of the boundary by a hair, so that rounding cannot push a corner over it.
        self._pad = 0.0 if along_grid else 2 * plane.error / min(steps) + _PAD
        hull = patch.hull @ self._axes
        self._origin = hull.min(axis=0) + 1.5 * self._pad * np.array(steps)
        cols, rows = np.maximum((hull.max(axis=0) - self._origin) / steps + ON_EDGE, 1).astype(int)
        self.window = Window(0, 0, int(rows), int(cols))

    def _on_lattice(self, segments: Array) -> Array:
        return _turned(segments, self._axes / self.steps, self._origin / self.steps)

    def strips(self, taken: Array, spacing: float) -> Iterator[Array]:
        """The free cells, given (site, corner, 2) rectangles to keep `spacing` from."""
        edges = self._on_lattice(self.patch.edges)
        if len(taken):
            hair = ON_EDGE * min(self.steps)
            if not spacing:  # Sites may touch, so draw them a hair small.
                taken = taken + 10 * hair * inwards(taken)
            sides = self._on_lattice(sides_of(taken))
            width, height = self.steps
            near = np.column_stack(
                [
                    sides * (1, height, 1, height),
                    np.full((len(sides), 2), (width, max(spacing * (1 - TOLERANCE), hair))),
                ]
            )
            ys = np.arange(self.window.rows + 1) * height
            widths = np.full(len(ys), width)
        for strip in self.window.strips():
            cells = wholly_inside(strip, edges, self._pad)
            if len(taken):
                burn_near(spaced := Bitmap(strip), near, ys[strip.row :], widths)
                used = spaced.read(strip)
                mark_enclosed(used, strip.row, 0, sides)
                cells &= ~used
            yield cells

    def corners(self, windows: Window | Sequence[Window] | Array) -> Array:
        """(site, corner, 2) points on the plane, from rows of (row, col, rows, cols)."""
        row, col, rows, cols = np.reshape(windows, (-1, 4)).T
        u, v = [col, col + cols, col + cols, col], [row, row, row + rows, row + rows]
        return self.on_plane(np.array(u), np.array(v))

    def on_plane(self, cols: Array, rows: Array) -> Array:
        return np.asarray((np.array([cols, rows]).T * self.steps + self._origin) @ self._axes)


@kernel
def _turned(segments: Array, matrix: Array, origin: Array) -> Array:
    """(n, 4) segments through a (2, 2) `matrix`, and then less the (2,) `origin`."""
    out = np.empty_like(segments)
    for k in range(len(segments)):
        for end in (0, 2):
            x, y = segments[k, end], segments[k, end + 1]
            out[k, end] = x * matrix[0, 0] + y * matrix[1, 0] - origin[0]
            out[k, end + 1] = x * matrix[0, 1] + y * matrix[1, 1] - origin[1]
    return out
