"""Bounded least squares for many draws at once, on a polynomial model. Compiled.

The model is albedo · g(s), with g a Chebyshev series in three variables s, each within [−1, 1]. Draws go through in
groups, one in each lane of a vector register, and a group takes steps until all its draws have converged.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit
from ofs.compiled.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    any_of,
    at_least,
    at_most,
    broadcast,
    lane,
    load,
    multiply_add,
    store,
    where,
)
from ofs.simulator.noise_only.step import Interval, Sums, Vector, cost_of, gauss_newton

_PILOT_DRAWS = 64
_MAX_ROUNDS = 300
_FAST_RATIO = 0.05
_CAUTION = 2.0

Quadruple = tuple[Lanes, Lanes, Lanes, Lanes]
"""A value and its three derivatives."""


class Fit(NamedTuple):
    """What all the draws of one selection share."""

    coefficients: Floats
    """Filters by terms."""
    degrees: Ints
    signal: Floats
    sigma: Floats
    centre: Floats
    """With `gain`, the linearized fit that a draw starts from: s = centre + gain @ noise."""
    gain: Floats
    albedo_bounds: Interval
    precision: Floats
    """A draw has converged when the steps still to come add up to less than one over this."""


class _Room(NamedTuple):
    """One group's numbers, as rows of lanes."""

    observed: Floats
    chebyshev: Floats
    """By degree and axis: Tₙ, then Tₙ′."""
    basis: Floats
    """By term: its value, then its three derivatives."""


@jit
def fit_draws(fit: Fit, noise: Floats, s: Floats) -> None:
    """Set each draw's s to where |signal + sigma · noise − albedo · g(s)|² is least within the box, or to NaN.

    `noise` is filters by draws, and `s` 3 by draws. The number of draws is a multiple of WIDTH.
    """
    (filters, draws), highest = noise.shape, 1
    for term in range(len(fit.degrees)):
        for axis in range(3):
            highest = max(highest, fit.degrees[term, axis])
    room = _Room(aligned_zeros(filters), aligned_zeros(6 * (highest + 1)), aligned_zeros(4 * len(fit.degrees)))
    slowest, trusted_stride = 1e-3, 0.0
    for first in range(0, draws, WIDTH):
        # The first draws show how fast this selection's fits converge. Where that is very fast, as for any good
        # selection, most other draws can stop after one step instead of taking a second to find out.
        if first == _PILOT_DRAWS and slowest < _FAST_RATIO:
            trusted_stride = 1 / (_CAUTION * slowest)
        fitted, ratio = _converge(fit, room, _measure(fit, room, noise, first), trusted_stride)
        for axis in range(3):
            store(s, axis * draws + first, fitted[axis])
        if first < _PILOT_DRAWS:
            for index in range(WIDTH):
                slowest = max(slowest, lane(ratio, index))


@inlined
def _measure(fit: Fit, room: _Room, noise: Floats, first: int) -> Vector:
    """Note what a group observes. Returns where it starts."""
    s0, s1, s2 = broadcast(fit.centre[0]), broadcast(fit.centre[1]), broadcast(fit.centre[2])
    for f in range(len(noise)):
        normal = load(noise, f * noise.shape[1] + first)
        store(room.observed, f * WIDTH, multiply_add(fit.sigma[f], normal, fit.signal[f]))
        s0 = multiply_add(fit.gain[0, f], normal, s0)
        s1 = multiply_add(fit.gain[1, f], normal, s1)
        s2 = multiply_add(fit.gain[2, f], normal, s2)
    return _in_box(s0), _in_box(s1), _in_box(s2)


@inlined
def _in_box(s: Lanes) -> Lanes:
    return at_most(at_least(s, -1.0), 1.0)


@inlined
def _converge(fit: Fit, room: _Room, s: Vector, trusted_stride: float) -> tuple[Vector, Lanes]:
    """Fit one group. Also returns the ratio of each second step to its first.

    Steps are undamped until one gains too little; from then on this is Levenberg–Marquardt.
    """
    zero, bounds, precision = broadcast(0.0), fit.albedo_bounds, fit.precision
    damping = slope = last_stride = second_ratio = least = zero
    best, best_sums, going = s, _no_sums(), zero == 0.0
    for round_ in range(_MAX_ROUNDS):
        sums = _sums_at(fit, room, s)
        cost = cost_of(sums, bounds)
        if round_ == 0:
            best_sums, least = sums, cost
        else:
            gained = (least - cost) / slope
            accepted = gained > 0.25
            # Add the curvature that the model missed along this step, but not so much that it shrinks tenfold.
            d0, d1, d2 = s[0] - best[0], s[1] - best[1], s[2] - best[2]
            missed = at_most(1.0 - gained, 9.0) * abs(slope) / (d0 * d0 + d1 * d1 + d2 * d2)
            damping = where(accepted, where(gained > 0.75, damping / 3.0, damping), 2.0 * damping + missed)
            best, best_sums, least = where(accepted, (s, sums, cost), (best, best_sums, least))
        step, slope = gauss_newton(best_sums, best, damping, bounds)
        s = where(going, (_in_box(best[0] + step[0]), _in_box(best[1] + step[1]), _in_box(best[2] + step[2])), s)
        stride = at_least(abs(step[0]) * precision[0], abs(step[1]) * precision[1])
        stride = at_least(stride, abs(step[2]) * precision[2])
        # Steps that shrink by a steady ratio add up to stride / (1 − ratio). A first or a damped one shows no ratio.
        if round_ == 0:
            going = stride > max(0.01, trusted_stride)
        else:
            ratio = where(damping > 0.0, 0.99, at_most(stride / last_stride, 0.99))
            if round_ == 1:
                second_ratio = where(going, ratio, 0.0)
            going = going & (stride > 1.0 - ratio)
        if not any_of(going):
            break
        last_stride = stride
    return (where(going, np.nan, s[0]), s[1], s[2]), second_ratio


@inlined
def _sums_at(fit: Fit, room: _Room, s: Vector) -> Sums:
    _fill_basis(room, fit.degrees, s)
    coefficients, zero, sums = fit.coefficients, broadcast(0.0), _no_sums()
    filters, terms = coefficients.shape
    # Two filters at a time make eight independent sums, which keep the processor's adders busy.
    for f in range(0, filters, 2):
        other = min(f + 1, filters - 1)
        one = two = (zero, zero, zero, zero)
        for term in range(terms):
            one = _plus_term(one, coefficients[f, term], room.basis, term)
            two = _plus_term(two, coefficients[other, term], room.basis, term)
        sums = _plus_filter(sums, one, load(room.observed, f * WIDTH))
        if other > f:
            sums = _plus_filter(sums, two, load(room.observed, other * WIDTH))
    return sums


@inlined
def _fill_basis(room: _Room, degrees: Ints, s: Vector) -> None:
    chebyshev, basis = room.chebyshev, room.basis
    for axis in range(3):
        x = s[axis]
        # T₋₁ = T₁ starts the recurrence.
        before, slope_before, value, slope = x, broadcast(1.0), broadcast(1.0), broadcast(0.0)
        for at in range(2 * axis * WIDTH, len(chebyshev), 6 * WIDTH):
            store(chebyshev, at, value)
            store(chebyshev, at + WIDTH, slope)
            slope_before, slope = slope, 2.0 * multiply_add(x, slope, value) - slope_before
            before, value = value, 2.0 * x * value - before
    for term in range(len(degrees)):
        i, j, k = 6 * degrees[term, 0] * WIDTH, (6 * degrees[term, 1] + 2) * WIDTH, (6 * degrees[term, 2] + 4) * WIDTH
        a, b, c = load(chebyshev, i), load(chebyshev, j), load(chebyshev, k)
        at = 4 * term * WIDTH
        store(basis, at, a * b * c)
        store(basis, at + WIDTH, load(chebyshev, i + WIDTH) * b * c)
        store(basis, at + 2 * WIDTH, a * load(chebyshev, j + WIDTH) * c)
        store(basis, at + 3 * WIDTH, a * b * load(chebyshev, k + WIDTH))


@inlined
def _plus_term(total: Quadruple, coefficient: float, basis: Floats, term: int) -> Quadruple:
    at = 4 * term * WIDTH
    return (
        multiply_add(coefficient, load(basis, at), total[0]),
        multiply_add(coefficient, load(basis, at + WIDTH), total[1]),
        multiply_add(coefficient, load(basis, at + 2 * WIDTH), total[2]),
        multiply_add(coefficient, load(basis, at + 3 * WIDTH), total[3]),
    )


@inlined
def _no_sums() -> Sums:
    zero = broadcast(0.0)
    return Sums(zero, zero, zero, (zero, zero, zero), (zero, zero, zero), (zero, zero, zero, zero, zero, zero))


@inlined
def _plus_filter(sums: Sums, model: Quadruple, observed: Lanes) -> Sums:
    (g, j0, j1, j2), (gg, ge, ee, gj, ej, jj), add = model, sums, multiply_add
    e = observed - g
    return Sums(
        add(g, g, gg),
        add(g, e, ge),
        add(e, e, ee),
        (add(g, j0, gj[0]), add(g, j1, gj[1]), add(g, j2, gj[2])),
        (add(e, j0, ej[0]), add(e, j1, ej[1]), add(e, j2, ej[2])),
        (
            add(j0, j0, jj[0]),
            add(j0, j1, jj[1]),
            add(j0, j2, jj[2]),
            add(j1, j1, jj[3]),
            add(j1, j2, jj[4]),
            add(j2, j2, jj[5]),
        ),
    )
