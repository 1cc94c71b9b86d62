"""Where a footprint of a given size fits."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from binmap_geo import units
from binmap_geo.api.common import Quantity, Request
from binmap_geo.core.bands import BandedMask
from binmap_geo.core.bitmap import Bitmap
from binmap_geo.core.cells import NODATA, Window, counter_type
from binmap_geo.core.jit import Array
from binmap_geo.mask.mask import Mask
from binmap_geo.results import MAX_FEATURES, Raster
from binmap_geo.runners.threads import Runner
from binmap_geo.search.fit import Footprint, coverage, place_all
from binmap_geo.search.plane import quarter_turns
from binmap_geo.search.regions import Region, stored
from binmap_geo.search.rotated_fit import fit_rotated
from binmap_geo.search.sites import Site
from binmap_geo.writers.geotiff import check_raster, write_raster

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def _coverage_raster(runner: Runner, covered: Bitmap) -> Raster:
    def paint(states: Array, strip: Window) -> tuple[Window, Array]:
        return strip, np.where(states == NODATA, states, covered.read(strip) & states)

    strips: Iterator[tuple[Window, Array]] = runner.each(paint, label="Mapping")
    return Raster("coverage", runner.recipe.grid, covered.window, np.dtype("uint8"), NODATA, strips)


def fit_footprints(
    mask: Mask,
    *,
    size: str | Sequence[units.Quantity],
    angle: Quantity = None,
    map: Any = None,
    top: int | None = None,
    spacing: Quantity = None,
    per_zone: Any = None,
    per_patch: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
) -> "GeoDataFrame":
    """As many placements of `size` as fit, or the first `top`. By default they lie either way
    along the grid. `map` names a GeoTIFF of all the ground that the footprint could cover."""
    request = Request.of("fit", "placements", locals(), top=MAX_FEATURES + 1)
    recipe, (most, gap, _, _) = request.recipe, request.selection
    sides, direction = units.size(size, recipe.cells), units.angle(angle)
    turns = quarter_turns(direction, recipe)
    ways = (False, True) if direction in (None, "any") else (turns == 1,)
    footprint = Footprint(sides[0].value, sides[1].value, recipe.grid.metric_for(sides[0]), ways)
    spaced = (gap.value, recipe.grid.metric_for(gap)) if gap else (0.0, footprint.metric)
    path = None if map is None else check_raster(map, overwrite, request.inputs)
    covered = Bitmap(recipe.window) if path else None

    def along_grid(region: Region) -> list[Site]:
        banded = BandedMask(region.window, region.strips(), counter_type(recipe.grid.rows))
        if covered:
            for strip, cells in coverage(banded, footprint):
                covered.write(strip, covered.read(strip) | cells)
        return place_all(banded, footprint, *spaced, most)

    def turned(region: Region) -> list[Site]:
        if direction != "any":
            return fit_rotated(region, recipe, sides, float(direction or 0), gap, most, covered)
        # The exact answer along the grid stands unless turning fits more.
        region = stored(region)
        along = along_grid(region)
        if len(along) == most and not covered:
            return along
        return max(along, fit_rotated(region, recipe, sides, None, gap, most, covered), key=len)

    runner = Runner(recipe, threads)
    groups = request.each_region(runner, turned if turns is None else along_grid)
    if path and covered:
        write_raster(_coverage_raster(runner, covered), path, request.origin, runner.threads)
    return request.answer(runner, groups)
