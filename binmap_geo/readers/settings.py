"""GDAL's configuration. A `rasterio.Env` holds only in its own thread, so we carry it along."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import rasterio
from rasterio import env

Settings = Mapping[str, object]
NO_SETTINGS: Settings = {}

_ALWAYS = {
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO",  # With that shortcut, a truncated PNG gets no word.
    "GTIFF_IGNORE_READ_ERRORS": "NO",
    # On threads of its own, a mosaic loses the error of a tile.
    "VRT_NUM_THREADS": "1",
    "GTI_NUM_THREADS": "1",
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # It would leave a file beside a large .gz.
}


def callers_settings() -> Settings:
    local = ("GDAL_DATA", "PROJ_LIB", "PROJ_DATA", "RASTERIO_ENV", "GDAL_CACHEMAX")
    return {k: v for k, v in (env.getenv() if env.hasenv() else {}).items() if k not in local}


@contextmanager
def gdal_settings(settings: Settings) -> Iterator[None]:
    settings = {**_ALWAYS, **settings}
    if env.hasenv() and settings.items() <= env.getenv().items():
        yield  # A new environment would cost as much as opening a tile does.
        return
    with rasterio.Env():
        env.setenv(**settings)  # `Env` itself refuses keys for AWS.
        yield
