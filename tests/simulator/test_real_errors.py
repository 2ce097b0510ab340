"""The error terms, their linear budget, and the fast simulation against its plain twin."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from support import BEST_FOR_TYPICAL, REAL, problem_of

import ofs
from ofs.optics.shifts import pulled_back, shifted
from ofs.simulator.draws import draw
from ofs.simulator.linearized import linearize
from ofs.simulator.pixels import group_pixels
from ofs.simulator.plain import measure_plain, retrieve_plain
from ofs.simulator.real_errors import retrieval, tables

GOOD = [1295, 2344, 2458, 3056, 4241, 231, 1568, 1236, 3831, 255, 1513, 3870, 2703, 2389, 276, 1974]
EVERY_TERM = {"base": "typical", "light_path": 0.01, "atmosphere": {"aerosol": 0.02, "stray": 0.001}}
FIVE_GASES = ["ch4", "albedo", "h2o", "co2", "n2o", "co"]


@pytest.fixture
def model(hazy_atmosphere):
    keys = {"retrieval": {"method": "optimal", "fit": FIVE_GASES[:5]}, "scene": {"gases": {"h2o": 1.7, "co": 3}}}
    return problem_of(**REAL | keys | {"atmosphere": hazy_atmosphere, "uncertainty": EVERY_TERM}).models[0]


def spline(curve, step=1.0):
    return CubicHermiteSpline(step * np.arange(len(curve)), curve, np.gradient(curve, step))


def test_shifts_are_hermite_splines_through_central_differences(rng):
    curves, bins, inside = rng.random((6, 30)), np.array([0, 0.3, -0.6, 2, 3.25, -4.9]), np.arange(5, 25)
    values, slopes = shifted(curves, bins)
    for curve, shift, value, slope in zip(curves, bins, values, slopes, strict=True):
        np.testing.assert_allclose(value[inside], spline(curve)(inside - shift), atol=1e-12)
        np.testing.assert_allclose(slope[inside], -spline(curve)(inside - shift, 1), atol=1e-12)
    np.testing.assert_allclose(slopes[0], -np.gradient(curves[0]))
    for whole in (-40, -2, 1):
        light = rng.random((30, 2))
        np.testing.assert_allclose(curves @ pulled_back(light, whole), shifted(curves, np.full(6, whole))[0] @ light)


def test_signals_are_those_written_from_the_equations(model, hazy_atmosphere, rng):
    table, state = dict(np.load(hazy_atmosphere)), model.truth + rng.normal(0, 0.1, len(model.terms))
    x = {term.name: value * term.deviation for term, value in zip(model.terms, state, strict=True)}
    rows = np.searchsorted(table["wavelength_nm"], model.spectrum.wavelength_nm)
    at = {name: column[rows] for name, column in table.items()}
    depth = sum(x[gas] * at[f"tau_{gas}"] for gas in ("ch4", "h2o", "co2", "n2o")) + 3 * at["tau_co"]
    depth += sum(x[name] * at[f"dtau_{name}"] for name in ("temperature", "pressure", "aerosol"))
    u = (at["wavelength_nm"] - 1647.4) / 22.5
    surface = np.polynomial.legendre.legval(u, [1, *(x[f"surface_{k}"] for k in (1, 2, 3, 4))])
    log_light = x["aerosol"] * at["dlight_aerosol"] + x["stray"] * at["dlight_stray"]
    air = np.exp(log_light - model.scene.air_mass * (1 + x["light_path"]) * depth)
    light = np.bincount(model.spectrum.bin, model.clear_electrons * x["albedo"] * surface * air)
    curves = np.sin(np.outer([1, 2, 3], np.linspace(0, np.pi, 225))) ** 4  # flat at the ends, where splines differ
    gain, own = np.array([0, 0.01, -0.02]), np.array([0.03, 0, -0.5])
    moved = [
        spline(c, 0.2)(np.clip(0.2 * np.arange(225) - x["shift"] - s, 0, 44.8))
        for c, s in zip(curves, own, strict=True)
    ]
    np.testing.assert_allclose(
        model.signals(curves, state, gain, own), (1 + gain) * (moved @ light) + x["offset"], 1e-6
    )
    assert model.truth[2] == 1.7


def test_each_derivative_is_the_finite_difference(model, rng):
    curves, steps = model.transmission[GOOD], 1e-4 * np.eye(len(model.terms))
    away = model.truth + rng.normal(0, 0.1, len(model.terms))
    assert len(model.terms) == 5 + 4 + 4 + 3
    for state, jacobian in ((model.truth, model.sensitivity.jacobian[GOOD]), (away, model.jacobian(curves, away))):
        for term, step, column in zip(model.terms, steps, jacobian.T, strict=True):
            difference = (model.signals(curves, state + step) - model.signals(curves, state - step)) / 2e-4
            assert np.abs(difference - column).max() < 1e-4 * np.abs(column).max() + 1e-5, term.name
    variances = model.sensitivity.per_pixel | model.sensitivity.per_type
    for scatter in model.scatters:
        up, down = ({scatter.slot.replace("shift", "shift_nm"): 1e-4 * sign * scatter.deviation} for sign in (1, -1))
        difference = (model.signals(curves, model.truth, **up) - model.signals(curves, model.truth, **down)) / 2e-4
        np.testing.assert_allclose(np.abs(difference), np.sqrt(variances[scatter.name][GOOD]), rtol=1e-3)


def test_the_sources_add_up_to_the_posterior_variance_and_copies_share_their_errors(model):
    filters, counts = group_pixels(np.array([*GOOD, *GOOD[:4]]), 640)
    given = model.sensitivity
    own = (0.0005 * given.signal[filters]) ** 2 + given.per_type["filter_shift"][filters]
    variance = (given.signal[filters] + model.instrument.dark_variance + (0.001 * given.signal[filters]) ** 2) / counts
    z = given.jacobian[filters] / np.sqrt(variance + own)[:, None]
    posterior = np.linalg.inv(np.diag(np.arange(z.shape[1]) >= 5) + z.T @ z)
    assert linearize(given, filters, counts).objective == pytest.approx(posterior[0, 0] / model.truth[0] ** 2, rel=1e-6)


def disagreement(model, selection, rng, draws=4):
    """The largest between the fast and the plain way, in standard deviations."""
    filters, counts = group_pixels(np.array(selection), 640)
    drawn = draw(model, filters, counts, 200, rng)
    fast = model.errors(retrieval.RealErrors(model).retrieve(linearize(model.sensitivity, filters, counts), drawn))
    plain = model.errors(retrieve_plain(model, filters, counts, measure_plain(model, filters, drawn[:draws])))
    return np.abs(fast[:draws] - plain).max() / fast.std()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"uncertainty": EVERY_TERM},
        {"uncertainty": EVERY_TERM, "retrieval": {"method": "least-squares"}},
        {"uncertainty": "none", "spectral_model": "binned"},
        {"uncertainty": {"shift_nm": 0.3, "filter_shift_nm": 0.05}, "spectral_model": "binned"},
        {"retrieval": {"method": "optimal", "fit": FIVE_GASES}, "spectral_model": "binned"},
        {"retrieval": {"method": "optimal", "fit": ["ch4"]}},
        {"retrieval": {"method": "optimal", "bounds": {"albedo": [0.1499, 0.1501]}}},
        {"retrieval": {"method": "optimal", "bounds": {"ch4": [0, 100], "h2o": [0, 1000]}}, "scene": {"albedo": 0.6}},
        {"target": "ch4/h2o", "scene": {"albedo": 0.5, "solar_zenith_deg": 30, "gases": {"h2o": 3}}},
    ],
    ids=str,
)
def test_the_fast_path_agrees_with_scipy_draw_for_draw(keys, hazy_atmosphere, rng, monkeypatch):
    monkeypatch.delattr(retrieval, "retrieve_plain")  # the kernel must manage on its own
    model = problem_of(**REAL | keys, atmosphere=hazy_atmosphere).models[0]
    for selection in (GOOD, [*GOOD[:9], *GOOD[:2]], rng.integers(4374, size=23)):
        assert disagreement(model, selection, rng) < 0.02


def test_the_fast_path_agrees_for_real_filters_good_and_poor(resolved, rng):
    model = problem_of(**resolved, **REAL).models[0]
    for selection in (BEST_FOR_TYPICAL, *rng.integers(4374, size=(3, 16))):
        assert disagreement(model, selection, rng, 15) < 0.02


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [(tables, "SIGNAL_TOLERANCE", -1), (retrieval, "_MOST_ROUNDS", 1), (retrieval, "REACH", 0)],
)
def test_the_plain_way_takes_over_what_the_fast_one_cannot_serve(module, name, value, rng, monkeypatch):
    monkeypatch.setattr(module, name, value)
    assert disagreement(problem_of(uncertainty={"offset_e": 50}).models[0], GOOD, rng) < 1e-9


@pytest.mark.parametrize("method", ["least-squares", "optimal"])
@pytest.mark.parametrize(
    "term",
    [
        {"surface": [0, 0.003]},
        {"atmosphere": {"temperature": 5}},
        {"light_path": 0.01},
        {"shift_nm": 0.005},
        {"offset_e": 300},
        {"filter_shift_nm": 0.005},
        {"filter_gain": 0.0003},
        {"pixel_gain": 0.002},
    ],
    ids=str,
)
def test_simulation_draws_each_term_at_its_size(term, method):
    keys = {"retrieval": {"method": method, "fit": ["ch4", "albedo"]}, "scene": {"albedo": 0.6}}
    score = ofs.simulate(GOOD, uncertainty=term, samples=20_000, **keys)
    assert score.objective == pytest.approx(score.linearized, rel=0.05)
    assert score.linearized > ofs.simulate(GOOD, samples=2, **keys).linearized


@pytest.mark.parametrize("target", ["h2o", "ch4/h2o"])
def test_other_targets(target):
    score = ofs.simulate(GOOD, target=target, scene={"albedo": 0.6, "gases": {"h2o": 4}}, samples=20_000)
    assert score.objective == pytest.approx(score.linearized, rel=0.05)
    amount_ppb = 4 * problem_of().atmosphere.layers.column_ppb["h2o"] if target == "h2o" else 2000
    assert score.precision_ppb == pytest.approx(score.precision * amount_ppb, rel=1e-3)


def test_a_ratio_cancels_the_light_path():
    def by_light_path(target):
        model = problem_of(target=target, uncertainty={"light_path": 0.01}).models[0]
        return np.sqrt(linearize(model.sensitivity, *group_pixels(np.array(GOOD), 640)).sources["light_path"])

    assert by_light_path("ch4") == pytest.approx(0.01, rel=0.01)
    assert by_light_path("ch4/co2") < 0.0005


def test_a_ratio_stays_finite_where_its_denominator_is_hardly_seen():
    assert 0 < ofs.simulate(list(range(0, 1600, 100)), target="ch4/co2", samples=500).objective < 20**2
