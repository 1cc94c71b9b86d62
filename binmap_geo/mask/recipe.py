"""All that a mask is made from, and the loop that gives any window of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter

import numpy as np

from binmap_geo.core.grid import cells
from binmap_geo.core.grid.cells import BARRED, SUITABLE, Window, bar, box_of, count_states
from binmap_geo.core.grid.metric import Metric
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.scale import Scale
from binmap_geo.mask.layers import LayerSource
from binmap_geo.mask.rule import Piece, Rule, Source
from binmap_geo.mask.rules.within import Within
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.sketch import Sketch
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.results import Json
from binmap_geo.units import Amount

# Applies a rule to a piece, and may look at what it did in the window that was asked for.
Judge = Callable[[Rule, Piece, Window], None]


def _enforce(rule: Rule, piece: Piece, window: Window) -> None:
    rule.enforce(piece)


class _Nowhere:
    def states(self, window: Window, notes: set[str]) -> Array:
        return np.full((window.rows, window.cols), cells.NODATA, np.uint8)


@dataclass
class Tally:
    """What a pass has learned of the study area."""

    # Rows of (cells, square metres): all of it, what has data, and what is left after each rule.
    counts: Array = field(default_factory=lambda: np.zeros((1, 2)))
    notes: set[str] = field(default_factory=set)
    # What workers found in layers, by the layer's number and the rows that they counted.
    findings: dict[tuple[int, Window], Findings] = field(default_factory=dict)

    def __add__(self, other: "Tally") -> "Tally":
        findings = self.findings | other.findings
        return Tally(self.counts + other.counts, self.notes | other.notes, findings)


@dataclass(frozen=True, eq=False)
class Recipe:
    """Rows and columns count on `grid`, whatever the window."""

    name: str
    grid: Grid
    extent: Window  # What a mask's shape, and the rasters that are written, cover.
    window: Window  # The part to search. Rules see the cells round it too.
    reach: Window  # All that the rules look at.
    col_offset: int  # The raster's column at which a global grid now starts.
    scale: Scale
    cells: bool  # Whether to measure in cells.
    source: Source
    study: Within | None
    rules: tuple[Rule, ...]
    fallback: Fallback  # Zones, which are read later, may need it too.
    fields: tuple[Field, ...]  # The first raster comes first.
    layers: tuple[LayerSource, ...]
    files: tuple[str, ...]
    options: dict[str, Json]
    scores: Scores | None = None  # Of a scored search. So they travel to a worker only once.
    sketch: Sketch | None = None  # For a report, of what its passes see.
    strip_rows: int = 0  # Chosen to suit the file, unless set.
    max_strip_cells: int = 1 << 28
    finds_all_gaps: bool = False  # Whether nodata is told apart outside the study area too.

    @property
    def metric(self) -> Metric:
        """What searches measure in."""
        return self.grid.in_cells if self.cells or not self.grid.ground else self.grid.ground

    @property
    def reads_once(self) -> bool:
        """Whether each block is used in one go. Regridding and other bands come back to it."""
        cell = self.grid.transform.column_vectors[:2], self.grid.crs
        return all(
            raster.bands == 1
            and (raster.grid.transform.column_vectors[:2], raster.grid.crs) == cell
            for raster in self.fields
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

    def for_rasters(self) -> "Recipe":
        """A raster that is written covers all the extent, and shows all the ground without data."""
        return replace(self, window=self.extent, finds_all_gaps=True) if self.study else self

    def without_inputs(self) -> "Recipe":
        """Its grid and its measures alone, which are light enough to send anywhere."""
        nothing = _Nowhere()
        return replace(
            self, source=nothing, study=None, rules=(), fields=(), layers=(), scores=None
        )

    def read_layers(self, threads: int | None = None) -> None:
        """Before a pass in this process. Each is read only once."""
        for layer in self.layers:
            layer.read_here(threads)

    def read_layers_round(self, block: Window) -> Tally:
        """Before a worker's task on a block of rows."""
        top = self.reach.row if block.row == self.window.row else block.row
        bottom = self.reach.bottom if block.bottom == self.window.bottom else block.bottom
        owned, needed = self.reach._replace(row=top, rows=bottom - top), self._needed(block)[0]
        findings = {
            (k, rows): found
            for k, layer in enumerate(self.layers if needed.rows else ())
            for rows, found in layer.read_part(needed, owned).items()
        }
        return Tally(findings=findings)

    def report_layers(self, tally: Tally) -> None:
        """After a pass, say what its workers found in each layer."""
        totals: dict[int, Findings] = {}
        for (k, _), findings in sorted(tally.findings.items(), key=itemgetter(0)):
            totals.setdefault(k, Findings()).add(findings)
        for k, findings in totals.items():
            self.layers[k].report(findings)

    def _needed(self, window: Window) -> list[Window]:
        """What each rule starts from, and last the window: each needs its halo round the next."""
        needed = [window.clipped(self.reach)]
        for rule in reversed(self.rules if needed[0].rows else ()):
            needed.insert(0, needed[0].grown(*rule.halo(needed[0])).clipped(self.reach))
        return needed

    def read(self, window: Window) -> tuple[Array, Tally]:
        return self.read_by(window, _enforce)

    def read_scores(self, window: Window) -> Array:
        assert self.scores is not None
        scores = self.scores.read(window)
        if self.sketch:
            self.sketch.add_scores(scores, window)
        return scores

    def read_by(self, window: Window, judge: Judge) -> tuple[Array, Tally]:
        """The `judge` is given each rule, for the box round the study area there."""
        if self.study is None:
            return self._apply_rules(window, Tally(), None, judge)
        outer, tally = self._needed(window)[0], Tally(np.zeros((len(self.rules) + 2, 2)))
        box = outer
        if outer.rows:
            inside = self.study.inside.states(outer, tally.notes) == SUITABLE
            known = window.clipped(outer)
            box = box_of(inside[known.slices(outer)].view(np.uint8), known)
        states = np.full((window.rows, window.cols), BARRED, np.uint8)
        if box.rows:
            states[box.slices(window)], tally = self._apply_rules(
                box, tally, (inside, outer), judge
            )
        for part in window.around(box) if self.finds_all_gaps else ():
            if part.rows and part.cols:
                states[part.slices(window)] = self._outside(part, tally.notes)
        return states, tally

    def _apply_rules(
        self,
        window: Window,
        tally: Tally,
        study: tuple[Array, Window] | None,
        judge: Judge,
    ) -> tuple[Array, Tally]:
        """`study` marks the cells of the study area, in a window that holds all that is needed."""
        outer, *wanted_by_rule = self._needed(window)
        states = self.source.states(outer, tally.notes)
        in_study = np.full(window.rows, window.cols)
        if study:
            inside, covered = study
            bar(states, (~inside[outer.slices(covered)]).view(np.uint8))
            in_study = self._by_row(inside.view(np.uint8), covered, window)[0]
        piece = Piece(states, outer, outer, tally.notes, partial(self._before, 0))
        counts = []
        for k, (rule, wanted) in enumerate(zip(self.rules, wanted_by_rule, strict=True)):
            piece.wanted, piece.again = wanted, partial(self._before, k)
            judge(rule, piece, window)
            # Only rows are dropped, since kernels are quickest on whole rows.
            piece.states = piece.states[wanted.slices(piece.window)[0]]
            piece.window = outer._replace(row=wanted.row, rows=wanted.rows)
            counts.append(self._by_row(piece.states, piece.window, window))
        by_row = np.array([in_study, counts[0][1], *(suitable for suitable, _ in counts)])
        ground = self.grid.ground
        areas = np.diff(ground.areas[window.row : window.bottom + 1]) if ground else np.nan
        totals = np.column_stack([by_row.sum(axis=1), (by_row * areas).sum(axis=1)])
        return np.ascontiguousarray(piece.states[window.slices(piece.window)]), Tally(
            totals, tally.notes
        )

    @staticmethod
    def _by_row(states: Array, covered: Window, window: Window) -> Array:
        rows, cols = window.slices(covered)
        return np.asarray(count_states(states[rows], cols.start, cols.stop))

    def _outside(self, window: Window, notes: set[str]) -> Array:
        """Ground outside the study area is barred, unless an input has no data there."""
        piece = Piece(
            self.source.states(window, notes), window, window, notes, partial(self._before, 0)
        )
        for rule in self.rules:
            if rule.kind == "no data":
                rule.enforce(piece)
        return np.asarray(np.maximum(piece.states, BARRED))

    def _before(self, rule: int, window: Window) -> Array:
        return replace(self, rules=self.rules[:rule]).read_by(window, _enforce)[0]

    def close(self) -> None:
        for raster in self.fields:
            raster.close()
