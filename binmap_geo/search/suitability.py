"""The score of all suitable land: as a raster, and as each term's range and mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.scales import only_marked, spread_of
from binmap_geo.errors import warn
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.weighted import WeightedScores
from binmap_geo.results import Raster, Spread
from binmap_geo.runners.threads import Runner, Strips, suitable

_UNLIKE = 10  # Times. Ranges that differ so much are seldom in one unit.
_PIECE = 256, 2048  # Rows and columns whose terms are held at once.


def _joined(first: Array, second: Array) -> Array:
    """Rows of what `spread_of` gives, for two pieces of land together."""
    ends = np.minimum(first[:, 0], second[:, 0]), np.maximum(first[:, 1], second[:, 1])
    return np.column_stack([*ends, first[:, 2:] + second[:, 2:]])


def _nothing(scores: Scores) -> Array:
    return np.tile([np.inf, -np.inf, 0, 0], (len(scores.terms) + 1, 1))


def _scored(keep: bool, strips: Strips) -> tuple[Window, Array | None, Array]:
    """A strip, its scores if they are to be kept, and the spread of each term and of the score."""
    ((states, strip),), recipe = strips, strips.recipe
    assert recipe.scores is not None
    scores, cells, spreads = recipe.scores, suitable(states), _nothing(recipe.scores)
    out = np.full(cells.shape, np.nan, np.float32) if keep else None
    for tile in strip.tiles(*_PIECE):
        place = (piece := tile.clipped(strip)).slices(strip)
        if not cells[place].any():
            continue
        terms = [term.read(piece) for term in scores.terms]
        values = scores.mean_of(terms) if isinstance(scores, WeightedScores) else scores.read(piece)
        if recipe.sketch:
            recipe.sketch.add_scores(values, piece)
        counted = cells[place] & np.isfinite(values)
        areas = np.diff(recipe.metric.areas[piece.row : piece.bottom + 1])
        found = [spread_of(counted, it, areas) for it in (*terms, values)]
        spreads = _joined(spreads, np.array(found))
        if out is not None:
            out[place] = only_marked(values, counted)
    return strip, out, spreads


@dataclass
class Suitability:
    """One pass over the land. Its spreads grow as its strips are taken."""

    runner: Runner
    scores: Scores
    _spreads: Array = field(init=False)

    def __post_init__(self) -> None:
        self._spreads = _nothing(self.scores)

    def strips(self, keep: bool) -> Iterator[tuple[Window, Array]]:
        for strip, values, spreads in self.runner.each_task(partial(_scored, keep), "Scoring"):
            self._spreads = _joined(self._spreads, spreads)
            yield strip, np.empty(0) if values is None else values

    def raster(self) -> Raster:
        recipe = self.runner.recipe
        return Raster(
            "score", recipe.grid, recipe.window, np.dtype("float32"), np.nan, self.strips(True)
        )

    @property
    def spreads(self) -> list[Spread]:
        """Of each term, and last of the score."""
        scores = self.scores
        weights = scores.weights if isinstance(scores, WeightedScores) else []
        return [
            Spread(
                name=it.name,
                weight=weight,
                min=float(low) if area else None,
                max=float(high) if area else None,
                mean=float(np.clip(total / area, low, high)) if area else None,
            )
            for it, weight, (low, high, total, area) in zip(
                [*scores.terms, scores], [*weights, sum(weights) or 1.0], self._spreads, strict=True
            )
        ]

    def _unscaled(self) -> list[int]:
        """The terms whose values count as they are."""
        if not isinstance(scores := self.scores, WeightedScores):
            return []
        return [k for k, term in enumerate(scores.given) if term.weight and term.scale is None]

    def _ranges(self) -> Array:
        return np.asarray(self._spreads[:, 1] - self._spreads[:, 0])

    def look_for_slips(self) -> None:
        """Read only as much land as it takes to know what `warn_of_slips` will say."""
        for _ in self.strips(keep=False) if self.scores.terms else ():
            if (self._ranges()[:-1] > 0).all() and len(self._unscaled()) < 2:
                return
        self.warn_of_slips()

    def warn_of_slips(self) -> None:
        terms: Sequence[Scores] = self.scores.terms
        ranges = self._ranges()
        for term, spread, (value, *_) in zip(terms, ranges, self._spreads, strict=False):
            if spread == 0:
                warn(
                    f'The term "{term.name}" is {value:g} on all suitable land, so it ranks '
                    "nothing. Check that its scale is in the unit of its values."
                )
        varying = sorted((k for k in self._unscaled() if ranges[k] > 0), key=lambda k: ranges[k])
        if varying and ranges[wide := varying[-1]] >= _UNLIKE * ranges[narrow := varying[0]]:
            warn(
                f'The term "{terms[wide].name}" has a range of {ranges[wide]:.4g}, and '
                f'"{terms[narrow].name}" of {ranges[narrow]:.4g}, so the first drowns the second. '
                "Give each a scale."
            )
