"""What reading a layer showed. Batches' findings add up, so that each thing is said once."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from binmap_geo.core.lines.wkb import OPEN
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import log, warn
from binmap_geo.geo.layer import warn_of_repairs
from binmap_geo.geo.shapes import Shapes
from binmap_geo.readers.filters.subset import Doubts

_SAMPLE = 20_000  # Points. So many show where a layer lies to within a per cent of its width.
_POINTS_A_SAMPLE = 8
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)  # Any large odd numbers.


def _hashes(points: Array) -> Array:
    bits = np.ascontiguousarray(points).view(np.uint64)
    mixed = bits[:, 0] * _MIXERS[0] ^ (bits[:, 1] >> np.uint64(29) ^ bits[:, 1]) * _MIXERS[1]
    return np.asarray((mixed ^ mixed >> np.uint64(32)) * _MIXERS[0])


def _thinned(points: Array, most: int) -> Array:
    """Those with the least hashes, which makes the sample the same whatever the batches were."""
    return points[np.argpartition(_hashes(points), most)[:most]] if len(points) > most else points


class Title(NamedTuple):
    """What messages say of a layer."""

    name: str
    total: int | None  # Its features, if the file says.
    is_a_file: bool


@dataclass
class Findings:
    read: int = 0  # Features, before any filter.
    features: int = 0  # Those that were chosen, and have a shape.
    polygons: int = 0
    lines: int = 0
    nearby: int = 0  # Those of the features that may lie in reach.
    only_nearby: bool = False  # Whether the others went uncounted.
    loose_ends: int = 0  # A hash of the lines' ends, in which two at one place cancel.
    drawn_areas: int = 0  # Outlines that were taken for areas.
    encloses_more: bool = False  # Whether a drawing's other lines enclose ground too.
    blank_rows: int = 0
    first_blank_line: int = 0
    repaired: set[int] = field(default_factory=set)  # By id, since workers' parts overlap.
    doubts: Doubts = field(default_factory=Doubts)
    _points: list[Array] = field(default_factory=list)

    def count(self, shapes: Shapes, nearby: Array | None = None) -> None:
        """`nearby` marks those that may lie in reach."""
        paths, dimensions = shapes.paths, shapes.dimensions
        self.features += int((dimensions >= 0).sum())
        self.polygons += int((dimensions == 2).sum())
        self.lines += int((dimensions == 1).sum())
        if nearby is None:
            return
        self.nearby += int(nearby.sum())
        (lines,) = np.nonzero(paths.roles == OPEN)
        ends = paths.points[np.append(paths.starts[lines], paths.starts[lines + 1] - 1)]
        self.loose_ends ^= int(np.bitwise_xor.reduce(_hashes(ends + 0.0)))
        # One point stands for a building, and several for a long road.
        counts = -(-np.diff(paths.starts) // _POINTS_A_SAMPLE) * nearby[paths.owners]
        steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        self._points.append(
            paths.points[np.repeat(paths.starts[:-1], counts) + steps * _POINTS_A_SAMPLE]
        )

    @property
    def sample(self) -> Array:
        """(n, 2) points of the nearby features, in the layer's CRS."""
        points = np.unique(np.concatenate([np.empty((0, 2)), *self._points]), axis=0)
        return _thinned(points, _SAMPLE)

    def add(self, other: "Findings") -> None:
        for name in (
            "read",
            "features",
            "polygons",
            "lines",
            "nearby",
            "drawn_areas",
            "blank_rows",
        ):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.only_nearby |= other.only_nearby
        self.encloses_more |= other.encloses_more
        self.loose_ends ^= other.loose_ends
        self.doubts.add(other.doubts)
        self.first_blank_line = self.first_blank_line or other.first_blank_line
        self.repaired |= other.repaired
        self._points += other._points
        if sum(map(len, self._points)) > 8 * _SAMPLE:
            self._points = [_thinned(np.concatenate(self._points), 2 * _SAMPLE)]

    def report(self, title: Title) -> None:
        name, total = title.name, self.read if title.total is None else title.total
        if title.is_a_file:
            reach = ", counting only those in reach" * self.only_nearby
            log.info(f"{name} gave {self.features:,} of {total:,} features{reach}.")
        self.doubts.report(name)
        if self.blank_rows:
            warn(
                f"{name}: skipped {self.blank_rows:,} row(s) without coordinates, "
                f"the first on line {self.first_blank_line}."
            )
        if self.drawn_areas:
            log.info(f"{name}: {self.drawn_areas:,} closed outline(s) count as what they enclose.")
        warn_of_repairs(name, len(self.repaired))
