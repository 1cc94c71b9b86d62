"""Polygons from runs of cells, valid by construction, in time linear in the number of runs.

Each run has two edges: number 2k goes up the left end of run k, and 2k + 1 down its right end.
Along the line between two rows, the ends of both rows pair off from left to right, and the
boundary runs between each pair. Cells that meet only at a corner are one polygon if they are
also joined by edges. The boundary then passes between the two cells outside it, so that no ring
touches itself.
"""

from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.runs import root, unite
from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide


class Polygons(NamedTuple):
    """Ragged arrays. Each of the last three holds where its items start in the one before."""

    points: Array  # (column, row). Rings are closed, and shells run clockwise on the screen.
    rings: Array
    polygons: Array  # The shell comes first.
    shapes: Array


@inlined
def _row_end(spans: Array, start: int, row: int) -> int:
    while start < len(spans) and spans[start, 0] == row:
        start += 1
    return start


@kernel
def _pieces(spans: Array) -> Array:
    """For each run, the first run of the cells that it is joined to by edges.

    `spans` is (k, 3), in reading order, and the result (k,).
    """
    links, upper = np.arange(len(spans)), 0
    for k in range(len(spans)):
        row, left, right = spans[k, 0], spans[k, 1], spans[k, 2]
        while (spans[upper, 0], spans[upper, 2]) <= (row - 1, left):
            upper += 1
        other = upper
        while spans[other, 0] == row - 1 and spans[other, 1] < right:
            unite(links, other, k)
            other += 1
    for k in range(len(spans)):
        links[k] = root(links, k)
    return links


@inlined
def _x(spans: Array, edge: int) -> int:
    return spans[edge >> 1, 1 + (edge & 1)]


@kernel
def _link_line(spans: Array, pieces: Array, runs: tuple[int, int, int], after: Array) -> None:
    """Link the edges that meet one line. `runs` bounds those above it, and those below.

    `spans` and `pieces` are as `_pieces` takes and gives them. `after` is (2k,): each edge's next.
    """
    upper, middle, end = 2 * runs[0], 2 * runs[1], 2 * runs[2]
    lower, waiting = middle, -1
    while upper < middle or lower < end:
        if upper == middle or lower == end:
            from_above = lower == end
        elif _x(spans, upper) != _x(spans, lower):
            from_above = _x(spans, upper) < _x(spans, lower)
        else:  # Pairing the two ends of one run keeps it apart from the run at its corner.
            from_above = (upper & 1 == 1) != (pieces[upper >> 1] == pieces[lower >> 1])
        edge = upper if from_above else lower
        upper, lower = upper + from_above, lower + (not from_above)
        if waiting < 0:
            waiting = edge
        elif (edge & 1 == 1) == from_above:  # This edge arrives at the line.
            after[edge], waiting = waiting, -1
        else:
            after[waiting], waiting = edge, -1


@kernel
def _links(spans: Array, pieces: Array) -> Array:
    """(2k,): the edge that follows each on its ring, for (k, 3) `spans` and their (k,) `pieces`."""
    after = np.empty(2 * len(spans), np.int64)
    upper = lower = wide(0)
    while upper < len(spans):
        end = _row_end(spans, lower, spans[upper, 0] + (lower > upper))
        _link_line(spans, pieces, (upper, lower, end), after)
        upper, lower = lower, end
    return after


@inlined
def _walk(spans: Array, after: Array, first: int, points: Array, count: int) -> int:
    """Add the corners of one ring, and mark its edges as done. Returns the new count of points."""
    start, edge = count, first
    while after[edge] >= 0:
        following, after[edge] = after[edge], -1
        if _x(spans, edge) != _x(spans, following):
            points[count, 0], points[count + 1, 0] = _x(spans, edge), _x(spans, following)
            points[count, 1] = points[count + 1, 1] = spans[edge >> 1, 0] + (edge & 1)
            count += 2
        edge = following
    points[count, 0], points[count, 1] = points[start, 0], points[start, 1]
    return count + 1


@kernel
def trace(spans: Array, starts: Array) -> Polygons:
    """The outline of each shape, whose (row, first column, end column) runs begin at `starts`.

    `spans` is (k, 3), and `starts` (shapes + 1,).
    """
    points = np.empty((5 * len(spans), 2), np.int32)
    rings, polygons = np.zeros((2, len(spans) + 1), np.int64)
    shapes = np.zeros(len(starts), np.int64)
    ring = polygon = 0
    for shape in range(len(starts) - 1):
        shape_spans = spans[starts[shape] : starts[shape + 1]]
        pieces = _pieces(shape_spans)
        after = _links(shape_spans, pieces)
        # A piece's first run is on its shell, and every ring passes the left end of some run.
        for k in np.argsort(pieces, kind="mergesort"):
            if after[2 * k] >= 0:
                polygon += pieces[k] == k
                rings[ring + 1] = _walk(shape_spans, after, 2 * k, points, rings[ring])
                ring = polygons[polygon] = ring + 1
        shapes[shape + 1] = polygon
    return Polygons(points[: rings[ring]], rings[: ring + 1], polygons[: polygon + 1], shapes)
