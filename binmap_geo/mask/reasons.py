"""Which rules fail in each cell, each judged by itself and all in one pass."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from binmap_geo.core.grid.cells import (
    BARRED,
    NODATA,
    SUITABLE,
    UNSUITABLE,
    Window,
    add_nodata,
    bar,
    intersect,
)
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.sets import set_flag
from binmap_geo.mask.recipe import Recipe, Tally
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.mask.sketch import Sketch

# Each cell has these flags, and then one for each reason.
OUTSIDE_STUDY, WITHOUT_DATA, FIRST_REASON = 0, 1, 2
_ON_FIRST_RASTER = ("where", "fill holes")
_ON_WHAT_IS_LEFT = ("setback", "within", "min patch")  # These have no meaning by themselves.


class Reason(NamedTuple):
    """A rule as its user wrote it: with its gaps in data, or with the holes that are filled."""

    rule: Rule
    flag: int


@dataclass(frozen=True, eq=False)
class Explaining(Recipe):
    """A recipe that gives flags in place of states, so that any runner can explain a mask."""

    @classmethod
    def of(cls, recipe: Recipe) -> Self:
        return cls(**{field.name: getattr(recipe, field.name) for field in fields(recipe)})

    @cached_property
    def reasons(self) -> list[Reason]:
        rules = [rule for rule in self.rules if rule.kind not in ("no data", "fill holes")]
        return [Reason(rule, FIRST_REASON + k) for k, rule in enumerate(rules)]

    def _flag(self, rule: Rule) -> int | None:
        """A rule about missing data comes just before the one that it serves. A score's has
        none."""
        position = next(k for k, other in enumerate(self.rules) if other is rule)
        served = self.rules[position + (rule.kind == "no data") :][:1]
        return next((it.flag for it in self.reasons if any(it.rule is s for s in served)), None)

    def read(self, window: Window) -> tuple[Array, Tally]:
        return self.flagged(window)[1:]

    def flagged(self, window: Window) -> tuple[Array, Array, Tally]:
        """The states, and (bytes, rows, cols): flag k of a cell is bit k % 8 of its byte k // 8."""
        count = FIRST_REASON + len(self.reasons)
        flags = np.zeros((-(-count // 8), window.rows, window.cols), np.uint8)
        fills_holes = any(rule.kind == "fill holes" for rule in self.rules)

        def mark(flag: int, cells: Array, part: Window) -> None:
            top, left = part.row - window.row, part.col - window.col
            set_flag(flags[flag // 8], cells.view(np.uint8), top, left, np.uint8(1 << flag % 8))

        def judge(rule: Rule, piece: Piece, part: Window) -> None:
            place, states = part.slices(piece.window), piece.states
            if rule.kind in _ON_FIRST_RASTER:
                rule.enforce(piece)
                if rule.kind == "fill holes" or not fills_holes:
                    mark(FIRST_REASON, piece.states[place] == UNSUITABLE, part)
                    mark(WITHOUT_DATA, piece.states[place] == NODATA, part)
            elif (flag := self._flag(rule)) is None:
                rule.enforce(piece)
            elif rule.kind in _ON_WHAT_IS_LEFT:
                was_suitable = states[place] == SUITABLE
                rule.enforce(piece)
                mark(flag, was_suitable & (piece.states[place] != SUITABLE), part)
            else:
                piece.states = np.full_like(states, SUITABLE)
                rule.enforce(piece)
                alone, piece.states = piece.states, states
                _fail_as(states, alone, rule)
                mark(flag, alone[place] != SUITABLE, part)

        states, tally = self.read_by(window, judge)
        if self.study:
            inside = (self.study.inside.states(window, tally.notes) == SUITABLE).view(np.uint8)
            flags *= inside
            mark(OUTSIDE_STUDY, inside ^ 1, window)
        if self.sketch:
            self.sketch.add_flags(flags, window)
        return states, flags, tally


def _fail_as(states: Array, alone: Array, rule: Rule) -> None:
    """Change the states as a rule would, from what it made of suitable cells `alone`."""
    if rule.kind == "no data":
        add_nodata(states, alone)
    elif rule.kind == "and":
        intersect(states, alone)
    else:
        bar(states, (alone == BARRED).view(np.uint8))


class _Sketched(Explaining):
    """It gives states as any recipe does, and its flags go only into its sketch."""

    def read(self, window: Window) -> tuple[Array, Tally]:
        if self.sketch is None:
            return Recipe.read(self, window)
        states, _, tally = self.flagged(window)
        return states, tally


def sketched(recipe: Recipe) -> Recipe:
    row_areas = np.diff((recipe.grid.ground or recipe.grid.in_cells).areas)
    return _Sketched.of(replace(recipe, sketch=Sketch(recipe.window, row_areas)))
