"""Reports of how far long work has come. Any code may open a task, and nothing is shown unless a caller uses `watch`.

with progress.task("reading filters", total=len(paths), unit="files") as step:
    for done, path in enumerate(paths):
        step(done, note=path.name)
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple


class Report(NamedTuple):
    """One task at one moment, in values that can be sent to another process."""

    title: str
    done: int
    total: int | None
    unit: str
    note: str
    seconds: float


class Step:
    """An open task. Call it to say how much is done. That only stores the arguments, so an inner loop can afford it."""

    def __init__(self, title: str, total: int | None, unit: str) -> None:
        self._title, self._total, self._unit = title, total, unit
        self._done, self._note, self._started = 0, "", time.monotonic()
        self._parts: dict[int, Sequence[Report]] = {}

    def __call__(self, done: int, note: str | None = None) -> None:
        """Record how many units are done. A note is shown until another one replaces it."""
        self._done = done
        if note is not None:
            self._note = note

    @property
    def done(self) -> int:
        return self._done

    def relay(self, part: int, reports: Sequence[Report]) -> None:
        """Keep the latest reports of a part of this task that another process carries out.

        An empty list says that the part has ended.
        """
        if reports:
            self._parts[part] = reports
        else:
            self._parts.pop(part, None)

    def reports(self) -> list[Report]:
        """This task's own report, followed by those of its parts in other processes."""
        own = Report(self._title, self._done, self._total, self._unit, self._note, time.monotonic() - self._started)
        return [own, *(report for _, part in sorted(self._parts.copy().items()) for report in part)]


_open: ContextVar[list[Step] | None] = ContextVar("open tasks", default=None)


@contextlib.contextmanager
def task(title: str, total: int | None = None, unit: str = "") -> Iterator[Step]:
    """Open a task for the length of a `with` block. Tasks may nest. `unit` is what is counted, in the plural."""
    step, watched = Step(title, total, unit), _open.get()
    steps = [] if watched is None else watched
    steps.append(step)
    try:
        yield step
    finally:
        steps.remove(step)


@contextlib.contextmanager
def watch(listener: Callable[[list[Report]], None], every_seconds: float) -> Iterator[None]:
    """Tell a listener of the open tasks of this thread, outermost first.

    It is called from a thread of its own, so it also hears of work that is stuck in one long call.
    """
    steps: list[Step] = []
    ended = threading.Event()

    def poll() -> None:
        # Work must not fail for a terminal that has gone, or a log on a full disk.
        with contextlib.suppress(OSError):
            while not ended.wait(every_seconds):
                listener([report for step in steps.copy() for report in step.reports()])

    thread = threading.Thread(target=poll, daemon=True)
    thread.start()
    token = _open.set(steps)
    try:
        yield
    finally:
        _open.reset(token)
        ended.set()
        thread.join()


def duration(seconds: float) -> str:
    """An estimated time in words, as a whole number of the largest unit of which there are at least two."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(2, seconds):.0f} seconds"
