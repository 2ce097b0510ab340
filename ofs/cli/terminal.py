"""Everything that reaches the terminal: results on standard output, all else on standard error."""

import contextlib
import json
import logging
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ofs.cli.progress_display import showing_progress
from ofs.views.sheet import Sheet, printable
from ofs.warning_log import collected_warnings

if TYPE_CHECKING:
    from rich.console import Console

    from ofs.jobs.job import Outcome


def say(message: str) -> None:
    """Print a message on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


class Messages(logging.Handler):
    """Prints log messages on standard error, and each distinct one only once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(f"Warning: {message}" if record.levelno >= logging.WARNING else message)


def deliver(work: Callable[[], "Outcome"], as_json: bool) -> None:
    """Do the work, with whatever a library or a plug-in prints kept off standard output, and show the outcome."""
    with (
        contextlib.redirect_stdout(sys.stderr),
        showing_progress(lambda: _console(sys.stderr)),
        collected_warnings() as warnings,
    ):
        outcome = work()
    if as_json:
        print(json.dumps(outcome.json | {"warnings": warnings}, allow_nan=False))
        return
    for sheet in outcome.sheets:
        _print_sheet(sheet)
    for line in outcome.lines:
        print(printable(line))


def _console(file: Any) -> "Console":
    from rich.console import Console

    terminal = file.isatty()
    return Console(
        file=file, markup=False, emoji=False, highlight=False, force_terminal=terminal, width=None if terminal else 4000
    )


def _print_sheet(sheet: Sheet) -> None:
    from ofs.cli.table_layout import lay_out

    console = _console(sys.stdout)
    if sheet.title:
        console.print(printable(sheet.title), style="bold")
    for number, (header, body) in enumerate(lay_out(sheet, console.width)):
        if number:
            console.print()
        if header:
            *titles, rule = header
            console.out("\n".join(titles), style="bold")
            console.out(rule.replace("─", "-") if console.options.ascii_only else rule)
        if body:
            console.out("\n".join(body))
    for note in sheet.notes:
        console.print(printable(note), style="dim")
    console.print()
