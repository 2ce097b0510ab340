"""A design judged on other curves of its filters, such as those that the lab measured once they were made."""

import contextlib
import dataclasses
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ofs.data.grid import PAPER_STEP_NM, SLACK_NM, Grid
from ofs.data.library import Library
from ofs.data.sources import load_library
from ofs.data.spectra.reading import listed
from ofs.errors import InputError, suggest
from ofs.jobs.context import Context
from ofs.jobs.sources import Source
from ofs.jobs.stored_problem import stored_problem
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.review.findings import Review
from ofs.review.scans import scan_warnings
from ofs.store.manifest import read_manifest
from ofs.store.records import Record
from ofs.warning_log import warn_of

log = logging.getLogger(__name__)

_KEYS_OF_THE_DESIGN_LIBRARY = ("library_format", "constraints", "fabrication_nm", "tolerance")
"""These config keys do not carry over to the other library. Measured curves include their fabrication errors."""


def has_other_curves(context: Context, source: Source) -> bool:
    """Whether the source is a design, and the user names another library than the one that it was chosen from."""
    if source.manifest.kind != "design" or source.planned or not context.gives("library"):
        return False
    config = context.config(source)
    try:
        return context.load.library(config).fingerprint != source.manifest.data.library.fingerprint
    except InputError:  # It cannot even be read as the design's library was.
        return True


def problem_on_other_curves(context: Context, source: Source, *, simulating: bool) -> tuple[Config, Problem]:
    """The design's own problem, with the other library.

    It keeps the design's window and bins, so that curves measured over a wider range cannot look like better filters.
    """
    review = Review.of_record(Record.load(source.folder), source.folder)
    (first_nm, last_nm), bins = review.window_nm, len(review.wavelength_nm)
    grid = Grid(window_nm=(first_nm, last_nm), step_nm=(last_nm - first_nm) / (bins - 1))
    config = source.manifest.config.reset(_KEYS_OF_THE_DESIGN_LIBRARY).changed(grid=grid)
    on_its_grid = dataclasses.replace(source, manifest=source.manifest.model_copy(update={"config": config}))
    config, problem = stored_problem(context, on_its_grid, simulating=simulating, by_name=True)
    log.info("The filters of %s are found by name in %s.", source.folder, problem.library.source)
    scan = problem.library_as_read
    with contextlib.suppress(InputError):  # a fault far from the window is no reason to refuse the scan
        scan = load_library(config.library, config.library_format)
    warn_of(scan_warnings(review, scan, config.instrument.band_pass))
    return config, problem


def find_by_name(names: Sequence[str], library: Library, source: Source) -> list[int]:
    """The ids that a design's filters have in the other library."""
    if missing := [name for name in names if name not in library.names]:
        near_miss = suggest(missing[0], [name for name in library.names if name not in names])
        raise InputError(
            f"{library.source} has no curve for {listed(missing)} of {source.folder}"
            + (near_miss if near_miss.endswith("?") else "; the design's page gives the error without each filter")
        )
    return [library.names.index(name) for name in names]


def warn_of_another_window(list_file: Path, problem: Problem) -> None:
    """Warn if a design's list of filters is judged in another window than the one that it was designed for.

    A design's folder brings its window along, but the list that lies in it does not.
    """
    folder = list_file.parent
    try:
        if read_manifest(folder).kind != "design":
            return
        window_nm = Review.of_record(Record.load(folder), folder).window_nm
    except InputError:  # The list lies in no design's folder.
        return
    if not np.allclose(window_nm, problem.window_nm, rtol=0, atol=PAPER_STEP_NM + SLACK_NM):
        log.warning(
            "%s was designed for %g to %g nm, and is judged here over %g to %g nm; give the design's folder instead "
            "of its list to keep its window",
            list_file,
            *window_nm,
            *problem.window_nm,
        )
