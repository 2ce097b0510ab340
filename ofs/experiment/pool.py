"""Carries out work in this process, or in a pool of processes on this machine."""

import contextlib
import dataclasses
import functools
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from multiprocessing.queues import SimpleQueue
from typing import Any

from ofs import limits, progress
from ofs.errors import OfsError
from ofs.experiment.work import Tally, Work, pickled_shared

log = logging.getLogger(__name__)

_POOL_TRIES = 3
_NEWS_SECONDS = 0.25

_news: "SimpleQueue[tuple[int, list[progress.Report]]]"
"""In a worker process, the queue on which it reports its progress to its parent."""


def run_here(work: Sequence[Work], tally: Tally) -> None:
    for number, item in enumerate(work):
        _carry_out(item)
        tally.end(number)


def _carry_out(item: Work) -> None:
    if not item.files.is_finished():  # another command on the same folder may have got there first
        call = item.call
        with progress.task(call.title, call.total, call.unit) as step:
            item.files.finish(call.function(item.shared, call.argument, item.files, step))


def run_in_processes(work: Sequence[Work], jobs: int, tally: Tally) -> None:
    for _ in range(_POOL_TRIES):
        try:
            return _run_pool(work, jobs, tally)
        except BrokenProcessPool:
            log.warning("a worker process died; its work goes on from its last checkpoint")
    raise OfsError(f"worker processes died {_POOL_TRIES} times, perhaps for lack of memory; try fewer --jobs")


def pool_size(jobs: int, pieces: int) -> int:
    if sys.platform == "win32" and min(jobs, pieces) > limits.WINDOWS_JOBS:
        log.warning("Windows allows %d worker processes, so that many are used", limits.WINDOWS_JOBS)
        return limits.WINDOWS_JOBS
    return min(jobs, pieces)


def _run_pool(work: Sequence[Work], jobs: int, tally: Tally) -> None:
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    news = context.SimpleQueue()
    pickled = pickled_shared(work)
    with ProcessPoolExecutor(pool_size(jobs, len(work)), context, _start_worker, (watched, news)) as pool:
        try:
            with _interrupts_blocked():
                pending = {
                    pool.submit(_carry_out_and_report, n, dataclasses.replace(item, shared=pickled[id(item.shared)])): n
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


def _carry_out_and_report(number: int, item: Work) -> None:
    """In a worker. What the piece shares with others arrives as its pickle."""
    with progress.watch(lambda reports: _news.put((number, reports)), _NEWS_SECONDS):
        _carry_out(dataclasses.replace(item, shared=_unpickled(item.shared)))


@functools.lru_cache(1)
def _unpickled(shared: bytes) -> Any:
    """A worker's next run is mostly of the same problem, whose tables take a good part of a short run to make."""
    return pickle.loads(shared)


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Holds Ctrl-C back. Workers inherit that, so it cannot make one print a traceback as it starts."""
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
