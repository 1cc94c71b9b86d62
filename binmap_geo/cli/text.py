"""Results as lines for stdout."""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from binmap_geo.answer import Answer, OnCells
from binmap_geo.api.depth import Depth
from binmap_geo.fields import OutputField, field_named, printed_among
from binmap_geo.results import Counts, Json, PointsReport, Report, ScoreCounts, records
from binmap_geo.units import show_area

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_SHOWN = 10  # Sites in the table. The output file and --json have them all.


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = ()) -> list[str]:
    """Columns are right-aligned, except those numbered in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if k in left else text.rjust(width)
            for k, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def json_lines(value: object) -> list[str]:
    return [json.dumps(value, default=str, allow_nan=False)]


def land_cells(cells: int, area: float | None) -> list[str]:
    noun = "cell " if cells == 1 else "cells"
    return [f"{cells:,} {noun}", "" if area is None else show_area(area)]


def summary(report: Report | PointsReport) -> list[str]:
    """How much land each rule removed."""
    if isinstance(report, PointsReport):
        crs = report.crs or "their own units"
        return [f"{report.source}: {report.points:,} points, measured in {crs}"]
    if not report.rules:  # Only one place was looked at.
        return []
    first, last = report.rules[0], report.rules[-1]
    rows = [[first.label, "", *land_cells(first.cells, first.area_m2)]]
    for before, after in pairwise(report.rules):
        change = None if after.area_m2 is None else abs(after.area_m2 - (before.area_m2 or 0))
        verb = "adds" if after.kind == "fill holes" else "removes"
        if after.kind != "data" or after.cells < before.cells:
            label = f"no data in {report.source}" if after.kind == "data" else after.label
            rows.append([label, verb, *land_cells(abs(after.cells - before.cells), change)])
    share = (last.area_m2 or last.cells) / (first.area_m2 or first.cells or 1)
    rows.append(["suitable", f"{share:.1%}", *land_cells(last.cells, last.area_m2)])
    return [report.source, *(f"  {line}" for line in table(rows, left=(0,)))]


def _counted(report: Report | PointsReport) -> dict[str, object]:
    if isinstance(report, PointsReport):
        return {"suitable_cells": None, "points": report.points, "crs": report.crs}
    return {"suitable_cells": report.suitable_cells, "rules": report.as_dict()["rules"]}


def mask_answer(answer: Answer[Counts], as_json: bool) -> list[str]:
    zones = answer.value.get("zones")
    if as_json:
        return json_lines(
            _counted(answer.report) | {"sites": []} | ({"zones": zones} if zones else {})
        )
    return zone_rows(zones or [])


def score_answer(answer: Answer[ScoreCounts], as_json: bool) -> list[str]:
    terms, score = answer.value["terms"], answer.value["score"]
    if as_json:
        return json_lines(_counted(answer.report) | {"terms": terms, "score": score})
    rows = [
        [
            it["name"],
            f"{it['weight'] / score['weight']:.0%}",
            *(
                "" if value is None else f"{value:.4g}"
                for value in (it["min"], it["max"], it["mean"])
            ),
        ]
        for it in (*terms, score)
    ]
    return ["", *table([["term", "weight", "least", "most", "mean"], *rows], left=(0,))]


def zone_rows(zones: list[dict[str, Json]]) -> list[str]:
    if not zones:
        return []
    names = list(zones[0])
    # The zone and an attribute to know it by, and then our measures.
    titles, measures = names[: names.index("suitable_m2")][:2], names[names.index("suitable_m2") :]
    rows = [
        [
            *("" if zone[title] is None else str(zone[title])[:40] for title in titles),
            *(shown(zone[name], field_named(name)) for name in measures),
        ]
        for zone in zones[:_SHOWN]
    ]
    headings = [name.removesuffix("_m2").replace("_", " ") for name in measures]
    more = [f"… {len(zones):,} zones in all."] if len(zones) > _SHOWN else []
    return ["", *table([[*titles, *headings], *rows]), *more]


def depth_answer(answer: Answer[Depth], as_json: bool) -> list[str]:
    counts = answer.value.components_by_depth
    if as_json:
        return json_lines(
            {"components_by_depth": counts, "rules": _counted(answer.report)["rules"]}
        )
    rows = [[str(level), f"{count:,}"] for level, count in enumerate(counts[:20], 1)]
    deeper = [f"… down to depth {len(counts):,}."] if len(counts) > len(rows) else []
    return ["", *table([["depth", "components"], *rows]), *deeper]


def shown(value: Json, field: OutputField) -> str:
    return "" if value is None else field.show(value) if isinstance(value, float) else str(value)


def sites_answer(answer: Answer["GeoDataFrame"], as_json: bool) -> list[str]:
    sites = answer.value
    if as_json:
        return json_lines(_counted(answer.report) | {"sites": records(sites)})
    found, lines = sites[sites.geometry.notna()], [""]
    if split := answer.split:
        lines.append(
            f"Sites fit in {split.with_sites:,} of {split.total:,} {split.into}; "
            f"nothing fits in {split.total - split.with_sites:,}."
        )
    if not len(found):
        return [*lines, "No site fits."]
    if not answer.origin.is_ranked:
        noun = "point" if answer.origin.command == "points" else "footprint"
        return [*lines, f"1 {noun} fits." if len(found) == 1 else f"{len(found):,} {noun}s fit."]
    # A zone's own attributes follow, and may have any names.
    titles = list(found.columns[: found.columns.get_loc("zone") + 1] if split else found.columns)
    first = records(found.head(_SHOWN))
    printed = {
        name: field
        for name, field in printed_among(titles).items()
        if any(site[name] is not None for site in first)
    }
    rows = [[field.heading for field in printed.values()]]
    rows += [[shown(site[name], field) for name, field in printed.items()] for site in first]
    if (
        not any(site.get(name) is not None for site in first for name in ("area_m2", "row"))
        and "score" not in titles
    ):
        boxes = (" ".join(f"{edge:.10g}" for edge in s.bounds) for s in found.geometry[:_SHOWN])
        rows = [[*row, box] for row, box in zip(rows, ["bounds", *boxes], strict=True)]
    more = [f"… {len(found):,} in all."] if len(found) > _SHOWN else []
    scores = answer.ground.scores if isinstance(answer.ground, OnCells) else None
    terms = [f"term {k}: {it.name}" for k, it in enumerate(scores.terms if scores else (), 1)]
    return [*lines, *table(rows), *more, *[""] * bool(terms), *terms]
