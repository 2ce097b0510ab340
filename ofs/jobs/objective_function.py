"""The objective as a function, for a user's own loop."""

import logging
import os
import sys
import threading
import weakref
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np

from ofs.arrays import Ints
from ofs.errors import InputError, excerpt
from ofs.experiment.recording import Recording
from ofs.experiment.run import Run
from ofs.experiment.task import Task
from ofs.jobs.context import Context
from ofs.jobs.resuming import continuing
from ofs.jobs.selections import resolve_selections
from ofs.paths import user_path
from ofs.problem.constraints import search_space, with_ids
from ofs.threads import single_threaded

log = logging.getLogger(__name__)

SEARCH_KEYS = ("algo", "metric", "settings", "reevaluate", "runs", "shares", "fabrication_nm", "tolerance")
"""These config keys steer the built-in algorithms, and mean nothing to a user's own optimizer."""

_NO_COPIES = (
    "an objective cannot be used in another process, where it would repeat its noise and record nothing; "
    "make one in each process, with a run number of its own"
)


class ObjectiveFunction:
    """What `ofs.objective` returns. Call it with a selection for a float, or with rows of them for an array.

    `filters` is the number of filters, `size` the number to choose, and `evaluations` the number made so far.
    `library` is the library of filters, and `run` is the number of this run.
    """

    def __init__(self, context: Context, out: Path | None, run: int | None) -> None:
        config, problem = continuing(context, out).problem()
        config = config.reset(SEARCH_KEYS).changed(label=config.label or "external")
        space = search_space(config, problem)
        self._context, self._problem, self._config = context, problem, with_ids(config, problem, space)
        self._excluded, self._required = frozenset(self._config.constraints.exclude), Counter(space.required.tolist())
        self._recording = None if out is None else Recording(self._config, problem, space, out, run)
        self.run = self._recording.files.run if self._recording else run or 0
        self._run = self._recording.run if self._recording else Run(problem, Task(self._config, space, self.run))
        self.library, self.filters, self.size, self.evaluations = problem.library, len(problem.library), config.size, 0
        self._process, self._lock = os.getpid(), threading.Lock()
        last_error = getattr(sys, "last_value", None)
        self._unclosed = weakref.finalize(self, _end_unclosed, self._recording, self._process, last_error)

    def __call__(self, selections: Any) -> Any:
        """Evaluate one selection, or rows of them.

        Every evaluation has fresh noise, which depends only on the seed, the label, the run and the evaluation's
        number.
        """
        if os.getpid() != self._process:
            raise InputError(_NO_COPIES)
        if self._recording and not self._unclosed.alive:
            raise InputError(f"run {self.run} of {self._recording.files.folder} is closed; make a new objective")
        rows, single = self._rows(selections)
        for row in rows:
            self._check_allowed(row)
        with self._lock, single_threaded():
            values = [self._evaluate(row) for row in rows]
        return values[0] if single else np.array(values)

    @single_threaded()
    def linearized(self, selections: Any) -> Any:
        """The objective to first order, which has no noise and does not count as an evaluation.

        It is infinite for a selection that cannot tell the fitted parameters apart.
        """
        rows, single = self._rows(selections)
        values = [self._problem.linearized(row) for row in rows]
        return values[0] if single else np.array(values)

    @single_threaded()
    def close(self, answer: Any = None) -> None:
        """End a recorded run. Its answer is the one given, or else the selection with the least observed value."""
        if answer is not None:
            self._check_allowed(answer := self._ids(answer))
        with self._lock:
            if self._recording and self._unclosed.alive:
                self._recording.finish(answer)
                self._unclosed.detach()
            elif self._recording and answer is not None:
                raise InputError(f"run {self.run} is closed, and has its answer; call close inside the with block")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is None or (isinstance(error, SystemExit) and not error.code):
            self.close()
        elif self._recording and self._unclosed.detach():
            self._recording.break_off()

    def __deepcopy__(self, _: object) -> Self:
        """Return this same object. Some optimizers copy their problem, and all evaluations must count in one run."""
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(_NO_COPIES)

    def _evaluate(self, selection: Ints) -> float:
        number, budget = self.evaluations, self._config.budget
        if self._recording and (budget is None or number < budget):
            value = self._run.evaluate(selection)
        else:
            value = self._run.estimate(selection, number).objective
        if self._recording and number == budget:
            log.warning("run %d has spent its budget of %d; later evaluations are not recorded", self.run, budget)
        self.evaluations += 1
        return value

    def _rows(self, given: Any) -> tuple[list[Ints], bool]:
        """The selections as arrays of ids, and whether a single selection was given and not rows of them."""
        if not isinstance(given, np.ndarray) and hasattr(given, "__array__"):
            given = np.asarray(given)
        if isinstance(given, np.ndarray):
            is_rows = given.ndim > 1
        else:
            is_rows = isinstance(given, list | tuple) and bool(given) and _is_sequence(given[0])
        return [self._ids(row) for row in given] if is_rows else [self._ids(given)], not is_rows

    def _ids(self, given: Any) -> Ints:
        if isinstance(given, str | os.PathLike):
            return self._looked_up(given)
        tokens = np.asarray(given).tolist() if hasattr(given, "__array__") else given
        if not _is_sequence(tokens):
            raise InputError(f"selection: expected a list of filter ids or names, not {excerpt(given)}")
        if not tokens:
            raise InputError("selection: it names no filters")
        self._problem.check_size(len(tokens), "selection")
        return np.array([one if type(one) is int and 0 <= one < self.filters else self._id(one) for one in tokens])

    def _id(self, token: Any) -> int:
        """The id for a name or a whole number. Optimizers that work with real numbers hand over 12.0 for 12."""
        if isinstance(token, str):
            return self.library.find(token, "selection")
        number = token.item() if isinstance(token, np.generic) else token
        if type(number) is int or (type(number) is float and number.is_integer()):
            if 0 <= number < self.filters:
                return int(number)
            raise InputError(f"selection: filter id {number} is out of range; ids run from 0 to {self.filters - 1}")
        hint = "; round it first" if type(number) is float else ""
        raise InputError(f"selection: {excerpt(number)} is not a filter's id or name{hint}")

    def _looked_up(self, given: str | os.PathLike[str]) -> Ints:
        """The ids for text as `simulate` takes it: 'baseline', names with commas, a file or a results folder."""
        item = given if isinstance(given, str) else user_path(given, "selection")
        _, problem, (choice,) = resolve_selections(self._context, [item], simulating=False)
        if problem.library_as_read.fingerprint != self._problem.library_as_read.fingerprint:
            raise InputError(f"{item}: its filters are of another library than this objective's")
        return np.array(choice.filters())

    def _check_allowed(self, selection: Ints) -> None:
        if self._recording and len(selection) != self.size:
            raise InputError(
                f"selection: it has {len(selection)} filters, and this run is recorded for size={self.size}"
            )
        if self._excluded and (barred := [one for one in selection.tolist() if one in self._excluded]):
            raise InputError(f"selection: filter {barred[0]} is in constraints.exclude")
        if self._required and (missing := self._required - Counter(selection.tolist())):
            raise InputError(f"selection: it lacks filter {min(missing)} of constraints.require")


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray)


def _end_unclosed(recording: Recording | None, process: int, earlier_error: object) -> None:
    """End a run that was never closed, when nothing refers to its objective any more or when Python exits.

    A script that died of an exception has left it in `sys.last_value`, and its run is broken off. Any other run is
    finished. An interactive session, which has `sys.ps1`, goes on after an exception, so there it does not count.
    """
    if recording and os.getpid() == process:
        if getattr(sys, "last_value", None) is not earlier_error and not hasattr(sys, "ps1"):
            recording.break_off()
        else:
            with single_threaded():
                recording.finish()
