"""Keeps BLAS to one thread, so that parallel runs do not fight over cores and sums keep one order.

Every way into ofs passes through here: the program, each function of the API, and a run on a worker.
"""

import contextlib
import importlib
import os
import sys
import threading
from typing import Any

_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Limit(contextlib.ContextDecorator):
    """May nest, and may overlap between the threads of a Dask worker. An inner loop can afford it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()  # a finalizer may come in at any moment
        self._users = 0
        self._modules = 0
        self._libraries: list[Any] = []
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                # Looking for libraries takes milliseconds, and a new one comes with an import.
                if self._modules != len(sys.modules):
                    self._libraries, self._modules = _loaded_libraries(), len(sys.modules)
                self._before = [(one, count) for one in self._libraries if (count := one.get_num_threads()) != 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for library, count in self._before:
                    library.set_num_threads(count)


def _loaded_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    # SciPy has a BLAS of its own, which work may load when it is too late. The import is slow, so the program skips it.
    if any(os.environ.get(name) != "1" for name in _VARIABLES):
        importlib.import_module("scipy.linalg")
    return list(ThreadpoolController().lib_controllers)


_LIMIT = _Limit()


def single_threaded() -> _Limit:
    """A context manager, and a decorator."""
    return _LIMIT


def single_threaded_program() -> contextlib.AbstractContextManager[None]:
    """A library that is still to be loaded reads these variables, as do workers. That costs no import.

    They are also the only way to limit Apple's Accelerate.
    """
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    return single_threaded() if "numpy" in sys.modules else contextlib.nullcontext()
