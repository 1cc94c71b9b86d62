"""Public functions, whose keywords and their descriptions come from the declared options."""

import inspect
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Generic, ParamSpec, TypeVar, cast, overload

from binmap_geo.options.declare import Options
from binmap_geo.results import Answer

P = ParamSpec("P")
Given = TypeVar("Given", bound=Options)
Value = TypeVar("Value")


class public(Generic[P, Given]):
    """Turns a function of an options object into one that takes those options as arguments.

    Of an `Answer`, callers get only the value. The command unwraps it, and gets it all.
    """

    def __init__(self, options: Callable[P, Given]) -> None:
        self._options = options

    @overload
    def __call__(self, function: Callable[[Given], Answer[Value]]) -> Callable[P, Value]: ...

    @overload
    def __call__(self, function: Callable[[Given], Value]) -> Callable[P, Value]: ...

    def __call__(self, function: Callable[[Given], object]) -> Callable[P, object]:
        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> object:
            signature.bind(*args, **kwargs)  # Or the error would name our class of options.
            result = function(self._options(*args, **kwargs))
            return result.value if isinstance(result, Answer) else result

        signature = inspect.Signature(list(inspect.signature(self._options).parameters.values()))
        call.__dict__["__signature__"] = signature
        call.__doc__ = self._with_parameters(function.__doc__ or "", signature)
        return call

    def _with_parameters(self, text: str, signature: inspect.Signature) -> str:
        helps = {it.keyword: it.help for it in cast(type[Options], self._options).declared()}
        lines = ["Parameters", "----------"]
        for name, parameter in signature.parameters.items():
            lines.append(f"{name} : {parameter.annotation}")
            lines.append(textwrap.indent(textwrap.fill(helps[name], 84), "    "))
        summary, heading, rest = inspect.cleandoc(text).partition("Returns\n-------")
        return "\n".join([summary.rstrip(), "", *lines, "", heading + rest])
