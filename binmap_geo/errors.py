"""What can go wrong, in words meant for the user."""

import difflib
import logging
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from binmap_geo.redact import without_secrets

log = logging.getLogger("binmap_geo")


class BinmapError(Exception):
    """The base of every error raised on purpose."""


class OptionError(BinmapError, ValueError):
    """The call is wrong: a malformed, unknown or contradictory option."""


class DataError(BinmapError, ValueError):
    """An input cannot be used, or the job is past a limit."""


class OutputError(BinmapError, OSError):
    """A result cannot be written. Whatever was there is unchanged."""


class BinmapWarning(UserWarning):
    """The run goes on, but the answer may not be the one that was wanted."""


# Who hears this thread's warnings. Without one they go through Python's filters, which all threads
# share, and which libraries swap while they work.
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    if listener := _listener.get():
        listener(without_secrets(message))
    else:
        warnings.warn(without_secrets(message), BinmapWarning, stacklevel=2)


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """This thread's warnings go into a list, for someone else to give or to drop."""
    said: list[str] = []
    with warnings_to(said.append):
        yield said


def reason(error: BaseException) -> str:
    """The innermost cause of a library's error, on one line."""
    while error.__cause__ is not None:
        error = error.__cause__
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return without_secrets(" ".join(text.replace("/vsichecked", "").split()).rstrip("."))


def nearest(name: str, known: Collection[str]) -> str:
    """A sentence for an error about an unknown name."""
    by_key = {other.lower(): other for other in known}
    if like := difflib.get_close_matches(name.lower(), by_key, 1, 0.5):
        return f"Did you mean {by_key[like[0]]}?"
    return f"Use {', '.join(known)}." if known else "There are none."
