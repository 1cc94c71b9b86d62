"""Many small tasks on every core. They are mostly Python, which threads cannot share.

Starting a process takes a second or two, so tasks are done here until it is clear that they will
take longer. Where a task is done never changes its result.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from typing import TypeVar

from binmap_geo.errors import DataError, reason

T = TypeVar("T")
R = TypeVar("R")

WORTH_STARTING = 4.0  # Seconds of work that are left.
_IDLE_SECONDS = 10  # After which a process ends, also if we were killed.

_work: list[Callable[[object], object]] = []  # In a process of ours: what it does with each task.


def _remember(work: Callable[[object], object]) -> None:
    _work.append(work)


def _do(task: object) -> object:
    return _work[0](task)


def _in_processes(work: Callable[[T], R], tasks: Iterator[T], cores: int) -> Iterator[R]:
    # Unlike the standard library's, these do not run the user's script again.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        cores, timeout=_IDLE_SECONDS, initializer=_remember, initargs=(work,)
    )
    ahead: deque[Future[R]] = deque()
    try:
        for task in tasks:
            ahead.append(pool.submit(_do, task))
            if len(ahead) > 4 * cores:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    except BrokenExecutor as error:
        raise DataError(
            f"A helper process ended early: {reason(error)}. It may have run out of memory. "
            "--threads 1 does without them."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def on_all_cores(work: Callable[[T], R], tasks: Iterable[T], count: int, cores: int) -> Iterator[R]:
    """Like `map`, for about `count` tasks. The work and the tasks must bear pickling."""
    rest, before = iter(tasks), 0.0
    for done, task in enumerate(rest, 1):
        start = time.perf_counter()
        result = work(task)
        seconds = time.perf_counter() - start
        yield result
        # The quicker of two, since one may have had to compile.
        if (
            cores > 1
            and done < count - 1
            and min(seconds, before) * (count - done) > WORTH_STARTING
        ):
            yield from _in_processes(work, rest, cores)
        before = seconds
