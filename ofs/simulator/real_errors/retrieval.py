"""Simulates measurements with all their errors, and retrieves the state from them.

Compiled code does that from tables, which serve all but extreme draws. Those few go to the plain simulation.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.draws import Draws, draw, in_whole_groups
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Linearization
from ofs.simulator.plain import measure_plain, retrieve_plain
from ofs.simulator.real_errors.gauss_newton import FitSettings, fit_draws
from ofs.simulator.real_errors.signals import measure
from ofs.simulator.real_errors.skeleton import REACH, build_skeleton, served_bounds
from ofs.simulator.real_errors.tables import ShiftBasis, TableMaker, Tables

STEP_TOLERANCE = 3e-3
"""A fit ends when it has less than this left to go, in standard deviations of each estimated term."""
# A good selection's fits take two or three rounds of one step each, and a poor selection's take dozens.
_MOST_ROUNDS = 120
# The arrays of this many draws stay in the processor's cache.
_DRAWS_AT_ONCE = 1024


class RealErrors:
    """The fast simulation of one scene. It builds nothing until it is used."""

    def __init__(self, model: ForwardModel) -> None:
        self.model = model
        self.plain_fits = 0
        """How many draws have needed the plain fit so far. Each takes about a thousand times as long as the others."""

    @cached_property
    def _maker(self) -> TableMaker | None:
        shifts = ShiftBasis.of(self.model)
        return TableMaker(self.model, build_skeleton(self.model), shifts) if shifts else None

    def errors(self, linear: Linearization, samples: int, rng: np.random.Generator) -> Floats:
        """D = 1 − retrieved / true target, for so many fresh draws."""
        return self.model.errors(self.retrieve(linear, draw(self.model, linear.filters, linear.counts, samples, rng)))

    def retrieve(self, linear: Linearization, draws: Draws) -> Floats:
        """The fitted parameters of these draws, of shape (draws, parameters)."""
        fitted = np.full((len(draws), len(self.model.parameters)), np.nan)
        if tables := self._tables(linear):
            for first in range(0, len(draws), _DRAWS_AT_ONCE):
                some = slice(first, first + _DRAWS_AT_ONCE)
                fitted[some] = self._fit(tables, linear, self._measure(tables, draws[some]))
        return self._completed(
            fitted, linear, lambda failed: measure_plain(self.model, linear.filters, draws[failed], linear.strips)
        )

    def retrieve_signals(self, linear: Linearization, signals: Floats) -> Floats:
        """The same for mean signals from elsewhere, of shape (measurements, filters), in electrons."""
        model = self.model
        fitted = np.full((len(signals), len(model.parameters)), np.nan)
        if tables := self._tables(linear):
            # The tables' own small error at the truth would pass for a bias, unless the signals have it too.
            zeros = np.zeros((len(linear.filters), 1))
            at_truth = self._measure(tables, Draws(model.truth[:, None], zeros, zeros, zeros))
            departures = (signals - model.sensitivity.signal[linear.filters]).T
            fitted = self._fit(tables, linear, np.ascontiguousarray(at_truth + departures))
        return self._completed(fitted, linear, lambda failed: signals[failed])

    def _tables(self, linear: Linearization) -> Tables | None:
        deviations = np.sqrt(linear.sensitivity.variance(linear.filters, linear.counts))
        return self._maker.tables(linear.filters, deviations, linear.strips) if self._maker else None

    def _completed(self, fitted: Floats, linear: Linearization, signals_of: Callable[[Ints], Floats]) -> Floats:
        """Replace the rows that are NaN with plain fits. `signals_of` gives the signals of those rows."""
        if len(failed := np.flatnonzero(np.isnan(fitted).any(axis=1))):
            self.plain_fits += len(failed)
            plain = retrieve_plain(self.model, linear.filters, linear.counts, signals_of(failed), linear.strips)
            fitted[failed] = plain[:, : fitted.shape[1]]
        return fitted

    def _measure(self, tables: Tables, draws: Draws) -> Floats:
        """The observed signals, of shape (filters, draws). They are NaN for a draw that the tables do not serve."""
        own_shifts = draws.shift_nm / self.model.spectrum.step_nm
        states, gains, shifts = map(in_whole_groups, (draws.state, draws.gain, own_shifts))
        signals = np.empty(gains.shape)
        measure(tables, states, gains, shifts, signals)
        largest_shift = np.abs(tables.effects["shift"] @ draws.state + own_shifts).max(axis=0)
        largest_term = np.abs(draws.state[len(self.model.parameters) :]).max(axis=0, initial=0)
        beyond = (largest_shift > tables.largest_shift) | (largest_term > REACH)
        return np.where(beyond, np.nan, signals[:, : len(draws)] + draws.offset)

    def _fit(self, tables: Tables, linear: Linearization, observed: Floats) -> Floats:
        """The fitted parameters, of shape (draws, parameters). They are NaN where the tables do not serve the fit."""
        model, parameters = self.model, len(self.model.parameters)
        if not model.optimal:  # least squares takes the ground to be grey, and the curves to be unshifted
            tables = tables._replace(blocks=tables.blocks[:1])
        weights, (lower, upper) = model.sensitivity.weights(linear.filters, linear.counts), served_bounds(model)
        settings = FitSettings(weights, lower, upper, STEP_TOLERANCE * self._deviations(linear), _MOST_ROUNDS)
        states = fit_draws(tables, settings, np.ascontiguousarray(observed), model.truth[: model.estimated])
        fitted, error_terms = states[:, :parameters], states[:, parameters:]
        # A fit that ends on a bound of the tables, which is not one of the retrieval's, would have gone further.
        limits = np.where(upper < model.upper[:parameters], upper * (1 - 1e-9), np.inf)
        fitted[(fitted >= limits).any(axis=1) | (np.abs(error_terms) > REACH).any(axis=1)] = np.nan
        return fitted

    def _deviations(self, linear: Linearization) -> Floats:
        """The standard deviation of each estimated term: a parameter's to first order, and an error term's prior."""
        model, given, parameters = self.model, linear.sensitivity, len(self.model.parameters)
        estimator = linear.estimator[:parameters]
        variance = estimator**2 @ given.variance(linear.filters, linear.counts)
        variance += ((estimator @ linear.jacobian[:, parameters:]) ** 2).sum(axis=1)
        capped = np.minimum(np.sqrt(variance), model.largest_deviations)
        return np.concatenate([capped, np.ones(model.estimated - parameters)])
