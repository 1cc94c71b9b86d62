"""The public functions on whole arrays. Each checks its input and feeds it to a scan."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from binmap_geo.core.grid.cells import (
    Found,
    Window,
    as_cells,
    as_grid,
    best_of,
    counter_type,
    strips_of,
)
from binmap_geo.core.grid.gauge import Gauge
from binmap_geo.core.grid.metric import Metric, exact_sums
from binmap_geo.core.patches.nesting import Nesting, Pieces, joins_by_eight, level_type
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import in_order, thread_count
from binmap_geo.core.shapes.diamond import scan_diamonds
from binmap_geo.core.shapes.empty import Box, empty_rectangles
from binmap_geo.core.shapes.patterns import (
    DiamondPattern,
    Pattern,
    SquarePattern,
    Table,
    best_in_table,
    check_pattern,
    side_tables,
)
from binmap_geo.core.shapes.perimeter import Ring, RingSizes, best_ring
from binmap_geo.core.shapes.rectangle import scan_rectangles
from binmap_geo.core.shapes.square import scan_squares
from binmap_geo.errors import OptionError


def _window(found: Found | None) -> Window | None:
    return found.window if found else None


def _no_runs(grid: Array) -> Array:
    return np.zeros(grid.shape[1], counter_type(len(grid)))


def _tables(grid: Array, pattern: Pattern) -> Iterator[Table]:
    upwards = (
        (strip.row, as_cells(as_cells(grid[strip.row : strip.bottom]) != 0))
        for strip in reversed(Window(0, 0, *grid.shape).strips())
    )
    return side_tables(upwards, grid.shape[1], pattern)


def _best_pattern(grid: Array, pattern: Pattern) -> Window | None:
    gauge = Gauge.in_cells(len(grid), 2 if isinstance(pattern, DiamondPattern) else 1)
    return _window(best_of(best_in_table(table, gauge) for table in _tables(grid, pattern)))


def largest_square(a: ArrayLike, *, pattern: str | SquarePattern = "solid") -> Window | None:
    """The largest square of a pattern, or None if there is none.

    Parameters
    ----------
    a : 2-D array
        Cells are suitable unless they are zero, NaN or masked.
    pattern : str or SquarePattern
        "solid", "uniform", "chessboard", "identity", or your own.

    Examples
    --------
    >>> largest_square([[1, 1, 0, 1, 1], [1, 1, 0, 1, 1]])
    Window(row=0, col=0, rows=2, cols=2)
    """
    grid = as_grid(a)
    check_pattern(pattern)
    if pattern != "solid":
        return _best_pattern(grid, pattern)
    return _window(scan_squares(strips_of(grid), 0, _no_runs(grid), Gauge.in_cells(len(grid), 1)))


def square_table(a: ArrayLike, *, pattern: str | SquarePattern = "solid") -> Array:
    """The side of the largest square whose upper-left corner is at each cell.

    Parameters
    ----------
    a : 2-D array
        Cells are suitable unless they are zero, NaN or masked.
    pattern : str or SquarePattern
        "solid", "uniform", "chessboard", "identity", or your own.

    Examples
    --------
    >>> square_table([[1, 0], [0, 1]], pattern="identity").tolist()
    [[2, 0], [0, 1]]
    """
    grid = as_grid(a)
    check_pattern(pattern)
    sides = np.empty(grid.shape, np.int32)
    for top, _, table in _tables(grid, pattern):
        sides[top : top + len(table)] = table
    return sides


def largest_diamond(a: ArrayLike, *, pattern: str | DiamondPattern = "solid") -> Window | None:
    """The bounding window of the largest diamond. Its side is `(rows + 1) // 2`.

    Parameters
    ----------
    a : 2-D array
        Cells are suitable unless they are zero, NaN or masked.
    pattern : str or DiamondPattern
        "solid", or your own.

    Examples
    --------
    >>> largest_diamond([[0, 1, 0], [1, 1, 1], [0, 1, 0]])
    Window(row=0, col=0, rows=3, cols=3)
    """
    grid = as_grid(a)
    check_pattern(pattern, diamond=True)
    if pattern != "solid":
        return _best_pattern(grid, pattern)
    return _window(scan_diamonds(strips_of(grid), 0, grid.shape[1], Gauge.in_cells(len(grid), 2)))


def _edges(sizes: ArrayLike | None, count: int, name: str) -> Array:
    steps = np.ones(count) if sizes is None else np.asarray(sizes, float)
    if steps.shape != (count,) or not (np.isfinite(steps) & (steps >= 0)).all():
        raise OptionError(
            f"{name} must be {count} finite numbers, none negative; its shape is {steps.shape}."
        )
    return exact_sums(steps)


def largest_rectangle(
    a: ArrayLike, *, row_heights: ArrayLike | None = None, col_widths: ArrayLike | None = None
) -> Window | None:
    """The rectangle of largest area.

    Parameters
    ----------
    a : 2-D array
        Cells are suitable unless they are zero, NaN or masked.
    row_heights, col_widths : 1-D array, optional
        The size of each row and column; by default 1.

    Examples
    --------
    >>> largest_rectangle([[1, 1, 1], [1, 0, 0]], row_heights=[1, 5])
    Window(row=0, col=0, rows=2, cols=1)
    """
    grid = as_grid(a)
    ys = _edges(row_heights, grid.shape[0], "row_heights")
    xs = _edges(col_widths, grid.shape[1], "col_widths")
    metric = Metric(ys, np.ones_like(ys), ys, uniform=False)
    found = scan_rectangles(strips_of(grid), 0, _no_runs(grid), metric, xs=xs)
    if found is None:
        return None
    row, col, rows, cols = found.window
    if not found.value:
        return Window(row, col, 1, 1)
    # Trailing rows and columns of size 0 add nothing, and ties go to the fewest.
    bottom, right = np.searchsorted(ys, ys[row + rows]), np.searchsorted(xs, xs[col + cols])
    return Window(row, col, int(bottom) - row, int(right) - col)


def largest_empty_rectangle(xy: ArrayLike, bounds: ArrayLike) -> Box | None:
    """The largest rectangle within `bounds` that has no point strictly inside it.

    Parameters
    ----------
    xy : array of shape (n, 2)
        The points.
    bounds : sequence of float
        xmin, ymin, xmax, ymax.

    Examples
    --------
    >>> largest_empty_rectangle([(3, 4), (3, 6)], (0, 0, 10, 10))
    Box(xmin=3.0, ymin=0.0, xmax=10.0, ymax=10.0)
    """
    return next(iter(empty_rectangles(xy, bounds)), None)


def max_perimeter_rectangle(
    b: ArrayLike, *, min_side: int = 2, max_side: int | None = None, threads: int | None = None
) -> Ring | None:
    """The rectangle whose ring has the greatest sum.

    Parameters
    ----------
    b : 2-D array
        Scores. No ring holds a masked or non-finite cell.
    min_side, max_side : int
        Limits on both sides, in cells.
    threads : int, optional
        By default one a core, and at most 4.

    Examples
    --------
    >>> max_perimeter_rectangle([[1, 1, 1], [1, -9, 1], [1, 1, 1]])
    Ring(row=0, col=0, rows=3, cols=3, score=8.0)
    """
    scores = np.asarray(np.ma.filled(as_grid(b).astype(np.float64, copy=False), np.nan))
    if max_side is not None and max_side < max(min_side, 2):
        raise OptionError(f"max_side is {max_side}, but no side may be under {max(min_side, 2)}.")
    sides = min_side, max_side or max(scores.shape)
    each = partial(in_order, threads=thread_count(threads))
    return best_ring(scores, RingSizes.fixed(len(scores), sides, sides), each)


def nesting_levels(a: ArrayLike, connectivity: int = 4) -> Array:
    """Each cell's level: 1 for zeros that reach the frame, 2 for a patch that touches those, ...

    Parameters
    ----------
    a : 2-D array
        Cells are suitable unless they are zero, NaN or masked.
    connectivity : int
        4 or 8: the neighbours that join suitable cells.

    Examples
    --------
    >>> nesting_levels([[1, 1, 1], [1, 0, 1], [1, 1, 1]]).tolist()
    [[2, 2, 2], [2, 3, 2], [2, 2, 2]]
    """
    grid, eight = as_grid(a), joins_by_eight(connectivity)
    if not grid.size:
        return np.empty(grid.shape, np.uint8)
    strips = Window(0, 0, *grid.shape).strips()
    each = partial(in_order, threads=thread_count(None)) if len(strips) > 1 else map

    def split(strip: Window) -> Pieces:
        cells = as_cells(grid[strip.row : strip.bottom])
        return Pieces(cells, eight, strip == strips[0], strip == strips[-1])

    pieces = list(each(split, strips))
    nesting = Nesting([part.seams() for part in pieces], eight)
    levels = np.empty(grid.shape, level_type(nesting.deepest))

    def fill(k: int) -> None:
        out = levels[strips[k].row : strips[k].bottom]
        pieces[k].levels(nesting.strip_levels[k], levels.dtype, out)

    list(each(fill, range(len(strips))))
    return levels
