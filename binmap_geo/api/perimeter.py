"""The best perimeter."""

import math
from typing import TYPE_CHECKING, Any

from binmap_geo import units
from binmap_geo.api.common import Quantity, Request, refuse_with
from binmap_geo.errors import OptionError
from binmap_geo.mask.build import with_default_rule
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.regrid import Regridded
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.threshold import Threshold
from binmap_geo.readers.rasters.conditions import parse_weights
from binmap_geo.runners.threads import Runner
from binmap_geo.search.perimeter import find_ring, ring_sizes

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def best_perimeter(
    mask: Mask,
    *,
    baseline: float | None = None,
    weights: str | dict[Any, float] | None = None,
    minimize: bool = False,
    min_side: Quantity = None,
    max_side: Quantity = None,
    threads: int | None = None,
) -> "GeoDataFrame":
    """The rectangle whose ring of cells has the greatest sum of the mask's first raster.

    The ring runs only on suitable cells. If the mask has no `where`, all cells with data are.
    """
    request = Request.of("perimeter", "perimeters", locals())
    if not isinstance(request.recipe.source, Threshold | Regridded):
        raise OptionError("perimeter sums a raster's values, so polygons cannot stand in for it.")
    request.recipe = recipe = with_default_rule(request.recipe, "valid")
    assert isinstance(recipe.source, Threshold | Regridded)
    if weights is not None:
        refuse_with("--weights", "each sets the scores", baseline=baseline)
    if not math.isfinite(baseline or 0):
        raise OptionError(f"--baseline {baseline} must be a finite number.")
    least = request.selection.min_side
    most = None if max_side is None else units.length(max_side, "--max-side", recipe.cells)
    if least and most and least.in_cells == most.in_cells and least.value > most.value:
        raise OptionError(f"{least.said} is more than {most.said}.")
    sizes = ring_sizes(recipe, least, most)
    if most and min(sizes.max_rows.max(), sizes.max_cols.max()) < min(2, recipe.window.rows):
        raise OptionError(f"{most.said} is under two cells, the least that a ring needs.")
    scores = Scores(recipe.source, baseline or 0, [] if weights is None else parse_weights(weights))
    runner = Runner(recipe, threads)
    return request.answer(runner, [find_ring(runner, scores, sizes, minimize)])
