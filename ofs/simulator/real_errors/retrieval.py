"""Simulates measurements with all their errors, and retrieves from them. What it cannot serve is done plainly."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.lanes import WIDTH
from ofs.simulator.draws import Draws, draw
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Linearization
from ofs.simulator.plain import measure_plain, retrieve_plain
from ofs.simulator.real_errors.signals import measure, predict
from ofs.simulator.real_errors.skeleton import REACH, build_skeleton, served_bounds
from ofs.simulator.real_errors.steps import advance, start_fit
from ofs.simulator.real_errors.tables import ShiftFunctions, TableMaker, Tables

STEP_TOLERANCE = 3e-3
"""A fit ends when it has less than this left to go, in standard deviations of each estimated term."""
_MOST_ROUNDS = 120
_AT_ONCE = 1024


class RealErrors:
    def __init__(self, model: ForwardModel) -> None:
        self.model = model
        self.plain_fits = 0
        """How many draws have needed the plain fit so far. Each takes about a thousand times as long as the others."""

    @cached_property
    def _maker(self) -> TableMaker | None:
        functions = ShiftFunctions.of(self.model)
        return TableMaker(self.model, build_skeleton(self.model), functions) if functions else None

    def errors(self, linear: Linearization, samples: int, rng: np.random.Generator) -> Floats:
        return self.model.errors(self.retrieve(linear, draw(self.model, linear.filters, linear.counts, samples, rng)))

    def retrieve(self, linear: Linearization, draws: Draws) -> Floats:
        """The fitted parameters, in a row for each draw."""
        fitted = np.full((len(draws), len(self.model.parameters)), np.nan)
        if tables := self._tables(linear):
            for first in range(0, len(draws), _AT_ONCE):
                some = slice(first, first + _AT_ONCE)
                fitted[some] = self._fit(tables, linear, self._measure(tables, draws[some]))
        return self._completed(fitted, linear, lambda failed: measure_plain(self.model, linear.filters, draws[failed]))

    def retrieve_signals(self, linear: Linearization, signals: Floats) -> Floats:
        """The same for mean signals from elsewhere, in a row for each measurement."""
        model = self.model
        fitted = np.full((len(signals), len(model.parameters)), np.nan)
        if tables := self._tables(linear):
            # The tables' own small error at the truth would pass for a bias, unless the signals have it too.
            none = np.zeros((len(linear.filters), 1))
            own = self._measure(tables, Draws(model.truth[:, None], none, none, none))
            fitted = self._fit(
                tables, linear, np.ascontiguousarray((signals - model.sensitivity.signal[linear.filters]).T + own)
            )
        return self._completed(fitted, linear, lambda failed: signals[failed])

    def _tables(self, linear: Linearization) -> Tables | None:
        sigma = np.sqrt(linear.sensitivity.variance(linear.filters, linear.counts))
        return self._maker.tables(linear.filters, sigma) if self._maker else None

    def _completed(self, fitted: Floats, linear: Linearization, signals_of: Callable[[Ints], Floats]) -> Floats:
        if len(failed := np.flatnonzero(np.isnan(fitted).any(axis=1))):
            self.plain_fits += len(failed)
            plain = retrieve_plain(self.model, linear.filters, linear.counts, signals_of(failed))
            fitted[failed] = plain[:, : fitted.shape[1]]
        return fitted

    def _measure(self, tables: Tables, draws: Draws) -> Floats:
        """Filters by draws; NaN for a draw beyond the reach of the tables."""
        padded, own_shift = _padded(np.arange(len(draws))), draws.shift_nm / self.model.spectrum.step_nm
        signals = measure(tables, *(part.take(padded, axis=1) for part in (draws.state, draws.gain, own_shift)))
        shift = np.abs(tables.scalars[1, :-1] @ draws.state + own_shift).max(axis=0)
        beyond = (shift > tables.reach) | (np.abs(draws.state[len(self.model.parameters) :]) > REACH).any(axis=0)
        return np.where(beyond, np.nan, signals[:, : len(draws)] + draws.noise)

    def _fit(self, tables: Tables, linear: Linearization, observed: Floats) -> Floats:
        model, free, terms = self.model, len(self.model.parameters), self.model.estimated
        if not model.optimal:
            tables = tables._replace(blocks=tables.blocks[:1])
        weights = model.sensitivity.weights(linear.filters, linear.counts)
        bounds = served_bounds(model)
        fit = start_fit(observed, model.truth[:terms], weights, bounds, 1 / (STEP_TOLERANCE * self._spread(linear)))
        active = usable = np.flatnonzero(~np.isnan(observed[0]))
        predicted = np.empty((-(-observed.shape[1] // WIDTH), terms + 1, len(observed), WIDTH))
        for round_ in range(_MOST_ROUNDS):
            if not len(active):
                break
            # All draws start from the truth, so in the first round one vector serves them all.
            padded = _padded(active if round_ else active[:1])
            predict(tables, fit.states.take(padded, axis=1), predicted)
            active = advance(fit, active, predicted[: len(padded) // WIDTH], round_)
        good = np.zeros(observed.shape[1], dtype=bool)
        good[usable], good[active] = True, False
        good &= (np.abs(fit.states[free:]) <= REACH).all(axis=0)
        cut = bounds[1] < model.upper[:free]
        good &= (fit.states[:free][cut] < bounds[1][cut, None] * (1 - 1e-9)).all(axis=0)
        return np.where(good, fit.states[:free], np.nan).T

    def _spread(self, linear: Linearization) -> Floats:
        """Of each estimated term. The bounds cap that of a poor selection, however large it is to first order."""
        model, given, free = self.model, linear.sensitivity, len(self.model.parameters)
        gain = linear.gain[:free]
        variance = gain**2 @ given.variance(linear.filters, linear.counts)
        variance += ((gain @ given.jacobian[linear.filters, free:]) ** 2).sum(axis=1)
        capped = np.minimum(np.sqrt(variance), (model.upper - model.lower)[:free] / 8)
        return np.concatenate([capped, np.ones(model.estimated - free)])


def _padded(draws: Ints) -> Ints:
    """To whole vectors, by repeating the last."""
    return draws[np.minimum(np.arange(len(draws) + -len(draws) % WIDTH), len(draws) - 1)]
