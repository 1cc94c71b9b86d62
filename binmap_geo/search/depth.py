"""Nesting levels as a raster, and components as polygons."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.features import shapes

from binmap_geo.core.board import bounding_window
from binmap_geo.core.cells import NODATA, Window
from binmap_geo.core.components import Components, part_of
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE
from binmap_geo.core.nesting import Nesting, Pieces, Seams, level_type
from binmap_geo.core.runs import fill_spans
from binmap_geo.errors import DataError, warn
from binmap_geo.progress import track
from binmap_geo.readers.mask import Recipe
from binmap_geo.results import MAX_FEATURES, Raster
from binmap_geo.runners.threads import Runner, suitable
from binmap_geo.search.sites import rounded
from binmap_geo.units import Amount

_TRACED_CELLS = 1 << 24


def _pieces(states: Array, strip: Window, whole: Window, eight: bool) -> Pieces:
    return Pieces(suitable(states), eight, strip.row == whole.row, strip.bottom == whole.bottom)


def _seams(states: Array, strip: Window, whole: Window, eight: bool) -> Seams:
    return _pieces(states, strip, whole, eight).seams()


def _levels(
    states: Array, strip: Window, seam_levels: Array, whole: Window, eight: bool, dtype: np.dtype
) -> tuple[Window, Array]:
    known = states != NODATA
    levels = _pieces(states, strip, whole, eight).levels(seam_levels, dtype)
    levels *= known
    return strip, levels


def find_nesting(runner: Runner, eight: bool) -> Nesting:
    work = partial(_seams, whole=runner.recipe.window, eight=eight)
    return Nesting(list(runner.each(work, label="Labelling")), eight)


def find_components(runner: Runner, eight: bool) -> Components:
    whole = runner.recipe.window
    parts = runner.each(
        lambda states, strip: part_of(suitable(states), strip, whole, eight), label="Labelling"
    )
    return Components(parts, eight)


def level_raster(runner: Runner, nesting: Nesting, eight: bool) -> Raster:
    """A second pass, which labels each strip again and paints it."""
    recipe, dtype = runner.recipe, level_type(nesting.deepest)
    work = partial(_levels, whole=recipe.window, eight=eight, dtype=dtype)
    seam_levels = [nesting.seam_levels(k) for k in range(len(runner.strips))]
    strips = runner.each(work, seam_levels, label="Writing levels")
    return Raster("levels", recipe.grid, recipe.window, dtype, 0, strips)


def _traced(spans: Array, numbers: Array, strips: list[Window]) -> Iterator[tuple[int, Any]]:
    """Polygons in columns and rows, strip by strip. Each is a part of the component numbered."""
    for strip in track(strips, len(strips), "Outlining"):
        own = slice(*np.searchsorted(spans[:, 0], [strip.row, strip.bottom]))
        if own.start == own.stop:
            continue
        box = bounding_window(spans[own])
        painted = np.zeros((box.rows, box.cols), np.int32)
        fill_spans(painted, spans[own], box.row, box.col, numbers[own] + 1)
        # Half a cell off, because rasterio takes a plain shift to mean "not georeferenced".
        corner = Affine.translation(box.col + 0.5, box.row + 0.5)
        for polygon, number in shapes(painted, painted > 0, connectivity=4, transform=corner):
            shell, *holes = (np.array(ring) - 0.5 for ring in polygon["coordinates"])
            yield int(number) - 1, shapely.Polygon(shell, holes)


def _joined(parts: list[Any], seams: Array) -> Any:
    """Only parts that meet at a seam need the costly union. The rest touch at corners."""
    if len(parts) == 1:
        return parts[0]
    pieces = np.array(parts, object)
    cut = np.isin(shapely.bounds(pieces)[:, 1::2], seams).any(axis=1)
    whole = shapely.get_parts([*pieces[~cut], shapely.union_all(pieces[cut])])
    return whole[0] if len(whole) == 1 else shapely.MultiPolygon(list(whole))


def _outlines(found: Components, keep: Array, recipe: Recipe) -> Array:
    strips = recipe.window.strips(max(1, _TRACED_CELLS // recipe.window.cols))
    wanted = keep[found.owners]
    parts = defaultdict(list)
    for number, polygon in _traced(found.spans[wanted], found.owners[wanted], strips):
        parts[number].append(polygon if polygon.is_valid else shapely.make_valid(polygon))
    seams = np.array([strip.row for strip in strips[1:]])
    whole = [_joined(own, seams) for _, own in sorted(parts.items())]
    mapped = shapely.transform(
        np.array(whole, object), lambda cells: np.column_stack(recipe.grid.to_map(*cells.T))
    )
    return np.asarray(shapely.orient_polygons(mapped))


def component_frame(found: Components, recipe: Recipe, min_area: Amount | None) -> Any:
    import geopandas
    import pandas

    grid, window = recipe.grid, recipe.window
    keep = np.ones(len(found), bool)
    if min_area:
        keep = found.area(grid.metric_for(min_area).areas) >= min_area.value * (1 - TOLERANCE)
    if keep.sum() > MAX_FEATURES:
        raise DataError(
            f"There are {keep.sum():,} components; the limit is {MAX_FEATURES:,}. Use --min-area."
        )
    if min_area and len(found) and not keep.any():
        warn(f"No component reaches {min_area.said}, so none is written.")
    row, left, right = found.spans.T
    on_edge = np.isin(row, (window.row, window.bottom - 1))
    on_edge |= (left == window.col) | (right == window.right)
    area = found.area(grid.ground.areas) if grid.ground else np.full(len(found), np.nan)
    columns = {
        "id": np.arange(1, len(found) + 1),
        "parent_id": pandas.arrays.IntegerArray(found.parent_id, found.parent_id == 0),
        "depth": found.depth.astype(np.int64),
        "holes": found.holes,
        "cells": found.total(right - left).astype(np.int64),
        "area_m2": rounded(area),
        "touches_edge": found.total(on_edge) > 0,
    }
    kept = {name: values[keep] for name, values in columns.items()}
    return geopandas.GeoDataFrame(kept, geometry=_outlines(found, keep, recipe), crs=grid.crs)
