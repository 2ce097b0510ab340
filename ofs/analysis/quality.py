"""How good a run's answer would have been, had the run stopped early."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ofs.analysis.series import Series
from ofs.arrays import Floats, Ints
from ofs.experiment.seeds import stream
from ofs.optimizers.interface import RECOMMENDED
from ofs.problem.problem import Problem
from ofs.store.trace import selections_of

Judge = Callable[[Ints], float]
"""A selection's objective, free of the luck that made a run choose it."""


def judge_of(problem: Problem, samples: int, seed: int) -> Judge:
    """Judges by the linearized objective. A plug-in simulator has none, so there it simulates afresh."""
    if problem.config.simulator is None:
        return problem.linearized
    objective = problem.objective()
    return lambda x: objective.estimate(x, samples, stream(seed, "convergence", x.tolist())).objective


def true_quality(item: Series, stops: Ints, judge: Judge) -> Floats:
    """Shape (runs, stops): the objective of what each run would have returned after that many evaluations.

    At and after a run's end, that is its real answer.
    """
    curves = np.empty((len(item.runs), len(stops)))
    for curve, run, trace in zip(curves, item.runs, item.each_trace(["objective", "filters"]), strict=True):
        early = stops < len(trace)
        rows = _leaders(trace["objective"].to_numpy(), run.details.get(RECOMMENDED))[stops[early] - 1]
        judged, repeats = np.unique(rows, return_inverse=True)
        curve[early] = np.array([judge(selection) for selection in selections_of(trace)[judged]])[repeats]
        curve[~early] = judge(run.selection)
    return curves


def answers_at(item: Series, evaluations: int, problem: Problem, seed: int) -> list[tuple[Ints, float]]:
    """What each run would have returned after so many evaluations, with its objective from fresh draws.

    At and after a run's end, that is its real answer with its stored score.
    """
    objective, samples, found = problem.objective(), item.members[0].config.final_samples, []
    for number, (run, trace) in enumerate(zip(item.runs, item.each_trace(["objective", "filters"]), strict=True)):
        if evaluations >= len(trace):
            found.append((run.selection, run.objective))
            continue
        row = _leaders(trace["objective"].to_numpy(), run.details.get(RECOMMENDED))[evaluations - 1]
        selection, rng = selections_of(trace)[row], stream(seed, "at", item.label, number)
        found.append((selection, objective.estimate(selection, samples, rng).objective))
    return found


def _leaders(values: Floats, recommended: Any) -> Ints:
    """After each evaluation, the row of the trace that the run would have returned."""
    is_record = np.r_[True, values[1:] < np.minimum.accumulate(values)[:-1]]
    rows = np.maximum.accumulate(np.where(is_record, np.arange(len(values)), 0))
    for entry in recommended if isinstance(recommended, list) else []:
        match entry:  # a plug-in may have stored anything under this key
            case [int(done), int(evaluation)] if 1 <= evaluation <= done:
                rows[done - 1 :] = evaluation - 1
    return rows
