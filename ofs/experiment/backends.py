"""Where runs are carried out: in this process, in a pool of processes, or on a Dask cluster."""

import contextlib
import functools
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from multiprocessing.connection import Connection

from ofs import limits
from ofs.errors import InputError, OfsError
from ofs.experiment.run import Advance, execute
from ofs.experiment.task import Task
from ofs.problem.problem import Problem
from ofs.store.results import RunFiles

log = logging.getLogger(__name__)

_POOL_TRIES = 3


@dataclass(frozen=True, eq=False)
class Work:
    problem: Problem
    task: Task
    files: RunFiles


Progress = Callable[[Work, int], None]
"""Hears how many of a run's evaluations are done."""


@dataclass(frozen=True)
class Execution:
    jobs: int = 1
    scheduler: str | None = None
    shard: str | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.jobs <= limits.JOBS:
            raise InputError(f"--jobs: must be from 1 to the limit of {limits.JOBS} (got {self.jobs})")
        if self.scheduler and self.jobs > 1:
            raise InputError("--jobs and --scheduler exclude each other: the cluster's workers set the pace")
        self.takes(0)

    def takes(self, number: int) -> bool:
        """Shard N/N is shard 0/N, so batch arrays may count from 0 or from 1."""
        if self.shard is None:
            return True
        parts = re.fullmatch(r"(\d{1,9})/(\d{1,9})", self.shard.strip())
        if not parts or not int(parts[1]) <= int(parts[2]) > 0:
            raise InputError(f"--shard {self.shard}: expected I/N with I from 0 to N − 1, or from 1 to N")
        return (number - int(parts[1])) % int(parts[2]) == 0


def run_here(work: Sequence[Work], progress: Progress) -> None:
    for item in work:
        _carry_out(item, functools.partial(progress, item))
        progress(item, item.task.config.evaluations)


def _carry_out(item: Work, advance: Advance | None = None) -> None:
    if not item.files.trace.exists():  # another command on the same folder may have got there first
        item.files.finish(execute(item.problem, item.task, item.files, advance))


def run_in_processes(work: Sequence[Work], jobs: int, progress: Progress) -> None:
    for _ in range(_POOL_TRIES):
        try:
            return _run_pool(work, jobs, progress)
        except BrokenProcessPool:
            work = [item for item in work if not item.files.trace.exists()]
            log.warning("a worker process died; its run goes on from its last checkpoint")
    raise OfsError(f"worker processes died {_POOL_TRIES} times, perhaps for lack of memory; try fewer --jobs")


def _run_pool(work: Sequence[Work], jobs: int, progress: Progress) -> None:
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    with ProcessPoolExecutor(max(1, min(jobs, len(work))), context, _start_worker, (watched,)) as pool:
        try:
            with _interrupts_blocked():
                futures = {pool.submit(_carry_out, item): item for item in work}
            for future in as_completed(futures):
                future.result()
                progress(futures[future], futures[future].task.config.evaluations)
        finally:
            held.close()


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers inherit the block, so Ctrl-C cannot make one print a traceback while it is still starting."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(watched: Connection) -> None:
    """A worker ends the moment that its parent closes the pipe or dies, so none is ever left running."""

    def watch() -> None:
        with contextlib.suppress(OSError):
            watched.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # what a plug-in prints must not mix with the command's JSON
    sys.stdout = sys.stderr
    threading.Thread(target=watch, daemon=True).start()
