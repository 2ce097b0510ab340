"""What a design would give with one thing changed: a filter, or the scene. Each figure is also given as built."""

import math

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.designing.specification import Specification
from ofs.experiment.seeds import stream
from ofs.problem.scoring import finite
from ofs.review.as_built import FEWEST_BUILDS
from ofs.review.assessor import Assessment
from ofs.review.build_errors import BuildErrors, batch_of
from ofs.review.findings import OtherScene, Substitute
from ofs.selection.replacements import Replacements
from ofs.simulator.linearized import squared_error

# The page shows the design over grounds from water to desert, under suns from overhead to low.
_ALBEDOS = (0.03, 0.05, 0.1, 0.15, 0.3, 0.5, 0.8)
_SUN_ZENITHS_DEG = (0, 40, 60, 70, 80)
_BUILDS_FOR_SUBSTITUTES = 400


def substitutes(specification: Specification, design: Assessment) -> list[Substitute | None]:
    """The best filter from outside the design for each one's pixels, by the criterion that chose the design."""
    problem, filters, pixels = design.problem, design.layout.filters, design.layout.pixels
    replacements = Replacements(specification.criterion, filters, pixels)
    outside = np.setdiff1d(specification.space.allowed, filters)
    takers: dict[int, int] = {}
    for column, (leaving, count) in enumerate(zip(filters.tolist(), pixels.tolist(), strict=True)):
        if np.isfinite(objectives := replacements.objectives(leaving, int(count))[outside]).any():
            takers[column] = int(outside[objectives.argmin()])
    as_built = _as_built_with(design, takers) if design.over_builds and takers else {}
    found: list[Substitute | None] = [None] * len(filters)
    for column, taker in takers.items():
        changed = _with(filters, column, taker)
        square = problem.criterion.value(changed, pixels, problem.best_strips(changed, pixels))
        if math.isfinite(square):
            found[column] = Substitute(taker, problem.library.names[taker], math.sqrt(square), as_built.get(column))
    return found


def _with(filters: Ints, column: int, taker: int) -> Ints:
    return np.where(np.arange(len(filters)) == column, taker, filters)


def _as_built_with(design: Assessment, takers: dict[int, int]) -> dict[int, float | None]:
    """The design's total as built, times the factor by which each substitute changes it on the same builds."""
    problem, filters, pixels = design.in_few_scenes, design.layout.filters, design.layout.pixels
    every, count = np.union1d(filters, list(takers.values())), _BUILDS_FOR_SUBSTITUTES // len(problem.models)
    builds = design.built.fabrication.fresh(every, max(FEWEST_BUILDS, count), stream(design.config.seed, "substitutes"))
    probed = builds.times([model.probes for model in problem.models])

    def total(ids: Ints) -> float:
        columns, strips = np.searchsorted(every, ids), design.problem.best_strips(ids, pixels)
        each = zip(problem.models, probed, strict=True)
        batches = [batch_of(model, of_scene[:, columns], pixels, strips) for model, of_scene in each]
        return BuildErrors(batches, problem.config.aggregate).total

    scale = design.built.errors.total / total(filters)
    return {column: finite(scale * total(_with(filters, column, taker))) or None for column, taker in takers.items()}


def other_scenes(design: Assessment) -> list[OtherScene]:
    """The first scene under other suns and over other ground."""
    problem, layout = design.problem, design.layout
    low, high = problem.config.retrieval.bounds.albedo
    changes = [{"albedo": a, "solar_zenith_deg": z} for z in _SUN_ZENITHS_DEG for a in _ALBEDOS if low <= a <= high]
    models = [problem.model(problem.scenes[0].model_copy(update=change)) for change in changes]
    as_built: list[float | None] = [None] * len(models)
    if design.over_builds:
        # The first builds give each scene's ratio to the design's own first scene, whose total is known from all.
        built, with_own = design.built, [design.in_few_scenes.models[0], *models]
        probed: list[Floats] = built.builds.times([model.probes for model in with_own], count=FEWEST_BUILDS)
        batches = (
            batch_of(m, of_scene, layout.pixels, layout.strips) for m, of_scene in zip(with_own, probed, strict=True)
        )
        own, *totals = (BuildErrors([batch], "mean").total for batch in batches)
        as_built = [finite(total * float(built.errors.by_scene[0]) / own) for total in totals]
    found = []
    for model, total_as_built in zip(models, as_built, strict=True):
        given = model.sensitivity_of(model.transmission[layout.filters] @ model.probes)
        total = math.sqrt(squared_error(given, np.arange(len(layout.filters)), layout.pixels, layout.strips))
        saturated = bool(problem.instrument.overflows(given.signal).any())
        found.append(
            OtherScene(model.scene.albedo, model.scene.solar_zenith_deg, finite(total), saturated, total_as_built)
        )
    return found
