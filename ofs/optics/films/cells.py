"""Cells: rectangles in wavelength and in the squared sine of the angle in air, over which T is sampled.

A film looks the same from every azimuth, so an evenly lit cone is an even spread of the squared sine. Each cell is
sampled at the 4 by 4 points of Gauss's rule.

Samples of T can miss a narrow resonance altogether. So their error is judged from the inverse amplitude A of
`kernel.py`, where T = 1 / |A|²: a cubic through samples of A tells how near its zeros are, which are the poles of T.
With the nearest at 1 / ρ half widths from the centre, the term in xᵏ of T's Taylor series is at most about
(k + 1) T ρᵏ xᵏ. That sets the error of interpolation and of Gauss's rule (Trefethen, Approximation Theory and
Approximation Practice, chapters 8 and 19).
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.optics.films.kernel import Stacks, inverse_amplitudes

ORDER = 4
ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(ORDER)
MEAN = _WEIGHTS / 2
"""Shape (ORDER,): the weights of a mean, from samples at `ROOTS`, which lie between −1 and 1."""
TO_CUBIC = np.linalg.inv(np.polynomial.polynomial.polyvander(ROOTS, ORDER - 1))
"""Shape (powers, ORDER): from those samples to the cubic through them."""

# Shape (2, points): where a cell's points lie along wavelength and along the squared sine, from 0 to 1.
_NODES = np.array(np.meshgrid((1 + ROOTS) / 2, (1 + ROOTS) / 2, indexing="ij")).reshape(2, -1)
# Shape (2 × points, ORDER): the mean over both polarisations and over the angles, at each wavelength.
_OVER_ANGLES = np.tile(np.kron(np.eye(ORDER), MEAN[:, None] / 2), (2, 1))
# Shape (powers × 2, points): from a cell's samples to the cubics along both lines through its centre.
_TO_CUBICS = np.hstack([np.kron(TO_CUBIC, TO_CUBIC[0]), np.kron(TO_CUBIC[0], TO_CUBIC)]).reshape(2 * ORDER, -1)
# From this ρ on, a cubic could have a zero within the cell.
_UNRESOLVED = 0.75
# Thick layers make fringes, which too few samples can take for a smooth curve. Each adds this much to ρ, which keeps
# a cell to about one fringe, whose mean Gauss's rule gets right to a thousandth of its height.
_RHO_OF_A_FRINGE = 0.6
_CELLS_AT_ONCE = 1024  # so that their samples stay in the processor's cache


class Cells(NamedTuple):
    """In the order of their films and bins. Axes of length 2 are the directions: wavelength, and the squared sine."""

    film: Ints
    span: Ints
    """Which interval of `Stacks.edges_nm` the cell lies in."""
    bin: Ints
    """The first that the cell lies in, numbered on through all the films."""
    area: Floats
    """A whole bin, with the whole cone, has the area 1."""
    bounds: Floats
    """Shape (cells, 2, first and last)."""
    fringes: Floats
    """Shape (cells, 2): by how many waves a round trip through the film changes across the cell."""

    def taken(self, which: Ints | slice) -> "Cells":
        return Cells._make(field[which] for field in self)

    def halved(self, which: Ints, direction: Ints) -> "Cells":
        """Both halves of some cells, each of which is cut in its own direction."""
        halves, first = self.taken(np.repeat(which, 2)), 2 * np.arange(len(which))
        middle = self.bounds[which, direction].mean(axis=1)
        halves.bounds[first, direction, 1] = halves.bounds[first + 1, direction, 0] = middle
        halves.fringes[first, direction] = halves.fringes[first + 1, direction] = self.fringes[which, direction] / 2
        return halves._replace(area=halves.area / 2)


class Samples(NamedTuple):
    transmittance: Floats
    """Shape (cells, ORDER): at each of the cell's wavelengths, the mean over its angles and both polarisations."""
    error: Floats
    """Shape (cells,): T ρᵏ for the power k that was asked for, or infinity where a resonance may be hidden."""
    steeper: Ints
    """Shape (cells,): the direction in which ρ is larger."""


def sample(stacks: Stacks, cells: Cells, power: int) -> Samples:
    """T in these cells. `power` is the lowest power of x that the caller's use of the samples gets wrong."""
    starts = range(0, len(cells.bin), _CELLS_AT_ONCE)
    # The fields of a stack that lets nothing through may overflow.
    with np.errstate(all="ignore"):
        parts = [_sample(stacks, cells.taken(slice(start, start + _CELLS_AT_ONCE)), power) for start in starts]
    transmittance, error, steeper = map(np.concatenate, zip(*parts, strict=True))
    return Samples(np.fmax(transmittance, 0), np.fmax(error, 0), steeper)


def _sample(stacks: Stacks, cells: Cells, power: int) -> Samples:
    count, points = len(cells.bin), _NODES.shape[1]
    amplitude = np.empty((count, 2, 2, points))
    inverse_amplitudes(stacks, cells.film, cells.span, cells.bounds, _NODES, amplitude)
    cubics = np.square(_TO_CUBICS @ amplitude.reshape(-1, points).T).reshape(ORDER, 2, count, 2, 2)
    np.square(amplitude, out=amplitude)
    transmittance = (1 / (amplitude[:, :, 0] + amplitude[:, :, 1])).reshape(count, -1) @ _OVER_ANGLES

    # The squared magnitudes of the cubics' coefficients, each of shape (directions, cells, polarisations).
    constant, linear, quadratic, cubic = cubics[..., 0] + cubics[..., 1]
    central_transmittance = 1 / constant[0]
    # The zeros of Σ aₖ xᵏ lie no nearer than about the least of |a₀ / aₖ|^(1/k). So ρ is taken as the root sum of
    # squares of their inverses, which is at least the largest of them.
    rho = np.sqrt(linear / constant + np.sqrt(quadratic / constant) + np.cbrt(cubic / constant))
    rho = np.maximum(rho, _RHO_OF_A_FRINGE * cells.fringes.T[:, :, None])
    to_corner = rho[0] + rho[1]
    error = np.where(to_corner >= _UNRESOLVED, np.inf, central_transmittance * to_corner**power)
    by_direction = rho[..., 0] + rho[..., 1]
    return Samples(transmittance, (error[:, 0] + error[:, 1]) / 2, (by_direction[1] > by_direction[0]).astype(np.int64))
