"""A slab's scattering matrix against artificial ports (`ports.py`), at one wavelength and one direction.

It solves the equations of `direct.py`, de/dz = i k₀ A h and dh/dz = i k₀ B e, but needs no eigenvectors. The film is
its own mirror image in its middle plane, so a field is the sum of a part whose e is even about that plane and a part
whose e is odd. For each part, e on a face decides the h that flows into the film there:

    h = i X e,    X_even = −B F,    X_odd = (F A)⁻¹,    F = tan(φ √(AB)) / √(AB),    φ = k₀ · thickness / 2.

X is the film's susceptance. F is a rational function of the matrix AB to any accuracy, so matrix products and linear
solves give it, several times faster than an eigendecomposition. All of them are real unless the film absorbs.

Orders that are not open ports are evanescent on both faces, and add the susceptance of their true medium. Inverting
the sum gives Z, the field e on the open ports for a unit h/i, and then S = (Y₀ Z + i)⁻¹ (Y₀ Z − i).
"""

import itertools
import math

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import sparse

from ofs.arrays import Complexes, Floats, Ints
from ofs.optics.slabs.direct import maxwell_matrices
from ofs.optics.slabs.fourier import Matrix, Pattern, Permittivity, orders_within
from ofs.optics.slabs.geometry import Slab
from ofs.optics.slabs.ports import Ports, medium_admittance

Parity = tuple[int, ...]
"""The signs that a function takes when x is mirrored, and when y is."""

# The approximant of tan(x)/x below is right to 1e-9 for a travelling mode, whose x is real and up to the first of
# these. It is right to 1e-4 for an evanescent mode, whose x is imaginary and up to the second in size.
_LARGEST_PHASE, _LARGEST_DECAY = 4.0, 12.0


class Scatterer:
    """Computes S for one slab, with its fields truncated to the orders within a radius."""

    def __init__(self, slab: Slab, pattern: Pattern, radius: float, ports: Ports, normal_incidence: bool) -> None:
        """If the light only ever comes along the normal, the cell's two mirrors split the work into four quarters."""
        self._admittance, orders = ports.admittance, orders_within(radius)
        air, normal = pattern.convolutions(orders)
        parities = itertools.product((1, -1), repeat=2) if normal_incidence else [None]
        self._classes = [_SymmetryClass(slab, orders, air, normal, ports, parity) for parity in parities]

    def matrix(self, wavelength_nm: float, direction: Floats) -> Complexes:
        """Shape (2·ports, 2·ports): S, which is symmetric. `direction` is the incident (k_x, k_y) over k₀."""
        scaled = self._admittance * np.sum([one.impedance(wavelength_nm, direction) for one in self._classes], axis=0)
        i = 1j * np.eye(len(scaled))
        return np.linalg.solve(scaled + i, scaled - i)


class _SymmetryClass:
    """The fields whose E_z has one parity, which the slab never mixes with others. With no parity, all fields.

    Such a field is a sum of standing waves, one for each order with m ≥ 0 and n ≥ 0, and the equations keep their form
    in these. A standing wave that is odd in x vanishes for m = 0, and likewise in y. It is kept all the same, as an
    unknown that is coupled to no port.
    """

    def __init__(
        self, slab: Slab, orders: Ints, air: Floats, normal: Floats, ports: Ports, parity: Parity | None
    ) -> None:
        """`air` and `normal` are the convolution matrices [[air]] and [[N]] on `orders`."""
        if parity is None:
            self._orders = orders
            x = y = z = sparse.eye_array(len(orders), format="csr")
        else:
            self._orders = orders[(orders >= 0).all(axis=1)]
            # A mirror reverses the component of E that is normal to it, and leaves the others as they are.
            in_x, in_y = parity
            parities = (-in_x, in_y), (in_x, -in_y), parity
            x, y, z = (_standing_waves(orders, self._orders, signs) for signs in parities)
        in_plane = sparse.block_diag([x, y], format="csr")
        air_x, air_y, air_z = (basis.T @ air @ basis for basis in (x, y, z))
        self._slab, self._permittivity = slab, Permittivity(air_x, air_y, air_z, in_plane.T @ normal @ in_plane)

        # The unknowns are e on the substrate's face, then e on the face in air. Each row of a port is one sum of them.
        rows = _same_order(ports.orders, orders).argmax(axis=1)[:, None] + (0, len(orders))
        on_face, in_air = in_plane[rows.ravel()].toarray().T, np.repeat(ports.in_air, 2)
        self._at_ports = np.vstack([on_face * ~in_air, on_face * in_air])
        # For each face, the orders that are not open ports there, and so meet their true medium.
        is_port = _same_order(self._orders, ports.orders)
        self._closed = [np.flatnonzero(~is_port[:, face].any(axis=1)) for face in (~ports.in_air, ports.in_air)]

    def impedance(self, wavelength_nm: float, direction: Floats) -> Matrix:
        """Shape (2·ports, 2·ports): this class's part of Z."""
        k = direction + self._orders * wavelength_nm / self._slab.lattice_nm
        even, odd = self._film_susceptances(wavelength_nm, k)
        same_face, across = (even + odd) / 2, (even - odd) / 2
        both_faces = np.block([[same_face, across], [across, same_face]])
        media = float(self._slab.substrate.index(wavelength_nm).real) ** 2, 1.0
        for face, (epsilon, closed) in enumerate(zip(media, self._closed, strict=True)):
            rows = 2 * len(k) * face + closed[:, None] + (0, len(k))
            both_faces[rows[:, :, None], rows[:, None, :]] += medium_admittance(epsilon, k[closed]).imag
        return self._at_ports.T @ np.linalg.solve(both_faces, self._at_ports)

    def _film_susceptances(self, wavelength_nm: float, k: Floats) -> tuple[Matrix, Matrix]:
        """X_even and X_odd, for wave vectors k of shape (orders, 2)."""
        index = complex(self._slab.material.index(wavelength_nm))
        a, b = maxwell_matrices(self._permittivity, index, k)
        half_phase = math.pi * self._slab.thickness_nm / wavelength_nm
        # The phase is halved until the approximant holds for every mode, whose |q| is at most the index or about |k|.
        largest = max(abs(index) / _LARGEST_PHASE, np.linalg.norm(k, axis=1).max() / _LARGEST_DECAY)
        f = tangent_over_root(a @ b, half_phase, max(0, math.ceil(math.log2(largest * half_phase))))
        return -b @ f, np.linalg.inv(f @ a)


def _lambert_approximant(levels: int) -> tuple[Floats, Floats]:
    """The numerator and denominator, in rising powers of x², of tan(x)/x = 1/(1 − x²/(3 − x²/(5 − …)))."""
    numerator, denominator = Polynomial([0]), Polynomial([1])
    for level in reversed(range(levels)):
        numerator, denominator = denominator, (2 * level + 1) * denominator - Polynomial([0, 1]) * numerator
    return numerator.coef.astype(float), denominator.coef.astype(float)


_APPROXIMANT = _lambert_approximant(13)  # both of degree 6


def tangent_over_root(matrix: Matrix, phase: float, halvings: int) -> Matrix:
    """tan(phase · √matrix) / √matrix, by scaling and squaring.

    The phase is halved `halvings` times, and Lambert's continued fraction gives the function there. Then
    tan 2x = 2 tan x / (1 − tan² x) doubles the phase as many times.
    """
    small, identity = phase / 2**halvings, np.eye(len(matrix))
    x = matrix * small**2
    powers = np.array([identity, x, squared := x @ x, squared @ x])
    # A polynomial of degree 6 is a cubic plus x³ times another, which costs one product more (Paterson and Stockmeyer).
    numerator, denominator = (
        np.tensordot(terms[:3], powers[:3], 1) + powers[3] @ np.tensordot(terms[3:], powers, 1)
        for terms in _APPROXIMANT
    )
    result = small * np.linalg.solve(denominator, numerator)
    for _ in range(halvings):
        result = 2 * np.linalg.solve(identity - matrix @ result @ result, result)
    return result


def _same_order(some: Ints, others: Ints) -> NDArray[np.bool_]:
    """Shape (some, others): whether the two orders are equal, for each pair."""
    return (some[:, None, 0] == others[:, 0]) & (some[:, None, 1] == others[:, 1])


def _standing_waves(orders: Ints, quadrant: Ints, parity: Parity) -> sparse.csr_array:
    """Shape (orders, quadrant): for each (m, n), the sum of the orders (±m, ±n) with this parity, of unit length."""
    signs = np.where(np.array(parity) < 0, np.sign(orders), 1).prod(axis=1)
    members = _same_order(abs(orders), quadrant)
    return sparse.csr_array(members * signs[:, None] / np.sqrt(members.sum(axis=0)))
