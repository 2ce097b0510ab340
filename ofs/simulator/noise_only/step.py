"""One Gauss–Newton step inside the box [−1, 1]³, for a draw in each lane. Compiled.

The model is albedo · g(s). For given s the best albedo has a closed form, so the search runs over s alone (variable
projection). No lane's result depends on another's.
"""

from typing import NamedTuple

from ofs.compiled.jit import inlined
from ofs.compiled.lanes import Lanes, Mask, any_of, at_least, at_most, broadcast, where

Interval = tuple[float, float]
Vector = tuple[Lanes, Lanes, Lanes]
Symmetric = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]
"""The entries 00, 01, 02, 11, 12, 22."""


class Sums(NamedTuple):
    """Inner products over the filters of g, e = observed − g and Jᵢ = ∂g/∂sᵢ."""

    gg: Lanes
    ge: Lanes
    ee: Lanes
    gj: Vector
    ej: Vector
    jj: Symmetric


@inlined
def cost_of(sums: Sums, bounds: Interval) -> Lanes:
    """The squared residual, at the best albedo."""
    change = _best_albedo(sums, bounds) - 1.0
    return sums.ee - change * (2.0 * sums.ge - change * sums.gg)


@inlined
def _best_albedo(sums: Sums, bounds: Interval) -> Lanes:
    return at_most(at_least(1.0 + sums.ge / sums.gg, bounds[0]), bounds[1])


@inlined
def gauss_newton(sums: Sums, s: Vector, damping: Lanes, bounds: Interval) -> tuple[Vector, Lanes]:
    """The step from s, and half the fall in cost that the gradient promises for it.

    The albedo follows s freely, unless that would take it past a bound: then the step is made with it held there.
    """
    albedo = _best_albedo(sums, bounds)
    change, square, ej, jj = albedo - 1.0, albedo * albedo, sums.ej, sums.jj
    # Inner products of g, the residual r = observed − albedo · g, and the derivatives albedo · Jᵢ.
    g0, g1, g2 = albedo * sums.gj[0], albedo * sums.gj[1], albedo * sums.gj[2]
    r0, r1, r2 = albedo * ej[0] - change * g0, albedo * ej[1] - change * g1, albedo * ej[2] - change * g2
    rg = sums.ge - change * sums.gg
    freedom = 1.0 / sums.gg if bounds[0] < bounds[1] else broadcast(0.0)
    shift = rg * freedom
    while True:
        hessian = (
            square * jj[0] - g0 * g0 * freedom + damping,
            square * jj[1] - g0 * g1 * freedom,
            square * jj[2] - g0 * g2 * freedom,
            square * jj[3] - g1 * g1 * freedom + damping,
            square * jj[4] - g1 * g2 * freedom,
            square * jj[5] - g2 * g2 * freedom + damping,
        )
        d = _box_step(hessian, (r0 - shift * g0, r1 - shift * g1, r2 - shift * g2), s)
        moved = shift - (g0 * d[0] + g1 * d[1] + g2 * d[2]) * freedom
        past = (freedom > 0.0) & ((albedo + moved < bounds[0]) | (albedo + moved > bounds[1]))
        if not any_of(past):
            return d, rg * moved + r0 * d[0] + r1 * d[1] + r2 * d[2]
        shift = where(past, at_most(at_least(albedo + moved, bounds[0]), bounds[1]) - albedo, shift)
        freedom = where(past, 0.0, freedom)


@inlined
def _box_step(h: Symmetric, g: Vector, s: Vector) -> Vector:
    """The step d that minimises dᵀHd − 2gᵀd with s + d in the box, by a primal active-set method."""
    zero = broadcast(0.0)
    d0 = d1 = d2 = zero
    # The side of the box that holds each variable: −1, 1, or 0 where it is free.
    side0, side1, side2 = _held(s[0], g[0]), _held(s[1], g[1]), _held(s[2], g[2])
    r0, r1, r2 = g
    going = zero == 0.0
    for _ in range(12):
        p0, p1, p2 = _solve_free(h, (r0, r1, r2), (going & (side0 == 0), going & (side1 == 0), going & (side2 == 0)))
        t0, t1, t2 = _room(s[0] + d0, p0), _room(s[1] + d1, p1), _room(s[2] + d2, p2)
        t = at_most(at_most(t0, t1), t2)
        d0, d1, d2 = d0 + t * p0, d1 + t * p1, d2 + t * p2
        r0 = g[0] - (h[0] * d0 + h[1] * d1 + h[2] * d2)
        r1 = g[1] - (h[1] * d0 + h[3] * d1 + h[4] * d2)
        r2 = g[2] - (h[2] * d0 + h[4] * d1 + h[5] * d2)
        # One variable changes sides: the first that blocks the step, or else the first that pulls away from its side.
        blocked = t < 1.0
        turn0 = (blocked & (t == t0)) | (~blocked & (side0 * r0 < 0.0))
        turn1 = ~turn0 & ((blocked & (t == t1)) | (~blocked & (side1 * r1 < 0.0)))
        turn2 = ~turn0 & ~turn1 & (blocked | (side2 * r2 < 0.0))
        going = going & (turn0 | turn1 | turn2)
        if not any_of(going):
            break
        side0 = where(turn0, where(blocked, _sign(p0), zero), side0)
        side1 = where(turn1, where(blocked, _sign(p1), zero), side1)
        side2 = where(turn2, where(blocked, _sign(p2), zero), side2)
    return d0, d1, d2


@inlined
def _sign(value: Lanes) -> Lanes:
    return where(value < 0.0, -1.0, 1.0)


@inlined
def _held(s: Lanes, downhill: Lanes) -> Lanes:
    return where((abs(s) > 1 - 1e-12) & (s * downhill > 0.0), _sign(s), 0.0)


@inlined
def _room(s: Lanes, step: Lanes) -> Lanes:
    """The share of a step that stays inside the box."""
    leaves = (abs(s + step) > 1.0) & (abs(step) > 0.0)
    return where(leaves, at_least((_sign(step) - s) / step, 0.0), 1.0) if any_of(leaves) else broadcast(1.0)


@inlined
def _solve_free(h: Symmetric, r: Vector, free: tuple[Mask, Mask, Mask]) -> Vector:
    """Solve Hp = r for the free variables by LDLᵀ. A variable without curvature stays where it is."""
    inverse0 = where(free[0] & (h[0] > 0.0), 1.0 / h[0], 0.0)
    l10, l20 = h[1] * inverse0, h[2] * inverse0
    pivot1 = h[3] - l10 * h[1]
    inverse1 = where(free[1] & (pivot1 > 0.0), 1.0 / pivot1, 0.0)
    coupling = h[4] - l20 * h[1]
    l21 = coupling * inverse1
    pivot2 = h[5] - l20 * h[2] - l21 * coupling
    inverse2 = where(free[2] & (pivot2 > 0.0), 1.0 / pivot2, 0.0)
    y1 = r[1] - l10 * r[0]
    p2 = (r[2] - l20 * r[0] - l21 * y1) * inverse2
    p1 = y1 * inverse1 - l21 * p2
    return r[0] * inverse0 - l10 * p1 - l20 * p2, p1, p2
