"""Ports: the channels through which light enters and leaves a slab.

A port is one diffraction order on one face of the film, and carries two amplitudes, for E_x and E_y. An open port leads
into an artificial medium with one real admittance Y₀, whatever the order and polarisation. Its field is then the sum
of an incoming wave a and an outgoing wave b, with e = a + b and h = Y₀ (b − a) outwards, and the slab's scattering
matrix gives b = S a. Every mode of the film leaks into such ports, even one that the true surroundings would trap. So
S has no sharp resonance, and is a smooth function of wavelength and angle.

Closing a port puts its true medium back, with admittance Y, so that h = Y e. Part of the outgoing wave is then
reflected into the slab again. With ρ for the inverse of that reflection coefficient,

    b = ρ a,    ρ = (Y₀ + Y) / (Y₀ − Y).

Y is q for s-polarised light and ε/q for p-polarised light, with q² = ε − |k|². So ρ stays finite where an order grazes
the surface and q is 0. `direct.py` states the conventions for e, h and k.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Complexes, Floats, Ints

SQUARE_SYMMETRIES = np.array(
    [np.diag(signs)[::swap] for swap in (1, -1) for signs in itertools.product((1, -1), repeat=2)]
)
"""Shape (8, 2, 2): the turns and mirrors that leave a square unchanged, the identity first."""


@dataclass(frozen=True, eq=False)
class Ports:
    """A list of open ports. In a scattering matrix, port p has the rows 2p (for E_x) and 2p + 1 (for E_y)."""

    orders: Ints
    """Shape (ports, 2). On each face, the set has the symmetry of the square."""
    in_air: NDArray[np.bool_]
    """Shape (ports,): whether the port is on the face towards air, and not on the substrate."""
    admittance: float
    """Y₀, in units of the admittance of vacuum."""

    def __len__(self) -> int:
        return len(self.orders)

    def without(self, closed: NDArray[np.bool_]) -> "Ports":
        """The ports that stay open. `closed` has shape (ports,)."""
        return Ports(self.orders[~closed], self.in_air[~closed], self.admittance)

    def entry_images(self) -> tuple[Ints, Ints]:
        """How S for one direction of the light gives S for the eight that `SQUARE_SYMMETRIES` turn it into.

        The entries of S are those of its lower triangle, row by row. Both results have shape (8, entries): for each
        entry of each image, the entry of S that it is a copy of, and the sign that it takes.
        """
        row, column = np.tril_indices(2 * len(self))
        entry_at = np.empty((2 * len(self), 2 * len(self)), dtype=np.int64)
        entry_at[row, column] = entry_at[column, row] = np.arange(len(row))
        sources = [entry_at[rows[row], rows[column]] for rows, _ in self._row_images]
        return np.array(sources), np.array([signs[row] * signs[column] for _, signs in self._row_images])

    @functools.cached_property
    def _row_images(self) -> list[tuple[Ints, Ints]]:
        """For each symmetry, the row that it carries into each row, and the sign that the field takes on the way."""
        sides = self.in_air.tolist()
        port_at = {(side, m, n): port for port, (side, (m, n)) in enumerate(zip(sides, self.orders, strict=True))}
        images = []
        for symmetry in SQUARE_SYMMETRIES:
            sources = [port_at[side, m, n] for side, (m, n) in zip(sides, self.orders @ symmetry, strict=True)]
            rows = 2 * np.array(sources)[:, None] + abs(symmetry).argmax(axis=1)
            images.append((rows.ravel(), np.tile(symmetry.sum(axis=1), len(self))))
        return images


def medium_admittance(epsilon: float, k: Floats) -> Complexes:
    """Shape (orders, 2, 2): Y on (E_x, E_y), in a uniform medium of permittivity `epsilon`.

    `k` has shape (orders, 2), and holds the in-plane wave vectors. No order may graze the surface, where q is 0.
    """
    across = k[:, ::-1] * (1, -1)
    q = np.sqrt(epsilon - (k**2).sum(axis=1) + 0j)
    return (epsilon * np.eye(2) - across[:, :, None] * across[:, None, :]) / q[:, None, None]


def close_into_air(scattering: Complexes, closed: NDArray[np.bool_], k: Floats, admittance: float) -> Complexes:
    """S of the other ports, once those marked in `closed`, with wave vectors k of shape (closed, 2), lead into air.

    With c for the closed rows and o for the others, it is S_oo + S_oc (ρ − S_cc)⁻¹ S_co.
    """
    true, artificial = medium_admittance(1.0, k), admittance * np.eye(2)
    c = np.repeat(closed, 2)
    loop, coupling = -scattering[c][:, c], scattering[c][:, ~c]
    rows = np.arange(len(loop)).reshape(-1, 2)
    loop[rows[:, :, None], rows[:, None, :]] += np.linalg.solve(artificial - true, artificial + true)
    return scattering[~c][:, ~c] + coupling.T @ np.linalg.solve(loop, coupling)
