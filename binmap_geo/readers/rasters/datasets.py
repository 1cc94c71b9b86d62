"""Opening a raster file, and what GDAL leaves for us to find out about it."""

import os
import re
import threading
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache

import numpy as np
import rasterio
from pyproj import CRS
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from binmap_geo.errors import DataError, reason
from binmap_geo.readers.files import extension, is_local
from binmap_geo.readers.guard import checked_path, guarded
from binmap_geo.readers.rasters.formats import missing_driver
from binmap_geo.readers.remote import ON_A_SERVER, stat
from binmap_geo.readers.settings import gdal_settings

_OPENING = threading.Lock()
_NOT_DATA = re.compile(r"(?i)bnds|bounds|vertices|^(x|nav_)?(lat|lon)(itude|g|gitude)?$")


class NotARaster(DataError):
    """GDAL found no raster in the file. It may still be a layer of polygons."""


def open_dataset(path: str, shown: str, options: Mapping[str, str] = {}) -> DatasetReader:
    # Without the first, axes that lack attributes are ignored. Valid ranges we apply ourselves.
    netcdf = {"IGNORE_XY_AXIS_NAME_CHECKS": "YES", "HONOUR_VALID_RANGE": "NO"}
    is_netcdf = path.upper().startswith("NETCDF:") or extension(path) in (".nc", ".nc4", ".cdf")
    try:
        # The warning filter is global, so threads take turns.
        with _OPENING, gdal_settings({}), guarded(), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # For a plain file, all that `rasterio.open` would add is half as much time again.
            opener = DatasetReader if os.path.isfile(path) and "!" not in path else rasterio.open
            return opener(
                checked_path(path, "rasterio"), **{**(netcdf if is_netcdf else {}), **options}
            )
    except (RasterioError, CPLE_BaseError) as error:
        if kind := missing_driver(path):
            raise DataError(
                f"{shown} is in {kind}, for which this GDAL has no driver. Save it as a GeoTIFF "
                "from QGIS, or with the system's gdal_translate."
            ) from error
        if ON_A_SERVER.match(path):
            try:
                stat("rasterio", path)
            except OSError as refusal:
                raise DataError(f"The server does not give {shown}: {refusal}.") from None
        packed = is_netcdf and path.startswith("/vsi")
        cure = " NetCDF must be a plain file: download or unpack it." if packed else ""
        raise NotARaster(f"{shown} cannot be read as a raster: {reason(error)}.{cure}") from error


_parsed_crs = lru_cache(16)(CRS.from_wkt)  # Thousands of tiles share one.


def own_crs(dataset: DatasetReader) -> CRS | None:
    if dataset.crs:
        return _parsed_crs(dataset.crs.to_wkt(version="WKT2_2019"))
    units = {value.lower() for key, value in dataset.tags().items() if key.endswith("#units")}
    axes = {key.split("#")[0].lower() for key in dataset.tags() if "#" in key}
    degrees = {"degrees_east", "degrees_north"} <= units or (
        axes & {"lon", "longitude"} and axes & {"lat", "latitude"}
    )
    return CRS.from_epsg(4326) if degrees and not dataset.transform.is_identity else None


def block_shape(dataset: DatasetReader, index: int) -> tuple[int, int]:
    """A mosaic's own blocks are small. What counts is how its sources are stored."""
    if dataset.driver == "VRT" and len(dataset.files) > 1:
        with suppress(NotARaster), open_dataset(dataset.files[1], "") as source:
            if source.count and source.res == dataset.res:
                return block_shape(source, 1)
    rows, cols = dataset.block_shapes[index - 1]
    return rows, cols


def _data_bytes(dataset: DatasetReader) -> int:
    return int(dataset.height * dataset.width * sum(np.dtype(t).itemsize for t in dataset.dtypes))


def check_length(dataset: DatasetReader, path: str, shown: str) -> None:
    """In ENVI and classic NetCDF files, GDAL reads cells past the end of the file as zeros."""
    if dataset.driver not in ("ENVI", "netCDF") or not os.path.isfile(path):
        return
    with open(path, "rb") as file:
        magic = file.read(3)
    needed = 0
    if magic == b"CDF":
        with open_dataset(path, shown) as whole:
            needed = 0 if _variables(whole) else _data_bytes(whole)
            for name in _variables(whole).values():
                with open_dataset(name, shown) as variable:
                    needed += _data_bytes(variable)
    elif dataset.driver == "ENVI" and dataset.tags(ns="ENVI").get("file_compression") != "1":
        needed = _data_bytes(dataset) + int(dataset.tags(ns="ENVI").get("header_offset", 0))
    if os.path.getsize(path) < needed:
        raise DataError(f"{shown} is truncated. Copy or download it again.")


def check_side_file(path: str, shown: str) -> None:
    """GDAL passes over an .aux.xml that it cannot parse, and so over any nodata in it."""
    with suppress(OSError), open(f"{path}.aux.xml", "rb") as file:
        content = file.read().rstrip()
        if content and not content.endswith(
            (b"</PAMDataset>", b"<PAMDataset/>", b"<PAMDataset />")
        ):
            raise DataError(f"The .aux.xml of {shown} is cut short. Copy it again, or delete it.")


def _variables(dataset: DatasetReader) -> dict[str, str]:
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
    likeliest = min(variables, key=lambda variable: bool(_NOT_DATA.search(variable)))
    raise DataError(
        f"{shown} holds the variables {', '.join(variables)}. "
        f'Choose one: "{shown.split("|")[0]}|layername={likeliest}".'
    )


def raster_files(listed: Iterable[str]) -> tuple[str, ...]:
    """GDAL lists a mosaic's sources, but not those of a mosaic among them."""
    files = list(dict.fromkeys(os.path.abspath(member) for member in listed if is_local(member)))
    for file in files:
        if file.lower().endswith(".vrt"):
            with suppress(NotARaster), open_dataset(file, file) as mosaic:
                seen = set(files)
                local = map(os.path.abspath, filter(is_local, mosaic.files))
                files += [new for new in local if new not in seen]
    return tuple(files)
