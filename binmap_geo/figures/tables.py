"""The tables of a report."""

from typing import TYPE_CHECKING

import numpy as np

from binmap_geo import fields
from binmap_geo.figures.headline import with_unit
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.weighted import WeightedScores
from binmap_geo.mask.wording import capital, plain_name
from binmap_geo.results import Json, Origin, records
from binmap_geo.writers.folders import without_folders
from binmap_geo.writers.page import Table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

# What a table holds at most, so that the page stays small and quick.
_MOST_ATTRIBUTES, _LONGEST_TEXT, _MOST_TEXT = 12, 120, 2_500_000
_ON_THE_GRID = ("row", "col", "rows", "cols")  # These mean nothing to a reader.


def _headings(sites: "GeoDataFrame", origin: Origin, scores: Scores | None) -> dict[str, str]:
    """By field: ours, and then the first attributes of any zones."""
    titles = [str(title) for title in sites.columns if title != sites.geometry.name]
    ours = titles[: titles.index("zone") + 1] if "zone" in titles else titles
    headings = {
        name: field.heading
        for name, field in fields.printed_among(ours).items()
        if name not in _ON_THE_GRID and sites[name].notna().any()
    }
    if isinstance(scores, WeightedScores):
        for k, (term, weight) in enumerate(zip(scores.terms, scores.weights, strict=True), 1):
            if f"score_{k}" in headings:
                name = plain_name(str(without_folders(term.name)))
                headings[f"score_{k}"] = f"{name} ({weight / sum(scores.weights):.0%})"
    if "bound" in headings:
        headings["bound"] = "best possible"
    if "rank" in headings and not origin.is_ranked:
        headings["rank"] = "number"
    others = [it for it in titles if it not in ours or not fields.is_ours(it)]
    return {k: capital(v) for k, v in headings.items()} | {k: k for k in others[:_MOST_ATTRIBUTES]}


def site_table(sites: "GeoDataFrame", origin: Origin, scores: Scores | None) -> Table:
    headings = _headings(sites, origin, scores)

    def shown(name: str, value: Json) -> str:
        if isinstance(value, float) and name in ("score", "bound"):
            return with_unit(value, scores.units if scores else None)
        if isinstance(value, float) and fields.is_ours(name):
            return fields.field_named(name).show(value)
        return "" if value is None else str(value)[:_LONGEST_TEXT]

    values = records(sites.rename(columns=str)[list(headings)])
    rows = [[shown(name, value) for name, value in site.items()] for site in values]
    if not headings:
        return Table(["Site"], [[str(k)] for k in range(1, len(sites) + 1)])
    sizes = np.cumsum([sum(len(text.encode()) + 4 for text in row) for row in rows])
    return Table(list(headings.values()), rows[: np.searchsorted(sizes, _MOST_TEXT)])
