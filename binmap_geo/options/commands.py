"""Each command, with the options of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, replace
from typing import TYPE_CHECKING

from binmap_geo import foreign
from binmap_geo.options import shared
from binmap_geo.options.criteria import BIDX, NODATA, RASTER, SRC_CRS, TRANSFORM, Criteria
from binmap_geo.options.declare import Command, Option, Options
from binmap_geo.options.inputs import (
    Box,
    CrsLike,
    LayerLike,
    PathLike,
    Quantity,
    RasterLike,
    ScoreLike,
    ValueRule,
)
from binmap_geo.options.shared import (
    Cropped,
    Distributed,
    OnMask,
    Scored,
    Several,
    SiteFiles,
    Sized,
    Zoned,
    output,
)

if TYPE_CHECKING:
    from binmap_geo.core import DiamondPattern, SquarePattern


@dataclass(frozen=True)
class Info(Options):
    command = Command(
        "info",
        "info.describe_raster",
        "",
        "Show what a raster or a vector file holds, to help choose a rule.",
    )
    source: RasterLike = replace(RASTER, help="The raster or layer.", metavar="FILE").field(
        MISSING, positional=True
    )
    bidx: int | None = BIDX.field()
    nodata: float | None = NODATA.field()
    src_crs: CrsLike | None = SRC_CRS.field()
    transform: foreign.Affine | None = TRANSFORM.field()


@dataclass(frozen=True)
class WriteMask(Distributed):
    command = Command(
        "mask",
        "mask.count_land",
        "Suitability mask",
        "Count the suitable land, and write it as a raster, as polygons or by zone.",
        "suitable",
    )
    path: PathLike | None = output(
        "raster_out",
        "Mask",
        "Write a GeoTIFF of 1, 0 and nodata 255, or polygons in a vector format. With zones, a "
        "vector format or .csv takes their shares.",
        "FILE",
        short="-o",
        name="output",
        dialog_help="A raster of 1 on suitable land, 0 elsewhere, and nodata.",
    ).field(positional=True)
    per_zone: LayerLike | None = replace(
        shared.PER_ZONE, help="Find how much of each of these polygons is suitable."
    ).field()
    layer: str | None = shared.LAYER.field()
    overwrite: bool = shared.OVERWRITE.field()


@dataclass(frozen=True)
class ZoneShares(Distributed):
    command = WriteMask.command
    per_zone: LayerLike = replace(shared.PER_ZONE, help="The zones.").field(MISSING, True)


@dataclass(frozen=True)
class Squares(Cropped, Zoned, Sized, Several, Distributed):
    command = Command(
        "square", "shapes.find_squares", "Largest square", "Find the largest square.", "squares"
    )
    pattern: str | SquarePattern = Option(
        "choice",
        "Pattern",
        "What the square holds. Default: solid.",
        advanced=True,
        choices=("solid", "uniform", "chessboard", "identity"),
    ).field("solid")
    all: bool = Option(
        "flag",
        "List every maximal square",
        "List every solid square that lies inside no larger one.",
        advanced=True,
    ).field()
    map: PathLike | None = shared.map_of("the side at each upper-left cell").field()


@dataclass(frozen=True)
class Diamonds(Zoned, Sized, Several, Distributed):
    command = Command(
        "diamond",
        "shapes.find_diamonds",
        "Largest diamond",
        "Find the largest diamond.",
        "diamonds",
    )
    pattern: str | DiamondPattern = Option("python", "", "What the diamond holds.").field("solid")
    map: PathLike | None = shared.map_of("the side at each centre").field()
    overwrite: bool = shared.OVERWRITE.field()


@dataclass(frozen=True)
class Rectangles(Cropped, Zoned, Sized, Several, Distributed):
    command = Command(
        "rectangle",
        "shapes.find_rectangles",
        "Largest rectangle",
        "Find the rectangle of largest area.",
        "rectangles",
    )
    aspect: Quantity | tuple[float, float] | None = shared.ASPECT.field()
    angle: Quantity | None = shared.ANGLE.field()


@dataclass(frozen=True)
class Fit(Zoned, Scored, Several, Distributed):
    command = Command(
        "fit",
        "fit.find_placements",
        "Fit a footprint",
        "Place a footprint as many times as it fits, or where a score is best.",
        "placements",
    )
    size: str | Sequence[Quantity] = Option(
        "text",
        "Footprint, such as 200x100m",
        "The footprint, such as 200x100m. Along the grid, it rounds up to whole cells.",
        "WxH",
    ).field(MISSING)
    angle: Quantity | None = shared.ANGLE.field()
    map: PathLike | None = shared.map_of("all the ground that the footprint could cover").field()
    overwrite: bool = shared.OVERWRITE.field()


_OWN_SCORE = replace(
    shared.SCORE,
    label="Score",
    help="A raster on any grid, or a criteria file with [[score]] terms. Default: the terms of the "
    "mask's own criteria file.",
    dialog_help="A raster on any grid. Leave it empty to use the criteria file's score terms.",
)


@dataclass(frozen=True)
class WriteScore(Distributed):
    command = Command(
        "score",
        "score.find_score",
        "Suitability score",
        "Map the score of suitable land, and show the range and mean of each of its terms.",
    )
    path: PathLike | None = output(
        "raster_out",
        "Scores",
        "Write the scores as a GeoTIFF, with nodata on other land.",
        "FILE.tif",
        short="-o",
        name="output",
    ).field(positional=True)
    score: ScoreLike | None = _OWN_SCORE.field()
    overwrite: bool = shared.OVERWRITE.field()


@dataclass(frozen=True)
class BestRegions(Zoned, Scored, Several, Distributed):
    command = Command(
        "region",
        "region.find_regions",
        "Best region of an area",
        "Find the best-scoring piece of land of a given area, in any shape.",
        "regions",
    )
    score: ScoreLike | None = _OWN_SCORE.field()
    area: Quantity = Option(
        "text", "Area, such as 25ha", "The area of each region, such as 25ha.", "AREA"
    ).field(MISSING)
    min_side: Quantity | None = Option(
        "distance",
        "Least width",
        "A region is nowhere narrower. Default: a quarter of the side of a square of its area.",
        "DIST",
    ).field()
    max_side: Quantity | None = Option(
        "distance",
        "Greatest length",
        "The longest side of the window round a region. Default: twice that of such a square.",
        "DIST",
    ).field()


@dataclass(frozen=True)
class Circles(Zoned, Sized, Several, Distributed):
    command = Command(
        "circle", "shapes.find_circles", "Largest circle", "Find the largest circle.", "circles"
    )


@dataclass(frozen=True)
class PlacePoints(Zoned, Scored, Distributed):
    command = Command(
        "points",
        "points.find_points",
        "Points at a spacing",
        "Place as many points as fit at a spacing, such as wind turbines.",
        "points",
        "Point",
    )
    spacing: Quantity | Sequence[Quantity] = Option(
        "text",
        "Spacing, such as 1000m or 1000x300m",
        "The least distance between points, or the two of an ellipse: 1000x300m.",
        "DIST",
    ).field(MISSING)
    angle: Quantity | None = Option(
        "text",
        "Direction of the first distance, in degrees",
        "The direction of the ellipse's first distance: degrees anticlockwise from east, or a "
        "compass point such as SW. Default: 0.",
        "DEG",
    ).field()
    top: int | None = Option("count", "Number of points", "Up to this many points.", "N").field()


@dataclass(frozen=True)
class Empty(Sized, Several):
    command = Command(
        "empty",
        "empty.find_gaps",
        "Largest gap among points",
        "Find the largest rectangle with no point in it.",
        "empty_rectangles",
    )
    points: LayerLike = Option(
        "points", "Points", "A layer, or a table with coordinate columns.", "POINTS"
    ).field(MISSING, positional=True)
    bounds: Box | None = Option(
        "extent",
        "Extent to search",
        "Search here, in the result's CRS. Default: the points' extent.",
        "W S E N",
    ).field()
    within: LayerLike | None = Option(
        "polygons",
        "Stay within",
        "Stay inside polygons, the points' convex hull, or a concave one that follows their bays. "
        "The answer is then exact to the cell size.",
        "FILE|hull|concave",
        choices=("hull", "concave"),
    ).field()
    aspect: Quantity | tuple[float, float] | None = shared.ASPECT.field()
    res: Quantity | None = Option(
        "distance",
        "Cell size for staying within",
        "The cell size for staying within. Default: about 1/4000 of the area's length.",
        "DIST",
        "Grid",
    ).field()
    crs: CrsLike | None = Option(
        "crs",
        "Working CRS",
        "Work in this CRS. Default for degrees: a local one.",
        "CRS",
        "Grid",
        advanced=True,
    ).field()
    src_crs: CrsLike | None = SRC_CRS.field()
    x: str | None = Option(
        "field", "X column", "A table's x or longitude column.", "COLUMN", "Grid", advanced=True
    ).field()
    y: str | None = Option(
        "field", "Y column", "A table's y or latitude column.", "COLUMN", "Grid", advanced=True
    ).field()


@dataclass(frozen=True)
class Perimeter(OnMask):
    command = Command(
        "perimeter",
        "perimeter.find_perimeter",
        "Best perimeter",
        "Find the rectangle whose ring of cells has the greatest sum.",
        "perimeters",
    )
    baseline: float | None = Option(
        "number", "Baseline", "Score each cell as its value less this.", "V"
    ).field()
    weights: str | Mapping[ValueRule, float] | None = Option(
        "text",
        "Or scores by class, such as 12..22=1; 1..11=-5",
        'Score by class: "12..22=1; 1..11=-5". Other values score 0.',
        "RULES",
    ).field()
    minimize: bool = Option("flag", "Find the least sum", "Find the least sum.").field()
    min_side: Quantity | None = shared.MIN_SIDE.field()
    max_side: Quantity | None = Option(
        "distance", "Longest side", "The longest side allowed. It speeds the search too.", "DIST"
    ).field()


@dataclass(frozen=True)
class Nesting(Distributed):
    command = Command(
        "depth",
        "depth.find_depth",
        "Nesting depth",
        "Find how deeply patches nest: islands in lakes on islands.",
        "components",
        "MultiPolygon",
    )
    connectivity: int = Option(
        "choice",
        "Neighbours that join suitable cells",
        "Neighbours that join suitable cells: 8 joins corners too. Default: 4.",
        choices=(4, 8),
    ).field(4)
    output: PathLike | None = shared.output(
        "raster_out", "Levels", "Write each cell's level as a GeoTIFF.", "FILE", short="-o"
    ).field()
    components: PathLike | bool = shared.output(
        "vector_out", "Components", "Also write each patch as a polygon.", "FILE"
    ).field(False)
    min_area: Quantity | None = shared.MIN_AREA.field()
    layer: str | None = shared.LAYER.field()
    overwrite: bool = shared.OVERWRITE.field()


@dataclass(frozen=True)
class Explain(Distributed):
    command = Command(
        "explain",
        "explain.find_reasons",
        "Explain a study",
        "Show what each rule costs, or why one place passes or fails.",
        "zones",
    )
    at: Sequence[float] | None = Option(
        "place",
        "Only this place",
        "Explain this place, in the working CRS.",
        "X Y",
        dialog_help="Give each rule's verdict at a place that you pick.",
    ).field()
    lonlat: Sequence[float] | None = Option(
        "place",
        "Place in degrees",
        "Explain this place, in degrees of WGS 84.",
        "LON LAT",
        advanced=True,
    ).field()
    map: PathLike | None = shared.map_of("the rules that fail in each cell").field()
    per_zone: LayerLike | None = replace(
        shared.PER_ZONE, help="Find what each rule costs in each of these polygons."
    ).field()
    output: PathLike | None = shared.output(
        "vector_out", "Zones", "Write the zones, in a vector format or as .csv.", "FILE", short="-o"
    ).field()
    layer: str | None = shared.LAYER.field()
    overwrite: bool = shared.OVERWRITE.field()


COMMANDS = (
    Info,
    WriteMask,
    Explain,
    WriteScore,
    Squares,
    Diamonds,
    Rectangles,
    Circles,
    Fit,
    BestRegions,
    PlacePoints,
    Empty,
    Perimeter,
    Nesting,
)


def on_the_command_line(options: type[Options]) -> list[Option]:
    """A command's argument, then the options of its mask, its own, and those of its files."""
    listed = [*(Criteria.declared() if issubclass(options, OnMask) else ()), *options.declared()]
    if options is not Info:
        names = {option.name for option in listed}
        files = [it for it in SiteFiles.declared() if it.name != "layer" or options.command.layer]
        listed += [option for option in files if option.name not in names]
    listed.sort(key=lambda option: not option.is_argument)
    return [option for option in listed if option.kind != "python"]
