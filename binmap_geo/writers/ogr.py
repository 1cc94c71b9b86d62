"""Handing features to GDAL one at a time.

pyogrio's writer for frames needs every shape in memory twice over, and hears no Ctrl-C until it
has written them all. Its raw writer asks for each shape in turn.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from binmap_geo.core.runtime.jit import Array
from binmap_geo.paths import plain_path
from binmap_geo.results import Features, Origin

if TYPE_CHECKING:
    from pandas import Series

_UTC = 100  # GDAL's code for that time zone. It counts others in quarters of an hour from there.


class _Shapes:
    """Shapes as WKB, for a reader that goes through them once."""

    def __init__(self, features: Features) -> None:
        self._count = len(features.table)
        self._rest: Iterator[bytes | None] = (
            shape for batch in features.batches() for shape in shapely.to_wkb(batch)
        )
        self._at = -1
        self._shape: bytes | None = None

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, k: int) -> bytes | None:
        if k != self._at:
            assert k == self._at + 1, "pyogrio no longer writes shapes in order"
            self._at, self._shape = k, next(self._rest)
        return self._shape


def _values(column: "Series") -> Array:
    """The plain array of a column. What stands in its nulls does not matter."""
    if column.dtype.kind == "M":
        return np.asarray(column.dt.tz_localize(None))
    if column.dtype.kind in "biuf" and hasattr(column.dtype, "numpy_dtype"):
        return np.asarray(column.to_numpy(column.dtype.numpy_dtype, na_value=0))
    return np.asarray(column)


def _zones(column: "Series") -> Array:
    ahead = column.dt.tz_localize(None) - column.dt.tz_convert(None)
    return np.asarray(ahead.dt.total_seconds().fillna(0) // 900 + _UTC, np.int64)


def write_layer(
    features: Features, driver: str, origin: Origin, path: Path, layer: str | None
) -> None:
    from pyogrio.raw import write

    record, crs = origin.to_json(), features.crs
    options: Any = {
        "GPKG": {"dataset_options": {"VERSION": "1.2"}, "layer_metadata": {"BINMAP": record}},
        "GeoJSON": {
            "layer_options": {"RFC7946": "YES", "COORDINATE_PRECISION": 10, "DESCRIPTION": record}
        },
        # An index would reorder the ranks, and cannot hold a row without geometry.
        "FlatGeobuf": {"layer_options": {"SPATIAL_INDEX": "NO", "DESCRIPTION": record}},
    }.get(driver, {})
    columns = {str(title): column for title, column in features.table.items()}
    code = crs and crs.to_epsg()
    with warnings.catch_warnings(), plain_path(str(path)) as plain:
        warnings.filterwarnings(
            "ignore",
            "'crs' was not provided|Normalized/laundered|Value .* not successfully written",
        )
        write(
            plain,
            _Shapes(features),
            [_values(column) for column in columns.values()],
            list(columns),
            [column.isna().to_numpy() if column.hasnans else None for column in columns.values()],
            layer=layer,
            driver=driver,
            geometry_type=features.geometry_type,
            promote_to_multi=features.geometry_type.startswith("Multi"),
            crs=f"EPSG:{code}" if code else crs and crs.to_wkt(),
            gdal_tz_offsets={k: _zones(c) for k, c in columns.items() if hasattr(c.dtype, "tz")},
            **options,
        )
