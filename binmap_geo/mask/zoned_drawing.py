"""The cells near a layer, where each zone has a distance of its own.

Features count wherever they lie, so each is drawn for every zone that it could reach, on that
zone's own bitmap. At the end, a cell in several zones takes the strictest answer.
"""

from itertools import pairwise

import numpy as np
import shapely

from binmap_geo.core.grid.bitmap import Bitmap, ZippedBitmap
from binmap_geo.core.grid.cells import Window
from binmap_geo.core.grid.spacing import NEAREST
from binmap_geo.core.runtime.jit import Array
from binmap_geo.mask.distances import Distance
from binmap_geo.mask.layers import Marked
from binmap_geo.mask.pen import Lines, Pen, Strokes

_CHAIN = 16  # Neighbouring segments that are matched to zones together.
_CHAINS_AT_ONCE = 1 << 15  # Their strokes take about 50 MB.


def _chain_boxes(segments: Array, starts: Array) -> Array:
    low, high = (pick(segments[:, :2], segments[:, 2:]) for pick in (np.minimum, np.maximum))
    corners = np.hstack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)])
    return np.asarray(shapely.box(*corners.T))


def _in_step(box: Window, window: Window) -> Window:
    """Widened to start at one of the window's bytes, so that their bits need no unpacking."""
    extra = (box.col - window.col) % 8
    return box._replace(col=box.col - extra, cols=box.cols + extra)


class ZonedDrawing:
    """Threads may add. Outside every zone, nothing is too near and nothing too far."""

    def __init__(self, window: Window, pen: Pen, distance: Distance, halo: tuple[int, int]) -> None:
        assert distance.varying is not None
        assert distance.varying.zones is not None
        self._window, self._pen, self._varying = window, pen, distance.varying
        self._zones, self._must_be_near = distance.varying.zones, distance.between != NEAREST
        found = dict(self._zones.windows(window))
        self._indices = np.array(list(found), np.int64)
        self._bitmaps = [Bitmap(_in_step(box, window)) for box in found.values()]
        reached = (box.grown(*halo) for box in found.values())
        self._tree = shapely.STRtree(
            [shapely.box(w.col, w.row, w.right, w.bottom) for w in reached]
        )
        self._enclosed = Bitmap(window)  # Inside the features, which is the same for every zone.

    def add(self, lines: Lines) -> None:
        if not len(lines.near):
            return
        self._pen.draw(self._enclosed, Strokes(lines.near[:0], lines.rings))
        is_first = (np.diff(lines.ids, prepend=-1) != 0) | (np.arange(len(lines.ids)) % _CHAIN == 0)
        starts = np.union1d(0, np.flatnonzero(is_first))
        sizes = np.diff(starts, append=len(lines.ids))
        pairs = self._tree.query(_chain_boxes(lines.segments, starts))
        pairs = pairs[:, np.argsort(pairs[1], kind="stable")]
        for chains, zones in np.array_split(pairs, pairs.shape[1] // _CHAINS_AT_ONCE + 1, axis=1):
            counts = sizes[chains]
            firsts = starts[chains] - np.cumsum(counts) + counts
            self._draw(
                lines, np.repeat(firsts, counts) + np.arange(counts.sum()), zones.repeat(counts)
            )

    def _draw(self, lines: Lines, chosen: Array, zones: Array) -> None:
        """Each of the `chosen` lines for the zone beside it. Those of a zone lie together."""
        shares = self._varying.shares(lines.ids[chosen], self._indices[zones])
        near = self._pen.widened(lines.near[chosen], lines.errors[chosen], shares)
        for start, end in pairwise(np.flatnonzero(np.diff(zones, prepend=-1, append=-1))):
            self._pen.draw(self._bitmaps[zones[start]], Strokes(near[start:end], lines.rings[:0]))

    def finished(self) -> Marked:
        failing = Bitmap(self._window)
        for zone, bitmap in zip(self._indices.tolist(), self._bitmaps, strict=True):
            for strip in bitmap.window.strips():
                overlap = np.packbits(self._zones.overlap(zone, strip), axis=1)
                rows, cols = strip.slices(self._window)
                place = rows, slice(cols.start // 8, cols.start // 8 + overlap.shape[1])
                near = bitmap.packed[strip.slices(bitmap.window)[0]] | self._enclosed.packed[place]
                failing.packed[place] |= overlap & (~near if self._must_be_near else near)
        if self._must_be_near:
            np.invert(failing.packed, out=failing.packed)
        return ZippedBitmap(failing)
