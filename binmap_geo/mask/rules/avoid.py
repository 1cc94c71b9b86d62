"""`--avoid`: keeping off features, or a distance from them."""

import numpy as np

from binmap_geo.core.cells import Window, bar
from binmap_geo.core.metric import TOLERANCE
from binmap_geo.core.segments import ON_EDGE, mark_enclosed, mark_near
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.layer import Layer, repaired
from binmap_geo.geo.outlines import outline, shortened
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.options.inputs import LayerDistance
from binmap_geo.readers.names import split_distance
from binmap_geo.units import Amount


class Avoid(Rule):
    kind = "avoid"

    def __init__(self, layer: Layer, distance: Amount, grid: Grid, reach: Window) -> None:
        self.label = distance.said
        metric = grid.metric_for(distance) if distance.value else grid.in_cells
        rows, cols = grid.reach(metric, distance.value, reach)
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

    def apply(self, piece: Piece) -> None:
        for strip in piece.window.strips():
            near = np.zeros((strip.rows, strip.cols), np.uint8)
            if len(self._rings):
                mark_enclosed(near, strip.row, strip.col, self._rings)
            mark_near(near, strip.row, strip.col, self._segments, *self._rows, self._distance)
            bar(piece.states[strip.slices(piece.window)], near)


def build(given: LayerDistance, inputs: Inputs) -> list[Rule]:
    source, distance = split_distance(given)
    amount = inputs.length(distance, "The --avoid distance")
    layer = repaired(inputs.layer(source))
    label = f"--avoid {layer.name}" + (f"@{distance}" if amount.value else "")
    return [Avoid(layer, amount._replace(said=label), inputs.grid, inputs.reach)]
