"""The ground under a figure, from every few cells of each strip, so that none is held whole."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from affine import Affine

from binmap_geo.core.grid.cells import BARRED, SUITABLE, Window
from binmap_geo.core.patches.components import boundary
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
SUITABLE_LAND = "#117733"
# Mostly Paul Tol's light colours. All are far paler than suitable land, and neighbours differ in
# blue or in lightness, which readers with colour blindness see too.
LOST = "#e3e3e3 #eedd88 #77aadd #ffaabb #999999 #99ddff #aaaa00 #b8abd9 #ee8866 #bbcc33".split()  # noqa: SIM905
_KEPT, _BLANK = 0, -1  # Other codes are 1 + the index of the rule that removed the cell.


def rim_of(marked: Array, grid: Grid) -> Array:
    """(n, 4) segments on the map, round the marked cells of a grid."""
    edges = boundary([np.ascontiguousarray(marked).view(np.uint8)], grid.whole).reshape(-1, 2)
    return np.column_stack(grid.to_map(*edges.T)).reshape(-1, 4)


def shown_area(recipe: Recipe, area: float) -> str:
    return f"{area:,.0f} cells" if recipe.grid.ground is None else show_area(area)


@dataclass(frozen=True)
class Sampler:
    grid: Grid
    window: Window
    step: int

    @classmethod
    def for_figure(cls, grid: Grid, window: Window) -> "Sampler":
        return cls(grid, window, math.ceil(max(window.rows, window.cols) / _PIXELS))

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
    samplers = [Sampler.for_figure(raster.grid, window) for window in windows]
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


def _legend(recipe: Recipe, left: Array) -> Legend:
    """`left` is the ground with data, and then what each rule leaves."""
    costs = -np.diff(left)
    costs[0] += costs[costs < 0].sum()  # Filled holes are given back to the first rule.
    costly = [(k, rule) for k, rule in enumerate(recipe.rules) if costs[k] > 0]
    return [(_KEPT, SUITABLE_LAND, f"Suitable: {shown_area(recipe, left[-1])}")] + [
        (k + 1, colour, f"{rule.in_words.lost}: {shown_area(recipe, costs[k])}")
        for (k, rule), colour in zip(costly, cycle(LOST), strict=False)
    ]


def _panel(
    sampler: Sampler, strips: Iterable[tuple[Array, Array, Array]], legend: Legend | None
) -> Cells:
    """From the codes, scores and study area of each strip. Without a legend, it shows the
    scores."""
    codes, values, inside = map(np.concatenate, zip(*strips, strict=True))
    if legend:
        cells = sampler.cells(codes, legend)
    else:
        values = np.where(codes == _KEPT, values, np.nan)
        codes = np.where(codes == _BLANK, _BLANK, np.isnan(values))
        cells = sampler.cells(codes, [(1, MASK[0][1], "Not suitable, or no score")], values)
    return cells._replace(inside=inside == SUITABLE)


def of_mask(
    recipe: Recipe, windows: Iterable[Window], scores: Scores | None
) -> tuple[list[Cells], str]:
    """The scores of suitable cells, or else which rule removed each of the others. Also how much
    land is suitable."""
    samplers, settings = [Sampler.for_figure(recipe.grid, it) for it in windows], callers_settings()

    def sample(strip: Window) -> tuple[list[tuple[Array, Array, Array]], Tally]:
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
            values = scores.read(strip) if scores else states
            everywhere = np.broadcast_to(np.uint8(SUITABLE), states.shape)
            inside = recipe.study.inside.states(strip, set()) if recipe.study else everywhere
        codes = (_codes(list(stages)) for stages in zip(*seen, strict=True))
        return [
            (panel, sampler.of(values, strip), sampler.of(inside, strip))
            for sampler, panel in zip(samplers, codes, strict=True)
        ], tally

    recipe.read_layers()
    with small_cache([*recipe.fields, *(scores.fields if scores else [])]):
        strips, tallies = zip(*in_order(sample, recipe.strips(), thread_count(None)), strict=True)
    left = sum(tallies, Tally()).counts[1:, 0 if recipe.grid.ground is None else 1]
    legend = None if scores else _legend(recipe, left)
    panels = [_panel(*it, legend) for it in zip(samplers, zip(*strips, strict=True), strict=True)]
    if recipe.study and (inside := panels[0].inside) is not None:
        panels[0] = panels[0]._replace(outline=rim_of(inside, panels[0].grid))
    return panels, shown_area(recipe, left[-1])
