"""What reading a layer showed. Batches' findings add up, so that each thing is said once."""

from dataclasses import dataclass, field

import numpy as np

from binmap_geo.core.jit import Array
from binmap_geo.core.wkb import OPEN
from binmap_geo.errors import log, warn
from binmap_geo.geo.layer import warn_of_repairs
from binmap_geo.geo.shapes import Shapes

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


@dataclass
class Findings:
    features: int = 0  # That were chosen, and have a shape.
    polygons: int = 0
    closed_lines: int = 0
    nearby: int = 0  # Those of the features that may lie in reach.
    drawn_areas: int = 0  # Closed lines that were taken for areas.
    blank_rows: int = 0
    first_blank_line: int = 0
    repaired: set[int] = field(default_factory=set)  # By id, since workers' parts overlap.
    _points: list[Array] = field(default_factory=list)

    def count(self, shapes: Shapes, nearby: Array) -> None:
        """`nearby` marks those that may lie in reach."""
        paths, dimensions = shapes.paths, shapes.dimensions
        self.features += int((dimensions >= 0).sum())
        self.polygons += int((dimensions == 2).sum())
        self.nearby += int(nearby.sum())
        first, last = paths.points[paths.starts[:-1]], paths.points[paths.starts[1:] - 1]
        loose = paths.owners[(paths.roles == OPEN) & (first != last).any(axis=1)]
        self.closed_lines += int(
            (dimensions == 1).sum() - (dimensions[np.unique(loose)] == 1).sum()
        )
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
        for name in ("features", "polygons", "closed_lines", "nearby", "drawn_areas", "blank_rows"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.first_blank_line = self.first_blank_line or other.first_blank_line
        self.repaired |= other.repaired
        self._points += other._points
        if sum(map(len, self._points)) > 8 * _SAMPLE:
            self._points = [_thinned(np.concatenate(self._points), 2 * _SAMPLE)]

    def report(self, name: str) -> None:
        if self.blank_rows:
            warn(
                f"{name}: skipped {self.blank_rows:,} row(s) without coordinates, "
                f"the first on line {self.first_blank_line}."
            )
        if self.drawn_areas:
            log.info(
                f"{name}: {self.drawn_areas:,} closed line(s) count as the areas that they enclose."
            )
        warn_of_repairs(name, len(self.repaired))
