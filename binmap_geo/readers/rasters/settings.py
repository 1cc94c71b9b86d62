"""GDAL's configuration. A `rasterio.Env` holds only in its own thread, so we carry it along."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import rasterio
from rasterio import env

Settings = Mapping[str, object]


def callers_settings() -> Settings:
    local = ("GDAL_DATA", "PROJ_LIB", "PROJ_DATA", "RASTERIO_ENV", "GDAL_CACHEMAX")
    return {k: v for k, v in (env.getenv() if env.hasenv() else {}).items() if k not in local}


@contextmanager
def gdal_settings(settings: Settings) -> Iterator[None]:
    # With this shortcut on, GDAL reads a truncated PNG without a word.
    with rasterio.Env(GDAL_PNG_WHOLE_IMAGE_OPTIM="NO"):
        if settings:
            env.setenv(**settings)  # `Env` itself refuses keys for AWS.
        yield
