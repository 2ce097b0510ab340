"""How many evaluations an algorithm needs to reach a target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofs.analysis.quality import Judge, true_quality
from ofs.analysis.series import Series


@dataclass(frozen=True)
class RunningTime:
    label: str
    reached: float
    """The share of the runs that reach the target."""
    median_evaluations: float | None
    """Of those runs."""
    ert: float | None
    """COCO's expected running time (Hansen et al. 2021, Optimization Methods and Software 36, 114).

    It is the evaluations of all runs, each until it reaches the target or ends, over the number that reach it.
    """

    @classmethod
    def of(cls, label: str, hits: Sequence[int | None], lengths: Sequence[int]) -> "RunningTime":
        """For each run: the evaluation at which it reached the target, from 1, and how many it made in all."""
        reached = [hit for hit in hits if hit]
        if not reached:
            return cls(label, 0.0, None, None)
        spent = sum(hit or length for hit, length in zip(hits, lengths, strict=True))
        return cls(label, len(reached) / len(hits), float(np.median(reached)), spent / len(reached))


def running_time(item: Series, target: float, judge: Judge | None, most: int | None) -> RunningTime:
    """A run reaches the target once the selection that it would return is truly that good.

    Without a judge, it does so with its first observed value that is. Runs are cut after `most` evaluations.
    """
    lengths = [min(run.evaluations, most or run.evaluations) for run in item.runs]
    if judge is None:
        curves = [trace["objective"].to_numpy() for trace in item.each_trace(["objective"])]
    else:
        curves = list(true_quality(item, np.arange(1, max(lengths) + 1), judge))
    good = (np.flatnonzero(curve[:length] <= target) for curve, length in zip(curves, lengths, strict=True))
    return RunningTime.of(item.label, [int(at[0]) + 1 if len(at) else None for at in good], lengths)
