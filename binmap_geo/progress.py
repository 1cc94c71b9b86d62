"""Long loops report here, and the command line decides how that is shown."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# Called with a label, the steps done and the steps in all.
listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)

# Called with each folder that must not outlive the run, before it is made.
scratch_listener: ContextVar[Callable[[Path], None]] = ContextVar(
    "scratch_listener", default=lambda folder: None
)


def track(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    report = listener.get()
    for done, item in enumerate(items, 1):
        if report:
            report(label, done, total)
        yield item
