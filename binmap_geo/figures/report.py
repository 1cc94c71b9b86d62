"""What a report says of an answer. `writers.page` makes the file."""

from typing import TYPE_CHECKING

import numpy as np
import shapely

from binmap_geo import fields
from binmap_geo.answer import OnCells, OnPoints
from binmap_geo.errors import collected_warnings
from binmap_geo.figures import survey
from binmap_geo.figures.headline import headline, with_unit
from binmap_geo.figures.picture import area_outlines, in_order, zone_outlines
from binmap_geo.figures.record import record_of, without_folders
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.weighted import WeightedScores
from binmap_geo.mask.wording import capital, plain_name
from binmap_geo.results import Json, Origin, records
from binmap_geo.writers.page import Page, Table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries

# What a page holds at most, so that it stays small and quick.
_MOST_SITES, _MOST_CORNERS, _MOST_DOTS = 10_000, 100_000, 20_000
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


def _site_table(sites: "GeoDataFrame", origin: Origin, scores: Scores | None) -> Table:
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


def _that_fit(shapes: "np.ndarray") -> int:
    return int(
        np.searchsorted(shapely.get_num_coordinates(shapes).cumsum(), _MOST_CORNERS, "right")
    )


def _on_cells(ground: OnCells, sites: "GeoDataFrame", origin: Origin, page: Page) -> Page:
    recipe, scores, found = (
        ground.recipe,
        ground.scores,
        survey.of_mask(ground.recipe, ground.scores),
    )
    terrain, zones = found.terrain, np.array(zone_outlines(ground), object)
    said = headline(sites, origin, recipe.name, found.land, scores.units if scores else None)
    if ground.levels:
        terrain = survey.of_levels(ground.levels(), recipe.window)
        said = f"How deeply patches nest in {plain_name(recipe.name)}"
    left_out = [] if _that_fit(zones) == len(zones) else ["The zones are too many to draw."]
    area = "study area" if recipe.study else "area searched"
    return page._replace(
        headline=f"{said}. The suitable land is {found.land}, or {found.share:.1%} of the {area}.",
        title=said,
        terrain=terrain,
        score_name=scores.title if scores else "",
        outlines=[] if left_out else list(zones),
        rules=Table(["Rule", "In words", "Costs alone", "Dropping it gives back"], found.rules),
        left_out=[*page.left_out, *left_out],
    )


def _on_points(ground: OnPoints, sites: "GeoDataFrame", origin: Origin, page: Page) -> Page:
    xy, step = ground.points.xy, -(-len(ground.points.xy) // _MOST_DOTS) or 1
    said = headline(sites, origin, ground.points.name, "", None)
    said = said if origin.command else f"The points of {plain_name(ground.points.name)}"
    left_out = [f"The map shows one in {step:,} of the {len(xy):,} points."] * (step > 1)
    outlines = area_outlines(ground)
    return page._replace(
        headline=f"{said}.",
        title=said,
        dots=xy[::step],
        outlines=outlines[: _that_fit(np.array(outlines, object))],
        left_out=[*page.left_out, *left_out],
    )


def page_of(
    ground: OnCells | OnPoints,
    sites: "GeoDataFrame | GeoSeries | None",
    origin: Origin,
    title: str | None,
) -> Page:
    crs = ground.recipe.grid.crs if isinstance(ground, OnCells) else ground.points.crs
    scores, frame = (
        ground.scores if isinstance(ground, OnCells) else None,
        in_order(sites, origin, crs),
    )
    shapes = np.asarray(frame.geometry.array[:_MOST_SITES])
    table = _site_table(frame[: _that_fit(shapes)], origin, scores)
    count, record = len(table.rows), Table([], record_of(origin, scores))
    left_out = [f"Only the first {count:,} of the {len(frame):,} sites are shown."]
    page = Page(
        crs, shapes[:count], table, record, left_out * (count < len(frame)), origin.is_ranked
    )
    with collected_warnings():  # The search has given them.
        if isinstance(ground, OnCells):
            page = _on_cells(ground, frame, origin, page)
        else:
            page = _on_points(ground, frame, origin, page)
    return page if title is None else page._replace(title=title)
