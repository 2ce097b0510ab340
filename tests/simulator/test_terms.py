"""An error term that is added as the manual says, by a row in one table, is picked up everywhere.

The config's keys are fixed at import, so the two new terms here take over the keys of two that they displace.
"""

import itertools

import numpy as np
import pytest
from support import config_of, problem_of, write_library

import ofs
from ofs.problem.problem import Loader
from ofs.simulator import terms
from ofs.simulator.draws import draw
from ofs.simulator.linearized import linearize
from ofs.simulator.plain import measure_plain, retrieve_plain
from ofs.simulator.real_errors.retrieval import RealErrors
from ofs.simulator.terms import Description, ErrorTerm, describe

GOOD = np.array([231, 255, 276, 1236, 1295, 1513, 1568, 1974, 2344, 2389, 2458, 2703, 3056, 3831, 3870, 4241])
COUNTS = np.full(16, 40.0)
GAIN, OFFSET_E = 0.002, 400.0
NEW = {
    "gain": ErrorTerm(Description("gain of all", "calibration", "of the signal"), setting="light_path", slot="gain"),
    "filter_offset": ErrorTerm(
        Description("offset of each filter", "calibration", "e⁻"), setting="offset_e", slot="offset", per="filter"
    ),
}
METHODS = ["least-squares", "optimal"]


@pytest.fixture(autouse=True)
def _new_terms(monkeypatch):
    others = {name: term for name, term in terms.ERROR_TERMS.items() if name not in ("light_path", "offset")}
    monkeypatch.setattr(terms, "ERROR_TERMS", others | NEW)


def keys_of(method, fit=("ch4", "h2o")):
    """A fitted albedo would take up the shared gain whole."""
    uncertainty = {"base": "none", "light_path": GAIN, "offset_e": OFFSET_E}
    return {"spectral_model": "binned", "uncertainty": uncertainty, "retrieval": {"method": method, "fit": fit}}


def parts_by_hand(method, filters, counts):
    """Each source's squared error, from the matrices of the problem that has noise alone."""
    model = problem_of(retrieval={"fit": ["ch4", "h2o"]}).models[0]
    k, signal = model.sensitivity.jacobian[filters], model.sensitivity.signal[filters]
    covariances = {
        "noise": np.diag((signal + model.instrument.dark_variance) / counts),
        "filter_offset": OFFSET_E**2 * np.eye(len(filters)),
        "gain": GAIN**2 * np.outer(signal, signal),
    }
    weights = np.linalg.inv(sum(covariances.values())) if method == "optimal" else np.diag(counts)
    row = np.linalg.solve(k.T @ weights @ k, k.T @ weights)[0] / model.truth[0]
    return {name: row @ covariance @ row for name, covariance in covariances.items()}


@pytest.mark.parametrize("method", METHODS)
def test_the_budget_and_the_simulation_have_them_at_their_size(method):
    expected = parts_by_hand(method, GOOD, COUNTS)
    assert min(expected.values()) > 0.02 * sum(expected.values())
    budget = ofs.error_budget(GOOD, **keys_of(method))
    assert budget.sources == pytest.approx({name: np.sqrt(part) for name, part in expected.items()})
    score = ofs.simulate(GOOD, samples=100_000, **keys_of(method))
    assert score.objective == pytest.approx(sum(expected.values()), rel=0.015)
    assert describe("filter_offset").label == "offset of each filter"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fit", [("ch4", "h2o"), ("ch4", "albedo", "h2o", "co2")])
def test_the_compiled_path_agrees_with_its_plain_twin(method, fit, rng):
    keys = keys_of(method, fit)
    keys["uncertainty"] |= {"light_path": 0.02, "filter_gain": 0.001, "shift_nm": 0.02, "surface": [0.01]}
    model = Loader()(config_of(**keys)).models[0]
    drawn, compiled = draw(model, GOOD, COUNTS, 200, rng), RealErrors(model)
    fast = compiled.retrieve(linearize(model.sensitivity, GOOD, COUNTS), drawn)
    plain = retrieve_plain(model, GOOD, COUNTS, measure_plain(model, GOOD, drawn[:5]))[:, : len(fit)]
    assert compiled.plain_fits == 0
    assert (np.abs(fast[:5] - plain) < 0.02 * fast.std(axis=0)).all()


@pytest.mark.parametrize("method", METHODS)
def test_searches_find_the_best_under_them(method):
    library, ids = problem_of().library, GOOD[:9]
    write_library("nine.csv", library.wavelength_nm, library.transmission[ids], list("abcdefghi"))
    every = itertools.combinations(ids, 4)
    best = min(sum(parts_by_hand(method, list(four), np.full(4, 160.0)).values()) for four in every)
    keys = keys_of(method) | {"library": "nine.csv", "size": 4, "constraints": {"distinct": True}}
    for algo in ("exact", "exchange"):
        assert ofs.optimize(algo, **keys).best.linearized == pytest.approx(best, rel=1e-4)
    assert ofs.optimize("umda-u-pls-dist", budget=300, **keys).best.objective == pytest.approx(best, rel=0.15)


@pytest.mark.parametrize("wrong", [{"slot": "albedo", "per": "filter"}, {"slot": "gain", "shape": lambda *_: 1}])
def test_a_term_that_the_model_cannot_have_is_refused_where_it_is_declared(wrong):
    with pytest.raises(ValueError, match="new_key: only"):
        ErrorTerm(NEW["gain"].description, setting="new_key", **wrong)
