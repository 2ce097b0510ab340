"""Works out the answers to what a design review asks of a selection."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.designs.exact import Proof, solve
from ofs.designs.replacements import Replacements
from ofs.designs.space import Space
from ofs.errors import InputError
from ofs.experiment.seeds import stream
from ofs.problem.config import Config
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem
from ofs.problem.scoring import finite
from ofs.review.budgets import Budget, Budgets
from ofs.review.findings import BASELINE, FOR_NOISE, Alternative, Elsewhere, Review, Substitute
from ofs.review.ideal import ideal_masks
from ofs.review.sizes import possible_sizes
from ofs.simulator.linearized import squared_error
from ofs.simulator.pixels import group_pixels
from ofs.simulator.uncertainty import Uncertainty

_SUN_ZENITHS_DEG = (0, 40, 60, 70, 80)
_ALBEDOS = (0.03, 0.05, 0.1, 0.15, 0.3, 0.5, 0.8)
_FABRICATIONS_NM = (0.2, 0.5, 1.0, 2.0)
# The searches that only give context get this share of the usual nodes.
_SIDE_EFFORT = 0.02


def find_best(config: Config, problem: Problem, effort: float = 1.0) -> Proof:
    brief = problem.brief(config, search_space(config, problem), stream(config.seed, "design"))
    nodes = config.settings.get("nodes") if effort == 1 else None
    return solve(brief, nodes if isinstance(nodes, int) else None, effort)


def alternative(
    config: Config, problem: Problem, selection: Ints, details: dict[str, Any], setting: dict[str, Any]
) -> Alternative:
    """`details` are those of the search that found the selection."""
    filters, pixels = (part.astype(int).tolist() for part in group_pixels(selection, problem.instrument.pixels))
    budgets = Budgets(config, problem)
    linear = budgets.linearized(filters, pixels)
    total, ppb = math.hypot(*linear.sources().values()), linear.ppb()
    return Alternative(
        setting=setting,
        filters=filters,
        pixels=pixels,
        total=total,
        total_ppb=ppb and total * ppb,
        lower_bound=details.get("lower_bound") or problem.lower_bound(search_space(config, problem)) or 0.0,
        proven=bool(details.get("proven")),
        saturated=any(model.saturated[filters].any() for model in problem.models),
        as_built=budgets.as_built(linear, config.fabrication_nm) if config.fabrication_nm else None,
    )


def sweep_point(config: Config, problem: Problem, setting: dict[str, Any]) -> Alternative:
    """Searched for and simulated as a design on its own would be."""
    proof = find_best(config, problem)
    found = alternative(config, problem, proof.selection, proof.details(), setting)
    score = Budgets(config, problem).score(proof.selection)
    return replace(found, simulated_total=math.sqrt(score.objective)) if score.disagrees else found


def review(budgets: Budgets, selection: Ints, proof: dict[str, Any]) -> Review:
    """`proof` holds the details of the search that found the selection."""
    config, problem = budgets.config, budgets.problem
    space, library = search_space(config, problem), problem.library
    with progress.task("reviewing the design", 4, "parts") as step:
        design = budgets.of(selection)
        if design.total is None:
            raise InputError("the selection is not identifiable, so there is no design to review")
        step(1)
        others = {FOR_NOISE: budgets.of(_best_for_noise(config, problem))} if not config.uncertainty.is_none else {}
        others[BASELINE] = budgets.of(problem.baseline)
        step(2)
        sizes = _sizes(config, problem, selection, proof)
        step(3)
        curves, counts = library.transmission[design.filters], np.array(design.pixels, dtype=float)
        masks, ideal = ideal_masks(problem.models, config.aggregate, curves, counts)
        linear = budgets.linearized(design.filters, design.pixels)
        builds = [
            design.as_built if nm == config.fabrication_nm else budgets.as_built(linear, nm)
            for nm in sorted({*_FABRICATIONS_NM, config.fabrication_nm} - {0})
        ]
    return Review(
        design=design,
        lower_bound=proof.get("lower_bound") or problem.lower_bound(space) or 0.0,
        proof=proof,
        assumptions=problem.models[0].assumptions,
        cautions=problem.cautions,
        library_size=len(space.allowed),
        wavelength_nm=library.wavelength_nm.tolist(),
        absorbed=_absorbed(problem).tolist(),
        curves=curves.tolist(),
        geometry=[library.geometry[index] for index in design.filters] if library.geometry else None,
        substitutes=_substitutes(problem, space, design),
        others=others,
        surfaces=None if budgets.surfaces is None else budgets.surfaces.source,
        elsewhere=_elsewhere(problem, curves, counts),
        builds=[one for one in builds if one],
        sizes=sizes,
        ideal_total=math.sqrt(ideal),
        ideal_curves=masks.tolist(),
    )


def _best_for_noise(config: Config, problem: Problem) -> Ints:
    """What the paper's way of thinking would choose: no error but noise, and least squares on even shares."""
    retrieval = config.retrieval.model_copy(update={"method": "least-squares"})
    naive = problem.changed(uncertainty=Uncertainty(), retrieval=retrieval)
    size = search_space(config, problem).size
    return find_best(config.changed(fabrication_nm=0.0, shares="even", size=size), naive, _SIDE_EFFORT).selection


def _sizes(config: Config, problem: Problem, selection: Ints, details: dict[str, Any]) -> list[Alternative]:
    """With the curves as they are in the library. If the design was made for those, it stands for its own size."""
    own, found = search_space(config, problem).size, []
    for size in sorted({*possible_sizes(config, problem), own}):
        sized = config.changed(size=size, fabrication_nm=0.0)
        if size == own and not config.fabrication_nm:
            found.append(alternative(sized, problem, selection, details, {"size": size}))
        else:
            proof = find_best(sized, problem, _SIDE_EFFORT)
            found.append(alternative(sized, problem, proof.selection, proof.details(), {"size": size}))
    return found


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


def _elsewhere(problem: Problem, curves: Floats, counts: Floats) -> list[Elsewhere]:
    """The first scene under other suns and over other ground."""
    (low, high), found = problem.config.retrieval.bounds.albedo, []
    for zenith in _SUN_ZENITHS_DEG:
        for albedo in (albedo for albedo in _ALBEDOS if low <= albedo <= high):
            model = problem.model(problem.scenes[0].model_copy(update={"albedo": albedo, "solar_zenith_deg": zenith}))
            given = model.sensitivity_of(curves @ model.probes)
            total = finite(math.sqrt(squared_error(given, np.arange(len(curves)), counts)))
            found.append(Elsewhere(albedo, zenith, total, bool(problem.instrument.overflows(given.signal).any())))
    return found


def _absorbed(problem: Problem) -> Floats:
    model = problem.models[0]
    return 1 - model.light_through([problem.config.target_gas]) / np.maximum(model.light_through(()), 1e-300)
