"""Works out the answers to what a design review asks of a selection."""

import math
from typing import Any

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.designing.layout import Layout
from ofs.designing.search import SIDE_EFFORT, find_best
from ofs.errors import InputError
from ofs.problem.config import Config
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem
from ofs.problem.scoring import finite
from ofs.review.assessor import Assessor
from ofs.review.budget import Budget
from ofs.review.cone import Cone
from ofs.review.findings import BASELINE, FOR_NOISE, FilterList, OtherScene, Review, Substitute
from ofs.review.first_order import FirstOrderErrors
from ofs.review.ideal_masks import ideal_masks
from ofs.review.sizes import possible_sizes
from ofs.review.sweep import SweepPoint, point_of, sweep_point
from ofs.selection.replacements import Replacements
from ofs.selection.space import Space
from ofs.simulator.linearized import squared_error
from ofs.simulator.uncertainty import Uncertainty

# The page shows the design over grounds from water to desert, under suns from overhead to low, and for these shifts.
_ALBEDOS = (0.03, 0.05, 0.1, 0.15, 0.3, 0.5, 0.8)
_SUN_ZENITHS_DEG = (0, 40, 60, 70, 80)
_FABRICATIONS_NM = (0.2, 0.5, 1.0, 2.0)


def review(assessor: Assessor, layout: Layout, details: dict[str, Any]) -> Review:
    """The details are those of the search that found the selection. Warnings and a sweep are the caller's to add."""
    config, problem = assessor.config, assessor.problem
    space, errors = search_space(config, problem), FirstOrderErrors(problem, layout)
    if not errors.identifiable:
        raise InputError("the selection is not identifiable, so there is no design to review")
    # The searches that only give context use these scenes, which are all of them unless there are many.
    in_scenes = problem.in_scenes(errors.representative_scenes)
    with progress.task("reviewing the design", 4, "parts") as step:
        design = assessor.budget(layout)
        step(1)
        compared = {} if config.uncertainty.is_none else {FOR_NOISE: _best_for_noise(config, in_scenes)}
        compared[BASELINE] = problem.baseline
        others = {name: assessor.budget(Layout.of(problem, other), in_full=False) for name, other in compared.items()}
        step(2)
        own = point_of(config.as_drawn(), problem, {"size": space.size}, errors, details)
        sizes = _sizes(config, in_scenes, own)
        step(3)
        curves, pixels = problem.library.transmission[design.filters], np.array(design.pixels, dtype=float)
        masks, ideal_objective = ideal_masks(in_scenes.models, config.aggregate, curves, pixels)
        builds = [
            assessor.as_built(errors, problem.fabrication(config.as_drawn().changed(fabrication_nm=shift_nm)))
            for shift_nm in sorted({*_FABRICATIONS_NM, config.fabrication_nm} - {0})
        ]
    recipe = problem.library.recipe
    return Review(
        design=design,
        lower_bound=own.lower_bound,
        proof=details,
        assumptions=problem.models[0].assumptions,
        warnings=[],
        library_size=len(space.allowed),
        wavelength_nm=problem.library.wavelength_nm.tolist(),
        absorbed=_absorbed(problem).tolist(),
        curves=curves.tolist(),
        geometry=FilterList.of(problem, layout).geometry,
        substitutes=_substitutes(problem, space, design),
        others=others,
        surfaces=None if assessor.surfaces is None else assessor.surfaces.source,
        other_scenes=_other_scenes(problem, curves, layout),
        builds=[one for one in builds if one],
        sizes=sizes,
        ideal_total=math.sqrt(ideal_objective),
        ideal_curves=masks.tolist(),
        recipe=recipe and recipe.with_filters(recipe.filters[index] for index in design.filters),
        cone=Cone.of(problem.library),
    )


def _best_for_noise(config: Config, problem: Problem) -> Ints:
    """The selection that the paper's problem leads to: no error but noise, least squares, and even shares."""
    retrieval = config.retrieval.model_copy(update={"method": "least-squares"})
    noise_only = problem.changed(uncertainty=Uncertainty(), retrieval=retrieval)
    size = search_space(config, problem).size
    return find_best(config.as_drawn().changed(shares="even", size=size), noise_only, SIDE_EFFORT).selection


def _sizes(config: Config, problem: Problem, design: SweepPoint) -> list[SweepPoint]:
    """A sweep over the size, for the curves as drawn. A design that was made for those stands for its own size."""
    own_size, as_drawn = design.setting["size"], config.as_drawn()
    return [
        design
        if size == own_size and not problem.fabrication(config)
        else sweep_point(as_drawn.changed(size=size), problem, {"size": size}, SIDE_EFFORT)
        for size in sorted({*possible_sizes(config, problem), own_size})
    ]


def _substitutes(problem: Problem, space: Space, design: Budget) -> list[Substitute | None]:
    """The best filter from outside the design for each one's pixels."""
    replacements = Replacements(problem.criterion, np.array(design.filters), np.array(design.pixels, dtype=float))
    outside = np.setdiff1d(space.allowed, design.filters)
    found: list[Substitute | None] = []
    for leaving, pixels in zip(design.filters, design.pixels, strict=True):
        objectives = replacements.objectives(leaving, pixels)[outside]
        if not np.isfinite(objectives).any():
            found.append(None)
            continue
        best = int(outside[objectives.argmin()])
        found.append(Substitute(best, problem.library.names[best], math.sqrt(objectives.min())))
    return found


def _other_scenes(problem: Problem, curves: Floats, layout: Layout) -> list[OtherScene]:
    """The first scene under other suns and over other ground. The curves have shape (filters, bins)."""
    (low, high), found = problem.config.retrieval.bounds.albedo, []
    for zenith in _SUN_ZENITHS_DEG:
        for albedo in (albedo for albedo in _ALBEDOS if low <= albedo <= high):
            model = problem.model(problem.scenes[0].model_copy(update={"albedo": albedo, "solar_zenith_deg": zenith}))
            given = model.sensitivity_of(curves @ model.probes)
            total = finite(math.sqrt(squared_error(given, np.arange(len(curves)), layout.pixels, layout.strips)))
            found.append(OtherScene(albedo, zenith, total, bool(problem.instrument.overflows(given.signal).any())))
    return found


def _absorbed(problem: Problem) -> Floats:
    """Shape (bins,): the share of the light that the target gas takes, in the first scene."""
    model = problem.models[0]
    return 1 - model.light_through([problem.config.measured.gas]) / np.maximum(model.light_through(()), 1e-300)
