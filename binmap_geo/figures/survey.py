"""The ground under a report's map: which rules fail in each cell, and what each costs."""

import math
from typing import NamedTuple

import numpy as np
from affine import Affine

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import in_order, thread_count
from binmap_geo.figures.backdrop import LOST, SUITABLE_LAND, Sampler, rim_of, shown_area
from binmap_geo.geo.grid import Grid
from binmap_geo.mask.reasons import OUTSIDE_STUDY, WITHOUT_DATA, Explaining, sketched
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.sketch import Sketch, step_for
from binmap_geo.mask.wording import of_data
from binmap_geo.readers.rasters.gdal import small_cache
from binmap_geo.readers.settings import callers_settings, gdal_settings
from binmap_geo.results import Raster
from binmap_geo.writers.page import Kind, Table, Terrain
from binmap_geo.writers.styles import raster_legend

_NO_DATA = "#ffffff"
_APPLIED_LAST = ("setback", "min patch")  # To the land that the other rules leave.


class Survey(NamedTuple):
    terrain: Terrain
    rules: Table
    land: str  # How much is suitable.
    share: float  # Of the study area, or without one of the ground that has data.


def _sampled(grid: Grid, window: Window, step: int, shape: tuple[int, ...]) -> Grid:
    return Grid(grid.part(window).transform @ Affine.scale(step), shape[0], shape[1], grid.crs)


def _complete(recipe: Explaining, sketch: Sketch, scores: Scores | None) -> None:
    """Read what the search's own pass did not show."""
    settings, whole = callers_settings(), sketch.window

    def read(strip: Window) -> None:
        is_seen = np.r_[True, sketch.is_seen[strip.slices(whole)[0]], True]
        with gdal_settings(settings):
            for top, bottom in np.flatnonzero(np.diff(is_seen)).reshape(-1, 2).tolist():
                recipe.flagged(strip._replace(row=strip.row + top, rows=bottom - top))
            place = sketch.places(strip)[0]
            is_due = (sketch.numbers[place] == sketch.flags.get(0)) & ~sketch.is_scored[place]
            if scores and is_due.any():
                sketch.add_scores(scores.read(strip), strip)

    recipe.read_layers()
    with small_cache([*recipe.fields, *(scores.fields if scores else [])]):
        list(in_order(read, recipe.strips(), thread_count(None)))


def _words(recipe: Explaining) -> dict[int, str]:
    """For the land that has each flag."""
    lost = {reason.flag: reason.rule.in_words.lost for reason in recipe.reasons}
    return {WITHOUT_DATA: of_data(recipe.name).lost, **lost}


def _kinds(recipe: Explaining, flag_sets: list[int]) -> list[Kind]:
    words = _words(recipe)
    colours = {it.flag: LOST[k % len(LOST)] for k, it in enumerate(recipe.reasons)}
    kinds = []
    for flags in flag_sets:
        failed = [flag for flag in words if flags >> flag & 1]
        if flags >> OUTSIDE_STUDY & 1:
            kinds.append(Kind("", "", "", ["Outside the study area"]))
        elif failed:
            said = [words[flag] for flag in failed]
            kinds.append(Kind("lost", colours.get(failed[0], _NO_DATA), said[0], said))
        else:
            kinds.append(Kind("suitable", SUITABLE_LAND, "Suitable", ["Suitable"]))
    return kinds


def _rule_table(recipe: Explaining, areas: dict[int, float]) -> Table:
    rows = []
    for rule, flag in recipe.reasons:
        alone = math.fsum(area for flags, area in areas.items() if flags >> flag & 1)
        scope = ", in some zones only" * bool(rule.scope)
        costs = (shown_area(recipe, area) for area in (alone, areas.get(1 << flag, 0)))
        rows.append([rule.name or "", rule.in_words.kept + scope, *costs])
    last = " and ".join(f"“{it.in_words.kept}”" for it in recipe.rules if it.kind in _APPLIED_LAST)
    note = f"The other rules' figures leave out {last}, so dropping one may give back more or less."
    headings = ["Rule", "In words", "Costs alone", "Dropping it gives back"]
    return Table("rules", "The rules", headings, rows, note * bool(last))


def of_mask(given: Recipe, scores: Scores | None) -> Survey:
    recipe = Explaining.of(given if given.sketch else sketched(given))
    sketch = recipe.sketch
    assert sketch is not None
    _complete(recipe, sketch, scores)
    flag_sets = sorted(sketch.flags)  # So that the order of threads leaves no trace.
    codes = np.argsort([sketch.flags[flags] for flags in flag_sets])[sketch.numbers]
    parts = sketch.areas.values()
    areas = {flags: math.fsum(part.get(flags, 0) for part in parts) for flags in flag_sets}
    is_inside = np.array([not flags >> OUTSIDE_STUDY & 1 for flags in flag_sets])
    grid = _sampled(recipe.grid, sketch.window, sketch.step, codes.shape)
    outline = rim_of(is_inside[codes], grid)
    terrain = Terrain(grid, sketch.step, codes, _kinds(recipe, flag_sets), outline=outline)
    if scores and 0 in areas:
        terrain = terrain._replace(scores=np.where(codes == 0, sketch.scores, np.nan))
    left_out = OUTSIDE_STUDY if recipe.study else WITHOUT_DATA  # As the terminal counts.
    studied = math.fsum(area for flags, area in areas.items() if not flags >> left_out & 1)
    land = areas.get(0, 0)
    return Survey(
        terrain, _rule_table(recipe, areas), shown_area(recipe, land), land / (studied or 1)
    )


def of_levels(raster: Raster, window: Window) -> Terrain:
    sampler = Sampler(raster.grid, window, step_for(window))
    codes: Array = np.concatenate([sampler.of(values, strip) for strip, values in raster.strips])
    levels = raster_legend(raster.kind, int(codes.max()))
    kinds = [Kind("levels", colour, label, [label]) for _, colour, label in levels]
    grid = _sampled(raster.grid, window, sampler.step, codes.shape)
    return Terrain(grid, sampler.step, codes, [Kind("", "", "", ["No data"]), *kinds])
