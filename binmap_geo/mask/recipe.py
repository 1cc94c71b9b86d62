"""All that a mask is made from, and the loop that gives any window of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from binmap_geo.core import cells
from binmap_geo.core.cells import Window, count_states
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import Metric
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.scale import Scale
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.readers.rasters.field import Field
from binmap_geo.results import Json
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
    """Rows and columns count on `grid`, whatever the window."""

    name: str
    grid: Grid
    window: Window  # The part to search. Rules see the cells round it too.
    reach: Window  # All that the rules look at.
    turned_by: int  # The raster's column at which a global grid now starts.
    scale: Scale
    cells: bool  # Whether to measure in cells.
    source: Source
    rules: tuple[Rule, ...]
    fallback: Fallback  # Zones, which are read later, may need it too.
    fields: tuple[Field, ...]  # The first raster comes first.
    files: tuple[str, ...]
    options: dict[str, Json]
    strip_rows: int = 0  # Chosen to suit the file, unless set.
    max_strip_cells: int = 1 << 28

    @property
    def metric(self) -> Metric:
        """What searches measure in."""
        return self.grid.in_cells if self.cells or not self.grid.ground else self.grid.ground

    @property
    def reads_once(self) -> bool:
        """Whether each block is used in one go. Regridding and other bands come back to it."""
        cell = self.grid.transform.column_vectors[:2], self.grid.crs
        return all(
            own.bands == 1 and (own.grid.transform.column_vectors[:2], own.grid.crs) == cell
            for own in self.fields
        )

    def measure(self, amount: Amount | None, row: int, power: int = 1) -> float:
        """A length or an area in the unit of `metric`, at a row. It errs on the large side."""
        if not amount or amount.in_cells == self.cells:
            return amount.value if amount else 0.0
        metric = self.grid.metric_for(amount._replace(in_cells=False))
        width, height, area = metric.blocks(np.array(row), np.array(1), np.array(1))
        side = max(width, height) if amount.in_cells else min(width, height)
        cell = area if power == 2 else side
        return float(amount.value * cell if amount.in_cells else amount.value / cell)

    def strips(self) -> list[Window]:
        """Strips that start where the file's blocks do, so that no block is decoded twice."""
        if self.strip_rows:
            return self.window.strips(self.strip_rows)
        native = self.fields and self.fields[0].grid is self.grid
        block = self.fields[0].block[0] if native else 256
        if block * self.window.cols > self.max_strip_cells or block >= self.grid.rows:
            block = 1
        halo = sum(rule.halo(self.window)[0] for rule in self.rules)
        wanted = max(cells.CALL_CELLS // self.window.cols, 4 * halo, 1)
        rows = max(1, min(wanted, self.max_strip_cells // self.window.cols) // block) * block
        tiles = self.window.tiles(rows, self.grid.cols)
        return [tile.clipped(self.window) for tile in tiles]

    def read(
        self, window: Window, watch: Callable[[Array], None] | None = None
    ) -> tuple[Array, Tally]:
        """`watch` is shown the window's states after each rule."""
        # From the last rule back, each needs its halo round what the next one needs.
        needed = [window]
        for rule in reversed(self.rules):
            needed.insert(0, needed[0].grown(*rule.halo(needed[0])).clipped(self.reach))
        outer, notes = needed[0], set[str]()
        piece = Piece(
            self.source.states(outer, notes), outer, outer, notes, partial(self._before, 0)
        )
        counts = []
        for k, (rule, wanted) in enumerate(zip(self.rules, needed[1:], strict=True)):
            piece.wanted, piece.again = wanted, partial(self._before, k)
            rule.apply(piece)
            # Only rows are dropped, since kernels are quickest on whole rows.
            piece.states = piece.states[wanted.slices(piece.window)[0]]
            piece.window = outer._replace(row=wanted.row, rows=wanted.rows)
            counts.append(self._count(piece, window))
            if watch:
                watch(piece.states[window.slices(piece.window)])
        tally = Tally(np.array([counts[0][1], *(suitable for suitable, _ in counts)]), notes)
        return np.ascontiguousarray(piece.states[window.slices(piece.window)]), tally

    def _before(self, rule: int, window: Window) -> Array:
        return replace(self, rules=self.rules[:rule]).read(window)[0]

    def _count(self, piece: Piece, window: Window) -> Array:
        """(cells, square metres) that are suitable, and that have data."""
        rows, cols = window.slices(piece.window)
        by_row, ground = count_states(piece.states[rows], cols.start, cols.stop), self.grid.ground
        areas = np.diff(ground.areas[window.row : window.bottom + 1]) if ground else np.nan
        return np.column_stack([by_row.sum(axis=1), (by_row * areas).sum(axis=1)])

    def close(self) -> None:
        for own in self.fields:
            own.close()
