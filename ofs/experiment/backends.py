"""Where runs are carried out: in this process, in a pool of processes, or on a Dask cluster."""

import contextlib
import functools
import logging
import multiprocessing
import os
import pickle
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.queues import SimpleQueue

from ofs import limits, progress
from ofs.errors import InputError, OfsError
from ofs.experiment.run import execute
from ofs.experiment.task import Task
from ofs.problem.problem import Problem
from ofs.store.results import RunFiles

log = logging.getLogger(__name__)

_POOL_TRIES = 3
_NEWS_SECONDS = 0.25

_news: "SimpleQueue[tuple[int, list[progress.Report]]]"
"""In a worker process, the way to its parent."""


@dataclass(frozen=True, eq=False)
class Work:
    problem: Problem
    task: Task
    files: RunFiles
    job: str

    @property
    def title(self) -> str:
        return f"{self.job}, run {self.task.run}"


class Tally:
    """Counts the runs that have ended, and passes on what workers say of the others. Runs go by their place in line."""

    def __init__(self, step: progress.Step) -> None:
        self._step = step
        self._ended: set[int] = set()

    def hear(self, number: int, reports: Sequence[progress.Report]) -> None:
        if number not in self._ended:
            self._step.relay(number, reports)

    def end(self, number: int) -> None:
        self.hear(number, ())
        self._ended.add(number)
        self._step(len(self._ended))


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


def run_here(work: Sequence[Work], tally: Tally) -> None:
    for number, item in enumerate(work):
        _carry_out(item)
        tally.end(number)


def _carry_out(item: Work) -> None:
    if not item.files.trace.exists():  # another command on the same folder may have got there first
        with progress.task(item.title, item.task.config.evaluations, "evaluations") as step:
            item.files.finish(execute(item.problem, item.task, item.files, step))


def run_in_processes(work: Sequence[Work], jobs: int, tally: Tally) -> None:
    for _ in range(_POOL_TRIES):
        try:
            return _run_pool(work, jobs, tally)
        except BrokenProcessPool:
            log.warning("a worker process died; its run goes on from its last checkpoint")
    raise OfsError(f"worker processes died {_POOL_TRIES} times, perhaps for lack of memory; try fewer --jobs")


def pool_size(jobs: int, runs: int) -> int:
    if sys.platform == "win32" and min(jobs, runs) > limits.WINDOWS_JOBS:
        log.warning("Windows allows %d worker processes, so that many are used", limits.WINDOWS_JOBS)
        return limits.WINDOWS_JOBS
    return min(jobs, runs)


def _run_pool(work: Sequence[Work], jobs: int, tally: Tally) -> None:
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    news = context.SimpleQueue()
    sent = {problem: pickle.dumps(problem) for problem in {item.problem for item in work}}
    with ProcessPoolExecutor(pool_size(jobs, len(work)), context, _start_worker, (watched, news)) as pool:
        try:
            with _interrupts_blocked():
                pending = {
                    pool.submit(_carry_out_and_report, n, sent[item.problem], item.task, item.files, item.job): n
                    for n, item in enumerate(work)
                }
            while pending:
                for future in wait(pending, _NEWS_SECONDS, FIRST_EXCEPTION).done:
                    future.result()
                    tally.end(pending.pop(future))
                while not news.empty():
                    tally.hear(*news.get())
        finally:
            held.close()


def _carry_out_and_report(number: int, problem: bytes, task: Task, files: RunFiles, job: str) -> None:
    with progress.watch(lambda reports: _news.put((number, reports)), _NEWS_SECONDS):
        _carry_out(Work(_received(problem), task, files, job))


@functools.lru_cache(1)
def _received(problem: bytes) -> Problem:
    """A worker's next run is mostly of the same problem, whose tables take a good part of a short run to make."""
    return pickle.loads(problem)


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


def _start_worker(watched: Connection, news: "SimpleQueue[tuple[int, list[progress.Report]]]") -> None:
    """A worker ends the moment that its parent closes the pipe or dies, so none is ever left running."""

    def watch() -> None:
        with contextlib.suppress(OSError):
            watched.poll(None)
        os._exit(0)

    global _news
    _news = news
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # what a plug-in prints must not mix with the command's JSON
    sys.stdout = sys.stderr
    threading.Thread(target=watch, daemon=True).start()
