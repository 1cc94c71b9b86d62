"""`--avoid`: keeping off features, or a distance from them."""

import numpy as np
import shapely

from binmap_geo.core.cells import bar
from binmap_geo.core.jit import Array
from binmap_geo.core.metric import TOLERANCE
from binmap_geo.core.segments import ON_EDGE, mark_enclosed, mark_near
from binmap_geo.errors import warn
from binmap_geo.geo.coverage import covered_area
from binmap_geo.geo.layer import Layer, repaired
from binmap_geo.geo.outlines import outline, shortened
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.options.inputs import LayerDistance
from binmap_geo.readers.names import split_distance
from binmap_geo.units import Amount


class Avoid(Rule):
    kind = "avoid"

    def __init__(self, layer: Layer, distance: Amount, inputs: Inputs) -> None:
        self.label, scale, reach = distance.said, inputs.scale, inputs.reach
        distance = distance if distance.value else distance._replace(in_cells=True)
        self._grid, self._top = inputs.grid, reach.row
        own = inputs.grid.part(reach)  # Its rows are measured too where they leave the grid.
        metric, most = own.metric_for(distance), scale.widened(distance, reach)
        rows, cols = own.reach(metric, most, own.whole)
        shapes = outline(layer, inputs.grid, reach.grown(rows + 1, cols + 1))
        # Cell width and scale must be nearly the same all along a segment.
        across, down = abs(shapes.segments[:, 2:] - shapes.segments[:, :2]).T
        pieces = np.maximum(across, down) / scale.side if metric.uniform else down
        segments = shortened(shapes.segments, pieces)
        ys, widths = own.measure_rows(segments[:, 1::2].ravel() - reach.row, metric)
        cell = max(metric.widths.max(), np.diff(metric.ys).max())
        # Exactly the distance away is far enough, but touching is not.
        distances = np.maximum(
            scale.widened_at(distance, segments[:, :2]) * (1 - TOLERANCE), ON_EDGE * cell
        )
        distances = distances / metric.skew + shapes.error * cell
        most = distances.max(initial=0)
        widths = metric.safe_widths(widths.reshape(-1, 2).min(axis=1), most)
        self._segments = np.column_stack(
            [segments[:, 0], ys[::2], segments[:, 2], ys[1::2], widths, distances]
        )
        self._rows = metric.ys, metric.safe_widths(metric.row_widths, most)
        self._rings = shapes.rings
        features = len(np.unique(shapes.owners))
        self._covered = covered_area(shapes.segments, features, inputs.working.window)

    def doubt(self, centres: Array) -> str | None:
        if self._covered is None:
            return None
        beyond = (~shapely.contains_xy(self._covered, *self._grid.to_cells(*centres.T))).sum()
        if not beyond:
            return None
        return (
            f"{self.label}: its features cover only part of the area, and {beyond:,} site(s) lie "
            "beyond them, where it may lack data. Keep to that part with --within or --bounds."
        )

    def apply(self, piece: Piece) -> None:
        for strip in piece.window.strips():
            near = np.zeros((strip.rows, strip.cols), np.uint8)
            if len(self._rings):
                mark_enclosed(near, strip.row, strip.col, self._rings)
            mark_near(near, strip.row - self._top, strip.col, self._segments, *self._rows)
            bar(piece.states[strip.slices(piece.window)], near)


def build(given: LayerDistance, inputs: Inputs) -> list[Rule]:
    source, distance = split_distance(given)
    amount = inputs.length(distance, "The --avoid distance")
    layer = repaired(inputs.layer(source))
    lines = layer.shapes[shapely.get_dimensions(layer.shapes) == 1]
    if len(lines) == len(layer.shapes) > 0 and shapely.is_closed(lines).all():
        warn(
            f"All the lines of {layer.name} are closed, but only the lines are "
            "avoided. To avoid what they enclose, save them as polygons."
        )
    label = f"--avoid {layer.name}" + (f"@{distance}" if amount.value else "")
    inputs.note_if_coarse(amount := amount._replace(said=label))
    return [Avoid(layer, amount, inputs)]
