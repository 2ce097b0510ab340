"""Keeps BLAS to one thread, so that parallel runs do not fight over cores and sums keep one order.

Every way into ofs passes through here: the program, each function of the API, and a run on a worker.
"""

import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator

_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_lock = threading.Lock()
_limit = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """May nest, and may overlap between the threads of a Dask worker."""
    from threadpoolctl import threadpool_limits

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


def single_threaded_program() -> contextlib.AbstractContextManager[None]:
    """A library that is still to be loaded reads these variables, as do workers. That costs no import.

    They are also the only way to limit Apple's Accelerate.
    """
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    return single_threaded() if "numpy" in sys.modules else contextlib.nullcontext()
