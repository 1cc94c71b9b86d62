"""Opening a raster file, and what GDAL leaves for us to find out about it."""

import os
import threading
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from binmap_geo.errors import DataError, reason

_OPENING = threading.Lock()


class NotARaster(DataError):
    """GDAL found no raster in the file. It may still be a layer of polygons."""


def strict_gdal() -> Any:
    """With this shortcut on, GDAL reads a truncated PNG without a word."""
    return rasterio.Env(GDAL_PNG_WHOLE_IMAGE_OPTIM="NO")


def open_dataset(path: str, shown: str) -> Any:
    try:
        # The warning filter is global, so threads take turns.
        with _OPENING, strict_gdal(), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(path)
    except (RasterioError, CPLE_BaseError) as error:
        raise NotARaster(f"{shown} cannot be read as a raster: {reason(error)}.") from error


def own_crs(dataset: Any) -> CRS | None:
    if dataset.crs:
        return CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019"))
    units = {value.lower() for key, value in dataset.tags().items() if key.endswith("#units")}
    axes = {key.split("#")[0].lower() for key in dataset.tags() if "#" in key}
    degrees = {"degrees_east", "degrees_north"} <= units or (
        axes & {"lon", "longitude"} and axes & {"lat", "latitude"}
    )
    return CRS.from_epsg(4326) if degrees and not dataset.transform.is_identity else None


def block_shape(dataset: Any, index: int) -> tuple[int, int]:
    """A mosaic's own blocks are small. What counts is how its sources are stored."""
    if dataset.driver == "VRT" and len(dataset.files) > 1:
        with suppress(NotARaster), open_dataset(dataset.files[1], "") as source:
            if source.count and source.res == dataset.res:
                return block_shape(source, 1)
    rows, cols = dataset.block_shapes[index - 1]
    return rows, cols


def _data_bytes(dataset: Any) -> int:
    return int(dataset.height * dataset.width * sum(np.dtype(t).itemsize for t in dataset.dtypes))


def check_length(dataset: Any, path: str, shown: str) -> None:
    """In ENVI and classic NetCDF files, GDAL reads cells past the end of the file as zeros."""
    if dataset.driver not in ("ENVI", "netCDF") or not os.path.isfile(path):
        return
    with open(path, "rb") as file:
        magic = file.read(3)
    needed = 0
    if magic == b"CDF":
        with open_dataset(path, shown) as whole:
            needed = _data_bytes(whole)
            for name in _variables(whole).values():
                with open_dataset(name, shown) as variable:
                    needed += _data_bytes(variable)
    elif dataset.driver == "ENVI" and dataset.tags(ns="ENVI").get("file_compression") != "1":
        needed = _data_bytes(dataset) + int(dataset.tags(ns="ENVI").get("header_offset", 0))
    if os.path.getsize(path) < needed:
        raise DataError(f"{shown} is truncated. Copy or download it again.")


def _variables(dataset: Any) -> dict[str, str]:
    listed = dataset.tags(ns="SUBDATASETS")
    names = [name for key, name in listed.items() if key.endswith("_NAME")]
    return {name.rsplit(":", 1)[-1].strip('/"'): name for name in names}


def choose_variable(path: str, shown: str, wanted: str | None) -> str:
    """The one raster in a file that may hold several."""
    with open_dataset(path, shown) as dataset:
        variables = _variables(dataset)
        if dataset.count and wanted is None:
            return path
        if dataset.count and not variables:
            only = dataset.tags(1).get("NETCDF_VARNAME") or dataset.tags().get("IDENTIFIER")
            variables = {only: path} if only else {}
    for variable, name in variables.items():
        if wanted and variable.lower() == wanted.lower():
            return str(name)
    if not variables or (wanted and path.lower().endswith(".gpkg")):
        raise NotARaster(f"{shown} holds no raster{' of that name' if wanted else ''}.")
    raise DataError(
        f"{shown} holds the variables {', '.join(variables)}. "
        f'Choose one: "{shown.split("|")[0]}|layername={next(iter(variables))}".'
    )


def raster_files(listed: Iterable[str]) -> tuple[str, ...]:
    """GDAL lists a mosaic's sources, but not those of a mosaic among them."""
    files = list(dict.fromkeys(map(os.path.abspath, listed)))
    for file in files:
        if file.lower().endswith(".vrt"):
            with suppress(NotARaster), open_dataset(file, file) as mosaic:
                seen = set(files)
                files += [new for new in map(os.path.abspath, mosaic.files) if new not in seen]
    return tuple(files)
