"""Everything that reaches the terminal: results on standard output, all else on standard error."""

import contextlib
import json
import logging
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ofs.cli.progress_display import showing_progress
from ofs.views.sheet import Sheet, printable

if TYPE_CHECKING:
    from rich.console import Console

    from ofs.jobs.context import Outcome


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class Messages(logging.Handler):
    """Says each distinct message once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(f"Warning: {message}" if record.levelno >= logging.WARNING else message)


def deliver(work: Callable[[], "Outcome"], as_json: bool) -> None:
    """Do the work, with whatever a library or a plug-in prints kept off standard output, and show the outcome."""
    with contextlib.redirect_stdout(sys.stderr), showing_progress(lambda: _console(sys.stderr)):
        outcome = work()
    if as_json:
        print(json.dumps(outcome.json, allow_nan=False))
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
    from rich import box
    from rich.table import Table

    console = _console(sys.stdout)
    table = Table(
        box=box.SIMPLE_HEAD, show_header=bool(sheet.header), show_edge=False, pad_edge=False, collapse_padding=True
    )
    for column in sheet.columns:
        table.add_column(
            column.title, justify="right" if column.format else "left", overflow="fold", no_wrap=bool(column.format)
        )
    for row in sheet.shown_rows():
        table.add_row(*row)
    if sheet.title:
        console.print(printable(sheet.title), style="bold")
    console.print(table)
    for note in sheet.notes:
        console.print(printable(note), style="dim")
    console.print()
