"""The mask itself, as a GeoTIFF."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from binmap_geo import foreign
from binmap_geo.answer import Answer, Details, OnCells
from binmap_geo.api.common import origin_of, recipe_of
from binmap_geo.api.files import check_zones, refuse_layer, save_zones
from binmap_geo.api.public import public
from binmap_geo.errors import OptionError
from binmap_geo.mask.build import build_recipe
from binmap_geo.mask.mask import Mask
from binmap_geo.options.commands import WriteMask, ZoneShares
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.inputs import (
    Box,
    CrsLike,
    LayerDistance,
    LayerLike,
    PathLike,
    Quantity,
    RasterLike,
    RasterRule,
    Scheduler,
    Table,
    ValueRule,
)
from binmap_geo.results import Counts, Origin, records
from binmap_geo.runners.cluster import running
from binmap_geo.search.land import land_polygons, zone_table
from binmap_geo.search.maps import mask_raster
from binmap_geo.search.summary import summarise
from binmap_geo.search.zones import read_zones
from binmap_geo.writers.files import output_path
from binmap_geo.writers.geotiff import check_raster, write_raster
from binmap_geo.writers.vector import DRIVERS, check_vector, write_features

_RASTERS = (".tif", ".tiff")


@public(Criteria)
def read_mask(
    source: RasterLike | LayerLike | Table,
    *,
    where: ValueRule | None = None,
    fill_holes: Quantity | None = None,
    and_: RasterRule | Table | Sequence[RasterRule | Table] | None = None,
    avoid: LayerDistance | Table | Sequence[LayerDistance | Table] | None = None,
    near: LayerDistance | Table | Sequence[LayerDistance | Table] | None = None,
    within: LayerLike | Table | None = None,
    setback: Quantity | None = None,
    bounds: Box | None = None,
    min_patch: Quantity | None = None,
    variables: Mapping[str, str | float] | Sequence[str] | None = None,
    bidx: int | None = None,
    nodata: float | None = None,
    src_crs: CrsLike | None = None,
    crs: CrsLike | None = None,
    res: Quantity | None = None,
    cells: bool = False,
    transform: foreign.Affine | None = None,
) -> Mask:
    """Describe which cells are suitable. Options are checked now; cells are read by searches.

    `source` is a path, an open dataset, a DataArray, an array (with `transform` and `src_crs`),
    polygons (with `res`), or a criteria file. `and_` takes (raster, rule) pairs. `avoid` and
    `near` take "FILE@DIST" or (layer, distance). Each takes one item or a list. An input may also
    be a dict with the keys of a criteria file: `{"file": heights, "slope": True, "where": "<5"}`.

    Returns
    -------
    Mask

    Examples
    --------
    >>> read_mask([[60, 255, 10]], where=">=50", nodata=255, cells=True).to_array()
    array([[ True, False, False]])
    """
    return Mask(build_recipe(Criteria(**locals())))


def _checked(given: WriteMask, origin: Origin) -> Path | None:
    tables = [] if given.per_zone is None else [".csv"]
    if not tables and str(given.path).lower().endswith(".csv"):
        raise OptionError(
            "A .csv holds each zone's share, so it needs --per-zone. "
            "For the land itself, write a .gpkg or a .tif."
        )
    path = None if given.path is None else output_path(given.path, [*_RASTERS, *DRIVERS, *tables])
    if path and path.suffix.lower() not in _RASTERS:
        if tables:
            return check_zones(path, given.layer, given.overwrite, origin.inputs)
        return check_vector(path, given.layer, given.command.layer, given.overwrite, origin.inputs)
    refuse_layer(given.layer)
    return path and check_raster(path, given.overwrite, origin.inputs)


@public(WriteMask)
def write_mask(
    mask: Mask,
    path: PathLike | None = None,
    *,
    per_zone: LayerLike | None = None,
    layer: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> Counts:
    """Write the mask to `path`, or with None only count.

    Returns
    -------
    dict
        `suitable_cells`, and in `rules` how much land each rule left. With `per_zone`, also
        `zones`, as from `zone_shares`.

    Examples
    --------
    >>> write_mask(read_mask([[1, 0, 5]], where=">2", cells=True), None)["suitable_cells"]
    1
    """
    return count_land(WriteMask(**locals())).value


def count_land(given: WriteMask) -> Answer[Counts]:
    recipe, origin = recipe_of(given.mask), origin_of(given)
    zones = None if given.per_zone is None else read_zones(given.per_zone, recipe)
    path = _checked(given, origin)
    suffix, table = path and path.suffix.lower(), None
    with running(recipe, given.threads, given.scheduler) as runner:
        if zones:
            table = zone_table(runner, zones)
        if path and suffix in _RASTERS:
            runner = runner.for_rasters()
            write_raster(mask_raster(runner), path, origin, runner.threads)
        elif path and table is not None:
            save_zones(table, origin, path, given.layer, given.overwrite)
        elif path:
            land, default = land_polygons(runner), given.command.layer
            write_features(land, path, given.layer, given.overwrite, origin, default)
        report = summarise(runner)
    counts = report.as_dict()
    if table is not None:
        counts["zones"] = records(table)
    ground = OnCells(recipe, zones=(lambda: zones) if zones else None, details=Details(table))
    return Answer(counts, origin, report, ground)


@public(ZoneShares)
def zone_shares(
    mask: Mask,
    per_zone: LayerLike,
    *,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.GeoDataFrame:
    """How much of each zone is suitable. A cell counts by the part of it that lies in the zone.

    Returns
    -------
    GeoDataFrame
        The zones in the working CRS: `zone`, their attributes, `suitable_m2` and `share`.

    Examples
    --------
    >>> import shapely
    >>> zone_shares(read_mask([[1, 0, 0, 0]], cells=True), shapely.box(0, 0, 2, 1)).share.tolist()
    [0.5]
    """
    return find_shares(ZoneShares(**locals())).value


def find_shares(given: ZoneShares) -> Answer[foreign.GeoDataFrame]:
    recipe, origin = recipe_of(given.mask), origin_of(given)
    zones = read_zones(given.per_zone, recipe)
    with running(recipe, given.threads, given.scheduler) as runner:
        shares = origin.record_in(zone_table(runner, zones))
        return Answer(shares, origin, summarise(runner), OnCells(recipe, zones=lambda: zones))
