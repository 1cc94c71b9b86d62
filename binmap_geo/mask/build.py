"""`read_mask`: from the mask options to a Mask."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from binmap_geo import units
from binmap_geo.core.cells import Window
from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.geo.crs import Fallback, check_both_or_neither, parse_crs
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.layer import Layer, polygons_only, repaired
from binmap_geo.geo.working import working_grid
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.regrid import Regridded
from binmap_geo.mask.steps import And, Avoid, Source, Step, Within
from binmap_geo.mask.threshold import Threshold
from binmap_geo.readers.names import split_distance
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.sources import open_band
from binmap_geo.readers.vectors.layers import read_layer
from binmap_geo.results import plain_options

MAX_SETBACK_CELLS = 20_000
_MARGIN = 4 * MAX_SETBACK_CELLS  # Cells round a new grid that rules may look at. None is stored.


def _first_input(
    source: Any, fallback: Fallback, bidx: int | None, transform: Any, nodata: Any
) -> Field | Layer:
    if not hasattr(source, "geom_type"):
        try:
            return open_band(source, bidx, fallback, transform, nodata)
        except NotARaster as error:
            try:
                layer = read_layer(source, fallback)
            except (DataError, OptionError) as other:
                raise (other if "layername=" in str(other) else error) from None
    else:
        layer = read_layer(source, fallback)
    return polygons_only(layer, "A layer in place of a raster")


def _listed(given: Any) -> list[Any]:
    """One item or several. A tuple is one item, unless it holds only tuples."""
    if given is None:
        return []
    if isinstance(given, tuple) and all(isinstance(item, tuple) for item in given):
        return list(given)
    return given if isinstance(given, list) else [given]


class _Builder:
    """Turns each option into a step, and remembers what it opened."""

    def __init__(
        self, name: str, grid: Grid, window: Window, reach: Window, cells: bool, fallback: Fallback
    ) -> None:
        self.name, self.grid, self.window, self.reach = name, grid, window, reach
        self.cells, self.fallback = cells, fallback
        self.bands: list[Field] = []
        self.files: list[str] = []

    def threshold(self, band: Field, rule: Any) -> Source:
        self.bands.append(band)
        self.files += band.files
        own = Threshold(band, band.passing(rule))
        if band.grid is self.grid:
            return own
        check_both_or_neither(band.name, band.grid.crs, self.grid.crs, self.name)
        regridded = Regridded(own, self.grid)
        if not regridded.overlaps(self.window):
            raise DataError(
                f"{band.name} does not overlap the area searched in {self.name}. Check --and and "
                "--bounds, and that each file has the right CRS (--src-crs if it has none)."
            )
        return regridded

    def layer(self, source: Any) -> Layer:
        layer = read_layer(source, self.fallback, bare_crs=self.grid.crs)
        check_both_or_neither(layer.name, layer.crs, self.grid.crs, self.name)
        self.files += layer.files
        return layer

    def also(self, pair: Any) -> Step:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise OptionError("and_ takes (raster, rule) pairs, such as [('no2.tif', '<20')].")
        try:
            band = open_band(pair[0], None, self.fallback)
        except NotARaster as error:
            raise DataError(f"{error} For a vector layer, use --within or --avoid.") from error
        return And(
            (f"no data in {band.name}", f"--and {band.name} {pair[1]}"),
            self.threshold(band, pair[1]),
        )

    def avoid(self, given: Any) -> Step:
        source, distance = split_distance(given)
        amount = units.length(distance, "The --avoid distance", self.cells, zero=True)
        layer = repaired(self.layer(source))
        label = f"--avoid {layer.name}" + (f"@{distance}" if amount.value else "")
        return Avoid(label, layer, amount._replace(said=label), self.grid, self.reach)

    def within(self, source: Any) -> Step:
        layer = polygons_only(self.layer(source), "--within")
        return Within(f"--within {layer.name}", layer, self.grid, self.reach)


def _checked_setback(given: Any, grid: Grid, cells: bool) -> tuple[units.Amount | None, int, int]:
    """The setback, and the rows and columns that it reaches."""
    amount = units.length(given or 0, "--setback", cells, zero=True)
    if not amount.value:
        return None, 0, 0
    rows, cols = grid.metric_for(amount).reach(amount.value)
    if rows > MAX_SETBACK_CELLS:
        raise DataError(
            f"{amount.said} is {rows:,} cells; the limit is {MAX_SETBACK_CELLS:,}. "
            "Check its unit, or use coarser cells with --res."
        )
    return amount, rows, cols


def read_mask(
    source: Any,
    *,
    where: Any = None,
    bidx: int | None = None,
    and_: Any = None,
    avoid: Any = None,
    within: Any = None,
    setback: units.Quantity | None = None,
    fill_holes: units.Quantity | None = None,
    bounds: Sequence[float] | None = None,
    nodata: float | None = None,
    src_crs: Any = None,
    crs: Any = None,
    res: units.Quantity | None = None,
    cells: bool = False,
    transform: Any = None,
) -> Mask:
    """Describe which cells are suitable. Options are checked now; cells are read by searches.

    `source` is a path, an open dataset, a DataArray, an array (with `transform` and `src_crs`),
    or polygons (with `res`). `and_` is a list of (raster, rule), and `avoid` a list of
    "FILE@DIST" or (layer, distance). The other options are those of the command.

    >>> read_mask([[60, 255, 10]], where=">=50", nodata=255, cells=True).to_array()
    array([[ True, False, False]])
    """
    options = {name: value for name, value in locals().items() if name != "transform"}
    fallback = Fallback(parse_crs(src_crs, "--src-crs"))
    first = _first_input(source, fallback, bidx, transform, nodata)
    if isinstance(first, Layer):
        if res is None:
            raise OptionError(f"{first.name} holds polygons. Give a cell size, such as --res 5m.")
        if any(option is not None for option in (where, bidx, nodata)):
            raise OptionError(
                f"{first.name} holds polygons: --where, -b and --nodata do not apply."
            )
    margin = _MARGIN if setback or fill_holes else 0
    shape = first if isinstance(first, Layer) else first.grid
    grid, window, corner, fence = working_grid(
        first.name, shape, parse_crs(crs, "--crs"), res, bounds, margin
    )
    if grid.crs is None and not cells:
        warn(
            f"{first.name} has no CRS, so everything is measured in cells. --src-crs gives it one."
        )
    elif grid.ground is None and not cells:
        raise DataError(
            f"{first.name} is a rotated grid whose cell size changes with latitude. "
            "Reproject it with --crs, or measure in cells with --cells."
        )
    cells = cells or grid.crs is None
    distance, rows, cols = _checked_setback(setback, grid, cells)
    holes = None if fill_holes is None else units.area(fill_holes, "--fill-holes", cells)
    if holes:
        grid.metric_for(holes)
    reach = window.grown(rows + 1, cols + 1).clipped(grid.whole)
    if grid.wraps and distance:
        reach = reach._replace(col=0, cols=grid.cols)
    build = _Builder(first.name, grid, window, reach, cells, fallback)
    base: Source
    if isinstance(first, Layer):
        label = "inside the polygons"
        base = Within(label, first, grid, grid.whole if holes else reach)
        build.files += first.files
    else:
        where = "not 0" if where is None else where
        label, base = f"--where {where}", build.threshold(first, where)
    steps = [
        *map(build.also, _listed(and_)),
        *map(build.avoid, _listed(avoid)),
        *([] if within is None else [build.within(within)]),
    ]
    recipe = Recipe(
        name=first.name,
        grid=grid,
        window=window,
        corner=corner,
        cells=cells,
        source=base,
        label=label,
        fill_holes=holes,
        steps=tuple(steps),
        setback=distance,
        fence=fence and Within(fence.name, fence, grid, window),
        fallback=fallback,
        bands=tuple(build.bands),
        files=tuple(build.files),
        options=plain_options(options),
    )
    return Mask(recipe)


def with_default_rule(recipe: Recipe, rule: str) -> Recipe:
    """The same recipe, with another rule in place of `not 0` if none was given."""
    if "where" in recipe.options:
        return recipe
    band = recipe.bands[0]
    own = Threshold(band, band.passing(rule))
    source = own if band.grid is recipe.grid else Regridded(own, recipe.grid)
    return replace(recipe, source=source, label=f"--where {rule}")
