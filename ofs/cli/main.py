"""The `ofs` program: its commands, and its exit statuses."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import ofs
from ofs.cli import analyse, data, design, experiments, flight, search
from ofs.cli.command import Command, Program
from ofs.cli.terminal import Messages, say
from ofs.errors import InputError, OfsError
from ofs.threads import single_threaded_program

app = typer.Typer(
    cls=Program,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS: dict[str, list[Callable[..., None]]] = {
    "A real instrument": [design.design, design.error_budget, flight.retrieve, flight.observe],
    "Searching and scoring": [search.optimize, search.simulate, experiments.sizes],
    "Studies": [search.run, analyse.compare, analyse.select_diverse, analyse.plot, analyse.report, analyse.export],
    "The paper's side experiments": [
        experiments.neighbourhood,
        experiments.mutation_precision,
        experiments.bias_variance,
        experiments.landscape,
    ],
    "Input": [data.describe, data.algorithms, data.build_library, data.build_atmosphere],
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(cls=Command, rich_help_panel=_panel)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ofs {ofs.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Optimal Filter Selection: which filters let a spectrometer measure methane best?

    Example: ofs design
    """


def main() -> None:
    # Importing Numba makes a million objects that are never freed. The garbage collector would search them while they
    # are made and again at exit, which would take a third of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    logger = logging.getLogger("ofs")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [Messages()], False
    try:
        with single_threaded_program():
            app(prog_name="ofs")
    except (OfsError, OSError, MemoryError) as error:
        if os.environ.get("OFS_TRACEBACK"):
            raise
        say(f"Error: {str(error) or 'out of memory'}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
