"""Large strips are used again: having the system clear new ones costs a tenth of a search."""

import ctypes
import sys
import weakref
from collections import deque

import numpy as np

from binmap_geo.core.runtime.jit import Array

_LARGE = 1 << 22  # Bytes.
_idle: deque[Array] = deque(maxlen=3)


def blank_states(rows: int, cols: int) -> Array:
    """Like `np.empty`. The memory comes back here when the last view of it is gone."""
    size = rows * cols
    if size < _LARGE:
        return np.empty((rows, cols), np.uint8)
    try:
        memory = _idle.pop()
    except IndexError:
        memory = np.empty(0, np.uint8)
    memory = memory if memory.size >= size else np.empty(size, np.uint8)
    lent = np.frombuffer(memory.data, np.uint8, size)
    weakref.finalize(lent, _idle.append, memory)
    return lent.reshape(rows, cols)


def release_buffers() -> None:
    _idle.clear()


def return_freed_memory() -> None:
    """glibc keeps what one thread has freed, as after reading a layer, and lends it to no other."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
