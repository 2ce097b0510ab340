"""Runs grouped by algorithm, across results folders."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np
import pyarrow as pa

from ofs.arrays import Floats
from ofs.optimizers.interface import USES
from ofs.optimizers.registry import ALGORITHMS
from ofs.store.manifest import RESULT_KEYS
from ofs.store.results import Results
from ofs.store.trace import Answer

log = logging.getLogger(__name__)

Measure = Literal["objective", "best-observed"]

# An algorithm that knows more than a black box is marked wherever it is compared with others.
_INFORMED, _GREY_BOX = "†", "‡"
_FOOTNOTES = {
    _INFORMED: "uses the model's Jacobian, which the black-box algorithms do not see.",
    _GREY_BOX: "is a grey box: it sees the filters' curves and the target's absorption, or the variance of each value.",
}


@dataclass
class Series:
    """The runs of one algorithm with one set of settings."""

    label: str
    members: list[Results] = field(default_factory=list)

    @property
    def runs(self) -> list[Answer]:
        return [run for member in self.members for run in member.runs]

    @property
    def informed(self) -> bool:
        return self.members[0].informed

    @property
    def grey_box(self) -> bool:
        algorithm = ALGORITHMS.get(str(self.members[0].config.algo))
        return (algorithm is not None and algorithm.grey_box) or any(run.details.get(USES) for run in self.runs)

    @property
    def marked_label(self) -> str:
        return marked_label(self)

    def values(self, measure: Measure) -> Floats:
        return np.array([run.objective if measure == "objective" else run.best_observed for run in self.runs])

    def each_trace(self, columns: list[str]) -> Iterator[pa.Table]:
        for member in self.members:
            yield from member.each_trace(columns)


class Compared(Protocol):
    """An algorithm in a comparison, and how much it knows."""

    @property
    def label(self) -> str: ...

    @property
    def informed(self) -> bool: ...

    @property
    def grey_box(self) -> bool: ...


def _mark(item: Compared) -> str | None:
    if item.informed:
        return _INFORMED
    return _GREY_BOX if item.grey_box else None


def marked_label(item: Compared) -> str:
    return f"{item.label} {mark}" if (mark := _mark(item)) else item.label


def footnotes(items: Sequence[Compared]) -> list[str]:
    """What the marks on these algorithms' labels mean."""
    return [f"{mark} {meaning}" for mark, meaning in _FOOTNOTES.items() if mark in map(_mark, items)]


def group_series(results: Sequence[Results]) -> list[Series]:
    """Folders that differ only in seed are pooled. Others that share a label are told apart by their path."""
    series: list[Series] = []
    for one in sorted(results, key=lambda one: -len(one.runs)):
        alike = (s for s in series if not s.members[0].manifest.differences(one.manifest, RESULT_KEYS - {"seed"}))
        if (pool := next(alike, None)) is None:
            series.append(Series(one.label, [one]))
        elif copy := next((member for member in pool.members if member.config.seed == one.config.seed), None):
            log.warning("%s repeats the runs of %s, with the same seed, and is left out", one.folder, copy.folder)
        else:
            pool.members.append(one)
    uses = Counter(item.label for item in series)
    for item in series:
        if uses[item.label] > 1:
            item.label = f"{item.label} ({item.members[0].folder})"
    return sorted(series, key=lambda item: item.label)
