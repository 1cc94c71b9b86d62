"""What makes a function public.

Its signature is written out, so that editors and type checkers can read it. A test keeps that
equal to the declared options, whose help it shares.
"""

import inspect
import textwrap
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from binmap_geo.options.declare import Options
from binmap_geo.options.keywords import naming_keywords

P = ParamSpec("P")
Value = TypeVar("Value")


def _described(function: Callable[P, Value], options: type[Options]) -> str:
    helps = {option.keyword: option.help for option in options.declared()}
    lines = ["Parameters", "----------"]
    for name, parameter in inspect.signature(function).parameters.items():
        lines.append(f"{name} : {parameter.annotation.replace('foreign.', '')}")
        lines.append(textwrap.indent(textwrap.fill(helps[name], 84), "    "))
    summary, heading, rest = inspect.cleandoc(function.__doc__ or "").partition("Returns\n-------")
    return "\n".join([summary.rstrip(), "", *lines, "", heading + rest])


def public(options: type[Options]) -> Callable[[Callable[P, Value]], Callable[P, Value]]:
    def publish(function: Callable[P, Value]) -> Callable[P, Value]:
        function.__doc__ = _described(function, options)
        return naming_keywords(function)

    return publish
