"""The options that several commands take."""

from __future__ import annotations

from dataclasses import MISSING, dataclass
from functools import partial
from typing import TYPE_CHECKING

from binmap_geo.options.declare import Option, Options
from binmap_geo.options.inputs import LayerLike, PathLike, Quantity, Scheduler, ScoreLike

if TYPE_CHECKING:
    from binmap_geo.mask.mask import Mask

output = partial(Option, group="Output")
_running = partial(Option, group="Running", advanced=True)

MIN_SIDE = Option("distance", "Shortest side", "The shortest side allowed, such as 50m.", "DIST")
MIN_AREA = Option(
    "text", "Least area, such as 2ha", "The least area allowed, such as 2ha.", "AREA", advanced=True
)
ASPECT = Option(
    "text",
    "Long side over short side, such as 1..3",
    "Long side over short side, such as 2 or 1..3.",
    "A[..B]",
)
ANGLE = Option(
    "text",
    "Angle in degrees, or any",
    "Degrees anticlockwise from east, a compass point such as SW, or any. Default: along the grid.",
    "DEG|any",
)
PER_ZONE = Option(
    "polygons",
    "An answer for each of these zones",
    "An answer for each of these polygons, with its attributes.",
    "FILE",
)
SCORE = Option(
    "score",
    "Score to rank by",
    "Take the sites with the greatest mean of this first: a raster on any grid, or the [[score]] "
    "terms of a criteria file.",
    "RASTER|FILE.toml",
    dialog_help="Sites with the greatest mean of this raster come first. It may be on any grid.",
)
SITES = output(
    "vector_out",
    "Sites",
    "Write the sites: .gpkg, .geojson, .shp, .fgb, .kml or .csv.",
    "FILE",
    short="-o",
)
LAYER = output(
    "text",
    "Layer name in the GeoPackage",
    "The layer to write in a GeoPackage. Others are kept.",
    "NAME",
    advanced=True,
)
OVERWRITE = output(
    "flag",
    "Replace an output of the same name",
    "Replace an existing layer or file of that name.",
    advanced=True,
)
PREVIEW = output(
    "picture",
    "Report or picture",
    "Also write a report to click around in, as .html, or a picture: .png, .pdf or .svg.",
    "FILE",
)
TITLE = output("text", "Its title", "The title of the report or picture.", "TEXT", advanced=True)


def map_of(what: str) -> Option:
    return output("raster_out", f"Map of {what}", f"Also write a GeoTIFF of {what}.", "FILE.tif")


@dataclass(frozen=True)
class OnMask(Options):
    mask: Mask = Option("python", "", "The suitable cells, from read_mask.").field(MISSING, True)
    threads: int | None = _running(
        "count", "Threads", "Default: one a core, and at most 4.", "N"
    ).field()


@dataclass(frozen=True)
class Distributed(OnMask):
    scheduler: Scheduler | None = _running(
        "text", "Dask scheduler", "Run on a Dask cluster: its address, or local.", "ADDRESS|local"
    ).field()


@dataclass(frozen=True)
class Several(Options):
    top: int | None = Option(
        "count", "Number of sites", "Up to this many sites, which do not overlap.", "N"
    ).field()
    spacing: Quantity | None = Option(
        "distance",
        "Distance between sites",
        "The least distance between sites, within each zone or patch.",
        "DIST",
    ).field()


@dataclass(frozen=True)
class Sized(Options):
    min_side: Quantity | None = MIN_SIDE.field()
    min_area: Quantity | None = MIN_AREA.field()


@dataclass(frozen=True)
class Zoned(Options):
    per_zone: LayerLike | None = PER_ZONE.field()
    per_patch: bool = Option(
        "flag",
        "An answer for each connected patch",
        "An answer for each patch of cells that share edges.",
        advanced=True,
    ).field()


@dataclass(frozen=True)
class Scored(Options):
    score: ScoreLike | None = SCORE.field()
    minimize: bool = Option(
        "flag", "A lower score is better", "Take the least score first."
    ).field()


@dataclass(frozen=True)
class Cropped(Options):
    crop: PathLike | None = output(
        "raster_out",
        "The raster, cropped to the first site",
        "Also write all bands of the raster under the first site, unchanged.",
        "FILE.tif",
    ).field()
    overwrite: bool = OVERWRITE.field()


@dataclass(frozen=True)
class SiteFiles(Options):
    """What the command writes. Python has `write_sites` and `plot` for that."""

    output: str | None = SITES.field()
    layer: str | None = LAYER.field()
    overwrite: bool = OVERWRITE.field()
    preview: str | None = PREVIEW.field()
    title: str | None = TITLE.field()
