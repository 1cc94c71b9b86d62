"""From criteria to a recipe."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TypeVar, cast

import shapely
from affine import Affine

from binmap_geo.errors import BinmapError, DataError, OptionError, log, warn
from binmap_geo.geo.crs import Fallback, parse_crs
from binmap_geo.geo.datums import check_datum
from binmap_geo.geo.grid import Grid, x_period
from binmap_geo.geo.layer import Layer, polygons_only
from binmap_geo.geo.seam import together
from binmap_geo.geo.working import TooLarge, Working, working_grid
from binmap_geo.mask import wording
from binmap_geo.mask.criteria_file import is_criteria_file, read_criteria
from binmap_geo.mask.criteria_tables import listed, without_dicts
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.inside import Inside
from binmap_geo.mask.probes import RasterProbe
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.regrid import Regridded
from binmap_geo.mask.rule import Rule
from binmap_geo.mask.rules import within
from binmap_geo.mask.rules.where import Where
from binmap_geo.mask.threshold import Threshold
from binmap_geo.mask.zones import Scope, Zones
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.declare import Option
from binmap_geo.options.inputs import Named
from binmap_geo.readers.folders import members
from binmap_geo.readers.names import is_name, unchosen, without_distance
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.sources import layer_instead, open_band
from binmap_geo.readers.vectors.layers import read_layer
from binmap_geo.readers.vectors.streams import Stream
from binmap_geo.results import plain_options

AnyRule = TypeVar("AnyRule", bound=Rule)

_FAR = 80_000  # Cells round the grid on which polygons in place of a raster are exact.
_INPUT_KINDS = ("raster_rule", "layer_distance", "polygons")


def _is_folder_of_polygons(given: Criteria) -> bool:
    """GDAL opens a folder of Shapefiles as one dataset, whatever rasters lie among them."""
    if not (is_name(given.source) and given.res is not None and given.where is None):
        return False
    path, _, choices = os.fspath(given.source).partition("|")
    only_layer = choices.lower().startswith(("layer", "subset")) or not choices
    return os.path.isdir(path) and only_layer and bool(members(path, [".shp"]))


def _first_input(given: Criteria, fallback: Fallback) -> Field | Layer:
    if hasattr(unchosen(given.source)[0], "geom_type") or _is_folder_of_polygons(given):
        layer = read_layer(given.source, fallback)
    else:
        try:
            return open_band(given.source, given.bidx, fallback, given.transform, given.nodata)
        except NotARaster as error:
            with layer_instead(given.source, error):
                layer = read_layer(given.source, fallback)
    layer = polygons_only(layer, "A layer in place of a raster")
    if given.res is None:
        raise OptionError(f"{layer.name} holds polygons. Give a cell size, such as --res 5m.")
    if any(option is not None for option in (given.where, given.bidx, given.nodata)):
        raise OptionError(f"{layer.name} holds polygons: --where, -b and --nodata do not apply.")
    return layer._replace(shapes=together(layer.shapes, x_period(layer.crs)))


@contextmanager
def _at(item: object) -> Iterator[object]:
    """An option's value. Errors about it say where a table gives it."""
    try:
        yield item.value if isinstance(item, Named) else item
    except BinmapError as error:
        if not isinstance(item, Named):
            raise
        raise type(error)(f"{item.place}: {error}") from error


def _labelled(rule: AnyRule, item: object) -> AnyRule:
    if isinstance(item, Named) and item.name:
        rule.label = rule.name = item.name
    return rule


def _built(option: Option, item: object, inputs: Inputs) -> list[Rule]:
    inside, outside = (item.inside, item.outside) if isinstance(item, Named) else (None, None)
    with _at(item) as value:
        zones = exceptions = None
        if inside is not None:
            zones = Zones(inputs.polygons(inside, "inside"), inputs.grid, inputs.reach)
        if outside is not None:
            layer = Stream.of(inputs.polygons(outside, "outside"))
            exceptions = Inside(layer, inputs.grid, inputs.reach)
        inputs.zones = zones
        rules: list[Rule] = import_module(f"binmap_geo.mask.rules.{option.rule}").build(
            value, inputs
        )
    for rule in rules:
        rule.scope = Scope(zones, exceptions) if zones or exceptions else None
    return [*rules[:-1], *(_labelled(rule, item) for rule in rules[-1:])]


def _ground_of(first: Field | Layer) -> Grid:
    if isinstance(first, Field):
        return first.grid
    west, south, east, north = shapely.total_bounds(first.shapes)
    return Grid(Affine(east - west, 0, west, 0, south - north, north), 1, 1, first.crs)


def _working(
    given: Criteria, first: Field | Layer, fallback: Fallback
) -> tuple[Working, within.Area | None]:
    """The working grid, and the study area that it follows."""
    crs = parse_crs(given.crs, "--crs")
    ground = first if isinstance(first, Layer) else first.grid
    make = partial(working_grid, first.name, ground, crs, given.res, given.bounds)
    if given.within is None:
        return make(), None
    working = whole = None
    with suppress(TooLarge):
        working = make()
    with _at(given.within) as value:
        if working and without_distance(value) is not None:
            in_cells = given.cells or working.grid.crs is None
            whole = Inputs(first.name, working, in_cells, fallback, False)
        bare_crs = working.grid.crs if working else crs or ground.crs
        area = within.open_area(value, fallback, bare_crs, whole)
        place = within.place_of(area, working)
    if working is None:
        working = make(place)
        log.info(f"All of {first.name} would be too large a grid, so it covers only {area.name}.")
    return working.narrowed(place), area


def _rules(given: Criteria, inputs: Inputs) -> list[Rule]:
    """They are built from the last back, so that each knows how far the later ones look."""
    rules: list[Rule] = []
    for option in reversed(given.declared()):
        value = getattr(given, option.keyword)
        if not option.rule or value is None:
            continue
        for item in reversed(listed(value)) if option.repeats else [value]:
            for rule in reversed(_built(option, item, inputs)):
                rules.insert(0, rule)
                inputs.reach = inputs.visible(inputs.reach.grown(*rule.halo(inputs.reach)))
    return rules


def build_recipe(given: Criteria) -> Recipe:
    given, name = without_dicts(given)
    if not is_criteria_file(given.source):
        if given.variables:
            raise OptionError("--set changes the variables of a criteria file, and none is given.")
        return _recipe(given, name)
    file = os.path.abspath(str(given.source))
    recipe = _recipe(*read_criteria(given))
    return replace(recipe, files=(*recipe.files, file), options=recipe.options | {"criteria": file})


def _recipe(given: Criteria, name: str | None) -> Recipe:
    fallback = Fallback(parse_crs(given.src_crs, "--src-crs"))
    first = _first_input(given, fallback)
    working, area = _working(given, first, fallback)
    grid = working.grid
    if grid.crs is None and not given.cells:
        warn(
            f"{first.name} has no CRS, so everything is measured in cells. --src-crs gives it one."
        )
    elif grid.ground is None and not given.cells:
        raise DataError(
            f"{first.name} is a rotated grid whose cell size changes with latitude. "
            "Reproject it with --crs, or measure in cells with --cells."
        )
    # The raster's edge is no obstacle, but what another input puts beyond it is.
    others = [it.keyword for it in given.declared() if it.kind in _INPUT_KINDS]
    beyond = given.res or given.crs or any(getattr(given, other) is not None for other in others)
    inputs = Inputs(first.name, working, given.cells or grid.crs is None, fallback, bool(beyond))
    if given.bounds is not None or area is not None:
        inputs.narrowed_from = _ground_of(first)
    if not given.cells:
        inputs.scale.warn_if_off()
    if isinstance(first, Layer):
        margin = _FAR if given.setback or given.fill_holes else 1
        inputs.first = Inside(
            Stream.of(first), grid, grid.on_earth(grid.whole.grown(margin, margin))
        )
        shown = wording.plain_name(first.name)
        start = Where("inside the polygons", None)
        start.wording = wording.Wording(f"Inside {shown}", f"Outside {shown}")
        check_datum(first.name, first.crs, grid, working.window)
        inputs.files += first.files
    else:
        where = "not 0" if given.where is None else given.where
        inputs.first, start = inputs.on_grid(first, where), Where(f"--where {where}", first)
        start.wording = wording.of_values(first.name, where)
        start.probe = RasterProbe(cast(Threshold, inputs.first.source))
    start.label, start.name = name or start.label, name
    rules = start, *_rules(given, inputs)
    study = None
    if area is not None:
        with _at(given.within):
            study = _labelled(within.build(area, inputs), given.within)
    return Recipe(
        name=first.name,
        grid=grid,
        extent=working.extent,
        window=working.window,
        reach=inputs.reach,
        col_offset=working.col_offset,
        scale=inputs.scale,
        cells=inputs.cells,
        source=inputs.first,
        study=study,
        rules=rules,
        fallback=fallback,
        fields=tuple(inputs.fields),
        layers=tuple(inputs.layers),
        files=tuple(inputs.files),
        options=plain_options(given.given()),
    )


def with_default_rule(recipe: Recipe, rule: str) -> Recipe:
    """The same recipe, with another rule in place of `not 0` if none was given."""
    if "where" in recipe.options or not isinstance(recipe.source, Regridded):
        return recipe
    first = recipe.fields[0]
    source = recipe.source.of(Threshold(first, first.passing(rule)))
    start = Where(f"--where {rule}", first).said(wording.of_values(first.name, rule))
    return replace(recipe, source=source, rules=(start, *recipe.rules[1:]))
