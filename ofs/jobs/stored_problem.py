"""Loads the problem of a results folder again, and checks that its data are those that the folder was made with."""

import contextlib
import logging
import os.path
from pathlib import Path

from ofs.data.computed import is_builtin
from ofs.designing.refine.record import is_refined
from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.jobs.sources import Source
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.store.manifest import Manifest

log = logging.getLogger(__name__)

_LEVELS = 4


def stored_problem(
    context: Context, source: Source | None, *, simulating: bool = True, by_name: bool = False
) -> tuple[Config, Problem]:
    """The config and the problem of a results folder, changed only where the user says so, or else the job's own.

    The library must be the folder's own, unless the caller finds the folder's filters `by_name`. A job that is not
    `simulating` does not load the folder's plug-in simulator.
    """
    if source is None:
        return context.problem()
    config = context.config(source)
    if source.planned and is_refined(source.manifest):
        raise InputError(
            f"the filters of the refined design '{source.folder.name}' are known only once it has run; give its "
            "folder to this command after the study"
        )
    if not simulating:
        config = config.changed(simulator=None)
    elif config.simulator and not source.planned and not context.gives("simulator"):
        raise InputError(
            f"{source.folder} was made with the plug-in simulator {config.simulator}, and a results folder "
            f"cannot make ofs run code. If you trust it, add --set simulator={config.simulator}"
        )
    for kind in ("library", "atmosphere"):
        if (path := getattr(config, kind)) and not (path.exists() or is_builtin(path)) and not context.gives(kind):
            if (moved := _moved_along(context, config, source, kind)) is None:
                raise InputError(f"{source.folder}: its {kind} is no longer at {path}; say where it is with --{kind}")
            log.info("The %s of %s has moved to %s.", kind, source.folder, moved)
            config = config.changed(**{kind: moved})
    config, problem = context.problem(config)
    if not by_name:  # Ids mean nothing in another library.
        _check_fingerprint(source, problem, "library")
    # A selection may well be tried in another atmosphere. Which table of the built-in one is used depends on the grid.
    if not (context.gives("atmosphere") or (config.atmosphere is None and context.gives("grid"))):
        _check_fingerprint(source, problem, "atmosphere")
        _check_derivatives(source, problem)
    return config, problem


def _moved_along(context: Context, config: Config, source: Source, kind: str) -> Path | None:
    """Where the data lie if they were moved together with the results folder, and still have their fingerprint.

    The end of their old path is tried below the results folder, and below each of the few folders above it.
    """
    old, folder, wanted = getattr(config, kind).parts, source.folder.resolve(), getattr(source.manifest.data, kind)
    ends = [Path(*old[-length:]) for length in range(1, min(len(old), _LEVELS + 1))]
    for path in (above / end for above in (folder, *folder.parents[:_LEVELS]) for end in ends):
        with contextlib.suppress(InputError):
            if not os.path.exists(path):
                continue
            if kind == "library":
                found = context.load.library(config.changed(library=path)).fingerprint
            else:
                found = context.load(config.changed(atmosphere=path)).atmosphere.fingerprint
            if found == wanted.fingerprint:
                return path
    return None


def own_problem(context: Context, source: Source, command: str) -> tuple[Config, Problem]:
    """The same for a command that judges a folder's runs anew, and so must not change their problem."""
    config, problem = stored_problem(context, source)
    if differences := Manifest.of(source.manifest.kind, config, problem).problem_differences(source.manifest):
        raise InputError(f"{command} judges runs on their own problem, but here {differences[0]}")
    return config, problem


def _check_fingerprint(source: Source, problem: Problem, kind: str) -> None:
    stored, loaded = getattr(source.manifest.data, kind), problem.data[kind]
    if loaded["fingerprint"] != stored.fingerprint:
        raise InputError(
            f"{source.folder} was made with another {kind}: {stored.source} had fingerprint {stored.fingerprint}, "
            f"and {loaded['source']} has {loaded['fingerprint']}"
        )


def _check_derivatives(source: Source, problem: Problem) -> None:
    for name, now in problem.data["atmosphere"].get("derivatives", {}).items():
        if source.manifest.data.atmosphere.derivatives.get(name, now) != now:
            raise InputError(f"{source.folder} was made with another atmosphere: its derivative by {name} differs")
