"""Gives a slab's scattering matrix the accuracy of many orders at the price of few.

Too few orders move a resonance by some nanometres, but by nearly the same amount throughout a camera's cone. So the
error is measured along the normal, where symmetry makes many orders cheap, and is removed in every direction.

With S_few and S_many the two matrices along the normal, let exp(H) be the unitary matrix that comes closest to
turning the first into the second. The corrected matrix for any direction is

    C S Cᵀ,    C = exp(p H / 2).

For p = 1 and a film that does not absorb, this is S_many along the normal. As C is unitary, the correction neither
adds power nor takes any. The error of truncation falls about as 1/radius², so p = 1 / (1 − (few / many)²) also removes
most of what the larger radius leaves (Richardson extrapolation).
"""

import numpy as np
from numpy.polynomial import chebyshev

from ofs.arrays import Complexes
from ofs.optics.slabs.scattering import Scatterer


class Correction:
    """H for one band of wavelengths, as a polynomial in the position within the band, which runs from −1 to 1."""

    def __init__(self, few: Scatterer, many: Scatterer, wavelengths_nm: dict[float, float], weight: float) -> None:
        """`wavelengths_nm` says where to measure H, by position within the band. `weight` is p."""
        along_normal = np.zeros(2)
        logarithms = np.array(
            [
                _unitary_logarithm(many.matrix(nm, along_normal) @ few.matrix(nm, along_normal).conj().T)
                for nm in wavelengths_nm.values()
            ]
        )
        values_of_terms = chebyshev.chebvander(list(wavelengths_nm), len(wavelengths_nm) - 1)
        self._terms = np.tensordot(np.linalg.inv(values_of_terms), logarithms * weight / 2, 1)

    def apply(self, scattering: Complexes, position: float) -> Complexes:
        # Cayley's transform stands in for the exponential: it is as unitary, and differs only in third order.
        half, identity = chebyshev.chebval(position, self._terms) / 2, np.eye(len(scattering))
        change = np.linalg.solve(identity - half, identity + half)
        return change @ scattering @ change.T


def _unitary_logarithm(matrix: Complexes) -> Complexes:
    """The logarithm of the nearest unitary matrix, which is the polar factor, by way of its Cayley transform."""
    left, _, right = np.linalg.svd(matrix)
    unitary, identity = left @ right, np.eye(len(matrix))
    tangents, axes = np.linalg.eigh(-1j * np.linalg.solve(unitary + identity, unitary - identity))
    return axes * (2j * np.arctan(tangents)) @ axes.conj().T
