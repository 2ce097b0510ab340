"""Optimal estimation for some hundreds of soundings at once, by Gauss–Newton steps (Rodgers 2000, section 5.3).

It minimises the cost that `simulator/plain.py` defines. Soundings lie along the last axis of every array. The state
holds the amounts of gas, then the albedo if it is fitted, and then the error terms in standard deviations.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats
from ofs.retrieval.kernels import factorize, solve
from ofs.retrieval.signal_table import Light, SignalTable, TableAt
from ofs.simulator.forward import Physics
from ofs.simulator.terms import NOISE, describe

# A fit ends with a step whose squared length is below this, in standard deviations. The next would be far shorter.
_LAST_STEP = 0.1
_FREE_STEPS, _MOST_STEPS = 3, 20
_PINNED = 1e16
"""The precision that holds a parameter on its bound."""
_DIFFERENCE = 1e-6


class Fitted(NamedTuple):
    """Each has shape (soundings,). The target and its errors are relative to its value in the design's scene."""

    target: Floats
    total_error: Floats
    random_error: Floats
    local_error: Floats
    albedo: Floats
    cost: Floats
    """χ², with every error term estimated."""
    found: Floats
    """1 where the fit has converged with the target and the albedo inside their bounds, and otherwise 0."""


class Fitter:
    def __init__(self, table: SignalTable, pixels: Floats, physics: Physics) -> None:
        model, amounts = table.model, table.amounts
        self._table, self._model, self._pixels = table, model, pixels[:, None]
        self._gases, self._fits_albedo = len(amounts.start), len(model.parameters) > len(amounts.start)
        self.free = len(model.parameters)
        low, high = physics.retrieval.bounds.albedo
        self._lower = np.append(amounts.lower, low)[: self.free, None]
        self._upper = np.append(amounts.upper, high)[: self.free, None]
        self._in_target = [amounts.in_state.tolist().index(index) for index in model.in_target]
        self._shared = [term.name for term in model.terms[self.free :]]
        self._counts = {
            name: physics.counts(name) for name in (NOISE, *self._shared, *(s.name for s in model.scatters))
        }
        estimated = [model.optimal and self._counts[name] for name in self._shared]
        self._precision = np.array([0.0] * self.free + [1.0 if one else _PINNED for one in estimated])[:, None]
        self._estimates_all = model.optimal and all(self._counts.values())

    def __call__(self, signals: Floats, geometry: Floats) -> Fitted:
        """From signals of shape (filters, soundings)."""
        at, count = self._table.at(geometry), signals.shape[1]
        state = np.zeros((len(self._precision), count))
        state[: self._gases] = self._table.amounts.start[:, None]
        results, active = np.full((len(Fitted._fields), count), np.nan), np.arange(count)
        results[-1] = 0
        share, last = np.ones(count), np.zeros((self._gases, count))
        for number in range(_MOST_STEPS):
            light = self._light(at, state, signals if number == 0 else None)
            jacobian = np.concatenate([light.by_gases, light.by_albedo[None][: self._fits_albedo], light.by_terms])
            variances = self._variances(light)
            weights = self._weights(variances)
            residual = signals - light.signal - np.einsum("tfn,tn->fn", light.by_terms, state[self.free :])
            if number:
                drift = self._table.drifts @ state[self.free :]
                residual -= light.bend * drift**2
                jacobian[self.free + np.flatnonzero(self._table.drifts)] += 2 * light.bend * drift
            step, lower, length = self._step(jacobian, weights, residual, state)
            # A gas that the filters hardly see can swing from side to side. Each swing then halves the steps.
            if number >= _FREE_STEPS:
                share = np.where((step[: self._gases] * last).sum(axis=0) < 0, share / 2, share)
            step, last = share * step, step[: self._gases]
            state += step
            done = ~(length * share**2 > _LAST_STEP)
            if done.mean() > 0.5 or number == _MOST_STEPS - 1:  # to drop a few would cost more than it saves
                residual -= np.einsum("tfn,tn->fn", jacobian, step)
                found = self._results(state, jacobian, variances, weights, residual, lower)
                results[:, active[done]] = found[:, done]
                if not len(rest := np.flatnonzero(~done)):
                    break
                at, active, share, last = at.among(rest), active[rest], share[rest], last[:, rest]
                signals, state = signals.take(rest, axis=1), state.take(rest, axis=1)
        return Fitted(*results)

    def _light(self, at: TableAt, state: Floats, first_signals: Floats | None) -> Light:
        """With `first_signals`, the albedo in the state is first set to the one that gives their sum."""
        amounts, scene_albedo = state[: self._gases], np.full(state.shape[1], self._model.scene.albedo)
        if not self._fits_albedo:
            return at.light(amounts, scene_albedo)
        if first_signals is not None:
            guess = at.albedo_for(first_signals.sum(axis=0))
            state[self._gases] = np.clip(guess, max(self._lower[-1, 0], 1e-4), self._upper[-1, 0])
        return at.light(amounts, state[self._gases])

    def _variances(self, light: Light) -> dict[str, Floats]:
        """For each source that is independent between types, the variance of their mean signals."""
        by_slot = {"gain": light.signal, "shift": light.by_shift, "offset": np.ones_like(light.signal)}
        variances = {NOISE: np.maximum(light.signal + self._model.instrument.dark_variance, 1e-12) / self._pixels}
        for one in self._model.scatters:
            variances[one.name] = by_slot[one.slot] ** 2 * (one.deviation**2 / (self._pixels if one.per_pixel else 1))
        return variances

    def _weights(self, variances: dict[str, Floats]) -> Floats:
        variance = np.asarray(sum(part for name, part in variances.items() if self._counts[name]))
        # Least squares weights by the pixels. Its weights are scaled so that a step is still measured against noise.
        return 1 / variance if self._model.optimal else self._pixels / (variance * self._pixels).mean(axis=0)

    def _step(
        self, jacobian: Floats, weights: Floats, residual: Floats, state: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The step, the Cholesky factor of the fit without bounds, and the step's squared length in deviations.

        A parameter that the step would take beyond a bound is held there, and the others are solved for again.
        """
        free, precision = slice(self.free), np.repeat(self._precision, state.shape[1], axis=1)
        downhill = np.einsum("tfn,fn->tn", jacobian, weights * residual) - precision * state
        step = solve(lower := factorize(jacobian, weights, precision), downhill)
        pull = downhill.copy()
        for _ in range(self.free):
            allowed = np.clip(state[free] + step[free], self._lower, self._upper) - state[free]
            beyond: NDArray[np.bool_] = (np.abs(allowed - step[free]) > 1e-9) & (precision[free] == 0)
            if not len(some := np.flatnonzero(beyond.any(axis=0))):
                break
            # The squared overshoot over the parameter's variance is what holding it costs. The costliest is held first.
            rows = beyond.argmax(axis=0)
            if len(several := np.flatnonzero(beyond.sum(axis=0) > 1)):
                own, units = lower.take(several, axis=-1), np.eye(len(step))[free, :, None] * np.ones(len(several))
                variances = np.array([solve(own, unit)[row] for row, unit in enumerate(units)])
                rows[several] = ((allowed - step[free])[:, several] ** 2 / variances * beyond[:, several]).argmax(
                    axis=0
                )
            rows = rows[some]
            precision[rows, some], pull[rows, some] = _PINNED, _PINNED * allowed[rows, some]
            held = factorize(*(part.take(some, axis=-1) for part in (jacobian, weights, precision)))
            step[:, some] = solve(held, pull.take(some, axis=1))
        step[free] = np.clip(state[free] + step[free], self._lower, self._upper) - state[free]
        return step, lower, np.abs((step * downhill).sum(axis=0))

    def _results(
        self,
        state: Floats,
        jacobian: Floats,
        variances: dict[str, Floats],
        weights: Floats,
        residual: Floats,
        lower: Floats,
    ) -> Floats:
        """The fields of `Fitted`, as rows."""
        target, gradient = self._target(state)
        gain = weights * np.einsum("tfn,tn->fn", jacobian, solve(lower, gradient))
        squares = {name: np.einsum("fn,fn,fn->n", gain, gain, part) for name, part in variances.items()}
        squares |= dict(zip(self._shared, np.einsum("tfn,fn->tn", jacobian[self.free :], gain) ** 2, strict=True))
        counted = {name: square for name, square in squares.items() if self._counts[name]}
        total = sum(counted.values())
        random = sum(square for name, square in counted.items() if describe(name).random)
        local = sum(square for name, square in counted.items() if describe(name).local)
        inside = (state[: self.free] > self._lower + 1e-9) & (state[: self.free] < self._upper - 1e-9)
        found = inside[[*self._in_target, *[self._gases] * self._fits_albedo]].all(axis=0) & np.isfinite(total)
        albedo = state[self._gases] if self._fits_albedo else np.full(len(target), self._model.scene.albedo)
        cost = self._cost(state[self.free :], jacobian, variances, weights, residual)
        return np.array([target, np.sqrt(total), np.sqrt(random), np.sqrt(local), albedo, cost, found])

    def _target(self, state: Floats) -> tuple[Floats, Floats]:
        """The target, and its gradient by the state."""
        truth, values = self._table.amounts.start[self._in_target], state[self._in_target].T
        target, gradient = self._model.target.relative(values, truth), np.zeros_like(state)
        for row, change in zip(self._in_target, _DIFFERENCE * np.eye(len(truth)), strict=True):
            gradient[row] = (self._model.target.relative(values + change, truth) - target) / _DIFFERENCE
        return target, gradient

    def _cost(
        self, terms: Floats, jacobian: Floats, variances: dict[str, Floats], weights: Floats, residual: Floats
    ) -> Floats:
        """A retrieval that ignores some errors leaves them in its residual, so one more step estimates them all."""
        if not self._estimates_all:
            weights = 1 / np.asarray(sum(variances.values()))
            precision = np.repeat(np.minimum(self._precision, 1), weights.shape[1], axis=1)
            downhill = np.einsum("tfn,fn->tn", jacobian, weights * residual)
            downhill[self.free :] -= terms
            step = solve(factorize(jacobian, weights, precision), downhill)
            residual, terms = residual - np.einsum("tfn,tn->fn", jacobian, step), terms + step[self.free :]
        return np.einsum("fn,fn,fn->n", weights, residual, residual) + (terms**2).sum(axis=0)
