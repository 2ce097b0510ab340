"""The retrieval against the exact model, SciPy, the simulation and an independent solver."""

import numpy as np
import pytest
from support import FILM_DESIGN, FILMS, problem_of

from benchmarks import disort_peer
from ofs.designing.layout import Layout
from ofs.retrieval.flags import Flag
from ofs.retrieval.geometry import GeometryGrid, own_geometry
from ofs.retrieval.processor import Processor, screen
from ofs.simulator.draws import draw
from ofs.simulator.linearized import linearize
from ofs.simulator.plain import measure_plain, retrieve_plain

DESIGN = np.array(FILM_DESIGN)


def retrieved(problem, signals, geometry):
    layout, flags = Layout.of(problem, DESIGN), screen(problem, signals, geometry)
    processor = Processor(problem, layout, GeometryGrid.around(geometry[:, flags == 0]))
    return dict(zip(processor.product.columns, processor(signals, geometry, flags), strict=True))


def soundings(problem, changes):
    models = [problem.model(problem.scenes[0].model_copy(update=change)) for change in changes]
    signals = np.array([model.transmission[DESIGN] @ model.probes[:, 0] for model in models])
    return signals.T.copy(), np.array(list(map(own_geometry, models))).T


@pytest.mark.parametrize(
    ("scene", "more"),
    [({}, {}), ({"aerosol": "typical"}, {}), ({}, {"surface_pressure_hpa": (790, 1010), "view_zenith_deg": (0, 10)})],
)
def test_noise_free_signals_give_the_truth_back(scene, more, rng):
    problem = problem_of(**FILMS, scene=scene)
    ranges = {"albedo": (0.05, 0.5), "solar_zenith_deg": (10, 72), "ch4_ppb": (1800, 3000)} | more
    truth = {key: rng.permutation(np.linspace(*ends, 8)) for key, ends in ranges.items()}
    changes = [
        dict(zip(truth, values, strict=True)) | {"gases": {"h2o": rng.uniform(0.3, 2)}}
        for values in zip(*truth.values(), strict=True)
    ]
    found = retrieved(problem, *soundings(problem, changes))
    np.testing.assert_allclose(found["ch4_ppb"], truth["ch4_ppb"], rtol=1e-3)
    np.testing.assert_allclose(found["albedo"], truth["albedo"], rtol=1e-3)
    assert not found["flag"].any()


def test_a_known_aerosol_with_light_from_an_independent_solver():
    """DISORT solves some dozens of points, and a smooth function of the gases' depths carries that to the rest."""
    problem = problem_of(**FILMS, scene={"aerosol": "dust"})
    model = problem.model(problem.scenes[0].model_copy(update={"ch4_ppb": 2400, "albedo": 0.1, "solar_zenith_deg": 50}))
    gases = np.array([model.scene.amount(gas) * model.spectrum.depth[gas] for gas in ("ch4", "h2o", "co2")])
    points = np.unique(np.argsort(gases, axis=1)[:, -np.geomspace(1, gases.shape[1], 16).astype(int)])
    own = model.sky.reflectance(model.scene.albedo)
    seen = 1 - np.exp(-gases)
    features = np.vstack([np.ones(len(own)), model.spectrum.position, seen, seen**2]).T
    misses = np.log(disort_peer.reflectance(model, points) / own[points])
    light = model.clear_electrons * own * np.exp(features @ np.linalg.lstsq(features[points], misses)[0])
    signals = model.transmission[DESIGN] @ model.spectrum.per_bin(light)
    assert retrieved(problem, signals[:, None], own_geometry(model)[:, None])["ch4_ppb"] == pytest.approx(
        2400, rel=0.003
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"uncertainty": "flight"},
        {"retrieval": {"method": "least-squares"}},
        {"uncertainty": "flight", "target": "plume"},
    ],
)
def test_it_is_the_retrieval_of_the_budget_and_of_the_simulation(keys, rng):
    """All three fit the same signals. They differ by the weights, which here follow each sounding's signals."""
    problem = problem_of(**FILMS | keys)
    model, layout = problem.models[0], Layout.of(problem, DESIGN)
    linear = linearize(model.sensitivity, DESIGN, layout.pixels, layout.strips)
    signals = measure_plain(model, DESIGN, draw(model, DESIGN, layout.pixels, 60, rng), layout.strips)
    signals[-1] = model.sensitivity.signal[DESIGN]  # the budget's total is that at the truth
    value, total, *_, flags = retrieved(problem, signals.T.copy(), np.tile(own_geometry(model)[:, None], 60)).values()
    ours, deviation = model.target.is_local + value / 2000, linear.objective**0.5
    by_scipy = 1 - model.errors(retrieve_plain(model, DESIGN, layout.pixels, signals[:3], layout.strips))
    by_simulation = 1 - model.errors(problem.real_errors[0].retrieve_signals(linear, signals))
    np.testing.assert_allclose(ours[:3], by_scipy, atol=0.3 * deviation)
    assert np.sqrt(np.mean((ours - by_simulation) ** 2)) < 0.1 * deviation
    assert total[-1] / 2000 == pytest.approx(deviation, rel=0.003)
    assert not flags.any()


def test_a_gas_that_is_hardly_seen_may_go_as_far_as_its_bound():
    """Noise takes the fit of CO2 beyond the table in many draws, and the simulation lets it go there."""
    problem = problem_of(**FILMS)
    found = retrieved(problem, *soundings(problem, [{"gases": {"co2": 9}}]))
    assert found["ch4_ppb"] == pytest.approx(2000, rel=1e-3)
    assert found["chi2"] < 1e-3


def test_the_scatter_is_the_stated_random_error(rng):
    problem = problem_of(**FILMS)
    clean, geometry = (np.tile(one, 4000) for one in soundings(problem, [{"albedo": 0.3, "solar_zenith_deg": 40}]))
    noisy = clean + rng.normal(size=clean.shape) * np.sqrt((clean + problem.instrument.dark_variance) / 40)
    found = retrieved(problem, noisy, geometry)
    assert found["ch4_ppb"].std() == pytest.approx(found["ch4_random_ppb"].mean(), rel=0.05)


def test_a_bad_sounding_gets_its_flag_and_costs_no_other():
    problem = problem_of(**FILMS)
    signals, geometry = (np.tile(one, 9) for one in soundings(problem, [{}]))
    signals[3, 1], signals[0, 2], signals[5, 3], geometry[0, 4], geometry[2, 5] = np.nan, -5, 1e9, 100, 101325
    signals[7, 6] *= 1.2
    signals[:, 7] = signals[::-1, 7]
    found = retrieved(problem, signals, geometry)
    plain = [Flag.MISSING, Flag.NEGATIVE, Flag.SATURATED, Flag.NIGHT, Flag.BAD_GEOMETRY]
    assert found["flag"][1:6].tolist() == plain
    assert all(int(flag) & Flag.POOR_FIT or int(flag) & Flag.NO_FIT for flag in found["flag"][6:8])
    assert np.isnan(found["ch4_ppb"][1:6]).all()
    assert found["ch4_ppb"][[0, 8]] == pytest.approx(2000, rel=1e-4)


def test_a_result_does_not_depend_on_how_long_the_other_fits_take(rng):
    problem = problem_of(**FILMS)
    clean, geometry = (np.tile(one, 30) for one in soundings(problem, [{}]))
    signals = clean * rng.normal(1, 1e-3, clean.shape)
    among_good = retrieved(problem, signals, geometry)
    signals[:, 10:] *= rng.uniform(0.5, 1.5, (16, 20))
    for name, among_bad in retrieved(problem, signals, geometry).items():
        np.testing.assert_allclose(among_bad[:10], among_good[name][:10], rtol=1e-9)


def test_a_mixing_ratio_is_that_of_the_air_above_the_soundings_own_ground():
    problem = problem_of(**FILMS, target="h2o")
    found = retrieved(problem, *soundings(problem, [{"surface_pressure_hpa": 795}]))
    true_ppb = problem.spectrum.layers.over_ground(795).column_ppb["h2o"]
    assert true_ppb < 0.6 * problem.spectrum.layers.column_ppb["h2o"]
    assert found["h2o_ppm"] == pytest.approx(true_ppb / 1000, rel=0.01)
