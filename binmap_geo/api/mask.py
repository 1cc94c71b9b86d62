"""The mask itself, as a GeoTIFF."""

from typing import Any

import numpy as np

from binmap_geo.api.common import recipe_of
from binmap_geo.core.cells import BARRED, NODATA, Window
from binmap_geo.core.jit import Array
from binmap_geo.mask.mask import Mask
from binmap_geo.results import Raster, origin
from binmap_geo.runners.threads import Runner
from binmap_geo.search.summary import summarise
from binmap_geo.writers.geotiff import check_raster, write_raster


def _as_written(states: Array, strip: Window) -> tuple[Window, Array]:
    states *= states != BARRED
    return strip, states


def mask_raster(runner: Runner) -> Raster:
    recipe, strips = runner.recipe, runner.each(_as_written, label="Reading")
    return Raster("mask", recipe.grid, recipe.window, np.dtype("uint8"), NODATA, strips)


def write_mask(
    mask: Mask, path: Any, *, overwrite: bool = False, threads: int | None = None
) -> dict[str, Any]:
    """Write 1, 0 and nodata 255, or with `path=None` only count.

    Returns `suitable_cells`, and in `rules` how much land each rule left.
    """
    recipe = recipe_of(mask)
    runner = Runner(recipe, threads)
    if path is not None:
        target = check_raster(path, overwrite, recipe.files)
        made = origin("mask", recipe.files, recipe.options)
        write_raster(mask_raster(runner), target, made, runner.threads)
    return summarise(runner)
