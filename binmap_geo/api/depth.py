"""How deeply patches nest."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from binmap_geo import units
from binmap_geo.api.common import Quantity, recipe_of, refuse_on_cluster
from binmap_geo.core.jit import Array
from binmap_geo.core.nesting import Nesting, joins_by_eight
from binmap_geo.errors import OptionError
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.recipe import Recipe
from binmap_geo.results import ABOUT, Features, Raster, origin
from binmap_geo.runners.cluster import running
from binmap_geo.runners.threads import Runner
from binmap_geo.search.depth import component_features, find_components, find_nesting, level_raster
from binmap_geo.search.summary import summarise
from binmap_geo.writers.geotiff import check_raster, write_raster
from binmap_geo.writers.vector import check_vector, write_features

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True)
class Depth:
    """What `nesting_depth` returns."""

    components_by_depth: list[int]
    _features: Features | None = field(repr=False)
    _about: dict[str, Any] = field(repr=False)
    _recipe: Recipe = field(repr=False)
    _nesting: Nesting = field(repr=False)
    _eight: bool = field(repr=False)

    @cached_property
    def components(self) -> "GeoDataFrame | None":
        """The polygons, if they were asked for. They take memory only once this is used."""
        if self._features is None:
            return None
        frame = self._features.to_frame()
        frame.attrs[ABOUT] = self._about
        return frame

    def _raster(self) -> Raster:
        return level_raster(Runner(self._recipe), self._nesting, self._eight)

    def to_array(self) -> Array:
        """Every cell's level in memory, with 0 where there is no data."""
        return np.concatenate([levels for _, levels in self._raster().strips])


def nesting_depth(
    mask: Mask,
    *,
    connectivity: int = 4,
    output: Any = None,
    components: Any = False,
    min_area: Quantity = None,
    layer: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
) -> Depth:
    """Count the components at each depth. `output` names a GeoTIFF for the levels.

    With `components=True` the result also holds their polygons; a file name writes those too.
    """
    options = dict(locals())
    recipe, eight = recipe_of(options.pop("mask")), joins_by_eight(connectivity)
    refuse_on_cluster(scheduler, components=components)
    to_file = bool(components) and components is not True
    if min_area is not None and not components:
        raise OptionError("--min-area filters the polygons of --components. Give that too.")
    if layer is not None and not to_file:
        raise OptionError("--layer names the layer of --components. Give that file too.")
    least = None if min_area is None else units.area(min_area, "--min-area", recipe.cells)
    if least:
        recipe.grid.metric_for(least)
    path = None if output is None else check_raster(output, overwrite, recipe.files)
    if to_file:
        check_vector(components, layer, "components", overwrite, recipe.files)
    made = origin("depth", recipe.files, {**recipe.options, **options})
    with running(recipe, threads, scheduler) as runner:
        found = find_components(runner, eight) if components else None
        nesting = find_nesting(runner, eight) if found is None else found.nesting
        about = {"layer": "components", "origin": made, **summarise(runner)}
        features = None if found is None else component_features(found, recipe, least)
        del found  # Its runs are most of our memory.
        if path:
            write_raster(level_raster(runner, nesting, eight), path, made, runner.threads)
    if features and to_file:
        write_features(features, components, layer, overwrite, about)
    return Depth(nesting.by_depth, features, about, runner.recipe, nesting, eight)
