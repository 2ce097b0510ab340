"""Optical materials, known by their complex refractive index n + ik.

Fields vary in time as exp(−iωt), so a positive extinction coefficient k absorbs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ofs.arrays import Complexes, Floats


@dataclass(frozen=True)
class Material:
    """A table of n and k against rising vacuum wavelength, interpolated linearly. With one row it does not disperse."""

    wavelength_nm: tuple[float, ...]
    n: tuple[float, ...]
    k: tuple[float, ...]

    @classmethod
    def constant(cls, n: float, k: float = 0.0) -> "Material":
        return cls((0.0,), (n,), (k,))

    def index(self, wavelength_nm: Floats | float) -> Complexes:
        """The complex index, in the shape of `wavelength_nm`. Past either end of the table it keeps the last value."""
        n, k = (np.interp(wavelength_nm, self.wavelength_nm, column) for column in (self.n, self.k))
        return np.asarray(n + 1j * k)

    def with_index_error(self, error: float) -> "Material":
        """The same material with `error` added to n at every wavelength."""
        return replace(self, n=tuple(n + error for n in self.n))
