"""The atmosphere at the points where light is summed into the filters' bins."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.atmosphere import Atmosphere
from ofs.data.grid import binned, cell_edges, overlaps
from ofs.data.layers import Layers
from ofs.errors import InputError

SpectralModel = Literal["binned", "resolved"]

# The lowest air can be extended downward by this share of its pressure. At sea level that is more than weather does.
MOST_ADDED_AIR = 0.1


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A binned spectrum has one point for each bin of the filters, and a resolved one has all the atmosphere's points.

    Every array has shape (points,).
    """

    bin: Ints
    """The bin that each point's light falls in."""
    bins: int
    step_nm: float
    """The width of a bin."""
    wavelength_nm: Floats
    position: Floats
    """The wavelength on a scale from −1 to 1 between the outer edges of the window."""
    photons: Floats
    """The sun's irradiance times the width that the point stands for."""
    depth: dict[str, Floats]
    """Each gas's vertical optical depth."""
    derivatives: dict[str, Floats]
    """The atmosphere's columns dtau_NAME and dlight_NAME."""
    layers: Layers | None = None
    """How the gases are spread with height, at these points, if the atmosphere says."""

    @classmethod
    def of(cls, atmosphere: Atmosphere, wavelength_nm: Floats, model: SpectralModel) -> "Spectrum":
        if model == "binned":
            atmosphere = binned(atmosphere, wavelength_nm)
        row, bin_, width = overlaps(atmosphere, wavelength_nm)
        low, high = cell_edges(wavelength_nm)[[0, -1]]
        points = atmosphere.wavelength_nm[row]
        return cls(
            bin=bin_,
            bins=len(wavelength_nm),
            step_nm=float(high - low) / len(wavelength_nm),
            wavelength_nm=points,
            position=(2 * points - low - high) / (high - low),
            photons=atmosphere.irradiance[row] * width,
            depth={gas: atmosphere.optical_depth[gas][row] for gas in sorted(atmosphere.optical_depth)},
            derivatives={title: column[row] for title, column in atmosphere.derivatives.items()},
            layers=atmosphere.layers and atmosphere.layers.resampled(lambda depth: depth[row]),
        )

    def layers_for(self, key: str, without: str) -> Layers:
        """The layers, which this config key needs. `without` tells a user how to do without them."""
        if self.layers is None:
            raise InputError(
                f"{key}: this needs an atmosphere with its gases in layers, and this one has only the whole column. "
                f"{without}, or use the built-in atmosphere, or write the table again with 'ofs build-atmosphere'"
            )
        return self.layers

    def depth_between(self, gas: str, edges_km: Floats) -> Floats:
        """Shape (slabs, points): a gas's vertical optical depth between each of some rising heights and the next."""
        assert self.layers is not None
        between = -np.diff(self.layers.weights(self.layers.pressure_at(edges_km)), axis=0)
        return np.maximum(between @ self.layers.depth_above[gas], 0)

    def over_ground(self, surface_pressure_hpa: float | None) -> "Spectrum":
        """With only the air above ground at this pressure. None stands for the atmosphere's own ground."""
        if surface_pressure_hpa is None:
            return self
        own = self.layers_for("scene.surface_pressure_hpa", "Leave the key out")
        if surface_pressure_hpa > (most := (1 + MOST_ADDED_AIR) * own.surface_pressure_hpa):
            raise InputError(
                f"scene.surface_pressure_hpa: {surface_pressure_hpa:g} is far below the atmosphere's ground, which is "
                f"at {own.surface_pressure_hpa:.0f} hPa; give at most {most:.0f}, or an atmosphere that reaches lower"
            )
        layers = own.over_ground(surface_pressure_hpa)
        depth = {gas: layers.depth_above[gas][0] for gas in self.depth}
        # These two derivatives are of the whole column. Each is taken to shrink as the optical depth does.
        left = sum(depth.values()) / np.maximum(sum(self.depth.values()), 1e-300)
        scales = {"dtau_temperature": left, "dtau_pressure": left * own.surface_pressure_hpa / surface_pressure_hpa}
        derivatives = {title: column * scales.get(title, 1.0) for title, column in self.derivatives.items()}
        return replace(self, depth=depth, derivatives=derivatives, layers=layers)

    def per_bin(self, values: Floats) -> Floats:
        """Sum the last axis from points to bins."""
        present, starts = self._runs
        total = np.zeros((*values.shape[:-1], self.bins))
        total[..., present] = np.add.reduceat(values, starts, axis=-1)
        return total

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        """The bins that have points, and the first point of each."""
        return np.unique(self.bin, return_index=True)
