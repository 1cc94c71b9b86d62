"""Kernels are serial and release the GIL. Threads come from here."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import TypeVar

from binmap_geo.errors import OptionError

T = TypeVar("T")
R = TypeVar("R")

MAX_THREADS = 1024


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int | None) -> int:
    if threads is None:
        return min(available_cores(), 4)  # Each thread holds a strip, so more would cost memory.
    if not isinstance(threads, int) or not 1 <= threads <= MAX_THREADS:
        raise OptionError(f"--threads must be from 1 to {MAX_THREADS}, not {threads!r}.")
    return threads


def in_order(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """Like `map`, but threads work a few items ahead of the caller."""
    # numba, pandas and shapely swap Python's warning filters for a moment. Two threads that do so
    # at once can leave every later warning ignored, so the caller's filters are put back.
    filters = ExitStack()
    filters.enter_context(warnings.catch_warnings())
    pool = ThreadPoolExecutor(threads)
    ahead: deque[Future[R]] = deque()
    try:
        for item in items:
            ahead.append(pool.submit(function, item))
            if len(ahead) > threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
        filters.close()  # Not in `finally`: an abandoned pass may end under someone else's filters.
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
