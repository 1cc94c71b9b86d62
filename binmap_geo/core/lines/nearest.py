"""The distance from each of many places to the nearest of many segments.

Everything is in three dimensions, so that a plane and the ellipsoid are measured alike. Segments
are rows of (x0, y0, z0, x1, y1, z1). Places come in blocks of LEAF × LEAF, each within a ball: a
row of (x, y, z, radius), or of NaN if the block has no place. Blocks are halved again and again,
and each half keeps only the segments that can be the nearest somewhere in its ball. A few are left.
"""

import math
from typing import NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array, inlined, kernel

LEAF = 16
_ROUNDING = 1e-6  # Metres, or cells. Far more than a sum of the Earth's coordinates is off by.


class Shortlists(NamedTuple):
    """For each of some boxes of blocks, the segments that can be the nearest in it."""

    boxes: Array  # (k, 4): first and end row, and first and end column.
    starts: Array  # (k + 1,): where each box's segments start in `members`.
    members: Array


@inlined
def _offset(
    segments: Array, k: np.uint32, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """From the nearest point of segment k to a place."""
    x0, y0, z0 = segments[k, 0], segments[k, 1], segments[k, 2]
    along_x, along_y, along_z = segments[k, 3] - x0, segments[k, 4] - y0, segments[k, 5] - z0
    x, y, z = x - x0, y - y0, z - z0
    share = (x * along_x + y * along_y + z * along_z) / (
        along_x**2 + along_y**2 + along_z**2 + 1e-300
    )
    share = share if share > 0 else 0.0
    share = share if share < 1 else 1.0
    return x - share * along_x, y - share * along_y, z - share * along_z


@inlined
def _ball_round(balls: Array, box: Array) -> tuple[float, float, float, float]:
    """Of the (m, n, 4) `balls` in a box. Its radius is negative if they hold no place."""
    west = south = low = np.inf
    east = north = high = -np.inf
    for i in range(box[0], box[1]):
        for j in range(box[2], box[3]):
            if balls[i, j, 3] >= 0:
                west, east = min(west, balls[i, j, 0]), max(east, balls[i, j, 0])
                south, north = min(south, balls[i, j, 1]), max(north, balls[i, j, 1])
                low, high = min(low, balls[i, j, 2]), max(high, balls[i, j, 2])
    x, y, z, farthest, widest = (west + east) / 2, (south + north) / 2, (low + high) / 2, 0.0, -1.0
    for i in range(box[0], box[1]):
        for j in range(box[2], box[3]):
            if balls[i, j, 3] >= 0:
                square = (balls[i, j, 0] - x) ** 2 + (balls[i, j, 1] - y) ** 2
                farthest = max(farthest, square + (balls[i, j, 2] - z) ** 2)
                widest = max(widest, balls[i, j, 3])
    return x, y, z, math.sqrt(farthest) + widest


@inlined
def _sift(
    segments: Array,
    doubts: Array,
    ball: tuple[float, float, float, float],
    given: Array,
    kept: Array,
    offsets: Array,
) -> int:
    """Copy to `kept` those of the `given` segments that can be the nearest in a ball. Count them.

    Distance from a segment is convex, so it stays above its tangent at the ball's centre. That from
    the leader's nearest point rises above its own tangent by at most radius² / (2 × distance). A
    segment is dropped if those two cannot close its lag. `offsets` is (segments, 4) of room.
    """
    x, y, z, radius = ball
    least, leader = np.inf, 0
    for n in range(len(given)):
        dx, dy, dz = _offset(segments, given[n], x, y, z)
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        offsets[n, 0], offsets[n, 1], offsets[n, 2], offsets[n, 3] = dx, dy, dz, distance
        surely = distance + doubts[given[n]]
        leader, least = n if surely < least else leader, surely if surely < least else least
    lead = offsets[leader, 3] + 1e-300
    ux, uy, uz = offsets[leader, 0] / lead, offsets[leader, 1] / lead, offsets[leader, 2] / lead
    bend, count = radius**2 / (2 * lead), 0
    for n in range(len(given)):
        distance = offsets[n, 3]
        lag = distance - doubts[given[n]] - least - _ROUNDING
        # The square of how far the two tangents part over the radius, times the distance.
        cosine = offsets[n, 0] * ux + offsets[n, 1] * uy + offsets[n, 2] * uz
        parting = 2 * radius**2 * (distance * (1 + 1e-15) - cosine)
        is_behind = (lag > 2 * radius) | ((lag > bend) & ((lag - bend) ** 2 * distance > parting))
        kept[np.uintp(count)] = given[n]
        count += not is_behind
    return count


@inlined
def _with_room(members: Array, needed: int) -> Array:
    if needed <= len(members):
        return members
    larger = np.empty(2 * needed, members.dtype)
    for n in range(len(members)):
        larger[n] = members[n]
    return larger


@kernel
def shortlists(balls: Array, segments: Array, doubts: Array, side: int) -> Shortlists:
    """For boxes of at most `side` blocks each way, of the (m, n, 4) `balls`.

    Each of the (k, 6) `segments` stands for something within its (k,) `doubts` of it.
    """
    m, n, total = balls.shape[0], balls.shape[1], len(segments)
    boxes, starts, done = np.empty((m * n, 4), np.int64), np.zeros(m * n + 1, np.int64), 0
    members, offsets = np.empty(8 * m * n, np.uint32), np.empty((total, 4))
    # A task is a box, and where its parent's segments start and end in `lists`.
    lists, tasks, waiting = np.empty(4 * total, np.uint32), np.empty((256, 6), np.int64), 1
    for k in range(total):
        lists[k] = k
    tasks[0, 0], tasks[0, 1], tasks[0, 2], tasks[0, 3], tasks[0, 4], tasks[0, 5] = (
        0, m, 0, n, 0, total,
    )  # fmt: skip
    while waiting:
        waiting -= 1
        task = tasks[waiting]
        top, bottom, left, right, first, end = task[0], task[1], task[2], task[3], task[4], task[5]
        ball = _ball_round(balls, task)
        if ball[3] < 0:
            continue
        lists = _with_room(lists, 2 * end - first)
        count = _sift(segments, doubts, ball, lists[first:end], lists[end:], offsets)
        rows, cols = bottom - top, right - left
        if max(rows, cols) <= side:
            members = _with_room(members, starts[done] + count)
            for k in range(count):
                members[starts[done] + k] = lists[end + k]
            boxes[done, 0], boxes[done, 1], boxes[done, 2], boxes[done, 3] = (
                top,
                bottom,
                left,
                right,
            )
            starts[done + 1] = starts[done] + count
            done += 1
            continue
        # Four parts that are as nearly square as they can be.
        down = 1 if cols > 2 * rows else 4 if rows > 2 * cols else 2
        for part in range(4):
            i, j = divmod(part, 4 // down)
            task = tasks[waiting]
            task[0], task[1] = top + rows * i // down, top + rows * (i + 1) // down
            task[2], task[3] = left + cols * j * down // 4, left + cols * (j + 1) * down // 4
            task[4], task[5] = end, end + count
            waiting += task[0] < task[1] and task[2] < task[3]
    return Shortlists(boxes[:done], starts[: done + 1], members[: starts[done]])


@kernel
def on_plane(balls: Array, steps: Array, segments: Array, lists: Shortlists, out: Array) -> None:
    """Fill `out` with the distances of all the blocks' places, which lie evenly on a plane.

    `steps` is (2, LEAF²): the x and y of each place from its ball's centre. `lists` has a box for
    each block.
    """
    xs, ys = steps[0], steps[1]
    # Two arrays take turns, as in `means._peaks`.
    squares, spare = np.empty(LEAF * LEAF), np.empty(LEAF * LEAF)
    for box in range(len(lists.boxes)):
        i, j = lists.boxes[box, 0], lists.boxes[box, 2]
        squares[:] = np.inf
        for k in lists.members[lists.starts[box] : lists.starts[box + 1]]:
            x0, y0 = balls[i, j, 0] - segments[k, 0], balls[i, j, 1] - segments[k, 1]
            along_x, along_y = segments[k, 3] - segments[k, 0], segments[k, 4] - segments[k, 1]
            length = math.sqrt(along_x**2 + along_y**2)
            cos, sin = (along_x / length, along_y / length) if length else (1.0, 0.0)
            along, beside = x0 * cos + y0 * sin, x0 * sin - y0 * cos
            for n in range(LEAF * LEAF):
                ahead = xs[n] * cos + ys[n] * sin + along
                within = ahead if ahead > 0 else 0.0
                within = within if within < length else length
                square = (ahead - within) ** 2 + (xs[n] * sin - ys[n] * cos + beside) ** 2
                before = squares[n]
                spare[n] = square if square < before else before
            squares, spare = spare, squares
        for n in range(LEAF * LEAF):
            squares[n] = math.sqrt(squares[n])
        for row in range(LEAF):
            cells = out[i * LEAF + row, j * LEAF :]
            for col in range(LEAF):
                cells[col] = squares[row * LEAF + col]


@kernel
def balls_of(places: Array) -> Array:
    """(m / LEAF, n / LEAF, 4), of (m, n, 3) `places`. A place may be NaN."""
    m, n = -(-places.shape[0] // LEAF), -(-places.shape[1] // LEAF)
    balls = np.full((m, n, 4), np.nan)
    for i in range(m):
        for j in range(n):
            block = places[i * LEAF : (i + 1) * LEAF, j * LEAF : (j + 1) * LEAF]
            x = y = z = count = farthest = 0.0
            for row in block:
                for place in row:
                    if place[0] == place[0]:
                        x, y, z, count = x + place[0], y + place[1], z + place[2], count + 1
            x, y, z = x / count, y / count, z / count
            for row in block:
                for place in row:
                    square = (place[0] - x) ** 2 + (place[1] - y) ** 2 + (place[2] - z) ** 2
                    farthest = square if square > farthest else farthest
            balls[i, j, 0], balls[i, j, 1], balls[i, j, 2] = x, y, z
            balls[i, j, 3] = math.sqrt(farthest) + 0 * x
    return balls


@kernel
def nearest_points(places: Array, segments: Array, lists: Shortlists) -> Array:
    """(m, n, 3): the nearest point to each of (m, n, 3) `places`. `lists` has a box for each
    block."""
    points = np.full(places.shape, np.nan)
    for box in range(len(lists.boxes)):
        top, left = lists.boxes[box, 0] * LEAF, lists.boxes[box, 2] * LEAF
        members = lists.members[lists.starts[box] : lists.starts[box + 1]]
        for i in range(top, min(top + LEAF, places.shape[0])):
            for j in range(left, min(left + LEAF, places.shape[1])):
                x, y, z = places[i, j, 0], places[i, j, 1], places[i, j, 2]
                least = np.inf
                for k in members:
                    dx, dy, dz = _offset(segments, k, x, y, z)
                    square = dx * dx + dy * dy + dz * dz
                    if square < least:
                        least = square
                        points[i, j, 0], points[i, j, 1], points[i, j, 2] = x - dx, y - dy, z - dz
    return points


@kernel
def arcs(places: Array, points: Array, flattening: float) -> Array:
    """(m, n): the way along an ellipsoid between (m, n, 3) `places` and `points` on it.

    It is taken for an arc that turns as much as the surface does between them.
    """
    m, n, _ = places.shape
    out, stretch = np.empty((m, n)), 1 / (1 - flattening) ** 2
    for i in range(m):
        for j in range(n):
            x, y, z = places[i, j, 0], places[i, j, 1], places[i, j, 2]
            u, v, w = points[i, j, 0], points[i, j, 1], points[i, j, 2]
            chord = math.sqrt((x - u) ** 2 + (y - v) ** 2 + (z - w) ** 2)
            z, w = z * stretch, w * stretch  # Now both are normals.
            cosine = (x * u + y * v + z * w) / math.sqrt(
                (x * x + y * y + z * z) * (u * u + v * v + w * w)
            )
            square = (1 - cosine) / 2  # Of the sine of half the turn.
            out[i, j] = chord * (1 + square * (1 / 6 + square * (3 / 40 + square * 5 / 112)))
    return out


@kernel
def curve_places(segments: Array) -> Array:
    """(k,): where each of the (k, 6) `segments` starts along a curve that fills their box.

    Segments that are near each other on that Z-shaped curve are mostly near in space too.
    """
    places, lows, side = np.zeros(len(segments), np.int64), np.empty(3), 1e-300
    for axis in range(3):
        lows[axis] = segments[:, axis].min()
        side = max(side, segments[:, axis].max() - lows[axis])
    for k in range(len(segments)):
        for axis in range(3):
            # Two zeros go between the 16 bits, to make room for those of the other axes.
            bits = np.int64((segments[k, axis] - lows[axis]) / side * 0xFFFF)
            bits = (bits | bits << 16) & 0x0000FF0000FF
            bits = (bits | bits << 8) & 0x00F00F00F00F
            bits = (bits | bits << 4) & 0x0C30C30C30C3
            places[k] |= ((bits | bits << 2) & 0x249249249249) << axis
    return places


@kernel
def balls_round(segments: Array, size: int) -> Array:
    """(groups, 4): a ball round each `size` of the (k, 6) `segments`, which end at a whole
    group."""
    balls, ends = np.zeros((len(segments) // size, 4)), segments.reshape(-1, 2 * size, 3)
    for group in range(len(balls)):
        for axis in range(3):
            balls[group, axis] = (ends[group, :, axis].min() + ends[group, :, axis].max()) / 2
        for end in ends[group]:
            x, y, z = end[0] - balls[group, 0], end[1] - balls[group, 1], end[2] - balls[group, 2]
            balls[group, 3] = max(balls[group, 3], x * x + y * y + z * z)
        balls[group, 3] = math.sqrt(balls[group, 3])
    return balls
