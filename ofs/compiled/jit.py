"""The decorators that have Numba compile a function: `jit` or `jit_as_written` if Python calls it, else `inlined`.

Compiling takes time in proportion to the code, and the first command after installing waits for it. Three habits keep
that short. Make every helper `inlined`. Prefer `jit_as_written`. And write loops, since each NumPy function or array
method in compiled code, such as `reshape`, `max` or `zeros`, has a piece of Numba's own library compiled for it.
"""

import contextlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

_ERROR_MODEL = "numpy"  # a division by zero gives an infinity or NaN, and needs no check

# The short cuts rest on Numba's private parts. Without them, its public decorators give the same results more slowly.
try:
    from ofs.compiled import cache, pipeline

    pipeline.check_private_parts()
    _HAS_SHORT_CUTS = True
except Exception as error:  # a part that has changed can raise anything
    _HAS_SHORT_CUTS = False
    log.warning(
        "Numba %s lacks a part that ofs uses (%s), so code is compiled anew at each start, and runs slower; "
        "upgrade ofs, or install the Numba that it asks for",
        numba.__version__,
        error,
    )


def jit(function: Function) -> Function:
    """Compile a function on its first call, and keep the result on disk. LLVM vectorizes and unrolls its loops."""
    return _compiled(function, transform_loops=True)


def jit_as_written(function: Function) -> Function:
    """Like `jit`, for a function whose loops are short, or use lanes already.

    LLVM leaves the loops as they are written. That compiles faster, and a loop over a few elements also runs faster.
    """
    return _compiled(function, transform_loops=False)


def inlined(function: Function) -> Function:
    """Mark a helper of compiled functions, which is compiled as a part of each. From Python it runs as plain Python.

    It can neither allocate an array nor return one, which spares it counting references. Its parameters have no
    default values.
    """
    if _HAS_SHORT_CUTS:
        pipeline.register_helper(function, _ERROR_MODEL)
    else:
        numba.extending.register_jitable(error_model=_ERROR_MODEL)(function)
    return function


def _compiled(function: Function, transform_loops: bool) -> Function:
    if not _HAS_SHORT_CUTS:  # Numba's own cache would miss a change in a helper's file, so it stays off
        return cast(Function, numba.njit(error_model=_ERROR_MODEL, nogil=True)(function))
    compiler = pipeline.VectorizingCompiler if transform_loops else pipeline.AsWrittenCompiler
    # There is no fastmath. With it, fresh and cached machine code round differently, so a first run would not repeat.
    compiled: Any = numba.njit(error_model=_ERROR_MODEL, nogil=True, no_cfunc_wrapper=True, pipeline_class=compiler)(
        function
    )
    # Without a folder to write to, or without the sources, each process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = cache.Cache(function)
    return cast(Function, compiled)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when machine code is built instead of loaded from the cache."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("ofs."):
            self.said = True
            log.info("Compiling for this machine, which can add 5 to 20 seconds. Later commands reuse the result.")

    def on_end(self, compilation: Any) -> None:
        """Required by Numba; there is nothing to say at the end."""


event.register("numba:compile", _CompileNotice())
