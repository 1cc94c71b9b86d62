"""The rules that follow `--where`. Each changes a window of cell states in place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from binmap_geo.core.cells import Window, add_nodata, bar, intersect
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE
from binmap_geo.core.segments import ON_EDGE, mark_enclosed, mark_near, wholly_inside
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.layer import Layer, merged
from binmap_geo.geo.outlines import outline, shortened
from binmap_geo.units import Amount


class Source(Protocol):
    def states(self, window: Window, notes: set[str]) -> Array: ...


class Step(Protocol):
    @property
    def labels(self) -> tuple[str, ...]: ...

    def apply(self, states: Array, window: Window, notes: set[str]) -> Iterator[None]:
        """Pauses after the change that each label names, so that it can be counted."""


@dataclass(frozen=True)
class And:
    labels: tuple[str, str]
    other: Source

    def apply(self, states: Array, window: Window, notes: set[str]) -> Iterator[None]:
        other = self.other.states(window, notes)
        add_nodata(states, other)
        yield
        intersect(states, other)
        yield


class Avoid:
    def __init__(self, label: str, layer: Layer, distance: Amount, grid: Grid, reach: Window):
        self.labels = (label,)
        metric = grid.metric_for(distance) if distance.value else grid.in_cells
        rows, cols = metric.reach(distance.value)
        cols = min(cols, int(grid.period / 2)) if grid.period else cols  # Half a turn reaches all.
        shapes = outline(layer, grid, reach.grown(rows + 1, cols + 1))
        segments = shapes.segments
        if not metric.uniform:  # Cell width must be nearly the same all along a segment.
            segments = shortened(segments, abs(segments[:, 3] - segments[:, 1]))
        ys, widths = grid.measure_rows(segments[:, 1::2].ravel(), metric)
        cell = max(metric.widths.max(), np.diff(metric.ys).max())
        # Exactly the distance away is far enough, but touching is not.
        self._distance = max(distance.value * (1 - TOLERANCE), ON_EDGE * cell) / metric.skew
        self._distance += shapes.error * cell
        widths = metric.safe_widths(widths.reshape(-1, 2).min(axis=1), self._distance)
        self._segments = np.column_stack(
            [segments[:, 0], ys[::2], segments[:, 2], ys[1::2], widths]
        )
        self._rows = metric.ys, metric.safe_widths(metric.row_widths, self._distance)
        self._rings = shapes.rings

    def apply(self, states: Array, window: Window, notes: set[str]) -> Iterator[None]:
        for strip in window.strips():
            near = np.zeros((strip.rows, strip.cols), np.uint8)
            if len(self._rings):
                mark_enclosed(near, strip.row, strip.col, self._rings)
            mark_near(near, strip.row, strip.col, self._segments, *self._rows, self._distance)
            bar(states[strip.slices(window)], near)
        yield


class Within:
    """Polygons as a rule, or in place of the first raster."""

    def __init__(self, label: str, layer: Layer, grid: Grid, reach: Window) -> None:
        self.labels = (label,)
        shapes = outline(merged(layer), grid, reach)
        self._rings, self._error = shapes.rings, shapes.error

    def states(self, window: Window, notes: set[str]) -> Array:
        return wholly_inside(window, self._rings, self._error)

    def apply(self, states: Array, window: Window, notes: set[str]) -> Iterator[None]:
        bar(states, self.states(window, notes) ^ 1)
        yield
