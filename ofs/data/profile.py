"""A layered profile of the atmosphere."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ofs.arrays import Floats
from ofs.data.atmosphere import REFERENCE_CH4_PPB, Atmosphere
from ofs.data.layers import LEVELS_KM, Layers

HPA_PER_MOLECULE_CM2 = 28.9647 * 1.66053907e-27 * 9.80665 * 1e4 / 100
"""The pressure that one molecule of dry air per cm² exerts: its mean mass in u, times kg per u and gravity."""
_BOLTZMANN_HPA_CM3_PER_K = 1.380649e-19


@dataclass(frozen=True, eq=False)
class Profile:
    """Each array has shape (layers,). Pressure and temperature are the layer's means."""

    pressure_hpa: Floats
    temperature_k: Floats
    column_per_cm2: dict[str, Floats]
    """For each gas, its molecules per cm² in each layer. CH4 is scaled to the reference concentration."""
    air_per_cm2: Floats
    """The molecules of air per cm² in each layer."""
    notes: tuple[str, ...] = ()

    @property
    def surface_pressure_hpa(self) -> float:
        """The pressure at the ground. It comes from the weight of the air, as layers state only their means."""
        return float(self.air_per_cm2.sum()) * HPA_PER_MOLECULE_CM2

    def layers(self, cross_sections: Mapping[str, Floats]) -> Layers:
        """With a level under each layer. Each cross-section has shape (wavelengths, layers), in cm² per molecule."""
        upward = np.argsort(-self.pressure_hpa, kind="stable")

        def above(values: Floats) -> Floats:
            return np.cumsum(values[upward][::-1], axis=0)[::-1]

        air = above(self.air_per_cm2)
        thickness_km = 1e-5 * self.air_per_cm2 * _BOLTZMANN_HPA_CM3_PER_K * self.temperature_k / self.pressure_hpa
        return Layers(
            height_km=np.append(0, np.cumsum(thickness_km[upward])[:-1]),
            pressure_hpa=air * HPA_PER_MOLECULE_CM2,
            depth_above={gas: above((section * self.column_per_cm2[gas]).T) for gas, section in cross_sections.items()},
            ppb_above={gas: 1e9 * above(self.column_per_cm2[gas]) / air for gas in cross_sections},
        )

    def warmer(self, by_k: float) -> Self:
        return dataclasses.replace(self, temperature_k=self.temperature_k + by_k)

    def denser(self, by_hpa: float) -> Self:
        """The profile with a higher surface pressure and the same mixing ratios, so all columns grow alike."""
        factor = 1 + by_hpa / self.surface_pressure_hpa
        columns = {gas: column * factor for gas, column in self.column_per_cm2.items()}
        return type(self)(self.pressure_hpa * factor, self.temperature_k, columns, self.air_per_cm2 * factor)


def stack_layers(
    source: str, wavelength_nm: Floats, irradiance: Floats, profile: Profile, cross_sections: Mapping[str, Floats]
) -> Atmosphere:
    """An atmosphere whose optical depths are the gases' cross-sections times their columns, summed over the layers.

    Each cross-section has shape (wavelengths, layers), and is in cm² per molecule.
    """
    depths: dict[str, Floats] = {gas: section @ profile.column_per_cm2[gas] for gas, section in cross_sections.items()}
    absorption = cross_sections["ch4"].mean(axis=1)
    column = profile.column_per_cm2["ch4"].sum()
    note = f"{len(profile.pressure_hpa)} layers; CH4 scaled to {REFERENCE_CH4_PPB:g} ppb, {column:.4e} cm⁻²"
    absorption /= absorption.max() or 1.0
    # One or two layers say too little of how the lines narrow with height.
    is_resolved = len(profile.pressure_hpa) > 2
    layers = profile.layers(cross_sections).with_levels(np.array(LEVELS_KM)) if is_resolved else None
    return Atmosphere(source, wavelength_nm, irradiance, depths, absorption, (note,), layers=layers)
