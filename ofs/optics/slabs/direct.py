"""A slab's transmission at one wavelength and one angle: the plain version of the fast sweep in `sweep.py`.

This is the Fourier modal method, also called rigorous coupled-wave analysis (Moharam et al., JOSA A 12, 1068, 1995;
Li, JOSA A 14, 2758, 1997, for two-dimensional lattices). Its conventions hold throughout the package:

- The substrate and the air above are infinitely thick, and any absorption in the substrate is left out.
- z points from the substrate through the film into air, and fields vary in time as exp(−iωt).
- Wave vectors are in units of the vacuum wavenumber k₀ = 2π/λ. Order (m, n) has the in-plane wave vector
  k = direction + (m, n) · λ / lattice, where `direction` is that of the incident light: its length is the sine of the
  angle in air.
- The vector e stacks E_x of every order on E_y. The vector h stacks H_y on −H_x, times the impedance of vacuum. The
  power that flows along z is then Re(e·h*).

Maxwell's equations in the film become

    de/dz = i k₀ A h,    A = I − K [[ε]]⁻¹ Kᵀ,    K  = diag(k_x) stacked on diag(k_y),
    dh/dz = i k₀ B e,    B = ε_t − K⊥ K⊥ᵀ,        K⊥ = diag(k_y) stacked on −diag(k_x),

with the permittivity matrices of `fourier.py`. A mode of the film is an eigenvector of AB, with eigenvalue q², and
travels as exp(±i k₀ q z). In a uniform medium of permittivity ε each order is a mode, with q² = ε − |k|², and a wave
that leaves the film has h = Y e, where Y = (ε − K⊥ K⊥ᵀ) / q is the medium's admittance.
"""

import numpy as np

from ofs.arrays import Complexes, Floats
from ofs.optics.slabs.fourier import Matrix, Pattern, Permittivity, orders_within
from ofs.optics.slabs.geometry import Slab

# An order that grazes the surface (Wood's anomaly) has q = 0 and an infinite admittance, but the transmission T is
# continuous there. So q² is kept this far from 0, which changes T by about the square root of this number.
_GRAZING = 1e-14


def transmission(slab: Slab, wavelength_nm: float, direction: tuple[float, float], radius: float) -> float:
    """The share of unpolarised light that leaves into air, using the orders (m, n) with m² + n² ≤ radius²."""
    orders = orders_within(radius)
    air, normal = Pattern.of(slab.shape, slab.fill, radius).convolutions(orders)
    k = direction + orders * wavelength_nm / slab.lattice_nm
    a, b = maxwell_matrices(Permittivity(air, air, air, normal), complex(slab.material.index(wavelength_nm)), k)

    # The film's modes, as columns of their e and their h when they travel or decay towards +z.
    q_squared, modes_e = np.linalg.eig(a @ b)
    q = np.sqrt(q_squared.astype(complex))
    q = np.where(q.imag < 0, -q, q)
    modes_h = b @ modes_e / q
    crossing = np.exp(2j * np.pi * q * slab.thickness_nm / wavelength_nm)

    # The unknowns are the rising modes' amplitudes at the bottom face, then the falling modes' at the top face, so that
    # no exponential grows. At the bottom h = Y (2·incident − e), and at the top h = Y e.
    below = _admittance(float(slab.substrate.index(wavelength_nm).real) ** 2, k)
    above = _admittance(1.0, k)
    faces = np.block(
        [
            [below @ modes_e + modes_h, (below @ modes_e - modes_h) * crossing],
            [(above @ modes_e - modes_h) * crossing, above @ modes_e + modes_h],
        ]
    )
    incident = _incident_waves(k)
    rising, falling = np.split(np.linalg.solve(faces, np.vstack([2 * below @ incident, np.zeros_like(incident)])), 2)
    leaving = modes_e @ (crossing[:, None] * rising + falling)
    return float(np.mean(_power(leaving, above) / _power(incident, below)))


def maxwell_matrices(permittivity: Permittivity, index: complex, k: Floats) -> tuple[Matrix, Matrix]:
    """A and B, each of shape (2·orders, 2·orders), for a film of this index and wave vectors k of shape (orders, 2)."""
    epsilon_t, inverse_epsilon_z = permittivity.matrices(index**2)
    stacked = k.T.ravel()
    a = np.eye(len(stacked)) - stacked[:, None] * np.tile(inverse_epsilon_z, (2, 2)) * stacked
    return a, epsilon_t - _across_squared(k)


def _across_squared(k: Floats) -> Floats:
    """Shape (2·orders, 2·orders): K⊥ K⊥ᵀ."""
    k_x, k_y = k.T
    return np.block([[np.diag(k_y * k_y), np.diag(-k_x * k_y)], [np.diag(-k_x * k_y), np.diag(k_x * k_x)]])


def _admittance(epsilon: float, k: Floats) -> Complexes:
    """Shape (2·orders, 2·orders): Y of a uniform medium that does not absorb."""
    q_squared = epsilon - (k**2).sum(axis=1)
    q = np.sqrt(np.where(abs(q_squared) < _GRAZING, _GRAZING, q_squared).astype(complex))
    return (epsilon * np.eye(2 * len(k)) - _across_squared(k)) / np.tile(q, 2)[:, None]


def _incident_waves(k: Floats) -> Floats:
    """Shape (2·orders, 2): the vectors e of p-polarised and of s-polarised light in order (0, 0)."""
    azimuth = np.arctan2(k[0, 1], k[0, 0])
    waves = np.zeros((2 * len(k), 2))
    waves[[0, len(k)]] = [[np.cos(azimuth), -np.sin(azimuth)], [np.sin(azimuth), np.cos(azimuth)]]
    return waves


def _power(e: Matrix, admittance: Complexes) -> Floats:
    """Shape (columns,): the power in each column of e, as a wave that travels one way through a uniform medium."""
    return (e.conj() * (admittance @ e)).real.sum(axis=0)
