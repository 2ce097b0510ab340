"""Shows the progress of open tasks on standard error: as bars on a terminal, and as occasional lines in a log."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from ofs import progress
from ofs.progress import Report
from ofs.views.sheet import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.live import Live
    from rich.table import Table

REFRESH_SECONDS = 0.25
BAR_AFTER_SECONDS = 1.0
LINE_AFTER_SECONDS = 10.0
LONGEST_SILENCE_SECONDS = 300.0
_MOST_TASKS = 9
# The time left is estimated only after this many steps, since the first few include starting and compiling.
_STEPS_BEFORE_ESTIMATE = 4


@contextlib.contextmanager
def showing_progress(console: Callable[[], "Console"]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        terminal = sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
        display = stack.enter_context(contextlib.closing(_Bars(console))) if terminal else _Lines()
        stack.enter_context(progress.watch(display, REFRESH_SECONDS))
        yield


def _worth_showing(reports: list[Report]) -> list[Report]:
    """No reports while the work is young. After that, those of tasks that have a count or a note, or take long."""
    if not reports or reports[0].seconds < BAR_AFTER_SECONDS:
        return []
    return [one for one in reports if one.done or one.note or one.seconds >= BAR_AFTER_SECONDS][:_MOST_TASKS]


def _count(report: Report) -> str:
    if report.total is None:
        return f"{report.done:,} {report.unit}".strip() if report.done else ""
    return f"{report.done:,} of {report.total:,} {report.unit}".strip()


class _Lines:
    """Writes progress as plain lines. They come less often as the work goes on, so that a day's log stays short."""

    def __init__(self) -> None:
        self._started = self._last_line_at = time.monotonic()

    def __call__(self, reports: list[Report]) -> None:
        now = time.monotonic()
        pause = min(max(LINE_AFTER_SECONDS, (now - self._started) / 10), LONGEST_SILENCE_SECONDS)
        if now - self._last_line_at >= pause and (shown := _worth_showing(reports)):
            self._last_line_at = now
            sys.stderr.write(printable("; ".join(map(self._describe, shown))) + "\n")
            sys.stderr.flush()

    @staticmethod
    def _describe(report: Report) -> str:
        facts = ", ".join(filter(None, [_count(report), report.note or _time_left(report)]))
        return f"{report.title}: {facts}" if facts else report.title


class _Bars:
    """Draws progress bars. While they are shown, whatever else goes to standard error appears above them."""

    def __init__(self, console: Callable[[], "Console"]) -> None:
        self._console = console
        self._live: Live | None = None

    def __call__(self, reports: list[Report]) -> None:
        shown = _worth_showing(reports)
        if self._live is None:
            if not shown:
                return
            from rich.live import Live

            self._live = Live(console=self._console(), transient=True, auto_refresh=False)
            self._live.start()
        self._live.update(self._table(shown), refresh=True)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()

    @staticmethod
    def _table(reports: list[Report]) -> "Table":
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        table = Table.grid(padding=(0, 1))
        # Only the bar may shrink.
        for is_bar in (False, True, False, False):
            table.add_column(no_wrap=not is_bar)
        for report in reports:
            bar = ProgressBar(report.total, report.done, width=20)
            note = report.note or _time_left(report)
            table.add_row(printable(report.title), bar, _count(report), printable(note))
        return table


def _time_left(report: Report) -> str:
    if not report.total or report.done < _STEPS_BEFORE_ESTIMATE:
        return ""
    return f"about {progress.duration(report.seconds * (report.total / report.done - 1))} left"
