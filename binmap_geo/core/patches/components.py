"""Every component of suitable cells as its runs, numbered in reading order."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.runs import suitable_runs, suitable_spans
from binmap_geo.core.patches.nesting import Nesting, Pieces, Seams
from binmap_geo.core.runtime.jit import Array, kernel


class Part(NamedTuple):
    """What is kept of one strip's pieces."""

    seams: Seams
    anchors: Array
    steps: Array
    parents: Array
    spans: Array  # (row, first column, end column) of the suitable runs.
    owners: Array  # Their pieces.


def part_of(cells: Array, strip: Window, whole: Window, eight: bool) -> Part:
    pieces = Pieces(cells, eight, strip.row == whole.row, strip.bottom == whole.bottom)
    spans, numbers = suitable_runs(pieces.runs, strip.row, strip.col)
    owners = pieces.labels[numbers]
    return Part(pieces.seams(), pieces.anchors, pieces.steps, pieces.parents, spans, owners)


class Grouped(NamedTuple):
    """The spans of several components. Each has its own together, in reading order."""

    spans: Array
    starts: Array

    def each(self) -> Iterator[Array]:
        return (self.spans[start:end].astype(np.int64) for start, end in pairwise(self.starts))

    def batches(self, size: int) -> Iterator["Grouped"]:
        """Whole components, with about `size` spans between them."""
        firsts = np.unique(self.starts[:-1] // size, return_index=True)[1]
        for first, end in pairwise([*firsts, len(self.starts) - 1]):
            starts = self.starts[first : end + 1]
            yield Grouped(self.spans[starts[0] : starts[-1]], starts - starts[0])

    def touch_edge(self, window: Window) -> Array:
        row, left, right = self.spans.T
        on_edge = (row == window.row) | (row == window.bottom - 1)
        on_edge |= (left == window.col) | (right == window.right)
        return np.logical_or.reduceat(on_edge, self.starts[:-1])


class Components:
    """Arrays with one entry a suitable component. Component k has the id k + 1."""

    def __init__(self, parts: Iterable[Part], eight: bool) -> None:
        parts = list(parts)
        self.nesting = nesting = Nesting([part.seams for part in parts], eight)
        levels, parents, numbered = [], [], []
        seam_numbers, count = np.full(nesting.count, -1), 0
        for part, seam_component in zip(parts, nesting.components, strict=True):
            # Number both colours, each when its first piece is met.
            component = seam_component[part.anchors]
            on_seam = part.steps == 0
            (unseen,) = np.nonzero(on_seam & (seam_numbers[component] < 0))
            firsts = unseen[np.unique(component[unseen], return_index=True)[1]]
            new = ~on_seam
            new[firsts] = True
            numbers = count + np.cumsum(new) - 1
            seam_numbers[component[firsts]] = numbers[firsts]
            numbers[on_seam] = seam_numbers[component[on_seam]]
            parent = np.where(
                on_seam, seam_numbers[nesting.parents[component]], numbers[part.parents]
            )
            levels.append((nesting.levels[component] + part.steps)[new])
            parents.append(parent[new])
            numbered.append(numbers.astype(np.int32))
            count += int(new.sum())
        level, parent = np.concatenate(levels), np.concatenate(parents)
        suitable = level % 2 == 0
        ids = np.cumsum(suitable) * suitable
        self.depth = level[suitable] // 2
        self.parent_id = ids[parent[parent[suitable]]]  # 0 where there is none.
        self.holes = np.bincount(parent[~suitable], minlength=count)[suitable]
        self._runs = [(part.spans, part.owners) for part in parts]
        for (_, owners), numbers in zip(self._runs, numbered, strict=True):
            owners[:] = (ids[numbers] - 1)[owners]  # In place: there are tens of millions.

    def __len__(self) -> int:
        return len(self.depth)

    def area(self, column_areas: Array) -> Array:
        """`column_areas` is a metric's running total."""
        areas, row_areas = np.zeros(len(self)), np.diff(column_areas)
        for spans, owners in self._runs:
            _add_areas(spans, owners, row_areas, areas)
        return areas

    def select(self, chosen: Array) -> Grouped:
        """The runs of the components with these indices, in that order."""
        places = np.full(len(self), len(chosen), np.int32)
        places[chosen] = np.arange(len(chosen))
        counts = np.zeros(len(chosen) + 1, np.int64)
        for _, owners in self._runs:
            np.add.at(counts, places[owners], 1)
        starts = np.concatenate([[0], np.cumsum(counts[:-1])])
        out, filled = np.empty((starts[-1], 3), np.int32), starts[:-1].copy()
        for spans, owners in self._runs:
            _deal(spans, places[owners], filled, out)
        return Grouped(out, starts)


@kernel
def _add_areas(spans: Array, owners: Array, row_areas: Array, areas: Array) -> None:
    """Add each of the (k, 3) `spans` to the entry of `areas` that the (k,) `owners` names.

    `row_areas` has the area of a cell in each row.
    """
    for k in range(len(spans)):
        areas[owners[k]] += (spans[k, 2] - spans[k, 1]) * row_areas[spans[k, 0]]


@kernel
def _deal(spans: Array, groups: Array, filled: Array, out: Array) -> None:
    """Copy each of the (k, 3) `spans` to the next free row of its group in `out`.

    `groups` is (k,), and `filled` has each group's next row. Groups beyond those are dropped.
    """
    for k in range(len(spans)):
        if groups[k] < len(filled):
            for column in range(3):
                out[filled[groups[k]], column] = spans[k, column]
            filled[groups[k]] += 1


def boundary(strips: Iterable[Array], window: Window) -> Array:
    """The edges between suitable cells and others, as segments that wind around the suitable."""
    edges = []
    top, above = window.row, np.zeros((1, window.cols), np.uint8)
    for cells in chain(strips, [np.zeros_like(above)]):
        upper = np.concatenate([above, cells[:-1]])
        offset = (top, window.col, window.col)
        row, left, right = (suitable_spans(cells) + offset).T
        edges += [(left, row + 1, left, row), (right, row, right, row + 1)]
        row, left, right = (suitable_spans(cells > upper) + offset).T
        edges.append((left, row, right, row))
        row, left, right = (suitable_spans(cells < upper) + offset).T
        edges.append((right, row, left, row))
        top, above = top + len(cells), cells[-1:]
    return np.concatenate([np.column_stack(edge) for edge in edges]).astype(float)


def _across_the_seam(
    spans: Array, owners: Array, shape: tuple[int, ...], count: int, eight: bool
) -> Array:
    """(pieces,): for each, the least piece that it joins from the last column to the first."""
    west, east = np.full((2, shape[0] + 2), -1)
    for side, at_end in ((west, spans[:, 1] == 0), (east, spans[:, 2] == shape[1])):
        side[spans[at_end, 0] + 1] = owners[at_end]
    pairs = np.hstack([[west, np.roll(east, step)] for step in ((-1, 0, 1) if eight else (0,))])
    (a, b), patch_of = pairs[:, (pairs >= 0).all(axis=0)], np.arange(count)
    while (patch_of[a] != patch_of[b]).any():
        least = np.minimum(patch_of[a], patch_of[b])
        np.minimum.at(patch_of, np.append(a, b), np.append(least, least))
    return patch_of


def small_patches(
    marked: Array,
    inner: tuple[slice, slice],
    row_areas: Array,
    limit: float,
    eight: bool,
    wraps: bool = False,
) -> Array | None:
    """The marked cells of the inner part whose patch has an area under `limit`.

    Returns None if one of those patches reaches the rim, and so may be larger than it looks.
    If the array `wraps`, its last column adjoins its first.
    """
    pieces = Pieces(marked, eight, False, False)
    spans, numbers = suitable_runs(pieces.runs, 0, 0)
    (row, left, right), owners, (rows, cols) = spans.T, pieces.labels[numbers], inner
    patch_of = (
        _across_the_seam(spans, owners, marked.shape, pieces.count, eight)
        if wraps
        else np.arange(pieces.count)
    )
    owners = patch_of[owners]
    small = np.bincount(owners, (right - left) * row_areas[row], pieces.count) < limit
    inside = (row >= rows.start) & (row < rows.stop) & (left < cols.stop) & (right > cols.start)
    small &= np.bincount(owners, inside, pieces.count) > 0
    on_rim = (row == 0) | (row == len(marked) - 1)
    on_rim |= ((left == 0) | (right == marked.shape[1])) & (not wraps)
    return (
        None if small[owners[on_rim]].any() else pieces.paint(small[patch_of].view(np.uint8))[inner]
    )
