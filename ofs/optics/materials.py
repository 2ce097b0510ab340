"""Optical materials, known by their complex refractive index n + ik.

Fields vary in time as exp(−iωt), so a positive extinction coefficient k absorbs.
"""

import bisect
from dataclasses import dataclass, field, replace

import numpy as np

from ofs.arrays import Complexes, Floats

ROUNDING_NM = 1e-6
"""A table may end this far short of a wavelength that it is to cover."""


@dataclass(frozen=True)
class Material:
    """A table of n and k against rising vacuum wavelength, interpolated linearly. With one row it does not disperse."""

    wavelength_nm: tuple[float, ...]
    n: tuple[float, ...]
    k: tuple[float, ...]
    gaps_nm: tuple[tuple[float, float], ...] = field(default=(), compare=False)
    """The rows on either side of each place where faulty ones were left out."""

    @classmethod
    def constant(cls, n: float, k: float = 0.0) -> "Material":
        return cls((0.0,), (n,), (k,))

    def index(self, wavelength_nm: Floats | float) -> Complexes:
        """The complex index, in the shape of `wavelength_nm`. Past either end of the table it keeps the last value."""
        n, k = (np.interp(wavelength_nm, self.wavelength_nm, column) for column in (self.n, self.k))
        return np.asarray(n + 1j * k)

    def covers(self, wavelength_nm: float) -> bool:
        is_within = self.wavelength_nm[0] - ROUNDING_NM <= wavelength_nm <= self.wavelength_nm[-1] + ROUNDING_NM
        return len(self.n) == 1 or (is_within and self.gap_at(wavelength_nm) is None)

    def gap_at(self, wavelength_nm: float) -> tuple[float, float] | None:
        return next((gap_nm for gap_nm in self.gaps_nm if gap_nm[0] < wavelength_nm < gap_nm[1]), None)

    def between(self, first_nm: float, last_nm: float) -> "Material":
        """Only the rows that decide the index between these wavelengths."""
        start = max(0, bisect.bisect_right(self.wavelength_nm, first_nm) - 1)
        rows = slice(start, bisect.bisect_left(self.wavelength_nm, last_nm) + 1)
        return Material(self.wavelength_nm[rows], self.n[rows], self.k[rows], self.gaps_nm)

    def with_index_error(self, error: float) -> "Material":
        """The same material with `error` added to n at every wavelength."""
        return replace(self, n=tuple(n + error for n in self.n))
