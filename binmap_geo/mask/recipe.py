"""The Mask: a recipe that yields any window of cell states on demand."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from binmap_geo.core.cells import CALL_CELLS, SUITABLE, Window, count_states
from binmap_geo.core.components import specks
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE, Metric
from binmap_geo.core.spacing import set_back
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.grid import Grid
from binmap_geo.mask.steps import Source, Step
from binmap_geo.readers.rasters.field import Field
from binmap_geo.units import Amount


@dataclass
class Tally:
    """Rows of (cells, square metres): first those with data, then those left after each rule."""

    counts: Array = field(default_factory=lambda: np.zeros((1, 2)))
    notes: set[str] = field(default_factory=set)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.counts + other.counts, self.notes | other.notes)


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a mask is made from. Rows and columns count on `grid`, whatever the window."""

    name: str
    grid: Grid
    window: Window  # The part to search. Rules see the cells round it too.
    corner: tuple[int, int]  # The cell that results call row 0, column 0.
    cells: bool  # Whether to measure in cells.
    source: Source
    label: str
    fill_holes: Amount | None
    steps: tuple[Step, ...]
    setback: Amount | None
    fence: Step | None  # Applied last, because the edge of the search is no obstacle.
    fallback: Fallback  # Zones, which are read later, may need it too.
    bands: tuple[Field, ...]
    files: tuple[str, ...]
    options: dict[str, Any]
    strip_rows: int = 0  # Chosen to suit the file, unless set.
    max_strip_cells: int = 1 << 28

    @property
    def metric(self) -> Metric:
        """What searches measure in."""
        return self.grid.in_cells if self.cells or not self.grid.ground else self.grid.ground

    @property
    def labels(self) -> list[str]:
        """One for each row of a tally but the first."""
        filling = [self.fill_holes.said] if self.fill_holes else []
        steps = [label for step in self.steps for label in step.labels]
        ending = [self.setback.said] if self.setback else []
        return [self.label, *filling, *steps, *ending, *(self.fence.labels if self.fence else ())]

    def strips(self) -> list[Window]:
        """Strips that start where the file's blocks do, so that no block is decoded twice."""
        if self.strip_rows:
            return self.window.strips(self.strip_rows)
        native = self.bands and self.bands[0].grid is self.grid
        block = self.bands[0].block[0] if native else 256
        if block * self.window.cols > self.max_strip_cells or block >= self.grid.rows:
            block = 1
        wanted = max(CALL_CELLS // self.window.cols, 4 * self._halo[0], 1)
        rows = max(1, min(wanted, self.max_strip_cells // self.window.cols) // block) * block
        tiles = self.window.tiles(rows, self.grid.cols)
        return [tile.clipped(self.window) for tile in tiles]

    @cached_property
    def _halo(self) -> tuple[int, int]:
        if not self.setback:
            return 0, 0
        return self.grid.metric_for(self.setback).reach(self.setback.value)

    def read(self, window: Window) -> tuple[Array, Tally]:
        halo = self._halo
        outer = window.grown(*halo)
        round_the_back = self.grid.wraps and not 0 <= outer.col <= self.grid.cols - outer.cols
        if round_the_back:
            outer = outer._replace(col=0, cols=self.grid.cols)
        outer = outer.clipped(self.grid.whole)
        notes: set[str] = set()
        states = self.source.states(outer, notes)
        inner = states[window.slices(outer)]
        counts = list(self._count(inner, window)[::-1])
        if self.fill_holes:
            self._fill(states, outer, self.fill_holes, notes)
            counts.append(self._count(inner, window)[0])
        for step in self.steps:
            counts += [self._count(inner, window)[0] for _ in step.apply(states, outer, notes)]
        if self.setback:
            cells = (states == SUITABLE).view(np.uint8)
            pad = min(halo[1], self.grid.cols) if round_the_back else 0
            cells = np.pad(cells, ((0, 0), (pad, pad)), "wrap") if pad else cells
            rows, cols = window.slices(outer.grown(0, pad))
            metric = self.grid.metric_for(self.setback)
            kept = set_back(cells, outer.row, rows, metric, self.setback.value)[:, cols]
            inner ^= np.not_equal(kept, cells[rows, cols], out=kept.view(bool))
            counts.append(self._count(inner, window)[0])
        for _ in self.fence.apply(inner, window, notes) if self.fence else ():
            counts.append(self._count(inner, window)[0])
        return np.ascontiguousarray(inner), Tally(np.array(counts), notes)

    def _count(self, states: Array, window: Window) -> Array:
        """(cells, square metres) that are suitable, and that have data."""
        by_row = count_states(np.ascontiguousarray(states))
        ground = self.grid.ground
        areas = np.diff(ground.areas[window.row : window.bottom + 1]) if ground else np.nan
        return np.column_stack([by_row.sum(axis=1), (by_row * areas).sum(axis=1)])

    def _fill(self, states: Array, window: Window, area: Amount, notes: set[str]) -> None:
        """Look further and further round the window, until every speck in it is seen whole."""
        row_areas = np.diff(self.grid.metric_for(area).areas)
        limit, margin = area.value * (1 - TOLERANCE), 16
        while True:
            around = window.grown(margin, margin).clipped(self.grid.whole)
            seen = states if around == window else self.source.states(around, notes)
            small = specks(seen, around, window, self.grid.whole, row_areas, limit, self.grid.wraps)
            if small is not None:
                states |= small
                return
            margin *= 4

    def close(self) -> None:
        for band in self.bands:
            band.close()
