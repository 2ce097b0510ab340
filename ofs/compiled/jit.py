"""Numba compilation, cached on disk wherever there is a folder to write to."""

import contextlib
import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# No fastmath: with it, fresh and cached machine code round differently, so a first run would not repeat.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}


def jit(function: Function, **options: Any) -> Function:
    """Compile on first use. Import a callee of another file by its name, so that a change there is noticed."""
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    # Without a writable folder, or with a Numba whose private parts have changed, each process compiles for itself.
    with contextlib.suppress(Exception):
        compiled._cache = _Cache(function, _OPTIONS | options)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """For a helper in an inner loop. It cannot allocate, which spares it counting references to its arrays."""
    return jit(function, forceinline=True, **({"_nrt": False} if _has_option("_nrt") else {}))


def _has_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


class _Cache:
    """One file for each signature and processor, which starts with a checksum. Any file that fails it is compiled anew.

    Numba's own cache trusts its files, and numbers them in a shared index. Two kinds of processor that start together
    can take the same number there, and one then loads the other's instructions.
    """

    _warned = False

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._codec = CompileResultCacheImpl(function)
        self.cache_path = self._codec.locator.get_cache_path()
        # Compiled functions that its module has imported are compiled into this one.
        theirs = (getattr(one, "_cache", None) for one in function.__globals__.values() if is_jitted(one))
        imported = {one._source for one in theirs if isinstance(one, _Cache) and one._module != function.__module__}
        stamp = repr((self._codec.locator.get_source_stamp(), options, sorted(imported)))
        self._module: str = function.__module__
        self._source: str = hashlib.sha256(stamp.encode()).hexdigest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            # Machine code needs Numba's runtime, but not the compiler's tables, which take a fifth of a second to load.
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            if (path := self._path(signature, context.codegen())).is_file():
                content = path.read_bytes()
                if content == self._sealed(path, content[32:]):
                    return self._codec.rebuild(context, pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if self._codec.check_cachable(result):
                path = self._path(signature, result.codegen)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.unlink(missing_ok=True)
                # Loading a helper's environment imports its module, and with one of Numba's comes SciPy's LAPACK.
                *code, environments = self._codec.reduce(result)
                needed = tuple(one for one in environments if one.consts or one.globals["__name__"].startswith("ofs."))
                path.write_bytes(self._sealed(path, dumps((*code, needed))))
        except Exception as error:
            if not _Cache._warned:
                _Cache._warned = True
                log.warning(
                    "compiled code cannot be kept in %s (%s); set NUMBA_CACHE_DIR to spare compiling each time",
                    *(self.cache_path, getattr(error, "strerror", None) or error),
                )

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__))
        return Path(self.cache_path, f"{self._codec.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc")

    def _sealed(self, path: Path, code: bytes) -> bytes:
        return hashlib.sha256(f"{path.name}{self._source}".encode() + code).digest() + code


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
