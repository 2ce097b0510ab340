"""One run: the loop between an optimizer and the objective. It owns the budget, the seeds and the trace."""

import contextlib
import logging
import math
import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ofs.arrays import Ints
from ofs.errors import OfsError
from ofs.experiment.seeds import NumberedStreams, stream
from ofs.experiment.task import Task, build_optimizer
from ofs.optimizers.interface import USES, Optimizer
from ofs.problem.problem import Problem
from ofs.simulator.objective import Estimate
from ofs.store.manifest import origin_of
from ofs.store.trace import Answer, Trace
from ofs.threads import single_threaded

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 5.0
"""At most about this much work is lost when a run is killed."""
_AT_ONCE = 64

Advance = Callable[[int, str | None], None]
"""Is called with the number of evaluations that are done, and with a note when the best value changes."""


class Checkpoint(Protocol):
    """Holds the encoded trace of an unfinished run."""

    def load(self) -> bytes | None: ...

    def save(self, content: bytes) -> None: ...


@single_threaded()
def execute(problem: Problem, task: Task, checkpoint: Checkpoint, advance: Advance | None = None) -> bytes:
    """Carry out a run, and return its trace and answer, encoded."""
    run = Run(problem, task, checkpoint, advance)
    return run.encoded(run.finish())


class Run:
    """Evaluates selections, keeps their trace, and saves it every few seconds.

    `finish` drives the task's own optimizer. An optimizer from outside calls `evaluate` itself, and then `answer`.

    An optimizer has no state on disk. A run resumes by replay: the optimizer starts afresh with the same seed, so it
    asks for the same selections, and it is told their saved values instead of new ones.
    """

    def __init__(
        self, problem: Problem, task: Task, checkpoint: Checkpoint | None = None, advance: Advance | None = None
    ) -> None:
        self.trace = Trace(origin=origin_of(task.config, problem))
        self._best = math.inf
        self._problem, self._task, self._checkpoint, self._advance = problem, task, checkpoint, advance
        self._objective = problem.objective()
        self._noise = NumberedStreams(*task.names, "noise")
        self._saved = _restore(checkpoint.load() if checkpoint else None)
        self._saved_at = self._began = time.monotonic()

    def finish(self) -> Answer:
        """Search to the end of the budget. After an error or an interruption, what was evaluated is saved."""
        try:
            return self._search(*build_optimizer(self._problem, self._task))
        except (Exception, KeyboardInterrupt):
            with contextlib.suppress(OfsError):
                self.save()
            raise

    def _search(self, optimizer: Optimizer, complete: Callable[[Ints], Ints]) -> Answer:
        """`complete` turns what the optimizer asks for into whole selections of library ids."""
        config, trace, wants_variances = self._task.config, self.trace, getattr(optimizer, "wants_variances", False)
        while (left := config.evaluations - len(trace)) and len(asked := optimizer.ask()):
            estimates = self._evaluate_each(complete(asked[:left]))
            if len(estimates) == len(asked):
                variances = [np.array([one.standard_error**2 for one in estimates])] if wants_variances else []
                optimizer.tell(asked, np.array([one.objective for one in estimates]), *variances)
        if not trace:
            raise OfsError(f"{config.algo} asked for no evaluations")
        recommended = getattr(optimizer, "recommend", lambda: None)()
        trace.seconds = time.monotonic() - self._began
        chosen = None if recommended is None else complete(recommended[None])[0]
        details = getattr(optimizer, "details", {})
        if wants_variances:
            details = details | {USES: [*details.get(USES, []), "variances"]}
        return self.answer(chosen, details)

    def estimate(self, selection: Ints, number: int) -> Estimate:
        """The noise depends only on the run and on the evaluation's number, so a resumed run draws the same."""
        return self._objective.estimate(selection, self._task.config.samples, self._noise(number))

    def evaluate(self, selection: Ints) -> float:
        """Add this selection to the trace, and return its noisy objective."""
        number = len(self.trace)
        replayed = self._replayed(selection, number) if number < len(self._saved) else None
        self._add(selection, estimate := replayed or self.estimate(selection, number))
        return estimate.objective

    def _evaluate_each(self, selections: Ints) -> list[Estimate]:
        """The same for each row. Those that no checkpoint holds are simulated some dozens at a time."""
        trace, first = self.trace, len(self.trace)
        while len(rest := selections[len(trace) - first :]):
            if len(trace) < len(self._saved):
                self.evaluate(rest[0])
                continue
            some = rest[:_AT_ONCE]
            rngs = map(self._noise, range(len(trace), len(trace) + len(some)))
            estimates = self._objective.estimates(some, self._task.config.samples, rngs)
            for selection, estimate in zip(some, estimates, strict=True):
                self._add(selection, estimate)
        return trace.estimates[first:]

    def _add(self, selection: Ints, estimate: Estimate) -> None:
        trace = self.trace
        trace.selections.append(selection)
        trace.estimates.append(estimate)
        trace.seconds = (now := time.monotonic()) - self._began
        if now - self._saved_at > CHECKPOINT_SECONDS:
            self.save()
        note = None
        if estimate.objective < self._best:
            self._best, note = estimate.objective, f"best {estimate.objective:.2e}"
        if self._advance:
            self._advance(len(trace.estimates), note)

    def _replayed(self, selection: Ints, number: int) -> Estimate | None:
        """The saved estimate of this evaluation, if it is of this selection."""
        if not np.array_equal(selection, self._saved.selections[number]):
            _, label, run = self._task.names
            log.warning("%s, run %d: the optimizer left its saved path at evaluation %d", label, run, number + 1)
            self._saved = Trace()
            return None
        if number + 1 == len(self._saved):  # the clock goes on from where it stood, without the replay
            self._began = time.monotonic() - self._saved.seconds
        return self._saved.estimates[number]

    def answer(self, chosen: Ints | None, details: dict[str, Any]) -> Answer:
        """Score the chosen selection afresh. If none is chosen, it is the one with the least observed value."""
        config, trace = self._task.config, self.trace
        best = int(np.argmin([estimate.objective for estimate in trace.estimates]))
        selection = trace.selections[best] if chosen is None else chosen
        score = self._objective.score(selection, config.final_samples, stream(*self._task.names, "final"))
        return Answer(
            **vars(score.grouped() if config.shares == "free" else score),
            run=self._task.run,
            best_observed=trace.estimates[best].objective,
            evaluations=len(trace),
            details=details,
            seconds=round(trace.seconds, 4),
        )

    def encoded(self, answer: Answer | None = None) -> bytes:
        return self.trace.encode(str(self._task.config.label), self._task.run, answer)

    def save(self) -> None:
        if self._checkpoint and len(self.trace) > len(self._saved):
            self._checkpoint.save(self.encoded())
        self._saved_at = time.monotonic()


def _restore(content: bytes | None) -> Trace:
    try:
        return Trace.decode(content) if content else Trace()
    except (ValueError, OSError, KeyError):
        log.warning("a damaged checkpoint was passed over; its run starts again")
        return Trace()
