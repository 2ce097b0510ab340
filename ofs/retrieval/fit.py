"""Optimal estimation for some hundreds of soundings at once, by Gauss–Newton steps (Rodgers 2000, section 5.3).

It minimises the cost that `simulator/plain.py` defines. Soundings lie along the last axis of every array. The state
has shape (terms, soundings). It holds the amounts of gas, then the albedo if it is fitted, and then the error terms in
standard deviations. The gases and the albedo are the free parameters, which have bounds and no prior.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.retrieval.kernels import factorize, solve
from ofs.retrieval.signal_table import Light, SignalTable, TableAt
from ofs.simulator.forward import Physics
from ofs.simulator.terms import NOISE, describe

# A fit ends with a step whose squared length is below this, in standard deviations. The next would be far shorter.
_LAST_STEP = 0.1
_UNDAMPED_STEPS, _MOST_STEPS = 3, 20
_PINNED = 1e16
"""The precision that holds a parameter on its bound, or an error term at 0."""
_ROUNDING = 1e-9
"""A parameter that is this close to a bound is on it."""
_DARKEST_GUESS = 1e-4
"""Over black ground the signals would not depend on the gases, so no fit starts there."""
_DIFFERENCE = 1e-6
"""The step in an amount of gas that gives the target's gradient."""


class Fitted(NamedTuple):
    """Each has shape (soundings,). The target and its errors are relative to its value in the design's scene."""

    target: Floats
    total_error: Floats
    random_error: Floats
    local_error: Floats
    albedo: Floats
    cost: Floats
    """χ², with every error term estimated."""
    is_found: NDArray[np.bool_]
    """Whether the fit has converged, with the target and the albedo inside their bounds."""

    @classmethod
    def failed(cls, soundings: int) -> "Fitted":
        return cls._make([*np.full((len(cls._fields) - 1, soundings), np.nan), np.zeros(soundings, dtype=bool)])


class _Linearized(NamedTuple):
    """The model around a state, in electrons."""

    jacobian: Floats
    """Shape (terms, filters, soundings)."""
    residual: Floats
    """Shape (filters, soundings): the measured signals less the model's."""
    weights: Floats
    """Shape (filters, soundings): of each squared residual in the cost."""
    variances: dict[str, Floats]
    """Shape (filters, soundings) for each source that is independent between types: of their mean signals."""


class _Step(NamedTuple):
    change: Floats
    """Shape (terms, soundings)."""
    squared_length: Floats
    """Shape (soundings,), in standard deviations."""
    factor: Floats
    """Shape (terms, terms, soundings): the Cholesky factor of the fit without bounds."""


class Fitter:
    def __init__(self, table: SignalTable, pixels: Floats, physics: Physics) -> None:
        model, amounts = table.model, table.amounts
        self._table = table
        self._model = model
        self._pixels = pixels[:, None]
        self.free = len(model.parameters)
        self._gases = len(amounts.start)
        """How many are fitted, which is also the albedo's row in the state."""
        self._fits_albedo = self.free > self._gases
        darkest, brightest = physics.retrieval.bounds.albedo
        self._lower = np.append(amounts.lower, darkest)[: self.free, None]
        self._upper = np.append(amounts.upper, brightest)[: self.free, None]
        self._in_target = [amounts.in_state.tolist().index(index) for index in model.in_target]
        self._shared = [term.name for term in model.terms[self.free :]]
        sources = [NOISE, *self._shared, *(scatter.name for scatter in model.scatters)]
        self._counted = {name for name in sources if physics.counts(name)}
        """The sources of error that bear on the target."""
        self._estimates_all = model.optimal and len(self._counted) == len(sources)
        priors = [1.0 if model.optimal and name in self._counted else _PINNED for name in self._shared]
        self._precision = np.array([0.0] * self.free + priors)[:, None]

    def __call__(self, signals: Floats, geometry: Floats) -> Fitted:
        """From signals of shape (filters, soundings), and a geometry of shape (3, soundings)."""
        count = signals.shape[1]
        at = self._table.at(geometry)
        state = self._first_guess(at, signals)
        fitted = Fitted.failed(count)
        active = np.arange(count)  # the soundings that the arrays still hold
        step_size = np.ones(count)
        last_gas_step: Floats = np.zeros((self._gases, count))
        for number in range(_MOST_STEPS):
            linear = self._linearized(at, state, signals)
            step = self._step(linear, state)
            gas_step = step.change[: self._gases]
            # A gas that the filters hardly see can swing from side to side. Each swing then halves the steps.
            if number >= _UNDAMPED_STEPS:
                step_size[(gas_step * last_gas_step).sum(axis=0) < 0] /= 2
            last_gas_step = gas_step
            change = step_size * step.change
            done = ~(step.squared_length * step_size**2 > _LAST_STEP)  # a fit that has gone to NaN is done too
            ended = state + change
            # A fit that is done waits before its last step, so its result does not depend on how long the others take.
            state = np.where(done, state, ended)
            if done.mean() <= 0.5 and number < _MOST_STEPS - 1:
                continue  # to drop a few soundings would cost more than it saves
            for column, values in zip(fitted, self._results(ended, linear, change, step.factor), strict=True):
                column[active[done]] = values[done]
            if done.all():
                break
            rest = np.flatnonzero(~done)
            at = at.among(rest)
            active, step_size = active[rest], step_size[rest]
            signals, state, last_gas_step = _among(rest, signals, state, last_gas_step)
        return fitted

    def _first_guess(self, at: TableAt, signals: Floats) -> Floats:
        """The state with the design's gases, and with the albedo that gives the sum of the signals."""
        state = np.zeros((len(self._precision), signals.shape[1]))
        state[: self._gases] = self._table.amounts.start[:, None]
        if self._fits_albedo:
            darkest = max(self._lower[-1, 0], _DARKEST_GUESS)
            state[self._gases] = np.clip(at.albedo_for(signals.sum(axis=0)), darkest, self._upper[-1, 0])
        return state

    def _albedo(self, state: Floats) -> Floats:
        return state[self._gases] if self._fits_albedo else np.full(state.shape[1], self._model.scene.albedo)

    def _linearized(self, at: TableAt, state: Floats, signals: Floats) -> _Linearized:
        light = at.light(state[: self._gases], self._albedo(state))
        by_albedo = [light.by_albedo[None]] if self._fits_albedo else []
        jacobian = np.concatenate([light.by_gases, *by_albedo, light.by_terms])
        terms = state[self.free :]
        residual = signals - light.signal - np.einsum("tfn,tn->fn", light.by_terms, terms)
        if (row := self._table.drift_term) is not None and terms[row].any():
            residual -= light.by_drift_squared * terms[row] ** 2
            jacobian[self.free + row] += 2 * light.by_drift_squared * terms[row]
        variances = self._variances(light)
        return _Linearized(jacobian, residual, self._weights(variances), variances)

    def _variances(self, light: Light) -> dict[str, Floats]:
        by_slot = {"gain": light.signal, "shift": light.by_shift, "offset": np.ones_like(light.signal)}
        variances = {NOISE: np.maximum(light.signal + self._model.instrument.dark_variance, 1e-12) / self._pixels}
        for scatter in self._model.scatters:
            averaged_over = self._pixels if scatter.per_pixel else 1
            variances[scatter.name] = by_slot[scatter.slot] ** 2 * (scatter.deviation**2 / averaged_over)
        return variances

    def _weights(self, variances: dict[str, Floats]) -> Floats:
        variance = np.asarray(sum(part for name, part in variances.items() if name in self._counted))
        if self._model.optimal:
            return 1 / variance
        # Least squares weights by the pixels. Its weights are scaled so that a step is still measured against noise.
        return self._pixels / (variance * self._pixels).mean(axis=0)

    def _step(self, linear: _Linearized, state: Floats) -> _Step:
        """A parameter that the step would take beyond a bound is held there, and the others are solved for again."""
        free = slice(self.free)
        precision = np.repeat(self._precision, state.shape[1], axis=1)
        downhill = np.einsum("tfn,fn->tn", linear.jacobian, linear.weights * linear.residual) - precision * state
        factor = factorize(linear.jacobian, linear.weights, precision)
        change = solve(factor, downhill)
        lowest, highest = self._lower - state[free], self._upper - state[free]
        right_side = downhill.copy()
        for _ in range(self.free):
            allowed = np.clip(change[free], lowest, highest)
            overshoot = np.abs(change[free] - allowed)
            overshoot = np.where((overshoot > _ROUNDING) & (precision[free] == 0), overshoot, 0)
            if not len(some := np.flatnonzero(overshoot.any(axis=0))):
                break
            rows = _costliest_to_hold(overshoot, factor)[some]
            precision[rows, some] = _PINNED
            right_side[rows, some] = _PINNED * allowed[rows, some]
            held = factorize(*_among(some, linear.jacobian, linear.weights, precision))
            change[:, some] = solve(held, right_side.take(some, axis=1))
        change[free] = np.clip(change[free], lowest, highest)
        return _Step(change, np.abs((change * downhill).sum(axis=0)), factor)

    def _results(self, state: Floats, linear: _Linearized, change: Floats, factor: Floats) -> Fitted:
        """For the state that `change` has led to, from the one around which the model is `linear`."""
        target, gradient = self._target(state)
        squares = self._squared_errors(linear, factor, gradient)
        total = np.sqrt(sum(squares.values()))
        random = np.sqrt(sum(square for name, square in squares.items() if describe(name).random))
        local = np.sqrt(sum(square for name, square in squares.items() if describe(name).local))
        parameters = state[: self.free]
        inside = (parameters > self._lower + _ROUNDING) & (parameters < self._upper - _ROUNDING)
        reported = [*self._in_target, self._gases] if self._fits_albedo else self._in_target
        is_found = inside[reported].all(axis=0) & np.isfinite(total)
        residual = linear.residual - np.einsum("tfn,tn->fn", linear.jacobian, change)
        cost = self._cost(state[self.free :], linear, residual)
        return Fitted(target, total, random, local, self._albedo(state), cost, is_found)

    def _target(self, state: Floats) -> tuple[Floats, Floats]:
        """The target, of shape (soundings,), and its gradient, which has the state's shape."""
        truth = self._table.amounts.start[self._in_target]
        values = state[self._in_target].T
        target = self._model.target.relative(values, truth)
        gradient = np.zeros_like(state)
        for row, change in zip(self._in_target, _DIFFERENCE * np.eye(len(truth)), strict=True):
            gradient[row] = (self._model.target.relative(values + change, truth) - target) / _DIFFERENCE
        return target, gradient

    def _squared_errors(self, linear: _Linearized, factor: Floats, gradient: Floats) -> dict[str, Floats]:
        """Shape (soundings,) for each source that counts: its part of the target's variance."""
        gain = linear.weights * np.einsum("tfn,tn->fn", linear.jacobian, solve(factor, gradient))
        squares = {name: np.einsum("fn,fn,fn->n", gain, gain, part) for name, part in linear.variances.items()}
        responses = np.einsum("tfn,fn->tn", linear.jacobian[self.free :], gain)
        squares.update(zip(self._shared, responses**2, strict=True))
        return {name: square for name, square in squares.items() if name in self._counted}

    def _cost(self, terms: Floats, linear: _Linearized, residual: Floats) -> Floats:
        """A retrieval that ignores some errors leaves them in its residual, so one more step estimates them all."""
        weights = linear.weights
        if not self._estimates_all:
            weights = 1 / np.asarray(sum(linear.variances.values()))
            precision = np.repeat(np.minimum(self._precision, 1), weights.shape[1], axis=1)
            downhill = np.einsum("tfn,fn->tn", linear.jacobian, weights * residual)
            downhill[self.free :] -= terms
            change = solve(factorize(linear.jacobian, weights, precision), downhill)
            residual = residual - np.einsum("tfn,tn->fn", linear.jacobian, change)
            terms = terms + change[self.free :]
        return np.einsum("fn,fn,fn->n", weights, residual, residual) + (terms**2).sum(axis=0)


def _among(some: Ints, *arrays: Floats) -> list[Floats]:
    """Each array with only these soundings. Unlike indexing, `take` keeps the memory order that the kernels need."""
    return [array.take(some, axis=-1) for array in arrays]


def _costliest_to_hold(overshoot: Floats, factor: Floats) -> Ints:
    """Shape (soundings,): the parameter to hold first, given how far beyond its bounds each would go.

    `overshoot` has shape (free parameters, soundings). Holding one costs its squared overshoot over its variance.
    """
    rows = overshoot.argmax(axis=0)
    if len(several := np.flatnonzero(np.count_nonzero(overshoot, axis=0) > 1)):
        costs, factor = _among(several, overshoot**2, factor)
        for row in range(len(overshoot)):
            unit = np.zeros(factor.shape[1:])
            unit[row] = 1
            costs[row] /= solve(factor, unit)[row]
        rows[several] = costs.argmax(axis=0)
    return rows
