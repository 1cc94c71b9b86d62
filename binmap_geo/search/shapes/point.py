"""Points at a circular or elliptical spacing: as many as fit, or the best by a score."""

import math

import numpy as np
import shapely

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.lines.segments import window_around
from binmap_geo.core.points.crowd import spaced
from binmap_geo.core.points.ellipse import Ellipse, ellipse_spans
from binmap_geo.core.points.packing import Packing, TooManyPoints
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, warn
from binmap_geo.geo.seam import with_other_laps
from binmap_geo.mask.recipe import Recipe
from binmap_geo.search.fit import Footprint
from binmap_geo.search.picking import pick_from
from binmap_geo.search.ranking import Ranking
from binmap_geo.search.scored import ScoredBlocks
from binmap_geo.search.shapes.shape import Shape, Site
from binmap_geo.search.spacing import Spacing
from binmap_geo.search.tracts import Tract
from binmap_geo.units import Amount

_HAIR = 1.001


class Points(Shape):
    fields: tuple[str, ...] = ("x", "y", "score")

    def __init__(self, recipe: Recipe, spacing: tuple[Amount, Amount], angle: float, most: int):
        super().__init__(recipe)
        self._amount, self._angle, self._most = spacing[0], angle, most
        self._spacings = [Spacing.of(recipe, amount) for amount in spacing]

    def _ellipse(self, window: Window) -> Ellipse:
        """For points that count from the window's corner."""
        metric, t = self.grid.metric_for(self._amount), self.grid.transform
        long, short = (spacing.distance(window) for spacing in self._spacings)
        cos, sin = math.cos(math.radians(self._angle)), math.sin(math.radians(self._angle))
        axes = np.array([[t.a, t.b], [t.d, t.e]]) / self.grid.steps
        to_unit = np.array([[cos / long, sin / long], [-sin / short, cos / short]]) @ axes
        (xx, xy), (_, yy) = to_unit.T @ to_unit
        rows = slice(window.row, window.bottom + 1)
        widths = metric.safe_widths(metric.widths[rows], max(long, short))
        # Within a row that runs to a pole, the way across may be a diameter and not a half circle.
        polar = np.convolve(widths < 1e-9, (1, 1, 1))[1:-1] > 0
        widths[polar] = np.minimum(widths, metric.widths[rows].clip(1e-9) * 2 / np.pi)[polar]
        return Ellipse(xx, 2 * xy, yy, metric.ys[rows].copy(), widths, float(self.grid.period))

    def _sites(self, points: Array, scores: Array) -> list[Site]:
        x, y = self.grid.to_map(points[:, 1], points[:, 0])
        rows = zip(shapely.points(x, y), x.tolist(), y.tolist(), scores.tolist(), strict=True)
        return [Site(None, point, {"x": x, "y": y, "score": score}) for point, x, y, score in rows]

    def pack(self, tract: Tract) -> list[Site]:
        window = tract.window
        packing = Packing(Bitmap(window, tract.strips()), self._ellipse(window))
        try:
            points = packing.points(self._most, tract.share)
        except TooManyPoints:
            raise DataError(
                f"{self._amount.said} is too small for so large an area. Check its unit, or "
                "search less with --bounds or --per-zone."
            ) from None
        return self._sites(np.add(points, (window.row, window.col)), np.full(len(points), np.nan))

    def warn_if_crowded(self, xy: Array, split: str) -> None:
        """Of the points of all zones or patches together."""
        points = np.column_stack(self.grid.to_cells(*xy.T)[::-1])
        if len(points):
            window = window_around(points[:, ::-1]).grown(1, 1).clipped(self.grid.whole)
            ellipse = self._ellipse(window)
            # A wider window has a more cautious ellipse than each had, so a hair is let pass.
            ellipse = ellipse._replace(ys=ellipse.ys * _HAIR, widths=ellipse.widths * _HAIR)
            if extra := len(points) - len(spaced(points - window[:2], ellipse)):
                warn(
                    f"{extra:,} point(s) stand nearer than {self._amount.said} to one in "
                    "another of "
                    f"the {split}, so the counts cannot be added up. For counts that can, place "
                    "all points at once, and then count them in each."
                )

    def best_first(self, ranking: Ranking, tract: Tract) -> list[Site]:
        """Each stands in the middle of the best cell that is left."""
        window, ellipse = tract.window, self._ellipse(tract.window)

        def denied_by(cell: Window) -> Array:
            row, col = cell.row - window.row + 0.5, cell.col - window.col + 0.5
            spans = ellipse_spans(ellipse, row, col, (1.0, 1.0))
            spans = with_other_laps(spans[spans[:, 1] < spans[:, 2]], self.grid.period, window.cols)
            return np.asarray(np.add(spans, (window.row, window.col, window.col)))

        one_cell = Footprint(1, 1, self.grid.in_cells)
        cells = pick_from(ScoredBlocks(tract, one_cell, ranking, self._most, denied_by), self._most)
        middles = np.array([site.window[:2] for site in cells if site.window]).reshape(-1, 2) + 0.5
        sites = self._sites(middles, np.array([site.values["score"] for site in cells]))
        return ranking.with_terms(sites, [it.window and self.spans(it.window) for it in cells])
