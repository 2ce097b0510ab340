"""One run: the loop between an optimizer and the objective. It owns the budget, the seeds and the trace."""

import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ofs.arrays import Ints
from ofs.errors import OfsError
from ofs.experiment.config import Config
from ofs.experiment.plugins import PluginOptimizer
from ofs.experiment.problem import Problem
from ofs.experiment.seeds import restart, stream
from ofs.experiment.threads import single_threaded
from ofs.experiment.trace import Answer, Trace
from ofs.optimizers.exchange import Design
from ofs.optimizers.interface import Optimizer, Search
from ofs.optimizers.registry import ALGORITHMS
from ofs.simulator.space import Space

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 5.0


class Checkpoint(Protocol):
    """Holds the encoded trace of an unfinished run."""

    def load(self) -> bytes | None: ...

    def save(self, content: bytes) -> None: ...


@dataclass(frozen=True, eq=False)
class Task:
    config: Config
    """With the label, metric and settings filled in."""
    space: Space
    run: int

    def stream(self, purpose: str) -> np.random.Generator:
        return stream(self.config.seed, self.config.label, self.run, purpose)


@single_threaded()
def execute(problem: Problem, task: Task, checkpoint: Checkpoint, advance: Callable[[int], None] | None = None) -> bytes:
    """The encoded trace and answer. `advance` hears how many evaluations are done.

    A run resumes by replay: the optimizer starts afresh and is told the saved values instead of new ones.
    """
    config, label = task.config, str(task.config.label)
    optimizer, complete = _build(problem, task)
    objective, noise = problem.objective(), task.stream("noise")
    saved, trace = _restore(checkpoint), Trace()
    saved_at = time.monotonic()
    try:
        while len(trace) < config.evaluations and len(asked := optimizer.ask()):
            start = len(trace)
            for selection in complete(asked[: config.evaluations - start]):
                number = len(trace)
                if number < len(saved) and not np.array_equal(selection, saved.selections[number]):
                    log.warning("%s, run %d: the optimizer left its saved path at evaluation %d", label, task.run, number + 1)
                    saved = Trace()
                trace.selections.append(selection)
                if number < len(saved):
                    trace.estimates.append(saved.estimates[number])
                    continue
                restart(noise, config.seed, label, task.run, "noise", number)
                trace.estimates.append(objective.estimate(selection, config.samples, noise))
                if time.monotonic() - saved_at > CHECKPOINT_SECONDS:
                    checkpoint.save(trace.encode(label, task.run))
                    saved_at = time.monotonic()
                if advance:
                    advance(len(trace))
            if len(trace) - start == len(asked):
                optimizer.tell(asked, np.array([estimate.objective for estimate in trace.estimates[start:]]))
        if not trace:
            raise OfsError(f"{config.algo} asked for no evaluations")
        best = min(range(len(trace)), key=lambda number: trace.estimates[number].objective)
        recommended = getattr(optimizer, "recommend", lambda: None)()
        chosen = trace.selections[best] if recommended is None else complete(recommended[None])[0]
        answer = Answer(
            **vars(objective.score(chosen, config.final_samples, task.stream("final"))),
            run=task.run,
            best_observed=trace.estimates[best].objective,
            evaluations=len(trace),
            details=getattr(optimizer, "details", {}),
        )
    except (Exception, KeyboardInterrupt):
        if len(trace) > len(saved):
            with contextlib.suppress(OfsError):
                checkpoint.save(trace.encode(label, task.run))
        raise
    return trace.encode(label, task.run, answer)


def _restore(checkpoint: Checkpoint) -> Trace:
    content = checkpoint.load()
    try:
        return Trace.decode(content) if content else Trace()
    except (ValueError, OSError, KeyError):
        log.warning("a damaged checkpoint was passed over; its run starts again")
        return Trace()


def _build(problem: Problem, task: Task) -> tuple[Optimizer, Callable[[Ints], Ints]]:
    """The optimizer, and the map from what it asks for to whole selections."""
    config, space, rng = task.config, task.space, task.stream("optimizer")
    algorithm = ALGORITHMS.get(str(config.algo))
    if algorithm and algorithm.informed:
        design = Design(problem.models, config.aggregate, space, config.evaluations, rng)
        return algorithm.build(design, algorithm.settings.model_validate(config.settings)), np.asarray
    metric = problem.metric(config.metric or "d1").among(space.pool)
    search = Search(len(space.pool), space.free, config.evaluations, rng, metric)
    if algorithm is None:
        return PluginOptimizer(str(config.algo), search, config.settings), space.complete
    return algorithm.build(search, algorithm.settings.model_validate(config.settings)), space.complete
