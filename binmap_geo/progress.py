"""Long loops report here, and the command line decides how that is shown."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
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


def track(items: Iterable[T], total: int, label: str, is_a_guess: bool = False) -> Iterator[T]:
    """If `total` is a guess, the count stays short of it until the items end."""
    report, done = listener.get(), 0
    for done, item in enumerate(items, 1):
        if report:
            report(label, done, max(total, done + 1) if is_a_guess else total)
        yield item
    if report and is_a_guess and done:
        report(label, done, done)


@contextmanager
def untracked() -> Iterator[None]:
    """For loops within one that reports already."""
    token = listener.set(None)
    try:
        yield
    finally:
        listener.reset(token)
