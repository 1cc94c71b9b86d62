"""How kernels are compiled: serial, without the GIL, and cached where that is possible.

numba's cache does not notice an edit to a callee in another file, such as those in `columns.py`
and `runs.py`. After editing one, delete the `__pycache__` folders. `make test` needs none of that.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numba
import numpy as np
from llvmlite.ir import IRBuilder
from numba.core import event, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy.typing import NDArray

from binmap_geo.core.runtime.cache import KernelCache
from binmap_geo.errors import log

Array = NDArray[Any]

# In a kernel, this makes a plain integer of a narrow counter or of a literal. numba would
# otherwise mix unsigned with signed into a float, or compile a callee again for the literal.
wide: Any = np.int64


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # No cache folder is writable.
        vars(compiled)["_cache"] = KernelCache(function)
    return compiled


def is_cached() -> bool:
    """Whether what is compiled now will be there for the next run."""
    with suppress(RuntimeError):
        return bool(KernelCache(is_cached))
    return False


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel that runs for each cell, and so must cost no call.

    It is not cached, so a call from Python would compile it in every run.
    """
    return numba.njit(forceinline=True, error_model="numpy")(function)


def _atomic_or(
    typing_context: object, array: types.Array, index: types.Integer, value: types.Integer
) -> tuple[Signature, Callable[..., None]]:
    def generate(
        context: BaseContext, builder: IRBuilder, signature: Signature, arguments: list[object]
    ) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        builder.atomic_rmw("or", builder.gep(start, [arguments[1]]), arguments[2], "monotonic")

    return types.void(array, types.intp, array.dtype), generate


# In a kernel, `array.flat[index] |= value`, which no other thread can interrupt.
atomic_or = cast("Callable[[Array, int, np.uint8], None]", intrinsic(_atomic_or))


class _CompileNotice(event.Listener):
    """Explains the pause, once. numba fires this event only when its cache misses."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""  # It hears of everyone's code.
        if not self.said and module.startswith("binmap_geo"):
            self.said = True
            log.info(
                "Compiling for this machine. Each feature does this on its first use, "
                "unless binmap warm has done it ahead."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
