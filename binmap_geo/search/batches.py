"""Zones and patches in batches, each of which holds its own cells and so can be searched
anywhere."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from binmap_geo.core.grid import cells
from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.cutouts import Cutouts, cut_out, windows_round
from binmap_geo.core.lines.segments import wholly_inside
from binmap_geo.core.patches.components import Grouped
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError
from binmap_geo.geo.grid import Grid
from binmap_geo.geo.outlines import Outline
from binmap_geo.results import MAX_FEATURES
from binmap_geo.search.tracts import Tract, find_patches, tract_of
from binmap_geo.search.zones import ZoneStream
from binmap_geo.units import Amount

# A job is cut into about so many batches, to even out the work. Small ones waste time on the way.
_BATCHES, _LARGEST_BATCH = 128, 2048


class Batch(Protocol):
    @property
    def numbers(self) -> Array:
        """Of its zones or patches, among all."""

    def tracts(self) -> Iterator[Tract]: ...


class SmallZones(NamedTuple):
    numbers: Array
    cutouts: Cutouts

    def tracts(self) -> Iterator[Tract]:
        windows, starts, flat = self.cutouts
        for window, (start, end) in zip(windows.tolist(), pairwise(starts.tolist()), strict=True):
            yield Tract(Window(*window), partial(_afresh, flat[start:end].reshape(window[2:])))


def _afresh(held: Array) -> list[Array]:
    return [held.copy()]


class _LargeZone(NamedTuple):
    numbers: Array
    bitmap: Bitmap

    def tracts(self) -> Iterator[Tract]:
        yield Tract(self.bitmap.window, self.bitmap.strips)


class _Patches(NamedTuple):
    numbers: Array
    spans: Grouped

    def tracts(self) -> Iterator[Tract]:
        return map(tract_of, self.spans.each())


class Division(NamedTuple):
    tracts: int  # How many are to be searched, about.
    batches: Iterable[Batch]
    patches: int = 0  # In all, if it is into patches.

    @property
    def expected_batches(self) -> int:
        return math.ceil(self.tracts / _batch_size(self.tracts))


def _batch_size(tracts: int) -> int:
    return min(tracts // _BATCHES + 1, _LARGEST_BATCH)


def _zones_of(outline: Outline, numbers: Array, land: Bitmap, size: int) -> Iterator[Batch]:
    rings, _, owners, errors = outline
    starts = np.searchsorted(owners, np.arange(len(numbers) + 1))
    windows, ends = windows_round(rings, starts, land.window), np.c_[starts[:-1], starts[1:]]
    areas = windows[:, 2] * windows[:, 3]
    is_large = (areas > cells.CALL_CELLS) | (windows[:, 2] >= np.iinfo(np.uint16).max)
    for k in np.flatnonzero(is_large):
        window, edges = Window(*windows[k].tolist()), slice(*ends[k])
        inside = (
            wholly_inside(strip, rings[edges], errors[edges]) & land.read(strip)
            for strip in window.strips()
        )
        yield _LargeZone(numbers[[k]], Bitmap(window, inside))
    (small,) = np.nonzero((areas > 0) & ~is_large)
    # A batch ends at so many zones, or at so many cells.
    groups = np.arange(len(small)) // size + areas[small].cumsum() // cells.CALL_CELLS
    for chosen in np.split(small, np.flatnonzero(np.diff(groups)) + 1) if len(small) else ():
        cutouts = cut_out(land.packed, land.window, rings, errors, ends[chosen], windows[chosen])
        yield SmallZones(numbers[chosen], cutouts)


def by_zones(whole: Tract, zones: ZoneStream) -> Division:
    land, size = Bitmap(whole.window, whole.strips()), _batch_size(zones.expected)
    batches = (_zones_of(outline, numbers, land, size) for numbers, outline in zones.outlines())
    return Division(zones.expected, (batch for some in batches for batch in some))


def by_patches(whole: Tract, grid: Grid, min_area: Amount | None) -> Division:
    patches = find_patches(whole)
    if len(patches) > MAX_FEATURES:
        raise DataError(
            f"--per-patch would list {len(patches):,} patches; the limit is {MAX_FEATURES:,}. "
            "Use --bounds, or remove the small ones with --setback."
        )
    chosen = np.arange(len(patches))
    if min_area:  # On real land, most patches are far too small to need a search.
        areas = patches.area(grid.metric_for(min_area).areas)
        chosen = chosen[areas >= min_area.value * (1 - 1e-6)]
    (spans, starts), size = patches.select(chosen), _batch_size(len(chosen))

    def batch(first: int) -> _Patches:
        ends = starts[first : first + size + 1]
        return _Patches(
            chosen[first : first + size], Grouped(spans[ends[0] : ends[-1]], ends - ends[0])
        )

    return Division(len(chosen), map(batch, range(0, len(chosen), size)), len(patches))
