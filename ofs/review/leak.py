"""What a selection sees of methane near the ground: its averaging kernel, and the smallest leak that it can find."""

import math
from itertools import pairwise

import numpy as np

from ofs.arrays import Floats
from ofs.designing.layout import Layout
from ofs.problem.problem import Problem
from ofs.review.build_errors import BuildErrors
from ofs.selection.fabrication import Builds
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import linearize
from ofs.simulator.plume import column_rise_per_kg_h
from ofs.simulator.targets import PLUME_TOP_KM
from ofs.simulator.terms import added_between, describe

# The kernel is given for each kilometre up to this height, below which lie 95% of the air.
_EDGES_KM = np.arange(0, 21, PLUME_TOP_KM)
_DEVIATIONS_TO_DETECT = 2


def averaging_kernel(problem: Problem, errors: BuildErrors, builds: Builds, count: int) -> list[tuple[float, float]]:
    """Pairs of a height in km and the column averaging kernel there (Rodgers 2000, section 4.3).

    The kernel is the response to gas that is added at that height, over the response to as much gas that is spread
    as the column is. It is the mean over the scenes and the first `count` builds, and is empty without layers.
    """
    if not problem.atmosphere.layers:
        return []
    changes = [_light_lost(model, [*pairwise(_EDGES_KM), (0, np.inf)]) for model in problem.models]
    each = zip(errors.batches, builds.times(changes, count=count), strict=True)
    responses = np.concatenate([batch.response(change) for batch, change in each])
    kernel = (responses[:, :-1] / responses[:, -1:]).mean(axis=0)
    return list(zip((_EDGES_KM[:-1] + PLUME_TOP_KM / 2).tolist(), kernel.tolist(), strict=True))


def detection_limit_kg_h(problem: Problem, errors: BuildErrors, builds: Builds) -> float | None:
    """The source that raises the reading of its own footprint by two standard deviations.

    Only errors that differ between neighbouring footprints count. It is None unless the target is methane, in an
    atmosphere with layers.
    """
    if problem.config.measured.gas != "ch4" or not problem.atmosphere.layers:
        return None
    changes = builds.times([_light_lost(model, [(0, PLUME_TOP_KM)]) for model in problem.models])
    squares = []
    for model, batch, change in zip(problem.models, errors.batches, changes, strict=True):
        local = sum(part for name, part in batch.sources.items() if describe(name).local)
        squares.append(local / (batch.response(change)[:, 0] * column_rise_per_kg_h(model)) ** 2)
    limit = _DEVIATIONS_TO_DETECT * float(errors.over_scenes(np.array(squares)))
    return limit if math.isfinite(limit) else None


def near_ground_response(model: ForwardModel, layout: Layout) -> float:
    """The target's relative change if a whole column of its gas is added to the lowest kilometre, to first order."""
    linear = linearize(model.sensitivity, layout.filters, layout.pixels, layout.strips)
    assert linear is not None
    return float(
        linear.target_estimator @ model.transmission[layout.filters] @ _light_lost(model, [(0, PLUME_TOP_KM)])[:, 0]
    )


def _light_lost(model: ForwardModel, heights_km: list[tuple[float, float]]) -> Floats:
    """Shape (bins, layers): the change of the light, to first order, if a whole column of gas is added to a layer."""
    depths = np.array([added_between(model.sky, model.target.gas, *layer) for layer in heights_km])
    return model.spectrum.per_bin(-depths * model.electrons(model.truth)).T
