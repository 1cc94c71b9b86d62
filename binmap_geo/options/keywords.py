"""Errors are written for the command. In Python they name keywords in place of its flags."""

import re
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from binmap_geo.errors import BinmapError
from binmap_geo.options.commands import COMMANDS
from binmap_geo.options.criteria import Criteria

P = ParamSpec("P")
Value = TypeVar("Value")

_FLAG = re.compile(r"(?<![^\s(])--?[a-z]+(?:-[a-z]+)*(?![\w/]|\.\w)")
_EXAMPLE = re.compile(r"\bbinmap [a-z]+ ")  # A command to type stays one.
_KEYWORDS = {
    flag: option.keyword
    for options in (Criteria, *reversed(COMMANDS))
    for option in options.declared()
    for flag in (option.flag, option.short)
}


def in_keywords(message: str) -> str:
    example = _EXAMPLE.search(message)
    end = example.start() if example else len(message)

    def keyword(flag: re.Match[str]) -> str:
        return f"`{_KEYWORDS[flag[0]]}`" if flag[0] in _KEYWORDS else flag[0]

    return _FLAG.sub(keyword, message[:end]) + message[end:]


def naming_keywords(function: Callable[P, Value]) -> Callable[P, Value]:
    """For everything that Python users call."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> Value:
        try:
            return function(*args, **kwargs)
        except BinmapError as error:
            error.args = (in_keywords(str(error)),)
            raise

    return call
