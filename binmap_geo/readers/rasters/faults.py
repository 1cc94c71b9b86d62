"""Errors that GDAL raises while a read still returns, which rasterio only logs."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rasterio.errors import RasterioError

# For libjpeg, a file that is cut short is worth only a warning.
_FAULT = re.compile(r"GDAL signalled an error|(?i:premature end|corrupt JPEG)")


class _Listener(threading.local):
    heard: list[str] | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        if self.heard is not None and _FAULT.search(text := record.getMessage()):
            self.heard.append(text.partition("msg=")[2].strip("'\"") or text)
        return logging.getLogger("rasterio").isEnabledFor(record.levelno)  # As it was without us.


_listener = _Listener()
for _logger in map(logging.getLogger, ("rasterio._err", "rasterio._env")):
    _logger.setLevel(min(_logger.getEffectiveLevel(), logging.INFO))
    _logger.addFilter(_listener)


@contextmanager
def strictly() -> Iterator[None]:
    """Any error on this thread is raised. `settings` keeps GDAL from starting others."""
    heard = _listener.heard = list[str]()
    try:
        yield
    finally:
        _listener.heard = None
    if heard:
        raise RasterioError(heard[0])
