"""How a selection fares under the errors of flight, whether or not it was designed for them."""

import math
from dataclasses import replace

import numpy as np

from ofs.problem.problem import Problem
from ofs.review.build_errors import BuildErrors
from ofs.review.first_order import FirstOrderErrors
from ofs.simulator.aerosol import Aerosol
from ofs.simulator.batch import Batch

AEROSOLS = ("haze", "dust", "cirrus")
REGISTRATION_ADDS = 0.1
"""The limit on the registration is where it adds this share to the total."""

_REGISTRATION = "registration"
_NEWTON_STEPS, _NEWTON_TOLERANCE = 30, 1e-4


def aerosol_biases(problem: Problem, errors: FirstOrderErrors) -> dict[str, float]:
    """The target's signed relative error under each aerosol, which the retrieval does not know of.

    The fits are nonlinear and have no noise. Of several scenes, each aerosol gets the one where it does most harm.
    """
    if not problem.atmosphere.layers:
        return {}
    biases = []
    for number in errors.representative_scenes:
        model = problem.models[number]
        skies = (problem.model(model.scene.model_copy(update={"aerosol": Aerosol.named(name)})) for name in AEROSOLS)
        light = np.array([sky.spectrum.per_bin(sky.electrons(sky.truth)) for sky in skies])
        biases.append(-model.errors(errors.retrieved(number, light @ model.transmission[errors.layout.filters].T)))
    return {name: max(column, key=abs) for name, column in zip(AEROSOLS, np.transpose(biases).tolist(), strict=True)}


def registration_limit_m(errors: BuildErrors, gain_per_m: float) -> float | None:
    """The error of registration at which the total is a tenth above that without any. None if none is that large.

    The retrieval is told of each size, and weights the filters anew. The squared total is then concave in the squared
    size, and its slope is the term's own share over the squared size. So Newton's method closes in from below.
    """

    def with_registration(metres: float) -> BuildErrors:
        return BuildErrors([_with_gain(batch, metres * gain_per_m) for batch in errors.batches], errors.aggregate)

    wanted, metres = ((1 + REGISTRATION_ADDS) * with_registration(0).total) ** 2, 1e-3
    for _ in range(_NEWTON_STEPS):
        tried = with_registration(metres)
        if not tried.identifiable or not (share := tried.sources()[_REGISTRATION] ** 2):
            return None
        if abs(missing := wanted - tried.total**2) < _NEWTON_TOLERANCE * wanted:
            return metres
        metres *= math.sqrt(max(1 + missing / share, 0.01))
    return None


def _with_gain(batch: Batch, deviation: float) -> Batch:
    given = batch.sensitivity
    return Batch(
        replace(given, per_type=given.per_type | {_REGISTRATION: (deviation * given.signal) ** 2}), batch.pixels
    )
