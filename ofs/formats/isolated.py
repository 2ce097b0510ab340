"""Reads MATLAB, HDF5 and NetCDF files in a second process.

One wrong byte can crash their readers, hang them, or have them ask for all memory. Then only that process is lost,
and the user is told which file it was. The process is kept, since a folder may hold thousands of such files.
"""

import atexit
import contextlib
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from ofs import limits
from ofs.errors import InputError, OfsError
from ofs.formats.file_kinds import FileKind, call_reader

PATIENCE_SECONDS = 20.0  # for an empty file; each megabyte adds a second
_lock = threading.Lock()
# By the id of the process that started them, so that a fork does not share its parent's.
_readers: dict[int, subprocess.Popen[bytes]] = {}


def call_isolated(path: Path, kind: FileKind) -> Any:
    """The result of `call_reader(path, kind)`, computed in the second process."""
    with _lock:
        try:
            answer = _ask(_reader(), (path, kind, Path.cwd(), PATIENCE_SECONDS + path.stat().st_size / 1e6))
        except BaseException as error:
            _stop()
            if not isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise
            raise InputError(f"{path}: this {kind.name} file is damaged: its reader crashed or hung") from None
    if isinstance(answer, InputError):
        raise answer
    return answer


def _ask(reader: Any, request: object) -> Any:
    pickle.dump(request, reader.stdin)
    reader.stdin.flush()
    return pickle.load(reader.stdout)


def _reader() -> subprocess.Popen[bytes]:
    if (reader := _readers.get(os.getpid())) and reader.poll() is None:
        return reader
    _stop()
    # -P keeps the working folder, where the data may lie, from being searched for modules.
    search = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])])
    env = os.environ | {"PYTHONPATH": search, "HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"}
    pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__]
    try:
        reader = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=env)
        _readers[os.getpid()] = reader
        _ask(reader, None)
    except (EOFError, OSError) as error:
        raise OfsError(f"the process that reads MATLAB, HDF5 and NetCDF files did not start ({error})") from None
    return reader


@atexit.register
def _stop() -> None:
    if reader := _readers.pop(os.getpid(), None):
        with contextlib.suppress(OSError), reader:
            reader.kill()


def _serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must not get among the answers
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (5 * limits.DATA_FILE_BYTES,) * 2)
    while True:
        answer = None
        if request := pickle.load(sys.stdin.buffer):
            path, kind, folder, seconds = request
            os.chdir(folder)
            faulthandler.dump_traceback_later(seconds, exit=True)
            try:
                answer = call_reader(path, kind)
            except InputError as error:
                answer = error
            faulthandler.cancel_dump_traceback_later()
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


if __name__ == "__main__":
    _serve()
