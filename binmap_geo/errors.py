"""What can go wrong, in words meant for the user."""

import difflib
import logging
import warnings
from collections.abc import Collection, Iterator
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


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(without_secrets(message), BinmapWarning, stacklevel=2)
    else:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """This thread's warnings go into a list, for someone else to give."""
    token = _collected.set(said := list[str]())
    try:
        yield said
    finally:
        _collected.reset(token)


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
