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
from scipy import sparse

from ofs.arrays import Complexes, Floats, Ints
from ofs.optics.slabs.fourier import Pattern, Permittivity, convolution, orders_within
from ofs.optics.slabs.geometry import Slab
from ofs.optics.slabs.ports import Ports, medium_admittance

Matrix = Floats | Complexes
Parity = tuple[int, int]
"""The signs that a function takes when x is mirrored, and when y is."""

# Up to these arguments the approximant below is right to 1e-9 for a travelling mode, and to 1e-4 for an evanescent one.
_LARGEST_PHASE, _LARGEST_DECAY = 4.0, 12.0


class Scatterer:
    """One slab, truncated to the orders within a radius."""

    def __init__(self, slab: Slab, pattern: Pattern, radius: float, ports: Ports, normal_incidence: bool) -> None:
        """If the light only ever comes along the normal, the cell's two mirrors split the work into four quarters."""
        self._slab, self._ports, self._orders = slab, ports, orders_within(radius)
        air, xx, xy, yy = (
            convolution(table, self._orders)
            for table in (pattern.air, pattern.normal_xx, pattern.normal_xy, pattern.normal_xx.T)
        )
        normal = np.block([[xx, xy], [xy, yy]])
        parities = itertools.product((1, -1), repeat=2) if normal_incidence else [None]
        self._classes = [_SymmetryClass(self._orders, parity, air, normal) for parity in parities]
        # The rows of e that the open ports stand for, and the orders that are closed on the substrate and on air.
        places = _places(self._orders, ports.orders)
        self._port_rows = (places[:, None] + (0, len(self._orders))).ravel()
        self._closed = [np.setdiff1d(np.arange(len(self._orders)), places[ports.in_air == air]) for air in (0, 1)]

    def matrix(self, wavelength_nm: float, direction: Floats) -> Complexes:
        """Shape (2·ports, 2·ports): S, which is symmetric. `direction` is the incident (k_x, k_y) over k₀."""
        slab, in_air = self._slab, np.repeat(self._ports.in_air, 2)
        k = direction + self._orders * wavelength_nm / slab.lattice_nm
        film = complex(slab.material.index(wavelength_nm))
        media = float(slab.substrate.index(wavelength_nm).real) ** 2, 1.0
        surroundings = [_closed_susceptance(e, k, closed) for e, closed in zip(media, self._closed, strict=True)]
        half_phase = math.pi * slab.thickness_nm / wavelength_nm
        impedance: Matrix = np.zeros((len(in_air), len(in_air)))
        for one in self._classes:
            even, odd = one.film_susceptances(film, k, half_phase)
            below, above = ((one.basis.T @ medium @ one.basis).toarray() for medium in surroundings)
            same_face, across = (even + odd) / 2, (even - odd) / 2
            both_faces = np.block([[same_face + below, across], [across, same_face + above]])
            on_face = one.basis[self._port_rows].toarray().T
            at_ports = np.vstack([on_face * ~in_air, on_face * in_air])
            impedance = impedance + at_ports.T @ np.linalg.solve(both_faces, at_ports)
        scaled, i = self._ports.admittance * impedance, 1j * np.eye(len(impedance))
        return np.linalg.solve(scaled + i, scaled - i)


class _SymmetryClass:
    """The fields whose E_z has one parity, which the slab never mixes with others. With no parity, all fields."""

    def __init__(self, orders: Ints, parity: Parity | None, air: Floats, normal: Floats) -> None:
        """`air` and `normal` are the convolution matrices [[air]] and [[N]] of `fourier.py`."""
        if parity is None:
            x = y = z = sparse.eye_array(len(orders), format="csr")
        else:
            # A mirror turns the component of E across it round, and leaves the others.
            in_x, in_y = parity
            x, y, z = (_standing_waves(orders, signs) for signs in ((-in_x, in_y), (in_x, -in_y), parity))
        self.basis = sparse.block_diag([x, y], format="csr")
        """Shape (2·orders, fields): the vectors e of this class, orthonormal."""
        self._basis_z = z
        air_x, air_y, air_z = (basis.T @ air @ basis for basis in (x, y, z))
        self._permittivity = Permittivity(air_x, air_y, air_z, self.basis.T @ normal @ self.basis)

    def film_susceptances(self, index: complex, k: Floats, half_phase: float) -> tuple[Matrix, Matrix]:
        """X_even and X_odd in this class's basis, for wave vectors k of shape (orders, 2)."""
        epsilon_t, inverse_epsilon_z = self._permittivity.matrices(index**2)
        k_along = self.basis.T @ _stacked_diagonals(k[:, 0], k[:, 1]) @ self._basis_z
        k_across = self.basis.T @ _stacked_diagonals(k[:, 1], -k[:, 0])
        a = np.eye(len(epsilon_t)) - k_along @ (k_along @ inverse_epsilon_z).T
        b = epsilon_t - (k_across @ k_across.T).toarray()
        largest = max(abs(index) / _LARGEST_PHASE, np.linalg.norm(k, axis=1).max() / _LARGEST_DECAY)
        f = tangent_over_root(a @ b, half_phase, max(0, math.ceil(math.log2(largest * half_phase))))
        return -b @ f, np.linalg.inv(f @ a)


def _lambert_approximant(levels: int) -> tuple[Floats, Floats]:
    """The numerator and denominator, in rising powers of x², of tan(x)/x = 1/(1 − x²/(3 − x²/(5 − …)))."""
    numerator, denominator = Polynomial([0]), Polynomial([1])
    for level in reversed(range(levels)):
        numerator, denominator = denominator, (2 * level + 1) * denominator - Polynomial([0, 1]) * numerator
    return numerator.coef, denominator.coef


_APPROXIMANT = _lambert_approximant(13)  # both of degree 6


def tangent_over_root(matrix: Matrix, phase: float, halvings: int) -> Matrix:
    """tan(phase · √matrix) / √matrix, by scaling and squaring.

    Lambert's continued fraction gives it for a phase that was halved so often, and tan 2x = 2 tan x / (1 − tan² x)
    doubles the phase again.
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


def _places(orders: Ints, wanted: Ints) -> Ints:
    """Where each of the wanted orders stands in the list of all."""
    reach = orders.max()
    table = np.empty((2 * reach + 1, 2 * reach + 1), dtype=np.int64)
    table[tuple(orders.T)] = np.arange(len(orders))
    return table[tuple(wanted.T)]


def _standing_waves(orders: Ints, parity: Parity) -> sparse.csr_array:
    """Shape (orders, waves): the orthonormal sums of the orders (±m, ±n) that have this parity."""
    odd = np.array(parity) < 0
    rows = np.flatnonzero(((orders != 0) | ~odd).all(axis=1))
    _, columns, members = np.unique(abs(orders[rows]), axis=0, return_inverse=True, return_counts=True)
    signs = np.where(odd, np.sign(orders[rows]), 1).prod(axis=1)
    return sparse.csr_array((signs / np.sqrt(members[columns]), (rows, columns)), shape=(len(orders), len(members)))


def _stacked_diagonals(upper: Floats, lower: Floats) -> sparse.csr_array:
    count = len(upper)
    entries = np.concatenate([upper, lower]), np.tile(np.arange(count), 2), np.arange(2 * count + 1)
    return sparse.csr_array(entries, shape=(2 * count, count))


def _closed_susceptance(epsilon: float, k: Floats, closed: Ints) -> sparse.csr_array:
    """Shape (2·orders, 2·orders): Y / i of a medium for the closed orders, and 0 for the others."""
    rows = closed[:, None] + (0, len(k))
    places = np.repeat(rows, 2, axis=1).ravel(), np.tile(rows, 2).ravel()
    return sparse.csr_array((medium_admittance(epsilon, k[closed]).imag.ravel(), places), shape=(2 * len(k),) * 2)
