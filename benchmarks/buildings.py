"""Generated buildings: polygons of six corners in villages of 300, in degrees."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow
import shapely
from affine import Affine
from pyogrio.raw import write_arrow
from pyproj import Transformer

VILLAGE = 300  # Buildings, which lie about 150 m from its middle.
_VILLAGES_A_BATCH = 1000
# An L of 16 x 12 m.
_PLAN = np.array([(0, 0), (16, 0), (16, 6), (8, 6), (8, 12), (0, 12), (0, 0)]) @ [1, 1j]
_SCHEMA = pyarrow.schema([("kind", pyarrow.string()), ("geometry", pyarrow.binary())])


def _batches(count: int, crs: str, transform: Affine, cells: int) -> Iterator[pyarrow.RecordBatch]:
    rng, to_degrees = np.random.default_rng(0), Transformer.from_crs(crs, 4326, always_xy=True)
    for first in range(0, count // VILLAGE, _VILLAGES_A_BATCH):
        villages = min(_VILLAGES_A_BATCH, count // VILLAGE - first)
        x, y = transform @ tuple(rng.random((2, villages, 1)) * cells)
        plots = (x + 1j * y + rng.normal(0, 150, (villages, VILLAGE, 2)) @ [1, 1j]).reshape(-1, 1)
        corners = plots + _PLAN * np.exp(2j * np.pi * rng.random(plots.shape))
        shapes = shapely.polygons(np.dstack(to_degrees.transform(corners.real, corners.imag)))
        kinds = rng.choice(["house", "barn", "shed"], len(shapes))
        yield pyarrow.record_batch([kinds, shapely.to_wkb(shapes)], schema=_SCHEMA)


def write_buildings(path: Path, count: int, crs: str, transform: Affine, cells: int) -> None:
    """Over a square raster."""
    about = {"geometry_name": "geometry", "geometry_type": "Polygon", "crs": "EPSG:4326"}
    batches = _batches(count, crs, transform, cells)
    write_arrow(
        pyarrow.RecordBatchReader.from_batches(_SCHEMA, batches), path, "buildings", **about
    )
