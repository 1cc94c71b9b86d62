"""A layer as a source of states. It is read once, only where it can matter, and then forgotten."""

import threading
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import thread_count
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.outlines import Outliner
from binmap_geo.geo.shapes import Shapes
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.streams import Stream


class Marked(Protocol):
    """What is kept of a layer: the cells that it marks in a window, or their distances."""

    window: Window

    def read(self, part: Window) -> Array: ...


class LayerSource(ABC):
    """Cells are 1 where the layer marks them.

    A small layer is read at once. A large one waits until it is known who will search: then this
    process reads all of it that is in reach, or each worker reads the part round its own strips.
    """

    def __init__(self, layer: Stream, grid: Grid, reach: Window) -> None:
        self.name, self.grid, self.reach = layer.name, grid, reach
        self.title = layer.title
        self.unread: Stream | None = layer
        self.findings: Findings | None = None  # Once they have been reported.
        self._whole: Marked | None = None
        self._parts: dict[int, Marked] = {}  # By the thread that works there.

    @abstractmethod
    def _read(
        self, layer: Stream, window: Window, owned: Window, threads: int
    ) -> tuple[Marked, Findings]:
        """Of features that several windows share, only those in the rows of `owned` are counted."""

    def report(self, findings: Findings) -> None:
        """Say what reading showed. Only the caller's process can."""
        if self.findings is None:
            self.findings = findings
            self.tell(findings)

    def tell(self, findings: Findings) -> None:
        findings.report(self.title)

    def _read_whole(self, layer: Stream, threads: int) -> Findings:
        self._whole, findings = self._read(layer, self.reach, self.reach, threads)
        self.unread = None
        return findings

    def read_here(self, threads: int | None = None) -> None:
        if layer := self.unread:
            self.report(self._read_whole(layer, thread_count(threads)))

    def read_part(self, window: Window, owned: Window) -> dict[Window, Findings]:
        """For a worker's task on `owned`, which needs `window`. Findings go by the rows counted."""
        if not (layer := self.unread):
            return {}
        if not layer.store.indexed:  # Each part would cost as much as the whole.
            return {self.reach: self._read_whole(layer, 1)}
        self._parts[threading.get_ident()], findings = self._read(
            layer, window.clipped(self.reach), owned, 1
        )
        return {owned: findings}

    def _counted_in(self, owned: Window, shapes: Shapes, outliner: Outliner) -> Shapes:
        """The features that start in these rows, or beyond them where the reach ends."""
        if owned == self.reach:
            return shapes
        paths, rows = shapes.paths, np.full(len(shapes), np.nan)
        rows[paths.owners[::-1]] = outliner.locate(paths.points[paths.starts[-2::-1]])[:, 1]
        above = (rows < owned.row) & (owned.row > self.reach.row)
        return shapes[~(above | (rows >= owned.bottom) & (owned.bottom < self.reach.bottom))]

    def marked(self, needed: Window) -> Marked:
        """What is kept for some cells in reach."""
        layer = self.unread
        for marked in (self._whole, *list(self._parts.values())):
            if marked and marked.window.clipped(needed) == needed:
                return marked
        # A search on a cluster comes back to a tile, or a thin patch is followed out of a part.
        assert layer is not None
        if not layer.store.indexed:
            self._read_whole(layer, 1)
            return self.marked(needed)
        return self._read(layer, needed, needed, 1)[0]

    def states(self, window: Window, notes: set[str]) -> Array:
        if not (needed := window.clipped(self.reach)).rows:
            return np.zeros((window.rows, window.cols), np.uint8)
        return self.marked(needed).read(window)
