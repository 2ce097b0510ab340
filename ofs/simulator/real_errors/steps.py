"""One Gauss–Newton step within bounds for each of many draws. Compiled.

The error terms have no bounds, so they are eliminated from the normal equations, for a vector of draws at once. Each
draw then solves a small problem in the fitted parameters alone.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit
from ofs.compiled.lanes import WIDTH, aligned_zeros, broadcast, load, multiply_add, store

# Columns of a draw's memory, each for every fitted parameter: the last step, the gradient, the Hessian times the step.
_STEP, _GRADIENT, _BENT = 0, 1, 2


class Fit(NamedTuple):
    """Many fits in progress. The last axis of `observed` and `states`, and the first of the others, counts draws."""

    observed: Floats
    states: Floats
    memory: Floats
    stride: Floats
    """The last step, in units of the precision asked for."""
    caution: Floats
    weights: Floats
    lower: Floats
    upper: Floats
    precision: Floats
    """1 over the error that may be left in each estimated term."""


def start_fit(
    observed: Floats, start: Floats, weights: Floats, bounds: tuple[Floats, Floats], precision: Floats
) -> Fit:
    draws = observed.shape[1]
    states, memory = np.repeat(start[:, None], draws, axis=1), np.zeros((draws, 3, len(bounds[0])))
    return Fit(observed, states, memory, np.zeros(draws), np.ones(draws), weights, *bounds, precision)


@jit
def advance(fit: Fit, active: Ints, predicted: Floats, round_: int) -> Ints:
    """Step these draws on from the model at their states, which one vector may give for all. Returns those not done."""
    terms, free = len(fit.states), len(fit.lower)
    # The last row holds the downhill gradient.
    system = aligned_zeros((terms + 1) * terms).reshape(terms + 1, terms, WIDTH)
    weighted = aligned_zeros(2 * len(fit.weights)).reshape(2, len(fit.weights), WIDTH)
    step = aligned_zeros(terms).reshape(terms, WIDTH)
    hessian, work = np.empty((free, free)), np.empty((free + 7, free))
    left, kept = np.empty_like(active), 0
    for first in range(0, len(active), WIDTH):
        draws = active[first : first + WIDTH]
        _normal_equations(fit, draws, predicted[min(first // WIDTH, len(predicted) - 1)], weighted, system)
        _eliminate(system, free)
        for lane in range(len(draws)):
            _bounded_step(fit, draws[lane], system, lane, round_, hessian, work)
            for i in range(free):
                step[i, lane] = fit.memory[draws[lane], _STEP, i]
        _substitute(system, free, step)
        for lane in range(len(draws)):
            draw, stride = draws[lane], 0.0
            for i in range(terms):
                fit.states[i, draw] += step[i, lane]
                stride = max(abs(step[i, lane]) * fit.precision[i], stride)
            # Steps that shrink by a steady ratio add up to stride · ratio / (1 − ratio) after this one.
            ratio = min(0.95, max(0.2, stride / fit.stride[draw])) if round_ > 1 else 0.5
            fit.stride[draw] = stride
            if round_ == 0 or not stride * ratio < 1 - ratio:
                left[kept] = draw
                kept += 1
    return left[:kept]


@inlined
def _normal_equations(fit: Fit, draws: Ints, model: Floats, work: Floats, system: Floats) -> None:
    """The lower triangle of JᵀWJ + P, and JᵀWr − Px below it."""
    terms, filters, residual, weighted = len(fit.states), len(fit.weights), work[0], work[1]
    for f in range(filters):
        for lane in range(WIDTH):
            residual[f, lane] = fit.observed[f, draws[min(lane, len(draws) - 1)]] - model[terms, f, lane]
    for j in range(terms):
        for f in range(filters):
            store(weighted, f * WIDTH, fit.weights[f] * load(model[j], f * WIDTH))
        for i in range(j, terms + 1):
            other, total = model[i] if i < terms else residual, broadcast(1.0 if i == j >= len(fit.lower) else 0.0)
            for at in range(0, filters * WIDTH, WIDTH):
                total = multiply_add(load(other, at), load(weighted, at), total)
            store(system[i], j * WIDTH, total)
        if j >= len(fit.lower):
            for lane in range(len(draws)):
                system[terms, j, lane] -= fit.states[j, draws[lane]]


@inlined
def _eliminate(system: Floats, free: int) -> None:
    """Gaussian elimination of the error terms, the last first. Each pivot is replaced by its inverse."""
    gradient = system[-1]
    for k in range(len(system) - 2, free - 1, -1):
        row = system[k]
        inverse = 1 / load(row, k * WIDTH)
        store(row, k * WIDTH, inverse)
        for j in range(k):
            share, at = 0 - load(row, j * WIDTH) * inverse, j * WIDTH
            for i in range(j, k):
                store(system[i], at, multiply_add(share, load(row, i * WIDTH), load(system[i], at)))
            store(gradient, at, multiply_add(share, load(gradient, k * WIDTH), load(gradient, at)))


@inlined
def _substitute(system: Floats, free: int, step: Floats) -> None:
    for k in range(free, len(step)):
        rest = load(system[-1], k * WIDTH)
        for at in range(0, k * WIDTH, WIDTH):
            rest = rest - load(system[k], at) * load(step, at)
        store(step, k * WIDTH, rest * load(system[k], k * WIDTH))


@inlined
def _bounded_step(fit: Fit, draw: int, system: Floats, lane: int, round_: int, hessian: Floats, work: Floats) -> None:
    """Put the step of the fitted parameters into the draw's memory."""
    free, memory = len(hessian), fit.memory[draw]
    gradient, bent, low, high = work[0], work[1], work[2], work[3]
    for i in range(free):
        gradient[i] = system[-1, i, lane]
        low[i], high[i] = fit.lower[i] - fit.states[i, draw], fit.upper[i] - fit.states[i, draw]
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = system[i, j, lane]
    # Gauss–Newton leaves out the curvature that comes with the residual. In a poor selection's flat directions that
    # makes it overshoot or creep, so the curvature along the last step is set to what the gradients showed there.
    _multiply(hessian, memory[_STEP], bent)
    seen = assumed = before = promised = 0.0
    for i in range(free):
        seen += (memory[_GRADIENT, i] - gradient[i]) * memory[_STEP, i]
        promised += memory[_GRADIENT, i] * memory[_STEP, i]
        assumed += bent[i] * memory[_STEP, i]
        before += memory[_BENT, i] * memory[_STEP, i]
    change = (max(0.1, 2 * seen / (assumed + before)) - 1) / assumed if round_ > 1 and assumed > 0 else 0.0
    # A fit that keeps overshooting all the same gets shorter steps.
    overshot = round_ > 5 and seen > 1.5 * promised
    caution = fit.caution[draw] = 2 * fit.caution[draw] if overshot else max(1.0, fit.caution[draw] / 1.3)
    for i in range(free):
        memory[_GRADIENT, i] = gradient[i]
        for j in range(free):
            hessian[i, j] = caution * (hessian[i, j] + change * bent[i] * bent[j])
    _box_minimum(hessian, gradient, low, high, memory[_STEP], work[4:])
    for i in range(free):
        total = 0.0
        for j in range(free):
            total += system[max(i, j), min(i, j), lane] * memory[_STEP, j]
        memory[_BENT, i] = total


@inlined
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for i in range(len(out)):
        total = 0.0
        for j in range(len(out)):
            total += matrix[i, j] * vector[j]
        out[i] = total


@inlined
def _box_minimum(h: Floats, g: Floats, low: Floats, high: Floats, d: Floats, work: Floats) -> None:
    """The d within low and high that minimises dᵀHd − 2gᵀd, by a primal active-set method. `g` is used up."""
    n, side, p, moved, factor = len(g), work[0], work[1], work[2], work[3:]
    tiny = 1e-12
    for i in range(n):  # the side that holds each variable: −1, 1, or 0 where it is free
        d[i], side[i] = 0.0, -1.0 if low[i] > -tiny and g[i] < 0 else 1.0 if high[i] < tiny and g[i] > 0 else 0.0
    for _ in range(4 * n):
        _solve_free(h, g, side, factor, p)
        share, blocked, held = 1.0, -1, False
        for i in range(n):
            held |= side[i] != 0
            room = (high[i] if p[i] > 0 else low[i]) - d[i]
            if p[i] != 0 and abs(p[i]) * share > room * np.sign(p[i]):
                share, blocked = max(0.0, room / p[i]), i
        for i in range(n):
            d[i] += share * p[i]
        if blocked < 0 and not held:
            return
        _multiply(h, p, moved)
        freed = -1
        for i in range(n):
            g[i] -= share * moved[i]
            freed = i if side[i] * g[i] < 0 else freed
        if blocked >= 0:
            side[blocked] = np.sign(p[blocked])
        elif freed >= 0:
            side[freed] = 0.0
        else:
            return


@inlined
def _solve_free(h: Floats, g: Floats, side: Floats, factor: Floats, p: Floats) -> None:
    """Solve Hp = g for the free variables by LDLᵀ. `factor` gets L below its diagonal, 1 / D on it and DLᵀ above."""
    for i in range(len(g)):
        pivot, forward = h[i, i], g[i]
        for j in range(i):
            entry = h[i, j]
            for k in range(j):
                entry -= factor[k, i] * factor[j, k]
            factor[j, i], factor[i, j] = entry, entry * factor[j, j]
            pivot -= entry * factor[i, j]
            forward -= factor[i, j] * p[j]
        factor[i, i], p[i] = 1 / pivot if side[i] == 0 and pivot > 0 else 0.0, forward
    for i in range(len(g) - 1, -1, -1):
        total = p[i] * factor[i, i]
        for j in range(i + 1, len(g)):
            total -= factor[j, i] * p[j]
        p[i] = total
