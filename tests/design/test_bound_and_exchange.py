import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import config_of, problem_of

import ofs
from ofs.data.library import Library
from ofs.design.bound import lower_bound
from ofs.design.exchange import Design, Exchange, ExchangeSettings
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem
from ofs.simulator.pixels import pixel_counts


@st.composite
def tiny_designs(draw):
    builtin = problem_of()
    ids = builtin.library.sharpest(1500)[draw(st.lists(st.integers(0, 1499), min_size=7, max_size=7, unique=True))]
    fit = draw(st.sampled_from([["ch4"], ["ch4", "albedo"], ["ch4", "albedo", "h2o"], ["ch4", "albedo", "h2o", "co2"]]))
    scene = st.fixed_dictionaries({"albedo": st.floats(0.03, 0.9), "solar_zenith_deg": st.floats(0, 80)})
    config = config_of(
        algo="exchange",
        size=draw(st.integers(max(2, len(fit)), 5)),
        instrument={"pixels": draw(st.sampled_from([7, 9, 13, 640]))},
        retrieval={"fit": fit},
        scenes=draw(st.lists(scene, min_size=1, max_size=3)),
        aggregate=draw(st.sampled_from(["mean", "worst"])),
        constraints={
            "distinct": draw(st.booleans()),
            "exclude": draw(st.sampled_from([[], [0]])),
            "require": draw(st.sampled_from([[], [3], [3, 5]])),
        },
    )
    library = Library("tiny", builtin.library.wavelength_nm, builtin.library.transmission[ids], tuple("abcdefg"))
    problem = Problem(config, library, builtin.atmosphere)
    return problem, search_space(config, problem)


def true_optimum(problem, space):
    """Over every ordered selection, with NumPy's pseudo-inverse."""
    every = (
        itertools.permutations(space.allowed, space.size)
        if space.distinct
        else itertools.product(space.allowed, repeat=space.size)
    )
    selections = np.array([x for x in every if set(space.required) <= set(x)])
    weight = np.sqrt(pixel_counts(space.size, problem.instrument.pixels))
    values = []
    for model in problem.models:
        scale = np.linalg.norm(model.sensitivity.jacobian, axis=0)
        jacobians = model.sensitivity.jacobian[selections] / scale * weight[:, None]
        variance = (np.linalg.pinv(jacobians)[:, 0] ** 2 * model.sensitivity.pixel_variance[selections]).sum(axis=1)
        full_rank = np.linalg.matrix_rank(jacobians, rtol=1e-9) == len(scale)
        values.append(np.where(full_rank, variance / (scale[0] * model.truth[0]) ** 2, np.inf))
    return (np.mean if problem.config.aggregate == "mean" else np.max)(values, axis=0).min()


@given(tiny_designs())
def test_bound_is_below_the_enumerated_optimum_and_exchange_comes_close_to_it(case):
    problem, space = case
    optimum = true_optimum(problem, space)
    assert 0 < lower_bound(problem.models, space, problem.config.aggregate) <= optimum * (1 + 1e-9)
    design = Design(problem.models, problem.config.aggregate, space, 100, np.random.default_rng(0))
    found = Exchange(design, ExchangeSettings()).recommend()
    assert set(space.required) <= set(found) <= set(space.allowed)
    assert not space.distinct or len(set(found)) == space.size
    assert optimum * (1 - 1e-6) <= design.objective(found) <= optimum * 1.01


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
        Design(problem.models, "mean", search_space(config, problem), 100, rng), ExchangeSettings(leaders=2)
    )
    asked = exchange.ask()
    exchange.tell(asked, np.tile([1.0, second_value], 10) + rng.normal(0, 0.045, 20))
    assert len(exchange.ask()) == 0
    assert exchange.recommend().tolist() == asked[winner].tolist()
