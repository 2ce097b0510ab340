"""Where work is carried out: in this process, in a pool of processes, or on a Dask cluster."""

import contextlib
import logging
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ofs import limits, progress
from ofs.errors import InputError, OfsError
from ofs.experiment import cluster
from ofs.experiment.pool import run_here, run_in_processes
from ofs.experiment.work import Tally, Work

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Execution:
    """What the user asked for, with --jobs, --scheduler and --shard."""

    jobs: int = 1
    scheduler: str | None = None
    shard: str | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.jobs <= limits.JOBS:
            raise InputError(f"--jobs: must be from 1 to the limit of {limits.JOBS} (got {self.jobs})")
        if self.scheduler and self.jobs > 1:
            raise InputError("--jobs and --scheduler exclude each other: the cluster's workers set the pace")
        self.takes(0)

    @classmethod
    def on_every_core(cls) -> "Execution":
        """With a process for each core that this one may use."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return cls(min(cores, limits.WINDOWS_JOBS))

    def takes(self, number: int) -> bool:
        """Whether this shard does the piece of that number. Shard N/N is shard 0/N, so arrays may count from 0 or 1."""
        if self.shard is None:
            return True
        parts = re.fullmatch(r"(\d{1,9})/(\d{1,9})", self.shard.strip())
        if not parts or not int(parts[1]) <= int(parts[2]) > 0:
            raise InputError(f"--shard {self.shard}: expected I/N with I from 0 to N − 1, or from 1 to N")
        return (number - int(parts[1])) % int(parts[2]) == 0


@dataclass(frozen=True)
class Backend:
    execution: Execution
    client: Any = None
    """Dask's, if there is a cluster."""

    def carry_out(self, work: Sequence[Work], step: progress.Step, how_to_resume: str = "the command") -> None:
        """`how_to_resume` says what the user has to repeat, if the work is cut short."""
        tally = Tally(work, step)
        try:
            if self.client is not None:
                cluster.run_on_cluster(self.client, work, tally)
            elif self.execution.jobs > 1 and len(work) > 1:
                run_in_processes(work, self.execution.jobs, tally)
            else:
                run_here(work, tally)
        except KeyboardInterrupt:
            log.info("Interrupted. Repeat %s to go on from here.", how_to_resume)
            raise
        except cluster.ClusterFailed as error:
            raise OfsError(
                f"{error}. Finished work and checkpoints are kept; repeat {how_to_resume} to go on, "
                "with or without --scheduler"
            ) from error


@contextlib.contextmanager
def open_backend(execution: Execution) -> Iterator[Backend]:
    """A cluster is checked here, so open the back end before writing anything."""
    with cluster.connect(execution.scheduler) if execution.scheduler else contextlib.nullcontext() as client:
        yield Backend(execution, client)
