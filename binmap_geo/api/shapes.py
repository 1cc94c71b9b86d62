"""The largest squares, diamonds and rectangles."""

from __future__ import annotations

from functools import partial

from binmap_geo import foreign, units
from binmap_geo.api.common import Question, Sites, map_path, refuse_with
from binmap_geo.api.crop import cropping
from binmap_geo.api.public import public
from binmap_geo.core.shapes.patterns import DiamondPattern, Pattern, SquarePattern, check_pattern
from binmap_geo.mask.mask import Mask
from binmap_geo.options.commands import Circles, Diamonds, Rectangles, Squares
from binmap_geo.options.inputs import (
    LayerLike,
    PathLike,
    Quantity,
    Scheduler,
)
from binmap_geo.runners.cluster import running
from binmap_geo.runners.threads import Runner
from binmap_geo.search import maps
from binmap_geo.search.greedy import pick
from binmap_geo.search.rotation.direction import Direction
from binmap_geo.search.rotation.rectangles import pick_rotated
from binmap_geo.search.shapes.circle import Circle
from binmap_geo.search.shapes.diamond import Diamond
from binmap_geo.search.shapes.pattern import Patterns
from binmap_geo.search.shapes.rectangle import Rectangle
from binmap_geo.search.shapes.square import (
    Square,
    SquareOnGround,
    cells_are_square,
    warn_unless_square,
)
from binmap_geo.search.sites import Search
from binmap_geo.writers.geotiff import write_raster


def _of_pattern(question: Question, runner: Runner, shape: Square, pattern: Pattern) -> Sites:
    if pattern == "solid":
        return question.answer(runner, shape, Search(partial(pick, shape)))
    if question.split == "patches":
        refuse_with("a pattern", "patches have no unsuitable cells", per_patch=True)
    patterns = Patterns(shape, pattern, runner)
    return question.answer(runner, shape, Search(patterns.pick, is_portable=False), patterns.usable)


@public(Squares)
def largest_squares(
    mask: Mask,
    *,
    top: int | None = None,
    spacing: Quantity | None = None,
    min_side: Quantity | None = None,
    min_area: Quantity | None = None,
    per_zone: LayerLike | None = None,
    per_patch: bool = False,
    crop: PathLike | None = None,
    pattern: str | SquarePattern = "solid",
    all: bool = False,
    map: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.GeoDataFrame:
    """The largest square, the `top` few that do not overlap, or `all` the maximal ones.

    Returns
    -------
    GeoDataFrame
        A row for each site, best first. `write_sites` saves it, and `plot` draws it.

    Examples
    --------
    >>> mask = read_mask([[1, 1, 0], [1, 1, 1]], cells=True)
    >>> largest_squares(mask, top=2).side_cells.tolist()
    [2, 1]
    """
    return find_squares(Squares(**locals())).value


def find_squares(given: Squares) -> Sites:
    question, solid = Question.of(given), given.pattern == "solid"
    recipe, selection = question.recipe, question.selection
    check_pattern(given.pattern)
    if given.all:
        why = "it lists every maximal solid square"
        refuse_with("--all", why, top=given.top, spacing=selection.spacing, pattern=not solid)
    path = map_path(given)
    if given.all or path or not solid:
        warn_unless_square(recipe, "With --pattern, --all or --map, squares are")
    square, cropped = Square(recipe, selection), cropping(given, question)
    in_cells = cells_are_square(recipe) or not solid
    with running(recipe, given.threads, given.scheduler) as runner:
        if given.all:
            sites = question.answer(runner, square, Search(square.all_maximal))
        else:
            shape = square if in_cells else SquareOnGround(recipe, selection)
            sites = _of_pattern(question, runner, shape, given.pattern)
        if path:
            raster = maps.square_map(runner.for_rasters(), given.pattern)
            write_raster(raster, path, sites.origin, runner.threads)
    return cropped(sites)


@public(Diamonds)
def largest_diamonds(
    mask: Mask,
    *,
    top: int | None = None,
    spacing: Quantity | None = None,
    min_side: Quantity | None = None,
    min_area: Quantity | None = None,
    per_zone: LayerLike | None = None,
    per_patch: bool = False,
    pattern: str | DiamondPattern = "solid",
    map: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.GeoDataFrame:
    """The largest diamond, or the `top` few. Its outline follows the cells.

    Returns
    -------
    GeoDataFrame
        As from `largest_squares`.

    Examples
    --------
    >>> mask = read_mask([[0, 1, 0], [1, 1, 1], [0, 1, 0]], cells=True)
    >>> largest_diamonds(mask).side_cells.tolist()
    [2]
    """
    return find_diamonds(Diamonds(**locals())).value


def find_diamonds(given: Diamonds) -> Sites:
    question = Question.of(given)
    check_pattern(given.pattern, diamond=True)
    if given.pattern != "solid":
        refuse_with("a pattern", "it shows solid diamonds", map=given.map)
    path = map_path(given)
    warn_unless_square(question.recipe, "Diamonds are")
    shape = Diamond(question.recipe, question.selection)
    with running(question.recipe, given.threads, given.scheduler) as runner:
        sites = _of_pattern(question, runner, shape, given.pattern)
        if path:
            write_raster(maps.diamond_map(runner.for_rasters()), path, sites.origin, runner.threads)
    return sites


@public(Rectangles)
def largest_rectangles(
    mask: Mask,
    *,
    top: int | None = None,
    spacing: Quantity | None = None,
    min_side: Quantity | None = None,
    min_area: Quantity | None = None,
    per_zone: LayerLike | None = None,
    per_patch: bool = False,
    crop: PathLike | None = None,
    aspect: Quantity | tuple[float, float] | None = None,
    angle: Quantity | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.GeoDataFrame:
    """The rectangle of largest area, or the `top` few: along the grid, or at an `angle`.

    Returns
    -------
    GeoDataFrame
        As from `largest_squares`. `fit_footprints` places rectangles of a given size.

    Examples
    --------
    >>> mask = read_mask([[1, 1, 1, 1], [1, 1, 0, 0]], cells=True)
    >>> largest_rectangles(mask, aspect="2..5")[["rows", "cols"]].values.tolist()
    [[1, 4]]
    """
    return find_rectangles(Rectangles(**locals())).value


def find_rectangles(given: Rectangles) -> Sites:
    question = Question.of(given)
    recipe = question.recipe
    direction = Direction.of(units.angle(given.angle), recipe)
    shape = Rectangle(recipe, question.selection, units.aspect(given.aspect), direction)
    cropped = cropping(given, question, turned=direction.rotates)
    with running(recipe, given.threads, given.scheduler) as runner:
        if not direction.rotates:
            in_each = shape.largest_in_each if question.selection.top == 1 else None
            search = Search(partial(pick, shape), pick_in_each=in_each)
            return cropped(question.answer(runner, shape, search))
        bare, threads = recipe.without_inputs(), runner.threads
        rotated = partial(pick_rotated, shape, bare, direction=direction, threads=threads)
        return question.answer(runner, shape, Search(rotated))


@public(Circles)
def largest_circles(
    mask: Mask,
    *,
    top: int | None = None,
    spacing: Quantity | None = None,
    min_side: Quantity | None = None,
    min_area: Quantity | None = None,
    per_zone: LayerLike | None = None,
    per_patch: bool = False,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.GeoDataFrame:
    """The largest circle, or the `top` few. Its radius is within a twentieth of a cell of the best.

    `min_side` limits its diameter.

    Returns
    -------
    GeoDataFrame
        A row for each circle, with its centre `x` and `y`, `radius_m` and `area_m2`.

    Examples
    --------
    >>> largest_circles(read_mask([[0, 1, 0], [1, 1, 1], [0, 1, 0]], cells=True)).x.tolist()
    [1.5]
    """
    return find_circles(Circles(**locals())).value


def find_circles(given: Circles) -> Sites:
    question = Question.of(given)
    shape = Circle(question.recipe, question.selection)
    with running(question.recipe, given.threads, given.scheduler) as runner:
        return question.answer(runner, shape, Search(shape.pick))
