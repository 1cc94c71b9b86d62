"""The few calls into GDAL's C library that rasterio and pyogrio do not offer.

Each of the two carries a GDAL of its own, so each call names the package that it is for.
"""

import ctypes
import glob
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_size_t, c_uint64, c_void_p
from functools import cache
from importlib import import_module
from typing import Literal

from binmap_geo.errors import DataError

Package = Literal["rasterio", "pyogrio"]

WARNING, FAILURE = 2, 3  # GDAL's classes of error.
_MOST_LEFT_OVER = 16  # Handlers. It only keeps a loop from running for ever.
_HANDLER = ctypes.CFUNCTYPE(None, c_int, c_int, c_char_p)
# Each function's result, and then its arguments.
_SIGNATURES = {
    "CPLPushErrorHandlerEx": (None, _HANDLER, c_void_p),
    "CPLGetErrorHandlerUserData": (c_void_p,),
    "CPLPopErrorHandler": (None,),
    "VSIErrorReset": (None,),
    "VSIGetLastErrorMsg": (c_char_p,),
    "VSIStatExL": (c_int, c_char_p, c_void_p, c_int),
    "VSIReadDirEx": (c_void_p, c_char_p, c_int),
    "VSIFOpenL": (c_void_p, c_char_p, c_char_p),
    "VSIFSeekL": (c_int, c_void_p, c_uint64, c_int),
    "VSIFTellL": (c_uint64, c_void_p),
    "VSIFReadL": (c_size_t, c_void_p, c_size_t, c_size_t, c_void_p),
    "VSIFCloseL": (c_int, c_void_p),
    "VSICurlPartialClearCache": (None, c_char_p),
    "VSIAllocFilesystemPluginCallbacksStruct": (c_void_p,),
    "VSIInstallPluginHandler": (c_int, c_char_p, c_void_p),
}


def _library_file(package: Package) -> str:
    module = str(import_module(f"{package}._err").__file__)
    if sys.platform != "win32":
        return module  # A function is looked for in all that the module is linked to.
    # A wheel's own comes first, and then conda's or OSGeo4W's.
    folders = [f"{os.path.dirname(module)}.libs", f"{sys.prefix}/Library/bin", *os.get_exec_path()]
    for folder in folders:
        if found := glob.glob(os.path.join(glob.escape(folder), "gdal*.dll")):
            return found[0]
    raise DataError(f"The GDAL library of {package} cannot be found. Install {package} with pip.")


@cache
def library(package: Package) -> ctypes.CDLL:
    gdal = ctypes.CDLL(_library_file(package))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(gdal, name)
        function.restype, function.argtypes = result, arguments
    return gdal


class _Thread(threading.local):
    def __init__(self) -> None:
        self.listeners: list[list[tuple[int, str]]] = []


_thread = _Thread()


@_HANDLER
def _hear(kind: int, number: int, text: bytes) -> None:
    """It lives as long as the process, so that GDAL can never call freed memory."""
    if _thread.listeners:
        _thread.listeners[-1].append((kind, text.decode(errors="replace")))


@contextmanager
def messages(package: Package) -> Iterator[list[tuple[int, str]]]:
    """What GDAL says on this thread, with the class of each. It then goes nowhere else."""
    gdal, said = library(package), list[tuple[int, str]]()
    _thread.listeners.append(said)
    gdal.CPLPushErrorHandlerEx(_hear, id(said))
    try:
        yield said
    finally:
        _thread.listeners.pop()
        # A call that raises can leave pyogrio's own handler on top of ours.
        for _ in range(_MOST_LEFT_OVER):
            is_ours = gdal.CPLGetErrorHandlerUserData() == id(said)
            gdal.CPLPopErrorHandler()
            if is_ours:
                break
