"""Runs grouped by algorithm, across results folders."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa

from ofs.arrays import Floats
from ofs.store.manifest import RESULT_KEYS
from ofs.store.results import Results
from ofs.store.trace import Answer

log = logging.getLogger(__name__)

Measure = Literal["objective", "best-observed"]
INFORMED_MARK = "†"
INFORMED_NOTE = f"{INFORMED_MARK} uses the model's Jacobian, which the black-box algorithms do not see."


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
    def marked_label(self) -> str:
        return mark(self.label, self.informed)

    def values(self, measure: Measure) -> Floats:
        return np.array([run.objective if measure == "objective" else run.best_observed for run in self.runs])

    def each_trace(self, columns: list[str]) -> Iterator[pa.Table]:
        for member in self.members:
            yield from member.each_trace(columns)


def mark(label: str, informed: bool) -> str:
    return f"{label} {INFORMED_MARK}" if informed else label


def group_series(results: Sequence[Results]) -> list[Series]:
    """Folders that differ only in seed are pooled. Others that share a label are told apart by their path."""
    series: list[Series] = []
    for one in sorted(results, key=lambda one: -len(one.runs)):
        twins = (s for s in series if not s.members[0].manifest.differences(one.manifest, RESULT_KEYS - {"seed"}))
        if (twin := next(twins, None)) is None:
            series.append(Series(one.label, [one]))
        elif copy := next((member for member in twin.members if member.config.seed == one.config.seed), None):
            log.warning("%s repeats the runs of %s, with the same seed, and is left out", one.folder, copy.folder)
        else:
            twin.members.append(one)
    uses = Counter(item.label for item in series)
    for item in series:
        if uses[item.label] > 1:
            item.label = f"{item.label} ({item.members[0].folder})"
    return sorted(series, key=lambda item: item.label)
