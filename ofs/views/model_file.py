"""The linear model of a design in its first scene, for a team that writes a processor of its own (Rodgers 2000)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ofs.designing.layout import Layout
from ofs.formats.fields.field import Field, Fields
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
    sensitivity = model.sensitivity
    linear = linearize(sensitivity, filters, layout.pixels, layout.strips)
    assert linear is not None
    terms = len(model.terms)
    # The terms that the retrieval does not estimate have a gain of 0, and no part in the target.
    gain = np.pad(linear.estimator, ((0, terms - len(linear.estimator)), (0, 0)))
    target = np.pad(sensitivity.target, (0, terms - len(sensitivity.target)))
    noise = np.diag(sensitivity.variance(filters, layout.pixels))
    prior = np.diag(np.arange(terms) >= len(model.parameters)).astype(float)
    averaging_kernel = gain @ linear.jacobian
    missed = averaging_kernel - np.eye(terms)
    posterior = gain @ noise @ gain.T + missed @ prior @ missed.T

    fields: Fields = {}

    def add(name: str, dimensions: str, unit: str | None, values: Any, words: str, **more: str) -> None:
        attributes = {"long_name": words, **more} | ({"units": unit} if unit else {})
        fields[name] = Field.of(values, tuple(dimensions.split()), **attributes)

    add("filter", "filter", None, [problem.library.names[index] for index in filters], "the filter type's name")
    add("state", "state", None, [term.name for term in model.terms], "fitted parameters, and then shared error terms")
    add("wavelength", "wavelength", "nm", problem.library.wavelength_nm, "centre of the bin, in vacuum")
    add("pixels", "filter", "1", layout.pixels.astype(np.int32), "pixels behind the filter")
    add("strip", "filter", "1", layout.places.astype(np.int32), "place along the detector, from 0")
    add("transmission", "filter wavelength", "1", model.transmission[filters], "transmission")
    add("truth", "state", "1", model.truth, "the state in the scene")
    add("deviation", "state", None, [t.deviation for t in model.terms], "what 1 in the state is, in deviation_unit")
    add("deviation_unit", "state", None, [term.unit for term in model.terms], "the unit of deviation")
    add("signal", "filter", "count", sensitivity.signal[filters], "electrons at the true state")
    add("jacobian", "filter state", "count", linear.jacobian, "derivative of the signals by the state")
    add("noise_covariance", "filter filter_2", "count2", noise, "of the errors that are independent between types")
    add("prior_covariance", "state state_2", "1", prior, "of the error terms; a fitted parameter has no prior")
    add("gain", "state filter", "count-1", gain, "change of the retrieved state for one electron in a signal")
    add("averaging_kernel", "state state_2", "1", averaging_kernel, "derivative of the retrieved state by the true one")
    add("posterior_covariance", "state state_2", "1", posterior, "of the retrieved state's error")
    add("target", "state", "1", target, "derivative of the target's relative change by the state")
    if kernel:
        height_km, responses = np.transpose(kernel)
        add("height", "height", "km", height_km, "above the ground", standard_name="height", positive="up")
        add("column_averaging_kernel", "height", "1", responses, "response to gas at that height")
    title = f"The linear retrieval of {model.target.label}, for {scene_in_words(model.scene.numbers())}"
    write_fields(path, fields, {}, {"title": title, "history": "ofs design", "comment": _STATE})
