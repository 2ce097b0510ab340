"""Bounded least squares for many draws at once, on a polynomial model. Compiled.

The model is albedo · g(s), with g a Chebyshev series in three variables s, each within [−1, 1]. For given s
the best albedo has a closed form, so the search runs over s alone (variable projection). Draws go through in
blocks: one matrix product gives g and its derivatives for the whole block, then each draw takes its own
Gauss–Newton step inside the box, and the draws that have converged drop out.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.jit import inlined, jit

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]
"""The entries 00, 01, 02, 11, 12, 22."""

_BLOCK = 64
_UNROLL = 4
_MAX_ROUNDS = 300
# Rows of `sums`: inner products of g, e = observed − g and Jᵢ = ∂g/∂sᵢ.
_GG, _GE, _EE, _GJ, _EJ, _JJ = 0, 1, 2, 3, 6, 9
# Columns of `memory`: the best point so far with its cost, gradient and Hessian, and the last step from it.
_BEST, _GRADIENT, _HESSIAN, _COST, _DAMPING, _STRIDE = 0, 3, 6, 12, 13, 14


@jit
def fit_draws(
    coefficients: Floats,
    degrees: Ints,
    signal: Floats,
    sigma: Floats,
    noise: Floats,
    s: Floats,
    albedo_bounds: tuple[float, float],
    precision: Floats,
) -> None:
    """Move each draw's s to where |signal + sigma · noise − albedo · g(s)|² is least, within the box.

    `coefficients` is filters by terms, `noise` draws by filters, and `s` 3 by draws. A draw has converged when
    the steps still to come add up to less than 1 / `precision`. One that does not converge becomes NaN.
    """
    draws, filters = noise.shape
    padded = -(-filters // _UNROLL) * _UNROLL
    chebyshev = np.zeros((3, 2, degrees.max() + 2, _BLOCK))
    basis = np.empty((len(degrees), 4 * _BLOCK))
    model = np.zeros((padded, 4 * _BLOCK))
    observed = np.zeros((padded, _BLOCK))
    sums = np.empty((15, _BLOCK))
    memory = np.empty((draws, 15))
    active = np.arange(draws)
    for axis in range(3):
        for lane in range(_BLOCK):
            chebyshev[axis, 0, 0, lane] = chebyshev[axis, 1, 1, lane] = 1.0
        for draw in range(draws):
            s[axis, draw] = min(1.0, max(-1.0, s[axis, draw]))

    remaining = draws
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
                cost, gradient, hessian = _project_albedo(sums, lane, albedo_bounds)
                if not _advance(memory, s, draw, round_ == 0, cost, gradient, hessian, precision):
                    active[kept] = draw
                    kept += 1
        remaining = kept
        if remaining == 0:
            break
    for index in range(remaining):
        s[0, active[index]] = np.nan


@inlined
def _advance(
    memory: Floats, s: Floats, draw: int, first: bool, cost: float, g: Vector, h: Symmetric, precision: Floats
) -> bool:
    """Judge the point just evaluated, and put the next one in its place. True once the draw has converged.

    Steps are undamped until one gains too little; from then on this is Levenberg–Marquardt.
    """
    m = memory[draw]
    accepted, damping = True, 0.0
    if not first:
        d0, d1, d2 = s[0, draw] - m[_BEST], s[1, draw] - m[_BEST + 1], s[2, draw] - m[_BEST + 2]
        slope = m[_GRADIENT] * d0 + m[_GRADIENT + 1] * d1 + m[_GRADIENT + 2] * d2
        gained = (m[_COST] - cost) / slope
        accepted, damping = gained > 0.25, m[_DAMPING]
        if not accepted:
            # Add the curvature that the model missed along this step, but not so much that it shrinks tenfold.
            damping = 2 * damping + min(9.0, 1 - gained) * abs(slope) / (d0 * d0 + d1 * d1 + d2 * d2)
        elif gained > 0.75:
            damping /= 3
    if accepted:
        m[_COST] = cost
        for axis in range(3):
            m[_BEST + axis], m[_GRADIENT + axis] = s[axis, draw], g[axis]
        for entry in range(6):
            m[_HESSIAN + entry] = h[entry]
    best = (m[_BEST], m[_BEST + 1], m[_BEST + 2])
    h00, h01, h02 = m[_HESSIAN], m[_HESSIAN + 1], m[_HESSIAN + 2]
    h11, h12, h22 = m[_HESSIAN + 3], m[_HESSIAN + 4], m[_HESSIAN + 5]
    damped = (h00 + damping, h01, h02, h11 + damping, h12, h22 + damping)
    step = _box_step(damped, (m[_GRADIENT], m[_GRADIENT + 1], m[_GRADIENT + 2]), best)
    stride = 0.0
    for axis in range(3):
        s[axis, draw] = min(1.0, max(-1.0, best[axis] + step[axis]))
        stride = max(stride, abs(step[axis]) * precision[axis])
    # Steps that shrink by a steady ratio add up to stride / (1 − ratio). Damping hides the ratio.
    ratio = 0.99 if first or damping > 0 else min(0.99, stride / m[_STRIDE])
    m[_DAMPING], m[_STRIDE] = damping, stride
    return stride <= 1 - ratio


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
def _project_albedo(sums: Floats, lane: int, bounds: tuple[float, float]) -> tuple[float, Vector, Symmetric]:
    """The cost at the best albedo, with half its downhill gradient and half its Gauss–Newton Hessian in s."""
    gg, ge = sums[_GG, lane], sums[_GE, lane]
    inverse = 1 / gg
    free = 1 + ge * inverse
    albedo = min(bounds[1], max(bounds[0], free))
    change = albedo - 1
    if albedo != free or bounds[0] == bounds[1]:
        inverse = 0.0  # an albedo on its bound does not follow s
    g0, g1, g2 = sums[_GJ, lane], sums[_GJ + 1, lane], sums[_GJ + 2, lane]
    square = albedo * albedo
    gradient = (
        albedo * (sums[_EJ, lane] - change * g0),
        albedo * (sums[_EJ + 1, lane] - change * g1),
        albedo * (sums[_EJ + 2, lane] - change * g2),
    )
    hessian = (
        square * (sums[_JJ, lane] - g0 * g0 * inverse),
        square * (sums[_JJ + 1, lane] - g0 * g1 * inverse),
        square * (sums[_JJ + 2, lane] - g0 * g2 * inverse),
        square * (sums[_JJ + 3, lane] - g1 * g1 * inverse),
        square * (sums[_JJ + 4, lane] - g1 * g2 * inverse),
        square * (sums[_JJ + 5, lane] - g2 * g2 * inverse),
    )
    return sums[_EE, lane] - change * (2 * ge - change * gg), gradient, hessian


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
