"""Gives a slab's scattering matrix the accuracy of many orders at the price of few.

Too few orders move a resonance by some nanometres, but by nearly the same amount throughout a camera's cone. So the
error is measured along the normal, where symmetry makes many orders cheap, and is removed in every direction.

With S_few and S_many the two matrices along the normal, let exp(H) be the unitary matrix that comes closest to
turning the first into the second. The corrected matrix for any direction is

    C S Cᵀ,    C = exp(p H / 2).

For p = 1 and a film that does not absorb, this is S_many along the normal. As C is unitary, the correction neither
adds power nor takes any. A solve takes the orders (m, n) within some radius, and its error falls about as 1/radius².
So with `few` and `many` for the two radii, p = 1 / (1 − (few / many)²) also removes most of the error that the larger
radius leaves (Richardson extrapolation).
"""

from collections.abc import Callable

import numpy as np

from ofs.arrays import Complexes
from ofs.optics.slabs.scattering import Scatterer

# H is measured at the two positions ±_NODE, the Chebyshev nodes for a straight line. A third node gained nothing.
_NODE = 0.5**0.5


class Correction:
    """p H for one band of wavelengths, as a straight line in the position within the band, from −1 to 1."""

    def __init__(self, few: Scatterer, many: Scatterer, ratio: float, wavelength_nm: Callable[[float], float]) -> None:
        """`ratio` is that of the two scatterers' radii, and `wavelength_nm` gives the wavelength at a position."""
        along_normal, p = np.zeros(2), 1 / (1 - ratio**2)
        low, high = (
            p * _unitary_logarithm(many.matrix(nm, along_normal) @ few.matrix(nm, along_normal).conj().T)
            for nm in (wavelength_nm(-_NODE), wavelength_nm(_NODE))
        )
        self._mean, self._slope = (high + low) / 2, (high - low) / (2 * _NODE)

    def apply(self, scattering: Complexes, position: float) -> Complexes:
        """C S Cᵀ, for a matrix S of shape (2·ports, 2·ports) at this position within the band."""
        # Cayley's transform stands in for the exponential: it is unitary too, and differs only in third order.
        quarter, identity = (self._mean + position * self._slope) / 4, np.eye(len(scattering))
        change = np.linalg.solve(identity - quarter, identity + quarter)
        return change @ scattering @ change.T


def _unitary_logarithm(matrix: Complexes) -> Complexes:
    """The logarithm of the nearest unitary matrix, which is the polar factor, by way of its Cayley transform."""
    left, _, right = np.linalg.svd(matrix)
    unitary, identity = left @ right, np.eye(len(matrix))
    tangents, axes = np.linalg.eigh(-1j * np.linalg.solve(unitary + identity, unitary - identity))
    return axes * (2j * np.arctan(tangents)) @ axes.conj().T
