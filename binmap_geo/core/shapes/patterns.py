"""Tables of sides for patterned squares and diamonds, built in and the user's own.

The recurrences look down and to the right, so strips are taken from the bottom up. A cell that
is barred or has no data counts as outside the grid.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np

from binmap_geo.core.grid.cells import NODATA, SUITABLE, Found, Window
from binmap_geo.core.grid.gauge import Gauge, worths_of
from binmap_geo.core.runtime.jit import Array, kernel, wide
from binmap_geo.core.shapes.diamond import diamond_at
from binmap_geo.errors import OptionError

PATTERNS = ("solid", "uniform", "chessboard", "identity")
_SOLID, _UNIFORM, _CHESSBOARD, _IDENTITY = range(4)


class Table(NamedTuple):
    top: int
    states: Array
    sides: Array  # At each square's upper-left cell, or each diamond's top cell.


def _compile(function: Callable[..., Any], name: str, arguments: int) -> Any:
    function = getattr(function, "py_func", function)
    try:
        inspect.signature(function).bind(*[0] * arguments)
        return numba.njit(numba.int64(*[numba.int64] * arguments))(function)
    except Exception as error:  # numba raises many unrelated types.
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        cause = next((line for line in lines if not line.startswith("Failed in")), repr(error))
        raise OptionError(
            f"{name} cannot be compiled ({cause}). It must be a plain function of {arguments} "
            "integers that returns an integer, using only arithmetic, comparisons, min and max."
        ) from error


@dataclass(frozen=True, kw_only=True)
class SquarePattern:
    """A pattern of your own, as the three functions of the paper's general scheme.

    `f_rm(a, rm_right)` and `f_dm(a, dm_down)` count along the row and down the column.
    `f_best(a, a_down, a_right, a_diagonal, best_down, best_right, best_diagonal, rm_right,
    dm_down)` gives the side of the largest square whose upper-left cell holds `a`.
    """

    f_rm: Callable[[int, int], int]
    f_dm: Callable[[int, int], int]
    f_best: Callable[..., int]

    @cached_property
    def _compiled(self) -> tuple[Any, Any, Any]:
        return (
            _compile(self.f_rm, "f_rm", 2),
            _compile(self.f_dm, "f_dm", 2),
            _compile(self.f_best, "f_best", 9),
        )


@dataclass(frozen=True, kw_only=True)
class DiamondPattern:
    """A diamond pattern of your own.

    `f_d(a, a_down_left, a_down, a_down_right, d_down_left, d_down, d_down_right, d_two_down)`
    gives the side of the largest diamond whose top cell holds `a`.
    """

    f_d: Callable[..., int]

    @cached_property
    def _compiled(self) -> Any:
        return _compile(self.f_d, "f_d", 8)


Pattern = str | SquarePattern | DiamondPattern


def check_pattern(pattern: Any, diamond: bool = False) -> None:
    names, custom = (PATTERNS[:1], DiamondPattern) if diamond else (PATTERNS, SquarePattern)
    if not isinstance(pattern, custom) and pattern not in names:
        raise OptionError(
            f"Unknown pattern {pattern!r}. Use {', '.join(names)} or a {custom.__name__}."
        )


@kernel
def _built_in(strip: Array, pattern: int, under: Array, state: Array) -> Array:
    """A square is the one diagonally below it, plus a row and a column that carry it on.

    `strip` and the table of sides are (m, n). Between strips, `under` carries the states of the row
    below, and `state` that row's sides and its runs downwards.
    """
    m, n = strip.shape
    table = np.empty((m, n), np.int32)
    sides, down = state[0], state[1]
    for i in range(m - 1, -1, -1):
        right = diagonal = 0
        beside = NODATA
        for j in range(n - 1, -1, -1):
            a = strip[i, j]
            if pattern == _IDENTITY:  # Here `right` and `down` count unsuitable cells.
                side = 1 + min(diagonal, right, down[j]) if a == SUITABLE else 0
                right = right + 1 if a == 0 else 0
                down[j] = down[j] + 1 if a == 0 else 0
            elif a > SUITABLE or (pattern == _SOLID and a == 0):
                side = right = down[j] = 0
            else:
                neighbour = 1 - a if pattern == _CHESSBOARD else a
                right = right + 1 if beside == neighbour else 1
                down[j] = down[j] + 1 if under[j] == neighbour else 1
                side = min(right, down[j], diagonal + 1 if under[j + 1] == a else 1)
            diagonal, beside = sides[j], a
            sides[j] = table[i, j] = side
        under[:n] = strip[i]
    return table


@numba.njit(nogil=True)  # Not cached: it is compiled anew for each user's functions.
def _own_squares(strip: Array, f_rm: Any, f_dm: Any, f_best: Any, state: Array) -> Array:
    m, n = strip.shape
    table = np.empty((m, n), np.int32)
    cells, best, dm, room = state[0], state[1], state[2], state[3]
    for i in range(m - 1, -1, -1):
        a_diagonal = best_diagonal = room_diagonal = rm = 0
        for j in range(n - 1, -1, -1):
            a = wide(strip[i, j])
            a_down, best_down, room_down = cells[j], best[j], room[j]
            if a > SUITABLE:
                cells[j] = best[j] = dm[j] = room[j] = rm = 0
            else:
                best[j] = f_best(
                    a, a_down, cells[j + 1], a_diagonal,
                    best_down, best[j + 1], best_diagonal, rm, dm[j],
                )  # fmt: skip
                cells[j], rm, dm[j] = a, f_rm(a, rm), f_dm(a, dm[j])
                room[j] = 1 + min(room_down, room[j + 1], room_diagonal)
            # Whatever the functions say, a site stays on the grid and off barred ground.
            table[i, j] = max(0, min(best[j], room[j]))
            a_diagonal, best_diagonal, room_diagonal = a_down, best_down, room_down
    return table


@numba.njit(nogil=True)
def _own_diamonds(strip: Array, top: int, f_d: Any, state: Array) -> Array:
    m, n = strip.shape
    table = np.empty((m, n), np.int32)
    for i in range(m - 1, -1, -1):
        # Each new row overwrites the one two rows down.
        now, last = state[(top + i) & 1], state[(top + i + 1) & 1]
        cells, d, room = last[0], last[1], last[2]
        for j in range(1, n + 1):
            a = wide(strip[i, j - 1])
            if a > SUITABLE:
                now[0, j] = now[1, j] = now[2, j] = 0
            else:
                now[0, j] = a
                now[1, j] = f_d(
                    a, cells[j - 1], cells[j], cells[j + 1], d[j - 1], d[j], d[j + 1], now[1, j]
                )
                now[2, j] = 1 + min(room[j - 1], room[j + 1], now[2, j]) if room[j] else 1
            table[i, j - 1] = max(0, min(now[1, j], now[2, j]))
    return table


def side_tables(
    upwards: Iterable[tuple[int, Array]], cols: int, pattern: Pattern
) -> Iterator[Table]:
    """`upwards` gives each strip's top row and its states."""
    under = np.full(cols + 1, NODATA, np.uint8)
    state = np.zeros((6, cols + 2), np.int64)
    for top, strip in upwards:
        if isinstance(pattern, SquarePattern):
            sides = _own_squares(strip, *pattern._compiled, state)
        elif isinstance(pattern, DiamondPattern):
            sides = _own_diamonds(strip, top, pattern._compiled, state.reshape(2, 3, -1))
        else:
            sides = _built_in(strip, PATTERNS.index(pattern), under, state)
        yield Table(top, strip, sides)


def best_in_table(table: Table, gauge: Gauge) -> Found | None:
    top, _, sides = table
    worths = worths_of(
        gauge, top + np.arange(len(sides)), sides.max(axis=1, initial=0).astype(np.int64)
    )
    if not worths.any():
        return None
    row = int(worths.argmax())
    col = int(sides[row].argmax())
    value, side = float(worths[row]), int(sides[row, col])
    if gauge.step == 2:
        return diamond_at(value, side, top + row, col)
    return Found(value, Window(top + row, col, side, side))


def maximal_squares(tables: Iterable[Table], cols: int, min_side: int) -> Iterator[Array]:
    """(row, col, side) of the solid squares inside no larger one, from `side_tables`."""

    def uncovered(sides: Array, upper: Array, top: int) -> Array:
        # A larger square that holds this one starts above it, to its left, or both.
        around = upper.copy()
        np.maximum(around[:, 1:], np.maximum(upper[:, :-1], sides[:, :-1]), out=around[:, 1:])
        rows, columns = np.nonzero(sides >= np.maximum(around, max(min_side, 1)))
        return np.column_stack([rows + top, columns, sides[rows, columns]])

    waiting, top = np.zeros((1, cols), np.int32), 0  # The row whose upper neighbour is unread.
    for top, _, table in tables:
        yield uncovered(np.concatenate([table[1:], waiting]), table, top + 1)
        waiting = table[:1]
    yield uncovered(waiting, np.zeros_like(waiting), top)
