"""The first step of `ofs design --refine`: make the refined library in the design's folder, or find it there."""

import contextlib
import logging
from pathlib import Path

from ofs.arrays import Floats
from ofs.data.computed import read_library_folder
from ofs.designing.refine.record import LIBRARY, Refinement, with_required
from ofs.designing.refine.rounds import Refiner
from ofs.designing.saturation import Saturation
from ofs.errors import InputError, OfsError
from ofs.experiment.backends import Execution, open_backend
from ofs.experiment.solving import solve_curves
from ofs.filters.recipe import Recipe
from ofs.jobs.build_library import BuildLibrary
from ofs.jobs.design_requests import DesignRequest
from ofs.problem.problem import Problem
from ofs.store.libraries import remove_parts
from ofs.store.manifest import UNFINISHED

log = logging.getLogger(__name__)


def refined_request(
    request: DesignRequest, step_nm: float | None, folder: Path, execution: Execution
) -> tuple[DesignRequest, Refinement]:
    """The same design, to be chosen from the refined library."""
    refinement = _finished(folder) or _refine(request, step_nm, folder, execution)
    remove_parts(folder / UNFINISHED)
    problem = Problem(request.problem.config, read_library_folder(folder / LIBRARY), request.problem.atmosphere)
    asked = with_required(request.asked, refinement.required)
    return DesignRequest({}, asked, Saturation(asked, problem).config_without_them(), problem), refinement


def _finished(folder: Path) -> Refinement | None:
    with contextlib.suppress(InputError):
        if (found := Refinement.load(folder)).fingerprint == read_library_folder(folder / LIBRARY).fingerprint:
            return found
    return None


def _refine(request: DesignRequest, step_nm: float | None, folder: Path, execution: Execution) -> Refinement:
    log.info("Each solved filter is kept. If this is stopped, repeat the command with --out %s to go on.", folder)
    with open_backend(execution) as backend:

        def solve(recipe: Recipe) -> Floats:
            if (curves := solve_curves(recipe, folder / UNFINISHED, backend)) is None:
                raise OfsError(f"{folder / UNFINISHED}: solved curves have gone missing; repeat the command")
            return curves

        recipe, curves, refinement = Refiner(request.config, request.problem, step_nm, solve).refine()
    BuildLibrary(recipe, folder / LIBRARY).store(curves)
    refinement.save(folder)
    return refinement
