"""A piece of work on a Dask worker: it reports its progress, and stops when nobody waits for it any more."""

import ctypes
import sys
import threading
import time
import traceback
import uuid
from dataclasses import dataclass
from typing import Any

import ofs
from ofs import progress
from ofs.errors import OfsError
from ofs.experiment.work import Call

PROGRESS_TOPIC = "ofs-progress"
_WATCH_SECONDS = 0.5
_GRACE_SECONDS = 3.0


@dataclass(frozen=True)
class SchedulerCheckpoint:
    """Kept on the scheduler, where the client collects it and a replacement for a dead worker finds it."""

    session: str
    number: int
    on_disk: bytes | None

    def load(self) -> bytes | None:
        return _client().get_metadata([self.session, "saved", str(self.number)], None) or self.on_disk

    def save(self, content: bytes) -> None:
        client = _client()
        client.set_metadata([self.session, "saved", str(self.number)], content)
        client.set_metadata([self.session, "stamps", str(self.number)], uuid.uuid4().hex)


def _client() -> Any:
    from distributed import get_client

    return get_client()


def carry_out(shared: Any, call: Call, checkpoint: SchedulerCheckpoint, version: str) -> bytes:
    from distributed import Reschedule, get_worker

    if version != ofs.__version__:  # a worker may join after the cluster was checked
        raise OfsError(f"a worker has ofs {ofs.__version__}, and this is {version}; install the same version")
    guard = _Guard(get_worker(), checkpoint)
    try:
        with (
            progress.watch(guard.look, _WATCH_SECONDS),
            progress.task(call.title, call.total, call.unit) as step,
        ):
            try:
                return call.function(shared, call.argument, checkpoint, guard.stopping(step))
            finally:
                guard.stand_down()
    except _Unwanted:
        # A client that was killed could not clear its checkpoints from the scheduler's memory.
        guard.worker.loop.add_callback(guard.worker.scheduler.set_metadata, keys=[checkpoint.session], value={})
        raise Reschedule from None


class _Unwanted(BaseException):
    """Nobody waits for this work any more. Like KeyboardInterrupt, it passes through a plug-in's `except Exception`."""


class _Guard:
    """Ends a task whose client was interrupted or killed, which Dask itself only marks as cancelled.

    A second thread calls `look` twice a second. Once the task is cancelled, the work stops at its next step. If it
    takes no step within the grace time, as in one long solve, an exception is raised in its thread.
    """

    def __init__(self, worker: Any, checkpoint: SchedulerCheckpoint) -> None:
        self.worker, self._checkpoint = worker, checkpoint
        self._state = worker.state.tasks[worker.get_current_task()]
        self._thread: int | None = threading.get_ident()
        self._lock = threading.Lock()
        self._unwanted_since: float | None = None

    def stopping(self, step: progress.Step) -> Any:
        """Between two evaluations is the safe place to stop."""

        def step_or_stop(done: int, note: str | None = None) -> None:
            if self._unwanted_since is not None:
                raise _Unwanted
            step(done, note)

        return step_or_stop

    def look(self, reports: list[progress.Report]) -> None:
        """Pass the progress on to the client, or notice that there is none."""
        if self._unwanted_since is not None:
            if time.monotonic() - self._unwanted_since > _GRACE_SECONDS:
                self._interrupt()
        elif self._state.state == "cancelled" or self.worker.status.name.startswith("clos"):
            self._unwanted_since = time.monotonic()
        else:
            news = [self._checkpoint.session, self._checkpoint.number, [list(report) for report in reports]]
            self.worker.log_event(PROGRESS_TOPIC, news)

    def stand_down(self) -> None:
        """The work has ended, and its thread, which goes on to other tasks, must not be interrupted any more."""
        with self._lock:
            self._thread = None

    def _interrupt(self) -> None:
        """For a long evaluation or a long turn of the optimizer: do to the thread what Ctrl-C does to a program."""
        with self._lock:
            if self._thread is not None and not _is_loading(self._thread):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._thread), ctypes.py_object(_Unwanted))
                self._thread = None


def _is_loading(thread: int) -> bool:
    """A worker lives on, so it must not be left with half an import or half a compilation."""
    frames = traceback.walk_stack(sys._current_frames()[thread])
    return any(frame.f_globals.get("__name__", "").startswith(("importlib", "numba")) for frame, _ in frames)
