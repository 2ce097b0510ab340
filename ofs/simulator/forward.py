"""From sunlight to electrons: the exact forward model of one scene. `terms.py` gives its equations.

Light is computed at the points of the spectrum, and then summed into the bins on which the filters' curves are given.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.data.atmosphere import REFERENCE_CH4_PPB
from ofs.errors import InputError, suggest
from ofs.optics.shifts import pulled_back, shifted
from ofs.simulator.linearized import Sensitivity, strip_gains
from ofs.simulator.parameters import Instrument, Retrieval, Scene
from ofs.simulator.sky import sky_of
from ofs.simulator.spectrum import Spectrum
from ofs.simulator.strips import Strips
from ofs.simulator.targets import PLUME, Target
from ofs.simulator.terms import NOISE, Slot, describe, parameter, scatters, shared_terms
from ofs.simulator.uncertainty import Uncertainty

# A ratio has no finite error if its denominator may reach 0, so that gas is fitted from this share of its amount up.
LEAST_DENOMINATOR = 0.1
# A plume is fitted from the loss of a whole column to the gain of four. A source of 100 t/h adds about three.
_PLUME_BOUNDS = (-1.0, 4.0)
# Four standard deviations to either side fill the range between a parameter's bounds.
_DEVIATIONS_IN_RANGE = 8


@dataclass(frozen=True)
class Physics:
    """What all the scenes of a problem share."""

    instrument: Instrument
    retrieval: Retrieval
    uncertainty: Uncertainty
    """Settled for the atmosphere."""
    target: Target
    keeps_every_error: bool = False
    """Whether a plume's model also has the errors that a whole image shares. Real signals do have them."""

    def counts(self, source: str) -> bool:
        """Whether a source of error bears on the target."""
        return self.keeps_every_error or describe(source).local or not self.target.is_local


class ForwardModel:
    """The signals of filters as a function of the state.

    The state has shape (terms,). It holds the fitted parameters, and then the shared error terms, each in units of its
    standard deviation. `transmission` has shape (filters, bins), and so do other curves.
    """

    def __init__(self, transmission: Floats, spectrum: Spectrum, scene: Scene, physics: Physics) -> None:
        self.sky = sky_of(scene, spectrum)
        self.transmission, self.spectrum, self.scene, self.physics = transmission, self.sky.spectrum, scene, physics
        self.instrument, self.target = physics.instrument, physics.target
        self._check_gases(fit := self.target.fitted(physics.retrieval.fit))
        self.parameters = tuple(parameter(name, self._bounds(name), self.sky) for name in fit)
        shared = shared_terms(physics.uncertainty, self.sky)
        self.terms = (*self.parameters, *(term for term in shared if physics.counts(term.name)))
        self.along_track = {term.order_along_track: term.deviation for term in self.terms if term.order_along_track}
        """The standard deviation of each along-track term, by its order. These terms are the last of the state."""
        self.scatters = tuple(one for one in scatters(physics.uncertainty) if physics.counts(one.name))
        self.optimal = physics.retrieval.method == "optimal"
        self.estimated = len(self.terms if self.optimal else self.parameters)
        """The retrieval fits this many of the first terms, and takes the others to be 0."""
        self.truth = np.array([term.truth for term in self.terms])
        self.lower, self.upper = np.array([term.bounds for term in self.terms]).T
        self.in_target = np.array([fit.index(name) for name in self.target.parameters])
        """The indices in the state of the target's parameters."""
        sun = spectrum.photons * math.cos(math.radians(scene.solar_zenith_deg)) / math.pi
        passed = self.instrument.band_pass.in_window(spectrum.wavelength_nm) if self.instrument.band_pass else 1.0
        self.clear_electrons = sun * passed * self.instrument.electrons_per_radiance
        """Shape (points,): the electrons in a pixel for albedo 1, behind the band-pass alone and with no air."""
        self.fixed: dict[Slot, Any] = dict.fromkeys(get_args(Slot), 0.0)
        """Each slot's value where the whole state is 0."""
        self.fixed["surface"] = self.fixed["path"] = 1.0
        self.fixed["albedo"] = 0.0 if "albedo" in fit else scene.albedo
        self.fixed["depth"] = self.slant_depth(spectrum.depth.keys() - set(fit))
        at_truth = sum(term.truth * term.effect("log_light") for term in self.parameters)
        self.fixed["log_light"] = self.sky.log_excess - at_truth
        self._check_bounds()

    def _bounds(self, name: str) -> tuple[float, float]:
        low, high = _PLUME_BOUNDS if name == PLUME else self.physics.retrieval.bounds.of(name)
        if name in self.target.parameters[1:]:
            low = max(low, LEAST_DENOMINATOR * self.scene.amount(name))
        return low, high

    def _check_gases(self, fit: tuple[str, ...]) -> None:
        depth = self.spectrum.depth
        for name in (self.target.gas if name == PLUME else name for name in fit):
            if name != "albedo" and not np.any(depth.get(name, 0)):
                hint = "" if name in depth else suggest(name, ["albedo", *depth])
                raise InputError(
                    f"retrieval.fit: {name} cannot be fitted, as the atmosphere has no tau_{name} in this window{hint}"
                )
        for name, amount in self.scene.gases.items():
            if name not in depth:
                raise InputError(f"scene.gases: the atmosphere has no tau_{name}{suggest(name, depth)}")
            if amount == 0 and name in self.target.parameters:
                raise InputError(f"scene.gases: {name} is in the target, whose relative error needs some of it")

    def _check_bounds(self) -> None:
        for term in self.parameters:
            key, scale = ("ch4_ppb", REFERENCE_CH4_PPB) if term.name == "ch4" else (term.name, 1.0)
            low, high, true = (scale * value for value in (*term.bounds, term.truth))
            if not low <= true <= high:
                raise InputError(
                    f"scene: {key} {true:g} is outside the {low:g} to {high:g} that the retrieval can return; "
                    f"change the scene or retrieval.bounds.{term.name}"
                )

    def slant_depth(self, gases: Collection[str]) -> Floats:
        """Shape (points,): the optical depth of these gases along the light's path, in the scene's amounts."""
        depths = (self.scene.amount(gas) * self.sky.slant_depth(gas) for gas in self.spectrum.depth if gas in gases)
        return sum(depths, np.zeros(len(self.spectrum.bin)))

    def light_through(self, gases: Collection[str]) -> Floats:
        """Electrons per bin, for albedo 1 and a clear filter, if the air held only these gases."""
        return self.spectrum.per_bin(self.clear_electrons * np.exp(-self.slant_depth(gases)))

    def slots(self, state: Floats) -> dict[Slot, Any]:
        """The value of each of the model's inputs at this state."""
        slots = dict(self.fixed)
        for term, value in zip(self.terms, state, strict=True):
            for slot, effect in term.effects.items():
                slots[slot] = slots[slot] + value * term.deviation * effect
        return slots

    def _through_air(self, slots: dict[Slot, Any]) -> Floats:
        return self.clear_electrons * np.exp(slots["log_light"] - slots["path"] * slots["depth"])

    def electrons(self, state: Floats) -> Floats:
        """Shape (points,): the electrons behind a clear filter, with the gain that all pixels share."""
        slots = self.slots(state)
        return (1 + slots["gain"]) * slots["albedo"] * slots["surface"] * self._through_air(slots)

    def light_jacobian(self, state: Floats) -> Floats:
        """Shape (terms, bins): the derivatives of `electrons`, summed into bins."""
        slots = self.slots(state)
        through_air = self._through_air(slots)
        white = (1 + slots["gain"]) * through_air
        electrons = slots["albedo"] * slots["surface"] * white
        by_slot: dict[Slot, Floats] = {
            "albedo": slots["surface"] * white,
            "surface": slots["albedo"] * white,
            "depth": -slots["path"] * electrons,
            "path": -slots["depth"] * electrons,
            "log_light": electrons,
            "gain": slots["albedo"] * slots["surface"] * through_air,
        }
        rows = np.zeros((len(self.terms), len(white)))
        for row, term in zip(rows, self.terms, strict=True):
            row += sum(term.effect(slot) * by_slot[slot] for slot in term.effects if slot in by_slot)
        return self.spectrum.per_bin(rows)

    def effects(self, slot: Slot) -> Floats:
        """Shape (terms,): what one unit of each term adds to a slot that is one number."""
        return np.array([term.effect(slot) for term in self.terms])

    def signals(
        self,
        curves: Floats,
        state: Floats,
        gain: Floats | float = 0,
        shift_nm: Floats | float = 0,
        strips: Strips | None = None,
    ) -> Floats:
        """Noise-free electrons in a pixel behind each curve, which may have a gain and a shift of its own.

        Without `strips`, the along-track terms have no effect.
        """
        curves, _ = self._shifted(curves, state, shift_nm)
        gains = (1 + gain) * (1 + self.strip_gains(len(curves), strips) @ state)
        return gains * (curves @ self.spectrum.per_bin(self.electrons(state))) + self.effects("offset") @ state

    def jacobian(self, curves: Floats, state: Floats, strips: Strips | None = None) -> Floats:
        """Shape (curves, terms): the derivatives of the signals."""
        curves, slopes = self._shifted(curves, state, 0)
        light, by_terms = self.spectrum.per_bin(self.electrons(state)), self.strip_gains(len(curves), strips)
        gains = 1 + by_terms @ state
        through_light = gains[:, None] * (curves @ self.light_jacobian(state).T) + (curves @ light)[:, None] * by_terms
        return self._with_detector(through_light, gains * (slopes @ light) / self.spectrum.step_nm)

    def strip_gains(self, filters: int, strips: Strips | None) -> Floats:
        """Shape (filters, terms): what one unit of each term adds to the gain of each filter's strip."""
        gains = np.zeros((filters, len(self.terms)))
        if strips is not None and self.along_track:
            gains[:, -len(self.along_track) :] = strip_gains(self.along_track, strips)
        return gains

    def _shifted(self, curves: Floats, state: Floats, shift_nm: Floats | float) -> tuple[Floats, Floats]:
        return shifted(curves, np.full(len(curves), self.effects("shift") @ state + shift_nm) / self.spectrum.step_nm)

    def _with_detector(self, through_light: Floats, by_shift: Floats) -> Floats:
        """Complete a Jacobian with the terms that act after the light: the shift and the offset."""
        return through_light + np.outer(by_shift, self.effects("shift")) + self.effects("offset")

    @cached_property
    def probes(self) -> Floats:
        """Shape (bins, 2 + terms). At the truth, all that linear theory needs of a filter is its curve times these.

        The columns give its signal, the signal's derivative by a shift in nm, and the derivatives through the light.
        """
        light = self.spectrum.per_bin(self.electrons(self.truth))
        return np.column_stack([light, self.by_shift(light), self.light_jacobian(self.truth).T])

    def by_shift(self, light: Floats) -> Floats:
        """Shape (bins,). A curve times this is the derivative of its signal in that light by a shift in nm."""
        return (pulled_back(light, 1) - pulled_back(light, -1)) / (2 * self.spectrum.step_nm)

    def sensitivity_of(self, probed: Floats) -> Sensitivity:
        """The sensitivity of some curves, from `curves @ probes`."""
        signal, by_shift = probed[:, 0].copy(), probed[:, 1]
        # The floor keeps a black filter on a noiseless detector from dividing by zero.
        per_pixel = {NOISE: np.maximum(signal + self.instrument.dark_variance, 1e-12)}
        per_type: dict[str, Floats] = {}
        by_slot: dict[Slot, Floats] = {"gain": signal, "shift": by_shift, "offset": np.ones(len(signal))}
        for scatter in self.scatters:
            variances = per_pixel if scatter.per_pixel else per_type
            variances[scatter.name] = (scatter.deviation * by_slot[scatter.slot]) ** 2
        target = np.zeros(len(self.terms))
        target[self.in_target] = self.target.gradient(self.truth[self.in_target])
        without_strips = slice(len(self.terms) - len(self.along_track))
        return Sensitivity(
            signal=signal,
            jacobian=np.ascontiguousarray(self._with_detector(probed[:, 2:], by_shift)[:, without_strips]),
            per_pixel=per_pixel,
            per_type=per_type,
            shared=tuple(term.name for term in self.terms[without_strips][len(self.parameters) :]),
            target=target[without_strips],
            optimal=self.optimal,
            along_track=self.along_track,
        )

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """The sensitivity of all the library's filters."""
        return self.sensitivity_of(self.transmission @ self.probes)

    @cached_property
    def saturated(self) -> Ints:
        """1 for each filter whose pixels overflow."""
        return self.instrument.overflows(self.sensitivity.signal).astype(np.int64)

    @property
    def assumptions(self) -> dict[str, tuple[float, str]]:
        """Each error term's standard deviation and its unit."""
        shared = {term.name: (term.deviation, term.unit) for term in self.terms[len(self.parameters) :]}
        return {scatter.name: (scatter.setting, scatter.unit) for scatter in self.scatters} | shared

    def errors(self, states: Floats) -> Floats:
        """D = 1 − retrieved / true target, for rows that begin with the fitted parameters."""
        return 1 - self.target.relative(states[:, self.in_target], self.truth[self.in_target])

    def target_at_bounds(self, states: Floats) -> NDArray[np.bool_]:
        """For each such row, whether a gas of the target is on one of its bounds."""
        used = self.in_target
        return (np.isclose(states[:, used], self.lower[used]) | np.isclose(states[:, used], self.upper[used])).any(
            axis=1
        )

    @cached_property
    def largest_error(self) -> float:
        """The largest |D| that the bounds allow."""
        corners = np.array([self.lower, self.upper])
        corners[:, self.in_target[1:]] = corners[::-1, self.in_target[1:]]  # a ratio falls as its denominator rises
        return float(np.abs(self.errors(corners)).max())

    @cached_property
    def largest_deviations(self) -> Floats:
        """Shape (parameters,): about the largest standard deviation that the bounds leave room for."""
        return (self.upper - self.lower)[: len(self.parameters)] / _DEVIATIONS_IN_RANGE

    @property
    def target_ppb(self) -> float | None:
        """What a relative error of 1 stands for. It is None if the atmosphere does not state the gas's amount."""
        gas, layers = self.target.gas, self.spectrum.layers
        if gas == "ch4":
            return self.scene.ch4_ppb
        return self.scene.amount(gas) * layers.column_ppb[gas] if layers and gas in layers.column_ppb else None
