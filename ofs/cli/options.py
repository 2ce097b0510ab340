"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

if TYPE_CHECKING:
    from ofs.jobs.context import Context
    from ofs.settings import Settings

Model = TypeVar("Model", bound="Settings")

_PROBLEM, _WHERE = "Data and config", "Where the work is done"

ConfigFile = Annotated[Path | None, Option("--config", help="A YAML config.", rich_help_panel=_PROBLEM)]
Sets = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a config key, overriding --config. Repeat it for several.",
        rich_help_panel=_PROBLEM,
    ),
]
LibraryPath = Annotated[
    str | None,
    Option(
        metavar="PATH",
        help="A table or folder of filters, builtin:films or builtin:slabs. Default: synthetic filters.",
        rich_help_panel=_PROBLEM,
    ),
]
AtmospherePath = Annotated[
    str | None,
    Option(
        metavar="PATH",
        help="An atmosphere table, or a clone of SRON's repository. Default: built-in.",
        rich_help_panel=_PROBLEM,
    ),
]
Seed = Annotated[int | None, Option(help="The seed of all random numbers. Default: 0.", rich_help_panel=_PROBLEM)]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]

Jobs = Annotated[int, Option(help="Processes to use on this machine.", rich_help_panel=_WHERE)]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask cluster.", rich_help_panel=_WHERE)]
Shard = Annotated[str | None, Option(metavar="I/N", help="Do only the I-th of N parts.", rich_help_panel=_WHERE)]

Selections = Annotated[
    list[str],
    Argument(metavar="SELECTION...", help="'baseline', ids or names with commas, a file of them, or a results folder."),
]
Folders = Annotated[list[Path], Argument(metavar="DIR...", help="Results folders, or a study's folder.")]
OutFolder = Annotated[Path | None, Option(metavar="DIR", help="The results folder. Default: a new one under runs/.")]
Size = Annotated[int | None, Option(metavar="M", help="Filters in a selection. Default: 16.")]
Samples = Annotated[int | None, Option(metavar="K", help="Retrievals in one evaluation. Default: 1000.")]
FirstRuns = Annotated[int | None, Option(metavar="N", help="Use only the first N runs of each folder.")]
On = Annotated[
    str | None,
    Option(
        metavar="objective|best-observed",
        help="Judge a run by a fresh score of its answer (default), or by the best value that it observed, as the "
        "paper does.",
    ),
]


def context_of(config: Path | None, sets: list[str] | None, **flags: Any) -> "Context":
    """A job's context from --config, --set and the flags that stand for config keys."""
    from ofs.jobs.context import Context
    from ofs.problem.overrides import user_layers

    return Context(user_layers(config, sets or (), **flags))


def options_of(model: type[Model], **flags: Any) -> Model:
    """A job's options from the flags that were given."""
    from ofs.settings import validate

    given = {key: value for key, value in flags.items() if value not in (None, [])}
    return validate(model, given, _flag_of)


def _flag_of(key: tuple[str | int, ...]) -> str:
    """A plot's kind is an argument, and a fault of several options together has no key. Neither has a flag to name."""
    return f"--{str(key[0]).replace('_', '-')}" if key and key[0] != "kind" else ""
