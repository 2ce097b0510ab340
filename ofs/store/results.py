"""The folder of one `optimize`: its layout, and reading it. A plug-in that it names is never imported."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
from pydantic import TypeAdapter

from ofs.errors import InputError
from ofs.problem.scoring import Score
from ofs.store.atomic import write_file
from ofs.store.manifest import TRACES, UNFINISHED, YARDSTICKS, DamagedFile, read_json, read_manifest
from ofs.store.trace import Answer, read_answer, read_columns

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Yardsticks:
    """What the runs of a folder are measured against."""

    baseline: Score
    lower_bound: float | None
    distinct: bool
    """Whether the bound is for selections without repeats."""

    @classmethod
    def load(cls, folder: Path) -> "Yardsticks":
        try:
            return TypeAdapter(cls).validate_python(read_json(folder / YARDSTICKS))
        except ValueError:
            raise DamagedFile(folder / YARDSTICKS) from None


@dataclass(frozen=True)
class RunFiles:
    """The files of one run: its checkpoint while it is unfinished, and then its trace."""

    folder: Path
    run: int

    @property
    def trace(self) -> Path:
        return self.folder / TRACES / f"run-{self.run:05d}.parquet"

    @property
    def checkpoint(self) -> Path:
        return self.folder / UNFINISHED / self.trace.name

    def is_finished(self) -> bool:
        return self.trace.exists()

    def load(self) -> bytes | None:
        try:
            return self.checkpoint.read_bytes()
        except FileNotFoundError:
            return None

    def save(self, content: bytes) -> None:
        write_file(self.checkpoint, content, staging=self.folder)

    def finish(self, content: bytes) -> None:
        write_file(self.trace, content, replace=False, staging=self.folder)
        self.checkpoint.unlink(missing_ok=True)


class Results:
    """The finished runs of one algorithm. `folder`, `label`, `runs`, `best`, `lower_bound`, `traces` are public."""

    def __init__(self, folder: Path, first_runs: int | None = None) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        if self.manifest.kind != "optimize":
            raise InputError(f"{folder}: holds the results of '{self.manifest.kind}', not of 'optimize'")
        self.config = self.manifest.config
        self.label = str(self.config.label)
        self.planned = min(self.config.runs, first_runs or self.config.runs)
        names = (re.fullmatch(r"run-(\d+)\.parquet", path.name) for path in (folder / TRACES).glob("*"))
        numbers = sorted(int(name[1]) for name in names if name)
        self._paths = {n: RunFiles(folder, n).trace for n in numbers if first_runs is None or n < first_runs}

    @property
    def informed(self) -> bool:
        return self.config.informed

    @cached_property
    def runs(self) -> list[Answer]:
        return [read_answer(path) for path in self._paths.values()]

    @property
    def best(self) -> Answer:
        """The run with the least objective.

        The answers of an algorithm that sees the model are so nearly equal that noise would pick among them. So they
        are ranked by their linearized objective, unless some simulation disagrees with that.
        """
        if self.informed and not any(run.disagrees for run in self.runs):
            return min(self.runs, key=_linearized_as_built)
        return min(self.runs, key=lambda run: run.objective)

    @cached_property
    def yardsticks(self) -> Yardsticks:
        return Yardsticks.load(self.folder)

    @cached_property
    def lower_bound(self) -> float | None:
        """The folder's bound on the linearized objective, or a higher one that some run has proven."""
        proven = [run.details.get("lower_bound") for run in self.runs] if self.informed else []
        return max((bound for bound in (self.yardsticks.lower_bound, *proven) if bound is not None), default=None)

    def gap(self, score: Score) -> float | None:
        """By what share the linearized objective exceeds the bound."""
        return score.linearized / self.lower_bound - 1 if score.linearized and self.lower_bound else None

    def traces(self, columns: list[str] | None = None) -> pa.Table:
        """Every evaluation of every finished run."""
        return pa.concat_tables(self.each_trace(columns))

    def each_trace(self, columns: list[str] | None) -> Iterator[pa.Table]:
        return (read_columns(path, columns) for path in self._paths.values())

    def as_json(self) -> dict[str, Any]:
        baseline = self.yardsticks.baseline
        return {
            "out": str(self.folder),
            "label": self.label,
            "data": self.manifest.data.model_dump(),
            "seed": self.config.seed,
            "lower_bound": self.lower_bound,
            "baseline": {"objective": baseline.objective, "standard_error": baseline.standard_error},
            "best_run": self.best.run if self.runs else None,
            "runs": [{"run": run.run, **asdict(run), "gap": self.gap(run)} for run in self.runs],
        }


def _linearized_as_built(run: Answer) -> float:
    """A search for filters that tolerate fabrication errors is judged over its sampled builds."""
    return run.details.get("sampled_builds", {}).get("linearized") or run.linearized or float("inf")


def open_results(folders: Iterable[Path], first_runs: int | None = None) -> list[Results]:
    """Those of these `optimize` folders that have a finished run."""
    results = [Results(folder, first_runs) for folder in folders]
    if not any(one.runs for one in results):
        raise InputError(f"{results[0].folder}: no run has finished; repeat the command that made it")
    for one in results:
        if len(one.runs) < one.planned:
            log.warning("%s: only %d of %d runs have finished", one.folder, len(one.runs), one.planned)
    return [one for one in results if one.runs]
