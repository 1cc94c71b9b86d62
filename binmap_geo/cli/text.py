"""Results as lines for stdout."""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from binmap_geo.api.depth import Depth
from binmap_geo.results import Answer, Json, PointsReport, Report
from binmap_geo.units import show_area, show_length

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_SHOWN = 10  # Sites in the table. The output file and --json have them all.


def table(rows: Sequence[Sequence[str]], left: int = -1) -> list[str]:
    """Columns are right-aligned, except the one numbered `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if k == left else text.rjust(width)
            for k, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def json_lines(value: object) -> list[str]:
    return [json.dumps(value, default=str, allow_nan=False)]


def records(sites: "GeoDataFrame") -> list[dict[str, Any]]:
    fields = sites.drop(columns="geometry").replace([float("inf"), float("-inf")], None)
    return list(fields.astype(object).where(fields.notna(), None).to_dict("records"))


def _land(cells: int, area: float | None) -> list[str]:
    noun = "cell " if cells == 1 else "cells"
    return [f"{cells:,} {noun}", "" if area is None else show_area(area)]


def summary(report: Report | PointsReport) -> list[str]:
    """How much land each rule removed."""
    if isinstance(report, PointsReport):
        crs = report.crs or "their own units"
        return [f"{report.source}: {report.points:,} points, measured in {crs}"]
    first, last = report.rules[0], report.rules[-1]
    rows = [[first.label, "", *_land(first.cells, first.area_m2)]]
    for before, after in pairwise(report.rules):
        change = None if after.area_m2 is None else abs(after.area_m2 - (before.area_m2 or 0))
        verb = "adds" if after.kind == "fill holes" else "removes"
        rows.append([after.label, verb, *_land(abs(after.cells - before.cells), change)])
    share = (last.area_m2 or last.cells) / (first.area_m2 or first.cells or 1)
    rows.append(["suitable", f"{share:.1%}", *_land(last.cells, last.area_m2)])
    return [report.source, *(f"  {line}" for line in table(rows, left=0))]


def _counted(report: Report | PointsReport) -> dict[str, object]:
    if isinstance(report, PointsReport):
        return {"suitable_cells": None, "points": report.points, "crs": report.crs}
    return {"suitable_cells": report.suitable_cells}


def mask_answer(answer: Answer[dict[str, Json]], as_json: bool) -> list[str]:
    return json_lines(_counted(answer.report) | {"sites": []}) if as_json else []


def depth_answer(answer: Answer[Depth], as_json: bool) -> list[str]:
    counts = answer.value.components_by_depth
    if as_json:
        return json_lines({"components_by_depth": counts})
    rows = [[str(level), f"{count:,}"] for level, count in enumerate(counts[:20], 1)]
    deeper = [f"… down to depth {len(counts):,}."] if len(counts) > len(rows) else []
    return ["", *table([["depth", "components"], *rows]), *deeper]


_COLUMNS: dict[str, tuple[str, Any]] = {
    "zone": ("zone", str),
    "rank": ("rank", str),
    "row": ("row", str),
    "col": ("col", str),
    "rows": ("rows", str),
    "cols": ("cols", str),
    "width_m": ("width", show_length),
    "height_m": ("height", show_length),
    "area_m2": ("area", show_area),
    "angle_deg": ("angle", "{:.4g}°".format),
    "colour": ("colour", str),
    "score": ("score", "{:,.10g}".format),
}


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
    own = list(found.columns[: found.columns.get_loc("zone") + 1] if split else found.columns)
    shown = records(found.head(_SHOWN))
    names = [n for n in _COLUMNS if n in own and any(site[n] is not None for site in shown)]
    rows = [[_COLUMNS[name][0] for name in names]]
    rows += [["" if s[n] is None else _COLUMNS[n][1](s[n]) for n in names] for s in shown]
    if not any(site["area_m2"] is not None or site["row"] is not None for site in shown):
        boxes = (" ".join(f"{edge:.10g}" for edge in s.bounds) for s in found.geometry[:_SHOWN])
        rows = [[*row, box] for row, box in zip(rows, ["bounds", *boxes], strict=True)]
    more = [f"… {len(found):,} sites in all."] if len(found) > _SHOWN else []
    return [*lines, *table(rows), *more]


def raster_report(info: dict[str, Any]) -> list[str]:
    cell = "unknown"
    if info["cell_width_m"] is not None:
        cell = f"{info['cell_width_m']:.6g} m wide, {info['cell_height_m']:.6g} m tall"
    scaled = (info["scale"], info["offset"]) != (1, 0)
    scaling = f", scale {info['scale']:g}, offset {info['offset']:g}"
    facts = {
        "Grid": f"{info['rows']:,} rows × {info['cols']:,} columns, {info['bands']} band(s)",
        "Type": info["dtype"] + (scaling if scaled else ""),
        "Units": info["units"] or "not stated",
        "CRS": info["crs"] or "none",
        "Bounds": " ".join(f"{edge:.10g}" for edge in info["bounds"]),
        "Cell": cell,
        "Nodata": ", ".join(v if isinstance(v, str) else f"{v:.10g}" for v in info["nodata"])
        or "none",
        "With data": f"{info['cells_with_data']:,} cells",
    }
    lines = [info["name"], *(f"  {name:10} {value}" for name, value in facts.items()), ""]
    if "percentiles" in info:
        rows = [[f"{share}%", f"{value:.7g}"] for share, value in info["percentiles"].items()]
        return lines + table([["percentile", "value"], *rows])
    rows = [
        [
            str(entry["value"]),
            *_land(entry["cells"], entry["area_m2"]),
            f"{entry['cells'] / info['cells_with_data']:.1%}",
            entry["name"] or "",
        ]
        for entry in info["classes"]
    ]
    return lines + table([["value", "cells", "area", "share", "name"], *rows], left=4)
