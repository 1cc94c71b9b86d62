"""The mask itself, as a GeoTIFF."""

import numpy as np

from binmap_geo.api.common import origin_of, recipe_of
from binmap_geo.api.public import public
from binmap_geo.core.cells import BARRED, NODATA, Window
from binmap_geo.core.jit import Array
from binmap_geo.mask.build import build_recipe
from binmap_geo.mask.mask import Mask
from binmap_geo.options.commands import WriteMask
from binmap_geo.options.criteria import Criteria
from binmap_geo.results import Answer, Json, Raster
from binmap_geo.runners.cluster import running
from binmap_geo.runners.threads import Runner
from binmap_geo.search.summary import summarise
from binmap_geo.writers.geotiff import check_raster, write_raster


@public(Criteria)
def read_mask(given: Criteria) -> Mask:
    """Describe which cells are suitable. Options are checked now; cells are read by searches.

    `source` is a path, an open dataset, a DataArray, an array (with `transform` and `src_crs`),
    or polygons (with `res`). `and_` takes (raster, rule) pairs. `avoid` takes "FILE@DIST" or
    (layer, distance). Each takes one item or a list.

    Returns
    -------
    Mask

    Examples
    --------
    >>> read_mask([[60, 255, 10]], where=">=50", nodata=255, cells=True).to_array()
    array([[ True, False, False]])
    """
    return Mask(build_recipe(given))


def _as_written(states: Array, strip: Window) -> tuple[Window, Array]:
    states *= states != BARRED
    return strip, states


def mask_raster(runner: Runner) -> Raster:
    recipe, strips = runner.recipe, runner.each(_as_written, label="Reading")
    return Raster("mask", recipe.grid, recipe.window, np.dtype("uint8"), NODATA, strips)


@public(WriteMask)
def write_mask(given: WriteMask) -> Answer[dict[str, Json]]:
    """Write the mask to `path`, or with None only count.

    Returns
    -------
    dict
        `suitable_cells`, and in `rules` how much land each rule left.

    Examples
    --------
    >>> write_mask(read_mask([[1, 0, 5]], where=">2", cells=True), None)["suitable_cells"]
    1
    """
    recipe, origin = recipe_of(given.mask), origin_of(given)
    path = None if given.path is None else check_raster(given.path, given.overwrite, recipe.files)
    with running(recipe, given.threads, given.scheduler) as runner:
        if path:
            write_raster(mask_raster(runner), path, origin, runner.threads)
        report = summarise(runner)
    return Answer(report.as_dict(), origin, report)
