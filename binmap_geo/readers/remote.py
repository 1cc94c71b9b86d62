"""Files on a server, read so that a failure is never taken for their end or their absence.

To GDAL, a dropped connection is a short file, and a busy server a missing one. Here every read is
checked against the file's size, tried again after a pause, and at last reported.
"""

import ctypes
import io
import re
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from binmap_geo.errors import DataError
from binmap_geo.readers.libgdal import FAILURE, Package, library, messages
from binmap_geo.redact import without_secrets

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

T = TypeVar("T")

PAUSES = (0.5, 1.0, 2.0)  # Seconds before each further try.
ON_A_SERVER = re.compile(r"/vsi(?:curl|s3|gs|az|adls|oss|swift|webhdfs)/")
# What says nothing of whether a file exists. Other refusals mean that there is none for us.
_PASSING = re.compile(r"code: (?:0|401|408|429|5\d\d)\b|CURL error|SlowDown|Unavailable|Internal")
_WITH_REASON = 8  # Among the flags of `VSIStatExL`.
_EXISTS_AND_SIZE = 1 | 4
_STAT_BYTES = 512  # More than any system's `struct stat`.


class ServerError(DataError):
    """The file may be sound, but its server did not deliver it."""


class _Passing(Exception):
    """A failure that another try may cure."""


def server_error(path: str, cause: str) -> ServerError:
    path = without_secrets(ON_A_SERVER.split(path)[-1])
    server, file = re.split(r"(?<![:/])/", f"{path}/", maxsplit=1)
    return ServerError(
        f"The server of {server} failed to send {file.rstrip('/') or 'a file'}, also when asked "
        f"again: {without_secrets(cause).rstrip('.')}. Try again later, or download the file first."
    )


def _patiently(package: Package, path: str, attempt: Callable[[], T]) -> T:
    pauses = iter(PAUSES)
    while True:
        try:
            return attempt()
        except _Passing as failure:
            library(package).VSICurlPartialClearCache(path.encode())  # It remembers failures too.
            if (pause := next(pauses, None)) is None:
                raise server_error(path, str(failure)) from None
            time.sleep(pause)


def stat(
    package: Package, path: str, out: int | None = None, flags: int = _EXISTS_AND_SIZE
) -> None:
    """Fill GDAL's record of a file at the address `out`. It raises OSError if there is none."""
    gdal, spare = library(package), ctypes.create_string_buffer(_STAT_BYTES)

    def attempt() -> None:
        gdal.VSIErrorReset()
        with messages(package):
            absent = gdal.VSIStatExL(path.encode(), out or spare, flags | _WITH_REASON)
        cause = gdal.VSIGetLastErrorMsg().decode(errors="replace")
        if absent and _PASSING.search(cause):
            raise _Passing(cause)
        if absent:
            raise FileNotFoundError(cause or "there is no such file")

    _patiently(package, path, attempt)


class CheckedFile(io.RawIOBase):
    """It goes through GDAL, and so has the same credentials, proxies and cache."""

    _handle = None

    def __init__(self, path: str, package: Package = "rasterio") -> None:
        self._path, self._package, self._gdal, self._at = path, package, library(package), 0
        stat(package, path)
        _patiently(package, path, self._open)
        self._gdal.VSIFSeekL(self._handle, 0, io.SEEK_END)
        self.size: int = self._gdal.VSIFTellL(self._handle)

    def _open(self) -> None:
        with messages(self._package) as said:
            handle = self._gdal.VSIFOpenL(self._path.encode(), b"rb")
        if not handle and not ON_A_SERVER.search(self._path):
            raise OSError("it cannot be opened")
        if not handle:
            raise _Passing(said[-1][1] if said else "no answer")
        self._let_go()
        self._handle = handle

    def _let_go(self) -> None:
        if self._handle:
            self._gdal.VSIFCloseL(self._handle)
        self._handle = None

    def read_to(self, address: int, most: int) -> int:
        wanted = max(min(most, self.size - self._at), 0)

        def attempt() -> None:
            with messages(self._package) as said:
                self._gdal.VSIFSeekL(self._handle, self._at, io.SEEK_SET)
                count = self._gdal.VSIFReadL(address, 1, wanted, self._handle)
            causes = [text for kind, text in said if kind >= FAILURE]
            if count < wanted and "Range downloading not supported" in str(causes):
                self._path = self._path.replace("/vsicurl/", "/vsicurl_streaming/")
                self._open()
            if count < wanted:
                raise _Passing(causes[-1] if causes else "the connection was dropped")

        if wanted:
            _patiently(self._package, self._path, attempt)
        self._at += wanted
        return wanted

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        return (
            self.read_to(ctypes.addressof(ctypes.c_char.from_buffer(view)), view.nbytes)
            if view.nbytes
            else 0
        )

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self.size)[whence]
        return self._at

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._let_go()
        super().close()
