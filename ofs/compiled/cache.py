"""Keeps compiled functions on disk, in a way that no stale or damaged file can change a result.

Numba's own cache has three faults that this one avoids. It notices a change only in the function's own file. It trusts
what it reads. And it numbers its files in a shared index, so two kinds of processor that start together can take the
same number, and one then runs the other's instructions.
"""

import contextlib
import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ofs.compiled.sources import source_stamp

log = logging.getLogger(__name__)

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Cache:
    """The cache of one function, with the methods that Numba calls.

    There is a file for each signature and kind of processor. It starts with a checksum of its name, its code and the
    sources that the code was compiled from. Where the checksum fails, the function is compiled anew.
    """

    _warned = False

    def __init__(self, function: Callable[..., Any]) -> None:
        """Raises RuntimeError if Numba finds no folder that it can write to."""
        self._codec = CompileResultCacheImpl(function)
        self.cache_path = self._codec.locator.get_cache_path()
        # The sources are read now, as they are imported. By the first call they may have been edited.
        self._stamp = source_stamp(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None if it has to be compiled."""
        with contextlib.suppress(Exception):
            # Machine code needs Numba's runtime, but not the compiler's tables, which take a fifth of a second to load.
            rtsys.initialize(context)
            path = self._path(signature, context.codegen())
            content = path.read_bytes()
            code = content[_CHECKSUM_BYTES:]
            if content == self._with_checksum(path, code):
                return self._codec.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if self._codec.check_cachable(result):
                path = self._path(signature, result.codegen)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.unlink(missing_ok=True)
                # An environment holds the Python objects that a callee uses. Loading one imports the callee's module,
                # and with one of Numba's comes SciPy's LAPACK, so the empty ones are left out.
                *code, environments = self._codec.reduce(result)
                needed = tuple(environment for environment in environments if environment.consts)
                path.write_bytes(self._with_checksum(path, dumps((*code, needed))))
        except Exception as error:
            if not Cache._warned:
                Cache._warned = True
                log.warning(
                    "compiled code cannot be kept in %s (%s); set NUMBA_CACHE_DIR to spare compiling each time",
                    *(self.cache_path, getattr(error, "strerror", None) or error),
                )

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__))
        return Path(self.cache_path, f"{self._codec.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc")

    def _with_checksum(self, path: Path, code: bytes) -> bytes:
        return hashlib.sha256(f"{path.name}{self._stamp}".encode() + code).digest() + code
