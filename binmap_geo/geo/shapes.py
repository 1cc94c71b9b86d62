"""Many features' shapes in one block of bytes. Only the few that need GEOS become objects."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely

from binmap_geo.core.lines import wkb
from binmap_geo.core.runtime.jit import Array


@dataclass(frozen=True, eq=False)
class Shapes:
    data: Array  # Bytes of well-known binary.
    spans: Array  # (features, 2): where each starts and ends in them. Empty if it has no shape.

    @classmethod
    def from_wkb(cls, blobs: Sequence[bytes | None] | Array) -> "Shapes":
        present = [blob or b"" for blob in blobs]
        edges = np.cumsum([0, *map(len, present)])
        data = np.frombuffer(b"".join(present), np.uint8)
        return cls(data, np.column_stack([edges[:-1], edges[1:]]))

    @classmethod
    def of(cls, geometries: Array) -> "Shapes":
        return cls.from_wkb(shapely.to_wkb(geometries, output_dimension=2))

    @classmethod
    def of_points(cls, xy: Array) -> "Shapes":
        """A point with a NaN in it is no shape."""
        records = np.ones(len(xy), [("little_endian", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)])
        records["xy"] = xy
        spans = (np.arange(len(xy))[:, None] + [0, 1]) * records.itemsize
        return cls(records.view(np.uint8), spans * ~np.isnan(xy).any(axis=1, keepdims=True))

    @classmethod
    def joined(cls, columns: Sequence["Shapes"]) -> "Shapes":
        """For features that have a shape in each of several columns: a collection of those."""
        if len(columns) == 1:
            return columns[0]
        rows = (
            [*filter(None, row)]
            for row in zip(*(column.to_wkb() for column in columns), strict=True)
        )
        header = struct.Struct("<BII").pack
        return cls.from_wkb(
            [header(1, wkb.COLLECTION, len(row)) * (len(row) > 1) + b"".join(row) for row in rows]
        )

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, chosen: Array | slice) -> "Shapes":
        spans = self.spans[chosen]
        everything = isinstance(chosen, slice) or chosen.dtype == bool
        return self if everything and len(spans) == len(self) else Shapes(self.data, spans)

    @cached_property
    def paths(self) -> wkb.Paths:
        data = self.data.view()
        data.flags.writeable = False  # As Arrow's are, so that the kernel compiles only once.
        return wkb.parse(data, np.ascontiguousarray(self.spans, np.int64))

    @property
    def dimensions(self) -> Array:
        """Of each feature: 2 if it has a ring, 1 a line, 0 only points, and -1 nothing."""
        paths, dimensions = self.paths, np.full(len(self), -1)
        of_paths = np.where(paths.roles == wkb.OPEN, np.diff(paths.starts) > 1, 2)
        np.maximum.at(dimensions, paths.owners, of_paths)
        return dimensions

    def slices(self, most_bytes: int) -> Iterator[slice]:
        """Runs of features that take about so many bytes each."""
        ends = np.cumsum(self.spans[:, 1] - self.spans[:, 0])
        cuts = np.flatnonzero(np.diff(ends // most_bytes)) + 1
        return (slice(start, end) for start, end in pairwise([0, *cuts.tolist(), len(self)]))

    def to_wkb(self) -> Array:
        data, blobs = self.data.data, np.empty(len(self), object)
        blobs[:] = [bytes(data[start:end]) or None for start, end in self.spans.tolist()]
        return blobs

    def to_shapely(self) -> Array:
        """In two dimensions, with None where a feature has no shape."""
        geometries = shapely.from_wkb(self.to_wkb(), on_invalid="ignore")
        refused = shapely.is_missing(geometries) & (self.spans[:, 1] > self.spans[:, 0])
        for k in np.flatnonzero(refused):
            geometries[k] = _assembled(self[k : k + 1].paths)
        raised = shapely.has_z(geometries) | shapely.has_m(geometries)
        geometries[raised] = shapely.force_2d(geometries[raised])
        return np.asarray(geometries)

    def compact(self) -> "Shapes":
        """Without the bytes of features that were dropped, for keeping."""
        dropped = len(self.data) - (self.spans[:, 1] - self.spans[:, 0]).sum()
        return Shapes.from_wkb(self.to_wkb()) if dropped else Shapes(self.data, self.spans)

    def replaced(self, indices: Array, others: "Shapes") -> "Shapes":
        spans = self.spans.astype(np.int64)
        spans[indices] = others.spans + len(self.data)
        return Shapes(np.concatenate([self.data, others.data]), spans)


def _assembled(paths: wkb.Paths) -> shapely.Geometry | None:
    """One feature that GEOS refuses: open rings, a line of one point, or a surface of triangles."""
    polygons: list[list[Array]] = []
    others = []
    for (start, end), role in zip(pairwise(paths.starts), paths.roles, strict=True):
        points = paths.points[start:end]
        if role == wkb.OPEN or len(points) < 4:
            others.append(shapely.linestrings(points) if end - start > 1 else shapely.Point(points))
        elif role == wkb.HOLE and polygons:
            polygons[-1].append(points)
        else:
            polygons.append([points])
    parts = [shapely.Polygon(shell, holes) for shell, *holes in polygons] + others
    if len(parts) < 2:
        return next(iter(parts), None)
    return shapely.GeometryCollection(parts) if others else shapely.MultiPolygon(parts)


def _invalid(geometries: Array) -> Array:
    """`shapely.is_valid` would silence every other thread's warnings while it works."""
    return np.asarray(shapely.is_valid_reason(geometries) != "Valid Geometry")


def repaired(shapes: Shapes) -> tuple[Shapes, Array]:
    """With valid polygons, and the indices of the features that lacked them."""
    doubtful = np.flatnonzero(wkb.perhaps_invalid(shapes.paths))
    geometries = shapes[doubtful].to_shapely()
    broken = _invalid(geometries)
    if not broken.any():
        return shapes, doubtful[broken]
    # The default method would turn ground that two parts share into a hole.
    mended = shapely.make_valid(geometries[broken], method="structure")
    stubborn = _invalid(mended)  # Rounding can leave its parts overlapping by a hair.
    mended[stubborn] = shapely.make_valid(mended[stubborn])
    return shapes.replaced(doubtful[broken], Shapes.of(mended)), doubtful[broken]
