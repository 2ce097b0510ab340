"""The published numbers, on the SRON library."""

import json

import numpy as np
import pytest
from support import PUBLISHED_BEST, problem_of

import ofs
from ofs.simulator.linearized import linearize
from ofs.simulator.noise_only.retrieval import NoiseOnly
from ofs.simulator.pixels import group_pixels


def test_library_and_baseline_are_the_authors(reference, shared):
    problem = problem_of(**reference)
    assert problem.library.transmission.shape == (4374, 225)
    assert set(problem.baseline) == set(map(int, (shared / "sron/designs/filterguess-sron").read_text().split()))
    assert problem_of(library=shared / "sron").library.fingerprint == problem.library.fingerprint


@pytest.mark.parametrize(
    ("selection", "keys", "published", "tolerance"),
    [
        ("baseline", {}, 1.261e-3, 0.02),
        (PUBLISHED_BEST, {}, 1.834e-4, 0.02),
        ("baseline", {"atmosphere": None}, 1.261e-3, 0.08),
        (PUBLISHED_BEST, {"atmosphere": None}, 1.834e-4, 0.08),
        ("baseline", {"atmosphere": None, "spectral_model": "resolved"}, 3.2e-3, 0.1),
        (PUBLISHED_BEST, {"atmosphere": None, "spectral_model": "resolved"}, 4.5e-4, 0.1),
    ],
)
def test_objective(reference, selection, keys, published, tolerance):
    score = ofs.simulate(selection, samples=200_000, **(reference | keys))
    assert score.objective == pytest.approx(published, rel=tolerance)


@pytest.fixture(scope="module")
def two_parameters(reference):
    return ofs.simulate("baseline", samples=200_000, retrieval={"fit": ["ch4", "albedo"]}, **reference).objective


def test_two_parameters_give_the_variance_of_linear_least_squares(reference, two_parameters):
    problem = problem_of(**reference)
    model, pixels = problem.models[0], np.resize(problem.baseline, 640)
    ch4_row = np.linalg.pinv(model.sensitivity.jacobian[pixels, :2])[0]
    assert two_parameters == pytest.approx(
        ch4_row**2 @ model.sensitivity.pixel_variance[pixels] / model.truth[0] ** 2, rel=0.01
    )


def test_two_parameter_baseline(two_parameters):
    assert two_parameters == pytest.approx(2.38e-4, rel=0.01)


@pytest.mark.parametrize("index", range(3))
def test_signals_and_fits_match_the_authors_simulator(reference, shared, index):
    case = json.loads((shared / "reference/retrievals.json").read_text())[index]
    model = problem_of(**reference, scene=case["scene"], retrieval={"fit": case["fit"]}).models[0]
    selection = np.array(case["filters"])
    np.testing.assert_allclose(model.sensitivity.signal[selection], case["signal"], rtol=1e-6)
    np.testing.assert_allclose(np.sqrt(model.sensitivity.pixel_variance[selection]), case["pixel_sigma"], rtol=1e-6)
    filters, counts = group_pixels(selection, 640)
    drawn = np.array([draw["mean_signal"] for draw in case["draws"]])
    means = np.column_stack([drawn[:, selection == f].mean(axis=1) for f in filters])
    noise = (means - model.sensitivity.signal[filters]) / np.sqrt(model.sensitivity.pixel_variance[filters] / counts)
    fitted = model.truth[0] * (1 - NoiseOnly(model).errors_from(linearize(model.sensitivity, filters, counts), noise.T))
    np.testing.assert_allclose(fitted, [draw["fitted"]["ch4"] for draw in case["draws"]], atol=1e-4)


def test_main_algorithm_reaches_the_published_median(reference):
    runs = ofs.optimize("umda-u-pls-dist", metric="d1", runs=20, **reference).runs
    assert 2.2e-4 < np.median([run.best_observed for run in runs]) < 2.8e-4
    assert all(len(set(run.filters)) == 16 for run in runs)


@pytest.mark.parametrize(("distinct", "target"), [(True, 1.366e-4), (False, 7.93e-5)])
def test_exchange_is_near_optimal_in_every_run(reference, distinct, target):
    results = ofs.optimize("exchange", runs=20, constraints={"distinct": distinct}, **reference)
    for run in results.runs:
        assert results.lower_bound <= run.linearized <= min(target, 1.015 * results.lower_bound)
        assert not distinct or len(set(run.filters)) == 16
    assert ofs.simulate(results.folder, samples=200_000).objective == pytest.approx(results.best.linearized, rel=0.02)


def test_mutation_hits_every_step_size(reference, cli):
    summary = cli("mutation-precision --json --library", reference["library"], "--atmosphere", reference["atmosphere"])
    assert all(row["mean_miss"] < 0.05 for row in summary.json["rows"])
    assert len(summary.json["rows"]) == 200


def test_d2_has_the_papers_spread_of_nearest_distances(reference):
    gaps = np.diff(np.sort(problem_of(**reference).metric("d2").values))
    nearest = np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps])
    assert nearest.max() / nearest.min() == pytest.approx(7e8, rel=0.05)


def test_builtin_library_poses_a_problem_like_the_real_one(reference, rng):
    def difficulty(problem):
        objective = problem.objective()
        random = [objective.estimate(x, 200, rng).objective for x in rng.integers(4374, size=(400, 16))]
        return np.array([np.median(random), objective.estimate(problem.baseline, 10_000, rng).objective])

    ratios = difficulty(problem_of()) / difficulty(problem_of(**reference))
    assert ((ratios > 0.5) & (ratios < 2)).all()
