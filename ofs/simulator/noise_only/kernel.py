"""Bounded least squares for many draws at once, on a polynomial model. Compiled.

The model is albedo · g(s), with g a Chebyshev series in three variables s, each within [−1, 1]. For given s
the best albedo has a closed form, so the search runs over s alone (variable projection). Draws go through in
blocks: one matrix product gives g and its derivatives for the whole block, then each draw takes its own
Gauss–Newton step inside the box, and the draws that have converged drop out.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.jit import inlined, jit

Interval = tuple[float, float]
Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]
"""The entries 00, 01, 02, 11, 12, 22."""

_BLOCK = 64
_UNROLL = 4
_MAX_ROUNDS = 300
_FAST_RATIO = 0.05
_CAUTION = 2.0
# Rows of `sums`: inner products of g, e = observed − g and Jᵢ = ∂g/∂sᵢ.
_GG, _GE, _EE, _GJ, _EJ, _JJ = 0, 1, 2, 3, 6, 9
_SUMS = 15
# Columns of `memory`: a draw's best point so far, after its sums and with its cost, and the last step from it.
_BEST, _COST, _SLOPE, _DAMPING, _STRIDE = 15, 18, 19, 20, 21


@jit
def fit_draws(
    coefficients: Floats,
    degrees: Ints,
    signal: Floats,
    sigma: Floats,
    noise: Floats,
    s: Floats,
    albedo_bounds: Interval,
    precision: Floats,
) -> None:
    """Move each draw's s to where |signal + sigma · noise − albedo · g(s)|² is least, within the box.

    `coefficients` is filters by terms, `noise` draws by filters, and `s` 3 by draws. A draw has converged when
    the steps still to come add up to less than 1 / `precision`. One that does not converge becomes NaN.
    """
    for axis in range(3):
        for draw in range(len(noise)):
            s[axis, draw] = min(1.0, max(-1.0, s[axis, draw]))
    problem = (coefficients, degrees, signal, sigma, noise)
    # The first block shows how fast this selection's fits converge. Where that is very fast, as for any good
    # selection, most other draws can stop after one step instead of taking a second to find out.
    pilot = min(_BLOCK, len(noise))
    slowest = _converge(problem, s, (0, pilot), albedo_bounds, precision, 0.0)
    trusted_stride = 1 / (_CAUTION * slowest) if slowest < _FAST_RATIO else 0.0
    _converge(problem, s, (pilot, len(noise)), albedo_bounds, precision, trusted_stride)


@jit
def _converge(
    problem: tuple[Floats, Ints, Floats, Floats, Floats],
    s: Floats,
    span: tuple[int, int],
    albedo_bounds: Interval,
    precision: Floats,
    trusted_stride: float,
) -> float:
    """Fit a range of draws. Returns the largest ratio of a second step to a first."""
    coefficients, degrees, signal, sigma, noise = problem
    filters = len(signal)
    padded = -(-filters // _UNROLL) * _UNROLL
    chebyshev = np.zeros((3, 2, degrees.max() + 2, _BLOCK))
    basis = np.empty((len(degrees), 4 * _BLOCK))
    model = np.zeros((padded, 4 * _BLOCK))
    observed = np.zeros((padded, _BLOCK))
    sums = np.empty((_SUMS, _BLOCK))
    memory = np.empty((span[1], _STRIDE + 1))
    for axis in range(3):
        for lane in range(_BLOCK):
            chebyshev[axis, 0, 0, lane] = chebyshev[axis, 1, 1, lane] = 1.0

    active = np.arange(span[0], span[1])
    remaining, slowest = len(active), 1e-3
    for round_ in range(_MAX_ROUNDS):
        kept = 0
        for first in range(0, remaining, _BLOCK):
            lanes = min(_BLOCK, remaining - first)
            for lane in range(lanes):
                draw = active[first + lane]
                for axis in range(3):
                    chebyshev[axis, 0, 1, lane] = s[axis, draw]
                for f in range(filters):
                    observed[f, lane] = signal[f] + sigma[f] * noise[draw, f]
            _fill_basis(chebyshev, degrees, basis)
            np.dot(coefficients, basis, model[:filters])
            _accumulate(model, observed, sums)
            for lane in range(lanes):
                draw = active[first + lane]
                stride, ratio = _advance(memory[draw], s[:, draw], sums[:, lane], round_ == 0, albedo_bounds, precision)
                if round_ == 1:
                    slowest = max(slowest, ratio)
                # Steps that shrink by a steady ratio add up to stride / (1 − ratio).
                if stride > 1 - ratio and (round_ > 0 or stride > trusted_stride):
                    active[kept] = draw
                    kept += 1
        remaining = kept
        if remaining == 0:
            break
    for index in range(remaining):
        s[0, active[index]] = np.nan
    return slowest


@inlined
def _advance(
    m: Floats, s: Floats, sums: Floats, first: bool, albedo_bounds: Interval, precision: Floats
) -> tuple[float, float]:
    """Judge the point just evaluated, and put the next one in its place.

    Returns the new step's length in units of the precision, and its ratio to the last step, or 0.99 where that says
    nothing. Steps are undamped until one gains too little; from then on this is Levenberg–Marquardt.
    """
    change = _best_albedo(sums, albedo_bounds) - 1
    cost = sums[_EE] - change * (2 * sums[_GE] - change * sums[_GG])
    accepted, damping = True, 0.0
    if not first:
        gained = (m[_COST] - cost) / m[_SLOPE]
        accepted, damping = gained > 0.25, m[_DAMPING]
        if not accepted:
            # Add the curvature that the model missed along this step, but not so much that it shrinks tenfold.
            length = (s[0] - m[_BEST]) ** 2 + (s[1] - m[_BEST + 1]) ** 2 + (s[2] - m[_BEST + 2]) ** 2
            damping = 2 * damping + min(9.0, 1 - gained) * abs(m[_SLOPE]) / length
        elif gained > 0.75:
            damping /= 3
    if accepted:
        for row in range(_SUMS):
            m[row] = sums[row]
        m[_BEST], m[_BEST + 1], m[_BEST + 2], m[_COST] = s[0], s[1], s[2], cost
    step, m[_SLOPE] = _gauss_newton(m, damping, albedo_bounds)
    stride = 0.0
    for axis in range(3):
        s[axis] = min(1.0, max(-1.0, m[_BEST + axis] + step[axis]))
        stride = max(stride, abs(step[axis]) * precision[axis])
    ratio = 0.99 if first or damping > 0 else min(0.99, stride / m[_STRIDE])
    m[_DAMPING], m[_STRIDE] = damping, stride
    return stride, ratio


@inlined
def _best_albedo(sums: Floats, bounds: Interval) -> float:
    return min(bounds[1], max(bounds[0], 1 + sums[_GE] / sums[_GG]))


@inlined
def _gauss_newton(m: Floats, damping: float, bounds: Interval) -> tuple[Vector, float]:
    """The step in s from the best point, and half the fall in cost that the gradient promises for it.

    The albedo follows s freely, unless that would take it past a bound: then the step is made with it held there.
    """
    albedo = _best_albedo(m, bounds)
    change, square = albedo - 1, albedo * albedo
    # Inner products of g, the residual r = observed − albedo · g, and the derivatives albedo · Jᵢ.
    g0, g1, g2 = albedo * m[_GJ], albedo * m[_GJ + 1], albedo * m[_GJ + 2]
    r0, r1, r2 = albedo * m[_EJ] - change * g0, albedo * m[_EJ + 1] - change * g1, albedo * m[_EJ + 2] - change * g2
    rg = m[_GE] - change * m[_GG]
    freedom = 1 / m[_GG] if bounds[0] < bounds[1] else 0.0
    shift = rg * freedom
    while True:
        hessian = (
            square * m[_JJ] - g0 * g0 * freedom + damping,
            square * m[_JJ + 1] - g0 * g1 * freedom,
            square * m[_JJ + 2] - g0 * g2 * freedom,
            square * m[_JJ + 3] - g1 * g1 * freedom + damping,
            square * m[_JJ + 4] - g1 * g2 * freedom,
            square * m[_JJ + 5] - g2 * g2 * freedom + damping,
        )
        gradient = (r0 - shift * g0, r1 - shift * g1, r2 - shift * g2)
        d = _box_step(hessian, gradient, (m[_BEST], m[_BEST + 1], m[_BEST + 2]))
        shift -= (g0 * d[0] + g1 * d[1] + g2 * d[2]) * freedom
        if freedom == 0 or bounds[0] <= albedo + shift <= bounds[1]:
            return d, rg * shift + r0 * d[0] + r1 * d[1] + r2 * d[2]
        freedom, shift = 0.0, min(bounds[1], max(bounds[0], albedo + shift)) - albedo


@jit
def _fill_basis(chebyshev: Floats, degrees: Ints, basis: Floats) -> None:
    """Each term's value, then its three derivatives. `chebyshev` is axis, (Tₙ, Tₙ′), n, lane."""
    for axis in range(3):
        value, slope = chebyshev[axis, 0], chebyshev[axis, 1]
        for n in range(2, len(value) - 1):
            for lane in range(_BLOCK):
                value[n, lane] = 2 * value[1, lane] * value[n - 1, lane] - value[n - 2, lane]
            for lane in range(_BLOCK):
                slope[n, lane] = 2 * (value[n - 1, lane] + value[1, lane] * slope[n - 1, lane]) - slope[n - 2, lane]
    for term in range(len(degrees)):
        i, j, k = degrees[term, 0], degrees[term, 1], degrees[term, 2]
        for lane in range(_BLOCK):
            a, b, c = chebyshev[0, 0, i, lane], chebyshev[1, 0, j, lane], chebyshev[2, 0, k, lane]
            da, db, dc = chebyshev[0, 1, i, lane], chebyshev[1, 1, j, lane], chebyshev[2, 1, k, lane]
            basis[term, lane] = a * b * c
            basis[term, _BLOCK + lane] = da * b * c
            basis[term, 2 * _BLOCK + lane] = a * db * c
            basis[term, 3 * _BLOCK + lane] = a * b * dc


@jit
def _accumulate(model: Floats, observed: Floats, sums: Floats) -> None:
    """The inner products over filters that a Gauss–Newton step needs."""
    flat = sums.reshape(-1)
    flat[:] = 0.0
    for group in range(len(model) // _UNROLL):
        # With constant offsets the loop over lanes vectorises, and the short one keeps the sums in registers.
        rows = model.reshape(-1)[group * _UNROLL * 4 * _BLOCK :]
        seen = observed.reshape(-1)[group * _UNROLL * _BLOCK :]
        for lane in range(_BLOCK):
            gg = ge = ee = g0 = g1 = g2 = e0 = e1 = e2 = j00 = j01 = j02 = j11 = j12 = j22 = 0.0
            for f in range(_UNROLL):
                at = f * 4 * _BLOCK + lane
                g, j0, j1, j2 = rows[at], rows[at + _BLOCK], rows[at + 2 * _BLOCK], rows[at + 3 * _BLOCK]
                e = seen[f * _BLOCK + lane] - g
                gg, ge, ee = gg + g * g, ge + g * e, ee + e * e
                g0, g1, g2 = g0 + g * j0, g1 + g * j1, g2 + g * j2
                e0, e1, e2 = e0 + e * j0, e1 + e * j1, e2 + e * j2
                j00, j01, j02 = j00 + j0 * j0, j01 + j0 * j1, j02 + j0 * j2
                j11, j12, j22 = j11 + j1 * j1, j12 + j1 * j2, j22 + j2 * j2
            flat[_GG * _BLOCK + lane] += gg
            flat[_GE * _BLOCK + lane] += ge
            flat[_EE * _BLOCK + lane] += ee
            flat[_GJ * _BLOCK + lane] += g0
            flat[(_GJ + 1) * _BLOCK + lane] += g1
            flat[(_GJ + 2) * _BLOCK + lane] += g2
            flat[_EJ * _BLOCK + lane] += e0
            flat[(_EJ + 1) * _BLOCK + lane] += e1
            flat[(_EJ + 2) * _BLOCK + lane] += e2
            flat[_JJ * _BLOCK + lane] += j00
            flat[(_JJ + 1) * _BLOCK + lane] += j01
            flat[(_JJ + 2) * _BLOCK + lane] += j02
            flat[(_JJ + 3) * _BLOCK + lane] += j11
            flat[(_JJ + 4) * _BLOCK + lane] += j12
            flat[(_JJ + 5) * _BLOCK + lane] += j22


@inlined
def _box_step(h: Symmetric, g: Vector, s: Vector) -> Vector:
    """The step d that minimises dᵀHd − 2gᵀd with s + d in the box, by a primal active-set method."""
    d0 = d1 = d2 = 0.0
    # The side of the box that holds each variable: −1, 1, or 0 where it is free.
    side0, side1, side2 = _held(s[0], g[0]), _held(s[1], g[1]), _held(s[2], g[2])
    r0, r1, r2 = g
    for _ in range(12):
        p0, p1, p2 = _solve_free(h, (r0, r1, r2), (side0 == 0, side1 == 0, side2 == 0))
        t0, t1, t2 = _room(s[0] + d0, p0), _room(s[1] + d1, p1), _room(s[2] + d2, p2)
        t = min(t0, t1, t2)
        d0, d1, d2 = d0 + t * p0, d1 + t * p1, d2 + t * p2
        r0 = g[0] - (h[0] * d0 + h[1] * d1 + h[2] * d2)
        r1 = g[1] - (h[1] * d0 + h[3] * d1 + h[4] * d2)
        r2 = g[2] - (h[2] * d0 + h[4] * d1 + h[5] * d2)
        if t < 1:
            if t == t0:
                side0 = np.copysign(1.0, p0)
            elif t == t1:
                side1 = np.copysign(1.0, p1)
            else:
                side2 = np.copysign(1.0, p2)
        elif side0 * r0 < 0:
            side0 = 0.0
        elif side1 * r1 < 0:
            side1 = 0.0
        elif side2 * r2 < 0:
            side2 = 0.0
        else:
            break
    return d0, d1, d2


@inlined
def _held(s: float, downhill: float) -> float:
    return np.copysign(1.0, s) if abs(s) > 1 - 1e-12 and s * downhill > 0 else 0.0


@inlined
def _room(s: float, step: float) -> float:
    """The share of a step that stays inside the box."""
    return 1.0 if abs(s + step) <= 1 or step == 0 else max(0.0, (np.copysign(1.0, step) - s) / step)


@inlined
def _solve_free(h: Symmetric, r: Vector, free: tuple[bool, bool, bool]) -> Vector:
    """Solve Hp = r for the free variables by LDLᵀ. A variable without curvature stays where it is."""
    inverse0 = 1 / h[0] if free[0] and h[0] > 0 else 0.0
    l10, l20 = h[1] * inverse0, h[2] * inverse0
    pivot1 = h[3] - l10 * h[1]
    inverse1 = 1 / pivot1 if free[1] and pivot1 > 0 else 0.0
    coupling = h[4] - l20 * h[1]
    l21 = coupling * inverse1
    pivot2 = h[5] - l20 * h[2] - l21 * coupling
    inverse2 = 1 / pivot2 if free[2] and pivot2 > 0 else 0.0
    y1 = r[1] - l10 * r[0]
    p2 = (r[2] - l20 * r[0] - l21 * y1) * inverse2
    p1 = y1 * inverse1 - l21 * p2
    return r[0] * inverse0 - l10 * p1 - l20 * p2, p1, p2
