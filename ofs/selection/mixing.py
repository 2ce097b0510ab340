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

The cases are worked on in blocks, with one case in each vector lane. The spare lanes of the last block hold zeros.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    as_lanes,
    broadcast,
    lane,
    lanes_used,
    multiply_add,
    sqrt,
    sum_of_lanes,
    zero_lanes,
)
from ofs.compiled.linalg import QuadraticWorkspace, minimize_quadratic, quadratic_workspace
from ofs.compiled.triangles import cholesky, multiply, row_start, solve_lower, solve_upper
from ofs.selection.criterion import Information
from ofs.selection.pricing import FILTER, PIXELS, SHARE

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


def empty_matrices(information: Information, selections: int) -> Floats:
    """Room for each selection's M: shape (selections, blocks of cases, entries of the lower triangle × lanes)."""
    cases, terms = information.target.shape
    return np.empty((selections, -(-cases // WIDTH), row_start(terms) * WIDTH))


@jit_as_written
def fill_information(information: Information, choice: Floats, matrices: Floats) -> None:
    """Set one selection's part of `empty_matrices` to P + Σ share · k kᵀ / σ², for a choice from `Pricing.solve`."""
    cases, terms = information.target.shape
    for block in range(len(matrices)):
        first, matrix = block * WIDTH, as_lanes(matrices[block])
        used, k, weight = lanes_used(cases, first), zero_lanes(terms), zero_lanes(1)
        for i in range(terms):
            for j in range(i + 1):
                matrix[row_start(i) + j] = broadcast(0.0)
                for at in range(used):
                    matrix[row_start(i) + j, at] = information.prior[first + at, i, j]
        for row in range(len(choice)):
            f = int(choice[row, FILTER])
            for at in range(used):
                variance = information.pixel_variance[f, first + at] / choice[row, PIXELS]
                weight[0, at] = choice[row, SHARE] / (variance + information.type_variance[f, first + at])
                for i in range(terms):
                    k[i, at] = information.k[f, i, first + at]
            for i in range(terms):
                start, weighted = row_start(i), weight[0] * k[i]
                for j in range(i + 1):
                    matrix[start + j] = multiply_add(weighted, k[j], matrix[start + j])


def improve(matrices: Floats, shares: Floats, multipliers: Floats, target: Floats, ridge: float) -> Step:
    """Take one Newton step from these shares and multipliers.

    `matrices` holds each selection's M, from `fill_information`, and `target` holds c, with shape (cases, terms). The
    `ridge` is added to the diagonal of A, which keeps h finite where the mixture cannot tell all terms apart.
    """
    count, (cases, terms), groups = len(shares), target.shape, len(multipliers)
    matrices = np.ascontiguousarray(matrices)
    factors, h, errors = np.empty(matrices.shape[1:]), np.empty((cases, terms)), np.empty(groups)
    value = _evaluate(matrices, shares, multipliers, target, ridge, factors, h, errors)

    gradient, hessian = np.zeros(count), np.empty((count, count))
    weights, slopes = multipliers * (errors / value) ** _POWER, np.zeros((groups, count))
    _differentiate(matrices, weights, factors, h, errors, gradient, hessian, slopes)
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
    """Return F, and fill in the last three arrays: each block's L, each case's h, and each group's E."""
    cases, terms = target.shape
    cases_per_group, vector, worst = cases // len(errors), zero_lanes(terms), 0.0
    for group in range(len(errors)):
        errors[group] = 0.0
    for block in range(len(factors)):
        first, factor = block * WIDTH, as_lanes(factors[block])
        _mix(as_lanes(matrices), shares, block, factor)
        for term in range(terms):
            factor[row_start(term) + term] = factor[row_start(term) + term] + ridge
        cholesky(factor, terms, ridge)
        _gather(target, first, vector)
        solve_lower(factor, vector)
        # Halfway to h this holds L⁻¹c, whose squared length is e.
        error = _inner(vector, vector)
        solve_upper(factor, vector)
        for at in range(lanes_used(cases, first)):
            errors[(first + at) // cases_per_group] += lane(error, at) / cases_per_group
            for term in range(terms):
                h[first + at, term] = vector[term, at]
    for group in range(len(errors)):
        if errors[group] > worst:
            worst = errors[group]
    # The errors are divided by the worst, so that their powers cannot overflow.
    total = 0.0
    for group in range(len(errors)):
        total += multipliers[group] * (errors[group] / worst) ** _POWER
    return worst * total ** (1 / _POWER)


@inlined
def _mix(matrices: LaneArray, shares: Floats, block: int, mixed: LaneArray) -> None:
    """Set `mixed` to this block's A."""
    for entry in range(len(mixed)):
        mixed[entry] = broadcast(0.0)
    for j in range(len(shares)):
        share = broadcast(shares[j])
        for entry in range(len(mixed)):
            mixed[entry] = multiply_add(share, matrices[j, block, entry], mixed[entry])


@jit_as_written
def _differentiate(
    matrices: Floats,
    weights: Floats,
    factors: Floats,
    h: Floats,
    errors: Floats,
    gradient: Floats,
    hessian: Floats,
    slopes: Floats,
) -> None:
    """Fill in the gradient, which starts as zeros, and the Hessian of F by the shares, both divided by F.

    `factors`, `h` and `errors` are from `_evaluate`. The `weights` are w_g = λ_g (E_g / F)^p, which add up to 1. The
    `slopes`, zeros of shape (groups, selections), are working space for s_g = ∇E_g / E_g. The chain rule gives

        ∇F / F = Σ_g w_g s_g,      ∇²F / F = Σ_g w_g [∇²E_g / E_g + (p − 1) (s_g − ∇F / F) (s_g − ∇F / F)ᵀ].
    """
    count, (cases, terms) = len(gradient), h.shape
    cases_per_group, own_h, product = cases // len(errors), zero_lanes(terms), zero_lanes(terms)
    # For each selection L⁻¹M h, scaled so that the inner products of these add up to Σ_g w_g ∇²E_g / E_g.
    scaled, curvature, scale = zero_lanes(count, terms), zero_lanes(count, count), zero_lanes(1)
    for block in range(len(factors)):
        first = block * WIDTH
        _gather(h, first, own_h)
        for at in range(lanes_used(cases, first)):
            group = (first + at) // cases_per_group
            scale[0, at] = 2 * weights[group] / (cases_per_group * errors[group])
        root_scale = sqrt(scale[0])
        for j in range(count):
            multiply(as_lanes(matrices[j, block]), own_h, product)
            slope = -_inner(product, own_h)
            for at in range(lanes_used(cases, first)):
                slopes[(first + at) // cases_per_group, j] += lane(slope, at)
            solve_lower(as_lanes(factors[block]), product)
            for term in range(terms):
                scaled[j, term] = root_scale * product[term]
            for i in range(j + 1):
                total = curvature[j, i]
                for term in range(terms):
                    total = multiply_add(scaled[i, term], scaled[j, term], total)
                curvature[j, i] = total
    for j in range(count):
        for group in range(len(errors)):
            slopes[group, j] /= cases_per_group * errors[group]
            gradient[j] += weights[group] * slopes[group, j]
        for i in range(j + 1):
            spread = 0.0
            for group in range(len(errors)):
                spread += weights[group] * (slopes[group, i] - gradient[i]) * (slopes[group, j] - gradient[j])
            hessian[i, j] = hessian[j, i] = sum_of_lanes(curvature[j, i]) + (_POWER - 1) * spread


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
def _gather(by_case: Floats, first: int, vector: LaneArray) -> None:
    """Set the vector to the rows of an array of shape (cases, terms), in the block that begins with this case."""
    for term in range(len(vector)):
        vector[term] = broadcast(0.0)
        for at in range(lanes_used(len(by_case), first)):
            vector[term, at] = by_case[first + at, term]


@inlined
def _inner(a: LaneArray, b: LaneArray) -> Lanes:
    total = broadcast(0.0)
    for term in range(len(a)):
        total = multiply_add(a[term], b[term], total)
    return total
