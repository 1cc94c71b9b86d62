"""The largest rectangle round the origin, at any angle of a range, among segments.

The segments are replaced by points, a `grain` apart. At one angle, those make a staircase in each
quadrant. For a range of angles, each point is moved as far out as turning could take it, which
gives a bound. Ranges are halved while their bound, less `SLACK` all round, beats the best.

A box is how far a rectangle reaches (down, up, left, right) in its own frame.
"""

import math
from typing import NamedTuple

import numpy as np

from binmap_geo.core.lines.segments import within_band
from binmap_geo.core.runtime.jit import Array, inlined, kernel, wide

# In grains. docs/rotation.md derives them.
SLACK = 0.85  # What a side can lose: the poke, twice the last halving's move, and two steps.
_POKE = 0.354  # √2 / 4: how far a corner can reach between two points, measured along its sides.
_MARGIN = 0.5  # Round the origin. With it, no rectangle slips between two points.
_FINEST = 0.125  # A step of a staircase, and the most that the last halving moves a point.

_FIRST_RANGE = math.pi / 16  # Wider ranges have bounds that rule out too little to pay.
_BOUND, _REAL = True, False  # Whether a box is sought to bound a range, or to be a site.

Points = tuple[Array, Array]  # Their x and y.
Scratch = tuple[Array, Array, Array, Array]  # The stairs, and each point's u, v and place in them.


class Wanted(NamedTuple):
    min_side: float
    min_aspect: float
    max_aspect: float
    near_miss: float = 1.0  # Bounds are worked out down to this share of the best.
    enough: float = math.inf  # An area at which to stop.


@kernel
def trimmed(width: float, height: float, wanted: Wanted) -> tuple[float, float]:
    """The long and short side of the largest part that meets the limits, or zeros."""
    long = min(max(width, height), min(width, height) * wanted.max_aspect)
    short = min(width, height, long / wanted.min_aspect)
    return (long, short) if short > 0 and short >= wanted.min_side else (0.0, 0.0)


@inlined
def _area(width: float, height: float, wanted: Wanted) -> float:
    long, short = trimmed(width, height, wanted)
    return long * short


@kernel
def _points(segments: Array, grain: float) -> Points:
    """Points at most a `grain` apart along (k, 4) `segments`, their ends included."""
    steps, count = np.empty(len(segments), np.int64), 0
    for k in range(len(segments)):
        length = math.sqrt(
            (segments[k, 2] - segments[k, 0]) ** 2 + (segments[k, 3] - segments[k, 1]) ** 2
        )
        steps[k] = max(math.ceil(length / grain - 1e-6), 1)
        count += steps[k] + 1
    xs, ys, at = np.empty(count), np.empty(count), 0
    for k in range(len(segments)):
        for step in range(steps[k] + 1):
            share = step / steps[k]
            x = segments[k, 0] * (1 - share) + segments[k, 2] * share
            y = segments[k, 1] * (1 - share) + segments[k, 3] * share
            xs[at], ys[at], is_new = x, y, True
            for back in range(1, 5):  # Segments that meet mostly come close together.
                before = np.uintp(max(at - back, 0))
                is_new &= (xs[before] != x) | (ys[before] != y)
            at += is_new or not at
    return xs[:at], ys[:at]


@inlined
def _bits(size: float) -> int:
    """These sort as sizes do, and only for integers does the least of many run on vectors."""
    return wide(np.float64(size).view(np.int64))


@inlined
def _size(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@kernel
def _reach(along: Array, across: Array, slip: float, grain: float) -> tuple[float, float]:
    """How far a side could reach at most, each way. `slip` is the tangent of half the range.

    `along` and `across` are (p,): the points' coordinates in the box's frame.
    """
    never = stop_before = stop_after = _bits(np.inf)
    end_before = end_after = _bits(grain)
    for k in range(along.size):
        out, off, after = abs(along[k]), abs(across[k]), along[k] > 0
        # The axis ends on a segment with such a point.
        end = _bits(out) if (off <= out) & (off <= slip * out + grain) else 0
        in_the_way = (off <= out) & (off + slip * out < _MARGIN * grain)
        stop = _bits(out + slip * off) if in_the_way else never
        end_before = max(end_before, 0 if after else end)
        end_after = max(end_after, end if after else 0)
        stop_before = min(stop_before, never if after else stop)
        stop_after = min(stop_after, stop if after else never)
    longer = math.sqrt(1 + slip**2)
    return (
        min(_size(stop_before), (_size(end_before) + grain) * longer),
        min(_size(stop_after), (_size(end_after) + grain) * longer),
    )


@kernel
def _turn(points: Points, angle: float, us: Array, vs: Array) -> None:
    """Fill the (p,) `us` and `vs` with the points' coordinates in a frame at `angle`."""
    cos, sin, xs, ys = math.cos(angle), math.sin(angle), points[0], points[1]
    for k in range(us.size):
        us[k], vs[k] = xs[k] * cos + ys[k] * sin, ys[k] * cos - xs[k] * sin


@kernel
def _lower_stairs(scratch: Scratch, slip: float, step: float, caps: tuple[float, float]) -> None:
    """Each turned point narrows the step above it. This overwrites the points.

    The stairs are (2, steps, 2): below and above the origin, for each step of height, how far a box
    can reach left and right.
    """
    stairs, us, vs, slots = scratch
    flat, steps = stairs.reshape(-1), np.int32(stairs.shape[1])
    for k in range(us.size):
        u, v, up, right = abs(us[k]), abs(vs[k]), vs[k] > 0, us[k] > 0
        height, cap = v + slip * u, caps[1] if up else caps[0]
        # A point that could change quadrant is left out.
        counts = (height < cap) & (u >= slip * v) & (v >= slip * u)
        i = np.int32(height / step) + np.int32(1) + (steps if up else np.int32(0))
        slots[k], us[k] = 2 * i + right, u + slip * v if counts else np.inf
    for k in range(us.size):
        slot = np.uintp(slots[k])
        flat[slot] = us[k] if us[k] < flat[slot] else flat[slot]


@kernel
def _best_box(
    points: Points, angle: float, slip: float, grain: float, step: float, inset: float,
    is_bound: bool, wanted: Wanted, best: float, scratch: Scratch, box: Array,
) -> float:  # fmt: skip
    """The greatest area over `best` of a box less `inset` all round, or else at most `best`.

    For a bound, heights are rounded up to a `step`. For a real box they are rounded down.
    The first four entries of `box` get its reaches.
    """
    stairs, us, vs, _ = scratch
    _turn(points, angle, us, vs)
    caps, margin = _reach(vs, us, slip, grain) + _reach(us, vs, slip, grain), _MARGIN * grain
    most = _area(caps[2] + caps[3] - 2 * inset, caps[0] + caps[1] - 2 * inset, wanted)
    if most <= best or min(caps) < margin:
        return min(most, best)
    extra = step * is_bound
    ends = int(caps[0] / step) + 2, int(caps[1] / step) + 2
    for up in range(2):
        for i in range(ends[up]):
            stairs[up, i, 0], stairs[up, i, 1] = caps[2], caps[3]
    _lower_stairs(scratch, slip, step, caps[:2])
    for up in range(2):
        for i in range(1, ends[up]):
            for right in range(2):
                stairs[up, i, right] = min(stairs[up, i, right], stairs[up, i - 1, right])
    first = max(math.ceil((margin - extra) / step - 1e-9), 0)
    short = max(wanted.min_side, math.sqrt(best / wanted.max_aspect))
    long = math.sqrt(best * wanted.min_aspect)
    for i in range(first, ends[1]):
        left, right = stairs[1, i, 0], stairs[1, i, 1]
        if i + 1 < ends[1] and left + right == stairs[1, i + 1, 0] + stairs[1, i + 1, 1]:
            continue
        top, j = min(i * step + extra, caps[1]), first
        while j < ends[0]:
            a, b = min(left, stairs[0, j, 0]), min(right, stairs[0, j, 1])
            width, bottom = a + b - 2 * inset, min(j * step + extra, caps[0])
            if min(a, b) < margin or width <= 0 or width < short:
                break
            area = _area(width, top + bottom - 2 * inset, wanted)
            if area > best:
                best, box[0], box[1], box[2], box[3] = area, bottom, top, a, b
            # It can only get narrower, so go straight to the height that this width needs.
            height = max(best / width, short if width >= long else long)
            j = max(j + 1, int(min((height + 2 * inset - top - extra) / step, ends[0])))
    return best


@kernel
def best_round_origin(
    segments: Array, angle: float, half: float, grain: float, pad: float, wanted: Wanted,
    best: float, out: Array,
) -> tuple[float, float]:  # fmt: skip
    """Search `half` a range either side of an angle, in radians. The segments enclose the origin.

    Returns an area, which is `best` unless it found more, and a bound for all else. `out` gets the
    box and its angle. The box is `pad` from the segments.

    `segments` is (k, 4), and `out` (5,).
    """
    points, radius, bound = _points(segments, grain), grain**2, 0.0
    size = len(points[0])
    for k in range(size):
        radius = max(radius, points[0][k] ** 2 + points[1][k] ** 2)
    radius, inset = math.sqrt(radius), _POKE * grain + pad
    stairs, box = np.empty((2, int((radius / grain + 3) * 1.1 / _FINEST) + 3, 2)), np.empty(8)
    scratch = stairs, np.empty(size), np.empty(size), np.empty(size, np.int32)
    count = max(math.ceil(2 * half / _FIRST_RANGE), 1)
    angles, half = np.empty(count), half / count
    for k in range(count):
        angles[k] = angle + (2 * k + 1 - count) * half
    while count:
        slip, kept, halves = math.tan(half), 0, np.empty(2 * count)
        step = _FINEST * max(grain, slip * radius)
        for at in angles[:count]:
            state = wanted, best * wanted.near_miss, scratch, box
            most = _best_box(points, at, slip, grain, step, SLACK * grain, np.bool_(_BOUND), *state)
            if most <= best:
                bound = max(bound, most)
                continue
            area = best
            if most > 2 * best or slip * radius <= 2 * grain:  # Else its middle seldom wins.
                state = wanted, best, scratch, box
                area = _best_box(points, at, 0.0, grain, step, inset, np.bool_(_REAL), *state)
            if area > best:
                best, out[4] = area, at
                for side in range(4):
                    out[side] = box[side] - inset
                if best >= wanted.enough:
                    return best, best
            if slip * radius > _FINEST * grain:
                halves[kept], halves[kept + 1], kept = at - half / 2, at + half / 2, kept + 2
            else:
                bound = max(bound, min(most, best))
        angles, count, half = halves, kept, half / 2
    return best, bound


@kernel
def screen(
    segments: Array, ends: Array, centres: Array, angle: float, half: float, grain: float,
    pad: float, wanted: Wanted, floor: float, bounds: Array,
) -> None:  # fmt: skip
    """The bound round each centre, or infinity if `floor` is beaten. It moves the segments.

    `centres` is (c, 2), and `bounds` (c,). The (c,) `ends` say where each centre's own stop among
    the (k, 4) `segments`.
    """
    start, box = 0, np.empty(5)
    for k in range(len(ends)):
        seen, bounds[k] = segments[start : ends[k]], 0.0
        for i in range(len(seen)):
            for j in range(4):
                seen[i, j] -= centres[k, j & 1]
        if len(seen):
            area, bound = best_round_origin(seen, angle, half, grain, pad, wanted, floor, box)
            bounds[k] = np.inf if area > floor else bound
        start = ends[k]


@kernel
def grow(segments: Array, pad: float, box: Array) -> None:
    """Push each side of a clear box out to the segments, the long sides first.

    `segments` is (k, 4), and `box` (5,): its four reaches and its angle.
    """
    first = 0 if box[2] + box[3] > box[0] + box[1] else 2
    for side in (first, 2 - first):
        # In this frame the two sides face along x.
        facing = box[4] + (math.pi / 2 if side == 0 else 0.0)
        cos, sin, before, after = math.cos(facing), math.sin(facing), np.inf, np.inf
        low, high = (box[3], box[2]) if side == 0 else (box[0], box[1])
        for k in range(len(segments)):
            x0, y0, x1, y1 = segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
            ends = (
                x0 * cos + y0 * sin,
                y0 * cos - x0 * sin,
                x1 * cos + y1 * sin,
                y1 * cos - x1 * sin,
            )
            least, most = within_band(*ends, -low - pad / 2, high + pad / 2)
            if least <= most:
                before = min(before, -most) if least < 0 else before
                after = min(after, least) if most > 0 else after
        box[side], box[side + 1] = max(box[side], before - pad), max(box[side + 1], after - pad)
