"""Suitable ground as points see it: bits, and the squares of a coarse grid that hold any."""

import math
from typing import NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array, inlined, kernel

INSET = 0.01  # Cells that a point keeps from unsuitable ground, or less if the spacing is short.


class Land(NamedTuple):
    bits: Array  # (rows, bytes)
    cols: int
    inset: float


@inlined
def is_suitable(land: Land, i: int, j: int) -> bool:
    if i < 0 or j < 0 or i >= len(land.bits) or j >= land.cols:
        return False
    return land.bits[np.uintp(i), np.uintp(j >> 3)] & 128 >> (j & 7) != 0


@inlined
def holds(land: Land, row: float, col: float) -> bool:
    """Whether a point may stand here."""
    top, bottom = math.floor(row - land.inset), math.floor(row + land.inset)
    left, right = math.floor(col - land.inset), math.floor(col + land.inset)
    if not is_suitable(land, top, left):
        return False
    return (top == bottom and left == right) or (
        is_suitable(land, top, right)
        and is_suitable(land, bottom, left)
        and is_suitable(land, bottom, right)
    )


@kernel
def squares_with_land(bits: Array, cols: int, rows_each: int, cols_each: int) -> Array:
    """How many cells of the (rows, bytes) `bits` are set in each square of a coarse grid."""
    counts = np.zeros((-(-len(bits) // rows_each), -(-cols // cols_each)), np.uint32)
    for i in range(len(bits)):
        row = counts[i // rows_each]
        for k in range(bits.shape[1]):
            byte = bits[i, k]
            if byte == 255 and 8 * k // cols_each == (8 * k + 7) // cols_each:
                row[8 * k // cols_each] += 8
            elif byte:
                for j in range(8):
                    if byte & 128 >> j:
                        row[(8 * k + j) // cols_each] += 1
    return counts
