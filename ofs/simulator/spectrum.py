"""The atmosphere at the points where light is summed into the filters' bins."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.atmosphere import Atmosphere
from ofs.data.grid import binned, cell_edges, overlaps

SpectralModel = Literal["binned", "resolved"]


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
        )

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
