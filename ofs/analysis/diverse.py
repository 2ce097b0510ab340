"""The paper's diverse set: good selections that are far apart."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Literal

import numpy as np
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.experiment.seeds import stream
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.settings import Settings
from ofs.store.records import Record
from ofs.store.results import Results
from ofs.store.trace import selections_of


class DiverseOptions(Settings):
    min_distance: float = Field(0.05, ge=0)
    max_objective: float | None = Field(None, gt=0)
    max_selections: int = Field(1000, ge=1, le=10**5)
    metric: Literal["d1", "d2"] = "d1"


def diverse_set(results: Sequence[Results], config: Config, problem: Problem, options: DiverseOptions) -> Record:
    """Picks among all the evaluations of these runs, and scores the picks afresh.

    As in the paper, a selection is good by default if its objective is at most a quarter of the baseline's.
    """
    baseline = results[0].yardsticks.baseline.objective
    limit = options.max_objective or baseline / 4
    selections, observed = _candidates(results, limit)
    features = np.sort(problem.metric(options.metric).values[selections], axis=1)
    picks = greedy_apart(features, options.min_distance, options.max_selections)
    objective = problem.objective()
    rows = [
        asdict(
            objective.score(selections[i], config.final_samples, stream(config.seed, "diverse", selections[i].tolist()))
        )
        | {"observed": float(observed[i])}
        for i in picks
    ]
    summary = {"candidates": len(observed), "min_distance": options.min_distance, "max_objective": limit}
    summary |= {"baseline": baseline, "cut_short": len(picks) == options.max_selections}
    return Record(summary, sorted(rows, key=lambda row: row["objective"]))


def _candidates(results: Sequence[Results], limit: float) -> tuple[Ints, Floats]:
    """The identifiable evaluations within the limit, best first."""
    selections, values = [], []
    for one in results:
        for trace in one.each_trace(["filters", "objective", "identifiable"]):
            objective = trace["objective"].to_numpy()
            good = (objective <= limit) & trace["identifiable"].to_numpy()
            selections.append(selections_of(trace)[good])
            values.append(objective[good])
    observed = np.concatenate(values)
    order = np.argsort(observed, kind="stable")
    return np.concatenate(selections)[order], observed[order]


def greedy_apart(features: Floats, min_distance: float, most: int) -> list[int]:
    """Take the rows in order, and skip any that is too near one already taken.

    A row holds the sorted φ of a selection's filters, so the LAP distance of two rows is the sum of their differences.
    """
    picks: list[int] = []
    left = np.arange(len(features))
    while len(left) and len(picks) < most:
        picks.append(int(left[0]))
        blocks = np.array_split(left, 1 + len(left) // 4096)  # which bounds the memory
        distance = np.concatenate([np.abs(features[block] - features[left[0]]).sum(axis=1) for block in blocks])
        left = left[(distance >= min_distance) & (distance > 0)]
    return picks
