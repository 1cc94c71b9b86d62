"""numba's cache of compiled kernels, made safe against damage and against runs side by side.

As it comes, an index that a killed run left empty stops every later run, and two runs that compile
at once can give one file to two kernels.
"""

import pickle  # nosec B403
import zlib
from collections.abc import Callable, Hashable
from contextlib import suppress

from numba.core.caching import FunctionCache, IndexDataCacheFile

_CHECK_BYTES = 4


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECK_BYTES, "big")


class _Files(IndexDataCacheFile):
    """Whatever cannot be read counts as absent, and so is compiled and saved again."""

    def _load_index(self) -> dict[Hashable, str]:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}

    def load(self, key: Hashable) -> object:
        with suppress(Exception), open(self._data_path(self._load_index()[key]), "rb") as file:
            check, data = file.read(_CHECK_BYTES), file.read()
            if check == _checksum(data):  # Damaged machine code would crash, or answer wrongly.
                saved_key, compiled = pickle.loads(data)  # nosec B301
                return compiled if saved_key == key else None
        return None

    def save(self, key: Hashable, compiled: object) -> None:
        name, data = self._data_name(zlib.crc32(repr(key).encode())), self._dump((key, compiled))
        with suppress(OSError):  # A full disk costs only time.
            with self._open_for_write(self._data_path(name)) as file:
                file.write(_checksum(data) + data)
            self._save_index(self._load_index() | {key: name})


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        """It raises RuntimeError if no cache folder is writable."""
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, stamp)
