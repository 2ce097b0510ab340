"""Lets a folder that an earlier release began go on with the problem that it was begun with.

Otherwise its results would be of two problems, or the folder would be refused as different work.
"""

import dataclasses
import logging
from pathlib import Path

from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.problem.config import Config
from ofs.problem.overrides import Layer
from ofs.simulator.uncertainty import TYPICAL_SURFACE
from ofs.store.manifest import NAME, read_manifest

log = logging.getLogger(__name__)


def continuing(context: Context, out: Path | None) -> Context:
    """The context for a job that may be resuming earlier work in the folder `out`."""
    if out is None:
        return context
    try:
        begun_with = read_manifest(out).config
        return _with_its_surface_terms(_with_its_window(context, begun_with, out), begun_with, out)
    except InputError:  # The job reports what is wrong with its config or its folder.
        return context


def _with_its_window(context: Context, begun_with: Config, out: Path) -> Context:
    """Up to release 0.3, the default window also held the ends of a library in which no filter passes light."""
    if begun_with.grid.window_nm or (config := context.config()).grid.window_nm:
        return context
    if config.grid.without_dark_ends(context.load.library(config)) == config.grid:
        return context
    log.warning(
        "%s was begun with the library's whole range as its window, and goes on with it. A new folder would leave out "
        "the ends in which no filter passes light",
        out,
    )
    return dataclasses.replace(context, keeps_dark_ends=True)


def _with_its_surface_terms(context: Context, begun_with: Config, out: Path) -> Context:
    """Release 0.2 took the typical surface terms of a 45 nm window for a window of any width."""
    surface = begun_with.uncertainty.surface
    if surface != TYPICAL_SURFACE or not context.config().uncertainty.has_typical_surface:
        return context
    if context.problem()[0].uncertainty.surface == surface:
        return context
    log.warning(
        "%s was begun with the typical surface terms of a 45 nm window, and goes on with them. They are too small "
        "for its wider window, so a new folder would show larger errors",
        out,
    )
    kept = Layer({"uncertainty": {"surface": surface}}, str(out / NAME))
    return dataclasses.replace(context, layers=[*context.layers, kept])
