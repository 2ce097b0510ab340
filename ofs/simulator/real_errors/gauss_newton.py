"""The nonlinear retrieval of many draws, by the Gauss–Newton method within bounds. Compiled.

A draw is one simulated measurement. For its observed signals y, the retrieval finds the state x that minimizes

    Σ_f w_f · (signal_f(x) − y_f)² + Σ_(error terms k) x_k²

(Rodgers 2000, Inverse Methods for Atmospheric Sounding, chapter 5). The state begins with the fitted parameters, which
have bounds and no prior. The rest of the state holds the error terms, which count in standard deviations and
have no bounds. A least-squares retrieval estimates none of those.

With the Jacobian J, the residual r, the weights W, and a diagonal P that is 1 for error terms and 0 for parameters, the
Hessian is taken as H = JᵀWJ + P and the gradient is g = JᵀWr + Px. A step d minimizes ½dᵀHd + gᵀd within the bounds:

1. Gaussian elimination removes the error terms, which leaves the Schur complement as the parameters' Hessian.
2. That small problem is corrected for the curvature that H leaves out, and is solved within the bounds.
3. Back substitution gives the step of the error terms.

Parts 1 and 3 work on a group of WIDTH draws at once, one in each lane of a vector register. Part 2 takes one at a time.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import WIDTH, LaneArray, broadcast, lanes_used, multiply_add, zero_lanes
from ofs.compiled.linalg import QuadraticWorkspace, minimize_quadratic, quadratic_workspace
from ofs.simulator.real_errors.signals import basis_columns, predict
from ofs.simulator.real_errors.tables import Tables

# The constants below are safeguards that were chosen by trial. They decide how many steps a fit takes, not its result.
# The ratio of a step's length to the one before: what is assumed until it can be measured, and how far it is believed.
_ASSUMED_RATIO, _LEAST_RATIO, _GREATEST_RATIO = 0.5, 0.2, 0.95
# The correction may shrink the curvature along a step to this share, and no further.
_LEAST_CURVATURE = 0.1
# A step has overshot if it was this many times as long as the way to the minimum on its line.
_OVERSHOOT = 1.5
# After this round each overshoot multiplies the damping by the first factor. Other steps divide it by the second.
_LAST_UNDAMPED_ROUND, _DAMPING_RISE, _DAMPING_FALL = 5, 2.0, 1.3


class FitSettings(NamedTuple):
    """What all the draws of a selection share."""

    weights: Floats
    """Shape (filters,): the w of the cost."""
    lower: Floats
    """Shape (parameters,): the lower bounds."""
    upper: Floats
    """Shape (parameters,): the upper bounds."""
    tolerance: Floats
    """Shape (terms,): a fit ends when each element of the state has less than this left to go."""
    most_rounds: int


class Fits(NamedTuple):
    """The fits of many draws, with what each remembers of its last step s."""

    states: Floats
    """Shape (draws, terms)."""
    step: Floats
    """Shape (draws, parameters): s."""
    gradient: Floats
    """Shape (draws, parameters): the gradient where s began."""
    curvature: Floats
    """Shape (draws,): sᵀHs, with the Hessian where s began."""
    step_size: Floats
    """Shape (draws,): the largest element of the whole last step, in units of its tolerance."""
    damping: Floats
    """Shape (draws,): a factor of at least 1 on the Hessian, which shortens the steps."""


class _Subproblem(NamedTuple):
    """The workspace for one draw's step of the parameters. The vectors have shape (parameters,)."""

    hessian: Floats
    hessian_times_step: Floats
    gradient: Floats
    lower: Floats
    upper: Floats
    step: Floats
    solver: QuadraticWorkspace


def fit_draws(tables: Tables, settings: FitSettings, observed: Floats, start: Floats) -> Floats:
    """The fitted states, of shape (draws, terms), from signals of shape (filters, draws) and one starting state.

    A draw gets NaN if its signals are NaN, or if its fit does not converge.
    """
    draws, parameters = observed.shape[1], len(settings.lower)
    fits = Fits(np.tile(start, (draws, 1)), *np.zeros((2, draws, parameters)), *np.ones((3, draws)))
    hessian_times_step, gradient, lower, upper, step = np.empty((5, parameters))
    hessian, solver = np.empty((parameters, parameters)), quadratic_workspace(parameters)
    work = _Subproblem(hessian, hessian_times_step, gradient, lower, upper, step, solver)
    missing = np.isnan(observed[0])
    active = np.flatnonzero(~missing)
    unconverged = _iterate(tables, settings, observed, fits, active, work)
    fits.states[missing] = fits.states[active[:unconverged]] = np.nan
    return fits.states


@jit_as_written
def _iterate(
    tables: Tables, settings: FitSettings, observed: Floats, fits: Fits, active: Ints, work: _Subproblem
) -> int:
    """Fit the draws that `active` lists. Returns how many did not converge, which it leaves at the front of `active`.

    Each round takes one step for every active draw, and closes up the list. So the lanes stay full to the end.
    """
    terms, parameters, filters = len(settings.tolerance), len(settings.lower), len(observed)
    state, step, signal = zero_lanes(terms), zero_lanes(terms), zero_lanes(filters)
    basis, model = zero_lanes(tables.points, basis_columns(tables)), zero_lanes(terms + 2, tables.coefficients.shape[1])
    system, count = zero_lanes(terms + 1, terms), len(active)
    for round_ in range(settings.most_rounds):
        kept = 0
        for first in range(0, count, WIDTH):
            used = lanes_used(count, first)
            for lane in range(used):
                for term in range(terms):
                    state[term, lane] = fits.states[active[first + lane], term]
            # All draws start from one state, so in the first round one evaluation of the model serves them all.
            if round_ > 0 or first == 0:
                predict(tables, state, basis, model)
                for f in range(filters):
                    signal[f] = model[terms, f]
            for lane in range(used):
                for f in range(filters):  # the residual takes the signal's row, below the Jacobian
                    model[terms, f, lane] = signal[f, lane] - observed[f, active[first + lane]]
            _normal_equations(model, settings.weights, state, parameters, system)
            _eliminate_error_terms(system, parameters)
            for lane in range(used):
                _step_parameters(settings, fits, active[first + lane], system, lane, round_, work)
                for i in range(parameters):
                    step[i, lane] = work.step[i]
            _back_substitute(system, parameters, step)
            for lane in range(used):
                draw = active[first + lane]
                if not _take_step(settings.tolerance, fits, draw, step, lane, round_):
                    active[kept] = draw
                    kept += 1
        count = kept
    return count


@inlined
def _normal_equations(model: LaneArray, weights: Floats, state: LaneArray, parameters: int, system: LaneArray) -> None:
    """Fill `system`, of shape (terms + 1, terms), with the lower triangle of H, and with g as its last row.

    The first rows of `model` are the columns of J, and the next one is r. Its last row is a workspace.
    """
    terms = len(state)
    weighted_row = terms + 1
    for j in range(terms):
        for f in range(len(weights)):
            model[weighted_row, f] = weights[f] * model[j, f]
        for i in range(j, terms + 1):
            total = broadcast(0.0)
            for f in range(len(weights)):
                total = multiply_add(model[i, f], model[weighted_row, f], total)
            system[i, j] = total
        if j >= parameters:
            system[j, j] += 1.0
            system[terms, j] += state[j]


@inlined
def _eliminate_error_terms(system: LaneArray, parameters: int) -> None:
    """Gaussian elimination, from the last term backwards. Each pivot is replaced with its inverse.

    The leading block of H, and the start of g, are then those of the parameters alone.
    """
    gradient_row = len(system) - 1
    for k in range(gradient_row - 1, parameters - 1, -1):
        inverse = 1.0 / system[k, k]
        system[k, k] = inverse
        for j in range(k):
            factor = -system[k, j] * inverse
            for i in range(j, k):
                system[i, j] = multiply_add(factor, system[k, i], system[i, j])
            system[gradient_row, j] = multiply_add(factor, system[gradient_row, k], system[gradient_row, j])


@inlined
def _back_substitute(system: LaneArray, parameters: int, step: LaneArray) -> None:
    """Complete a step of shape (terms,), whose parameters are given, from the eliminated system."""
    gradient_row = len(system) - 1
    for k in range(parameters, len(step)):
        slope = system[gradient_row, k]
        for j in range(k):
            slope = multiply_add(system[k, j], step[j], slope)
        step[k] = -slope * system[k, k]


@inlined
def _step_parameters(
    settings: FitSettings, fits: Fits, draw: int, system: LaneArray, lane: int, round_: int, work: _Subproblem
) -> None:
    """Set `work.step` to the step of one draw's parameters, from its lane of the eliminated system.

    Gauss–Newton leaves out the curvature that comes with the residual, so in the flat directions of a poor selection it
    overshoots or creeps. Over the last step s the gradient changed by Δg, which shows the true curvature sᵀΔg. If that
    is ρ times the mean of sᵀHs at the step's two ends, H gets the secant correction (ρ − 1) · (Hs)(Hs)ᵀ / sᵀHs.

    The cost began to fall along s at the rate −sᵀg, the initial descent. So the minimum on that line lay at the share
    descent / curvature of the step. A fit that keeps going far past it has its steps damped.
    """
    parameters, gradient_row = len(work.step), len(system) - 1
    hessian, hessian_times_step = work.hessian, work.hessian_times_step
    modelled_curvature = true_curvature = initial_descent = 0.0
    for i in range(parameters):
        total = 0.0
        for j in range(parameters):
            total += _entry(system, i, j, lane) * fits.step[draw, j]
        gradient, last_gradient, last_step = system[gradient_row, i, lane], fits.gradient[draw, i], fits.step[draw, i]
        modelled_curvature += total * last_step
        true_curvature += (gradient - last_gradient) * last_step
        initial_descent -= last_gradient * last_step
        hessian_times_step[i] = total
        work.gradient[i] = fits.gradient[draw, i] = gradient
        value = fits.states[draw, i]
        work.lower[i], work.upper[i] = settings.lower[i] - value, settings.upper[i] - value

    correction = 0.0
    if round_ > 1 and modelled_curvature > 0:  # the first step is too long to say anything about the curvature here
        ratio = 2 * true_curvature / (modelled_curvature + fits.curvature[draw])
        correction = (max(_LEAST_CURVATURE, ratio) - 1) / modelled_curvature
    overshot = round_ > _LAST_UNDAMPED_ROUND and true_curvature > _OVERSHOOT * initial_descent
    damping = fits.damping[draw] * _DAMPING_RISE if overshot else max(1.0, fits.damping[draw] / _DAMPING_FALL)
    for i in range(parameters):
        for j in range(parameters):
            secant = correction * hessian_times_step[i] * hessian_times_step[j]
            hessian[i, j] = damping * (_entry(system, i, j, lane) + secant)

    minimize_quadratic(hessian, work.gradient, work.lower, work.upper, False, 0.0, work.step, work.solver)

    curvature = 0.0
    for i in range(parameters):
        fits.step[draw, i] = work.step[i]
        for j in range(parameters):
            curvature += work.step[i] * _entry(system, i, j, lane) * work.step[j]
    fits.curvature[draw], fits.damping[draw] = curvature, damping


@inlined
def _entry(system: LaneArray, i: int, j: int, lane: int) -> float:
    """One draw's Hᵢⱼ. H is symmetric, and only its lower triangle is stored."""
    return system[i, j, lane] if i > j else system[j, i, lane]


@inlined
def _take_step(tolerance: Floats, fits: Fits, draw: int, step: LaneArray, lane: int, round_: int) -> bool:
    """Move one draw by its lane of the step. Returns whether its fit has converged, which takes at least two steps.

    Steps that shrink by a steady ratio q add up to q / (1 − q) times the last one. That must be within the tolerance.
    """
    size = 0.0
    for term in range(len(step)):
        fits.states[draw, term] += step[term, lane]
        size = max(abs(step[term, lane]) / tolerance[term], size)
    ratio = min(_GREATEST_RATIO, max(_LEAST_RATIO, size / fits.step_size[draw])) if round_ > 1 else _ASSUMED_RATIO
    fits.step_size[draw] = size
    return round_ > 0 and size * ratio < 1 - ratio
