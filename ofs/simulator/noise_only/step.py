"""One Gauss–Newton step inside the box [−1, 1]³, for a draw in each lane. Compiled.

The cost is |observed − albedo · g(s)|², summed over the filters. For a given s the best albedo has a closed form, so
the search runs over s alone. This is variable projection (Golub and Pereyra 1973, SIAM Journal on Numerical Analysis
10, 413). No lane's result depends on another's.

`compiled/linalg.py` has an active-set solver and a Cholesky routine for any size, which take one draw at a time. This
file has its own, written out for three variables in lanes, because that is far faster. A thousand steps took
6 µs here and 140 µs there, which would nearly double the time of a whole evaluation (with eight lanes).
"""

from typing import NamedTuple

from ofs.compiled.jit import inlined
from ofs.compiled.lanes import Lanes, Mask, any_of, at_least, at_most, broadcast, where

# A variable this close to a face of the box is on it.
_ON_FACE = 1e-12
# Each change of the active set lowers the cost, but rounding can make a degenerate problem go round in circles.
_MOST_CHANGES = 12

Interval = tuple[float, float]
Vector = tuple[Lanes, Lanes, Lanes]
Symmetric = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]
"""A symmetric 3 × 3 matrix, as its entries 00, 01, 02, 11, 12, 22."""


class InnerProducts(NamedTuple):
    """Sums over the filters of the products of g, e = observed − g and Jᵢ = ∂g/∂sᵢ. So `gj[i]` is Σ g·Jᵢ."""

    gg: Lanes
    ge: Lanes
    ee: Lanes
    gj: Vector
    ej: Vector
    jj: Symmetric


@inlined
def cost_of(products: InnerProducts, bounds: Interval) -> Lanes:
    """The squared residual, at the best albedo."""
    change = _best_albedo(products, bounds) - 1.0
    return products.ee - change * (2.0 * products.ge - change * products.gg)


@inlined
def _best_albedo(products: InnerProducts, bounds: Interval) -> Lanes:
    return at_most(at_least(1.0 + products.ge / products.gg, bounds[0]), bounds[1])


@inlined
def gauss_newton(products: InnerProducts, s: Vector, damping: Lanes, bounds: Interval) -> tuple[Vector, Lanes]:
    """The step from s, and the fall in cost that is predicted for it: half of what the gradient alone would give.

    The albedo follows s freely, unless that would take it past a bound: then the step is made with it held there.
    """
    albedo = _best_albedo(products, bounds)
    change, square, ej, jj = albedo - 1.0, albedo * albedo, products.ej, products.jj
    # Inner products of g, the residual r = observed − albedo · g, and the derivatives albedo · Jᵢ.
    g0, g1, g2 = albedo * products.gj[0], albedo * products.gj[1], albedo * products.gj[2]
    r0, r1, r2 = albedo * ej[0] - change * g0, albedo * ej[1] - change * g1, albedo * ej[2] - change * g2
    rg = products.ge - change * products.gg
    # A step d in s moves the albedo by (rg − Σ gᵢdᵢ) / gg. Where the albedo is held, 1 / gg is replaced with 0.
    inverse_gg = 1.0 / products.gg if bounds[0] < bounds[1] else broadcast(0.0)
    albedo_step = rg * inverse_gg
    while True:
        hessian = (
            square * jj[0] - g0 * g0 * inverse_gg + damping,
            square * jj[1] - g0 * g1 * inverse_gg,
            square * jj[2] - g0 * g2 * inverse_gg,
            square * jj[3] - g1 * g1 * inverse_gg + damping,
            square * jj[4] - g1 * g2 * inverse_gg,
            square * jj[5] - g2 * g2 * inverse_gg + damping,
        )
        d = _box_step(hessian, (r0 - albedo_step * g0, r1 - albedo_step * g1, r2 - albedo_step * g2), s)
        moved = albedo_step - (g0 * d[0] + g1 * d[1] + g2 * d[2]) * inverse_gg
        past = (inverse_gg > 0.0) & ((albedo + moved < bounds[0]) | (albedo + moved > bounds[1]))
        if not any_of(past):
            return d, rg * moved + r0 * d[0] + r1 * d[1] + r2 * d[2]
        albedo_step = where(past, at_most(at_least(albedo + moved, bounds[0]), bounds[1]) - albedo, albedo_step)
        inverse_gg = where(past, 0.0, inverse_gg)


@inlined
def _box_step(h: Symmetric, b: Vector, s: Vector) -> Vector:
    """The step d that minimizes dᵀHd − 2bᵀd with s + d in the box, by the primal active-set method.

    Each pass moves the free variables a share t of the way p to their minimum. r = b − Hd is the downhill direction.
    """
    zero = broadcast(0.0)
    d0 = d1 = d2 = zero
    # The side of the box that holds each variable: −1, 1, or 0 where it is free.
    side0, side1, side2 = _holding_side(s[0], b[0]), _holding_side(s[1], b[1]), _holding_side(s[2], b[2])
    r0, r1, r2 = b
    going = zero == 0.0
    for _ in range(_MOST_CHANGES):
        p0, p1, p2 = _solve_free(h, (r0, r1, r2), (going & (side0 == 0), going & (side1 == 0), going & (side2 == 0)))
        t0, t1, t2 = _share_inside(s[0] + d0, p0), _share_inside(s[1] + d1, p1), _share_inside(s[2] + d2, p2)
        t = at_most(at_most(t0, t1), t2)
        d0, d1, d2 = d0 + t * p0, d1 + t * p1, d2 + t * p2
        r0 = b[0] - (h[0] * d0 + h[1] * d1 + h[2] * d2)
        r1 = b[1] - (h[1] * d0 + h[3] * d1 + h[4] * d2)
        r2 = b[2] - (h[2] * d0 + h[4] * d1 + h[5] * d2)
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
def _holding_side(s: Lanes, downhill: Lanes) -> Lanes:
    """The side of the box that a variable is on and is pushed against, or else 0."""
    return where((abs(s) > 1 - _ON_FACE) & (s * downhill > 0.0), _sign(s), 0.0)


@inlined
def _share_inside(s: Lanes, step: Lanes) -> Lanes:
    """The share of a step that stays inside the box."""
    leaves = (abs(s + step) > 1.0) & (abs(step) > 0.0)
    return where(leaves, at_least((_sign(step) - s) / step, 0.0), 1.0) if any_of(leaves) else broadcast(1.0)


@inlined
def _solve_free(h: Symmetric, r: Vector, free: tuple[Mask, Mask, Mask]) -> Vector:
    """Solve Hp = r for the free variables by Cholesky's method in the form LDLᵀ. One without curvature gets 0."""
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
