"""The largest squares, diamonds and rectangles."""

from functools import partial
from typing import TYPE_CHECKING, Any

from binmap_geo import units
from binmap_geo.api.common import Quantity, Request, refuse_on_cluster, refuse_with
from binmap_geo.core.patterns import DiamondPattern, Pattern, SquarePattern, check_pattern
from binmap_geo.mask.mask import Mask
from binmap_geo.runners.cluster import running
from binmap_geo.runners.threads import Runner
from binmap_geo.search import goals, patterned
from binmap_geo.search.goals import Goal
from binmap_geo.search.plane import quarter_turns
from binmap_geo.search.regions import Region
from binmap_geo.search.rotated import pick_rotated
from binmap_geo.search.sites import Site
from binmap_geo.search.solid import pick_on_cluster, pick_solid
from binmap_geo.writers.geotiff import check_raster, write_raster

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def _check_cluster(request: Request, **others: Any) -> None:
    refuse_on_cluster(
        request.options["scheduler"],
        top=request.selection.top > 1,
        per_zone=request.zones,
        per_patch=request.options["per_patch"],
        **others,
    )


def _solid(request: Request, runner: Runner, goal: Goal) -> list[list[Site]]:
    if runner.remote:
        return [pick_on_cluster(runner, goal, request.selection)]
    pick = partial(pick_solid, goal=goal, selection=request.selection, grid=request.recipe.grid)
    return request.each_region(runner, pick)


def _of_pattern(request: Request, runner: Runner, goal: Goal, pattern: Pattern) -> list[list[Site]]:
    selection = request.selection
    if pattern == "solid":
        return _solid(request, runner, goal)
    refuse_with("a pattern", "patches have no white cells", per_patch=request.options["per_patch"])
    if selection.top == 1 and not request.split:
        return [patterned.pick_pattern(runner, pattern, goal, selection)]
    usable, black = patterned.usable_ground(runner)

    def pick(region: Region) -> list[Site]:
        return patterned.pick_patterns(region, black, pattern, goal, selection, request.recipe.grid)

    return request.each_region(runner, pick, usable)


def largest_squares(
    mask: Mask,
    *,
    pattern: str | SquarePattern = "solid",
    all: bool = False,
    map: Any = None,
    top: int | None = None,
    spacing: Quantity = None,
    min_side: Quantity = None,
    min_area: Quantity = None,
    per_zone: Any = None,
    per_patch: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
) -> "GeoDataFrame":
    """The largest square, the `top` few that do not overlap, or `all` the maximal ones.

    `map` names a GeoTIFF for the side at each upper-left cell.
    """
    request = Request.of("square", "squares", locals())
    recipe, solid = request.recipe, pattern == "solid"
    check_pattern(pattern)
    _check_cluster(request, pattern=not solid, all=all, map=map)
    if all:
        why = "it lists every maximal solid square"
        refuse_with("--all", why, top=top, spacing=request.selection.spacing, pattern=not solid)
    path = None if map is None else check_raster(map, overwrite, request.inputs)
    if all or path or not solid:
        goals.warn_unless_square(recipe, "With --pattern, --all or --map, squares are")
    goal = goals.square_goal(recipe) if solid and not all else Goal(recipe.grid.rows)
    with running(recipe, threads, scheduler) as runner:
        if all:
            pick = partial(
                patterned.all_squares, goal=goal, selection=request.selection, grid=recipe.grid
            )
            groups = request.each_region(runner, pick)
        else:
            groups = _of_pattern(request, runner, goal, pattern)
        if path:
            write_raster(
                patterned.square_map(runner, pattern), path, request.origin, runner.threads
            )
        return request.answer(runner, groups)


def largest_diamonds(
    mask: Mask,
    *,
    pattern: str | DiamondPattern = "solid",
    map: Any = None,
    top: int | None = None,
    spacing: Quantity = None,
    min_side: Quantity = None,
    min_area: Quantity = None,
    per_zone: Any = None,
    per_patch: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
) -> "GeoDataFrame":
    """The largest diamond, or the `top` few. `map` names a GeoTIFF for the side at each centre."""
    request = Request.of("diamond", "diamonds", locals())
    check_pattern(pattern, diamond=True)
    _check_cluster(request, pattern=pattern != "solid", map=map)
    if pattern != "solid":
        refuse_with("a pattern", "it shows solid diamonds", map=map)
    path = None if map is None else check_raster(map, overwrite, request.inputs)
    goals.warn_unless_square(request.recipe, "Diamonds are")
    with running(request.recipe, threads, scheduler) as runner:
        groups = _of_pattern(request, runner, goals.Diamonds(request.recipe.grid.rows), pattern)
        if path:
            write_raster(patterned.diamond_map(runner), path, request.origin, runner.threads)
        return request.answer(runner, groups)


def largest_rectangles(
    mask: Mask,
    *,
    aspect: Quantity | tuple[float, float] = None,
    angle: Quantity = None,
    top: int | None = None,
    spacing: Quantity = None,
    min_side: Quantity = None,
    min_area: Quantity = None,
    per_zone: Any = None,
    per_patch: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
) -> "GeoDataFrame":
    """The rectangle of largest area, or the `top` few: along the grid, or at `angle` (or "any")."""
    request = Request.of("rectangle", "rectangles", locals())
    recipe, selection = request.recipe, request.selection
    ratios, direction = goals.reachable_aspect(units.aspect(aspect), recipe), units.angle(angle)
    turns = quarter_turns(direction, recipe)
    _check_cluster(request, angle=turns is None)
    goal = goals.rectangle_goal(recipe, selection, ratios)

    def pick_turned(region: Region) -> list[Site]:
        degrees = None if direction == "any" else float(direction or 0)
        return pick_rotated(region, recipe, goal, selection, degrees, runner.threads)

    with running(recipe, threads, scheduler) as runner:
        if turns is None:
            return request.answer(runner, request.each_region(runner, pick_turned))
        groups = _solid(request, runner, goal)
        return request.answer(runner, [[s._replace(turned=turns == 1) for s in g] for g in groups])
