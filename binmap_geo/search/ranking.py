"""What ranks sites by a score, and each term's part in theirs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.runs import fill_spans
from binmap_geo.core.grid.spans import bounding_window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.mask.scores import Scores
from binmap_geo.search.shapes.shape import Site

_TOGETHER = 256, 512  # The terms of sites that start in such a tile are read at once.


def rounded(worth: float) -> float:
    """Without the noise of adding, so that equal ground ties."""
    return float(f"{worth:.13g}")


def mean_of(values: Array, weights: Array) -> float:
    """Added in sorted order, so that the same values have the same mean. The two broadcast."""
    least, weights = float(values.min()), np.broadcast_to(weights, values.shape)
    terms = np.sort((values.astype(float) - least) * weights, axis=None)
    return rounded(least + terms.sum() / weights.sum())


def cells_of(spans: Array, window: Window) -> Array:
    cells = np.zeros((window.rows, window.cols), np.uint8)
    fill_spans(cells, spans, window.row, window.col, 1)
    return cells.view(bool)


@dataclass(frozen=True)
class Ranking:
    scores: Scores
    minimize: bool
    row_areas: Array

    @property
    def sign(self) -> float:
        """A score times this is a worth, of which more is better."""
        return -1.0 if self.minimize else 1.0

    def score(self, worth: float) -> float:
        """Of a worth, and equally the worth of a score."""
        return worth * self.sign + 0.0

    @property
    def term_fields(self) -> list[str]:
        return [f"score_{k}" for k, _ in enumerate(self.scores.terms, 1)]

    def terms_under(self, rings: Array) -> dict[str, float]:
        """Each term's mean, under (n, 4) segments on the working grid."""
        means = (rounded(term.mean_under(rings)) for term in self.scores.terms)
        return dict(zip(self.term_fields, means, strict=True))

    def with_terms(self, sites: Sequence[Site], spans: Sequence[Array | None]) -> list[Site]:
        """With each term's mean, for those whose cells are given."""
        told, groups = list(sites), defaultdict[Window, list[tuple[int, Array, Window]]](list)
        for k, cells in enumerate(spans if self.scores.terms else ()):
            if cells is not None:
                box = bounding_window(cells)
                groups[next(box.tiles(*_TOGETHER))].append((k, cells, box))
        for members in groups.values():
            around = bounding_window(np.concatenate([cells for _, cells, _ in members]))
            terms = [term.read(around) for term in self.scores.terms]
            for k, cells, box in members:
                rows, cols = np.nonzero(cells_of(cells, box))
                areas, place = self.row_areas[rows + box.row], box.slices(around)
                means = (mean_of(term[place][rows, cols], areas) for term in terms)
                values = dict(zip(self.term_fields, means, strict=True))
                told[k] = told[k]._replace(values={**told[k].values, **values})
        return told
