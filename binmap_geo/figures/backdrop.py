"""The ground under a figure, from every few cells of each strip, so that none is held whole."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from affine import Affine

from binmap_geo.core.grid.cells import BARRED, SUITABLE, Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import in_order, thread_count
from binmap_geo.geo.grid import Grid
from binmap_geo.mask.recipe import Recipe, Tally
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.mask.scores import Scores
from binmap_geo.readers.rasters.gdal import small_cache
from binmap_geo.readers.settings import callers_settings, gdal_settings
from binmap_geo.results import Raster
from binmap_geo.units import show_area
from binmap_geo.writers.preview import Cells, Legend
from binmap_geo.writers.styles import MASK, raster_legend

_PIXELS = 1600
_SUITABLE = "#45b08c"
# Paler than suitable land, and unlike the orange of sites. Blue would be taken for water.
_REMOVED = "#e6e6e6 #efe3a8 #e0c8e3 #d2c2ab #b4bac6 #f7d2d2 #c9c995 #b8abd9 #c3e6f5 #9fbfe6".split()  # noqa: SIM905
_KEPT, _BLANK = 0, -1  # Other codes are 1 + the index of the rule that removed the cell.


@dataclass(frozen=True)
class _Sampler:
    grid: Grid
    window: Window

    @property
    def step(self) -> int:
        return math.ceil(max(self.window.rows, self.window.cols) / _PIXELS)

    def of(
        self, values: Array, strip: Window, covered: Window | None = None, blank: float = 0
    ) -> Array:
        """The samples in a strip's rows. `values` may cover only part of it."""
        covered, window = covered or strip, self.window
        rows = np.arange(window.row, window.bottom, self.step)
        rows, cols = (
            rows[(rows >= strip.row) & (rows < strip.bottom)],
            np.arange(window.col, window.right, self.step),
        )
        known_rows = (rows >= covered.row) & (rows < covered.bottom)
        known_cols = (cols >= covered.col) & (cols < covered.right)
        samples = np.full((len(rows), len(cols)), blank, values.dtype)
        taken = np.ix_(rows[known_rows] - covered.row, cols[known_cols] - covered.col)
        samples[np.ix_(known_rows, known_cols)] = values[taken]
        return samples

    def cells(self, codes: Array, legend: Legend, scores: Array | None = None) -> Cells:
        transform = self.grid.part(self.window).transform @ Affine.scale(self.step)
        return Cells(
            Grid(transform, len(codes), codes.shape[1], self.grid.crs), codes, legend, scores
        )


def of_raster(raster: Raster, windows: Iterable[Window]) -> list[Cells]:
    samplers = [_Sampler(raster.grid, window) for window in windows]
    rows = [[sampler.of(values, strip) for sampler in samplers] for strip, values in raster.strips]
    codes = [np.concatenate(parts).astype(np.int32) for parts in zip(*rows, strict=True)]
    legend = raster_legend(raster.kind, int(max(panel.max() for panel in codes)))
    return [
        sampler.cells(np.where(panel == raster.nodata, _BLANK, panel), legend)
        for sampler, panel in zip(samplers, codes, strict=True)
    ]


def _codes(after_each_rule: list[Array]) -> Array:
    first = after_each_rule[0]
    codes = np.where(first > SUITABLE, _BLANK, 1).astype(np.int16)
    for k, states in enumerate(after_each_rule):
        codes[codes == _KEPT] = k + 1
        codes[states == SUITABLE] = _KEPT
    return codes


def _reason(rule: Rule) -> str:
    """A label such as "Gentle slope" says what is kept, and so cannot stand alone."""
    if rule.kind == "no data":
        return rule.label[0].upper() + rule.label[1:]
    return f"Ruled out by “{rule.label}”"


def _legend(recipe: Recipe, tally: Tally) -> Legend:
    in_cells = recipe.grid.ground is None
    left = tally.counts[1:, 0 if in_cells else 1]
    costs = -np.diff(left)
    costs[0] += costs[costs < 0].sum()  # Filled holes are given back to the first rule.

    def said(amount: float) -> str:
        return f"{amount:,.0f} cells" if in_cells else show_area(amount)

    costly = [(k, rule) for k, rule in enumerate(recipe.rules) if costs[k] > 0]
    return [(_KEPT, _SUITABLE, f"Suitable: {said(left[-1])}")] + [
        (k + 1, colour, f"{_reason(rule)}: {said(costs[k])}")
        for (k, rule), colour in zip(costly, cycle(_REMOVED), strict=False)
    ]


def of_mask(recipe: Recipe, windows: Iterable[Window], scores: Scores | None) -> list[Cells]:
    """The scores of suitable cells, or without them, which rule removed each of the others."""
    samplers, settings = [_Sampler(recipe.grid, window) for window in windows], callers_settings()

    def sample(strip: Window) -> tuple[list[tuple[Array, Array]], Tally]:
        seen: list[list[Array]] = []

        def watch(states: Array, covered: Window) -> None:
            seen.append([sampler.of(states, strip, covered, BARRED) for sampler in samplers])

        def judge(rule: Rule, piece: Piece, covered: Window) -> None:
            rule.enforce(piece)
            watch(piece.states[covered.slices(piece.window)], covered)

        with gdal_settings(settings):
            states, tally = recipe.read_by(strip, judge)
            if not seen:  # None of the study area lies in this strip.
                watch(states, strip)
            values = scores.read(strip) if scores else None
        codes = (_codes(list(stages)) for stages in zip(*seen, strict=True))
        return [
            (panel, panel if values is None else sampler.of(values, strip))
            for sampler, panel in zip(samplers, codes, strict=True)
        ], tally

    recipe.read_layers()
    with small_cache([*recipe.fields, *(scores.fields if scores else [])]):
        strips, tallies = zip(*in_order(sample, recipe.strips(), thread_count(None)), strict=True)
    legend, panels = _legend(recipe, sum(tallies, Tally())), []
    for sampler, parts in zip(samplers, zip(*strips, strict=True), strict=True):
        codes, values = map(np.concatenate, zip(*parts, strict=True))
        if scores:
            values = np.where(codes == _KEPT, values, np.nan)
            codes = np.where(codes == _BLANK, _BLANK, np.isnan(values))
            panels.append(
                sampler.cells(codes, [(1, MASK[0][1], "Not suitable, or no score")], values)
            )
        else:
            panels.append(sampler.cells(codes, legend))
    if recipe.study:
        return [cells._replace(blank="Outside the study area, or no data") for cells in panels]
    return panels
