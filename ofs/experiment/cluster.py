"""Runs on an existing Dask cluster. Data, checkpoints and traces all travel through the scheduler."""

import contextlib
import logging
import pickle
import uuid
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import ofs
from ofs.errors import InputError, OfsError
from ofs.experiment.backends import Tally, Work
from ofs.experiment.run import execute
from ofs.experiment.task import Task
from ofs.problem.problem import Problem

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0


@dataclass(frozen=True)
class _SchedulerCheckpoint:
    """Kept on the scheduler, where the client collects it and a replacement for a dead worker finds it."""

    session: str
    number: int
    on_disk: bytes | None

    def load(self) -> bytes | None:
        return _worker_client().get_metadata([self.session, "saved", str(self.number)], None) or self.on_disk

    def save(self, content: bytes) -> None:
        client = _worker_client()
        client.set_metadata([self.session, "saved", str(self.number)], content)
        client.set_metadata([self.session, "stamps", str(self.number)], uuid.uuid4().hex)


def _worker_client() -> Any:
    from distributed import get_client

    return get_client()


def _remote(problem: Problem, task: Task, checkpoint: _SchedulerCheckpoint, version: str) -> bytes:
    if version != ofs.__version__:
        raise OfsError(f"a worker has ofs {ofs.__version__}, and this is {version}; install the same version")
    return execute(problem, task, checkpoint)


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra with pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, AssertionError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
    if not client.nthreads():
        log.warning("the cluster has no workers yet; waiting for some")
    return client


def run_on_cluster(client: Any, work: Sequence[Work], tally: Tally) -> None:
    from distributed import KilledWorker, wait

    session = f"ofs-{uuid.uuid4().hex}"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # A task, unlike scattered data, can be run again when the worker that held it dies.
        problems = {p: client.submit(pickle.loads, pickle.dumps(p), pure=False) for p in {w.problem for w in work}}
    pending = {}
    for number, item in enumerate(work):
        checkpoint = _SchedulerCheckpoint(session, number, item.files.load())
        future = client.submit(_remote, problems[item.problem], item.task, checkpoint, ofs.__version__, pure=False)
        pending[future] = number
    collected: dict[str, str] = {}
    try:
        while pending:
            with contextlib.suppress(TimeoutError):
                wait(list(pending), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
            # Successes first, so that one failure does not cost the runs that finished beside it.
            done = sorted((future for future in pending if future.done()), key=lambda f: f.status != "finished")
            for key, stamp in client.get_metadata([session, "stamps"], {}).items():
                if collected.get(key) != stamp and int(key) in pending.values():
                    work[int(key)].files.save(client.get_metadata([session, "saved", key]))
                    collected[key] = stamp
            for future in done:
                number = pending.pop(future)
                work[number].files.finish(future.result())
                client.set_metadata([session, "saved", str(number)], None)
                tally.end(number)
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise OfsError(f"the cluster could not finish: {type(error).__name__}: {error}") from error
    finally:
        if client.status == "running":
            client.cancel(list(pending))
            client.set_metadata([session], None)
