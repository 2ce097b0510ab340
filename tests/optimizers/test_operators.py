"""Samplers against their exact distributions, and distances against SciPy."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.optimize import linear_sum_assignment

from ofs.optimizers.dda import DdaSettings, DistanceMutation
from ofs.optimizers.dda_kernel import harmonic
from ofs.optimizers.distinct_sampling import DistinctSampler
from ofs.optimizers.ea import Ea, EaSettings
from ofs.optimizers.interface import Search
from ofs.optimizers.metrics import Metric
from ofs.optimizers.mies import geometric_difference, reflect
from ofs.optimizers.population import pairs
from ofs.optimizers.step_sizes import DistanceScale, StepSizes, explore, step_distance
from ofs.optimizers.umda import Umda, UmdaSettings, UmdaU, UmdaUPls

PHI = np.array([0.0, 0.1, 0.5, 1.3])


def matrix_of(phi):
    return np.abs(phi[:, None] - phi)


def assert_follows(samples, probabilities):
    counts = Counter(samples)
    assert set(counts) <= set(probabilities)
    expected = np.array(list(probabilities.values())) * len(samples)
    assert stats.chisquare([counts[key] for key in probabilities], expected).pvalue > 1e-3


def learned(kind, rng, metric=PHI, **options):
    """Samples after the selections (0, 1, 2) and (0, 2, 1) have won."""
    optimizer = kind(Search(4, 3, 0, rng, Metric(metric)), UmdaSettings(parents=2, offspring=30_000), **options)
    optimizer.tell(np.array([[3, 3, 3], [0, 1, 2], [0, 2, 1]]), np.array([9.0, 1.0, 2.0]))
    return list(map(tuple, optimizer.ask().tolist()))


def clipped(frequencies):
    p = np.clip(frequencies, 1 / 9, 8 / 9)
    return p / p.sum()


def test_umda_and_umda_u(rng):
    every = list(itertools.product(range(4), repeat=3))
    first, later, shared = clipped([1, 0, 0, 0]), clipped([0, 0.5, 0.5, 0]), clipped([1 / 3, 1 / 3, 1 / 3, 0])
    assert_follows(learned(Umda, rng), {(a, b, c): first[a] * later[b] * later[c] for a, b, c in every})
    assert_follows(learned(UmdaU, rng), {x: shared[list(x)].prod() for x in every})


@pytest.mark.parametrize(("by_distance", "metric"), [(False, PHI), (True, PHI), (True, matrix_of(PHI))])
def test_sampling_without_repeats(rng, by_distance, metric):
    def probability(selection):
        chance = 1.0
        for position, drawn in enumerate(selection):
            before = list(selection[:position])
            weight = clipped([1 / 3, 1 / 3, 1 / 3, 0])
            if by_distance and before:
                weight *= matrix_of(PHI)[before].sum(axis=0)
            weight[before] = 0
            chance *= weight[drawn] / weight.sum()
        return chance

    exact = {x: probability(x) for x in itertools.permutations(range(4), 3)}
    assert_follows(learned(UmdaUPls, rng, metric, by_distance=by_distance), exact)


def test_sampling_a_long_library_inverts_the_distribution_and_survives_ties(rng):
    p, uniforms = rng.dirichlet(np.ones(1000)), rng.random((200, 3))
    drawn = DistinctSampler(1000, Metric(np.zeros(1000)))(p, uniforms)
    assert drawn[:, 0].tolist() == np.searchsorted(p.cumsum(), uniforms[:, 0]).tolist()
    assert all(len(set(row)) == 3 for row in drawn.tolist())


@pytest.mark.parametrize("form", [None, np.asarray, matrix_of])
def test_sampling_in_blocks_equals_sampling_from_all_the_weights(rng, form):
    p, phi, uniforms = rng.dirichlet(np.full(300, 0.1)), rng.random(300), rng.random((40, 12))
    selections = DistinctSampler(300, form and Metric(form(phi)))(p, uniforms)
    for selection, row in zip(selections, uniforms, strict=True):
        for position, uniform in enumerate(row):
            weights = p * matrix_of(phi)[selection[:position]].sum(axis=0) if form and position else p.copy()
            weights[selection[:position]] = 0
            assert selection[position] == np.searchsorted(weights.cumsum(), uniform * weights.sum())


def test_mutation_changes_a_shifted_binomial_number_of_positions(rng):
    changed = (Ea(Search(10**12, 4, 0, rng, Metric(PHI)), EaSettings()).mutate(np.zeros((20_000, 4), int)) != 0).sum(1)
    binomial = stats.binom(4, 0.25).pmf
    assert_follows(changed.tolist(), {k: binomial(k) + (k == 1) * binomial(0) for k in range(1, 5)})


def test_parents_are_different_and_uniform(rng):
    drawn = list(zip(*(side.tolist() for side in pairs(rng, 3, 6000)), strict=True))
    assert_follows(drawn, dict.fromkeys(itertools.permutations(range(3), 2), 1 / 6))


def test_harmonic_sampling(rng):
    sums = np.cumsum(1 / np.arange(1, 5001))
    assert_follows([harmonic(sums, 5, u) for u in rng.random(10_000)], {j: 1 / j / sums[4] for j in range(1, 6)})
    assert all(harmonic(sums, 5000, u) == 1 + np.searchsorted(sums, u * sums[-1]) for u in rng.random(500))


def test_mies_steps_have_the_asked_mean_size_and_reflect(rng):
    steps = geometric_difference(rng, np.full(100_000, 3.0))
    assert (np.abs(steps).mean(), steps.mean()) == pytest.approx((3, 0), abs=0.05)
    assert reflect(np.array([-1, 0, 4, 5, 9, -9]), 4).tolist() == [1, 0, 4, 3, 1, 1]


@pytest.mark.parametrize("mean", [0.01, 0.1, 0.5, 0.8])
def test_step_sizes_have_their_mean_and_density(rng, mean):
    steps = StepSizes.with_mean(mean)
    assert integrate.quad(lambda s: s * steps.density(s), 0, 1)[0] == pytest.approx(mean)
    cdf = np.vectorize(lambda s: integrate.quad(steps.density, 0, s)[0])
    assert stats.kstest(steps.sample(rng, 1000), cdf).pvalue > 1e-3


def test_gamma_gives_the_authors_distance_from_their_deltas():
    assert step_distance(0.1, DistanceScale(1.339e-5, 0.0922).gamma) == pytest.approx(8.313e-4, rel=2e-3)


def test_exploration_of_an_even_ladder(rng):
    metric = Metric(np.arange(200.0))
    scale = explore(Search(200, 3, 0, rng, metric), DistanceMutation(metric, DdaSettings(), rng))
    assert scale.delta_min == 100
    assert 3 * 199 / 2 < scale.delta_max <= 3 * 199


selections = st.lists(st.integers(0, 11), min_size=5, max_size=5).map(np.array)


@given(selections, selections, selections)
def test_lap_equals_scipys_and_is_a_metric(x, y, z):
    phi = np.random.default_rng(1).random(12)
    cost = matrix_of(phi)[np.ix_(x, y)]
    for lap in (Metric(phi).lap, Metric(matrix_of(phi)).lap):
        assert lap(x, y) == pytest.approx(cost[linear_sum_assignment(cost)].sum())
        assert lap(x, y) == pytest.approx(lap(y, x))
        assert (lap(x, y) == 0) == (sorted(x) == sorted(y))
        assert lap(x, z) <= lap(x, y) + lap(y, z) + 1e-12


@given(st.integers(0, 10**6), st.floats(1e-3, 8))
def test_dda_kernel_makes_the_same_draws_as_the_plain_version(seed, distance):
    metric = Metric(np.sort(np.random.default_rng(seed).random(40)))
    origin = np.sort(np.random.default_rng(seed).integers(40, size=5))
    settings = DdaSettings(budget=150, patience=4)
    fast, plain = (DistanceMutation(metric, settings, np.random.default_rng(seed)) for _ in range(2))
    assert metric.lap(origin, fast(origin, distance)) == pytest.approx(
        metric.lap(origin, plain.plain(origin, distance))
    )


def test_dda_reaches_its_distance_under_a_matrix_metric(rng):
    points = rng.random((300, 2))
    metric = Metric(np.linalg.norm(points[:, None] - points, axis=2))
    origin = rng.integers(300, size=6)
    assert metric.lap(origin, DistanceMutation(metric, DdaSettings(), rng)(origin, 0.7)) == pytest.approx(0.7, rel=0.01)


def test_quick_gaussian_process_has_scikit_optimizes_posterior(rng):
    from skopt.utils import cook_estimator

    from ofs.optimizers.gaussian_process import FixedKernelProcess, fitted_kernel

    x, new = rng.random((40, 3)), rng.random((9, 3))
    y = np.sin(5 * x).sum(axis=1) + rng.normal(0, 0.2, 40)
    full = cook_estimator("GP", space=[(0.0, 1.0)] * 3, random_state=0)
    quick = FixedKernelProcess(fitted_kernel(full, x, y), normalize_y=True, noise="gaussian", optimizer=None).fit(x, y)
    np.testing.assert_allclose(quick.predict(new, return_std=True), full.predict(new, return_std=True), rtol=1e-6)
