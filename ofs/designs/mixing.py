"""The best mixture of a few selections, whose information matrices simply add. Compiled.

Each case's error is cᵀA⁻¹c, which is convex in the shares. The worst of several groups is smoothed to a weighted norm
of high order, whose weights are multipliers: they move towards those that make the smoothing exact.
"""

import numpy as np

from ofs.arrays import Floats
from ofs.compiled.jit import inlined, jit
from ofs.designs.criterion import Information

_ORDER = 40.0


@jit
def information_of(information: Information, rows: Floats) -> Floats:
    """Of rows of filter, pixels and share, with the prior: cases by terms by terms."""
    total = information.prior.copy()
    for row in range(len(rows)):
        f, count, share = int(rows[row, 0]), rows[row, 1], rows[row, 2]
        for case in range(len(total)):
            k = information.k[f, case]
            weight = share / (information.pixel_variance[f, case] / count + information.type_variance[f, case])
            for i in range(len(k)):
                for j in range(len(k)):
                    total[case, i, j] += weight * k[i] * k[j]
    return total


@jit
def linear_and_prior_terms(information: Information, h: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted sums of c·h and of hᵀPh."""
    linear = prior = 0.0
    for case in range(len(h)):
        for i in range(h.shape[1]):
            linear += weights[case] * information.target[case, i] * h[case, i]
            for j in range(h.shape[1]):
                prior += weights[case] * h[case, i] * information.prior[case, i, j] * h[case, j]
    return linear, prior


@jit
def improve(
    matrices: Floats, shares: Floats, target: Floats, multipliers: Floats, ridge: float
) -> tuple[float, Floats, Floats]:
    """Take a Newton step in `shares`, and update `multipliers`. Returns the error, and each case's h and weight."""
    count, (cases, terms), groups = len(shares), target.shape, len(multipliers)
    factors, h, errors = np.empty((cases, terms, terms)), np.empty((cases, terms)), np.empty(groups)
    value = _evaluate(matrices, shares, target, multipliers, ridge, factors, h, errors)
    gradient, hessian = _derivatives(matrices, factors, h, errors / value, multipliers, value)
    step, trial, slope = _simplex_minimum(hessian, gradient, shares), shares.copy(), 0.0
    for j in range(count):
        step[j] -= shares[j]
        slope += gradient[j] * step[j]
    for halvings in range(30):
        length = 0.5**halvings if halvings < 29 else 0.0
        for j in range(count):
            trial[j] = shares[j] + length * step[j]
        reached = _evaluate(matrices, trial, target, multipliers, ridge, factors, h, errors)
        if reached <= value * (1 + 1e-13 + 0.1 * length * slope):
            break
    worst, total, weights = errors.max(), 0.0, np.empty(cases)
    for j in range(count):
        shares[j] = trial[j]
    for group in range(groups):
        multipliers[group] *= (errors[group] / worst) ** (_ORDER - 1)
        total += multipliers[group]
    for case in range(cases):
        weights[case] = multipliers[case * groups // cases] / total * groups / cases
    for group in range(groups):
        multipliers[group] = max(1e-4 / groups, multipliers[group] / total)
    return worst, h, weights


@jit
def _evaluate(
    matrices: Floats,
    shares: Floats,
    target: Floats,
    multipliers: Floats,
    ridge: float,
    factors: Floats,
    h: Floats,
    errors: Floats,
) -> float:
    """The smoothed error. Fills the last three: Cholesky factors, A⁻¹c, and each group's mean error."""
    (cases, terms), groups = target.shape, len(errors)
    errors[:] = 0.0
    for case in range(cases):
        a = factors[case]
        a[:] = 0.0
        for j in range(len(shares)):
            for row in range(terms):
                for column in range(terms):
                    a[row, column] += shares[j] * matrices[j, case, row, column]
        for row in range(terms):
            a[row, row] += ridge
            h[case, row] = target[case, row]
        _factorise(a, terms, ridge)
        _forward(a, h[case], terms)
        for row in range(terms):
            errors[case * groups // cases] += h[case, row] ** 2 * groups / cases
        _backward(a, h[case], terms)
    worst, total = errors.max(), 0.0
    for group in range(groups):
        total += multipliers[group] * (errors[group] / worst) ** _ORDER
    return worst * total ** (1 / _ORDER)


@jit
def _derivatives(
    matrices: Floats, factors: Floats, h: Floats, ratios: Floats, multipliers: Floats, value: float
) -> tuple[Floats, Floats]:
    """Of the smoothed error by the shares, relative to its value. `ratios` are the groups' errors over it."""
    count, (cases, terms), groups = len(matrices), h.shape, len(ratios)
    gradient, hessian = np.zeros(count), np.zeros((count, count))
    slopes, pushed = np.zeros((groups, count)), np.empty((count, terms))
    for case in range(cases):
        group, unit = case * groups // cases, groups / cases / value
        weight = multipliers[group] * ratios[group] ** (_ORDER - 1) * unit
        for j in range(count):
            along = 0.0
            for row in range(terms):
                total = 0.0
                for column in range(terms):
                    total += matrices[j, case, row, column] * h[case, column]
                pushed[j, row] = total
                along += total * h[case, row]
            slopes[group, j] -= along * unit
            gradient[j] -= along * weight
            _forward(factors[case], pushed[j], terms)
            for i in range(j + 1):
                total = 0.0
                for row in range(terms):
                    total += pushed[i, row] * pushed[j, row]
                hessian[j, i] += 2 * weight * total
    for group in range(groups):
        weight = (_ORDER - 1) * multipliers[group] * ratios[group] ** _ORDER
        for j in range(count):
            slopes[group, j] = slopes[group, j] / ratios[group] - gradient[j]
            for i in range(j + 1):
                hessian[j, i] += weight * slopes[group, i] * slopes[group, j]
                hessian[i, j] = hessian[j, i]
    return gradient, hessian


@jit
def _simplex_minimum(hessian: Floats, gradient: Floats, start: Floats) -> Floats:
    """Of the quadratic model around `start`, by a primal active-set method."""
    count = len(start)
    x, slope, is_free = start.copy(), gradient.copy(), np.ones(count, dtype=np.bool_)
    free, a, step, level = np.empty(count, dtype=np.int64), np.empty((count, count)), np.empty(count), np.empty(count)
    for _ in range(3 * count):
        n = 0
        for j in range(count):
            free[n] = j
            n += is_free[j]
        for i in range(n):
            step[i], level[i] = -slope[free[i]], 1.0
            for j in range(n):
                a[i, j] = hessian[free[i], free[j]] * (1 + 1e-11 * (i == j))
        _factorise(a, n, 1e-14)
        for vector in (step, level):
            _forward(a, vector, n)
            _backward(a, vector, n)
        common, length, blocked = step[:n].sum() / level[:n].sum(), 1.0, -1
        for i in range(n):
            step[i] -= common * level[i]
            if x[free[i]] + length * step[i] < 0:
                length, blocked = -x[free[i]] / step[i], free[i]
        for i in range(n):
            x[free[i]] = max(0.0, x[free[i]] + length * step[i])
            for j in range(count):
                slope[j] += hessian[j, free[i]] * length * step[i]
        if blocked >= 0:
            x[blocked], is_free[blocked] = 0.0, False
            continue
        steepest = -common - 1e-12
        for j in range(count):
            if not is_free[j] and slope[j] < steepest:
                steepest, blocked = slope[j], j
        if blocked < 0:
            break
        is_free[blocked] = True
    return x / x.sum()


@inlined
def _factorise(a: Floats, n: int, least_pivot: float) -> None:
    """Cholesky's L in place, with the inverses of its diagonal."""
    for i in range(n):
        for j in range(i + 1):
            total = a[i, j]
            for k in range(j):
                total -= a[i, k] * a[j, k]
            a[i, j] = total * a[j, j] if j < i else 1 / np.sqrt(max(total, least_pivot))


@inlined
def _forward(factor: Floats, x: Floats, n: int) -> None:
    for i in range(n):
        total = x[i]
        for j in range(i):
            total -= factor[i, j] * x[j]
        x[i] = total * factor[i, i]


@inlined
def _backward(factor: Floats, x: Floats, n: int) -> None:
    for i in range(n - 1, -1, -1):
        x[i] *= factor[i, i]
        for j in range(i):
            x[j] -= factor[i, j] * x[i]
