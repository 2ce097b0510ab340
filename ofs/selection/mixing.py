"""The best mixture of a few selections, by Newton's method. This is the master problem of the bound in `bound.py`.

A selection j has, in each case (a scene, or a build of the filters), an information matrix M_j of shape (terms, terms):
the inverse of the covariance of the terms that the retrieval estimates. A mixture gives each selection a share x_j ≥ 0,
with Σ x_j = 1, and has the information A = Σ x_j M_j. The target, such as methane, is the sum of the terms with the
coefficients c. Its squared error is

    e = cᵀA⁻¹c = c·h,   where h = A⁻¹c.

This is c-optimal approximate design (Pukelsheim 1993, Optimal Design of Experiments). The error is convex in the
shares, and with Cholesky's factorization A = LLᵀ its derivatives are

    ∂e/∂x_j = −hᵀM_j h,      ∂²e/∂x_i∂x_j = 2 (L⁻¹M_i h)·(L⁻¹M_j h).

The cases come in groups of equal size, one after another. A group's error E_g is the mean of e over its cases, and the
aim is to make the largest E_g small. A maximum has no derivative where two groups tie, so it is replaced by

    F = (Σ_g λ_g E_g^p)^(1/p),   with Σ λ_g = 1 and a large power p.

After each step the multiplier λ_g is multiplied by E_g^(p−1), and all are scaled to a sum of 1. That shifts them to the
worst groups, until the minimum of F is that of the maximum. It is a method of multipliers, like the exponential one in
Bertsekas 1982, Constrained Optimization and Lagrange Multiplier Methods, chapter 5. With one group, F is just its
error.

One call of `improve` takes one Newton step. It minimizes the quadratic model of F, keeping the shares at 0 or more and
their sum at 1, and then halves the step until F has fallen enough (Armijo's rule).
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import WIDTH, dot, load, store
from ofs.compiled.linalg import (
    QuadraticWorkspace,
    cholesky,
    minimize_quadratic,
    quadratic_workspace,
    solve_lower,
    solve_upper,
)

# The power p. A larger one follows the maximum more closely, but makes the quadratic model hold over shorter steps.
_POWER = 40.0
# No multiplier falls below this number over the number of groups, so a group that becomes the worst soon counts again.
_LEAST_MULTIPLIER = 1e-4
# Armijo's rule: a step must bring this share of the fall that the gradient promises, up to F's relative rounding error.
_SUFFICIENT_FALL = 0.1
_ROUNDING = 1e-13
# The lengths of step that are tried, as shares of Newton's. The last stays where it is, and so always passes.
_STEP_LENGTHS = (*(0.5**halvings for halvings in range(29)), 0.0)
# Selections that differ little make the Hessian singular to rounding. Its diagonal is raised by this share of itself,
# and its pivots to this least value, which is small because F is scaled to 1.
_HESSIAN_DAMPING = 1e-11
_LEAST_PIVOT = 1e-14


class Step(NamedTuple):
    """Where a Newton step ends."""

    shares: Floats
    """Shape (selections,): x."""
    multipliers: Floats
    """Shape (groups,): λ, for the next step."""
    error: float
    """The largest of the groups' squared errors."""
    h: Floats
    """Shape (cases, terms): A⁻¹c."""
    weights: Floats
    """Shape (cases,): how much each case counts in F, which is its part of its group's new λ. They add up to 1."""


def improve(matrices: Floats, shares: Floats, multipliers: Floats, target: Floats, ridge: float) -> Step:
    """Take one Newton step from these shares and multipliers.

    `matrices` holds M, with shape (selections, cases, terms, terms), and `target` holds c, with shape (cases, terms).
    The `ridge` is added to the diagonal of A, which keeps h finite where the mixture cannot tell all terms apart.
    """
    count, (cases, terms), groups = len(shares), target.shape, len(multipliers)
    matrices = np.ascontiguousarray(matrices)
    factors, h, errors = np.empty((cases, terms, terms)), np.empty((cases, terms)), np.empty(groups)
    value = _evaluate(matrices, shares, multipliers, target, ridge, factors, h, errors)

    gradient, hessian = np.zeros(count), np.zeros((count, count))
    scratch = np.empty((count, cases // groups * terms)), np.zeros((groups, count))
    _differentiate(matrices, multipliers, factors, h, errors, value, gradient, hessian, *scratch)
    direction = np.empty(count)
    slope = _newton_direction(hessian, gradient, -shares, np.full(count, np.inf), direction, quadratic_workspace(count))

    for length in _STEP_LENGTHS:
        trial = np.maximum(shares + length * direction, 0.0)
        reached = _evaluate(matrices, trial, multipliers, target, ridge, factors, h, errors)
        if reached <= value * (1 + _ROUNDING + _SUFFICIENT_FALL * length * slope):
            break

    if groups == 1:
        return Step(trial, multipliers, reached, h, np.full(cases, 1 / cases))
    worst = float(errors.max())
    multipliers = multipliers * (errors / worst) ** (_POWER - 1)
    multipliers /= multipliers.sum()
    weights = np.repeat(multipliers * groups / cases, cases // groups)
    return Step(trial, np.maximum(multipliers, _LEAST_MULTIPLIER / groups), worst, h, weights)


@jit_as_written
def _evaluate(
    matrices: Floats,
    shares: Floats,
    multipliers: Floats,
    target: Floats,
    ridge: float,
    factors: Floats,
    h: Floats,
    errors: Floats,
) -> float:
    """Return F, and fill in the last three arrays: each case's L, each case's h, and each group's E."""
    cases, terms = target.shape
    cases_per_group, worst = cases // len(errors), 0.0
    for group in range(len(errors)):
        errors[group] = 0.0
        for case in range(group * cases_per_group, (group + 1) * cases_per_group):
            _mix(matrices, shares, case, ridge, factors[case])
            cholesky(factors[case], terms, ridge)
            for term in range(terms):
                h[case, term] = target[case, term]
            solve_lower(factors[case], h[case], terms)
            # Halfway to h this holds L⁻¹c, whose squared length is e.
            errors[group] += _row_product(h, case, h, case) / cases_per_group
            solve_upper(factors[case], h[case], terms)
        if errors[group] > worst:
            worst = errors[group]
    # The errors are divided by the worst, so that their powers cannot overflow.
    total = 0.0
    for group in range(len(errors)):
        total += multipliers[group] * (errors[group] / worst) ** _POWER
    return worst * total ** (1 / _POWER)


@inlined
def _mix(matrices: Floats, shares: Floats, case: int, ridge: float, mixed: Floats) -> None:
    """Set `mixed` to this case's A, with the ridge. Both arrays must be contiguous."""
    for row in range(len(mixed)):
        for column in range(len(mixed)):
            mixed[row, column] = ridge if row == column else 0.0
    terms = len(mixed)
    whole = terms * terms - terms * terms % WIDTH
    for j in range(len(shares)):
        start = (j * matrices.shape[1] + case) * terms * terms
        for at in range(0, whole, WIDTH):
            store(mixed, at, load(mixed, at) + shares[j] * load(matrices, start + at))
        for at in range(whole, terms * terms):
            mixed[at // terms, at % terms] += shares[j] * matrices[j, case, at // terms, at % terms]


@jit_as_written
def _differentiate(
    matrices: Floats,
    multipliers: Floats,
    factors: Floats,
    h: Floats,
    errors: Floats,
    value: float,
    gradient: Floats,
    hessian: Floats,
    products: Floats,
    slopes: Floats,
) -> None:
    """Add the gradient and the Hessian of F by the shares, both divided by F, to these arrays of zeros.

    `factors`, `h`, `errors` and F's `value` are from `_evaluate`. Let w_g = λ_g (E_g / F)^p, which add up to 1, and let
    s_g = ∇E_g / E_g. The chain rule gives

        ∇F / F = Σ_g w_g s_g,      ∇²F / F = Σ_g w_g [∇²E_g / E_g + (p − 1) (s_g − ∇F / F) (s_g − ∇F / F)ᵀ].

    The last two arrays are working space: `products`, of shape (selections, a group's cases × terms), for M_j h and
    then L⁻¹M_j h, and `slopes`, zeros of shape (groups, selections), for s.
    """
    count, (cases, terms) = len(gradient), h.shape
    cases_per_group = cases // len(errors)
    for group in range(len(errors)):
        weight = multipliers[group] * (errors[group] / value) ** _POWER
        scale = 1 / (cases_per_group * errors[group])
        for j in range(count):
            for own in range(cases_per_group):
                case, product = group * cases_per_group + own, products[j, own * terms : (own + 1) * terms]
                for term in range(terms):
                    product[term] = _row_product(matrices[j, case], term, h, case)
                    slopes[group, j] -= scale * product[term] * h[case, term]
                solve_lower(factors[case], product, terms)
            for i in range(j + 1):
                hessian[j, i] += 2 * weight * scale * dot(products[i], products[j])
            gradient[j] += weight * slopes[group, j]
    for group in range(len(errors)):
        weight = (_POWER - 1) * multipliers[group] * (errors[group] / value) ** _POWER
        for j in range(count):
            for i in range(j + 1):
                hessian[j, i] += weight * (slopes[group, i] - gradient[i]) * (slopes[group, j] - gradient[j])
                hessian[i, j] = hessian[j, i]


@jit_as_written
def _newton_direction(
    hessian: Floats, gradient: Floats, lower: Floats, upper: Floats, direction: Floats, work: QuadraticWorkspace
) -> float:
    """Fill in the change of the shares that minimizes the quadratic model, and return the gradient along it.

    The changes add up to 0, and each lies between `lower` and `upper`.
    """
    for j in range(len(gradient)):
        hessian[j, j] *= 1 + _HESSIAN_DAMPING
    minimize_quadratic(hessian, gradient, lower, upper, True, _LEAST_PIVOT, direction, work)
    slope = 0.0
    for j in range(len(gradient)):
        slope += gradient[j] * direction[j]
    return slope


@inlined
def _row_product(a: Floats, row_of_a: int, b: Floats, row_of_b: int) -> float:
    """The dot product of a row of one matrix with a row of another."""
    total = 0.0
    for column in range(a.shape[1]):
        total += a[row_of_a, column] * b[row_of_b, column]
    return total
