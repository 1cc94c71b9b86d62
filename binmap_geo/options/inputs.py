"""The kinds of input that the public functions take."""

import os
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from affine import Affine
    from distributed import Client
    from geopandas import GeoDataFrame, GeoSeries
    from numpy.typing import ArrayLike
    from pyproj import CRS
    from rasterio.crs import CRS as RasterioCRS
    from rasterio.io import DatasetReader
    from shapely import Geometry
    from xarray import DataArray

PathLike: TypeAlias = str | os.PathLike[str]
Quantity: TypeAlias = str | float  # A number, or text with a unit: "50m", "2ha", "3px".
ValueRule: TypeAlias = str | float | Collection[str | float]  # "12..22", 5 or ["Forest", 7].
Box: TypeAlias = Sequence[float]  # West, south, east, north.
CrsLike: TypeAlias = "str | int | CRS | RasterioCRS"
RasterLike: TypeAlias = (
    "PathLike | DatasetReader | DataArray | ArrayLike | tuple[ArrayLike, Affine]"
)
LayerLike: TypeAlias = "PathLike | GeoDataFrame | GeoSeries | Geometry"
RasterRule: TypeAlias = "tuple[RasterLike, ValueRule]"
LayerDistance: TypeAlias = "LayerLike | tuple[LayerLike, Quantity]"
Scheduler: TypeAlias = "str | Client"
