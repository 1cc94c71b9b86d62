"""The tables of a report."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import shapely

from binmap_geo import fields
from binmap_geo.answer import MarkedPlace, OnCells
from binmap_geo.errors import DataError
from binmap_geo.figures.headline import with_unit
from binmap_geo.geo.layer import centres_in_degrees
from binmap_geo.mask.reasons import Explaining
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.weighted import WeightedScores
from binmap_geo.mask.wording import capital, plain_name
from binmap_geo.results import Json, Origin, Spread, records
from binmap_geo.writers.folders import without_folders
from binmap_geo.writers.page import LISTED_ROWS, Table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

# What a table holds at most, so that the page stays small and quick.
_MOST_ATTRIBUTES, _LONGEST_TEXT, _MOST_TEXT = 12, 120, 2_500_000
_ON_THE_GRID = ("row", "col", "x", "y")  # These mean nothing to a reader.
_IN_CELLS = ("rows", "cols")  # Nor do these, where there is a size on the ground.


def _term_names(scores: Scores | None) -> list[str]:
    """As their author wrote them, or else their files' names in words."""
    if not isinstance(scores, WeightedScores):
        return []
    return [
        given.name or capital(plain_name(str(without_folders(term.name))))
        for given, term in zip(scores.given, scores.terms, strict=True)
    ]


def _headings(sites: "GeoDataFrame", origin: Origin, scores: Scores | None) -> dict[str, str]:
    """By field: ours, and then the first attributes of any zones."""
    titles = [str(title) for title in sites.columns if title != sites.geometry.name]
    ours = titles[: titles.index("zone") + 1] if "zone" in titles else titles
    filled = [name for name in fields.printed_among(ours) if sites[name].notna().any()]
    hidden = (*_ON_THE_GRID, *(_IN_CELLS if "area_m2" in filled else ()))
    headings = {
        name: capital(field.heading)
        for name, field in fields.printed_among(filled).items()
        if name not in hidden
    }
    weights = scores.weights if isinstance(scores, WeightedScores) else []
    for k, (name, weight) in enumerate(zip(_term_names(scores), weights, strict=True), 1):
        if f"score_{k}" in headings:
            headings[f"score_{k}"] = f"{name} ({weight / sum(weights):.0%})"
    if "bound" in headings:
        headings["bound"] = "Best possible"
    if "rank" in headings and not origin.is_ranked:
        headings["rank"] = "Number"
    others = [it for it in titles if it not in ours or not fields.is_ours(it)]
    return headings | {title: title for title in others[:_MOST_ATTRIBUTES]}


def _rows(frame: "GeoDataFrame", headings: Mapping[str, str], unit: str | None) -> list[list[str]]:
    def shown(name: str, value: Json) -> str:
        if isinstance(value, float) and name in ("score", "bound"):
            return with_unit(value, unit)
        if isinstance(value, float) and fields.is_ours(name):
            return fields.field_named(name).show(value)
        return "" if value is None else str(value)[:_LONGEST_TEXT]

    values = records(frame.rename(columns=str)[list(headings)]) if headings else [{}] * len(frame)
    return [[shown(name, value) for name, value in row.items()] for row in values]


def _places(sites: "GeoDataFrame") -> tuple[list[str], list[list[str]]]:
    """Headings and rows that say where each site is: its centre, or without a CRS its box."""
    shapes = np.asarray(sites.geometry.array)
    with suppress(DataError):  # It is not on the Earth.
        if np.isfinite(degrees := centres_in_degrees(shapes, sites.crs)).all():
            return ["Longitude", "Latitude"], [[f"{it:.5f}°" for it in row] for row in degrees.T]
    boxes = shapely.bounds(shapes)
    return ["Bounds"], [[" ".join(f"{edge:.10g}" for edge in box)] for box in boxes]


def site_table(sites: "GeoDataFrame", origin: Origin, scores: Scores | None) -> Table:
    headings, (place_headings, places) = _headings(sites, origin, scores), _places(sites)
    measures = _rows(sites, headings, scores.units if scores else None)
    rows = [[*row, *place] for row, place in zip(measures, places, strict=True)]
    sizes = np.cumsum([sum(len(text.encode()) + 4 for text in row) for row in rows])
    kept = rows[: np.searchsorted(sizes, _MOST_TEXT)]
    return Table("sites", "The sites", [*headings.values(), *place_headings], kept)


def _zone_table(zones: "GeoDataFrame", ground: OnCells) -> Table:
    titles = [str(title) for title in zones.columns]
    attributes = titles[1 : titles.index("suitable_m2")][:_MOST_ATTRIBUTES]
    headings = {"zone": "Zone", **{title: title for title in attributes}}
    headings |= {"suitable_m2": "Suitable land", "share": "Share"}
    for k, (rule, _) in enumerate(Explaining.of(ground.recipe).reasons, 1):
        if f"lost_{k}_m2" in titles:
            headings[f"lost_{k}_m2"] = rule.in_words.lost
    count = len(zones)
    note = f"These are the first {LISTED_ROWS} of {count:,} zones." * (count > LISTED_ROWS)
    rows = _rows(zones[:LISTED_ROWS], headings, None)
    return Table("zones", "The zones", list(headings.values()), rows, note)


def _term_table(spreads: Sequence[Spread], scores: Scores | None) -> Table:
    names, rows = [*_term_names(scores), scores.title if scores else ""], []
    for name, spread in zip(names, spreads, strict=True):
        share = spread["weight"] / spreads[-1]["weight"]
        values = spread["min"], spread["max"], spread["mean"]
        shown = ["" if value is None else with_unit(value, None) for value in values]
        rows.append([name, f"{share:.0%}", *shown])
    headings = ["Term", "Weight", "Least", "Most", "Mean"]
    return Table("terms", "The score, on the suitable land", headings, rows)


def _depth_table(counts: Sequence[int]) -> Table:
    rows = [[str(depth), f"{count:,}"] for depth, count in enumerate(counts[:LISTED_ROWS], 1)]
    note = f"The greatest depth is {len(counts):,}."
    return Table("depths", "How they nest", ["Depth", "Patches and holes"], rows, note)


def _place_table(place: MarkedPlace) -> Table:
    rows = [
        [rule.name or "", rule.in_words.kept, capital(said.lower())]
        for rule, said in place.verdicts
    ]
    return Table("place", "At the marked point", ["Rule", "In words", "Verdict"], rows)


def detail_tables(ground: OnCells) -> list[Table]:
    zones, spreads, by_depth, place = ground.details
    return [
        *([] if zones is None else [_zone_table(zones, ground)]),
        *([_term_table(spreads, ground.scores)] if spreads else []),
        *([_depth_table(by_depth)] if by_depth else []),
        *([_place_table(place)] if place else []),
    ]
