"""The light that a filter's curve is averaged over: wavelength bins, and a camera's cone of directions.

Light is unpolarised. It comes from the substrate, whose back is taken as perfectly coated, and leaves into air. The
cone is centred on the normal and evenly lit: uniform in the in-plane wave vector (kx, ky) over a disc whose radius is
the numerical aperture times the vacuum wavenumber.
"""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats


@dataclass(frozen=True)
class Illumination:
    first_nm: float
    """The centre of the first bin."""
    step_nm: float
    """The width of a bin."""
    bins: int
    f_number: float | None
    """None stands for parallel light at normal incidence."""

    @property
    def wavelength_nm(self) -> Floats:
        """Shape (bins,): the centres of the bins."""
        return self.first_nm + self.step_nm * np.arange(self.bins)

    @property
    def span_nm(self) -> tuple[float, float]:
        """The outer edges of the first bin and of the last."""
        return self.first_nm - self.step_nm / 2, self.first_nm + self.step_nm * (self.bins - 0.5)

    @property
    def edges_nm(self) -> Floats:
        """Shape (bins + 1,): the edges of the bins."""
        return np.linspace(*self.span_nm, self.bins + 1)

    @property
    def centre_nm(self) -> float:
        """The middle of the span."""
        return sum(self.span_nm) / 2

    @property
    def numerical_aperture(self) -> float:
        """The sine of the cone's half-angle in air."""
        return 0.0 if self.f_number is None else 1 / (2 * self.f_number)
