"""What a report says of an answer. `writers.page` makes the file."""

from typing import TYPE_CHECKING

import numpy as np
import shapely

from binmap_geo.answer import OnCells, OnPoints
from binmap_geo.errors import collected_warnings
from binmap_geo.figures import survey
from binmap_geo.figures.headline import headline
from binmap_geo.figures.picture import area_outlines, in_order, zone_outlines
from binmap_geo.figures.record import record_of
from binmap_geo.figures.tables import detail_tables, site_table
from binmap_geo.mask.wording import plain_name
from binmap_geo.results import Origin
from binmap_geo.writers.page import Page, Table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries

# What a page holds at most, so that it stays small and quick.
_MOST_SITES, _MOST_CORNERS, _MOST_DOTS = 10_000, 100_000, 20_000


def _that_fit(shapes: "np.ndarray") -> int:
    return int(
        np.searchsorted(shapely.get_num_coordinates(shapes).cumsum(), _MOST_CORNERS, "right")
    )


def _caveats(
    given: "GeoDataFrame | GeoSeries | None", found: "GeoDataFrame", origin: Origin
) -> str:
    """Of a search in each zone or patch. A zone in which nothing fits has a row without a shape."""
    if given is None or "zone" not in found:
        return ""
    said = []
    if empty := len(given) - len(found):
        said.append(f"Nothing fits in {empty:,} of the {found['zone'].nunique() + empty:,} zones.")
    if "spacing" in origin.options:
        said.append(
            f"Each {origin.zone_noun} was searched by itself, so the spacing holds only within it. "
            "Sites of neighbours may stand closer, and their numbers cannot be added up."
        )
    return " ".join(said)


def _on_cells(ground: OnCells, sites: "GeoDataFrame", origin: Origin, page: Page) -> Page:
    recipe, scores = ground.recipe, ground.scores
    found = survey.of_mask(recipe, scores)
    terrain, zones = found.terrain, np.array(zone_outlines(ground), object)
    said = headline(sites, origin, recipe.name, found.land, scores.units if scores else None)
    if ground.levels:
        terrain = survey.of_levels(ground.levels(), recipe.window)
        said = f"How deeply patches nest in {plain_name(recipe.name)}"
    left_out = [] if _that_fit(zones) == len(zones) else ["The zones are too many to draw."]
    share = f"{found.share:.1%} of the {'study area' if recipe.study else 'ground that has data'}"
    has_said_land = origin.is_of_land and not ground.levels
    land = "That is" if has_said_land else f"The suitable land is {found.land}, or"
    place = ground.details.place
    return page._replace(
        headline=f"{said}. {land} {share}.",
        title=said,
        terrain=terrain,
        score_name=scores.title if scores else "",
        outlines=[] if left_out else list(zones),
        tables=[found.rules, *detail_tables(ground)],
        dots=np.array([place.xy]) if place else None,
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
    scores = ground.scores if isinstance(ground, OnCells) else None
    frame = in_order(sites, origin, crs)
    shapes = np.asarray(frame.geometry.array[:_MOST_SITES])
    table = site_table(frame[: _that_fit(shapes)], origin, scores)
    table = table._replace(note=_caveats(sites, frame, origin))
    count = len(table.rows)
    record = Table("record", "To run this study again", [], record_of(origin, scores))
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
