"""Rows as runs of one colour, and the connected pieces that the runs form.

Every row is framed with unsuitable ground, so its runs alternate, and the odd ones are suitable.
A run is stored as the column where it ends, and the frame makes the last one end at `cols + 1`.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers

from binmap_geo.core.runtime.jit import Array, kernel, wide

trailing_zeros: Any = numbers.trailing_zeros


class Runs(NamedTuple):
    ends: Array
    starts: Array  # Row i holds runs starts[i] to starts[i + 1].
    cols: int


@kernel
def _encode(words: Array, cols: int) -> tuple[Array, Array]:
    """Runs from rows of bits. The words are overwritten with the places where colour changes.

    `words` is (m, k) of 64 bits. Returns the end of every run, and (m + 1,): where each row's start
    among those.
    """
    one = np.uint64(1)
    starts = np.zeros(words.shape[0] + 1, np.int64)
    for i in range(words.shape[0]):
        carried, count = np.uint64(0), 1
        for k in range(words.shape[1]):
            word = words[i, k]
            words[i, k] = changes = word ^ ((word << one) | carried)
            carried = word >> np.uint64(63)
            while changes:
                changes &= changes - one
                count += 1
        starts[i + 1] = starts[i] + count
    ends = np.empty(starts[-1], np.int32)
    at = np.uintp(0)
    for i in range(words.shape[0]):
        for k in range(words.shape[1]):
            changes = words[i, k]
            while changes:
                ends[at] = 64 * k + wide(trailing_zeros(changes))
                changes &= changes - one
                at += one
        ends[at] = cols + 1
        at += one
    return ends, starts


def encode(cells: Array) -> Runs:
    rows, cols = cells.shape
    packed = np.zeros((rows, (cols // 64 + 1) * 8), np.uint8)
    packed[:, : (cols + 7) // 8] = np.packbits(cells, axis=1, bitorder="little")
    ends, starts = _encode(packed.view("<u8"), cols)
    return Runs(ends, starts, cols)


@kernel
def suitable_runs(runs: Runs, top: int, left: int) -> tuple[Array, Array]:
    """Their (row, first column, end column) spans, and their numbers among all the runs."""
    ends, starts, _ = runs
    count = (len(ends) - len(starts) + 1) // 2
    spans, numbers = np.empty((count, 3), np.int32), np.empty(count, np.int64)
    count = 0
    for i in range(len(starts) - 1):
        for k in range(starts[i] + 1, starts[i + 1], 2):
            spans[count, 0], spans[count, 1] = top + i, left + ends[k - 1]
            spans[count, 2], numbers[count] = left + ends[k], k
            count += 1
    return spans, numbers


def suitable_spans(cells: Array) -> Array:
    """(row, first column, end column) of each run of suitable cells."""
    return suitable_runs(encode(cells), 0, 0)[0].astype(np.int64)


@kernel
def root(links: Array, k: int) -> int:
    """The label that stands for `k`'s piece. `links` leads each label to an earlier one of it."""
    while links[np.uintp(k)] != k:
        above = links[np.uintp(links[np.uintp(k)])]
        links[np.uintp(k)] = above
        k = above
    return k


@kernel
def unite(links: Array, a: int, b: int) -> int:
    """The earlier root wins, so a piece is always named after its first run.

    `links` is as for `root`.
    """
    a, b = root(links, wide(a)), root(links, wide(b))
    links[np.uintp(max(a, b))] = min(a, b)
    return min(a, b)


@kernel
def _join_rows(
    ends: Array, links: Array, labels: Array, upper: int, lower: int, stop: int, eight: bool, n: int
) -> int:
    """Unite the runs of two rows that touch. A lower run with label -1 is given one.

    Returns the number of labels in use, which was `n`.

    `ends` and `labels` have an entry for each run, and `links` one for each label. The rows' runs
    are from `upper` to `lower`, and from there to `stop`.
    """
    last = lower - 1
    for colour in range(2):
        reach = 1 if eight == (colour == 1) else 0
        a = upper + colour
        for b in range(lower + colour, stop, 2):
            left = (ends[np.uintp(b - 1)] if b > lower else -1) - reach
            right = ends[np.uintp(b)] + reach
            while a <= last and ends[np.uintp(a)] <= left:
                a += 2
            label, k = wide(labels[np.uintp(b)]), a
            while k <= last and (k == upper or ends[np.uintp(k - 1)] < right):
                other = wide(labels[np.uintp(k)])
                label = other if label < 0 or label == other else unite(links, label, other)
                k += 2
            if label < 0:
                label = links[n] = n
                n += 1
            labels[np.uintp(b)] = label
    return n


@kernel
def _renumber(links: Array, labels: Array) -> int:
    """Number the pieces from 0 in the order that their first runs come.

    `labels` has one for each run, and is rewritten. `links` is as for `root`.
    """
    for k in range(links.size):
        links[k] = links[links[k]]
    numbers = np.full(links.size, -1, np.int32)
    count = 0
    for k in range(labels.size):
        first = np.uintp(links[np.uintp(labels[k])])
        if numbers[first] < 0:
            numbers[first] = count
            count += 1
        labels[k] = numbers[first]
    return count


@kernel
def label(runs: Runs, eight: bool, framed_above: bool, framed_below: bool) -> tuple[Array, int]:
    """Each run's piece, and the number of pieces. Piece 0 is the frame and what joins it.

    Suitable cells join by 8 neighbours if `eight` and by 4 otherwise. The rest do the opposite.
    """
    ends, starts, _ = runs
    labels = np.full(ends.size, -1, np.int32)
    links = np.empty(ends.size + 1, np.int32)
    links[0], n = 0, 1
    rows = starts.size - 1
    for i in range(rows):
        labels[starts[i]] = labels[starts[i + 1] - 1] = 0
        if (i == 0 and framed_above) or (i == rows - 1 and framed_below):
            for k in range(starts[i], starts[i + 1], 2):
                labels[k] = 0
        n = _join_rows(
            ends, links, labels, starts[max(i - 1, 0)], starts[i], starts[i + 1], eight, n
        )
    return labels, _renumber(links[:n], labels)


@kernel
def join_seams(runs: Runs, labels: Array, same: Array, pieces: int, eight: bool) -> int:
    """Turn pieces into components, in place, and count those.

    `runs` holds the top and the bottom row of each strip in turn. Pieces in `same` are one.

    `labels` has the piece of each of those runs.
    """
    links = np.arange(pieces).astype(np.int32)
    for piece in same:
        unite(links, same[0], piece)
    starts = runs.starts
    for i in range(2, starts.size - 1, 2):
        _join_rows(runs.ends, links, labels, starts[i - 1], starts[i], starts[i + 1], eight, pieces)
    return _renumber(links, labels)


@kernel
def paint(runs: Runs, labels: Array, values: Array, out: Array) -> None:
    """Give each cell of the (m, n) `out` its piece's entry in `values`.

    `labels` has the piece of each run.
    """
    ends, starts, cols = runs
    for i in range(starts.size - 1):
        row, left = out[i], 0
        for k in range(starts[i], starts[i + 1]):
            right, value = min(ends[k], cols), values[labels[k]]
            if right - left <= 32 and left + 32 <= cols:
                # One fixed-size store is faster than a short loop; the next run covers the excess.
                for j in range(32):
                    row[np.uintp(left + j)] = value
            else:
                for j in range(right - left):
                    row[np.uintp(left + j)] = value
            left = right


@kernel
def _fill(out: Array, spans: Array, top: int, left: int, values: Array) -> None:
    """Write (k,) `values` on the (k, 3) `spans`, in an (m, n) `out` that starts at (top, left)."""
    for k in range(len(spans)):
        if 0 <= spans[k, 0] - top < out.shape[0]:
            first, end = max(spans[k, 1] - left, 0), max(spans[k, 2] - left, 0)
            out[spans[k, 0] - top, first:end] = values[k]


def fill_spans(out: Array, spans: Array, top: int, left: int, values: Array | int) -> None:
    """Set (row, first column, end column) spans in an array whose corner is at (top, left)."""
    _fill(out, np.ascontiguousarray(spans), top, left, np.full(len(spans), values, out.dtype))
