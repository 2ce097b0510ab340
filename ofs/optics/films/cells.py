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
from ofs.compiled.complex_lanes import Complex, squared_modulus
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    at_least,
    broadcast,
    lane,
    lanes_used,
    multiply_add,
    sqrt,
    where,
    zero_lanes,
)
from ofs.optics.films.patches import Patches

ORDER = 4
ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(ORDER)
MEAN = _WEIGHTS / 2
"""Shape (ORDER,): the weights of a mean, from samples at `ROOTS`, which lie between −1 and 1."""
TO_CUBIC = np.linalg.inv(np.polynomial.polynomial.polyvander(ROOTS, ORDER - 1))
"""Shape (powers, ORDER): from those samples to the cubic through them."""

# Shape (2, points): where a cell's points lie along wavelength and along the squared sine, from 0 to 1.
_NODES = np.array(np.meshgrid((1 + ROOTS) / 2, (1 + ROOTS) / 2, indexing="ij")).reshape(2, -1)
# Shape (powers, directions, points): from a cell's samples to the cubics along both lines through its centre.
_TO_CUBICS = np.hstack([np.kron(TO_CUBIC, TO_CUBIC[0]), np.kron(TO_CUBIC[0], TO_CUBIC)]).reshape(ORDER, 2, -1)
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

    def taken(self, which: Ints) -> "Cells":
        return Cells._make(field.take(which, 0) for field in self)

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


def sample(patches: Patches, cells: Cells, power: int) -> Samples:
    """T in these cells. `power` is the lowest power of x that the caller's use of the samples gets wrong."""
    count = len(cells.bin)
    transmittance, error, steeper = np.empty((count, ORDER)), np.empty(count), np.empty(count, dtype=np.int64)
    for start in range(0, count, _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE)
        amplitude = patches.amplitudes(cells.film[some], cells.span[some], cells.bounds[some], _NODES)
        _fill_samples(amplitude, cells.fringes[some], power, transmittance[some], error[some], steeper[some])
    # The fields of a stack that lets nothing through may overflow, which leaves NaN.
    return Samples(np.fmax(transmittance, 0), np.fmax(error, 0), steeper)


@jit_as_written
def _fill_samples(
    amplitude: Floats, fringes: Floats, power: int, transmittance: Floats, error: Floats, steeper: Ints
) -> None:
    """Fill in the fields of `Samples` from A, of shape (parts, cells, points), with one cell in each vector lane."""
    parts, cells, points = amplitude.shape
    a, least_rho = zero_lanes(parts, points), zero_lanes(2, 1)
    for first in range(0, cells, WIDTH):
        used = lanes_used(cells, first)
        for at in range(used):
            for part in range(parts):
                for point in range(points):
                    a[part, point, at] = amplitude[part, first + at, point]
            for direction in range(2):
                least_rho[direction, 0, at] = _RHO_OF_A_FRINGE * fringes[first + at, direction]
        for wavelength in range(ORDER):
            mean = _mean_over_angles(a, wavelength)
            for at in range(used):
                transmittance[first + at, wavelength] = lane(mean, at)
        mean_error = excess_by_angle = broadcast(0.0)
        for real in range(0, parts, 2):  # the first part of each polarisation
            central_transmittance = 1.0 / _squared_coefficient(a, real, 0, 0)
            by_wavelength = at_least(_rho(a, real, 0, central_transmittance), least_rho[0, 0])
            by_angle = at_least(_rho(a, real, 1, central_transmittance), least_rho[1, 0])
            to_corner, term = by_wavelength + by_angle, central_transmittance
            for _ in range(power):
                term = term * to_corner
            mean_error = mean_error + where(to_corner >= _UNRESOLVED, broadcast(np.inf), term * 0.5)
            excess_by_angle = excess_by_angle + (by_angle - by_wavelength)
        for at in range(used):
            error[first + at], steeper[first + at] = lane(mean_error, at), lane(excess_by_angle, at) > 0


@inlined
def _mean_over_angles(a: LaneArray, wavelength: int) -> Lanes:
    """Of T at one of the cell's wavelengths, in both polarisations. `a` has shape (parts of A, points)."""
    total = broadcast(0.0)
    for angle in range(ORDER):
        point = ORDER * wavelength + angle
        s, p = Complex(a[0, point], a[1, point]), Complex(a[2, point], a[3, point])
        total = total + (1.0 / squared_modulus(s) + 1.0 / squared_modulus(p)) * (MEAN[angle] / 2)
    return total


@inlined
def _rho(a: LaneArray, real: int, direction: int, central_transmittance: Lanes) -> Lanes:
    """The zeros of Σ aₖ xᵏ lie no nearer than about the least of |a₀ / aₖ|^(1/k).

    So ρ is taken as the root sum of squares of their inverses, which is at least the largest of them.
    """
    linear = _squared_coefficient(a, real, direction, 1) * central_transmittance
    quadratic = _squared_coefficient(a, real, direction, 2) * central_transmittance
    cubic = _squared_coefficient(a, real, direction, 3) * central_transmittance
    return sqrt(linear + sqrt(quadratic) + _cube_root(cubic))


@inlined
def _squared_coefficient(a: LaneArray, real: int, direction: int, power: int) -> Lanes:
    """|aₖ|² in the cubic along one line through the cell's centre, for the polarisation whose real part is `real`."""
    real_part = imaginary_part = broadcast(0.0)
    for point in range(ORDER * ORDER):
        weight = broadcast(_TO_CUBICS[power, direction, point])
        real_part = multiply_add(weight, a[real, point], real_part)
        imaginary_part = multiply_add(weight, a[real + 1, point], imaginary_part)
    return squared_modulus(Complex(real_part, imaginary_part))


@inlined
def _cube_root(value: Lanes) -> Lanes:
    """Two steps of Halley's method from the power 11/32. Between 10⁻¹² and 10¹², that is right to five digits."""
    value = value + 1e-30  # which avoids 0 / 0
    root = sqrt(sqrt(value * sqrt(sqrt(value * sqrt(value)))))
    for _ in range(2):
        cube = root * root * root
        root = root * (cube + value * 2.0) / (cube * 2.0 + value)
    return root
