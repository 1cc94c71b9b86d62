"""What `explain` found, as lines for stdout."""

from typing import TYPE_CHECKING

from binmap_geo.answer import Answer
from binmap_geo.cli.text import json_lines, shown, table, zone_rows
from binmap_geo.fields import FIELDS
from binmap_geo.mask.probes import Seen
from binmap_geo.results import Report, records
from binmap_geo.units import show_length

if TYPE_CHECKING:
    from binmap_geo.api.explain import Explanation


def _seen(seen: Seen) -> str:
    if seen.value is None:
        return "none found nearby" if seen.is_distance else ""
    if seen.is_distance:
        return f"{show_length(seen.value)} away" if seen.value else "on it"
    return f"{seen.value:.6g}" + (f" ({seen.name})" if seen.name else "")


def _at_place(found: "Explanation", as_json: bool) -> list[str]:
    is_suitable = all(verdict.passes for verdict in found.verdicts)
    if as_json:
        return json_lines({"suitable": is_suitable, "rules": records(found.rules)})
    rows = [
        [
            it.outcome,
            it.rule,
            _seen(it.seen),
            "The place itself would pass, but not all of its cell."
            * (it.seen.would_pass > it.passes),
        ]
        for it in found.verdicts
    ]
    head = f"This place is {'suitable' if is_suitable else 'not suitable'}."
    return [head, *(f"  {line}" for line in table(rows, left=(0, 1, 2, 3)))]


def explain_answer(answer: "Answer[Explanation]", as_json: bool) -> list[str]:
    found, report = answer.value, answer.report
    if found.verdicts:
        return _at_place(found, as_json)
    assert isinstance(report, Report)
    rules, zones = records(found.rules), None if found.zones is None else records(found.zones)
    if as_json:
        counts = {"suitable_cells": report.suitable_cells, "rules": rules}
        return json_lines(counts | ({"zones": zones} if zones else {}))
    kinds = [row.kind for row in report.rules if row.kind != "no data"]
    start, rows = kinds.index("data"), [["", "rule", "costs alone", "dropping it gives back"]]
    for kind, rule in list(zip(kinds, rules, strict=True))[start + 1 :]:
        if kind != "fill holes":
            costs = (shown(rule[name], FIELDS[name]) for name in ("alone_m2", "only_m2"))
            rows.append([str(len(rows)), str(rule["rule"]), *costs])
    return ["", *table(rows, left=(1,)), *zone_rows(zones or [])]
