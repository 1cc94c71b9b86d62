"""How deeply patches nest."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from binmap_geo import foreign, units
from binmap_geo.answer import Answer, Details, OnCells
from binmap_geo.api.common import origin_of, recipe_of
from binmap_geo.api.public import public
from binmap_geo.core.patches.nesting import joins_by_eight
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import OptionError
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.recipe import Recipe
from binmap_geo.options.commands import Nesting
from binmap_geo.options.inputs import (
    PathLike,
    Quantity,
    Scheduler,
)
from binmap_geo.results import Features, Origin, Raster
from binmap_geo.runners.cluster import running
from binmap_geo.runners.threads import Runner
from binmap_geo.search.depth import (
    Levels,
    component_features,
    find_components,
)
from binmap_geo.search.summary import summarise
from binmap_geo.writers.geotiff import check_raster, write_raster
from binmap_geo.writers.vector import check_vector, write_features


@dataclass(frozen=True)
class Depth:
    """What `nesting_depth` returns."""

    components_by_depth: list[int]
    _features: Features | None = field(repr=False)
    _origin: Origin = field(repr=False)
    _recipe: Recipe = field(repr=False)
    _eight: bool = field(repr=False)

    @cached_property
    def components(self) -> foreign.GeoDataFrame | None:
        """The polygons, if they were asked for. They take memory only once this is used."""
        return self._features and self._origin.record_in(self._features.to_frame())

    def _raster(self) -> Raster:
        return Levels(Runner(self._recipe.for_rasters()), self._eight).raster()

    def to_array(self) -> Array:
        """Every cell's level in memory, with 0 where there is no data."""
        return np.concatenate([levels for _, levels in self._raster().strips])


@public(Nesting)
def nesting_depth(
    mask: Mask,
    *,
    connectivity: int = 4,
    output: PathLike | None = None,
    components: PathLike | bool = False,
    min_area: Quantity | None = None,
    layer: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> Depth:
    """Count the components at each depth: patches, islands in their holes, and so on.

    With `components=True` the result also holds their polygons; a file name writes those too.

    Returns
    -------
    Depth
        It has `components_by_depth`, `components` and `to_array()`.

    Examples
    --------
    >>> nesting_depth(read_mask([[1, 1, 1], [1, 0, 1], [1, 1, 1]], cells=True)).to_array()[1]
    array([2, 3, 2], dtype=uint8)
    """
    return find_depth(Nesting(**locals())).value


def find_depth(given: Nesting) -> Answer[Depth]:
    recipe, eight = recipe_of(given.mask), joins_by_eight(given.connectivity)
    origin, file = (
        origin_of(given),
        None if isinstance(given.components, bool) else given.components,
    )
    if given.min_area is not None and not given.components:
        raise OptionError("--min-area filters the polygons of --components. Give that too.")
    if given.layer is not None and not file:
        raise OptionError("--layer names the layer of --components. Give that file too.")
    least = (
        None if given.min_area is None else units.area(given.min_area, "--min-area", recipe.cells)
    )
    if least:
        recipe.grid.metric_for(least)
    path = (
        None if given.output is None else check_raster(given.output, given.overwrite, recipe.files)
    )
    if file:
        check_vector(file, given.layer, given.command.layer, given.overwrite, recipe.files)
    features = None
    with running(recipe, given.threads, given.scheduler) as runner:
        if given.components:
            found = find_components(runner, eight)
            features, nesting = component_features(found, recipe, least), found.nesting
            del found  # Its runs are most of our memory.
        if path or not features:
            runner = runner.for_rasters() if path else runner
            levels = Levels(runner, eight)
            nesting = levels.nesting
        if path:
            write_raster(levels.raster(), path, origin, runner.threads)
        report = summarise(runner)
    if features and file:
        write_features(features, file, given.layer, given.overwrite, origin, given.command.layer)
    depth = Depth(nesting.by_depth, features, origin, recipe, eight)
    ground = OnCells(recipe, levels=depth._raster, details=Details(by_depth=nesting.by_depth))
    return Answer(depth, origin, report, ground)
