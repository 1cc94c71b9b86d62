"""The algorithms and their parameters. A test holds this table against the command's options.

Saved models refer to these names, so none may be renamed or removed.
"""

from __future__ import annotations

from typing import NamedTuple


class Option(NamedTuple):
    name: str
    kind: str
    label: str
    help: str
    advanced: bool = False
    choices: tuple[str, ...] = ()
    required: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.lower().replace("_", "-")


class Algorithm(NamedTuple):
    name: str
    title: str
    help: str
    layer: str  # The layer that it writes in a GeoPackage.
    options: list[Option]


# `--and` and `--avoid` repeat. A dialog shows each as this many pairs of fields.
REPEATS = ("", "_2", "_3")


def _pairs(suffix: str) -> list[Option]:
    more, rare = suffix.replace("_", " #"), bool(suffix)
    return [
        Option(
            f"AND{suffix}",
            "and",
            f"Another raster that must pass{more}",
            "It may be on any grid and in any CRS.",
            rare,
        ),
        Option(
            f"AND{suffix}_WHERE",
            "partner_text",
            f"Suitable values of that raster{more}",
            "A rule, such as <20.",
            rare,
        ),
        Option(
            f"AVOID{suffix}", "avoid", f"Keep away from{more}", "Points, lines or polygons.", rare
        ),
        Option(
            f"AVOID{suffix}_DISTANCE",
            "partner_distance",
            f"Distance to keep from them{more}",
            "In a straight line, from any part of a cell.",
            rare,
        ),
    ]


SRC_CRS = Option(
    "SRC_CRS", "crs", "CRS of inputs that lack one", "Inputs with a CRS keep it.", True
)
MASK = [
    Option(
        "INPUT",
        "raster",
        "Raster",
        "Or polygons, whose inside is suitable; they need a cell size.",
        required=True,
    ),
    Option(
        "WHERE",
        "text",
        "Suitable values, such as 12..22, <20 or a class name",
        'Join several with commas, or start with "not" to exclude them. If empty, all but 0 are '
        "suitable (for a perimeter, 0 too).",
    ),
    *_pairs(REPEATS[0]),
    Option(
        "WITHIN", "polygons", "Stay within", "Only cells wholly inside these polygons are kept."
    ),
    Option(
        "SETBACK",
        "distance",
        "Setback from all unsuitable cells",
        "The raster's edge is no obstacle.",
    ),
    Option("BIDX", "band", "Band", "The first, if not set.", True),
    *(option for suffix in REPEATS[1:] for option in _pairs(suffix)),
    Option(
        "FILL_HOLES",
        "text",
        "Ignore specks smaller than, such as 500m2",
        "Only specks that the first rule rejects. Never nodata.",
        True,
    ),
    Option("BOUNDS", "extent", "Extent to search", "Rules still see what lies round it.", True),
    Option(
        "NODATA",
        "text",
        "Another value that means no data",
        "As stored, before any scale and offset.",
        True,
    ),
    SRC_CRS,
    Option("CRS", "crs", "Working CRS", "The raster's, if not set.", True),
    Option("RES", "distance", "Working cell size", "The raster's, if not set.", True),
    Option("CELLS", "flag", "Measure in cells", "Distances are then numbers of cells.", True),
]
SEVERAL = [
    Option(
        "TOP", "count", "Number of sites", "Each is the best on the land that earlier ones left."
    ),
    Option(
        "SPACING", "distance", "Distance between sites", "It applies within each zone or patch."
    ),
]
MIN_SIDE = Option("MIN_SIDE", "distance", "Shortest side", "Smaller sites are left out.")
MIN_AREA = Option("MIN_AREA", "text", "Least area, such as 2ha", "In m2, ha, km2, ac or px.", True)
ZONES = [
    Option(
        "PER_ZONE",
        "polygons",
        "An answer for each of these zones",
        "Their attributes are copied. A zone where nothing fits gets a row without geometry.",
    ),
    Option(
        "PER_PATCH",
        "flag",
        "An answer for each connected patch",
        "Cells that share an edge are one patch.",
        True,
    ),
]
SITES = [*SEVERAL, MIN_SIDE, MIN_AREA, *ZONES]
ASPECT = Option(
    "ASPECT", "text", "Long side over short side, such as 1..3", "One ratio, or a range."
)
ANGLE = Option(
    "ANGLE",
    "text",
    "Angle in degrees, or any",
    "Anticlockwise from east. Along the grid, if empty.",
)
THREADS = Option("THREADS", "count", "Threads", "One a core and at most 4, if not set.", True)
SCHEDULER = Option("SCHEDULER", "text", "Dask scheduler", "An address, or local.", True)
LAYER = Option("LAYER", "text", "Layer name in the GeoPackage", "Other layers are kept.", True)
FILES = [
    Option(
        "OVERWRITE",
        "overwrite",
        "Replace an output of the same name",
        "In a GeoPackage, only that layer is replaced.",
        True,
    ),
    Option("PREVIEW", "picture", "Preview picture", "It needs binmap-geo's plot extra.", True),
]


def _sites(label: str) -> list[Option]:
    return [
        LAYER,
        Option("OUTPUT", "vector_out", label, "Polygons with rank and size.", required=True),
        *FILES,
    ]


def _map(label: str) -> Option:
    return Option("MAP", "raster_out", label, "A GeoTIFF on the working grid.")


ALGORITHMS = [
    Algorithm(
        "mask",
        "Suitability mask",
        "Combines the rules into a raster of suitable (1) and unsuitable (0) cells. The log "
        "shows how much land each rule removed.",
        "",
        [
            *MASK,
            THREADS,
            Option("OUTPUT", "raster_out", "Mask", "1, 0 and nodata 255.", required=True),
            *FILES,
        ],
    ),
    Algorithm(
        "square",
        "Largest square",
        "Finds the largest square of suitable cells, exactly.",
        "squares",
        [
            *MASK,
            *SITES,
            Option(
                "PATTERN",
                "choice",
                "Pattern",
                "What the square holds.",
                True,
                ("solid", "uniform", "chessboard", "identity"),
            ),
            Option("ALL", "flag", "List every maximal square", "Those inside no larger one.", True),
            THREADS,
            SCHEDULER,
            *_sites("Squares"),
            _map("Side at each upper-left cell"),
        ],
    ),
    Algorithm(
        "diamond",
        "Largest diamond",
        "Finds the largest diamond of suitable cells, exactly. Its outline follows the cells.",
        "diamonds",
        [*MASK, *SITES, THREADS, SCHEDULER, *_sites("Diamonds"), _map("Side at each centre")],
    ),
    Algorithm(
        "rectangle",
        "Largest rectangle",
        "Finds the rectangle of largest area on suitable land. Along the grid it is exact; at an "
        "angle, each side is within about three cells of the best.",
        "rectangles",
        [*MASK, ASPECT, ANGLE, *SITES, THREADS, SCHEDULER, *_sites("Rectangles")],
    ),
    Algorithm(
        "fit",
        "Fit a footprint",
        "Places a footprint of a given size as many times as it fits, or as many as you ask for. "
        "It is not an optimal packing.",
        "placements",
        [
            *MASK,
            Option(
                "SIZE",
                "text",
                "Footprint, such as 200x100m",
                "Along the grid, it rounds up to whole cells.",
                required=True,
            ),
            ANGLE,
            *SEVERAL,
            *ZONES,
            THREADS,
            *_sites("Placements"),
            _map("Ground the footprint could cover"),
        ],
    ),
    Algorithm(
        "empty",
        "Largest gap among points",
        "Finds the largest axis-parallel rectangle with no point inside it.",
        "empty_rectangles",
        [
            Option(
                "INPUT", "points", "Points", "Or a table with coordinate columns.", required=True
            ),
            Option("BOUNDS", "extent", "Extent to search", "The points' extent, if not set."),
            Option(
                "WITHIN", "polygons", "Stay within", "The answer is then exact to the cell size."
            ),
            Option(
                "WITHIN_HULL",
                "hull",
                "Stay within the points' convex hull",
                "In place of polygons.",
            ),
            ASPECT,
            *SEVERAL,
            MIN_SIDE,
            MIN_AREA,
            Option(
                "RES",
                "distance",
                "Cell size for staying within",
                "About 1/4000 of the area's length, if not set.",
                True,
            ),
            Option(
                "CRS", "crs", "Working CRS", "For points in degrees, a local one if not set.", True
            ),
            SRC_CRS,
            Option("X", "field", "X or longitude column", "Only for a table.", True),
            Option("Y", "field", "Y or latitude column", "Only for a table.", True),
            *_sites("Empty rectangles"),
        ],
    ),
    Algorithm(
        "perimeter",
        "Best perimeter",
        "Finds the rectangle whose ring of cells has the greatest sum of scores. The rules say "
        "where the ring may run.",
        "perimeters",
        [
            *MASK,
            Option("BASELINE", "number", "Baseline", "A cell scores its value less this."),
            Option(
                "WEIGHTS",
                "text",
                "Or scores by class, such as 12..22=1; 1..11=-5",
                "Other values score 0.",
            ),
            Option("MINIMIZE", "flag", "Find the least sum", "In place of the greatest."),
            MIN_SIDE,
            Option("MAX_SIDE", "distance", "Longest side", "It also makes the search quicker."),
            THREADS,
            *_sites("Perimeter"),
        ],
    ),
    Algorithm(
        "depth",
        "Nesting depth",
        "Shows how patches nest: 1 is outside, 2 a patch, 3 a hole in it, 4 an island in that, "
        "and so on.",
        "components",
        [
            *MASK,
            Option(
                "CONNECTIVITY",
                "choice",
                "Neighbours that join suitable cells",
                "8 joins corners too.",
                choices=("4", "8"),
            ),
            MIN_AREA,
            THREADS,
            SCHEDULER,
            LAYER,
            Option("OUTPUT", "raster_out", "Levels", "0 where there is no data.", required=True),
            Option(
                "COMPONENTS",
                "vector_out",
                "Components",
                "Polygons with parent, depth, holes and area.",
            ),
            *FILES,
        ],
    ),
]
