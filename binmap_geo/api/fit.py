"""Where a footprint of a given size fits."""

import numpy as np

from binmap_geo import units
from binmap_geo.api.common import Question, Sites, map_path
from binmap_geo.api.public import public
from binmap_geo.api.scoring import ranking_of
from binmap_geo.core.grid.bands import BandedMask
from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import NODATA, Window, counter_type
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import thread_count
from binmap_geo.options.commands import Fit
from binmap_geo.results import MAX_FEATURES, Raster
from binmap_geo.runners.cluster import running
from binmap_geo.runners.threads import Runner
from binmap_geo.search.fit import Footprint, Placement, Spacing, coverage, place_most
from binmap_geo.search.rotation.footprints import fit_rotated
from binmap_geo.search.rotation.plane import quarter_turns
from binmap_geo.search.rotation.scored import pick_scored
from binmap_geo.search.shapes.shape import Site
from binmap_geo.search.tracts import Tract, stored
from binmap_geo.writers.geotiff import write_raster


def _marked(states: Array, strip: Window, covered: Array) -> tuple[Window, Array]:
    return strip, np.where(states == NODATA, states, covered & states)


def _coverage_raster(runner: Runner, covered: Bitmap) -> Raster:
    runner = runner.for_rasters()
    strips = runner.each(_marked, map(covered.read, runner.strips), label="Mapping")
    return Raster(
        "coverage", runner.recipe.grid, runner.recipe.window, np.dtype("uint8"), NODATA, strips
    )


@public(Fit)
def fit_footprints(given: Fit) -> Sites:
    """As many placements of `size` as fit, or the first `top`. With a `score`, the best.

    By default they lie either way along the grid.

    Returns
    -------
    GeoDataFrame
        As from `largest_squares`, in the order that they were placed, and with any `score`.

    Examples
    --------
    >>> len(fit_footprints(read_mask([[1, 1, 1, 1], [1, 1, 1, 0]], cells=True), size="2x1"))
    3
    """
    question = Question.of(given, default_top=MAX_FEATURES + 1 if given.score is None else 1)
    sides, direction = units.size(given.size, question.recipe.cells), units.angle(given.angle)
    turns = quarter_turns(direction, question.recipe)
    angle = None if direction == "any" else float(direction or 0)
    ranking = ranking_of(given, question, in_mask=turns is None or given.map is not None)
    recipe, (most, gap, _, _) = question.recipe, question.selection
    ways = (False, True) if direction in (None, "any") else (turns == 1,)
    footprint = Footprint(sides[0].value, sides[1].value, recipe.grid.metric_for(sides[0]), ways)
    metric = recipe.grid.metric_for(gap or sides[0])
    path, threads = map_path(given), thread_count(given.threads)
    covered = Bitmap(recipe.window) if path else None

    def along_grid(tract: Tract, covered: Bitmap | None) -> list[Site]:
        banded = BandedMask(tract.window, tract.strips(), counter_type(recipe.grid.rows)).joined()
        if covered:
            for strip, cells in coverage(banded, footprint):
                covered.write(strip, covered.read(strip) | cells)
        distance = recipe.scale.widened(gap, tract.window) if gap else 0.0
        return place_most(banded, footprint, Spacing(distance, metric, recipe.grid.period), most)

    def turned(tract: Tract, covered: Bitmap | None) -> list[Site]:
        rest = recipe, sides, angle, gap, most, covered, threads
        if angle is not None:
            return fit_rotated(tract, *rest)
        # The exact answer along the grid stands unless turning fits more.
        tract = stored(tract)
        along = along_grid(tract, covered)
        if len(along) == most and not covered:
            return along
        return max(along, fit_rotated(tract, *rest), key=len)

    unscored = turned if turns is None else along_grid

    def pick(tract: Tract) -> list[Site]:
        if covered:  # Apart from the search, so that asking for it cannot change the sites.
            unscored(tract := stored(tract), covered)
        if ranking is None:
            return unscored(tract, None)
        along = footprint if turns is not None or direction == "any" else None
        rotated = (sides, angle) if turns is None else None
        return pick_scored(tract, recipe, along, rotated, ranking, question.selection, threads)

    shape = Placement(recipe)
    shape.fields += ("score",) if ranking else ()
    with running(recipe, given.threads, given.scheduler) as runner:
        sites = question.answer(runner, shape, pick)
        if path and covered:
            write_raster(_coverage_raster(runner, covered), path, sites.origin, runner.threads)
    return sites
