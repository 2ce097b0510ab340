"""The bound's compiled steps against NumPy and SciPy, for numbers of cases that do and do not fill the vector lanes."""

import numpy as np
import pytest
from scipy.optimize import minimize

from ofs.selection.candidates import Candidates
from ofs.selection.criterion import Information
from ofs.selection.mixing import empty_matrices, fill_information, improve
from ofs.selection.pricing import FILTER, Pricing
from ofs.selection.space import Space

TERMS, FILTERS = 5, 12


def mixture_of(cases, rng):
    """Four choices of six filters: the information, its compiled matrices, and the same as whole NumPy matrices."""
    k, (per_pixel, per_type) = rng.normal(size=(FILTERS, TERMS, cases)), rng.uniform(0.5, 2, (2, FILTERS, cases))
    root = rng.normal(size=(cases, TERMS, 2))
    information = Information(k, per_pixel, per_type, root @ root.mT, rng.normal(size=(cases, TERMS)))
    matrices, whole = empty_matrices(information, 4), []
    for matrix in matrices:
        ids, pixels, shares = rng.permutation(FILTERS)[:6], rng.integers(1, 9, (6, 1)), rng.uniform(0.5, 1, (6, 1))
        fill_information(information, np.column_stack([ids, pixels, shares]), matrix)
        weights = shares / (per_pixel[ids] / pixels + per_type[ids])
        whole.append(information.prior + np.einsum("fc,fsc,ftc->cst", weights, k[ids], k[ids]))
    return information, matrices, np.array(whole)


def solution(whole, shares, target, groups):
    """Each case's h, and each group's error."""
    h = np.linalg.solve(np.tensordot(shares, whole, 1), target[..., None])[..., 0]
    return h, (h * target).sum(axis=1).reshape(groups, -1).mean(axis=1)


@pytest.mark.parametrize(("cases", "groups"), [(1, 1), (3, 3), (16, 1), (21, 1), (21, 3)])
def test_steps_end_at_the_mixture_that_scipy_finds(cases, groups, rng):
    information, matrices, whole = mixture_of(cases, rng)
    shares, multipliers, target = np.full(4, 0.25), np.full(groups, 1 / groups), information.target
    # With one group it is Newton's method, which needs few steps only if the Hessian is right.
    for _ in range(7 if groups == 1 else 60):
        shares, multipliers, error, h, _ = improve(matrices, shares, multipliers, target, 1e-13)
        expected_h, errors = solution(whole, shares, target, groups)
        assert h == pytest.approx(expected_h)
        assert error == pytest.approx(errors.max())
    least = minimize(
        lambda x: x[4],
        [0.25, 0.25, 0.25, 0.25, 2 * error],
        method="SLSQP",
        bounds=[(0, None)] * 5,
        constraints=[
            {"type": "eq", "fun": lambda x: x[:4].sum() - 1},
            {"type": "ineq", "fun": lambda x: x[4] - solution(whole, x[:4], target, groups)[1]},
        ],
        tol=1e-12,
    )
    assert error == pytest.approx(least.fun, rel=1e-8 if groups == 1 else 1e-4)


@pytest.mark.parametrize("cases", [1, 3, 16, 21])
def test_pricing_takes_the_filters_with_the_largest_scores(cases, rng):
    information, h = mixture_of(cases, rng)[0], rng.normal(size=(cases, TERMS))
    scores = (np.einsum("ftc,ct->fc", information.k, h) ** 2 / information.variance(np.arange(FILTERS), 10)).sum(axis=1)
    space = Space(4, np.arange(FILTERS), np.arange(0), distinct=True, pixels=40)
    score, choice = Pricing(information, Candidates.of(space)).solve(h)
    assert sorted(choice[:, FILTER]) == sorted(scores.argsort()[-4:])
    assert score == pytest.approx(np.sort(scores)[-4:].sum())
