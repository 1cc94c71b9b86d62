"""How deeply components nest, worked out strip by strip.

Walking along any row from the frame, a component is first entered from the one that encloses it.
So levels need only the order of runs: first along the seams, then inside each strip.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.runs import Runs, encode, join_seams, label, paint
from binmap_geo.core.runtime.jit import Array, kernel
from binmap_geo.errors import OptionError


def joins_by_eight(connectivity: int) -> bool:
    if connectivity not in (4, 8):
        raise OptionError(f"--connectivity must be 4 or 8, not {connectivity!r}.")
    return connectivity == 8


def level_type(deepest: int) -> np.dtype:
    return np.min_scalar_type(max(deepest, 1))


@kernel
def _descend(labels: Array, anchors: Array, steps: Array, parents: Array) -> None:
    """Give each piece without an anchor the anchor of its parent, one step further in.

    `labels` has the piece of each run, in reading order. `anchors`, `steps` and `parents` have an
    entry for each piece.
    """
    for k in range(1, labels.size):
        piece = np.uintp(labels[k])
        if anchors[piece] < 0:
            parent = parents[piece] = labels[k - 1]
            anchors[piece], steps[piece] = anchors[parent], steps[parent] + 1


def _tree(labels: Array, pieces: int, roots: Array) -> tuple[Array, Array, Array]:
    anchors = np.full(pieces, -1, np.int32)
    anchors[roots] = np.arange(len(roots))
    steps, parents = np.zeros(pieces, np.int32), np.zeros(pieces, np.int32)
    _descend(labels, anchors, steps, parents)
    return anchors, steps, parents


class Seams(NamedTuple):
    """All that other strips need to know of one strip: about two rows' worth."""

    rows: tuple[Array, Array]  # Run ends of the top and the bottom row.
    anchors: Array  # The seam piece of each of those runs, numbered from 0.
    inner: Array  # Rows of (seam piece, levels further in, number of components).


def _summed(inner: Array) -> Array:
    """One row for each seam piece and number of levels."""
    keys, index = np.unique(inner[:, 0].astype(np.int64) << 32 | inner[:, 1], return_inverse=True)
    counts = np.bincount(index, inner[:, 2], len(keys)).astype(np.int64)
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF, counts])


class Pieces:
    """One strip's connected pieces. Each lies `steps` levels inside a seam piece, its anchor."""

    def __init__(self, cells: Array, eight: bool, first: bool, last: bool) -> None:
        self.runs = encode(cells)
        self.labels, self.count = label(self.runs, eight, first, last)
        starts = self.runs.starts
        self._rims = slice(0, starts[1]), slice(starts[-2], starts[-1])
        self._rim_labels = np.concatenate([self.labels[rim] for rim in self._rims])
        roots = np.unique(self._rim_labels)
        self.anchors, self.steps, self.parents = _tree(self.labels, self.count, roots)

    def seams(self) -> Seams:
        inner = self.steps > 0
        table = _summed(np.column_stack([self.anchors, self.steps, inner])[inner])
        top, bottom = (self.runs.ends[rim].copy() for rim in self._rims)
        return Seams((top, bottom), self.anchors[self._rim_labels], table)

    def paint(self, values: Array, out: Array | None = None) -> Array:
        """An array that holds each piece's value on its cells."""
        if out is None:
            out = np.empty((len(self.runs.starts) - 1, self.runs.cols), values.dtype)
        paint(self.runs, self.labels, values, out)
        return out

    def levels(self, seam_levels: Array, dtype: np.dtype, out: Array | None = None) -> Array:
        return self.paint((seam_levels[self.anchors] + self.steps).astype(dtype), out)


class Joined:
    """Strips joined along their seams, so that they can be treated as one."""

    def __init__(self, strips: Sequence[Seams], eight: bool, framed: bool = False) -> None:
        """If they are `framed`, these are all the strips, and the frame is the only anchor."""
        rows = [row for strip in strips for row in strip.rows]
        runs = Runs(np.concatenate(rows), np.cumsum([0, *map(len, rows)]), 0)
        firsts = np.cumsum([0, *(strip.anchors.max() + 1 for strip in strips)])
        pieces = np.concatenate([s.anchors + k for s, k in zip(strips, firsts, strict=False)])
        labels = pieces.astype(np.int32)
        self.count = join_seams(runs, labels, firsts[:-1], firsts[-1], eight)
        rim = np.append(labels[: len(rows[0])], labels[-len(rows[-1]) :])
        roots = np.zeros(1, np.int64) if framed else np.unique(rim)
        self._anchors, self.steps, self.parents = _tree(labels, self.count, roots)
        component = np.empty(firsts[-1], np.int32)
        component[pieces] = labels
        self.components = np.split(component, firsts[1:-1])  # Of each strip's seam pieces.

        inner = [np.column_stack([self._anchors, self.steps, self.steps > 0])]
        for strip, components in zip(strips, self.components, strict=True):
            owners, (_, steps, counts) = components[strip.inner[:, 0]], strip.inner.T
            inner.append(
                np.column_stack([self._anchors[owners], self.steps[owners] + steps, counts])
            )
        self._seams = Seams((rows[0], rows[-1]), self._anchors[rim], _summed(np.concatenate(inner)))

    def seams(self) -> Seams:
        return self._seams

    def seam_levels(self, rim_levels: Array) -> list[Array]:
        """The levels of each strip's seam pieces, from those of our own."""
        levels = rim_levels[self._anchors] + self.steps
        return [levels[components] for components in self.components]


class Nesting(Joined):
    """All the strips of a mask, or all its blocks."""

    def __init__(self, strips: Sequence[Seams], eight: bool) -> None:
        super().__init__(strips, eight, framed=True)
        self.levels = self.steps + 1
        _, steps, counts = self.seams().inner.T
        by_level = np.bincount(steps + 1, counts, 2)
        self.deepest = len(by_level) - 1
        self.by_depth: list[int] = by_level[2::2].astype(np.int64).tolist()
        self.strip_levels = self.seam_levels(np.ones(1, np.int32))
