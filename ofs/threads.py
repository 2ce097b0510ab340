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
    """Holds every BLAS and OpenMP library to one thread. It may nest, and may overlap between Python's threads.

    Some libraries have a limit for each calling thread, and some have one for the whole process. A thread that comes in
    lowers each limit that is not 1 for it, and must put that back. So a limit of the whole process is the duty of one
    thread only. If that thread leaves while others are still at work, it passes the duty on to one of them.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()  # a finalizer may come in at any moment
        self._depth: dict[int, int] = {}
        self._lowered: dict[int, dict[str, Any]] = {}
        """For each thread that is inside, threadpoolctl's limiters that it must undo, by the library's path."""
        self._modules = 0
        self._libraries: dict[str, Any] = {}
        self._empty_limiter: Any = None

    def __enter__(self) -> None:
        thread = threading.get_ident()
        with self._lock:
            if thread in self._depth:
                self._depth[thread] += 1
                return
            if self._modules != len(sys.modules):  # looking takes milliseconds, and a library comes with an import
                self._find_libraries()
            self._depth[thread] = 1
            self._lowered[thread] = {
                path: library.limit(limits=1)
                for path, library in self._libraries.items()
                if library.lib_controllers[0].num_threads not in (1, None)
            }

    def __exit__(self, *_: object) -> None:
        thread = threading.get_ident()
        with self._lock:
            if self._depth[thread] > 1:
                self._depth[thread] -= 1
                return
            lowered, others = self._lowered.pop(thread), list(self._lowered.values())
            for path, limiter in lowered.items():
                if others and not any(path in theirs for theirs in others):
                    others[0][path] = limiter  # no other thread had to lower it, so it is the whole process's limit
                else:
                    limiter.restore_original_limits()
            # threadpoolctl reserves OpenBLAS for the thread that has set its limit, and ignores all others until that
            # thread leaves a `with` block. A block around the work would restore the limit too, so this one has none.
            with self._empty_limiter:
                del self._depth[thread]

    def _find_libraries(self) -> None:
        from threadpoolctl import ThreadpoolController

        # SciPy has a BLAS of its own, which work may load when it is too late. The program skips this slow import.
        if any(os.environ.get(name) != "1" for name in _VARIABLES):
            importlib.import_module("scipy.linalg")
        controller = ThreadpoolController()
        paths = [library["filepath"] for library in controller.info()]
        self._libraries = {path: controller.select(filepath=path) for path in paths}
        self._empty_limiter, self._modules = controller.select(filepath=[]).limit(), len(sys.modules)


_LIMIT = _Limit()


def single_threaded() -> _Limit:
    """The limit, as a context manager or a decorator."""
    return _LIMIT


def single_threaded_program() -> contextlib.AbstractContextManager[None]:
    """The limit for a whole program. It sets the environment's variables, which costs no import.

    Libraries that are still to be loaded read them, as do workers. They are the only way to limit Apple's Accelerate.
    """
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    return single_threaded() if "numpy" in sys.modules else contextlib.nullcontext()
