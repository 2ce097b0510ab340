"""Lets a folder that an earlier release began go on with the problem that it was begun with."""

import dataclasses
import logging
from pathlib import Path

from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.problem.overrides import Layer
from ofs.simulator.uncertainty import TYPICAL_SURFACE
from ofs.store.manifest import NAME, read_manifest

log = logging.getLogger(__name__)


def continuing(context: Context, out: Path | None) -> Context:
    """The context for a job that may be resuming earlier work in the folder `out`.

    Release 0.2 took the typical surface terms of a 45 nm window for a window of any width. A folder that was begun
    with those goes on with them, since its results would otherwise be of two problems.
    """
    if out is None:
        return context
    try:
        begun_with = read_manifest(out).config.uncertainty.surface
        if begun_with != TYPICAL_SURFACE or not context.config().uncertainty.has_typical_surface:
            return context
        if context.problem()[0].uncertainty.surface == begun_with:
            return context
    except InputError:  # The job reports what is wrong with its config or its folder.
        return context
    log.warning(
        "%s was begun with the typical surface terms of a 45 nm window, and goes on with them. They are too small "
        "for its wider window, so a new folder would show larger errors",
        out,
    )
    kept = Layer({"uncertainty": {"surface": begun_with}}, str(out / NAME))
    return dataclasses.replace(context, layers=[*context.layers, kept])
