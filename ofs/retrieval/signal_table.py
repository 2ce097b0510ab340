"""The forward model of one instrument as a table, for any geometry, albedo and amounts of gas.

A filter's signal over ground of albedo A has the form of a spectrum (Chandrasekhar 1950, Radiative Transfer, §72):

    signal = cos(sun) · ground · (path + A / (1 − A · spherical))

`path` is the light that the air scatters back, and `spherical` the share of the ground's light that it returns to the
ground. Both are 0 in clear air. These two and log(ground) are polynomials in the amounts of gas, whose coefficients are
polynomials in the geometry. All are fitted to the exact model of `simulator/forward.py`. The error terms are small, so
they enter through their Jacobian. Only a drift of the filters also enters in the second order, since peaks are narrow.
"""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.data.atmosphere import REFERENCE_CH4_PPB
from ofs.designing.layout import Layout
from ofs.problem.problem import Problem
from ofs.retrieval.amounts import Amounts
from ofs.retrieval.geometry import GEOMETRY, GeometryGrid, own_geometry
from ofs.retrieval.kernels import combine
from ofs.simulator.forward import ForwardModel

log = logging.getLogger(__name__)

# With aerosol, the exact model is solved over black ground and two others. Clear air needs only the last.
_ALBEDOS = (1e-6, 0.1, 0.5)
# The Jacobian is a parabola through these departures of the first gas from the scene's amount, in columns.
_JACOBIAN_STEPS = np.array([-0.35, 0.0, 0.8])
_PARABOLA = np.arange(3)
"""The polynomials of degree 0, 1 and 2 in the first gas, which are the first of `Amounts.degrees`."""
# A polynomial is left out if it changes no signal by this share. The noise of a type is about 3e-4.
_NEGLIGIBLE = 3e-6
_LARGEST_ERROR = 2e-4
_TINY = 1e-300


class Light(NamedTuple):
    """Signals and their derivatives, in electrons. The shape is (filters, soundings) unless another is given."""

    signal: Floats
    by_albedo: Floats
    by_gases: Floats
    """Shape (gases, filters, soundings)."""
    by_terms: Floats
    """Shape (error terms, filters, soundings): by one standard deviation of each shared error term."""
    by_shift: Floats
    """By a shift of the filter, in nm."""
    by_drift_squared: Floats
    """What a drift of all filters adds in the second order, for one standard deviation squared."""


class _Series(NamedTuple):
    """Some values, each of which is a sum of polynomials in the amounts of gas."""

    which: Ints
    """The polynomials, as rows of `SignalTable.degrees`."""
    coefficients: Floats
    """Shape (len(which), values, n). The last axis has the polynomials in the geometry, or else soundings."""

    def at(self, basis: Floats) -> "_Series":
        """For soundings, at which the polynomials in the geometry have these values, of shape (nodes, soundings)."""
        flat = self.coefficients.reshape(-1, len(basis)) @ basis
        return _Series(self.which, flat.reshape(*self.coefficients.shape[:-1], basis.shape[1]))

    def among(self, some: Ints) -> "_Series":
        return _Series(self.which, self.coefficients.take(some, axis=-1))

    def sums(self, polynomials: Floats) -> Floats:
        """Shape (rows, values, soundings), from polynomials of shape (rows, polynomials, soundings)."""
        return combine(self.coefficients, polynomials, self.which)


class SignalTable:
    """Its *parts* are log(ground), and with aerosol also path and spherical."""

    def __init__(self, problem: Problem, layout: Layout, grid: GeometryGrid) -> None:
        self.model = model = _model(problem, layout, {})
        """Of the problem's first scene, with the layout's filters alone and with every error term."""
        self.grid = grid
        self.amounts = amounts = Amounts.of(model)
        error_terms = slice(len(model.parameters), None)
        self.offsets = model.effects("offset")[error_terms]
        """Shape (error terms,): the electrons that one standard deviation of each adds to every signal."""
        self.drift_term: int | None = next(iter(np.flatnonzero(model.effects("shift")[error_terms]).tolist()), None)
        """Which of the error terms is the drift of all filters, if there is one."""

        nodes, samples = grid.nodes(), amounts.samples()
        parts, jacobians = _solve_at(nodes, samples, problem, layout, model)
        coefficients = _fit_polynomials(amounts, samples, parts)
        matters = np.abs(coefficients).max(axis=(0, 3)) > _NEGLIGIBLE  # (parts, polynomials)
        matters[0, _PARABOLA] = True
        used = matters.any(axis=0)
        self.degrees = amounts.degrees[used]
        self.at_start = amounts.polynomials(amounts.start[:, None], self.degrees)[0, :, 0]
        """Shape (polynomials,): their values for the scene's own gases."""
        to_basis = np.linalg.inv(grid.basis(nodes))

        def series(which: Ints, at_nodes: Floats) -> _Series:
            return _Series(which, np.ascontiguousarray(np.moveaxis(at_nodes, 0, -1) @ to_basis))

        self._parts = [
            series(np.flatnonzero(kept[used]), coefficients[:, part, kept]) for part, kept in enumerate(matters)
        ]
        self._jacobians = series(_PARABOLA, jacobians)

    def at(self, geometry: Floats) -> "TableAt":
        """For a geometry of shape (3, soundings)."""
        basis = self.grid.basis(geometry)
        sun_cosine = np.cos(np.radians(geometry[0]))
        return TableAt(self, sun_cosine, [part.at(basis) for part in self._parts], self._jacobians.at(basis))


@dataclass(frozen=True, eq=False)
class TableAt:
    """The table at the geometry of each of some soundings, which lie along the last axis of every array."""

    table: SignalTable
    sun_cosine: Floats
    parts: list[_Series]
    jacobians: _Series
    """Its values are those of `_jacobians`."""

    def among(self, some: Ints) -> "TableAt":
        parts = [part.among(some) for part in self.parts]
        return TableAt(self.table, self.sun_cosine[some], parts, self.jacobians.among(some))

    def albedo_for(self, summed: Floats) -> Floats:
        """A first guess from the sum of each sounding's signals. It takes the gases to be as in the design's scene."""

        def at_start(part: _Series) -> Floats:
            return np.tensordot(self.table.at_start[part.which], part.coefficients, 1)

        log_ground, *scattering = self.parts
        ground = self.sun_cosine * np.exp(at_start(log_ground))
        from_air = (ground * at_start(scattering[0])).sum(axis=0) if scattering else 0
        return (summed - from_air) / ground.sum(axis=0)

    def light(self, amounts: Floats, albedo: Floats) -> Light:
        """For amounts of shape (gases, soundings), and albedos of shape (soundings,)."""
        table = self.table
        polynomials = table.amounts.polynomials(amounts, table.degrees)
        # Row 0 of each part has its values, and the other rows have its derivatives by the gases.
        log_ground, *scattering = (part.sums(polynomials) for part in self.parts)
        ground = self.sun_cosine * np.exp(log_ground[0])
        by_power = self.jacobians.sums(polynomials[:1]).reshape(len(self.parts), -1, *ground.shape)
        if scattering:
            path, spherical = scattering
            bounces = 1 / (1 - albedo * spherical[0])
            reflected = albedo * bounces
            signal = ground * (path[0] + reflected)
            by_albedo = ground * bounces**2
            by_gases = signal * log_ground[1:] + ground * path[1:] + albedo**2 * by_albedo * spherical[1:]
            derivatives = ground * (by_power[0] + reflected * (by_power[1] + reflected * by_power[2]))
        else:
            signal = ground * albedo
            by_albedo = ground
            by_gases = signal * log_ground[1:]
            derivatives = signal * by_power[0]
        by_terms = derivatives[: len(table.offsets)]
        by_terms += table.offsets[:, None, None]
        by_shift, by_drift_squared = derivatives[len(table.offsets) :]
        return Light(signal, by_albedo, by_gases, by_terms, by_shift, by_drift_squared)


def _solve_at(
    nodes: Floats, samples: Floats, problem: Problem, layout: Layout, model: ForwardModel
) -> tuple[Floats, Floats]:
    """What `_parts` and `_jacobians` give at each geometry of `nodes`, with the nodes along a new first axis."""
    amounts = Amounts.of(model)
    own = dict(zip(GEOMETRY, own_geometry(model).tolist(), strict=True))
    parts, jacobians = [], []
    with progress.task("tabulating the instrument", nodes.shape[1], "geometries") as step:
        for done, node in enumerate(nodes.T.tolist()):
            step(done)
            changes = {key: value for key, value in zip(GEOMETRY, node, strict=True) if value != own[key]}
            models = _over_grounds(problem, layout, changes)
            parts.append(_parts(models, amounts, samples))
            jacobians.append(_jacobians(models, amounts, problem, layout, changes))
    return np.array(parts), np.array(jacobians)


def _fit_polynomials(amounts: Amounts, samples: Floats, parts: Floats) -> Floats:
    """Shape (nodes, parts, polynomials, filters), from values of shape (nodes, parts, samples, filters)."""
    at_samples = amounts.polynomials(samples, amounts.degrees)[0].T
    coefficients = np.linalg.pinv(at_samples) @ parts
    error = np.abs(at_samples @ coefficients[:, 0] - parts[:, 0]).max()
    if error > _LARGEST_ERROR:
        log.warning("the retrieval's table of signals is off by up to %.2g%% at extreme amounts of gas", 100 * error)
    return coefficients


def _model(problem: Problem, layout: Layout, changes: dict[str, Any]) -> ForwardModel:
    """In the first scene with these changes, which may take it beyond the retrieval's bounds."""
    physics = replace(problem.physics, keeps_every_error=True)
    if changes:
        bounds = physics.retrieval.bounds.model_copy(update=dict.fromkeys(problem.config.fitted, (0.0, math.inf)))
        physics = replace(physics, retrieval=physics.retrieval.model_copy(update={"bounds": bounds}))
    scene = problem.scenes[0].model_copy(update=changes)
    return ForwardModel(problem.library.transmission[layout.filters], problem.spectrum, scene, physics)


def _over_grounds(problem: Problem, layout: Layout, changes: dict[str, Any]) -> list[ForwardModel]:
    """One model for each of the `_ALBEDOS` that this air needs."""
    albedos = _ALBEDOS if problem.scenes[0].aerosol else _ALBEDOS[-1:]
    return [_model(problem, layout, changes | {"albedo": albedo}) for albedo in albedos]


def _with_amount(problem: Problem, amount: float) -> dict[str, Any]:
    """The change that gives the scene so much of the target's gas, as a multiple of the atmosphere's."""
    gas = problem.config.measured.gas
    if gas == "ch4":
        return {"ch4_ppb": amount * REFERENCE_CH4_PPB}
    return {"gases": problem.scenes[0].gases | {gas: amount}}


def _parts(models: list[ForwardModel], amounts: Amounts, samples: Floats) -> Floats:
    """Shape (parts, samples, filters), at one geometry and for amounts of shape (gases, samples).

    Light that reaches the ground crosses more gas than light that the air scatters back. So each of the two is
    absorbed by its own effective depth, which keeps the result right far from the scene's amounts.
    """
    first = models[0]
    departures = samples.T - amounts.start
    sun_cosine = math.cos(math.radians(first.scene.solar_zenith_deg))

    def signals(light: Floats, lost: Floats) -> Floats:
        """From the light of shape (points,), and what one unit of each gas takes of it, of shape (gases, points)."""
        depths = np.divide(lost, light, out=np.zeros_like(lost), where=light > 0)
        return first.spectrum.per_bin(light * np.exp(-departures @ depths)) @ first.transmission.T / sun_cosine

    lights, losses = [], []
    for model in models:
        lights.append(model.electrons(model.truth))
        losses.append(lights[-1] * np.array([model.terms[index].effect("depth") for index in amounts.in_state]))
    if len(models) == 1:
        return np.log(np.maximum(signals(lights[0], losses[0]), _TINY) / first.scene.albedo)[None]
    from_air = signals(lights[0], losses[0])
    from_dim = np.maximum(signals(lights[1] - lights[0], losses[1] - losses[0]), _TINY)
    from_bright = np.maximum(signals(lights[2] - lights[0], losses[2] - losses[0]), _TINY)
    # The inverse of the ground's part is a straight line in 1 / A: it is (1 / A − spherical) / ground.
    _, dim, bright = _ALBEDOS
    ground = (1 / dim - 1 / bright) / np.maximum(1 / from_dim - 1 / from_bright, _TINY)
    return np.array([np.log(ground), from_air / ground, 1 / bright - ground / from_bright])


def _derivatives(model: ForwardModel, state: Floats, layout: Layout) -> Floats:
    """Shape (error terms + 2, filters): `by_terms` without the offset, `by_shift` and `by_drift_squared` of `Light`."""
    curves = model.transmission
    by_state = model.jacobian(curves, state, layout.strips) - model.effects("offset")
    by_shift = curves @ model.by_shift(model.spectrum.per_bin(model.electrons(state)))
    drift_nm = model.physics.uncertainty.shift_nm
    less, own, more = (model.signals(curves, state, shift_nm=nm) for nm in (-drift_nm, 0, drift_nm))
    return np.vstack([by_state.T[len(model.parameters) :], by_shift, (less + more) / 2 - own])


def _jacobians(
    models: list[ForwardModel], amounts: Amounts, problem: Problem, layout: Layout, changes: dict[str, Any]
) -> Floats:
    """Shape (3, values): the coefficients of a parabola in the first gas, at the one geometry that `changes` gives.

    The values are `_derivatives` over cos(sun) · ground, flattened from the shape (powers, error terms + 2, filters).
    In clear air they go with the first power of the albedo alone. With aerosol they go with the powers 0, 1 and 2 of
    A / (1 − A · spherical).
    """
    first = models[0]
    samples = np.tile(amounts.start[:, None], len(_JACOBIAN_STEPS))
    samples[0] += _JACOBIAN_STEPS * (amounts.start[0] or 1.0)
    log_ground, *scattering = _parts(models, amounts, samples)
    ground = np.exp(log_ground) * math.cos(math.radians(first.scene.solar_zenith_deg))

    # A model holds the derivatives by the aerosol for its own scene's gas alone, and they grow with that gas.
    needs_own_air = bool(first.physics.uncertainty.aerosol) and not first.target.is_local
    values = []
    for number, sample in enumerate(samples.T):
        in_this_air = models
        if needs_own_air and _JACOBIAN_STEPS[number]:
            in_this_air = _over_grounds(problem, layout, changes | _with_amount(problem, sample[0]))
        by_ground = []
        for model in in_this_air:
            state = model.truth.copy()
            state[amounts.in_state] = sample
            by_ground.append(_derivatives(model, state, layout) / ground[number])
        if scattering:
            _, spherical = scattering
            values.append(_by_power(np.array(by_ground), spherical[number]).ravel())
        else:
            values.append(by_ground[0].ravel() / _ALBEDOS[-1])
    parabola = amounts.polynomials(samples, amounts.degrees[_PARABOLA])[0].T
    return np.linalg.solve(parabola, np.array(values))


def _by_power(by_ground: Floats, spherical: Floats) -> Floats:
    """Shape (3, rows, filters): the coefficients of the powers 0, 1 and 2 of A / (1 − A · spherical).

    `by_ground` has that shape too, with the values over each of the `_ALBEDOS`. `spherical` has shape (filters,).
    """
    albedos = np.array(_ALBEDOS)
    reflected = albedos / (1 - albedos * spherical[:, None])
    powers = reflected[..., None] ** np.arange(len(albedos))  # (filters, albedos, powers)
    return np.moveaxis(np.linalg.solve(powers, np.moveaxis(by_ground, -1, 0)), 0, -1)
