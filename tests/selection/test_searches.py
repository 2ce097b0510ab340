"""The bound, exchange and exact, against brute force and against the known optima."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from support import BEST_FOR_NOISE, BEST_FOR_TYPICAL, QUICK, REAL, config_of, problem_of

import ofs
from ofs.data.library import Library
from ofs.errors import InputError
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem
from ofs.selection.bound import lower_bound
from ofs.selection.criterion import Criterion
from ofs.selection.design_problem import DesignProblem
from ofs.selection.exact import solve
from ofs.selection.exchange import Exchange, ExchangeSettings
from ofs.selection.replacements import Replacements
from ofs.selection.twins import average_linkage
from ofs.simulator.pixels import group_pixels, pixel_counts

REAL_FLAGS = "--set spectral_model=resolved --set uncertainty=typical --set retrieval.method=optimal"


def design_of(problem, config, seed=0):
    return problem.design_problem(config, search_space(config, problem), np.random.default_rng(seed))


def tiny_design(seed):
    rng, builtin = np.random.default_rng(seed), problem_of()

    def pick(*options):
        return options[rng.integers(len(options))]

    fit, shares = ["ch4", "albedo", "h2o", "co2"][: pick(1, 2, 2, 3, 4)], pick("even", "even", "free")
    distinct = pick(True, True, False)
    config = config_of(
        algo="exchange",
        size=int(rng.integers(max(2, len(fit)), 6)),
        shares=shares,
        instrument={"pixels": pick(6, 7, 9) if shares == "free" else pick(7, 9, 13, 640)},
        retrieval={"fit": fit, "method": pick("least-squares", "optimal")},
        uncertainty=pick("none", "typical", {"filter_gain": 0.005, "surface": [0.02]}),
        scenes=[
            {"albedo": rng.uniform(0.03, 0.9), "solar_zenith_deg": rng.uniform(0, 80)} for _ in range(pick(1, 2, 3))
        ],
        aggregate=pick("mean", "worst"),
        fabrication_nm=pick(*[0] * 11, 0.5),
        constraints={
            "distinct": distinct,
            "exclude": pick([], [0]),
            "require": pick([], [], [3], [3, 5], [3, 3] if len(fit) < 2 and not distinct and shares == "even" else []),
        },
    )
    curves = builtin.library.transmission[rng.choice(builtin.library.sharpest(1500), 8, replace=False)]
    problem = Problem(
        config, Library("tiny", builtin.library.wavelength_nm, curves, tuple("abcdefgh")), builtin.atmosphere
    )
    return design_of(problem, config, seed)


def every_share(space):
    """Pixels by filter, for every selection of the space."""
    if space.free_shares:
        every = itertools.combinations_with_replacement(space.allowed, space.pixels)
        rows = np.array([x for x in every if set(space.required) <= set(x) and len(set(x)) <= space.size])
    else:
        every = (
            itertools.permutations(space.allowed, space.size)
            if space.distinct
            else itertools.product(space.allowed, repeat=space.size)
        )
        required = space.required.tolist()
        rows = np.array([x for x in every if all(x.count(f) >= required.count(f) for f in required)])
    return np.unique(pixel_counts(rows.shape[1], space.pixels) @ np.eye(8)[rows], axis=0)


def objectives(criterion, counts):
    """From the definitions, with NumPy's pseudo-inverse."""
    values = []
    for case in criterion.cases:
        variance = case.pixel_variance / np.maximum(counts, 1) + case.type_variance
        root = np.sqrt((counts > 0) / variance if case.optimal else counts)
        terms = len(case.target) if case.optimal else case.free
        scale = np.linalg.norm(case.jacobian[:, :terms], axis=0)
        priors = np.broadcast_to(np.eye(terms)[case.free :], (len(counts), terms - case.free, terms))
        stacked = np.concatenate([case.jacobian[:, :terms] * root[..., None], priors], axis=1) / scale
        gain = (case.target[:terms] / scale @ np.linalg.pinv(stacked))[:, : counts.shape[1]] * root
        value = (gain**2 * variance).sum(axis=1) + ((gain @ case.jacobian[:, case.free :]) ** 2).sum(axis=1)
        values.append(np.where(np.linalg.matrix_rank(stacked[..., : case.free], rtol=1e-9) == case.free, value, np.inf))
    return np.reshape(values, (criterion.groups, -1, len(counts))).mean(axis=1).max(axis=0)


@pytest.mark.parametrize("seed", range(60))
def test_exact_equals_brute_force_and_exchange_comes_close(seed, monkeypatch):
    design = tiny_design(seed)
    shares = every_share(design.space)
    values = objectives(design.criterion, shares)

    def value_of(selection):
        own = np.bincount(selection, pixel_counts(len(selection), design.space.pixels), 8)
        (value,) = values[(shares == own).all(axis=1)]  # so the selection is one of the space
        return value

    assert 0 < lower_bound(design.criterion, design.space) <= values.min() * (1 + 1e-9)
    assert value_of(Exchange(design, ExchangeSettings(restarts=8)).recommend()) <= values.min() * 1.01
    # Without descents to hand it the optimum, the tree has to find it.
    for module in ("exchange", "tree"):
        monkeypatch.setattr(f"ofs.selection.{module}.descend", stay)
    proof, cut_short = solve(design, 10**5), solve(design, 3)
    assert proof.proven
    assert value_of(proof.selection) == pytest.approx(values.min(), rel=1e-7)
    assert proof.value == pytest.approx(values.min(), rel=1e-7)
    assert solve(design, 1, start=proof.selection).value == pytest.approx(proof.value, rel=1e-12)
    assert max(proof.bound, cut_short.bound) <= values.min() * (1 + 1e-9) <= cut_short.value * (1 + 1e-7)


@pytest.mark.parametrize("method", ["optimal", "least-squares"])
@pytest.mark.parametrize("builds", [3, 8, 11])
def test_a_criterion_over_builds_follows_its_definition(method, builds, rng):
    """The numbers of builds leave some vector lanes empty, or none."""
    scenes = [{}, {"albedo": 0.4}]
    problem = problem_of(uncertainty="typical", retrieval={"method": method}, scenes=scenes, aggregate="worst")
    made = problem.fabrication(config_of(fabrication_nm=0.5)).fresh(problem.library.sharpest(8), builds, rng)
    criterion = Criterion.of(made.sensitivities(problem.models), "worst")
    counts = rng.integers(1, 99, (4, 8)) * (np.arange(8) < np.array([[8], [6], [4], [3]]))
    found = [criterion.value(np.flatnonzero(row), row[row > 0].astype(float)) for row in counts]
    assert found == pytest.approx(objectives(criterion, counts), rel=1e-7)
    assert np.isinf(found).tolist() == [False, False, False, True]


def design_of_twins(curves, **keys):
    builtin, config = problem_of(), config_of(algo="exact", **REAL, **keys)
    library = Library("twins", builtin.library.wavelength_nm, curves, tuple(map(str, range(len(curves)))))
    return design_of(Problem(config, library, builtin.atmosphere), config)


def passbands(centres_nm, width_nm=2.0):
    return 1 / (1 + (2 * (problem_of().library.wavelength_nm - np.array(centres_nm)[:, None]) / width_nm) ** 4)


@pytest.mark.parametrize("seed", range(6))
def test_quotas_on_twins_keep_the_optimum(seed, monkeypatch):
    centres_nm = np.random.default_rng(seed).uniform(1627, 1667, (5, 1)) + np.array([0, 0.1, 0.2])
    design = design_of_twins(passbands(centres_nm.ravel()), size=5)
    subsets = np.array(list(itertools.combinations(range(15), 5)))
    best = objectives(design.criterion, 128 * np.eye(15)[subsets].sum(axis=1)).min()
    for module in ("exchange", "tree"):
        monkeypatch.setattr(f"ofs.selection.{module}.descend", stay)
    proof = solve(design)
    assert (proof.proven, proof.value) == (True, pytest.approx(best, rel=1e-7))


def test_a_library_of_near_twins_is_proven_in_few_nodes():
    centres_nm = np.arange(1625, 1670, 0.1)
    design = design_of_twins(np.vstack([passbands(centres_nm), passbands(centres_nm, 1.2)]))
    assert solve(design, 1000).proven


def test_the_cause_is_named_when_nothing_is_identifiable():
    flat, varied = np.outer(np.linspace(0.1, 1, 6), passbands([1650])[0]), passbands(np.arange(1630, 1668, 4))
    with pytest.raises(InputError, match=r"of 4 filters .* raise size, or require fewer"):
        solve(design_of_twins(np.vstack([flat, varied]), size=4, constraints={"require": [0, 1]}))
    sound, model = design_of_twins(varied[:6], size=4), problem_of(**REAL).models[0]
    builds = [model.sensitivity_of(curves @ model.probes) for curves in (varied[:6], flat)]
    with pytest.raises(InputError, match="sampled builds; the errors of fabrication"):
        solve(dataclasses.replace(sound, criterion=Criterion.of([builds], "mean")))


def test_average_linkage_equals_scipys(rng):
    points = rng.normal(size=(40, 5))
    ours = [[*sorted(pair), distance] for *pair, distance in average_linkage(points)]
    np.testing.assert_allclose(ours, linkage(points, "average")[:, :3])


def test_a_start_must_be_a_selection_of_the_space():
    design = design_of(problem_of(), config_of(algo="exact", size=4, constraints={"exclude": [7]}))
    for start in ([1, 2, 3, 7], [1, 2, 3], [1, 1, 2, 3]):
        with pytest.raises(ValueError, match="not one of the space"):
            solve(design, 1, start=np.array(start))


def test_a_small_gap_is_called_negligible_but_never_a_proof():
    small, wide = (
        solve(design_of(problem_of(**keys), config_of(algo="exact")), 2).details()
        for keys in (REAL, {"uncertainty": "typical"})
    )
    assert 0 < small["gap"] < 0.01 < wide["gap"]
    assert (small["proven"], small["negligible_gap"], wide["negligible_gap"]) == (False, True, False)


def stay(criterion, space, start):
    return type(start)(start.filters, start.counts, criterion.value(*start.groups()))


@pytest.mark.parametrize("method", ["least-squares", "optimal"])
def test_scores_of_handovers_equal_direct_ones(method):
    criterion = problem_of(uncertainty="typical", retrieval={"method": method}).criterion
    filters, counts = np.array([231, 1295, 2344, 2458]), np.array([100.0, 140, 160, 240])
    for pixels in (1, 100):
        scores = Replacements(criterion, filters, counts).objectives(231, pixels)
        for taker in (5, 700, 3000, 1295):
            after = np.bincount([*filters, 231, taker], [*counts, -pixels, pixels])
            assert scores[taker] == pytest.approx(criterion.value(np.flatnonzero(after), after[after > 0]), rel=1e-5)
    assert scores[1295] == np.inf


@pytest.mark.parametrize(
    ("size", "optimum"),
    [(8, 2.71472e-3), (10, 2.47757e-3), (16, 2.37060e-3), (20, 2.37170e-3), (32, 2.52001e-3), (64, 3.06017e-3)],
)
def test_the_known_optima_under_typical_errors(resolved, size, optimum):
    design = design_of(problem_of(**resolved, **REAL), config_of(algo="exchange", size=size))
    proof = solve(design)
    assert (proof.proven, proof.value) == (True, pytest.approx(optimum, rel=1e-5))
    assert size != 16 or proof.selection.tolist() == BEST_FOR_TYPICAL
    found = Exchange(design, ExchangeSettings()).recommend()
    assert design.criterion.value(*group_pixels(found, 640)) < 1.002 * optimum


def test_the_papers_problem_is_proven(reference):
    results = ofs.optimize("exact", **reference, **QUICK)
    (run,) = results.runs
    assert (run.filters, run.details["proven"]) == (BEST_FOR_NOISE, True)
    assert results.lower_bound <= run.linearized == pytest.approx(1.36477e-4, rel=1e-5)


def test_exchange_does_not_depend_on_its_seed(reference):
    keys = {"size": 10, "scene": {"albedo": 0.3, "solar_zenith_deg": 55}, "constraints": {"exclude": [60, 729]}}
    problem, config = problem_of(**reference, **keys), config_of(algo="exchange", **keys)
    best = solve(design_of(problem, config)).value
    for seed in range(5):
        design = design_of(problem, config, seed)
        assert (
            design.criterion.value(*group_pixels(Exchange(design, ExchangeSettings()).recommend(), 640)) < 1.002 * best
        )


def test_the_command_says_whether_it_has_a_proof(cli):
    assert "proven optimal" in cli("optimize --algo exact --size 8 --set retrieval.method=optimal").out
    assert "a gap of" in cli("optimize --algo exact --set uncertainty=typical --set settings.nodes=5").out


def test_a_limit_on_nodes_leaves_a_gap_and_repeats():
    first, second = (ofs.optimize("exact", uncertainty="typical", settings={"nodes": 20}, **QUICK).best for _ in "ab")
    assert (first.details["proven"], first.details["nodes"]) == (False, 20)
    assert first.details["gap"] == pytest.approx(first.linearized / first.details["lower_bound"] - 1)
    assert (first.filters, first.details) == (second.filters, second.details)


def test_free_shares_come_out_as_types_with_pixels():
    even, free = (ofs.optimize("exact", shares=shares, size=8, **REAL, **QUICK) for shares in ("even", "free"))
    assert len(set(free.best.filters)) == len(free.best.filters) == len(free.best.pixels) <= 8
    assert sum(free.best.pixels) == 640
    assert free.lower_bound <= free.best.linearized < even.best.linearized
    again = ofs.simulate(free.folder, samples=10)
    assert (again.filters, again.pixels, again.linearized) == (
        free.best.filters,
        free.best.pixels,
        free.best.linearized,
    )


def test_the_command_for_sizes_gives_proven_selections(cli, small_library):
    rows = cli(f"sizes --sizes 5,8 --json {REAL_FLAGS} --set final_samples=50 --library", small_library).json["rows"]
    for row in rows:
        best = solve(design_of(problem_of(library=small_library, **REAL), config_of(algo="exact", size=row["size"])))
        assert (row["filters"], row["details"]["proven"]) == (best.selection.tolist(), True)
        assert row["lower_bound"] == pytest.approx(row["linearized"], rel=1e-6)
        assert {"run", "types", "best_observed", "evaluations", "seconds"} < set(row)
        assert row["details"]["local_optima"] >= 1
    assert [row["size"] for row in rows] == [5, 8]


def test_patterns_exclude_by_name():
    problem = problem_of()
    space = search_space(config_of(algo="exact", constraints={"exclude": ["cross-*", "circle-64?-*", 4000]}), problem)
    kept = [problem.library.geometry[index] for index in space.allowed]
    assert len(kept) == 4374 - 2 * 729 - 27 - 1
    assert {item.shape for item in kept} == {"circle", "octagon", "square", "square-bcc"}


def test_bound_is_tight_and_follows_what_the_algorithm_may_return():
    distinct = ofs.optimize("exchange")
    repeats = ofs.optimize("exchange", constraints={"distinct": False})
    assert distinct.lower_bound < distinct.best.linearized < 1.05 * distinct.lower_bound
    assert repeats.lower_bound < repeats.best.linearized < distinct.lower_bound
    assert ofs.optimize("umda-u-pls", budget=1).lower_bound == distinct.lower_bound
    assert ofs.optimize("ea", budget=1).lower_bound == repeats.lower_bound


@pytest.mark.parametrize(("second_value", "winner"), [(0.97, 0), (0.5, 1)])
def test_only_a_clear_contradiction_overrules_the_linearized_leader(rng, second_value, winner):
    problem, config = problem_of(), config_of(algo="exchange", size=5)
    exchange = Exchange(
        DesignProblem(problem.criterion, search_space(config, problem), 100, rng), ExchangeSettings(leaders=2)
    )
    asked = exchange.ask()
    exchange.tell(asked, np.tile([1.0, second_value], 10) + rng.normal(0, 0.045, 20))
    assert len(exchange.ask()) == 0
    assert exchange.recommend().tolist() == asked[winner].tolist()
