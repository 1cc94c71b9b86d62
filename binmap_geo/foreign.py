"""Other packages' types, for annotations. Each is imported only if someone evaluates it.

So `typing.get_type_hints` works, though those packages are slow to import or optional.
"""

from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from affine import Affine as Affine
    from distributed import Client as Client
    from geopandas import GeoDataFrame as GeoDataFrame
    from geopandas import GeoSeries as GeoSeries
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
    from numpy.typing import ArrayLike as ArrayLike
    from pandas import DataFrame as DataFrame
    from pyproj import CRS as CRS
    from rasterio.crs import CRS as _RasterioCRS
    from rasterio.io import DatasetReader as DatasetReader
    from shapely import Geometry as Geometry
    from xarray import DataArray as DataArray

    RasterioCRS: TypeAlias = _RasterioCRS
else:
    _HOMES = {
        "Affine": "affine.Affine",
        "Client": "distributed.Client",
        "GeoDataFrame": "geopandas.GeoDataFrame",
        "GeoSeries": "geopandas.GeoSeries",
        "Axes": "matplotlib.axes.Axes",
        "Figure": "matplotlib.figure.Figure",
        "ArrayLike": "numpy.typing.ArrayLike",
        "DataFrame": "pandas.DataFrame",
        "CRS": "pyproj.CRS",
        "RasterioCRS": "rasterio.crs.CRS",
        "DatasetReader": "rasterio.io.DatasetReader",
        "Geometry": "shapely.Geometry",
        "DataArray": "xarray.DataArray",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(name)
        module, _, title = _HOMES[name].rpartition(".")
        try:
            return getattr(import_module(module), title)
        except ImportError:  # Then no value has that type.
            return type(title, (), {"__module__": module})
