"""Checks whether a trace of results format 1, which does not say what made it, belongs to a given search.

The optimizer is run again on the trace's values. If it asks for the same selections, the seed and the settings agree.
If the stored answer also gets the same score, so do the data and the physics.
"""

import functools
import math
from pathlib import Path

import numpy as np

from ofs.experiment.seeds import stream
from ofs.experiment.task import Task, build_optimizer
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.selection.space import Space
from ofs.store.manifest import TRACES
from ofs.store.recovery import TraceCheck
from ofs.store.trace import Answer, read_answer, read_columns, selections_of

# Two simulations of one answer may differ by this many standard errors. Chance does that twice in a billion.
_SIGMAS = 6


def replay_check(config: Config, problem: Problem, space: Space) -> TraceCheck:
    """A function of a trace's path and its run, which gives the reason why it does not belong, or else None."""

    @functools.cache
    def objection(path: Path, run: int) -> str | None:
        if config.simulator:
            return "the values of a plug-in simulator cannot be checked"
        task, finished = Task(config, space, run), path.parent.name == TRACES
        return _other_path(path, problem, task, finished) or (
            _other_score(read_answer(path), problem, config) if finished else None
        )

    return objection


def _other_path(path: Path, problem: Problem, task: Task, finished: bool) -> str | None:
    config, table = task.config, read_columns(path, ["label", "samples", "filters", "objective"])
    for key in ("label", "samples"):
        if (stored := table[key][0].as_py()) != getattr(config, key):
            return f"{key} is {stored}, not {getattr(config, key)}"
    selections, values = selections_of(table), table["objective"].to_numpy()
    optimizer, complete = build_optimizer(problem, task)
    done = 0
    while done < config.evaluations and len(asked := optimizer.ask()):
        whole, saved = complete(asked[: config.evaluations - done]), selections[done : done + len(asked)]
        if not np.array_equal(whole[: len(saved)], saved[: len(whole)]):
            return f"the optimizer takes another path from evaluation {done + 1}"
        done += len(whole)
        if len(saved) < len(asked) or len(whole) < len(asked):
            break
        optimizer.tell(asked, values[done - len(asked) : done])
    return f"its {len(values)} evaluations do not fit the budget" if finished and done != len(values) else None


def _other_score(answer: Answer, problem: Problem, config: Config) -> str | None:
    if answer.samples != config.final_samples:
        return f"final_samples is {answer.samples}, not {config.final_samples}"
    fresh = problem.objective().score(np.array(answer.filters), answer.samples, stream(config.seed, "replay"))
    if answer.linearized is None or not math.isclose(answer.linearized, fresh.linearized or 0, rel_tol=1e-6):
        return "its answer does not have the same linearized objective in this problem"
    if abs(answer.objective - fresh.objective) > _SIGMAS * math.hypot(answer.standard_error, fresh.standard_error):
        return "its answer has another simulated objective in this problem"
    return None
