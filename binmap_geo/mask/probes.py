"""What a rule looks at in one place: a raster's value, or how far off the nearest feature is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import shapely
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

from binmap_geo.core.grid.cells import NODATA, SUITABLE, Window
from binmap_geo.geo.clipping import boxes_around, clipped
from binmap_geo.geo.crs import same_crs
from binmap_geo.geo.grid import Grid, to_degrees, transformer
from binmap_geo.mask.threshold import Threshold
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.streams import Stream

FARTHEST = 500_000  # Metres. A feature beyond that is of no interest, and slow to find.
_FIRST_LOOK, _WIDER = 2_000, 4  # Metres, and the factor by which each look grows.
_PIECES = 256  # Across a look. Edges that short are straight on any map, to well under a metre.


class Place(NamedTuple):
    grid: Grid
    x: float
    y: float

    @property
    def cell(self) -> Window:
        col, row = np.floor(self.grid.to_cells(self.x, self.y)).astype(int).tolist()
        return Window(row, col, 1, 1)

    def in_crs(self, crs: CRS | None) -> tuple[float, float]:
        if crs is None or self.grid.crs is None or same_crs(crs, self.grid.crs):
            return self.x, self.y
        return transformer(self.grid.crs, crs).transform(self.x, self.y)


class Seen(NamedTuple):
    value: float | None = None
    name: str | None = None  # Of its class.
    is_distance: bool = False
    would_pass: bool = False  # Whether the place itself surely passes, whatever its cell does.


class Probe(Protocol):
    def at(self, place: Place) -> Seen: ...


@dataclass
class RasterProbe:
    threshold: Threshold

    def at(self, place: Place) -> Seen:
        field = self.threshold.field
        x, y = place.in_crs(field.grid.crs)
        if not np.isfinite([x, y]).all():
            return Seen()
        cell = Place(field.grid, x, y).cell
        state = self.threshold.states(cell, set())[0, 0]
        if state == NODATA:
            return Seen()
        stored = field.read(next(field.grid.placed(cell))[0])[0][0, 0]
        names = field.class_columns[0] if field.class_columns else {}
        value = float(str(stored)) * field.scale + field.offset
        return Seen(float(f"{value:.12g}"), names.get(stored), would_pass=bool(state == SUITABLE))


def _nearest(layer: Stream, place: Place, window: Window) -> float:
    """Metres on the ground to the nearest feature in a window, or infinity."""
    crs, boxes = place.grid.crs, boxes_around(layer.crs, place.grid, window)
    assert crs is not None
    assert layer.crs is not None
    lon, lat = to_degrees(crs, place.x, place.y, unrotated=True)
    view = AzimuthalEquidistantConversion(float(lat), float(lon))
    base = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
    to_view = transformer(layer.crs, ProjectedCRS(view, geodetic_crs=base))
    box, least = (layer.extent if boxes is None else boxes)[0], np.inf
    step = max(box[3] - box[1], 1e-6) / _PIECES
    for shapes in layer.each(lambda batch, _: batch.shapes, Findings(), boxes):
        near = (shapes if boxes is None else clipped(shapes, boxes)).to_shapely()
        near = shapely.transform(
            shapely.segmentize(near, step), to_view.transform, interleaved=False
        )
        least = np.fmin.reduce(shapely.distance(near, shapely.Point(0, 0)), initial=least)
    return float(least)


@dataclass
class DistanceProbe:
    features: (
        Callable[[Window], Stream | None] | None
    )  # Those in a window, or more. None if too many.
    passing: tuple[float, float]  # The metres between which a place surely passes.

    def at(self, place: Place) -> Seen:
        ground, radius = place.grid.ground, _FIRST_LOOK
        while ground and self.features and radius < FARTHEST * _WIDER:
            rows, cols = place.grid.reach(ground, min(radius, FARTHEST), place.cell)
            window = place.grid.on_earth(place.cell.grown(rows + 1, cols + 1))
            if (layer := self.features(window)) is None:
                break
            if (metres := _nearest(layer, place, window)) <= radius:
                passes = self.passing[0] < metres <= self.passing[1]
                return Seen(round(metres, 2), None, True, passes)
            radius *= _WIDER
        return Seen(is_distance=True)

    def __getstate__(self) -> dict[str, object]:
        """Workers never probe, so they are not sent the features."""
        return {"features": None, "passing": self.passing}
