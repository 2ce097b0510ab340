"""Keeps BLAS to one thread, so that parallel runs do not fight over cores and sums keep one order."""

import contextlib
import importlib
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limit = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """May nest, and may overlap between the threads of a Dask worker."""
    global _users
    with _lock:
        if _users == 0:
            importlib.import_module("scipy.linalg")  # the kernel calls SciPy's BLAS, which must be loaded by now
            _limit.enter_context(threadpool_limits(1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
