"""The way of sunlight through one scene's air, which is clear or holds a layer of aerosol.

In clear air, the reflectance is the albedo times exp(−slant optical depth). Scattering keeps that form near the
scene's own state, if each gas is given its effective slant depth, which is −∂ log(reflectance) / ∂ amount. So the
forward model is the same for both skies. With aerosol, it is exact at the scene's state, and so is its Jacobian.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from ofs.arrays import Floats
from ofs.simulator.aerosol import Aerosol
from ofs.simulator.parameters import Scene
from ofs.simulator.scattering import Depths, ScatteringLayer
from ofs.simulator.spectrum import Spectrum

# Derivatives by an optical depth are differences over this step. The reflectance is smooth, so they keep six digits.
_STEP = 1e-7
_HEIGHT_STEP_KM = 1e-3


class Sky(Protocol):
    """Arrays have shape (points,)."""

    scene: Scene
    spectrum: Spectrum

    @property
    def air_mass(self) -> Floats | float:
        """The slant optical depth for a vertical one of 1, which is spread with height as the gases' is."""

    @property
    def log_excess(self) -> Floats | float:
        """The logarithm of the reflectance over albedo · exp(−effective slant depth of all the gases)."""

    @property
    def ground_share(self) -> Floats | float:
        """∂ log(reflectance) / ∂ log(albedo). It is below 1 if some light never reaches the ground."""

    def slant_depth(self, gas: str, bottom_km: float = 0, top_km: float = np.inf) -> Floats:
        """The effective slant depth of the atmosphere's own amount of a gas, between two heights above the ground."""


def sky_of(scene: Scene, spectrum: Spectrum) -> Sky:
    spectrum = spectrum.over_ground(scene.surface_pressure_hpa)
    return ScatteringSky(scene, spectrum, scene.aerosol) if scene.aerosol else ClearSky(scene, spectrum)


class ClearSky:
    log_excess, ground_share = 0.0, 1.0

    def __init__(self, scene: Scene, spectrum: Spectrum) -> None:
        self.scene, self.spectrum, self.air_mass = scene, spectrum, scene.air_mass

    def slant_depth(self, gas: str, bottom_km: float = 0, top_km: float = np.inf) -> Floats:
        if (bottom_km, top_km) == (0, np.inf):
            return self.air_mass * self.spectrum.depth[gas]
        return self.air_mass * self.spectrum.depth_between(gas, np.array([bottom_km, top_km]))[0]


class ScatteringSky:
    """It solves for the light at once, and for each derivative when that is first asked for."""

    def __init__(self, scene: Scene, spectrum: Spectrum, aerosol: Aerosol) -> None:
        spectrum.layers_for("scene.aerosol", "Set scene.aerosol=none and uncertainty.aerosol=none")
        self.scene, self.spectrum, self._aerosol = scene, spectrum, aerosol
        self._edges_km = np.array([0, aerosol.bottom_km, aerosol.top_km, np.inf])
        self._gas_depths = self._around(self._edges_km)
        self._depths = Depths(aerosol.optical_depth * aerosol.spectral_shape(spectrum.wavelength_nm), *self._gas_depths)
        sun_cosine, view_cosine = (min(1, 1 / mass) for mass in scene.air_masses)
        self._layer = ScatteringLayer(aerosol, sun_cosine, view_cosine, self._depths)
        self.transfer = self._layer.transfer(self._depths)
        self._below_gas = self.transfer.reflectance(scene.albedo)
        """The reflectance just above the layer."""

    def reflectance(self, albedo: Floats | float) -> Floats:
        """At the top of the air, over ground of any albedo."""
        return self.transfer.reflectance(albedo) * np.exp(-self.scene.air_mass * self._depths.above)

    def _around(self, edges_km: Floats) -> Floats:
        """Shape (3, points): the vertical depth of all the scene's gases below, within and above a layer."""
        return np.sum([self.scene.amount(g) * self.spectrum.depth_between(g, edges_km) for g in self.spectrum.depth], 0)

    def _by_depth(self, name: str) -> Floats:
        """∂ log(reflectance) / ∂ one of the vertical `Depths`."""
        moved = self._depths._replace(**{name: getattr(self._depths, name) + _STEP})
        return np.log(self._layer.transfer(moved).reflectance(self.scene.albedo) / self._below_gas) / _STEP

    @cached_property
    def _air_masses(self) -> Floats:
        """Shape (3, points): the effective air mass of gas below, within and above the layer."""
        above = np.full(len(self._below_gas), self.scene.air_mass)
        return np.array([-self._by_depth("below"), -self._by_depth("within"), above])

    @cached_property
    def _total_slant_depth(self) -> Floats:
        return (self._air_masses * self._gas_depths).sum(axis=0)

    @cached_property
    def air_mass(self) -> Floats:
        vertical = self._gas_depths.sum(axis=0)
        return np.divide(self._total_slant_depth, vertical, out=self._air_masses[2].copy(), where=vertical > 0)

    @cached_property
    def log_excess(self) -> Floats:
        slant_above = self.scene.air_mass * self._depths.above
        return np.log(self._below_gas / self.scene.albedo) - slant_above + self._total_slant_depth

    @cached_property
    def ground_share(self) -> Floats:
        return self.scene.albedo * self.transfer.by_albedo(self.scene.albedo) / self._below_gas

    def slant_depth(self, gas: str, bottom_km: float = 0, top_km: float = np.inf) -> Floats:
        parts = self.spectrum.depth_between(gas, np.clip(self._edges_km, bottom_km, top_km))
        return (self._air_masses * parts).sum(axis=0)

    @property
    def by_optical_depth(self) -> Floats:
        """∂ log(reflectance) / ∂ the aerosol's optical depth at its reference wavelength."""
        return self._by_depth("aerosol") * self._aerosol.spectral_shape(self.spectrum.wavelength_nm)

    @property
    def by_height_km(self) -> Floats:
        """∂ log(reflectance) / ∂ the layer's height. A layer that rises leaves more of the gases below it."""
        raised = self._around(self._edges_km + _HEIGHT_STEP_KM * np.array([0, 1, 1, 0]))
        return -(self._air_masses * (raised - self._gas_depths)).sum(axis=0) / _HEIGHT_STEP_KM
