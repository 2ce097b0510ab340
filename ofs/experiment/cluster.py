"""Carries out work on an existing Dask cluster. Data, checkpoints and results all travel through the scheduler."""

import contextlib
import logging
import pickle
import pkgutil
import queue
import uuid
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import ofs
from ofs.errors import InputError, OfsError
from ofs.experiment import cluster_worker
from ofs.experiment.work import Tally, Work, pickled_shared
from ofs.progress import Report

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_POLL_SECONDS = 0.5
# Names that every member of the cluster is asked to import, and the values that it must find. The first shows the
# version, and the second that the packages which the work needs can be imported.
_PROBES = {
    "ofs:__version__": ofs.__version__,
    f"{cluster_worker.__name__}:PROGRESS_TOPIC": cluster_worker.PROGRESS_TOPIC,
}


class ClusterFailed(OfsError):
    """The work had begun, and what workers had sent is on disk."""


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of a cluster that has been checked."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra with pip install '.[dask]'") from None
    with _quiet():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, AssertionError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
        try:
            _check(client, address)
            yield client
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=2)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each failure that it also raises."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "tornado.application")
    ]
    with contextlib.ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _check(client: Any, address: str) -> None:
    """The scheduler unpickles every task, so it needs ofs too. The probe is of the standard library, which all have."""
    try:
        for name, expected in _PROBES.items():
            answers = client.run(pkgutil.resolve_name, name, on_error="return")
            found = {f"the worker {worker}": answer for worker, answer in answers.items()}
            try:
                found = {"the scheduler": client.run_on_scheduler(pkgutil.resolve_name, name)} | found
            except (ImportError, AttributeError) as error:
                found = {"the scheduler": error}
            for who, answer in found.items():
                if answer != expected:
                    fault = f"cannot load ofs ({answer})" if isinstance(answer, Exception) else f"has ofs {answer}"
                    raise InputError(
                        f"--scheduler {address}: {who} {fault}; "
                        f"install this ofs, {ofs.__version__}, on the scheduler and on every worker"
                    )
    except InputError:
        raise
    except Exception as error:
        raise OfsError(f"--scheduler {address}: the cluster could not be checked ({_cause(error)})") from error
    if not answers:
        log.warning("the cluster has no workers yet; waiting for some")


def run_on_cluster(client: Any, work: Sequence[Work], tally: Tally) -> None:
    session = _Session(client, work, tally)
    try:
        session.run()
    except OfsError:
        raise
    except Exception as error:
        # A lost connection surfaces as any of several errors, a bare Exception among them.
        lost = client.status != "running" or isinstance(error, OSError)
        what = "the Dask scheduler was lost" if lost else f"the cluster could not finish ({_cause(error)})"
        raise ClusterFailed(what) from error
    finally:
        with contextlib.suppress(Exception):
            session.close()


class _Session:
    """One command's work on the cluster.

    A worker keeps its checkpoint in the scheduler's metadata, under "saved", and a new random text under "stamps" each
    time. The client fetches a checkpoint only when its stamp has changed.
    """

    def __init__(self, client: Any, work: Sequence[Work], tally: Tally) -> None:
        self._client, self._work, self._tally = client, work, tally
        self._name = f"ofs-{uuid.uuid4().hex}"
        self._pending: dict[Any, int] = {}
        self._collected: dict[str, str] = {}
        self._news: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def run(self) -> None:
        from distributed import wait

        self._client.subscribe_topic(cluster_worker.PROGRESS_TOPIC, self._news.put)
        self._submit()
        while self._pending:
            with contextlib.suppress(TimeoutError), self._client.as_current():
                wait(list(self._pending), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
            # Successes first, so that one failure does not cost the pieces that finished beside it.
            done = sorted((f for f in self._pending if f.done()), key=lambda future: future.status != "finished")
            self._collect_checkpoints(_ANSWER_SECONDS)
            for future in done:
                self._work[self._pending[future]].files.finish(future.result())
                number = self._pending.pop(future)
                self._ask("set_metadata", _ANSWER_SECONDS, ["saved", str(number)], value=None)
                self._tally.end(number)
            while not self._news.empty():
                _, (session, number, reports) = self._news.get()
                if session == self._name:
                    self._tally.hear(number, [Report(*report) for report in reports])

    def close(self) -> None:
        """Whatever is still pending is cancelled when the client closes."""
        if self._client.status == "running":
            self._collect_checkpoints(2)
            self._ask("set_metadata", 2, [], value={})

    def _submit(self) -> None:
        submit = self._client.submit
        # A task, unlike scattered data, can be run again when the worker that held it dies.
        shared = {key: submit(pickle.loads, data, pure=False) for key, data in pickled_shared(self._work).items()}
        for number, item in enumerate(self._work):
            checkpoint = cluster_worker.SchedulerCheckpoint(self._name, number, item.files.load())
            arguments = shared[id(item.shared)], item.call, checkpoint, ofs.__version__
            self._pending[submit(cluster_worker.carry_out, *arguments, pure=False, priority=-number)] = number

    def _collect_checkpoints(self, seconds: float) -> None:
        for key, stamp in self._ask("get_metadata", seconds, ["stamps"], default={}).items():
            if self._collected.get(key) != stamp and int(key) in self._pending.values():
                if content := self._ask("get_metadata", seconds, ["saved", key], default=None):
                    self._work[int(key)].files.save(content)
                self._collected[key] = stamp

    def _ask(self, method: str, seconds: float, keys: list[str], **arguments: Any) -> Any:
        """The client's own methods would wait for ever on a scheduler whose machine has gone silent."""
        call = getattr(self._client.scheduler, method)
        return self._client.sync(call, keys=[self._name, *keys], callback_timeout=seconds, **arguments)


def _cause(error: BaseException) -> str:
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line}"
