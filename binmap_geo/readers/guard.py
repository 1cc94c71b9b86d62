"""A file system for GDAL's drivers, in which they can only read, and no failure goes unheard.

Drivers read a path under /vsichecked through `CheckedFile`. They may well shrug off what then goes
wrong, so it is also kept for `guarded`, which raises it when the driver returns.
"""

import ctypes
import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from functools import cache

from binmap_geo.readers.libgdal import Package, library, messages
from binmap_geo.readers.remote import ON_A_SERVER, CheckedFile, stat

PREFIX = "/vsichecked"
_PREFIX_FOR_GDAL = f"{PREFIX}/".encode()  # It keeps our pointer to this.


class _Thread(threading.local):
    failure: BaseException | None = None


_thread = _Thread()


@contextmanager
def guarded() -> Iterator[None]:
    """Round a call into a driver. A failure beneath it is the cause of whatever else it raises."""
    _thread.failure = None
    try:
        yield
    finally:
        failure, _thread.failure = _thread.failure, None
        if failure:
            raise failure from None


def _is_leftover(path: str, package: Package) -> bool:
    """GDAL notes what a GML file held in a .gfs, and believes that of a later one too."""
    if not path.lower().endswith(".gfs"):
        return False
    with CheckedFile(path, package) as file:
        return b"<FeatureCount>" in file.read()


class _Calls:
    """What GDAL calls, by the names in its `VSIFilesystemPluginCallbacksStruct`."""

    def __init__(self, package: Package) -> None:
        self._package, self._numbers = package, itertools.count(1)
        self._files: dict[int, CheckedFile] = {}
        self._ended: set[int] = set()

    def _path(self, given: bytes) -> str:
        path = given.decode()
        path = path if path[1:2] == ":" else f"/{path}"  # GDAL took the slash for our prefix's.
        if _is_leftover(path, self._package):
            raise FileNotFoundError(path)
        return path

    def stat(self, _: int, path: bytes, out: int, flags: int) -> int:
        stat(self._package, self._path(path), out, flags)
        return 0

    def read_dir(self, _: int, path: bytes, most: int) -> int | None:
        with messages(self._package):
            return library(self._package).VSIReadDirEx(self._path(path).encode(), most)  # type: ignore[no-any-return,unused-ignore]

    def open(self, _: int, path: bytes, mode: bytes) -> int:
        if mode.strip(b"rbt"):
            raise PermissionError(path)
        self._files[number := next(self._numbers)] = CheckedFile(self._path(path), self._package)
        return number

    def tell(self, file: int) -> int:
        return self._files[file].tell()

    def seek(self, file: int, offset: int, whence: int) -> int:
        self._ended.discard(file)
        self._files[file].seek(ctypes.c_int64(offset).value, whence)
        return 0

    def read(self, file: int, address: int, size: int, count: int) -> int:
        self._ended.add(file)  # After a failure too, or a driver might wait for the end for ever.
        done = self._files[file].read_to(address, size * count)
        if done == size * count:
            self._ended.discard(file)
        return done // max(size, 1)

    def eof(self, file: int) -> int:
        return file in self._ended

    def close(self, file: int) -> int:
        self._ended.discard(file)
        if file:  # GDAL may close it twice.
            self._files.pop(file).close()
        return 0

    def flush(self, file: int) -> int:
        return 0

    def get_range_status(self, file: int, offset: int, length: int) -> int:
        return 0  # Unknown.


# In the order of GDAL's structure: each call's name, its answer after a failure, and its types.
_UNUSED = ("", None, ())
_SLOTS = (
    _UNUSED,
    ("stat", -1, (c_int, c_void_p, c_char_p, c_void_p, c_int)),
    *[_UNUSED] * 4,
    ("read_dir", None, (c_void_p, c_void_p, c_char_p, c_int)),
    ("open", None, (c_void_p, c_void_p, c_char_p, c_char_p)),
    ("tell", 0, (c_uint64, c_void_p)),
    ("seek", -1, (c_int, c_void_p, c_uint64, c_int)),
    ("read", 0, (c_size_t, c_void_p, c_void_p, c_size_t, c_size_t)),
    _UNUSED,
    ("get_range_status", 0, (c_int, c_void_p, c_uint64, c_uint64)),
    ("eof", 1, (c_int, c_void_p)),
    _UNUSED,
    ("flush", 0, (c_int, c_void_p)),
    _UNUSED,
    ("close", 0, (c_int, c_void_p)),
)


def _without_raising(
    call: Callable[..., int | None], refusal: int | None
) -> Callable[..., int | None]:
    def answer(*arguments: object) -> int | None:
        try:
            # Once the server has failed, each side file would take as long to fail again.
            if not _thread.failure or call.__name__ == "close":
                return call(*arguments)
        except OSError:
            pass
        except BaseException as failure:  # Ctrl-C too, which cannot pass through C.
            _thread.failure = failure
        return refusal

    return answer


@cache
def _install(package: Package) -> list[object]:
    """Returns the callbacks, which must live as long as the process."""
    gdal, calls, kept = library(package), _Calls(package), list[object]()
    structure = gdal.VSIAllocFilesystemPluginCallbacksStruct()
    slots = (c_void_p * len(_SLOTS)).from_address(structure)
    for k, (name, refusal, types) in enumerate(_SLOTS):
        if name:
            kept.append(
                callback := CFUNCTYPE(*types)(_without_raising(getattr(calls, name), refusal))
            )
            slots[k] = ctypes.cast(callback, c_void_p)
    gdal.VSIInstallPluginHandler(_PREFIX_FOR_GDAL, structure)
    return kept


def checked_path(path: str, package: Package, also_local: bool = False) -> str:
    """The path to give a driver. One on a server may lie within another, as in a zip."""
    plain = path.replace(PREFIX, "")
    checked = ON_A_SERVER.sub(rf"{PREFIX}\g<0>", plain)
    if also_local and checked == plain and "{" not in plain:
        checked = f"{PREFIX}/{plain.removeprefix('/')}"
    if checked != plain:
        _install(package)
    return checked
