"""What each rule costs, and why a place passes or fails."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from binmap_geo import fields, foreign
from binmap_geo.answer import Answer, Details, MarkedPlace, OnCells
from binmap_geo.api.common import origin_of, recipe_of, refuse_with
from binmap_geo.api.files import check_zones, refuse_layer, save_zones
from binmap_geo.api.public import public
from binmap_geo.errors import OptionError
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.reasons import WITHOUT_DATA, Explaining
from binmap_geo.options.commands import Explain
from binmap_geo.options.inputs import LayerLike, PathLike, Scheduler
from binmap_geo.results import Origin, Report
from binmap_geo.runners.cluster import running
from binmap_geo.search.costs import Cost, Costs
from binmap_geo.search.land import ZoneEdges, shares_table
from binmap_geo.search.summary import summarise
from binmap_geo.search.verdicts import Verdict, verdicts_at
from binmap_geo.search.zones import read_zones
from binmap_geo.writers.geotiff import check_raster, write_raster


@dataclass(frozen=True)
class Explanation:
    rules: foreign.DataFrame
    zones: foreign.GeoDataFrame | None = None
    verdicts: Sequence[Verdict] = ()  # At a place.


@public(Explain)
def explain(
    mask: Mask,
    *,
    at: Sequence[float] | None = None,
    lonlat: Sequence[float] | None = None,
    map: PathLike | None = None,
    per_zone: LayerLike | None = None,
    output: PathLike | None = None,
    layer: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.DataFrame:
    """What each rule costs by itself, whatever their order; or every rule's verdict at a place.

    Returns
    -------
    DataFrame
        A row for each `rule`, with `alone_m2` and `only_m2`; or at a place, with `passes` and
        `value`. With `per_zone`, it is the zones, with `lost_1_m2`, `lost_2_m2` and so on.

    Examples
    --------
    >>> mask = read_mask([[1, 1, 0]], and_=([[1, 9, 9]], "<5"), cells=True)
    >>> explain(mask, at=(1.5, 0.5))[["passes", "value"]].values.tolist()
    [[True, 1.0], [False, 9.0]]
    """
    found = find_reasons(Explain(**locals())).value
    return found.rules if found.zones is None else found.zones


def _at_place(given: Explain, recipe: Explaining, origin: Origin) -> Answer[Explanation]:
    import pandas

    option, place = ("--lonlat", given.lonlat) if given.at is None else ("--at", given.at)
    others = {"map": given.map, "per_zone": given.per_zone, "scheduler": given.scheduler}
    refuse_with(option, "that is about one place", **others)
    refuse_with("--at", "each names the place", lonlat=given.at is not None and given.lonlat)
    try:
        x, y = (float(number) for number in np.ravel(np.asarray(place)))
    except (TypeError, ValueError):
        raise OptionError(f"{option} takes two numbers, not {place!r}.") from None
    try:
        located, verdicts = verdicts_at(recipe, x, y, in_degrees=given.at is None)
    finally:
        recipe.close()
    rules = pandas.DataFrame(
        [
            (rule, passes, seen.value, seen.name, holds, seen.would_pass)
            for rule, passes, seen, holds in verdicts
        ],
        columns=["rule", "passes", "value", "name", "holds", "only_cell_fails"],
    )
    rules["only_cell_fails"] &= ~rules["passes"]
    explanation = Explanation(rules.astype({"value": float}), verdicts=verdicts)
    outcomes = [
        (it.rule, verdict.outcome) for it, verdict in zip(recipe.reasons, verdicts, strict=True)
    ]
    details = Details(place=MarkedPlace((located.x, located.y), outcomes))
    ground = OnCells(recipe_of(given.mask), details=details)
    return Answer(explanation, origin, Report(recipe.name, []), ground)


def _rule_table(report: Report, recipe: Explaining, costs: Costs) -> foreign.DataFrame:
    """The rows of `mask`, in which ground without data counts with the rule that needs it."""
    rows = [row for row in report.rules if row.kind != "no data"]
    reasons, found = iter(recipe.reasons), []
    for k, row in enumerate(rows):
        if row.kind == "fill holes" or (k == 0 and recipe.study):
            found.append(Cost(0.0, 0.0))
        else:
            found.append(costs.of(WITHOUT_DATA if row.kind == "data" else next(reasons).flag))
    alone, only = np.transpose(found) * (1 if recipe.grid.ground else np.nan)
    left = {
        "cells": np.array([row.cells for row in rows]),
        "area_m2": np.array([row.area_m2 for row in rows], float),
    }
    table = fields.table(left | {"alone_m2": alone, "only_m2": only})
    table.insert(0, "rule", [row.label for row in rows])
    return table


def find_reasons(given: Explain) -> Answer[Explanation]:
    recipe, origin = Explaining.of(recipe_of(given.mask)), origin_of(given)
    if given.output is not None and given.per_zone is None:
        raise OptionError("--output writes the zones of --per-zone. For a raster, use --map.")
    if given.output is None:
        refuse_layer(given.layer)
    if given.at is not None or given.lonlat is not None:
        return _at_place(given, recipe, origin)
    zones = None if given.per_zone is None else read_zones(given.per_zone, recipe)
    path = None
    if given.output is not None:
        path = check_zones(given.output, given.layer, given.overwrite, origin.inputs)
    raster = None if given.map is None else check_raster(given.map, given.overwrite, origin.inputs)
    recipe = replace(recipe, window=recipe.extent) if raster else recipe
    edges = ZoneEdges(zones, recipe) if zones else None
    with running(recipe, given.threads, given.scheduler) as runner:
        costs = Costs(runner, recipe, edges)
        if raster:
            write_raster(costs.raster(), raster, origin, runner.threads)
        else:
            costs.count()
        report = summarise(runner)
    table = None
    if zones and edges:
        land, *lost = costs.by_zone
        named = {f"lost_{k}_m2": areas for k, areas in enumerate(lost, 1)}
        table = origin.record_in(shares_table(zones, edges, recipe, land, named))
        if path:
            save_zones(table, origin, path, given.layer, given.overwrite)
    explanation = Explanation(_rule_table(report, recipe, costs), table)
    ground = OnCells(
        recipe_of(given.mask), zones=(lambda: zones) if zones else None, details=Details(table)
    )
    return Answer(explanation, origin, report, ground)
