"""Outlines as strokes of a width, which burn the cells within a distance of them."""

from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.spacing import NEAREST
from binmap_geo.core.lines.burning import burn_enclosed, burn_near
from binmap_geo.core.runtime.jit import Array
from binmap_geo.geo.outlines import MOST_ERROR, Outline, shortened
from binmap_geo.mask.distances import Distance

_STRAIGHT = 250  # Metres. Within a smaller cell, the ellipsoid bends a row by under 0.1 mm.


class Strokes(NamedTuple):
    near: Array  # (n, 6), as `burn_near` takes them.
    rings: Array  # (m, 4): the edges of polygons, in columns and rows.


class Lines(NamedTuple):
    """An outline, ready to be drawn at any share of the distance. All but `rings` are (n,)."""

    near: Array  # As in `Strokes`, at the whole distance and without the error.
    segments: Array  # (n, 4), in columns and rows.
    errors: Array
    ids: Array  # Of their features. Those of one feature lie together.
    rings: Array


class Pen:
    """Draws outlines at a distance, for the cells in `reach`."""

    def __init__(self, distance: Distance, reach: Window) -> None:
        self._distance, self._reach = distance, reach
        self._metric = metric = distance.metric(reach)
        self._cell = max(metric.widths.max(), np.diff(metric.ys).max())
        farthest = distance.greatest_on_map(reach) / metric.skew + MOST_ERROR * self._cell
        self._farthest, self._widths = farthest, metric.safe_widths(metric.row_widths, farthest)
        self._grid = distance.grid.part(reach)

    def _measured(self, rows: Array) -> tuple[Array, Array]:
        """The metric's `ys` and `widths` at fractional rows of the reach."""
        if self._metric.uniform or self._cell > _STRAIGHT:
            return self._grid.measure_rows(rows, self._metric)
        # The ellipsoid is slow to ask, so it is asked once for each row edge that is in use.
        above = np.floor(rows)
        edges, index = np.unique(above, return_inverse=True)
        upper, lower = (self._grid.measure_rows(edges + k, self._metric) for k in (0, 1))
        ys, widths = (
            a[index] + (rows - above) * (b - a)[index] for a, b in zip(upper, lower, strict=True)
        )
        return ys, widths

    def lines(self, outline: Outline, ids: Array) -> Lines:
        """`ids` has that of each feature."""
        ids = ids[outline.owners]
        distance, metric, segments, errors = (
            self._distance,
            self._metric,
            outline.segments,
            outline.errors,
        )
        if distance.scale.distorts or not metric.uniform:
            # Cell width and scale must be nearly the same all along a segment.
            across, down = abs(segments[:, 2:] - segments[:, :2]).T
            pieces = np.maximum(across, down) / distance.scale.side if metric.uniform else down
            pieces = np.ceil(pieces).clip(1).astype(np.int64)
            if (pieces > 1).any():
                segments, errors = shortened(segments, pieces), np.repeat(errors, pieces)
                ids = np.repeat(ids, pieces)
        rows = segments[:, 1::2] - self._reach.row
        ys, widths = self._measured(rows.ravel())
        near = np.empty((len(segments), 6))
        near[:, 0:4:2], near[:, 1:4:2] = segments[:, ::2], ys.reshape(-1, 2)
        near[:, 4] = distance.segment_widths(widths.reshape(-1, 2), rows, metric, self._farthest)
        near[:, 5] = distance.scale.at(segments[:, :2], distance.on_map) / metric.skew
        rings = outline.only_rings().segments if distance.fills_polygons else near[:0, :4]
        return Lines(near, segments, errors, ids, rings)

    def widened(self, near: Array, errors: Array, shares: Array | float) -> Array:
        """Some lines' `near`, at `shares` of the distance. It is changed in place."""
        near[:, 5] = self._distance.with_error(near[:, 5] * shares, errors, self._cell)
        return near

    def strokes(self, lines: Lines) -> Strokes:
        varying = self._distance.varying
        shares = varying.shares(lines.ids) if varying else 1.0
        return Strokes(self.widened(lines.near, lines.errors, shares), lines.rings)

    def draw(self, bitmap: Bitmap, strokes: Strokes) -> None:
        top = bitmap.window.row - self._reach.row
        wholly = self._distance.between != NEAREST
        burn_near(bitmap, strokes.near, self._metric.ys[top:], self._widths[top:], wholly)
        if len(strokes.rings):
            burn_enclosed(bitmap, strokes.rings)
