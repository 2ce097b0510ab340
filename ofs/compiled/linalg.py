"""Small dense linear algebra for compiled code: Cholesky's factorization, and a quadratic program with bounds.

The matrices have a few rows to a few dozen, and there are millions of them. At that size a call of LAPACK costs more
than the arithmetic. Nothing that is compiled here allocates, so it may be called in an inner loop.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined

# Both allow for rounding, in variables whose size is about 1. A variable this close to a bound is at the bound, and a
# Lagrange multiplier this close to 0 gives no reason to leave it.
_AT_BOUND = 1e-12
_NEGLIGIBLE_MULTIPLIER = 1e-12
# Each change of the active set lowers the objective, but rounding can make a degenerate problem go round in circles.
_MOST_CHANGES_PER_VARIABLE = 4


@inlined
def cholesky(matrix: Floats, size: int, least_pivot: float) -> None:
    """Factorize the leading (size, size) block of a symmetric matrix A as LLᵀ, in place.

    Only the lower triangle is read. It is overwritten with L, except that the diagonal gets 1 / Lᵢᵢ, so that the
    solvers need not divide. A pivot Lᵢᵢ² below `least_pivot` is raised to it. If that leaves it at 0, the solvers set
    that variable to 0 and solve for the others.
    """
    for i in range(size):
        pivot = matrix[i, i]
        for j in range(i):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            entry *= matrix[j, j]
            matrix[i, j] = entry
            pivot -= entry * entry
        if pivot < least_pivot:
            pivot = least_pivot
        matrix[i, i] = 1 / np.sqrt(pivot) if pivot > 0 else 0.0


@inlined
def solve_lower(factor: Floats, vector: Floats, size: int) -> None:
    """Replace the first `size` entries b of the vector with L⁻¹b, for a factor L from `cholesky`."""
    for i in range(size):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * vector[j]
        vector[i] = total * factor[i, i]


@inlined
def solve_upper(factor: Floats, vector: Floats, size: int) -> None:
    """Replace the first `size` entries b of the vector with L⁻ᵀb. After `solve_lower`, that makes A⁻¹b."""
    for i in range(size - 1, -1, -1):
        vector[i] *= factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * vector[i]


class QuadraticWorkspace(NamedTuple):
    """The working arrays of `minimize_quadratic`, for n variables. Each has shape (n,), but `factor` has (n, n)."""

    side: Floats
    """The bound that holds each variable: −1 for the lower, 1 for the upper, and 0 for none."""
    free: Ints
    """The indices of the variables that no bound holds."""
    slope: Floats
    """The objective's gradient at the current point."""
    factor: Floats
    """The Cholesky factor L of the free variables' Hessian."""
    direction: Floats
    """For the free variables, the way from the current point to their minimum."""
    sum_direction: Floats
    """For the free variables, L⁻¹1, which the constraint on the sum needs."""


def quadratic_workspace(size: int) -> QuadraticWorkspace:
    """Call this from Python, and pass the result to compiled code."""
    free, factor = np.empty(size, np.int64), np.empty((size, size))
    return QuadraticWorkspace(np.empty(size), free, np.empty(size), factor, np.empty(size), np.empty(size))


@inlined
def minimize_quadratic(
    hessian: Floats,
    gradient: Floats,
    lower: Floats,
    upper: Floats,
    zero_sum: bool,
    least_pivot: float,
    step: Floats,
    work: QuadraticWorkspace,
) -> None:
    """Set `step` to the d that minimizes ½dᵀHd + gᵀd with lower ≤ d ≤ upper, and with Σd = 0 if `zero_sum` is set.

    This is the primal active-set method (Nocedal and Wright 2006, Numerical Optimization, section 16.5). From d = 0,
    which must be within the bounds, it moves the free variables towards their minimum. A variable that meets a bound
    on the way is held there. At the minimum it frees the held variable whose multiplier has the wrong sign by most, and
    it ends when there is none.

    The Hessian H has shape (n, n), and is symmetric and positive semidefinite. The other arrays have shape (n,), and
    bounds may be infinite. `least_pivot` is as for `cholesky`, and must be positive with `zero_sum`.
    """
    size, side, free, slope, direction = len(step), work.side, work.free, work.slope, work.direction
    for i in range(size):
        step[i], slope[i], side[i] = 0.0, gradient[i], 0.0
        # Without the constraint on the sum, the gradient shows at once which bounds are likely to hold.
        if not zero_sum and lower[i] > -_AT_BOUND and gradient[i] > 0:
            side[i] = -1.0
        elif not zero_sum and upper[i] < _AT_BOUND and gradient[i] < 0:
            side[i] = 1.0
    for _ in range(_MOST_CHANGES_PER_VARIABLE * size):
        count, sum_multiplier = _free_minimum(hessian, zero_sum, least_pivot, work)
        length, blocked = 1.0, -1
        for at in range(count):
            i = free[at]
            room = upper[i] - step[i] if direction[at] > 0 else step[i] - lower[i]
            if length * abs(direction[at]) > room and direction[at] != 0:
                length, blocked = room / abs(direction[at]) if room > 0 else 0.0, at
        for at in range(count):
            step[free[at]] += length * direction[at]
        if blocked < 0 and count == size:
            return
        for at in range(count):
            for i in range(size):
                slope[i] += hessian[free[at], i] * (length * direction[at])
        if blocked >= 0:
            i = free[blocked]
            side[i], step[i] = (1.0, upper[i]) if direction[blocked] > 0 else (-1.0, lower[i])
            continue
        strongest_pull, freed = _NEGLIGIBLE_MULTIPLIER, -1
        for i in range(size):
            pull = side[i] * (slope[i] + sum_multiplier)
            if pull > strongest_pull:
                strongest_pull, freed = pull, i
        if freed < 0:
            return
        side[freed] = 0.0


@inlined
def _free_minimum(hessian: Floats, zero_sum: bool, least_pivot: float, work: QuadraticWorkspace) -> tuple[int, float]:
    """Fill `work.free`, and `work.direction` with p = −H⁻¹(slope + λ). Returns the number of free variables, and λ.

    With `zero_sum` the Lagrange multiplier λ makes Σp = 0. Otherwise it is 0.
    """
    free, factor, direction, sum_direction = work.free, work.factor, work.direction, work.sum_direction
    count = 0
    for i in range(len(free)):
        if work.side[i] == 0:
            free[count], direction[count], sum_direction[count] = i, -work.slope[i], 1.0
            for at in range(count + 1):
                factor[count, at] = hessian[i, free[at]]
            count += 1
    cholesky(factor, count, least_pivot)
    solve_lower(factor, direction, count)
    multiplier = 0.0
    if zero_sum:
        # With u = L⁻¹1 and v = −L⁻¹ slope, p = L⁻ᵀ(v − λu) and Σp = u·v − λ u·u.
        solve_lower(factor, sum_direction, count)
        uv = uu = 0.0
        for at in range(count):
            uv += sum_direction[at] * direction[at]
            uu += sum_direction[at] * sum_direction[at]
        multiplier = uv / uu
        for at in range(count):
            direction[at] -= multiplier * sum_direction[at]
    solve_upper(factor, direction, count)
    return count, multiplier
