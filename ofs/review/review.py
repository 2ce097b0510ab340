"""Works out the answers to what a design review asks of a selection."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.data.surfaces import Surfaces
from ofs.designing.fewer_steps import fewer_steps, steps_of
from ofs.designing.layout import Layout
from ofs.designing.search import find_quickly
from ofs.designing.specification import Specification
from ofs.errors import InputError
from ofs.problem.problem import Problem
from ofs.review.alternatives import other_scenes, substitutes
from ofs.review.assessor import Assessor
from ofs.review.cone import Cone
from ofs.review.findings import BASELINE, FOR_NOISE, FilterList, Review
from ofs.review.ideal_masks import ideal_masks
from ofs.review.making import acceptances, leaks
from ofs.review.sizes import possible_sizes
from ofs.review.sweep import SweepPoint, advised_points, point_of
from ofs.simulator.uncertainty import Uncertainty

# The page shows what random shifts of these sizes would do to the design.
_FABRICATIONS_NM = (0.2, 0.5, 1.0, 2.0)


def review(
    specification: Specification, layout: Layout, details: dict[str, Any], surfaces: Surfaces | None = None
) -> Review:
    """The details are those of the search that found the selection. Warnings and a sweep are the caller's to add."""
    config, problem, space = specification.config, specification.problem, specification.space
    assessor = Assessor(config, problem, surfaces)
    if not (found := assessor.assess(layout)).drawn.identifiable:
        raise InputError("the selection is not identifiable, so there is no design to review")
    few = found.in_few_scenes
    in_few_scenes = specification if few is problem else Specification(config, few)
    with progress.task("reviewing the design", 4, "parts") as step:
        design = found.budget()
        step(1)
        compared = {} if config.uncertainty.is_none else {FOR_NOISE: _best_for_noise(in_few_scenes)}
        compared[BASELINE] = problem.baseline
        others = {
            name: assessor.assess(Layout.of(problem, other), thorough=False).yardstick()
            for name, other in compared.items()
        }
        step(2)
        own = point_of(specification, {"size": space.size}, found, details)
        sizes, steps = _by_size(in_few_scenes, own), _by_steps(in_few_scenes, own)
        step(3)
        curves = problem.library.transmission[layout.filters]
        masks, ideal_objective = ideal_masks(few.models, config.aggregate, curves, layout.pixels)
        shifted = [
            found.built_with(problem.fabrication(config.as_drawn().changed(fabrication_nm=shift_nm)))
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
        substitutes=substitutes(specification, found),
        others=others,
        surfaces=None if surfaces is None else surfaces.source,
        other_scenes=other_scenes(found),
        builds=[one.totals() for one in shifted if one.errors.identifiable],
        sizes=sizes,
        ideal_total=math.sqrt(ideal_objective),
        ideal_curves=masks.tolist(),
        recipe=recipe and recipe.with_filters(recipe.filters[index] for index in design.filters),
        acceptance=acceptances(config, problem, layout.filters),
        leaks=leaks(problem, layout.filters),
        steps=steps,
        cone=Cone.of(problem.library),
    )


def _best_for_noise(specification: Specification) -> Ints:
    """The selection that the paper's problem leads to: no error but noise, least squares, and even shares."""
    config, problem = specification.config, specification.problem
    retrieval = config.retrieval.model_copy(update={"method": "least-squares"})
    noise_only = problem.changed(uncertainty=Uncertainty(), retrieval=retrieval)
    even = config.as_drawn().changed(shares="even", size=specification.space.size)
    return find_quickly(Specification(even, noise_only)).selection


def _by_size(specification: Specification, design: SweepPoint) -> list[SweepPoint]:
    sizes = set(possible_sizes(specification.config, specification.problem)) - {design.setting["size"]}
    others = advised_points((specification.changed(size=size), {"size": size}) for size in sorted(sizes, reverse=True))
    return sorted([*others, design], key=lambda point: point.setting["size"])


def _by_steps(specification: Specification, design: SweepPoint) -> list[SweepPoint]:
    recipe = specification.problem.library.recipe
    if recipe is None or not (own := steps_of(recipe, np.array(design.filters))):
        return []
    fewer = advised_points((one, {"steps": sorted(steps)}) for steps, one in fewer_steps(specification, own))
    return [*reversed(list(fewer)), replace(design, setting={"steps": sorted(own)})]


def _absorbed(problem: Problem) -> Floats:
    """Shape (bins,): the share of the light that the target gas takes, in the first scene."""
    model = problem.models[0]
    return 1 - model.light_through([problem.config.measured.gas]) / np.maximum(model.light_through(()), 1e-300)
