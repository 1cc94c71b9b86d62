"""Cells that each hold a set of flags, as planes of bytes."""

from typing import NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array, kernel


@kernel
def set_flag(plane: Array, cells: Array, top: int, left: int, bit: int) -> None:
    """Set a bit of the (m, n) `plane` under the smaller `cells` that are 1, from (top, left)."""
    for i in range(len(cells)):
        marks, row = cells[i], plane[top + i, left:]
        for j in range(marks.size):
            row[j] |= bit if marks[j] else np.uint8(0)


@kernel
def _tally(keys: Array, row_areas: Array, areas: Array, firsts: Array) -> None:
    """Count the (m, n) `keys`, whose rows have (m,) `row_areas`.

    `areas` and `firsts` have an entry for each key: the last is where it first occurs.
    """
    m, n = keys.shape
    for i in range(m):
        row, start = keys[i], 0
        for j in range(1, n + 1):
            if j == n or row[np.uintp(j)] != row[np.uintp(start)]:
                key = np.uintp(row[np.uintp(start)])
                firsts[key] = min(firsts[key], i * n + start)
                areas[key] += (j - start) * row_areas[i]
                start = j


class Sets(NamedTuple):
    """The sets that occur, in reading order. The last three have an entry for each."""

    keys: Array  # (m, n): a small number in each cell, which stands for its set.
    key_of: Array
    flags: list[int]  # As the bits of a number of any size.
    areas: Array


def sets_in(planes: Array, row_areas: Array) -> Sets:
    """Of (bytes, m, n) `planes`, in which flag k is bit k % 8 of byte k // 8."""
    keys, count = planes[0], 256
    for plane in planes[1:]:  # Only the keys that occur are carried on, so they stay few.
        numbers = np.cumsum(np.bincount(keys.ravel(), minlength=count) > 0, dtype=np.uint32)
        keys, count = (numbers[keys] - 1) << 8 | plane, int(numbers[-1]) << 8
    areas, firsts = np.zeros(count), np.full(count, keys.size)
    _tally(keys, row_areas, areas, firsts)
    seen = np.argsort(firsts, kind="stable")[: np.count_nonzero(firsts < keys.size)]
    examples = planes.reshape(len(planes), -1)[:, firsts[seen]].T
    flags = [int.from_bytes(example.tobytes(), "little") for example in examples]
    return Sets(keys, seen, flags, areas[seen])
