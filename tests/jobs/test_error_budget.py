from pathlib import Path

import numpy as np
import pytest
from support import BEST_FOR_NOISE, BEST_FOR_TYPICAL, PUBLISHED_BEST, QUICK_FLAGS, REAL, Word, problem_of, write_library

import ofs
from ofs.optics.shifts import shifted
from ofs.selection.fabrication import shifted_times
from ofs.simulator.plain import retrieve_plain

GOOD = [1295, 2344, 2458, 3056, 4241, 231, 1568, 1236]
SOURCES = "noise pixel_gain filter_gain filter_shift surface_1 surface_2 surface_3 surface_4"
SOURCES += " temperature pressure shift offset"


def ids(selection):
    return ",".join(map(str, selection))


@pytest.fixture
def budget_of(cli):
    return lambda *words: cli("error-budget --json --samples 50", *words).json["results"]


@pytest.mark.parametrize(
    ("method", "totals", "which", "sources", "ground"),
    [
        (
            "least-squares",
            [26.01, 14.81, 14.87, 10.69],
            2,
            [1.836, 0.756, 2.390, 0.455, 10.216, 4.246, 1.695, 0.430, 1.229, 0.514, 9.143, 0.549],
            (4.46, 14.6),
        ),
        (
            "optimal",
            [12.68, 7.93, 7.13, 4.869],
            3,
            [2.981, 1.032, 3.264, 0.511, 0.902, 0.515, 1.207, 0.018, 0.101, 0.518, 0.026, 0.135],
            (0.40, 1.58),
        ),
    ],
)
def test_the_reference_budgets(cli, budget_of, resolved, shared, method, totals, which, sources, ground):
    data = "--library", resolved["library"], "--atmosphere", resolved["atmosphere"], f"--set retrieval.method={method}"
    selections = ["baseline", *map(ids, (PUBLISHED_BEST, BEST_FOR_NOISE, BEST_FOR_TYPICAL))]
    assert [100 * one["total"] for one in budget_of(*selections, *data)] == pytest.approx(totals, rel=0.001)
    more = "--set fabrication_nm=1 --surfaces", shared / "surfaces.csv"
    (one,) = cli("error-budget --json", selections[which], *data, *more).json["results"]
    assert [100 * one["sources"][name] for name in SOURCES.split()] == pytest.approx(sources, abs=0.002)
    assert (100 * one["surfaces"]["median"], 100 * one["surfaces"]["p90"]) == pytest.approx(ground, rel=0.05)
    assert one["objective"] == pytest.approx(one["linearized"], rel=0.1)
    if method == "optimal":
        assert (min(one["without"]), max(one["without"])) == pytest.approx((0.0494, 0.0549), abs=1e-4)
        assert (one["as_built"]["rms"], one["as_built"]["p90"]) == pytest.approx((0.0633, 0.073), rel=0.02)


@pytest.mark.parametrize("aggregate", ["mean", "worst"])
def test_sources_add_up_and_a_lost_filter_takes_its_pixels(budget_of, aggregate):
    scenes = f"--set aggregate={aggregate} --set", Word("scenes=[{albedo: 0.05}, {ch4_ppb: 2400}]")
    (whole,) = budget_of(ids(GOOD), *scenes)
    (rest,) = budget_of(ids(GOOD[1:]), *scenes, "--set instrument.pixels=560")
    assert list(whole["sources"]) == SOURCES.split()
    assert np.linalg.norm(list(whole["sources"].values())) == pytest.approx(whole["total"])
    assert whole["total"] ** 2 == pytest.approx(whole["linearized"])
    assert whole["without"][0] == pytest.approx(rest["total"])
    assert sum(whole["contributions"]) == pytest.approx(1)


def test_one_term_changes_and_the_rest_stay(cli):
    def assumed(words):
        return cli(f"error-budget baseline --json --samples 2 {words}").json["assumptions"]["uncertainty"]

    typical = assumed("")
    assert assumed("--set uncertainty.filter_gain=0.001") == typical | {"filter_gain": 0.001}
    assert assumed("--set uncertainty.atmosphere.pressure=0")["atmosphere"] == {"temperature": 5}
    assert assumed("--set uncertainty=none --set uncertainty.offset_e=5")["surface"] == []


def test_a_table_of_pixels_works_as_the_same_filters_repeated(cli, budget_of):
    Path("list.csv").write_text(
        "id,pixels\n" + "".join(f"{f},{n}\n" for f, n in zip(GOOD, [256, 128, 128, 64, 64], strict=False))
    )
    repeated = np.repeat(GOOD[:5], [4, 2, 2, 1, 1])
    for listed, copies in (
        budget_of("list.csv", ids(repeated)),
        cli("simulate --json --samples 5 list.csv", ids(repeated)).json["results"],
    ):
        assert (listed["filters"], listed["pixels"]) == (GOOD[:5], [256, 128, 128, 64, 64])
        assert listed["linearized"] == pytest.approx(copies["linearized"])
    assert (
        "add up to 640, and instrument.pixels is 600"
        in cli("simulate list.csv --set instrument.pixels=600", status=2).err
    )


def test_surfaces_are_scaled_and_retrieved_without_other_errors(budget_of):
    wavelength_nm = np.arange(1600, 1701, 10.0)
    slopes = np.array([0, 0.0004, -0.001])
    write_library("ground.csv", wavelength_nm, 0.4 * (1 + np.outer(slopes, wavelength_nm - 1647.4)), ["grey", "a", "b"])
    (found,) = budget_of(ids(GOOD), "--surfaces ground.csv")
    model, filters = problem_of(**REAL).models[0], np.array(GOOD)
    light = model.spectrum.per_bin(
        (1 + np.outer(slopes, model.spectrum.wavelength_nm - 1647.4)) * model.electrons(model.truth)
    )
    errors = np.abs(
        model.errors(retrieve_plain(model, filters, np.full(8, 80.0), light @ model.transmission[filters].T))
    )
    assert (found["surfaces"]["median"], found["surfaces"]["worst"]) == pytest.approx(errors[1:], rel=0.01)
    assert found["surfaces"]["worst_name"] == "b"


def test_a_build_is_the_library_shifted(rng):
    model, shifts_nm = problem_of(**REAL).models[0], rng.normal(0, [[1], [40]], (2, 8))
    products = shifted_times(model.transmission[GOOD], shifts_nm / model.spectrum.step_nm, model.probes)
    for shifts, probed in zip(shifts_nm, products, strict=True):
        built = model.sensitivity_of(probed)
        direct = model.sensitivity_of(shifted(model.transmission[GOOD], shifts / 0.2)[0] @ model.probes)
        np.testing.assert_allclose(built.jacobian, direct.jacobian, rtol=1e-7, atol=1e-6)


def test_it_states_its_assumptions_warns_and_draws(cli):
    done = cli("error-budget baseline 0,100,200,300,400 1,2 --samples 500 --plot budget.svg")
    assert "assumptions, not measurements" in done.out
    assert "0,100,200,300,400: the linearized objective" in done.err
    assert "1,2 is not identifiable" in done.err
    assert "baseline:" not in done.err
    assert "filter_gain" in Path("budget.svg").read_text()


def test_a_search_for_noise_alone_is_judged_under_real_errors(cli, budget_of):
    assert "'ofs design'" in cli(f"optimize --algo ea --budget 3 {QUICK_FLAGS} --set scene.albedo=0.3 --out paper").out
    assert (
        "'ofs design'"
        not in cli(f"optimize --algo ea --budget 3 {QUICK_FLAGS} --set uncertainty.offset_e=9 --out own").out
    )
    (paper,), (own,) = budget_of("paper"), budget_of("own")
    assert (list(paper["sources"]), paper["scenes"][0]["scene"]["albedo"]) == (SOURCES.split(), 0.3)
    assert list(own["sources"]) == ["noise", "offset"]


def test_typical_goes_on_without_a_derivative_but_a_named_term_does_not(cli):
    columns = problem_of().atmosphere.columns()
    np.savez("air.npz", **{name: column for name, column in columns.items() if name != "dtau_pressure"})
    done = cli("error-budget baseline --atmosphere air.npz --json --samples 2")
    assert "no dtau_pressure" in done.err
    assert {"temperature", "pressure"} & set(done.json["results"][0]["sources"]) == {"temperature"}
    named = cli("error-budget baseline --atmosphere air.npz --set uncertainty.atmosphere.pressure=4", status=2)
    assert "uncertainty.atmosphere.pressure: air.npz has no column dtau_pressure" in named.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set uncertainty.filter_gain=-1", "uncertainty.filter_gain: a standard deviation cannot be negative"),
        ("--set uncertainty.surface=[0.01,-1]", "cannot be negative"),
        ("--set uncertainty.atmosphere.temperature=-5", "cannot be negative"),
        ("--set uncertainty.filter_gian=1", "did you mean 'filter_gain'"),
        ("--set uncertainty.atmosphere.temprature=1", "did you mean 'temperature'"),
        ("--set uncertainty.atmosphere.temperature=1e9", "too much for a derivative"),
        ("--set uncertainty=usual", "should be 'typical', 'flight', 'none' or a mapping"),
        ("--set target=n2o", "--set target: retrieval.fit must include n2o"),
        ("--set target=ch4/ch4", "a ratio of two"),
        ("--set retrieval.fit=[ch4,o3]", "no tau_o3"),
        ("--set retrieval.bounds.n2o=[0,2]", "not in fit"),
        ("--set scene.gases.o3=2", "scene.gases: the atmosphere has no tau_o3"),
        ("--surfaces short.csv", "covers only 1600 to 1650 nm"),
    ],
)
def test_refusals(cli, words, message):
    write_library("short.csv", np.arange(1600, 1651, 10.0), np.full((1, 6), 0.3), ["sand"])
    assert message in cli("error-budget baseline", words, status=2).err


@pytest.mark.parametrize(
    "change", ["uncertainty.offset_e=50", "retrieval.method=optimal", "target=h2o", "scene.gases.h2o=2"]
)
def test_different_problems_are_never_pooled(cli, change):
    search = f"optimize --algo random --budget 2 {QUICK_FLAGS}"
    cli(search, "--out a")
    cli(search, "--seed 1 --out b --set", change)
    assert change.partition("=")[0] in cli("compare a b", status=2).err
    assert "different work" in cli(search, "--out a --set", change, status=2).err


def test_a_changed_derivative_is_noticed(cli):
    columns = problem_of().atmosphere.columns()
    np.savez("air.npz", **columns)
    search = f"optimize --algo random --budget 2 {QUICK_FLAGS} --atmosphere air.npz"
    cli(search, "--out paper")
    cli(search, "--out real --set uncertainty=typical")
    np.savez("air.npz", **columns | {"dtau_pressure": 2 * columns["dtau_pressure"]})
    assert "derivative by pressure" in cli("simulate real", status=2).err
    assert "derivative by pressure" in cli(search, "--out real --set uncertainty=typical", status=2).err
    assert ofs.simulate("paper", samples=2).identifiable
