"""Picking shapes of whole cells, from bands of rows that each remember their best."""

import heapq
from functools import partial

import numpy as np

from binmap_geo.core.grid.bands import Band, BandedMask
from binmap_geo.core.grid.cells import Found
from binmap_geo.core.grid.spans import any_within
from binmap_geo.core.runtime.jit import Array
from binmap_geo.search.picking import pick_from
from binmap_geo.search.shapes.shape import Site, SolidShape
from binmap_geo.search.tracts import Tract


def _in_band(shape: SolidShape, band: Band) -> Found | None:
    found = shape.best_in_band(band) if band.window.cols else None
    return found and Found(found.value, found.window.moved(0, band.window.col))


def _in_each_band(shape: SolidShape, block: BandedMask) -> list[Found | None]:
    return [_in_band(shape, band) for band in block.bands]


class Remainder:
    """What is left of a tract, and the best site on it.

    Each band remembers its best. A pick can only lower that, so a band is fetched, hears of picks
    and is searched again only when its old value comes to the top.
    """

    def __init__(self, shape: SolidShape, tract: Tract) -> None:
        self._shape, self._blocks = shape, tract.blocks(shape.counter)
        self._taken, self._count = np.empty((1024, 3), np.int64), 0
        self._bands: dict[tuple[int, int], tuple[Band, int]] = {}  # With the spans it has lost.
        self._queue = [
            (*found.order, (block, k))
            for block, bests in enumerate(self._blocks.each(partial(_in_each_band, shape)))
            for k, found in enumerate(bests)
            if found
        ]
        heapq.heapify(self._queue)

    def best(self) -> Found | None:
        while self._queue:
            value, window, key = self._queue[0]
            band, heard = self._bands.get(key, (None, 0))
            if heard == self._count:
                return Found(-value, window) if self._shape.allows(window) else None
            band, news = band or self._blocks.band(*key), self._taken[heard : self._count]
            band.remove(news)
            self._bands[key] = band, self._count
            if any_within(news, window):
                heapq.heappop(self._queue)
                if found := _in_band(self._shape, band):
                    heapq.heappush(self._queue, (*found.order, key))
        return None

    def take(self, pick: Found) -> None:
        self.remove(self._shape.spans(pick.window))

    def remove(self, spans: Array) -> None:
        """Take away the spans of any site, and its spacing."""
        spans = self._shape.spacing.around(spans)
        end = self._count + len(spans)
        if end > len(self._taken):
            self._taken = np.resize(self._taken, (2 * end, 3))
        self._taken[self._count : end], self._count = spans, end


def pick(shape: SolidShape, tract: Tract) -> list[Site]:
    if shape.selection.top > 1 or tract.remote:
        picks = pick_from(Remainder(shape, tract), shape.selection.top)
        return [shape.site(found.window) for found in picks]
    top, left, _, cols = tract.window  # One pass, with nothing held.
    found = shape.scan(tract.strips(), top, np.zeros(cols, shape.counter))
    window = found and found.window.moved(0, left)
    return [shape.site(window)] if window and shape.allows(window) else []
