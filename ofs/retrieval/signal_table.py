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
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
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
# A polynomial is left out if it changes no signal by this share. The noise of a type is about 3e-4.
_NEGLIGIBLE = 3e-6
_LARGEST_ERROR = 2e-4


class Light(NamedTuple):
    """Signals and their derivatives, in electrons. The last two axes are (filters, soundings)."""

    signal: Floats
    by_albedo: Floats
    by_gases: Floats
    by_terms: Floats
    """By one standard deviation of each shared error term."""
    by_shift: Floats
    """By a shift of the filter, in nm."""
    bend: Floats
    """What a drift of all filters adds in the second order, for one standard deviation squared."""


class SignalTable:
    def __init__(self, problem: Problem, layout: Layout, grid: GeometryGrid) -> None:
        self.model = model = _model(problem, layout, {})
        """Of the problem's first scene, with the layout's filters alone and with every error term."""
        self.grid, self.amounts = grid, Amounts.of(model)
        self.offsets = model.effects("offset")[len(model.parameters) :, None, None]
        self.drifts = np.sign(model.effects("shift")[len(model.parameters) :])
        """Shape (error terms,): 1 for the drift of all filters, and 0 for the others."""
        nodes, own, fitted = grid.nodes(), own_geometry(model), []
        samples = self.amounts.samples()
        at_samples = self.amounts.polynomials(samples, self.amounts.degrees)[0].T
        with progress.task("tabulating the instrument", nodes.shape[1], "geometries") as step:
            for done, node in enumerate(nodes.T):
                step(done)
                changes = {
                    key: value for key, value, its in zip(GEOMETRY, node.tolist(), own, strict=True) if value != its
                }
                models = _over_grounds(problem, layout, changes)
                jacobians = _jacobians(models, self.amounts, layout, partial(_with_amount, problem, layout, changes))
                fitted.append((_parts(models, self.amounts, samples), jacobians))
        values = np.array([parts for parts, _ in fitted])  # (nodes, parts, samples, filters)
        coefficients = np.linalg.pinv(at_samples) @ values
        if (error := np.abs(at_samples @ coefficients - values)[:, 0].max()) > _LARGEST_ERROR:
            log.warning(
                "the retrieval's table of signals is off by up to %.2g%% at extreme amounts of gas", 100 * error
            )
        matters = np.abs(coefficients).max(axis=(0, 3)) > _NEGLIGIBLE
        matters[0, _PARABOLA] = True
        self.degrees = self.amounts.degrees[used := matters.any(axis=0)]
        self.at_start = self.amounts.polynomials(self.amounts.start[:, None], self.degrees)[0, :, 0]
        self.which: list[Ints] = [np.flatnonzero(part[used]) for part in matters]
        """For log(ground), and with aerosol for path and spherical: the polynomials that each is a sum of."""
        blocks = [coefficients[:, number, part] for number, part in enumerate(matters)]
        blocks.append(np.array([jacobians for _, jacobians in fitted]))
        to_basis = np.linalg.inv(grid.basis(nodes))
        self._blocks = [np.ascontiguousarray(np.moveaxis(block, 0, -1) @ to_basis) for block in blocks]

    def at(self, geometry: Floats) -> "TableAt":
        basis = self.grid.basis(geometry)
        blocks = [
            (one.reshape(-1, len(basis)) @ basis).reshape(*one.shape[:-1], basis.shape[1]) for one in self._blocks
        ]
        return TableAt(self, np.cos(np.radians(geometry[0])), blocks)


@dataclass(frozen=True, eq=False)
class TableAt:
    """The table at the geometry of each of some soundings, which lie along the last axis of every array."""

    table: SignalTable
    sun_cosine: Floats
    blocks: list[Floats]

    def among(self, some: Ints) -> "TableAt":
        return TableAt(self.table, self.sun_cosine[some], [block.take(some, axis=-1) for block in self.blocks])

    def albedo_for(self, summed: Floats) -> Floats:
        """A first guess from the sum of each sounding's signals. It takes the gases to be as in the design's scene."""
        log_ground, *scattering = (
            np.tensordot(self.table.at_start[which], block, 1)
            for block, which in zip(self.blocks, self.table.which, strict=False)
        )
        ground = self.sun_cosine * np.exp(log_ground)
        return (summed - ((ground * scattering[0]).sum(axis=0) if scattering else 0)) / ground.sum(axis=0)

    def light(self, amounts: Floats, albedo: Floats) -> Light:
        """For amounts of shape (gases, soundings), and albedos of shape (soundings,) or (filters, soundings)."""
        table = self.table
        polynomials = table.amounts.polynomials(amounts, table.degrees)
        each = zip(self.blocks, table.which, strict=False)
        log_ground, *scattering = (combine(block, polynomials, which) for block, which in each)
        ground = self.sun_cosine * np.exp(log_ground[0])
        jacobians = combine(self.blocks[-1], polynomials[:1], _PARABOLA).reshape(
            -1, len(table.offsets) + 2, *ground.shape
        )
        if scattering:
            path, spherical = scattering
            returns = 1 / (1 - albedo * spherical[0])
            signal, by_albedo = ground * (path[0] + albedo * returns), ground * returns**2
            by_gases = signal * log_ground[1:] + ground * path[1:] + albedo**2 * by_albedo * spherical[1:]
            by_terms = ground * (jacobians[0] + albedo * returns * (jacobians[1] + albedo * returns * jacobians[2]))
        else:
            signal, by_albedo = ground * albedo, ground
            by_gases, by_terms = signal * log_ground[1:], signal * jacobians[0]
        by_terms[:-2] += table.offsets
        return Light(signal, by_albedo, by_gases, by_terms[:-2], *by_terms[-2:])


def _model(problem: Problem, layout: Layout, changes: dict[str, Any]) -> ForwardModel:
    """In the first scene with these changes, which may take it beyond the retrieval's bounds."""
    physics = replace(problem.physics, keeps_every_error=True)
    if changes:
        bounds = physics.retrieval.bounds.model_copy(update=dict.fromkeys(problem.config.fitted, (0.0, math.inf)))
        physics = replace(physics, retrieval=physics.retrieval.model_copy(update={"bounds": bounds}))
    scene = problem.scenes[0].model_copy(update=changes)
    return ForwardModel(problem.library.transmission[layout.filters], problem.spectrum, scene, physics)


def _over_grounds(problem: Problem, layout: Layout, changes: dict[str, Any]) -> list[ForwardModel]:
    albedos = _ALBEDOS if problem.scenes[0].aerosol else _ALBEDOS[-1:]
    return [_model(problem, layout, changes | {"albedo": albedo}) for albedo in albedos]


def _with_amount(problem: Problem, layout: Layout, changes: dict[str, Any], amount: float) -> list[ForwardModel]:
    """The same in air that holds so much of the target's gas, as a multiple of the atmosphere's."""
    gas, gases = problem.config.measured.gas, problem.scenes[0].gases
    more = {"ch4_ppb": amount * REFERENCE_CH4_PPB} if gas == "ch4" else {"gases": gases | {gas: amount}}
    return _over_grounds(problem, layout, changes | more)


def _parts(models: list[ForwardModel], amounts: Amounts, samples: Floats) -> Floats:
    """Shape (parts, samples, filters): log(ground), and with aerosol also path and spherical, at one geometry.

    Light that reaches the ground crosses more gas than light that the air scatters back. So each of the two is
    absorbed by its own effective depth, which keeps the result right far from the scene's amounts.
    """
    first, departures = models[0], samples.T - amounts.start
    sun_cosine = math.cos(math.radians(first.scene.solar_zenith_deg))

    def signals(light: Floats, lost: Floats) -> Floats:
        """From the light at each point, and what one unit of each gas takes of it to first order."""
        depths = np.divide(lost, light, out=np.zeros_like(lost), where=light > 0)
        return first.spectrum.per_bin(light * np.exp(-departures @ depths)) @ first.transmission.T / sun_cosine

    lights = [model.electrons(model.truth) for model in models]
    losses = [
        light * np.array([model.terms[index].effect("depth") for index in amounts.in_state])
        for model, light in zip(models, lights, strict=True)
    ]
    if len(models) == 1:
        return np.log(np.maximum(signals(lights[0], losses[0]), 1e-300) / first.scene.albedo)[None]
    scattered = signals(lights[0], losses[0])
    dim, bright = (np.maximum(signals(lights[k] - lights[0], losses[k] - losses[0]), 1e-300) for k in (1, 2))
    # The inverse of the ground's part is a straight line in 1 / A: it is (1 / A − spherical) / ground.
    ground = (1 / _ALBEDOS[1] - 1 / _ALBEDOS[2]) / np.maximum(1 / dim - 1 / bright, 1e-300)
    return np.array([np.log(ground), scattered / ground, 1 / _ALBEDOS[2] - ground / bright])


def _jacobians(
    models: list[ForwardModel], amounts: Amounts, layout: Layout, with_amount: Callable[[float], list[ForwardModel]]
) -> Floats:
    """Shape (3, values): the coefficients of a parabola in the first gas, at one geometry.

    The values have the shape (parts, error terms + 2, filters), where the last rows are as in `Light`. They are the
    derivatives over cos(sun) · ground, without the offset. In clear air there is one part, which is in
    proportion to the albedo. With aerosol the parts go with the powers 0, 1 and 2 of A / (1 − A · spherical).
    """
    nodes = np.tile(amounts.start[:, None], len(_JACOBIAN_STEPS))
    nodes[0] += _JACOBIAN_STEPS * (amounts.start[0] or 1.0)
    parts = _parts(models, amounts, nodes)
    ground = np.exp(parts[0]) * math.cos(math.radians(models[0].scene.solar_zenith_deg))

    def relative(model: ForwardModel, node: Floats) -> Floats:
        """Shape (error terms + 2, filters)."""
        state = model.truth.copy()
        state[amounts.in_state] = node
        by_terms = model.jacobian(model.transmission, state, layout.strips) - model.effects("offset")
        by_shift = model.transmission @ model.by_shift(model.spectrum.per_bin(model.electrons(state)))
        drift_nm = model.physics.uncertainty.shift_nm
        less, own, more = (model.signals(model.transmission, state, shift_nm=nm) for nm in (-drift_nm, 0, drift_nm))
        return np.vstack([by_terms.T[len(model.parameters) :], by_shift, (less + more) / 2 - own])

    # A model holds the derivatives by the aerosol for its own scene's gas alone, and they grow with that gas.
    needs_own_air = bool(models[0].physics.uncertainty.aerosol) and not models[0].target.is_local
    found = []
    for node, step in zip(nodes.T, _JACOBIAN_STEPS, strict=True):
        found.append([relative(model, node) for model in (with_amount(node[0]) if needs_own_air and step else models)])
    by_albedo = np.array(found) / ground[:, None, None]  # (nodes, albedos, error terms + 2, filters)
    if len(models) == 1:
        values = by_albedo / _ALBEDOS[-1]
    else:
        returned = np.array(_ALBEDOS) / (1 - np.array(_ALBEDOS) * parts[2][..., None])  # (nodes, filters, albedos)
        values = np.linalg.solve(returned[..., None] ** _PARABOLA, by_albedo.transpose(0, 3, 1, 2)).transpose(
            0, 2, 3, 1
        )
    return np.linalg.solve(amounts.polynomials(nodes, amounts.degrees[_PARABOLA])[0].T, values.reshape(len(values), -1))
