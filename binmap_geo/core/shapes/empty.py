"""Empty rectangles among points, by listing the maximal ones in O(n log n + s) time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from binmap_geo.core.grid.metric import TOLERANCE
from binmap_geo.core.runtime.jit import Array, kernel
from binmap_geo.errors import OptionError

_SHORTLIST = 1024  # Rectangles kept from one listing, for later picks.
_BATCH = 4096
_STEPS_PER_CALL = 20_000_000


class Box(NamedTuple):
    xmin: float
    ymin: float
    xmax: float
    ymax: float


class BoxLimits(NamedTuple):
    min_side: float = 0.0
    min_area: float = 0.0
    min_aspect: float = 1.0
    max_aspect: float = math.inf


# Points are numbered from the bottom up, between two that stand for the domain's edges.
_NODE = np.dtype([("x", "f8"), ("y", "f8"), ("rank", "i4"), ("up", "i4"), ("down", "i4")], True)


@kernel
def _link(nodes: Array, by_x: Array) -> None:
    """Point each node at its nearest neighbours in y among the points to its right.

    `nodes` has a record for each point, in order of y. `by_x` has their indices, in order of x.
    """
    for p in by_x:
        nodes[nodes[p].up].down = nodes[p].down
        nodes[nodes[p].down].up = nodes[p].up


@kernel
def _sweep(
    nodes: Array, by_x: Array, rank: int, xmax: float, floor: float, out: Array
) -> tuple[int, int]:
    """List rectangles of at least `floor` with a point on their left side, from the right.

    For swept points, `up` and `down` lead to the nearest point in y that lies further left.
    Following them from a new point walks the two staircases that bound its rectangles, and those
    are exactly the links that the new point takes over.

    `nodes` and `by_x` are as for `_link`. `out` is (room, 4), for (xmin, ymin, xmax, ymax). Returns
    the rank to go on from, and how many it listed.
    """
    count = steps = 0
    lowest, highest = 0, nodes.size - 1
    while rank >= 0 and count < _BATCH and steps < _STEPS_PER_CALL:
        p = by_x[rank]
        left, right = nodes[p].x, xmax
        top, bottom = nodes[np.uintp(nodes[p].up)], nodes[np.uintp(nodes[p].down)]
        nodes[p].up, nodes[p].down = highest, lowest
        while True:
            steps += 1
            if (right - left) * (top.y - bottom.y) >= floor:
                out[count, 0], out[count, 1] = left, bottom.y
                out[count, 2], out[count, 3] = right, top.y
                count += 1
            if top.rank > bottom.rank:
                right, top.down = top.x, p
                top = nodes[np.uintp(top.up)]
            elif bottom.rank >= 0:
                right, bottom.up = bottom.x, p
                bottom = nodes[np.uintp(bottom.down)]
            else:
                break
        rank -= 1
    return rank, count


def _order(values: Array) -> Array:
    """Sort with ties shuffled: points in a line, taken in order, would act as a staircase."""
    order = np.argsort(values)
    if (np.diff(values[order]) == 0).any():
        shuffle = np.random.default_rng(0).permutation(values.size)
        order = shuffle[np.argsort(values[shuffle], kind="stable")]
    return order


class _Listing:
    """Batches of empty rectangles, with every maximal one whose area reaches `floor`."""

    def __init__(self, xy: Array, domain: Box, floor: float) -> None:
        self.xy, self.domain, self.floor = xy, domain, floor

    def __iter__(self) -> Iterator[Array]:
        xmin, ymin, xmax, ymax = self.domain
        n = len(self.xy)
        by_y = _order(self.xy[:, 1])
        x, y = self.xy[by_y, 0], np.concatenate([[ymin], self.xy[by_y, 1], [ymax]])
        by_x = _order(x) + 1
        nodes = np.zeros(n + 2, _NODE)
        nodes["x"][1:-1], nodes["y"], nodes["rank"] = x, y, -1
        nodes["rank"][by_x] = np.arange(n)
        nodes["up"], nodes["down"] = np.arange(1, n + 3), np.arange(-1, n + 1)
        _link(nodes, by_x)
        out = np.empty((_BATCH + n + 1, 4))
        rank = n - 1
        while rank >= 0:
            rank, count = _sweep(nodes, by_x, rank, xmax, self.floor, out)
            yield out[:count]
        # What is left starts at the domain's left edge, and ends at a point or the right edge.
        ends = (y[nodes["down"][1:-1]], x, y[nodes["up"][1:-1]])
        for bottom, right, top in (ends, (y[:-1], np.full(n + 1, xmax), y[1:])):
            keep = (right - xmin) * (top - bottom) >= self.floor
            yield np.column_stack([np.full(keep.sum(), xmin), bottom[keep], right[keep], top[keep]])


def _best_parts(boxes: Array, limits: BoxLimits) -> tuple[Array, Array]:
    """Each box's best part within the limits, and that part's area (0 if it has none)."""
    width, height = boxes[:, 2] - boxes[:, 0], boxes[:, 3] - boxes[:, 1]
    long, short = np.maximum(width, height), np.minimum(width, height)
    with np.errstate(invalid="ignore"):
        long = np.fmin(long, short * limits.max_aspect)
    short = np.minimum(short, long / limits.min_aspect)
    new_width = np.where(width > height, long, short)
    new_height = np.where(width > height, short, long)
    parts = boxes.copy()
    parts[:, 2] = np.where(new_width < width, boxes[:, 0] + new_width, boxes[:, 2])
    parts[:, 3] = np.where(new_height < height, boxes[:, 1] + new_height, boxes[:, 3])
    area = long * short
    slack = 1 - TOLERANCE
    return parts, area * ((short >= limits.min_side * slack) & (area >= limits.min_area * slack))


def _cut(boxes: Array, hole: Array, floor: float) -> Array:
    """Replace each box that meets `hole` by its parts on the four sides of it."""
    hit = (boxes[:, :2] < hole[2:]).all(axis=1) & (boxes[:, 2:] > hole[:2]).all(axis=1)
    if not hit.any():
        return boxes
    pieces = [boxes[~hit]]
    for side in range(4):
        piece = boxes[hit]
        piece[:, side] = hole[(side + 2) % 4]
        size = piece[:, 2:] - piece[:, :2]
        piece = np.unique(piece[(size > 0).all(axis=1) & (size.prod(axis=1) >= floor)], axis=0)
        pieces.append(piece[_outermost(piece)])
    return np.concatenate(pieces)


@kernel
def _outermost(boxes: Array) -> Array:
    """Which of these distinct boxes lie inside no other. Without this, pieces would multiply.

    `boxes` is (k, 4), and the result (k,).
    """
    keep = np.ones(len(boxes), np.bool_)
    for i in range(len(boxes)):
        for k in range(max(0, i - _BATCH), min(len(boxes), i + _BATCH)):
            if (
                k != i
                and boxes[k, 0] <= boxes[i, 0]
                and boxes[k, 1] <= boxes[i, 1]
                and boxes[k, 2] >= boxes[i, 2]
                and boxes[k, 3] >= boxes[i, 3]
            ):
                keep[i] = False
                break
    return keep


def _ranked(boxes: Array, limits: BoxLimits, most: int) -> tuple[Array, Array, Array]:
    """The `most` best boxes in order, with their best parts and those parts' areas."""
    parts, areas = _best_parts(boxes, limits)
    least = np.partition(areas, -most)[-most] if len(areas) > most else 0
    (keep,) = np.nonzero((areas > 0) & (areas >= least))
    keep = keep[np.lexsort((*parts[keep, 2::-1].T, -areas[keep]))[:most]]
    return boxes[keep], parts[keep], areas[keep]


def _shortlist(
    xy: Array, domain: Box, limits: BoxLimits, holes: list[Array], size: int
) -> tuple[Array, float]:
    """The best boxes clear of the holes, and an area that no box left off the list exceeds."""
    listing = _Listing(xy, domain, max(limits.min_area, limits.min_side**2) * (1 - 3 * TOLERANCE))
    boxes, floor = np.empty((0, 4)), 0.0
    for batch in listing:
        for hole in holes:
            batch = _cut(batch, hole, listing.floor)
        boxes, _, areas = _ranked(np.concatenate([boxes, batch]), limits, size)
        if len(boxes) == size:
            listing.floor = floor = float(areas[-1])
    return boxes, floor


def empty_rectangles(
    xy: ArrayLike,
    bounds: ArrayLike,
    limits: BoxLimits = BoxLimits(),  # noqa: B008 (immutable)
    top: int = 1,
    spacing: float = 0.0,
) -> list[Box]:
    """Greedy picks, each the best that is `spacing` clear of earlier ones in x or in y."""
    points, domain = _checked(xy, bounds)
    picks: list[Box] = []
    holes: list[Array] = []
    while True:
        boxes, floor = _shortlist(points, domain, limits, holes, 1 if top == 1 else _SHORTLIST)
        fresh = True
        while len(picks) < top:
            _, parts, areas = _ranked(boxes, limits, 1)
            if not len(parts) or (areas[0] <= floor and not fresh):
                break
            picks.append(Box(*parts[0].tolist()))
            holes.append(parts[0] + np.array([-1, -1, 1, 1]) * spacing)
            boxes, fresh = _cut(boxes, holes[-1], floor), False
        if len(picks) == top or not floor:
            return picks


def _checked(xy: ArrayLike, bounds: ArrayLike) -> tuple[Array, Box]:
    points, edges = np.asarray(xy, float), np.asarray(bounds, float)
    if points.size and (points.ndim != 2 or points.shape[1] != 2):
        raise OptionError(f"Expected points of shape (n, 2), but got {points.shape}.")
    if not np.isfinite(points).all():
        raise OptionError("Some points have a coordinate that is NaN or infinite.")
    if edges.shape != (4,) or not np.isfinite(edges).all() or (edges[:2] > edges[2:]).any():
        raise OptionError(f"Expected bounds as (xmin, ymin, xmax, ymax), but got {bounds!r}.")
    points, domain = points.reshape(-1, 2), Box(*edges.tolist())
    x, y = points.T
    inside = (x > domain.xmin) & (x < domain.xmax) & (y > domain.ymin) & (y < domain.ymax)
    return (points if inside.all() else points[inside]), domain
