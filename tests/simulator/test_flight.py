"""The errors of flight. The expected values are from a separate implementation, with DISORT for the aerosol."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from support import BRIGHT, FILM_DESIGN, FILMS, REAL, Word, config_of, problem_of, write_library

import ofs
from benchmarks import disort_peer
from ofs.data.sources import load_atmosphere
from ofs.designing.layout import Layout
from ofs.designing.search import find_best
from ofs.designing.specification import Specification
from ofs.review.assessor import Assessor
from ofs.review.first_order import FirstOrderErrors
from ofs.simulator.linearized import squared_error
from ofs.simulator.plume import column_rise_per_kg_h
from ofs.simulator.strips import legendre_means, strips_of

DESIGN = np.array(FILM_DESIGN)
BY_IDS = dict(zip(FILM_DESIGN, range(16), strict=True))
TYPICAL = {"base": "typical"}


def errors_of(places=None, **keys):
    problem = problem_of(**FILMS | keys)
    return FirstOrderErrors(problem, Layout.of(problem, DESIGN, places))


@pytest.mark.parametrize(
    ("uncertainty", "places", "dark", "bright"),
    [
        ("typical", BY_IDS, 1.79, 0.99),
        (TYPICAL | {"along_track": [0.01, 0.0003]}, BY_IDS, 2.33, 1.15),
        (TYPICAL | {"along_track": [0.01, 0.0003]}, None, 1.79, 0.99),
        (TYPICAL | {"registration_m": 5}, BY_IDS, 3.55, 4.19),
        ("flight", BY_IDS, 2.92, 1.92),
        ("flight", None, 2.46, 1.69),
    ],
)
def test_totals(uncertainty, places, dark, bright):
    found = [100 * errors_of(places, uncertainty=uncertainty, scene=scene).total for scene in ({}, BRIGHT)]
    assert found == pytest.approx([dark, bright], rel=0.03)


@pytest.mark.parametrize("uneven", [False, True])
def test_the_order_cancels_a_slope_of_brightness_that_the_retrieval_ignores(uneven):
    problem = problem_of(**FILMS)
    selection = np.repeat(DESIGN, [10, 70] * 8) if uneven else DESIGN

    def bias(places):
        errors = FirstOrderErrors(problem, layout := Layout.of(problem, selection, places))
        gains = 0.01 * legendre_means(layout.strips, [1])[:, 0]
        signals = problem.models[0].sensitivity.signal[layout.filters] * (1 + gains)
        return -problem.models[0].errors(errors.retrieved(0, signals[None]))[0]

    assert abs(bias(None)) < 0.003
    assert bias(BY_IDS) < -0.03 if uneven else bias(BY_IDS) == pytest.approx(-0.0423, abs=0.003)


@pytest.mark.parametrize(
    ("scene", "biases", "kernel"),
    [({}, [-0.10, -8.6, -2.04], [1.30, 1.00, 0.57]), (BRIGHT, [0.58, 4.2, 1.40], [1.18, 1.01, 0.72])],
)
def test_biases_under_aerosol_and_the_averaging_kernel(scene, biases, kernel):
    keys = FILMS | {"scene": scene, "final_samples": 2}
    budget = Assessor(config_of(**keys), problem := problem_of(**keys)).budget(Layout.of(problem, DESIGN))
    assert [100 * budget.aerosols[name] for name in ("haze", "dust", "cirrus")] == pytest.approx(biases, abs=0.3)
    assert [dict(budget.averaging_kernel)[km] for km in (0.5, 6.5, 15.5)] == pytest.approx(kernel, abs=0.02)

    def in_flight(metres):
        errors = errors_of(
            dict(zip(budget.filters, budget.strips, strict=True)),
            scene=scene,
            uncertainty={"base": "flight", "registration_m": metres},
        )
        return errors.total

    assert budget.in_flight == pytest.approx(in_flight(1))
    assert in_flight(budget.registration_limit_m) == pytest.approx(1.1 * in_flight(0), rel=1e-3)


def test_the_detection_limit_is_the_mass_balance_of_two_deviations():
    budget = ofs.error_budget(FILM_DESIGN, **FILMS | {"uncertainty": "flight"}, target="plume", samples=2)
    assert 2 * 0.01 / column_rise_per_kg_h(problem_of(**FILMS).models[0]) == pytest.approx(741, abs=1)
    assert budget.detection_limit_kg_h == pytest.approx(741 * budget.total / 0.01, rel=0.002)


def test_the_simulation_agrees_with_first_order_in_flight():
    budget = ofs.error_budget(FILM_DESIGN, **FILMS | {"uncertainty": "flight"}, samples=4000)
    assert budget.simulated_total == pytest.approx(budget.total, rel=0.05)


def test_a_proof_in_flight_agrees_with_brute_force_over_filters_and_orders():
    films = problem_of(**FILMS).library
    write_library("few.csv", films.wavelength_nm, films.transmission[FILM_DESIGN[::2]], "abcdefgh")
    keys = REAL | {"library": Path("few.csv").resolve(), "uncertainty": "flight", "size": 4}
    keys["retrieval"] = {"method": "optimal", "fit": ["ch4", "albedo"]}
    problem, pixels = problem_of(**keys), np.full(4, 160.0)
    every = itertools.product(itertools.combinations(range(8), 4), itertools.permutations(range(4)))
    given = problem.models[0].sensitivity
    least = min(squared_error(given, np.array(ids), pixels, strips_of(np.array(order), pixels)) for ids, order in every)
    proof = find_best(Specification(config_of(**keys), problem))
    assert (proof.proven, proof.value) == (True, pytest.approx(least))


def test_radiance_with_aerosol_agrees_with_the_reference(shared):
    table = np.genfromtxt(shared / "reference/aerosol.csv", delimiter=",", names=True, deletechars="")
    write_library("clear.csv", table["wavelength_nm"], np.ones((1, len(table))), ["clear"])
    problem = problem_of(**REAL, library=Path("clear.csv").resolve())
    scenes = {"dark": {}, "bright": BRIGHT, "a05_70": {"albedo": 0.05}, "a50_30": BRIGHT | {"albedo": 0.5}}
    for title in table.dtype.names[1:]:
        aerosol, scene = title.split("-")
        hazy, clear = (problem.model(ofs.Scene(**scenes[scene], aerosol=one)).probes[:, 0] for one in (aerosol, None))
        ratio = hazy / clear / table[title]
        assert np.abs(ratio / ratio.mean() - 1).max() < 0.001, title


@pytest.mark.parametrize("scene", [{"aerosol": "dust"}, BRIGHT | {"aerosol": "haze"}])
def test_reflectance_agrees_with_an_independent_solver(scene):
    model = problem_of(**FILMS, scene=scene).models[0]
    points = np.argsort(model.spectrum.depth["ch4"])[[0, -3000, -500, -100, -20]]
    ratio = model.sky.reflectance(model.scene.albedo)[points] / disort_peer.reflectance(model, points)
    assert ratio == pytest.approx(ratio[0], rel=0.005)
    assert ratio[0] == pytest.approx(1, abs=0.02)


def test_a_band_pass_multiplies_the_light():
    shape = {"half_power_nm": [1630, 1660], "order": 4, "peak": 0.9}
    behind, bare = (problem_of(**FILMS, instrument={"band_pass": one}).models[0].probes[:, 0] for one in (shape, None))
    wavelength_nm = problem_of(**FILMS).library.wavelength_nm
    np.testing.assert_allclose(behind / bare, 0.9 / (1 + ((wavelength_nm - 1645) / 15) ** 4), rtol=0.01)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("scene.aerosol={height_km: 0.5}", ["scene.aerosol", "below the ground", "raise"]),
        ("scene.aerosol={asymmetry: 1}", ["scene.aerosol", "asymmetry", "such as 0.8"]),
        ("instrument.band_pass={half_power_nm: [1300, 1320]}", ["instrument.band_pass", "blocks the window"]),
        ("atmosphere=flat.npz", ["uncertainty.aerosol", "layers", "build-atmosphere"]),
    ],
)
def test_refusals_name_the_key_and_the_remedy(cli, small_library, setting, words):
    whole = ("wavelength_nm", "irradiance", "tau_ch4", "tau_h2o", "tau_co2")
    np.savez(
        "flat.npz", **{title: column for title, column in load_atmosphere(None).columns().items() if title in whole}
    )
    said = cli(
        "error-budget baseline --set uncertainty=flight --library", small_library, "--set", Word(setting), status=2
    ).err
    assert all(word in said for word in words), said


def test_a_table_gives_the_order_that_is_judged(cli):
    def judged(strips, status=0):
        Path("list.csv").write_text(
            "id,strip\n" + "".join(f"{a},{b}\n" for a, b in zip(FILM_DESIGN, strips, strict=True))
        )
        flags = "--library builtin:films --set tolerance=none --set uncertainty=flight --samples 2 --json"
        return cli("error-budget list.csv", flags, status=status)

    (found,) = judged(range(1, 17)).json["results"]
    assert (found["strips"], found["total"]) == (list(range(16)), pytest.approx(0.0292, rel=0.03))
    assert "list.csv, line 4: two filter types lie on strip 1" in judged([0, 1, 1, *range(3, 16)], status=2).err


def test_the_radiometry_and_its_warnings(cli):
    flags = "--library builtin:films --set tolerance=none --samples 2 --set instrument.aperture_mm2=81"
    said = cli("error-budget", ",".join(map(str, FILM_DESIGN)), flags, "--set instrument.dark_current_e_per_s=1e8")
    assert "make it f/15" in said.err
    assert "saturated pixels" in said.err
    assert "cavity-2H-1625.5 (44%)" in said.err
    assert "45 readings of 3.78 ms" in said.out


def test_carbon_dioxide_is_given_in_ppm(cli, small_library):
    assert (
        " ppm"
        in cli("error-budget baseline --samples 2 --set target=co2 --set scene.albedo=0.5 --library", small_library).out
    )
