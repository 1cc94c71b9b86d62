"""A report as one web page, which needs no server and no network.

Users' text is escaped into the markup, or goes into the data, which the script only ever shows as
text. The page's policy lets no other script run.
"""

import base64
import hashlib
import html
import json
import re
import zlib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from string import Template
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.geo.grid import Bounds, Grid, metres_per_unit, transformer
from binmap_geo.results import Json
from binmap_geo.writers.files import publish, staging
from binmap_geo.writers.styles import SCORES, SITE

_WEB = Path(__file__).with_name("web")
_TILES = (
    "https://tile.opentopomap.org"  # Unlike most, it serves pages that were opened from a file.
)
_KNOTS = 65  # Each way. Between them, the page takes longitude and latitude to run straight.
_MOST_GROUND = 9_000_000  # Bytes. With the other limits, a page stays under 20 MB.
_MOST_KINDS, _MOST_OUTLINE, LISTED_ROWS = 20_000, 60_000, 200
_SHADES = 254  # Of the scores.


class Kind(NamedTuple):
    """Of ground."""

    layer: str  # That shows it, if any.
    colour: str
    label: str  # In the legend.
    said: list[str]  # At a click.


class Terrain(NamedTuple):
    grid: Grid
    step: int  # Working cells along a side of one of these.
    codes: Array  # Each cell's place in `kinds`.
    kinds: list[Kind]
    scores: Array | None = None
    outline: Array | None = None  # Of the study area: (n, 4) segments on the map.

    def halved(self) -> "Terrain":
        codes, scores = self.codes[::2, ::2], None if self.scores is None else self.scores[::2, ::2]
        grid = Grid(
            self.grid.transform @ Affine.scale(2), len(codes), codes.shape[1], self.grid.crs
        )
        return self._replace(grid=grid, step=2 * self.step, codes=codes, scores=scores)


class Table(NamedTuple):
    name: str  # Its id in the page.
    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""  # Under it.


class Page(NamedTuple):
    crs: CRS | None
    shapes: Array  # Of the sites, each with a row in `sites`.
    sites: Table
    record: Table
    left_out: list[str]
    is_ranked: bool
    title: str = ""
    headline: str = ""
    terrain: Terrain | None = None
    score_name: str = ""
    tables: Sequence[Table] = ()  # They come before the sites.
    outlines: Sequence[shapely.Geometry] = ()  # Of zones, or of an area among points.
    dots: Array | None = None


def _packed(values: Array) -> str:
    return base64.b64encode(zlib.compress(values.tobytes(), 3)).decode()


def _ground(terrain: Terrain) -> dict[str, Json]:
    used = np.flatnonzero(np.bincount(terrain.codes.ravel()))
    numbers = np.zeros(used[-1] + 1, "<u2" if len(used) > 256 else "u1")
    numbers[used] = np.arange(len(used))
    kinds, texts = [terrain.kinds[k] for k in used], dict[str, int]()
    ground: dict[str, Json] = {
        "kinds": [
            [
                kind.layer,
                kind.colour,
                *(texts.setdefault(it, len(texts)) for it in (kind.label, *kind.said)),
            ]
            for kind in kinds
        ],
        "texts": list(texts),
        "codes": _packed(numbers[terrain.codes]),
        "rows": terrain.grid.rows,
        "cols": terrain.grid.cols,
        "transform": list(terrain.grid.transform)[:6],
    }
    if terrain.scores is not None and (known := np.isfinite(terrain.scores)).any():
        values = terrain.scores[known]
        low, high = np.percentile(values[:: len(values) // 100_000 + 1], [0.5, 99.5]).tolist()
        shades = np.zeros(known.shape, np.uint8)
        shades[known] = 1.5 + ((values - low) / (high - low or 1)).clip(0, 1) * _SHADES
        ground |= {"scores": _packed(shades), "range": [low, high], "ramp": list(SCORES)}
    return ground


def _within_limits(terrain: Terrain) -> tuple[dict[str, Json], int]:
    """The ground's data, and its step."""
    while True:
        if np.count_nonzero(np.bincount(terrain.codes.ravel())) <= _MOST_KINDS:
            ground = _ground(terrain)
            if len(json.dumps(ground)) <= _MOST_GROUND:
                return ground, terrain.step
        terrain = terrain.halved()


def _box(page: Page) -> Bounds:
    points = [shapely.get_coordinates(page.shapes), shapely.get_coordinates(list(page.outlines))]
    if terrain := page.terrain:
        has_outline = terrain.outline is not None and len(terrain.outline)
        points[1] = np.reshape(terrain.outline if has_outline else terrain.grid.bounds(), (-1, 2))  # type: ignore[arg-type]
    xy = np.concatenate([*points, np.empty((0, 2)) if page.dots is None else page.dots])
    (west, south), (east, north) = (xy.min(axis=0), xy.max(axis=0)) if len(xy) else ((0, 0), (1, 1))
    margin = max(east - west, north - south) / 50 or 1
    return west - margin, south - margin, east + margin, north + margin


def _degrees(crs: CRS | None, box: Bounds) -> Json:
    """Longitudes and latitudes in WGS 84, on a lattice over a box. Off the Earth they are null."""
    if crs is None or crs.is_engineering:
        return None
    x, y = np.meshgrid(np.linspace(*box[::2], _KNOTS), np.linspace(*box[1::2], _KNOTS))
    try:
        knots = np.dstack(transformer(crs, CRS(4326)).transform(x, y)).round(7)
    except DataError:  # It is not on the Earth.
        return None
    return list(np.where(np.isfinite(knots), knots, None).tolist())  # type: ignore[call-overload]


def _paths(shapes: Sequence[shapely.Geometry] | Array, digits: int) -> list[Json]:
    """For each shape, its dimension and then the x and y of each of its rings, lines or points."""
    parts, owners = shapely.get_parts(np.asarray(shapes, object), return_index=True)
    is_area = shapely.get_dimensions(parts) == 2
    rings, of_rings = shapely.get_rings(parts[is_area], return_index=True)
    found: list[list[Json]] = [[it] for it in shapely.get_dimensions(list(shapes)).tolist()]
    for paths, numbers in ((rings, owners[is_area][of_rings]), (parts[~is_area], owners[~is_area])):
        xy, ends = shapely.get_coordinates(paths), shapely.get_num_coordinates(paths).cumsum()
        for k, path in zip(numbers, np.split(xy.round(digits), ends[:-1]), strict=False):
            found[k].append(path.ravel().tolist())
    return list(found)


def _data(page: Page) -> tuple[dict[str, Json], list[str]]:
    """What the script needs, and what had to be left out."""
    box, left_out = _box(page), list(page.left_out)
    digits = 7 if page.crs and page.crs.is_geographic else 2 if page.crs else 4
    scale = list(metres_per_unit(page.crs, box)) if page.crs else [1.0, 1.0]
    data: dict[str, Json] = {
        "box": [float(edge) for edge in box],
        "scale": list(scale),
        "degrees": _degrees(page.crs, box),
        "tiles": _TILES + "/{z}/{x}/{y}.png",
        "colour": SITE,
        "sites": _paths(page.shapes, digits),
        "headings": list(page.sites.headings),
        "rows": [list(row) for row in page.sites.rows],
        "isRanked": page.is_ranked,
        "scoreName": page.score_name,
        "outlines": _paths(page.outlines, digits),
        "dots": None if page.dots is None else page.dots.round(digits).tolist(),
    }
    if terrain := page.terrain:
        data["ground"], step = _within_limits(terrain)
        if not page.crs and terrain.grid.transform.e > 0:  # A plain array's first row is on top.
            data["scale"] = [1.0, -1.0]
        if step > 1:
            left_out.append(
                f"The map is coarser than the study: each of its cells shows one of {step} × "
                f"{step}. "
                "The figures below are of all cells."
            )
        if terrain.outline is not None and len(terrain.outline) > _MOST_OUTLINE:
            left_out.append("The study area's outline is too long to draw.")
        elif terrain.outline is not None:
            data["study"] = terrain.outline.round(digits).tolist()
    if len(page.sites.rows) > LISTED_ROWS:
        left_out.append(f"The table lists the first {LISTED_ROWS} sites. The map has the others.")
    return data, left_out


def _section(table: Table) -> str:
    if not table.rows:
        return ""

    def row(tag: str, texts: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(text)}</{tag}>' for text in texts)}</tr>\n"

    head, body = row("th", table.headings), "".join(row("td", texts) for texts in table.rows)
    return (
        f'<h2>{table.title}</h2>\n<div class="wide"><table id="{table.name}"><thead>{head}</thead>'
        f'<tbody>{body}</tbody></table></div>\n<p class="note">{html.escape(table.note)}</p>\n'
    )


def _hint(page: Page) -> str:
    place = "which rules fail there" if page.terrain else "where it is"
    return (
        f"Click a place to see {place}{', or a site to see its measures' * bool(len(page.shapes))}."
    )


def _leaflet(name: str) -> str:
    text = (resources.files("xstatic.pkg.leaflet") / "data" / name).read_text("utf-8")
    return re.sub(r"//# sourceMappingURL=.*", "", text)


def write_page(page: Page, path: Path) -> None:
    data, left_out = _data(page)
    script = f"{_leaflet('leaflet.js')};\n{(_WEB / 'report.js').read_text('utf-8')}"
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    listed = page.sites._replace(rows=page.sites.rows[:LISTED_ROWS])
    text = Template((_WEB / "report.html").read_text("utf-8")).substitute(
        title=html.escape(page.title),
        headline=html.escape(page.headline),
        hint=_hint(page),
        digest=digest,
        tiles=_TILES,
        style=_leaflet("leaflet.css") + (_WEB / "report.css").read_text("utf-8"),
        left_out="".join(f"<li>{html.escape(note)}</li>" for note in left_out),
        tables="".join(map(_section, [*page.tables, listed, page.record])),
        data=json.dumps(data, separators=(",", ":"), ensure_ascii=False).replace("<", r"\u003c"),
        script=script,
    )
    with staging(path) as folder:
        (made := folder / "made.html").write_bytes(text.encode(errors="replace"))
        publish(made, path)
