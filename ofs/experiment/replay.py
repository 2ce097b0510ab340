"""Whether a trace of format 1, which does not say what made it, is of a given search."""

import functools
import math
from pathlib import Path

import numpy as np

from ofs.designs.space import Space
from ofs.experiment.seeds import stream
from ofs.experiment.task import Task, build_optimizer
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.store.manifest import TRACES
from ofs.store.recovery import Vouch
from ofs.store.trace import Answer, read_answer, read_columns, selections_of

_SIGMAS = 6


def replay_check(config: Config, problem: Problem, space: Space) -> Vouch:
    """The optimizer's path shows the seed and the settings, and the score of its answer the data and the physics."""

    @functools.cache
    def doubt(path: Path, run: int) -> str | None:
        if config.simulator:
            return "the values of a plug-in simulator cannot be checked"
        task, finished = Task(config, space, run), path.parent.name == TRACES
        return _other_path(path, problem, task, finished) or (
            _other_score(read_answer(path), problem, config) if finished else None
        )

    return doubt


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
