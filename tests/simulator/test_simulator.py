import dataclasses

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares
from support import problem_of, write_library

import ofs
from ofs.simulator.linearized import linearize
from ofs.simulator.noise_only import retrieval
from ofs.simulator.noise_only.expansion import expand
from ofs.simulator.noise_only.gases import Gases
from ofs.simulator.objective import estimate, linearized_objective, welch_p
from ofs.simulator.parameters import Instrument
from ofs.simulator.pixels import group_pixels, pixel_counts
from ofs.simulator.plain import retrieve_plain

GOOD = [1295, 2344, 2458, 3056, 4241, 231, 1568, 1236, 3831, 255, 1513, 3870, 2703, 2389, 276, 1974]


def fast_ch4(model, linear, noise):
    """From noise of shape (draws, filters)."""
    return model.truth[0] * (1 - retrieval.NoiseOnly(model).errors_from(linear, noise.T))


def both_fits(model, selection, rng, draws):
    """All the fast fits, and the plain fits of the first few."""
    filters, counts = group_pixels(np.array(selection), 640)
    noise = rng.standard_normal((500, len(filters)))
    fast = fast_ch4(model, linearize(model.sensitivity, filters, counts), noise)
    means = model.sensitivity.signal[filters] + noise[:draws] * np.sqrt(
        model.sensitivity.pixel_variance[filters] / counts
    )
    return fast, retrieve_plain(model, filters, counts, means)[:, 0]


def test_instrument_constants():
    assert Instrument().etendue_m2_sr == pytest.approx(3.888e-12)
    assert Instrument().exposure_s == pytest.approx(3.779844e-3)


def test_first_positions_take_the_spare_pixels():
    assert pixel_counts(3, 5).tolist() == [2, 2, 1]
    filters, counts = group_pixels(np.array([7, 2, 7]), 5)
    assert (filters.tolist(), counts.tolist()) == ([2, 7], [2, 3])


def test_groups_equal_a_count_of_the_pixels(rng):
    for size in range(1, 60):
        selection = rng.integers(20, size=size)
        expected = np.unique(np.repeat(selection, pixel_counts(size, 101)), return_counts=True)
        np.testing.assert_array_equal(group_pixels(selection, 101), expected)


@pytest.mark.parametrize(("samples", "draws_leave_their_box"), [(72, False), (72, True), (101, False)])
def test_selections_together_get_the_estimates_of_each_alone(samples, draws_leave_their_box, rng, monkeypatch):
    """Among them are a good one, poor ones, one with repeats, and one that is not identifiable."""
    if draws_leave_their_box:
        monkeypatch.setattr(retrieval, "_box_for", lambda _: 0)
    objective, selections = problem_of().objective(), rng.integers(4374, size=(8, 16))
    selections[:3] = GOOD, GOOD[:8] * 2, GOOD[:2] * 8
    together = list(objective.estimates(selections, samples, map(np.random.default_rng, range(8))))
    assert together == [objective.estimate(x, samples, np.random.default_rng(n)) for n, x in enumerate(selections)]
    assert [one.identifiable for one in together[:3]] == [True, True, False]


def test_a_draws_fit_does_not_depend_on_its_neighbours_in_the_register(rng):
    """A poor selection, whose draws take different numbers of steps and reach the bounds."""
    model = problem_of(scene={"albedo": 0.01, "solar_zenith_deg": 84}).models[0]
    linear = linearize(model.sensitivity, *group_pixels(np.arange(8) * 500, 640))
    fast, noise = retrieval.NoiseOnly(model), rng.standard_normal((61, 8))
    together = fast.errors_from(linear, noise.T)
    assert 0 < np.isclose(together, 1 - 0.55 / model.truth[0]).sum() < 60
    assert together.tolist() == [fast.errors_from(linear, draw[:, None])[0] for draw in noise]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"spectral_model": "resolved"},
        {"retrieval": {"fit": ["ch4", "albedo"]}},
        {"retrieval": {"fit": ["ch4", "h2o"]}},
        {"retrieval": {"fit": ["ch4"]}},
        {"retrieval": {"bounds": {"albedo": [0.1499, 0.1501]}}},
        {"scene": {"albedo": 0.9, "solar_zenith_deg": 10, "ch4_ppb": 1100}},
        {"scene": {"albedo": 0.03, "solar_zenith_deg": 84}},
    ],
    ids=str,
)
def test_kernel_agrees_with_scipy_draw_for_draw(keys, rng, monkeypatch):
    monkeypatch.delattr(retrieval, "retrieve_plain")  # the kernel must manage on its own
    model = problem_of(**keys).models[0]
    for selection in (GOOD, GOOD[:7], GOOD[:5] * 2, *rng.integers(4374, size=(4, 16)), rng.integers(4374, size=23)):
        fast, plain = both_fits(model, selection, rng, 12)
        assert np.abs(fast[:12] - plain).max() < 0.01 * fast.std()


@pytest.mark.parametrize("spectral_model", ["binned", "resolved"])
def test_kernel_agrees_where_real_filters_reach_the_bounds(reference, rng, spectral_model):
    model = problem_of(library=reference["library"], spectral_model=spectral_model).models[0]
    on_bound = 0
    drawn = sorted(rng.integers(4374, size=(100, 16)), key=lambda x: linearized_objective([model], x, "mean"))
    for selection in drawn[-20:]:
        fast, plain = both_fits(model, selection, rng, 15)
        assert np.abs(fast[:15] - plain).max() < 0.01 * fast.std()
        on_bound += np.isclose(plain, 0.55).sum()
    assert on_bound > 10


@pytest.mark.parametrize("spectral_model", ["binned", "resolved"])
def test_fit_of_filter_means_equals_a_fit_of_all_pixels_written_from_the_equations(rng, spectral_model):
    fine = problem_of().atmosphere
    # Forty rows of this table make one bin of the filters, exactly.
    rows = slice(*np.searchsorted(fine.wavelength_nm, [1624.9 - 1e-6, 1669.9 - 1e-6]))
    columns = {name: column[rows] for name, column in fine.columns().items()}
    np.savez("air.npz", **columns | {"wavelength_nm": columns["wavelength_nm"] + 0.0025})
    problem = problem_of(atmosphere="air.npz", spectral_model=spectral_model)
    if spectral_model == "binned":
        columns = {name: column.reshape(225, 40).mean(axis=1) for name, column in columns.items()}
    points = len(columns["irradiance"]) // 225
    pixels = np.repeat(GOOD[:7], pixel_counts(7, 640))

    def air_mass(c):
        return np.polyval([1.002432, 0.148386, 0.0096467], c) / np.polyval([1, 0.149864, 0.0102963, 0.000303978], c)

    def signals(x):
        depth = x[0] * columns["tau_ch4"] + x[2] * columns["tau_h2o"] + x[3] * columns["tau_co2"]
        depth = depth + columns["tau_n2o"] + columns["tau_co"]
        radiance = (
            columns["irradiance"]
            * x[1]
            * np.cos(np.radians(70))
            / np.pi
            * np.exp(-(air_mass(np.cos(np.radians(70))) + air_mass(1)) * depth)
        )
        per_bin = radiance.reshape(225, points).mean(axis=1) * 0.2 * 0.85 * 3.779844e-3 * 3.888e-12 * 45
        return problem.library.transmission[pixels] @ per_bin

    model, truth = problem.models[0], np.array([2000 / 1895, 0.15, 1, 1])
    np.testing.assert_allclose(model.sensitivity.signal[pixels], signals(truth), rtol=1e-6)
    drawn = model.sensitivity.signal[pixels] + rng.standard_normal((4, 640)) * np.sqrt(
        model.sensitivity.pixel_variance[pixels]
    )
    filters, counts = group_pixels(np.array(GOOD[:7]), 640)
    means = np.column_stack([drawn[:, pixels == f].mean(axis=1) for f in filters])
    noise = (means - model.sensitivity.signal[filters]) / np.sqrt(model.sensitivity.pixel_variance[filters] / counts)
    fast = fast_ch4(model, linearize(model.sensitivity, filters, counts), noise)
    for observed, ch4 in zip(drawn, fast, strict=True):
        fit = least_squares(lambda x, y=observed: signals(x) - y, truth, bounds=([0.55, 0, 0, 0], [2, 2, 10, 10]))
        assert ch4 == pytest.approx(fit.x[0], abs=1e-4)


def test_plain_fit_takes_over_when_no_polynomial_is_accurate_enough(rng, monkeypatch):
    monkeypatch.setattr(retrieval, "SIGNAL_TOLERANCE", -1.0)
    fast, plain = both_fits(problem_of().models[0], GOOD, rng, 5)
    np.testing.assert_allclose(fast[:5], plain, rtol=1e-7)


def test_stated_remainder_bounds_the_polynomials_error_and_is_reached(rng):
    model = problem_of(spectral_model="resolved").models[0]
    gases = Gases(model)
    series = expand(gases, gases.lower, gases.upper)
    cut = len(series.lengths) // 2
    terms = series.lengths[cut]

    def error(s):
        state = model.truth.copy()
        state[[0, 2, 3]] = series.centre - series.half_width * s
        basis = np.cos(series.degrees[:terms] * np.arccos(s)).prod(axis=1)
        return np.abs(basis @ series.coefficients[:terms] - model.spectrum.per_bin(model.electrons(state)))

    assert all((error(s) <= series.remainders[cut] + 1e-8).all() for s in rng.uniform(-1, 1, (50, 3)))
    np.testing.assert_allclose(error(np.ones(3)), series.remainders[cut], atol=1e-8)


def test_linearized_objective_is_the_pseudo_inverse_formula_and_predicts_simulation():
    model = problem_of().models[0]
    pixels = np.repeat(GOOD, 40)
    expected = (
        np.linalg.pinv(model.sensitivity.jacobian[pixels])[0] ** 2
        @ model.sensitivity.pixel_variance[pixels]
        / model.truth[0] ** 2
    )
    score = ofs.simulate(np.array(GOOD), samples=np.int64(200_000))
    assert score.linearized == pytest.approx(expected, rel=1e-9)
    assert score.objective == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("offset_e", [1e2, 1e7, 1e12])
def test_a_wide_prior_does_not_make_a_selection_unidentifiable(offset_e):
    """With as many filters as parameters, the fit is the Jacobian's inverse whatever the priors are."""
    model = problem_of(uncertainty={"shift_nm": 0.01}, retrieval={"method": "optimal"}).models[0]
    jacobian = model.sensitivity.jacobian.copy()
    jacobian[:, -1] = offset_e
    filters, counts = group_pixels(np.array(GOOD[:4]), 640)
    linear = linearize(dataclasses.replace(model.sensitivity, jacobian=jacobian), filters, counts)
    np.testing.assert_allclose(linear.estimator[:4], np.linalg.inv(jacobian[filters, :4]), rtol=1e-6)


def test_unidentifiable_selections_get_the_worst_score():
    library = problem_of().library
    one = library.transmission[GOOD[0]]
    write_library("scaled.csv", library.wavelength_nm, np.array([one, one / 2, one / 4, one / 8, 0 * one]), "abcde")
    for score in (ofs.simulate(GOOD[:3] * 5), ofs.simulate(range(5), library="scaled.csv")):
        assert (score.identifiable, score.linearized) == (False, None)
        assert score.objective == pytest.approx((1 - 2 * 1895 / 2000) ** 2)
    assert ofs.simulate(GOOD[:3], retrieval={"fit": ["ch4", "albedo"]}).identifiable


def test_saturation_is_flagged():
    assert not ofs.simulate("baseline", samples=10).saturated
    assert ofs.simulate("baseline", samples=10, scene={"albedo": 1, "solar_zenith_deg": 0}).saturated


def test_moments_across_batches_and_welch_equal_scipys(rng):
    class Replay:
        def __init__(self, values):
            self.values = iter(values)

        def errors(self, filters, scene, samples, rng):
            return np.fromiter(self.values, float, samples)

    draws = rng.normal(0.001, 0.01, 70_000), rng.normal(0, 0.0103, 900)
    a, b = (estimate(Replay(d), problem_of().models[0], np.array(GOOD), len(d), rng) for d in draws)
    assert (a.bias, a.precision) == pytest.approx((draws[0].mean(), draws[0].std(ddof=1)))
    assert a.standard_error == pytest.approx(stats.sem(draws[0] ** 2))
    assert welch_p(a, b) == pytest.approx(stats.ttest_ind(draws[0] ** 2, draws[1] ** 2, equal_var=False).pvalue)


@pytest.mark.parametrize(("aggregate", "combine"), [("mean", np.mean), ("worst", max)])
def test_scenes_combine(aggregate, combine):
    scenes = [{"albedo": 0.05}, {"albedo": 0.4, "ch4_ppb": 1800}]
    score = ofs.simulate(GOOD, scenes=scenes, scene={"solar_zenith_deg": 50}, aggregate=aggregate)
    alone = [ofs.simulate(GOOD, scene=scene | {"solar_zenith_deg": 50}).linearized for scene in scenes]
    assert score.linearized == pytest.approx(combine(alone))
    assert score.objective == pytest.approx(combine([scene.objective for scene in score.scenes]))


def test_optimizer_beats_the_baseline_threefold_on_the_builtin_data():
    results = ofs.optimize("umda-u-pls-dist", metric="d1")
    assert results.yardsticks.baseline.objective > 3 * results.best.objective
