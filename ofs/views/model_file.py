"""The linear model of a design in its first scene, for a team that writes a processor of its own (Rodgers 2000)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ofs.designing.layout import Layout
from ofs.formats.fields.field import Field
from ofs.problem.problem import Problem
from ofs.simulator.linearized import linearize
from ofs.views.field_files import write_fields
from ofs.views.score_sheets import scene_in_words

MODEL = "model.nc"

_STATE = (
    "A gas is a multiple of the atmosphere's amount, a plume a share of the column, and an error term is in standard "
    "deviations, so the state has no unit. Signals are electrons in one measurement, as the mean over a type's pixels."
)


def write_model(path: Path, problem: Problem, layout: Layout, kernel: Sequence[tuple[float, float]]) -> None:
    """`kernel` holds pairs of a height in km and the column averaging kernel there."""
    model, filters = problem.models[0], layout.filters
    linear = linearize(model.sensitivity, filters, layout.pixels, layout.strips)
    assert linear is not None
    jacobian, terms, free = linear.jacobian, len(model.terms), len(model.parameters)
    gain = np.pad(linear.estimator, ((0, terms - len(linear.estimator)), (0, 0)))
    noise = np.diag(model.sensitivity.variance(filters, layout.pixels))
    prior, missed = np.diag(np.arange(terms) >= free).astype(float), gain @ jacobian - np.eye(terms)
    target = np.pad(model.sensitivity.target, (0, terms - len(model.sensitivity.target)))
    names, states = [problem.library.names[index] for index in filters], [term.name for term in model.terms]
    f, s, ff, ss = ("filter",), ("state",), ("filter", "filter_2"), ("state", "state_2")
    variables = [
        ("filter", names, f, "", "the filter type's name"),
        ("state", states, s, "", "fitted parameters, and then shared error terms"),
        ("wavelength", problem.library.wavelength_nm, ("wavelength",), "nm", "centre of the bin, in vacuum"),
        ("pixels", layout.pixels.astype(np.int32), f, "1", "pixels behind the filter"),
        ("strip", layout.places.astype(np.int32), f, "1", "place along the detector, from 0"),
        ("transmission", model.transmission[filters], ("filter", "wavelength"), "1", "transmission"),
        ("truth", model.truth, s, "1", "the state in the scene"),
        ("deviation", [term.deviation for term in model.terms], s, "", "what 1 in the state is, in deviation_unit"),
        ("deviation_unit", [term.unit for term in model.terms], s, "", "the unit of deviation"),
        ("signal", model.sensitivity.signal[filters], f, "count", "electrons at the true state"),
        ("jacobian", jacobian, (*f, *s), "count", "derivative of the signals by the state"),
        ("noise_covariance", noise, ff, "count2", "covariance of the errors that are independent between types"),
        ("prior_covariance", prior, ss, "1", "covariance of the error terms; a fitted parameter has no prior"),
        ("gain", gain, (*s, *f), "count-1", "change of the retrieved state for one electron in a signal"),
        ("averaging_kernel", gain @ jacobian, ss, "1", "derivative of the retrieved state by the true one"),
        ("posterior_covariance", gain @ noise @ gain.T + missed @ prior @ missed.T, ss, "1", "of the state's error"),
        ("target", target, s, "1", "derivative of the target's relative change by the state"),
    ]
    if kernel:
        height_km, values = np.transpose(kernel)
        variables.append(("height", height_km, ("height",), "km", "above the ground"))
        variables.append(("column_averaging_kernel", values, ("height",), "1", "response to gas at that height"))
    fields = {
        name: Field.of(values, dimensions, long_name=words, **({"units": unit} if unit else {}))
        for name, values, dimensions, unit, words in variables
    }
    title = f"The linear retrieval of {model.target.label}, for {scene_in_words(model.scene.numbers())}"
    write_fields(path, fields, {}, {"title": title, "comment": _STATE})
