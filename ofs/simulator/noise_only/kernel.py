"""Bounded least squares for many draws at once, on a polynomial model. Compiled.

A filter's signal is albedo · g(s). The albedo is relative to the true one. s holds three variables within [−1, 1], and

    g(s) = Σ_terms coefficient · T_i(s₀) · T_j(s₁) · T_k(s₂)

with Chebyshev polynomials T. For each draw the fit finds the s that minimizes |observed − albedo · g(s)|², by the
Levenberg–Marquardt method (Nocedal and Wright 2006, Numerical Optimization, section 10.3). Draws go through in groups,
with one in each lane of a vector register, and a group takes steps until all its draws have converged.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined
from ofs.compiled.lanes import WIDTH, LaneArray, Lanes, any_of, at_least, at_most, broadcast, lane, multiply_add, where
from ofs.simulator.noise_only.gases import AXES
from ofs.simulator.noise_only.step import InnerProducts, Interval, Vector, cost_of, gauss_newton

# The constants below are safeguards that were chosen by trial. They decide how many steps a fit takes, not its result.
_MOST_ROUNDS = 300
# The first draws measure the ratio of a fit's second step to its first. It is taken to be at least _LEAST_RATIO. If it
# is below _FAST_RATIO, other draws may stop after one step, as long as _SAFETY_FACTOR times that ratio would allow it.
_PILOT_DRAWS, _LEAST_RATIO, _FAST_RATIO, _SAFETY_FACTOR = 64, 1e-3, 0.05, 2.0
# Where the ratio of two steps is not known, it is taken to be this.
_SLOWEST_RATIO = 0.99
# A step is accepted if it achieves the first share of the fall in cost that was predicted, and is good at the second.
_ACCEPTED_SHARE, _GOOD_SHARE = 0.25, 0.75

COLUMNS = 1 + AXES
"""Column 0 of an array is for a value, and the others are for its derivatives by the three variables."""
FILTERS_AT_ONCE = 8
"""Eight independent sums keep the processor's adders busy. Filters are padded with zeros to a multiple of this."""

FourSums = tuple[Lanes, Lanes, Lanes, Lanes]


class PolynomialModel(NamedTuple):
    """What all the draws of one selection share. Signals are weighted, so that all filters count alike."""

    coefficients: LaneArray
    """Shape (terms, padded filters / WIDTH). Here alone the lanes hold filters, and not draws."""
    nonzero_terms: Ints
    """Shape (COLUMNS, at least terms): the terms that add to each column. Only half depend on any one variable."""
    lengths: tuple[int, int, int, int]
    """How many of those are in use, for each column."""
    degrees: Ints
    """Shape (at least terms, AXES): each term's i, j and k."""
    signal: Floats
    """Shape (filters,). A draw observes signal + deviation · noise."""
    deviation: Floats
    true_s: Floats
    """Shape (AXES,). A draw's fit starts from the linear one, true_s + noise_response · noise."""
    noise_response: Floats
    """Shape (AXES, filters)."""
    albedo_bounds: Interval
    step_scale: tuple[float, float, float]
    """One over each variable's tolerance. A fit has converged when its steps to come, so scaled, add up to under 1."""


class Workspace(NamedTuple):
    """The numbers of one group of draws."""

    observed: LaneArray
    """Shape (filters,)."""
    chebyshev: LaneArray
    """Shape (highest degree + 1, AXES): Tₙ of each variable."""
    chebyshev_slope: LaneArray
    """The same for the derivative Tₙ′."""
    basis: LaneArray
    """Shape (terms, COLUMNS): each term's product of three polynomials, and its derivatives."""
    series: LaneArray
    """Shape (padded filters, COLUMNS): g and its derivatives."""


@inlined
def fit_draws(model: PolynomialModel, noise: LaneArray, even: Workspace, odd: Workspace, s: LaneArray) -> None:
    """Fill `s`, of shape (groups, AXES), from noise of shape (filters, groups). Where a fit fails, s₀ is NaN.

    Groups start in pairs, each in a workspace of its own, since most of them need the series only at their start.
    """
    slowest_ratio, final_step = _LEAST_RATIO, 1.0 - _SLOWEST_RATIO
    for first in range(0, len(s), 2):
        for group in range(first, min(first + 2, len(s))):
            work = even if group == first else odd
            s[group, 0], s[group, 1], s[group, 2] = start = _observe(model, noise, group, work.observed)
            _fill_basis(work, model.degrees, start)
        _evaluate_two_series(model, even, odd)
        for group in range(first, min(first + 2, len(s))):
            # For any good selection the steps shrink so fast that most draws need no second step to show it.
            if group * WIDTH == _PILOT_DRAWS and slowest_ratio < _FAST_RATIO:
                final_step = 1 / (_SAFETY_FACTOR * slowest_ratio)
            work, start = even if group == first else odd, (s[group, 0], s[group, 1], s[group, 2])
            fitted, ratio = _converge(model, work, start, final_step)
            s[group, 0], s[group, 1], s[group, 2] = fitted
            for index in range(WIDTH if group * WIDTH < _PILOT_DRAWS else 0):
                if lane(ratio, index) > slowest_ratio:
                    slowest_ratio = lane(ratio, index)


@inlined
def _observe(model: PolynomialModel, noise: LaneArray, group: int, observed: LaneArray) -> Vector:
    """Fill in what one group of draws observes. Returns their linear fit."""
    s0, s1, s2 = broadcast(model.true_s[0]), broadcast(model.true_s[1]), broadcast(model.true_s[2])
    for f in range(len(observed)):
        normal = noise[f, group]
        observed[f] = multiply_add(model.deviation[f], normal, model.signal[f])
        s0 = multiply_add(model.noise_response[0, f], normal, s0)
        s1 = multiply_add(model.noise_response[1, f], normal, s1)
        s2 = multiply_add(model.noise_response[2, f], normal, s2)
    return _in_box(s0), _in_box(s1), _in_box(s2)


@inlined
def _in_box(s: Lanes) -> Lanes:
    return at_most(at_least(s, -1.0), 1.0)


@inlined
def _converge(model: PolynomialModel, work: Workspace, s: Vector, final_step: float) -> tuple[Vector, Lanes]:
    """Fit one group, starting from s. Also returns the ratio of each draw's second step to its first.

    The workspace must hold the series at s. A draw whose first step is no larger than `final_step` takes no other.
    Steps are undamped until one falls short.
    """
    zero, bounds, scale = broadcast(0.0), model.albedo_bounds, model.step_scale
    damping = predicted_fall = last_size = second_ratio = least_cost = zero
    best, best_products, going = s, _no_products(), zero == 0.0
    for round_ in range(_MOST_ROUNDS):
        if round_ > 0:
            _fill_basis(work, model.degrees, s)
            _evaluate_series(model, work.basis, work.series)
        products = _inner_products(work.series, work.observed)
        cost = cost_of(products, bounds)
        if round_ == 0:
            best_products, least_cost = products, cost
        else:
            achieved = (least_cost - cost) / predicted_fall
            accepted = achieved > _ACCEPTED_SHARE
            # A rejected step shows curvature that the model missed. That is added, up to what shrinks it tenfold.
            d0, d1, d2 = s[0] - best[0], s[1] - best[1], s[2] - best[2]
            missed = at_most(1.0 - achieved, 9.0) * abs(predicted_fall) / (d0 * d0 + d1 * d1 + d2 * d2)
            damping = where(accepted, where(achieved > _GOOD_SHARE, damping / 3.0, damping), 2.0 * damping + missed)
            best, best_products, least_cost = where(accepted, (s, products, cost), (best, best_products, least_cost))
        step, predicted_fall = gauss_newton(best_products, best, damping, bounds)
        s = where(going, (_in_box(best[0] + step[0]), _in_box(best[1] + step[1]), _in_box(best[2] + step[2])), s)
        size = at_least(at_least(abs(step[0]) * scale[0], abs(step[1]) * scale[1]), abs(step[2]) * scale[2])
        if round_ == 0:
            going = size > final_step
        else:
            # Steps that shrink by a steady ratio add up to size / (1 − ratio). A damped step shows no such ratio.
            ratio = where(damping > 0.0, _SLOWEST_RATIO, at_most(size / last_size, _SLOWEST_RATIO))
            if round_ == 1:
                second_ratio = where(going, ratio, 0.0)
            going = going & (size > 1.0 - ratio)
        if not any_of(going):
            break
        last_size = size
    return (where(going, np.nan, s[0]), s[1], s[2]), second_ratio


@inlined
def _fill_basis(work: Workspace, degrees: Ints, s: Vector) -> None:
    """Evaluate the terms at s, by the recurrence Tₙ₊₁ = 2x·Tₙ − Tₙ₋₁ and its derivative."""
    values, slopes, basis = work.chebyshev, work.chebyshev_slope, work.basis
    for axis in range(AXES):
        x = s[0] if axis == 0 else s[1] if axis == 1 else s[2]
        # The recurrence starts from T₋₁ = T₁ = x and T₀ = 1.
        value_before, slope_before, value, slope = x, broadcast(1.0), broadcast(1.0), broadcast(0.0)
        for degree in range(len(values)):
            values[degree, axis], slopes[degree, axis] = value, slope
            slope_before, slope = slope, 2.0 * multiply_add(x, slope, value) - slope_before
            value_before, value = value, 2.0 * x * value - value_before
    for term in range(len(basis)):
        i, j, k = degrees[term, 0], degrees[term, 1], degrees[term, 2]
        a, b, c = values[i, 0], values[j, 1], values[k, 2]
        basis[term, 0] = a * b * c
        basis[term, 1] = slopes[i, 0] * b * c
        basis[term, 2] = a * slopes[j, 1] * c
        basis[term, 3] = a * b * slopes[k, 2]


@inlined
def _evaluate_series(model: PolynomialModel, basis: LaneArray, series: LaneArray) -> None:
    """Fill in g and its derivatives for every filter."""
    zero = broadcast(0.0)
    for first in range(0, len(series), FILTERS_AT_ONCE):
        for column in range(COLUMNS):
            low = high = (zero, zero, zero, zero)
            for at in range(model.lengths[column]):
                term = model.nonzero_terms[column, at]
                low = _plus_term(low, model.coefficients, term, first, basis[term, column])
                high = _plus_term(high, model.coefficients, term, first + 4, basis[term, column])
            _store_four(series, first, column, low)
            _store_four(series, first + 4, column, high)


@inlined
def _evaluate_two_series(model: PolynomialModel, one: Workspace, other: Workspace) -> None:
    """The same for two groups, which load each coefficient only once. This takes most of a search's time."""
    zero = broadcast(0.0)
    for first in range(0, len(one.series), 4):
        for column in range(COLUMNS):
            of_one = of_other = (zero, zero, zero, zero)
            for at in range(model.lengths[column]):
                term = model.nonzero_terms[column, at]
                of_one = _plus_term(of_one, model.coefficients, term, first, one.basis[term, column])
                of_other = _plus_term(of_other, model.coefficients, term, first, other.basis[term, column])
            _store_four(one.series, first, column, of_one)
            _store_four(other.series, first, column, of_other)


@inlined
def _store_four(series: LaneArray, first: int, column: int, sums: FourSums) -> None:
    series[first, column], series[first + 1, column], series[first + 2, column], series[first + 3, column] = sums


@inlined
def _plus_term(sums: FourSums, coefficients: LaneArray, term: int, first: int, value: Lanes) -> FourSums:
    """Add one term to the sums of the four filters from `first`."""
    vector, start = first // WIDTH, first % WIDTH
    return (
        multiply_add(coefficients[term, vector, start], value, sums[0]),
        multiply_add(coefficients[term, vector, start + 1], value, sums[1]),
        multiply_add(coefficients[term, vector, start + 2], value, sums[2]),
        multiply_add(coefficients[term, vector, start + 3], value, sums[3]),
    )


@inlined
def _inner_products(series: LaneArray, observed: LaneArray) -> InnerProducts:
    """In two passes over the filters, since all 15 sums at once would not fit in a processor's 16 registers."""
    gg = ge = ee = gj0 = gj1 = gj2 = ej0 = ej1 = ej2 = broadcast(0.0)
    for f in range(len(observed)):
        g, j0, j1, j2 = series[f, 0], series[f, 1], series[f, 2], series[f, 3]
        e = observed[f] - g
        gg, ge, ee = multiply_add(g, g, gg), multiply_add(g, e, ge), multiply_add(e, e, ee)
        gj0, gj1, gj2 = multiply_add(g, j0, gj0), multiply_add(g, j1, gj1), multiply_add(g, j2, gj2)
        ej0, ej1, ej2 = multiply_add(e, j0, ej0), multiply_add(e, j1, ej1), multiply_add(e, j2, ej2)
    jj00 = jj01 = jj02 = jj11 = jj12 = jj22 = broadcast(0.0)
    for f in range(len(observed)):
        j0, j1, j2 = series[f, 1], series[f, 2], series[f, 3]
        jj00, jj01, jj02 = multiply_add(j0, j0, jj00), multiply_add(j0, j1, jj01), multiply_add(j0, j2, jj02)
        jj11, jj12, jj22 = multiply_add(j1, j1, jj11), multiply_add(j1, j2, jj12), multiply_add(j2, j2, jj22)
    return InnerProducts(gg, ge, ee, (gj0, gj1, gj2), (ej0, ej1, ej2), (jj00, jj01, jj02, jj11, jj12, jj22))


@inlined
def _no_products() -> InnerProducts:
    zero = broadcast(0.0)
    return InnerProducts(zero, zero, zero, (zero, zero, zero), (zero, zero, zero), (zero, zero, zero, zero, zero, zero))
