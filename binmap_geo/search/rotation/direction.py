"""Which angles a site may have."""

import math
from enum import Enum, auto
from typing import NamedTuple

from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.mask.recipe import Recipe


class Mode(Enum):
    ALONG_GRID = auto()  # Whole cells, by the exact searches.
    ONE_ANGLE = auto()  # Across the grid.
    ANY_ANGLE = auto()  # The exact answer along the grid, unless a rotated one is better.


class Direction(NamedTuple):
    mode: Mode
    degrees: float = 0.0  # For one angle: anticlockwise from east.
    ways: tuple[bool, ...] = (False, True)  # To lie along the grid. True is a quarter turn.

    @classmethod
    def of(cls, angle: float | str | None, recipe: Recipe) -> "Direction":
        """From `--angle`: degrees, "any" or nothing."""
        if angle is None:
            return cls(Mode.ALONG_GRID)
        if isinstance(angle, str):
            return ANY_ANGLE
        quarters = (angle - recipe.grid.angle) / 90
        if recipe.metric.skew < 1 or abs(quarters - round(quarters)) >= TOLERANCE:
            return cls(Mode.ONE_ANGLE, float(angle), ())
        return cls(Mode.ALONG_GRID, ways=(round(quarters) % 2 == 1,))

    @property
    def rotates(self) -> bool:
        return self.mode is not Mode.ALONG_GRID

    @property
    def is_free(self) -> bool:
        return self.mode is Mode.ANY_ANGLE

    @property
    def radians(self) -> tuple[float, float]:
        """The middle of its angles, and how far they reach each way. Rectangles repeat at 90°."""
        return (math.pi / 4, math.pi / 4) if self.is_free else (math.radians(self.degrees), 0.0)


ANY_ANGLE = Direction(Mode.ANY_ANGLE)
