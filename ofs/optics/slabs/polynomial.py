"""A polynomial that stands in for a smooth scattering matrix over a cone of directions and a band of wavelengths.

Its variables are (u, v), the direction as a point of the unit disc, and w, the position within the band from −1 to 1.
It is fitted by least squares to solves in an eighth of the disc, each of which the square's symmetry turns into eight.
The degree rises until the residuals are small enough.

That symmetry also ties the matrix's entries together in sets of up to eight: each is, up to its sign, the leading entry
of its set in a turned or mirrored direction. So only the leading entries are fitted and kept, which takes an eighth of
the memory. A large lattice has 60,000 entries, each with hundreds of terms.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Complexes, Floats, Ints
from ofs.optics.slabs.ports import SQUARE_SYMMETRIES, Ports

# The total degrees that are tried, in this order.
_DEGREES = range(3, 15)
# A fit is given up if by this degree its error has not halved, and is still of the matrix's own size. The remaining
# degrees would take twice as long again, and even a pure oscillation that is so fast needs more than they offer.
_DEGREE_OF_PROGRESS, _HOPELESS_ERROR = 8, 0.3
# The number of solves for each unknown coefficient. With fewer, small residuals would not show that the fit is good
# between the solves.
_OVERSAMPLING = 1.6
# The steps of the additive recurrence that spreads points most evenly in a cube: the inverse powers of the root of
# x⁴ = x + 1. Any first part of the sequence is even too, so a higher degree reuses the solves of a lower one.
_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)


class EntrySets:
    """The sets of entries that the square's symmetry ties together. Entries are those of S's lower triangle."""

    def __init__(self, ports: Ports) -> None:
        sources, signs = ports.entry_images()
        leading = sources.min(axis=0) == np.arange(sources.shape[1])
        self._sources, self._signs = sources[:, leading], signs[:, leading]
        # Every entry stands at least once among the images of the leading ones.
        _, self._found_at = np.unique(self._sources, return_index=True)

    def folded(self, entries: Complexes) -> Complexes:
        """From shape (entries,) to (8, sets): the leading entries in each of the eight directions."""
        return entries[self._sources] * self._signs

    def unfolded(self, leading: Complexes) -> Complexes:
        """The inverse of `folded`, from shape (..., 8, sets) to (..., entries)."""
        return (leading * self._signs).reshape(*leading.shape[:-2], -1).take(self._found_at, axis=-1)


@dataclass(frozen=True, eq=False)
class MatrixPolynomial:
    """A scattering matrix on these ports, each of whose entries is a polynomial in (u, v, w)."""

    ports: Ports
    sets: EntrySets
    exponents: Ints
    """Shape (terms, 3): the powers of u, v and w in each term, with those of w rising."""
    coefficients: Complexes
    """Shape (terms, sets): of the leading entries."""

    def __call__(self, point: Floats) -> Complexes:
        """Shape (2·ports, 2·ports): the matrix at (u, v, w)."""
        lower = np.tri(2 * len(self.ports), dtype=bool)
        matrix = np.empty(lower.shape, dtype=complex)
        leading = _real_product(_monomials(_images(point[None]), self.exponents), self.coefficients)
        matrix[lower] = matrix.T[lower] = self.sets.unfolded(leading)
        return matrix

    def along_band(self, directions: Floats) -> Complexes:
        """Shape (powers of w, directions, entries): the polynomial in w alone at each (u, v) of `directions`."""
        across_disc = _monomials(_images(directions), self.exponents[:, :2])
        starts = [0, *np.cumsum(np.bincount(self.exponents[:, 2]))]
        powers = itertools.starmap(slice, itertools.pairwise(starts))
        leading = (_real_product(across_disc[:, terms], self.coefficients[terms]) for terms in powers)
        return np.array([self.sets.unfolded(one.reshape(len(directions), -1, one.shape[1])) for one in leading])


def fit(solve: Callable[[Floats], Complexes], ports: Ports, in_cone: bool, tolerance: float) -> MatrixPolynomial | None:
    """Fit `solve`, which gives the matrix at a point (u, v, w). None if no degree meets the tolerance.

    If the light is not `in_cone`, it comes along the normal alone, and the polynomial has only the variable w.

    The fitted matrix is shrunk by its own error. Otherwise it could give out a little more power than it takes in, and
    a sharp resonance would multiply that into a transmission above 1.
    """
    lower, sets = np.tri(2 * len(ports), dtype=bool), EntrySets(ports)
    solved: list[Complexes] = []
    errors: list[float] = []
    for degree in _DEGREES:
        exponents, points, monomials, pseudoinverse = _least_squares(degree, in_cone)
        solved += [sets.folded(solve(point)[lower]) for point in points[len(solved) :]]
        coefficients = _real_product(pseudoinverse, np.concatenate(solved))
        fitted = (_real_product(images, coefficients) for images in np.split(monomials, len(points)))
        # √2 times the norm of the lower triangle bounds the whole residual's Frobenius norm, and so its singular
        # values.
        error = math.sqrt(2) * max(np.linalg.norm(sets.unfolded(a - b)) for a, b in zip(fitted, solved, strict=True))
        if error <= tolerance:
            return MatrixPolynomial(ports, sets, exponents, coefficients * (1 - error))
        errors.append(float(error))
        if degree == _DEGREE_OF_PROGRESS and min(errors) > max(errors[0] / 2, _HOPELESS_ERROR):
            break
    return None


@functools.cache
def _least_squares(degree: int, in_cone: bool) -> tuple[Ints, Floats, Floats, Floats]:
    """What a fit of this degree needs, whatever the matrix.

    That is the exponents, of shape (terms, 3); the points to solve at, of shape (solves, 3); the terms' values at those
    points' images, of shape (8·solves, terms); and the pseudoinverse of those values.
    """
    across_disc = range(degree + 1 if in_cone else 1)
    every = itertools.product(range(degree + 1), across_disc, across_disc)
    exponents = np.array([(u, v, w) for w, u, v in every if u + v + w <= degree])
    # A part of the matrix that has the square's full symmetry is the same in all eight images, which then tell nothing
    # new. So the number of terms with that symmetry sets the number of solves.
    symmetric_terms = sum(u % 2 == v % 2 == 0 and u >= v for u, v, _ in exponents)
    # No point lies at the band's centre. Round numbers can make the film a whole number of half waves thick there, and
    # its susceptance infinite.
    cube = (0.5 + np.arange(1, math.ceil(_OVERSAMPLING * symmetric_terms) + 3)[:, None] * _STEPS) % 1
    # The points crowd towards the rim and the band's ends as Chebyshev's do, since a fit is worst there.
    radius, azimuth = np.sin(np.pi / 2 * cube[:, 1]) * in_cone, np.pi / 4 * cube[:, 2]
    points = np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), np.cos(np.pi * cube[:, 0])])
    monomials = _monomials(_images(points), exponents)
    return exponents, points, monomials, np.linalg.pinv(monomials)


def _images(points: Floats) -> Floats:
    """The eight images of each point in turn, from shape (points, 2 or 3) to (8·points, 2 or 3). None moves w."""
    images = np.repeat(points, len(SQUARE_SYMMETRIES), axis=0)
    images[:, :2] = np.einsum("sij,pj->psi", SQUARE_SYMMETRIES, points[:, :2]).reshape(-1, 2)
    return images


def _monomials(points: Floats, exponents: Ints) -> Floats:
    """Shape (points, terms): the value of each term at each point, without its coefficient."""
    powers = points[:, :, None] ** np.arange(exponents.max() + 1)
    return powers[:, np.arange(points.shape[1]), exponents].prod(axis=2)


def _real_product(real: Floats, matrix: Complexes) -> Complexes:
    """real @ matrix, at half the cost of first making both complex."""
    return (real @ np.ascontiguousarray(matrix).view(float)).view(complex)
