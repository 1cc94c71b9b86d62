"""Well-known binary as flat arrays, since making an object of each feature costs more than all
that we then do with it."""

from typing import NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide

# WKB's own codes for a shape's kind, and ours for what has none.
ABSENT, POINT, LINE, POLYGON, COLLECTION = 0, 1, 2, 3, 7
CURVED, DAMAGED = -1, -2
_POLYHEDRON, _TIN, _TRIANGLE = 15, 16, 17

# A path's role. A lone point is a line of one point.
SHELL, HOLE, OPEN = 1, -1, 0

_HEADER_BYTES, _COUNT_BYTES, _XY_BYTES = 5, 4, 16
# PostGIS marks heights, measures and a CRS code with these bits. ISO adds thousands to the kind.
_Z_FLAG, _M_FLAG, _SRID_FLAG = 1 << 31, 1 << 30, 1 << 29

_MOST_CORNERS = 48  # Beyond this, testing every pair of edges is slower than asking GEOS.
_SURE = 1e-9  # Of a product of lengths. A cross product this large has the right sign.


class Paths(NamedTuple):
    """The points, lines and rings of some features, in their order. Rings are closed."""

    points: Array  # (points, 2): x and y.
    starts: Array  # (paths + 1,): each path's first point, and the end of the last.
    roles: Array  # (paths,): SHELL, HOLE or OPEN. Holes follow their shell.
    owners: Array  # (paths,): the feature of each.
    kinds: Array  # (features,): WKB's code of the whole shape, or ABSENT, CURVED or DAMAGED.
    boxes: Array  # (features, 4): west, south, east and north. NaN if it has no point.


@inlined
def _integer(data: Array, at: int, size: int, little_endian: bool) -> np.uint64:
    value = np.uint64(0)
    if little_endian:
        for k in range(size):
            value |= np.uint64(data[np.uintp(at + k)]) << np.uint64(8 * k)
    else:
        for k in range(size):
            value = value << np.uint64(8) | np.uint64(data[np.uintp(at + k)])
    return value


@inlined
def _double(data: Array, at: int, little_endian: bool) -> float:
    return np.uint64(_integer(data, at, 8, little_endian)).view(np.float64)


@inlined
def _kind_and_stride(code: int) -> tuple[int, int]:
    """A header's kind of shape, and the bytes that each of its points takes."""
    thousands, kind = divmod(code & (_SRID_FLAG - 1), 1000)
    extras = (thousands + 1) // 2 + wide(code & _Z_FLAG != 0) + wide(code & _M_FLAG != 0)
    return kind, _XY_BYTES + 8 * extras


@kernel
def _parse(data: Array, spans: Array, out: Paths) -> int:
    """Fill `out`, and return the number of paths. A collection's members simply follow its header.

    `data` is bytes, and `spans` is (features, 2): where each one starts and ends in them.
    """
    paths = count = 0
    out.starts[0] = 0
    for feature in range(len(spans)):
        at, end = spans[feature, 0], spans[feature, 1]
        whole, members, first_point = ABSENT, wide(at < end), count
        while members and whole >= 0:
            if at + _HEADER_BYTES + _COUNT_BYTES > end:
                whole = DAMAGED
                break
            little_endian = data[at] == 1
            code = wide(_integer(data, at + 1, 4, little_endian))
            kind, stride = _kind_and_stride(code)
            at += _HEADER_BYTES + 4 * wide(code & _SRID_FLAG != 0)
            whole, members = whole or kind, members - 1
            if kind == ABSENT or kind > _TRIANGLE or at + _COUNT_BYTES > end:
                whole = DAMAGED
                break
            if COLLECTION < kind < _POLYHEDRON:
                whole = CURVED
                break
            has_rings, lines = kind in (POLYGON, _TRIANGLE), 1
            if kind > LINE:
                lines = wide(_integer(data, at, 4, little_endian))
                at += _COUNT_BYTES
                if not has_rings:
                    members, lines = members + lines, 0
            for line in range(lines):
                size = 1
                if kind != POINT:
                    size = wide(_integer(data, min(at, end - _COUNT_BYTES), 4, little_endian))
                    at += _COUNT_BYTES
                if at + size * stride > end:
                    whole = DAMAGED
                    break
                start = count
                for _ in range(size):
                    x, y = _double(data, at, little_endian), _double(data, at + 8, little_endian)
                    out.points[count, 0], out.points[count, 1] = x, y
                    at += stride
                    if np.isfinite(x + y):
                        count += 1
                    elif kind != POINT or x == x or y == y:  # A point of two NaNs is an empty one.
                        whole = DAMAGED
                if count == start:
                    continue
                x, y = out.points[start, 0], out.points[start, 1]
                if has_rings and (x != out.points[count - 1, 0] or y != out.points[count - 1, 1]):
                    out.points[count, 0], out.points[count, 1], count = x, y, count + 1
                out.roles[paths] = (HOLE if line else SHELL) if has_rings else OPEN
                out.owners[paths], out.starts[paths + 1] = feature, count
                paths += 1
        out.kinds[feature] = whole
        count = out.starts[paths]
        for axis in range(2):
            low = high = out.points[first_point, axis] if count > first_point else np.nan
            for k in range(first_point, count):
                low, high = min(low, out.points[k, axis]), max(high, out.points[k, axis])
            out.boxes[feature, axis], out.boxes[feature, axis + 2] = low, high
    return paths


def parse(data: Array, spans: Array) -> Paths:
    """Heights and measures are dropped. A feature of no bytes is ABSENT."""
    size = int((spans[:, 1] - spans[:, 0]).sum())
    most_paths = size // (_COUNT_BYTES + _XY_BYTES) + 1
    out = Paths(
        np.empty((size // _XY_BYTES + most_paths, 2)),  # Each ring may gain a closing point.
        np.empty(most_paths + 1, np.int64),
        np.empty(most_paths, np.int8),
        np.empty(most_paths, np.int64),
        np.empty(len(spans), np.int16),
        np.empty((len(spans), 4)),
    )
    count = _parse(data, spans, out)
    return out._replace(
        points=out.points[: out.starts[count]],
        starts=out.starts[: count + 1],
        roles=out.roles[:count],
        owners=out.owners[:count],
    )


@inlined
def _side(points: Array, a: int, b: int, c: int) -> int:
    """1 or -1 for the side of the line from a to b that c lies on, and 0 if that is in doubt."""
    first = (points[b, 0] - points[a, 0]) * (points[c, 1] - points[a, 1])
    second = (points[b, 1] - points[a, 1]) * (points[c, 0] - points[a, 0])
    sure = abs(first - second) > _SURE * (abs(first) + abs(second))
    return (1 if first > second else -1) if sure else 0


@inlined
def _apart(points: Array, a: int, b: int) -> bool:
    """Whether the edges that start at these two points surely do not meet."""
    for axis in range(2):
        p, q, r, s = points[a, axis], points[a + 1, axis], points[b, axis], points[b + 1, axis]
        if max(p, q) < min(r, s) or max(r, s) < min(p, q):
            return True
    return (
        _side(points, a, a + 1, b) * _side(points, a, a + 1, b + 1) > 0
        or _side(points, b, b + 1, a) * _side(points, b, b + 1, a + 1) > 0
    )


@inlined
def _surely_simple(points: Array, first: int, last: int) -> bool:
    """Of the ring from point `first` to point `last`, which repeats it."""
    if not 3 <= last - first <= _MOST_CORNERS:
        return False
    for a in range(first, last):
        before = a - 1 if a > first else last - 1
        onwards = (points[a, 0] - points[before, 0]) * (points[a + 1, 0] - points[a, 0])
        onwards += (points[a, 1] - points[before, 1]) * (points[a + 1, 1] - points[a, 1])
        if not (onwards > 0 or _side(points, before, a, a + 1)):  # It may double back on itself.
            return False
        for b in range(a + 2, last - wide(a == first)):
            if not _apart(points, a, b):
                return False
    return True


@kernel
def perhaps_invalid(paths: Paths) -> Array:
    """(features,): which have rings, and are not just one ring that is plainly valid."""
    doubtful, rings = np.zeros(len(paths.kinds), np.bool_), np.zeros(len(paths.kinds), np.int64)
    for k in range(len(paths.roles)):
        if paths.roles[k] != OPEN:
            feature = paths.owners[k]
            rings[feature] += 1
            doubtful[feature] = rings[feature] > 1 or not _surely_simple(
                paths.points, paths.starts[k], paths.starts[k + 1] - 1
            )
    return doubtful
