"""Bounded least squares for many draws at once, on a polynomial model. Compiled.

The model is albedo · g(s), with g a Chebyshev series in three variables s, each within [−1, 1]. For given s
the best albedo has a closed form, so the search runs over s alone (variable projection). Draws go through in
blocks: one matrix product gives g and its derivatives for the whole block, then each draw takes its own
Gauss–Newton step inside the box, and the draws that have converged drop out.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.jit import jit

_BLOCK = 64
_MAX_ROUNDS = 200
# Rows of `sums`, with e = observed − g and Jᵢ = ∂g/∂sᵢ. _JJ starts six rows: 00, 01, 02, 11, 12, 22.
_GG, _GE, _EE, _GJ, _EJ, _JJ = 0, 1, 2, 3, 6, 9


@jit
def fit_draws(
    coefficients: Floats,
    degrees: Ints,
    observed: Floats,
    start: Floats,
    albedo_bounds: tuple[float, float],
    precision: Floats,
) -> Floats:
    """The s that minimises |observed − albedo · g(s)|², for each draw, within the box.

    `coefficients` is filters by terms, `observed` draws by filters, `start` draws by 3. A draw has converged
    when all the steps still to come add up to less than 1 / `precision` in each variable. One that does not
    converge comes back as NaN.
    """
    draws, filters = observed.shape
    trial = np.minimum(np.maximum(start, -1.0), 1.0)
    best = trial.copy()
    best_cost = np.full(draws, np.inf)
    best_slope = np.zeros(draws)
    last_stride = np.zeros(draws)
    active = np.arange(draws)

    chebyshev = np.zeros((3, 2, degrees.max() + 2, _BLOCK))
    basis = np.empty((len(degrees), 4 * _BLOCK))
    model = np.empty((filters, 4 * _BLOCK))
    block_observed = np.zeros((filters, _BLOCK))
    sums = np.empty((15, _BLOCK))
    chebyshev[:, 0, 0] = 1.0
    chebyshev[:, 1, 1] = 1.0

    remaining = draws
    for _ in range(_MAX_ROUNDS):
        kept = 0
        for first in range(0, remaining, _BLOCK):
            lanes = min(_BLOCK, remaining - first)
            for lane in range(lanes):
                draw = active[first + lane]
                for axis in range(3):
                    chebyshev[axis, 0, 1, lane] = trial[draw, axis]
                for f in range(filters):
                    block_observed[f, lane] = observed[draw, f]
            _fill_basis(chebyshev, degrees, basis)
            np.dot(coefficients, basis, model)
            _accumulate(model, block_observed, sums)
            for lane in range(lanes):
                draw = active[first + lane]
                s = (trial[draw, 0], trial[draw, 1], trial[draw, 2])
                cost, gradient, hessian = _project_albedo(sums, lane, albedo_bounds)
                slope = best_slope[draw]
                if cost > best_cost[draw] - slope / 4:
                    # Overshot: go back to the lowest point of the parabola through both costs.
                    shrink = min(0.6, max(0.1, slope / (2 * slope + cost - best_cost[draw])))
                    best_slope[draw] *= shrink
                    for axis in range(3):
                        trial[draw, axis] = best[draw, axis] + shrink * (s[axis] - best[draw, axis])
                else:
                    step = _box_step(hessian, gradient, s)
                    best_cost[draw] = cost
                    best_slope[draw] = gradient[0] * step[0] + gradient[1] * step[1] + gradient[2] * step[2]
                    for axis in range(3):
                        best[draw, axis] = s[axis]
                        trial[draw, axis] = min(1.0, max(-1.0, s[axis] + step[axis]))
                stride = 0.0
                for axis in range(3):
                    stride = max(stride, abs(trial[draw, axis] - best[draw, axis]) * precision[axis])
                # Steps that shrink by a steady ratio add up to stride / (1 − ratio).
                ratio = min(0.99, stride / (last_stride[draw] + 1e-300))
                last_stride[draw] = stride
                if stride > 1 - ratio:
                    active[kept] = draw
                    kept += 1
        remaining = kept
        if remaining == 0:
            break
    for draw in active[:remaining]:
        for axis in range(3):
            trial[draw, axis] = np.nan
    return trial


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
    for f in range(len(model)):
        for lane in range(_BLOCK):
            g = model[f, lane]
            e = observed[f, lane] - g
            j0, j1, j2 = model[f, _BLOCK + lane], model[f, 2 * _BLOCK + lane], model[f, 3 * _BLOCK + lane]
            flat[_GG * _BLOCK + lane] += g * g
            flat[_GE * _BLOCK + lane] += g * e
            flat[_EE * _BLOCK + lane] += e * e
            flat[_GJ * _BLOCK + lane] += g * j0
            flat[(_GJ + 1) * _BLOCK + lane] += g * j1
            flat[(_GJ + 2) * _BLOCK + lane] += g * j2
            flat[_EJ * _BLOCK + lane] += e * j0
            flat[(_EJ + 1) * _BLOCK + lane] += e * j1
            flat[(_EJ + 2) * _BLOCK + lane] += e * j2
            flat[_JJ * _BLOCK + lane] += j0 * j0
            flat[(_JJ + 1) * _BLOCK + lane] += j0 * j1
            flat[(_JJ + 2) * _BLOCK + lane] += j0 * j2
            flat[(_JJ + 3) * _BLOCK + lane] += j1 * j1
            flat[(_JJ + 4) * _BLOCK + lane] += j1 * j2
            flat[(_JJ + 5) * _BLOCK + lane] += j2 * j2


Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]


@jit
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


@jit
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


@jit
def _held(s: float, downhill: float) -> float:
    return np.copysign(1.0, s) if abs(s) > 1 - 1e-12 and s * downhill > 0 else 0.0


@jit
def _room(s: float, step: float) -> float:
    """The share of a step that stays inside the box."""
    return 1.0 if abs(s + step) <= 1 or step == 0 else max(0.0, (np.copysign(1.0, step) - s) / step)


@jit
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
