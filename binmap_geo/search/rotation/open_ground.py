"""What is left of a tract, as the points from which to look and the edges round them."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.lines.segments import parts_within, wholly_inside, window_around
from binmap_geo.core.patches.components import boundary
from binmap_geo.core.rotation.boxes import Wanted, best_round_origin, grow, screen
from binmap_geo.core.rotation.sight import edges_in_sight, open_points
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.runtime.pool import in_order
from binmap_geo.geo.outlines import shortened
from binmap_geo.search.rotation.direction import Direction
from binmap_geo.search.rotation.plane import Plane, sides_of

_SEEDS_A_TASK, _SEEDS_A_SCREEN = 20_000, 128
_FINER = 6  # A last look has a grain so many times finer, which with the slack makes one grain.
_ROOM = 3  # Grains by which a last look may move each side.
_PAD = 1e-5  # Of a cell: ten times the rounding error of coordinates in the millions.
_SHORTENED = 0.97  # A plane on the globe shortens lengths by under 2%; see `MAX_RADIUS`.
_FIRST_SEED = 0.4937  # Of a step. No simple fraction, so that seeds keep off the edges of cells.
_ARC_SLACK = 1 / 50  # Of a cell: by how much chords may widen the spacing round a corner.


class Spot(NamedTuple):
    """A clear rectangle round a seed."""

    area: float  # Of its largest part that meets the limits.
    centre: Array  # The seed, on the plane.
    box: Array  # Down, up, left and right from there, and the angle.

    @property
    def size(self) -> tuple[float, float]:
        return float(self.box[2] + self.box[3]), float(self.box[0] + self.box[1])

    def corners(self, width: float, height: float, share: float = 0.5) -> Array:
        """Of a part that leaves this `share` of the spare room on its left and above."""
        _, up, left, _, angle = self.box.tolist()
        u, v = share * (self.size[0] - width) - left, up - share * (self.size[1] - height)
        cos, sin = math.cos(angle), math.sin(angle)
        offsets = np.array([(u, v), (u + width, v), (u + width, v - height), (u, v - height)])
        return np.asarray(offsets @ np.array([[cos, sin], [-sin, cos]]) + self.centre)


def _outlines(shapes: Array) -> Array:
    """As segments, of polygons without holes."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    return np.asarray(np.hstack([points[:-1], points[1:]])[owners[:-1] == owners[1:]])


class _Taken:
    """Outlines of the ground that sites and their spacing take."""

    def __init__(self) -> None:
        self._shapes, self._tree = np.empty(0, object), shapely.STRtree([])
        self._recent = self._shapes
        self._recent_tree = self._tree

    def add(self, shapes: Array) -> None:
        self._recent = np.concatenate([self._recent, shapes])
        if len(self._recent) ** 2 > 2 * len(self._shapes):  # A tree cannot grow.
            self._shapes, self._recent = np.concatenate([self._shapes, self._recent]), shapes[:0]
            self._tree = shapely.STRtree(self._shapes)
        self._recent_tree = shapely.STRtree(self._recent)

    def among(self, edges: Array, centre: Array) -> Array | None:
        """The edges, and the outlines in their box. None if the centre is taken."""
        if not len(self._shapes):
            return edges
        low, high = edges.min(axis=0).tolist(), edges.max(axis=0).tolist()
        box = shapely.box(*map(min, low[:2], low[2:]), *map(max, high[:2], high[2:]))
        near = np.concatenate(
            [self._shapes[self._tree.query(box)], self._recent[self._recent_tree.query(box)]]
        )
        if shapely.intersects_xy(near, *centre).any():
            return None
        return np.concatenate([edges, _outlines(near)])


class OpenGround:
    def __init__(self, bitmap: Bitmap, plane: Plane, spacing: float, threads: int) -> None:
        extent = plane.window
        self.plane, self._threads, self.cell = plane, threads, min(plane.cell)
        self._bitmap, self._spacing, self._taken = bitmap, spacing, _Taken()
        self._corner = np.array([bitmap.window.col, bitmap.window.row])
        self._pad = 4 * plane.error + _PAD * self.cell  # So that rounding crosses no edge.
        metric, rows = plane.recipe.metric, slice(extent.row, extent.bottom + 1)
        self._skew = metric.skew * (_SHORTENED if plane.error else 1)
        self._largest = float(metric.widths[rows].max()), float(np.diff(metric.ys[rows]).max())
        self.across = (
            math.hypot(*np.multiply(self._largest, (extent.cols, extent.rows))) / self._skew
        )

    @cached_property
    def _extent(self) -> shapely.Polygon:
        return shapely.Polygon(self.plane.around(self.plane.window))

    def _lattices(self, length: float, breadth: float) -> Iterator[tuple[Array, Array]]:
        """Columns and rows of points, one of which lies in any rectangle of that size."""
        sin = self._skew / math.sqrt(2)  # Of the least angle at which it crosses rows or columns.
        apart, close = length * sin - breadth * math.sqrt(1 - sin**2), breadth * self._skew
        top, left, rows, cols = self.plane.window.moved(*-self._corner[::-1])
        disc = breadth / math.sqrt(2 * (2 - self._skew**2))
        for steps in [(apart, close), (close, apart)] if apart > close else [(disc, disc)]:
            across, down = np.divide(steps, self._largest)
            xs = np.arange(left + min(across, cols) * _FIRST_SEED, left + cols - 1e-6, across)
            ys = np.arange(top + min(down, rows) * _FIRST_SEED, top + rows - 1e-6, down)
            step = max(_SEEDS_A_TASK // len(xs), 1)
            yield from ((xs, ys[k : k + step]) for k in range(0, len(ys), step))

    def seeds(self, area: float, sizes: list[tuple[float, float]], spare: float) -> Array:
        """Rows of (a bound on the area, x, y). If a clear rectangle has the area, and holds one of
        these (length, breadth) with `spare` all round, then a seed lies in that part."""
        bits, cols, cell = self._bitmap.packed, self._bitmap.window.cols, math.prod(self._largest)

        def survey(task: tuple[tuple[float, float], Array, Array]) -> Array:
            (length, breadth), xs, ys = task
            thick = (breadth + 2 * spare) * self._skew / max(self._largest)
            rim = 2 * spare * (length + breadth)
            wanted = (area + rim) / cell, length * self._skew, thick
            found = open_points(bits, cols, xs, ys, self._largest, *wanted)
            found[:, 0] = found[:, 0] * cell - rim
            return found

        tasks = [(size, *part) for size in sizes for part in self._lattices(*size)]
        many = sum(xs.size * ys.size for _, xs, ys in tasks) > _SEEDS_A_TASK
        found = in_order(survey, tasks, self._threads) if many else map(survey, tasks)
        return np.concatenate([np.empty((0, 3)), *found])

    def _search(
        self, edges: Array, centre: Array, angles: tuple[float, float], grain: float,
        wanted: Wanted, floor: float,
    ) -> tuple[Spot | None, float]:  # fmt: skip
        if (segments := self._taken.among(edges, centre)) is None:
            return None, 0.0
        segments, box = (segments.reshape(-1, 2) - centre).reshape(-1, 4), np.empty(5)
        area, bound = best_round_origin(segments, *angles, grain, self._pad, wanted, floor, box)
        if area <= floor:
            return None, bound
        grow(segments, self._pad, box)
        # On a globe, a side can slip past all the edges in sight. `settled` then stops it.
        box[:4] = np.minimum(box[:4], self.across)
        return Spot(area, centre, box), area

    def _in_sight(self, seeds: Array) -> tuple[Array, Array, Array]:
        """On the plane: the edges that the seeds see, where each one's end, and the seeds."""
        edges, ends = edges_in_sight(self._bitmap.packed, self._bitmap.window.cols, seeds)
        if self.plane.error:
            pieces = self.plane.pieces(edges)
            edges, ends = shortened(edges, pieces), np.r_[0, pieces.cumsum()][ends]
        points = self.plane.from_cells(np.vstack([edges.reshape(-1, 2), seeds]), self._corner)
        return points[: -len(seeds)].reshape(-1, 4), ends, points[-len(seeds) :]

    def bounds(
        self, seeds: Array, direction: Direction, grain: float, wanted: Wanted, floor: float
    ) -> Array:
        """For many (x, y) seeds, as if no site were taken. Infinity if one beats `floor`."""
        tasks = [seeds[k : k + _SEEDS_A_SCREEN] for k in range(0, len(seeds), _SEEDS_A_SCREEN)]
        rest = *direction.radians, grain, self._pad, wanted._replace(enough=floor), floor

        def work(part_seeds: Array) -> Array:
            screen(
                *self._in_sight(np.ascontiguousarray(part_seeds)),
                *rest,
                out := np.empty(len(part_seeds)),
            )
            return out

        found = in_order(work, tasks, self._threads) if tasks[1:] else map(work, tasks)
        return np.concatenate([np.empty(0), *found])

    def best_at(
        self, x: float, y: float, direction: Direction, grain: float, wanted: Wanted, floor: float
    ) -> tuple[Spot | None, float]:
        """The best round a seed if it beats `floor`, and a bound for any later search there."""
        edges, _, (centre,) = self._in_sight(np.array([(x, y)]))
        if not len(edges):
            return None, 0.0
        return self._search(edges, centre, direction.radians, grain, wanted, floor)

    def settled(self, spot: Spot, turning: bool, grain: float, wanted: Wanted) -> Spot | None:
        """A finer look. It takes every edge near the spot, since lines of sight bend on a globe."""
        room = 2 * _ROOM * grain
        fence = spot.corners(spot.size[0] + room, spot.size[1] + room)
        window = window_around(self.plane.on_grid(fence[None])).grown(1, 1)
        window = window.clipped(self._bitmap.window)
        edges = boundary(map(self._bitmap.read, window.strips()), window)
        if self.plane.error:
            edges = shortened(edges, self.plane.pieces(edges))
        edges = self.plane.from_cells(edges.reshape(-1, 2)).reshape(-1, 4)
        edges = np.vstack([parts_within(edges, fence), sides_of(fence[None])])
        angles = spot.box[4], min(room / max(spot.size), math.pi / 4) * turning
        return self._search(edges, spot.centre, angles, grain / _FINER, wanted, 0.0)[0]

    def take(self, corners: Array) -> None:
        """Keep later sites off these (site, corner, 2) rectangles, and their spacing."""
        shapes = shapely.polygons(corners)
        if self._spacing:  # Wider by as much as the chords of its corners cut off.
            radius = self._spacing + self.cell * _ARC_SLACK
            chords = math.ceil(math.pi / 4 / math.acos(self._spacing / radius)) + 1
            shapes = shapely.buffer(shapes, radius, quad_segs=chords)
        self._taken.add(shapes)
        # With the cells wholly under them cleared, no seeds are sown there, and fewer see far.
        if self._spacing and self.plane.error:  # Far enough out, the plane leaves the globe.
            shapes = shapely.intersection(shapes, self._extent)
        rings = self.plane.sides_on_grid(_outlines(shapes))
        for strip in window_around(rings).clipped(self._bitmap.window).strips():
            under = wholly_inside(strip, rings, self.plane.error / self.cell)
            self._bitmap.write(strip, self._bitmap.read(strip) & ~under)
