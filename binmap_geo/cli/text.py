"""Results as lines for stdout."""

import json
from collections.abc import Sequence
from typing import Any

from binmap_geo.units import show_area, show_length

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


def as_json(value: Any) -> list[str]:
    return [json.dumps(value, default=str, allow_nan=False)]


def records(sites: Any) -> list[dict[str, Any]]:
    fields = sites.drop(columns="geometry").replace([float("inf"), float("-inf")], None)
    return list(fields.astype(object).where(fields.notna(), None).to_dict("records"))


def _land(cells: int, area: float | None) -> list[str]:
    noun = "cell " if cells == 1 else "cells"
    return [f"{cells:,} {noun}", "" if area is None else show_area(area)]


def summary(about: dict[str, Any]) -> list[str]:
    """How much land each rule removed."""
    if "points" in about:
        crs = about["crs"] or "their own units"
        return [f"{about['source']}: {about['points']:,} points, measured in {crs}"]
    first, *rules = about["rules"]
    rows, before = [[first["rule"], "", *_land(first["cells"], first["area_m2"])]], first
    for rule in rules:
        area = rule["area_m2"]
        change = None if area is None else abs(area - before["area_m2"])
        verb = "adds" if rule["rule"].startswith("--fill-holes") else "removes"
        rows.append([rule["rule"], verb, *_land(abs(rule["cells"] - before["cells"]), change)])
        before = rule
    unit = "cells" if before["area_m2"] is None else "area_m2"
    share = before[unit] / first[unit] if first[unit] else 0
    rows.append(["suitable", f"{share:.1%}", *_land(before["cells"], before["area_m2"])])
    return [about["source"], *(f"  {line}" for line in table(rows, left=0))]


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


def site_table(sites: Any, about: dict[str, Any]) -> list[str]:
    found, lines = sites[sites.geometry.notna()], [""]
    if split := about.get("split"):
        lines.append(
            f"Sites fit in {split['with_sites']:,} of {split['all']:,} {split['into']}; "
            f"nothing fits in {split['all'] - split['with_sites']:,}."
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
    facts = {
        "Grid": f"{info['rows']:,} rows × {info['cols']:,} columns, {info['bands']} band(s)",
        "Type": info["dtype"] + (f", scale {info['scale']:g}, offset {info['offset']:g}" * scaled),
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
