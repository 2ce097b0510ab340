"""Numba compilation, cached on disk wherever there is a folder to write to."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# No fastmath: with it, fresh and cached machine code round differently, so a first run would not repeat.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}


def jit(function: Function, **options: Any) -> Function:
    """Compile on first use. Numba watches only the function's own file, so keep its callees there too."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def inlined(function: Function) -> Function:
    """For a helper in an inner loop. It cannot allocate, which spares it counting references to its arrays."""
    return jit(function, forceinline=True, _nrt=False)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when machine code is built instead of loaded from the cache."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("ofs."):
            self.said = True
            log.info("Compiling for this machine. It takes a few seconds, and later runs reuse the result.")

    def on_end(self, compilation: Any) -> None:
        """Required by Numba; there is nothing to say at the end."""


event.register("numba:compile", _CompileNotice())
