"""The best perimeter."""

from __future__ import annotations

import math
from collections.abc import Mapping

from binmap_geo import foreign, units
from binmap_geo.answer import OnCells
from binmap_geo.api.common import Question, Sites, refuse_with
from binmap_geo.api.public import public
from binmap_geo.errors import OptionError
from binmap_geo.mask.build import with_default_rule
from binmap_geo.mask.field_scores import FieldScores
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.regrid import Regridded
from binmap_geo.options.commands import Perimeter
from binmap_geo.options.inputs import (
    Quantity,
    ValueRule,
)
from binmap_geo.readers.rasters.conditions import parse_weights
from binmap_geo.runners.threads import Runner
from binmap_geo.search.perimeter import Ring, find_ring, ring_sizes
from binmap_geo.search.sites import Search


def ring_ground(recipe: Recipe, has_weights: bool) -> OnCells:
    """Where a ring may run. A figure shows the values there, unless they are classes."""
    recipe = with_default_rule(recipe, "valid")
    if has_weights or not isinstance(recipe.source, Regridded):
        return OnCells(recipe)
    return OnCells(recipe, FieldScores(recipe.fields[0], recipe.source))


@public(Perimeter)
def best_perimeter(
    mask: Mask,
    *,
    baseline: float | None = None,
    weights: str | Mapping[ValueRule, float] | None = None,
    minimize: bool = False,
    min_side: Quantity | None = None,
    max_side: Quantity | None = None,
    threads: int | None = None,
) -> foreign.GeoDataFrame:
    """The rectangle whose ring of cells has the greatest sum of the mask's first raster.

    The ring runs only on suitable cells. If the mask has no `where`, all cells with data are.

    Returns
    -------
    GeoDataFrame
        One row, whose `score` is the sum.

    Examples
    --------
    >>> best_perimeter(read_mask([[1, 1, 1], [1, -9, 1], [1, 1, 1]], cells=True)).score.tolist()
    [8.0]
    """
    return find_perimeter(Perimeter(**locals())).value


def find_perimeter(given: Perimeter) -> Sites:
    question = Question.of(given)
    question.ground = ring_ground(question.recipe, has_weights=given.weights is not None)
    question.recipe = recipe = question.ground.recipe
    if not isinstance(recipe.source, Regridded):
        raise OptionError("perimeter sums a raster's values, so polygons cannot stand in for it.")
    if given.weights is not None:
        refuse_with("--weights", "each sets the scores", baseline=given.baseline)
    if not math.isfinite(given.baseline or 0):
        raise OptionError(f"--baseline {given.baseline} must be a finite number.")
    least, most = (
        None if side is None else units.length(side, option, recipe.cells)
        for side, option in ((given.min_side, "--min-side"), (given.max_side, "--max-side"))
    )
    if least and most and least.in_cells == most.in_cells and least.value > most.value:
        raise OptionError(f"{least.said} is more than {most.said}.")
    sizes = ring_sizes(recipe, least, most)
    if most and min(sizes.max_rows.max(), sizes.max_cols.max()) < min(2, recipe.window.rows):
        raise OptionError(f"{most.said} is under two cells, the least that a ring needs.")
    weights = [] if given.weights is None else parse_weights(given.weights)
    scores, runner = (
        FieldScores(recipe.fields[0], recipe.source, given.baseline or 0, weights),
        Runner(recipe, given.threads),
    )
    return question.answer(
        runner, Ring(recipe), Search(lambda _: find_ring(runner, scores, sizes, given.minimize))
    )
