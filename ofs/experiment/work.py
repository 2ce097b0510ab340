"""A piece of work that any back end can carry out: one run of a search, or a few filters of a library.

A piece gives one file. It is done once that file exists, so repeating a command does only what is missing.
"""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ofs import progress
from ofs.experiment.run import Advance, Checkpoint


class WorkFiles(Checkpoint, Protocol):
    """Where a piece keeps its checkpoint and its result."""

    def is_finished(self) -> bool: ...

    def finish(self, content: bytes) -> None: ...


@dataclass(frozen=True, eq=False)
class Call:
    """What a worker is sent. It calls `function(shared, argument, checkpoint, advance)`, which returns the result."""

    function: Callable[[Any, Any, Checkpoint, Advance], bytes]
    argument: Any
    title: str
    total: int | None = None
    """The number that the function's calls of `advance` count up to."""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Work:
    shared: Any
    """What many pieces have in common, such as a problem with its data. It is pickled only once."""
    call: Call
    files: WorkFiles
    size: int = 1
    """How much the piece counts for in the progress that is shown."""


def pickled_shared(work: Sequence[Work]) -> dict[int, bytes]:
    """Each object that pieces share, by its `id`."""
    return {key: pickle.dumps(shared) for key, shared in {id(item.shared): item.shared for item in work}.items()}


class Tally:
    """Counts the pieces that have ended, and passes on what workers say of the others. Pieces go by their number."""

    def __init__(self, work: Sequence[Work], step: progress.Step) -> None:
        self._work, self._step = work, step
        self._ended: set[int] = set()
        self._done = step.done

    def hear(self, number: int, reports: Sequence[progress.Report]) -> None:
        if number not in self._ended:
            self._step.relay(number, reports)

    def end(self, number: int) -> None:
        if number not in self._ended:
            self.hear(number, ())
            self._ended.add(number)
            self._done += self._work[number].size
            self._step(self._done)
