"""Every black component as its runs, numbered in reading order."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from binmap_geo.core.cells import WHITE, Window
from binmap_geo.core.jit import Array
from binmap_geo.core.nesting import Nesting, Pieces, Seams
from binmap_geo.core.runs import black_spans


class Part(NamedTuple):
    """What is kept of one strip's pieces."""

    seams: Seams
    anchors: Array
    steps: Array
    parents: Array
    spans: Array  # (row, first column, end column) of the black runs.
    owners: Array  # Their pieces.


def part_of(cells: Array, strip: Window, whole: Window, eight: bool) -> Part:
    pieces = Pieces(cells, eight, strip.row == whole.row, strip.bottom == whole.bottom)
    rows, left, right, black = pieces.runs.spans()
    spans = np.column_stack([rows + strip.row, left + strip.col, right + strip.col])[black]
    owners = pieces.labels[black]
    return Part(pieces.seams(), pieces.anchors, pieces.steps, pieces.parents, spans, owners)


class Components:
    """Arrays with one entry a black component. Component k has the id k + 1."""

    def __init__(self, parts: Iterable[Part], eight: bool) -> None:
        parts = list(parts)
        self.nesting = nesting = Nesting([part.seams for part in parts], eight)
        levels, parents, owners = [], [], []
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
            owners.append(numbers[part.owners])
            count += int(new.sum())
        level, parent = np.concatenate(levels), np.concatenate(parents)
        black = level % 2 == 0
        ids = np.cumsum(black) * black
        self.depth = level[black] // 2
        self.parent_id = ids[parent[parent[black]]]  # 0 where there is none.
        self.holes = np.bincount(parent[~black], minlength=count)[black]
        self.spans = np.concatenate([part.spans for part in parts])
        self.owners = ids[np.concatenate(owners)] - 1

    def __len__(self) -> int:
        return len(self.depth)

    def total(self, per_span: Array) -> Array:
        return np.bincount(self.owners, per_span, len(self))

    def area(self, column_areas: Array) -> Array:
        """`column_areas` is a metric's running total."""
        rows, left, right = self.spans.T
        return self.total((right - left) * np.diff(column_areas)[rows])

    def each(self) -> list[Array]:
        """Every component's own spans."""
        order = np.argsort(self.owners, kind="stable")
        ends = np.cumsum(np.bincount(self.owners, minlength=len(self)))
        return np.split(self.spans[order], ends)[:-1]


def boundary(strips: Iterable[Array], window: Window) -> Array:
    """The edges between suitable cells and others, as segments that wind around the suitable."""
    edges = []
    top, above = window.row, np.zeros((1, window.cols), np.uint8)
    for cells in chain(strips, [np.zeros_like(above)]):
        upper = np.concatenate([above, cells[:-1]])
        offset = (top, window.col, window.col)
        row, left, right = (black_spans(cells) + offset).T
        edges += [(left, row + 1, left, row), (right, row, right, row + 1)]
        row, left, right = (black_spans(cells > upper) + offset).T
        edges.append((left, row, right, row))
        row, left, right = (black_spans(cells < upper) + offset).T
        edges.append((right, row, left, row))
        top, above = top + len(cells), cells[-1:]
    return np.concatenate([np.column_stack(edge) for edge in edges]).astype(float)


def specks(
    states: Array,
    window: Window,
    core: Window,
    whole: Window,
    row_areas: Array,
    limit: float,
    wraps: bool,
) -> Array | None:
    """The white cells of `core` whose component has an area under `limit`.

    `states` covers `window`. Returns None if that is too small to tell.
    """
    pieces = Pieces(states == WHITE, True, False, False)
    rows, left, right, white = pieces.runs.spans()
    rows, left, right = (
        rows[white] + window.row,
        left[white] + window.col,
        right[white] + window.col,
    )
    owners = pieces.labels[white]
    small = np.bincount(owners, (right - left) * row_areas[rows], pieces.count) < limit
    in_core = (rows >= core.row) & (rows < core.bottom) & (left < core.right) & (right > core.col)
    small &= np.bincount(owners, in_core, pieces.count) > 0
    if wraps:  # What touches the seam of a global grid may go on beyond it.
        small[owners[(left == whole.col) | (right == whole.right)]] = False
    cut = (
        (rows == window.row) & (window.row > whole.row)
        | (rows == window.bottom - 1) & (window.bottom < whole.bottom)
        | (left == window.col) & (window.col > whole.col)
        | (right == window.right) & (window.right < whole.right)
    )
    if small[owners[cut]].any():
        return None
    return pieces.paint(small.view(np.uint8))[core.slices(window)]
