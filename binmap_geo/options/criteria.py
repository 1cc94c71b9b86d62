"""The options that say which cells are suitable. Rules apply in the order of their options."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass
from functools import partial

from binmap_geo import foreign
from binmap_geo.options.declare import Option, Options
from binmap_geo.options.inputs import (
    Box,
    CrsLike,
    LayerDistance,
    LayerLike,
    Quantity,
    RasterLike,
    RasterRule,
    Table,
    ValueRule,
)

_land = partial(Option, group="Suitable land")
_grid = partial(Option, group="Grid", advanced=True)

RASTER = Option(
    "raster",
    "Raster",
    "The first raster, whose grid is the working grid, or a criteria file.",
    "RASTER",
)
BIDX = _grid("band", "Band", "Band to read. Default: 1.", "N", short="-b")
NODATA = _grid(
    "text", "Another value that means no data", "Another stored value that means no data.", "V"
)
SRC_CRS = _grid("crs", "CRS of inputs that lack one", "The CRS of any input that lacks one.", "CRS")
TRANSFORM = Option("python", "", "Where the cells of a plain array lie. Name its CRS in src_crs.")


@dataclass(frozen=True)
class Criteria(Options):
    source: RasterLike | LayerLike | Table = RASTER.field(MISSING, positional=True)
    where: ValueRule | None = _land(
        "text",
        "Suitable values, such as 12..22, <20 or a class name",
        "Which values are suitable: 12, 12..22, <10, a class name or valid, joined by commas, "
        "perhaps after not. Default: not 0, and for a perimeter valid.",
        "RULE",
    ).field()
    fill_holes: Quantity | None = _land(
        "text",
        "Ignore specks smaller than, such as 500m2",
        "Ignore smaller specks that the first raster's rule rejects. Never nodata.",
        "AREA",
        advanced=True,
        rule="fill_holes",
    ).field()
    and_: RasterRule | Table | Sequence[RasterRule | Table] | None = _land(
        "raster_rule",
        "Another raster that must pass",
        "Another raster that must pass too, on any grid and in any CRS. Repeats.",
        "RASTER RULE",
        rule="also",
    ).field()
    avoid: LayerDistance | Table | Sequence[LayerDistance | Table] | None = _land(
        "layer_distance",
        "Keep away from",
        "Keep off these features, or a raster|where=RULE, or a distance from them. Repeats.",
        "FILE[@DIST]",
        rule="avoid",
        dialog_help="Keep off these features, or a distance from them.",
    ).field()
    near: LayerDistance | Table | Sequence[LayerDistance | Table] | None = _land(
        "layer_distance",
        "Stay near",
        "Keep only ground within a distance of these features. Repeats.",
        "FILE@DIST",
        advanced=True,
        rule="near",
    ).field()
    within: LayerLike | Table | None = _land(
        "polygons",
        "Stay within",
        "The study area: only cells wholly inside these polygons are searched and counted.",
        "FILE",
    ).field()
    setback: Quantity | None = _land(
        "distance",
        "Setback from all unsuitable cells",
        "Keep this far from every unsuitable cell. The raster's edge is no obstacle.",
        "DIST",
        rule="setback",
    ).field()
    bounds: Box | None = _grid(
        "extent",
        "Extent to search",
        "Search only here: in the working CRS if one is given, and else in the raster's. "
        "Rules still see what lies outside.",
        "W S E N",
        rule="bounds",
    ).field()
    min_patch: Quantity | None = _land(
        "text",
        "Drop patches smaller than, such as 5ha",
        "Drop smaller patches of what is left.",
        "AREA",
        advanced=True,
        rule="min_patch",
    ).field()
    variables: Mapping[str, str | float] | Sequence[str] | None = _land(
        "text",
        "Variables of the criteria file, such as town=800m; tip=200m",
        "Change a variable of the criteria file. Repeats.",
        "NAME=VALUE",
        advanced=True,
        adds_up=True,
        name="set",
    ).field()
    bidx: int | None = BIDX.field()
    nodata: float | None = NODATA.field()
    src_crs: CrsLike | None = SRC_CRS.field()
    crs: CrsLike | None = _grid(
        "crs", "Working CRS", "Work in this CRS, not the raster's.", "CRS"
    ).field()
    res: Quantity | None = _grid(
        "distance",
        "Working cell size",
        "Work on cells of this size. With it, polygons can stand in for the raster.",
        "DIST",
        advanced=False,
    ).field()
    cells: bool = _grid("flag", "Measure in cells", "Measure in cells, not on the ground.").field()
    transform: foreign.Affine | None = TRANSFORM.field()
