"""Nesting levels as a raster, and components as polygons."""

from functools import partial

import numpy as np

from binmap_geo import fields
from binmap_geo.core.grid.cells import NODATA, Window
from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.patches.components import Components, Part, part_of
from binmap_geo.core.patches.nesting import Joined, Nesting, Pieces, level_type
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, warn
from binmap_geo.geo.tracing import outlines
from binmap_geo.mask.recipe import Recipe
from binmap_geo.results import MAX_FEATURES, Features, Raster
from binmap_geo.runners.threads import Runner, Strips, suitable
from binmap_geo.units import Amount


def _pieces(states: Array, strip: Window, whole: Window, eight: bool) -> Pieces:
    return Pieces(suitable(states), eight, strip.row == whole.row, strip.bottom == whole.bottom)


def _joined(strips: Strips, block: Window, whole: Window, eight: bool) -> Joined:
    return Joined([_pieces(*strip, whole, eight).seams() for strip in strips], eight)


def _part(states: Array, strip: Window, whole: Window, eight: bool) -> Part:
    return part_of(suitable(states), strip, whole, eight)


def _levels(
    states: Array, strip: Window, seam_levels: Array, whole: Window, eight: bool, dtype: np.dtype
) -> tuple[Window, Array]:
    known = states != NODATA
    levels = _pieces(states, strip, whole, eight).levels(seam_levels, dtype)
    levels *= known
    return strip, levels


class Levels:
    """The result of a first pass, from which a second can paint each cell's level."""

    def __init__(self, runner: Runner, eight: bool) -> None:
        self._runner, self._eight = runner, eight
        work = partial(_joined, whole=runner.recipe.window, eight=eight)
        self._blocks = runner.hold(work, "Labelling")
        self.nesting = Nesting(
            [pair.get() for pair in runner.map(Joined.seams, self._blocks)], eight
        )

    def raster(self) -> Raster:
        runner, dtype = self._runner, level_type(self.nesting.deepest)
        blocks = runner.map(Joined.seam_levels, self._blocks, self.nesting.strip_levels)
        seam_levels = (levels for block in blocks for levels in block.get())
        work = partial(_levels, whole=runner.recipe.window, eight=self._eight, dtype=dtype)
        strips = runner.each(work, seam_levels, label="Writing levels")
        return Raster("levels", runner.recipe.grid, runner.recipe.window, dtype, 0, strips)


def find_components(runner: Runner, eight: bool) -> Components:
    work = partial(_part, whole=runner.recipe.window, eight=eight)
    return Components(runner.each(work, label="Labelling"), eight)


def component_features(found: Components, recipe: Recipe, min_area: Amount | None) -> Features:

    grid = recipe.grid
    keep = np.ones(len(found), bool)
    if min_area:
        keep = found.area(grid.metric_for(min_area).areas) >= min_area.value * (1 - TOLERANCE)
    if keep.sum() > MAX_FEATURES:
        raise DataError(
            f"There are {keep.sum():,} components; the limit is {MAX_FEATURES:,}. Use --min-area."
        )
    if min_area and len(found) and not keep.any():
        warn(f"No component reaches {min_area.said}, so none is written.")
    grouped = found.select(np.flatnonzero(keep))
    area = found.area(grid.ground.areas) if grid.ground else np.full(len(found), np.nan)
    columns = {
        "id": np.arange(1, len(found) + 1),
        "parent_id": np.where(found.parent_id, found.parent_id, np.nan),
        "depth": found.depth,
        "holes": found.holes,
        "cells": found.area(grid.in_cells.areas),
        "area_m2": area,
    }
    kept = {name: values[keep] for name, values in columns.items()}
    table = fields.table(kept | {"touches_edge": grouped.touch_edge(recipe.window)})
    return Features(table, partial(outlines, grouped, grid), grid.crs, "MultiPolygon")
