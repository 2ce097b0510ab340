"""Polynomials that stand in for a film's inverse amplitude A, which is the result of `kernel.py`.

However sharp the peaks of T = 1 / |A|² are, A itself only follows the film's fringes, and a window holds few of those.
So A is solved at the Chebyshev points of a patch, which is one span of wavelengths times the whole cone. The polynomial
through them then gives A anywhere in the patch, at a cost that does not depend on the number of layers.

The last coefficients of a Chebyshev series show how far it has converged (Trefethen, Approximation Theory and
Approximation Practice, chapter 8). Where it has not, as for a thick film or a steep cone, each point is solved.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebpts1, chebvander

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import WIDTH, LaneArray, Lanes, broadcast, load, multiply_add, store, zero_lanes
from ofs.optics.films.kernel import Stacks, inverse_amplitudes
from ofs.optics.illumination import Illumination

WIDEST = 0.03
"""A span's width over its wavelength. That holds one fringe of a film of 67 quarter waves."""
# The polynomial has this many terms along the wavelength and along the squared sine. That is enough for one fringe.
_ALONG, _ACROSS = 16, 8
# A span of fewer bins is sampled at too few points to repay its patch.
_FEWEST_BINS = 40
# Since |A| ≥ 1, an error of this size in A changes T by at most twice this share of itself.
_TOLERANCE = 1e-7
_PARTS = 4  # of A: real and imaginary, for s and for p


def _to_chebyshev(terms: int) -> Floats:
    """Shape (terms, terms): from the samples at Chebyshev's points to the coefficients of his polynomials."""
    return np.linalg.inv(chebvander(chebpts1(terms), terms - 1))


def _to_powers(terms: int) -> Floats:
    """Shape (terms, terms): from those coefficients to the ones of the powers of x."""
    return np.array([np.pad(cheb2poly(unit), (0, terms - 1 - order)) for order, unit in enumerate(np.eye(terms))]).T


_NODES = (1 + np.array(np.meshgrid(chebpts1(_ALONG), chebpts1(_ACROSS), indexing="ij")).reshape(2, -1)) / 2
_TO_CHEBYSHEV = _to_chebyshev(_ALONG), _to_chebyshev(_ACROSS)
_TO_POWERS = _to_powers(_ALONG), _to_powers(_ACROSS)
_IS_LAST = np.logical_or.outer(np.arange(_ALONG) == _ALONG - 1, np.arange(_ACROSS) == _ACROSS - 1).ravel()


def _transformed(values: Floats, matrices: tuple[Floats, Floats]) -> Floats:
    """Shape (parts of A, patches, points), with one matrix applied along the wavelength and one across it."""
    along, across = matrices
    return (along @ (values.reshape(-1, _ACROSS) @ across.T).reshape(-1, _ALONG, _ACROSS)).reshape(values.shape)


class Patches(NamedTuple):
    """Some films, with a patch for each span in which that is right and worth its cost."""

    stacks: Stacks
    of_span: Ints
    """Shape (films, spans): the number of the patch, or −1 for none."""
    bounds: Floats
    """Shape (patches, 2, 2): each one's first and last wavelength, and its first and last squared sine."""
    powers: Floats
    """Shape (parts of A, patches, i, j): the coefficient of xⁱ yʲ, where x and y run from −1 to 1 over those bounds."""

    @classmethod
    def of(cls, stacks: Stacks, illumination: Illumination) -> Self:
        of_span = np.full((len(stacks.thickness_nm), len(stacks.edges_nm) - 1), -1)
        is_wide = np.diff(stacks.edges_nm) >= _FEWEST_BINS * illumination.step_nm
        film, span = np.ascontiguousarray(np.nonzero(np.broadcast_to(is_wide, of_span.shape)))
        bounds, samples = np.zeros((len(film), 2, 2)), np.empty((_PARTS, len(film), _ALONG * _ACROSS))
        bounds[:, 0, 0], bounds[:, 0, 1] = stacks.edges_nm[span], stacks.edges_nm[span + 1]
        bounds[:, 1, 1] = illumination.numerical_aperture**2
        inverse_amplitudes(stacks, film, span, bounds, _NODES, samples)
        # The fields of a stack that lets nothing through may overflow.
        with np.errstate(all="ignore"):
            series = _transformed(samples, _TO_CHEBYSHEV)
            last = np.abs(series[..., _IS_LAST]).sum(axis=(0, 2))
        kept = np.flatnonzero(last <= _TOLERANCE)
        of_span[film[kept], span[kept]] = np.arange(len(kept))
        return cls(
            stacks,
            of_span,
            bounds[kept],
            _transformed(series[:, kept], _TO_POWERS).reshape(_PARTS, -1, _ALONG, _ACROSS),
        )

    def amplitudes(self, film: Ints, span: Ints, bounds: Floats, nodes: Floats) -> Floats:
        """Shape (parts of A, cells, points), for arguments as in `inverse_amplitudes`.

        The squared sines of the nodes must repeat after every fourth.
        """
        patch, amplitude = self.of_span[film, span], np.empty((_PARTS, len(film), nodes.shape[1]))
        _evaluate(self.bounds, self.powers, patch, bounds, nodes, amplitude)
        if len(others := np.flatnonzero(patch < 0)):
            solved = np.empty((_PARTS, len(others), nodes.shape[1]))
            inverse_amplitudes(self.stacks, film[others], span[others], bounds[others], nodes, solved)
            amplitude[:, others] = solved
        return amplitude


@jit_as_written
def _evaluate(
    patch_bounds: Floats, powers: Floats, patch: Ints, bounds: Floats, nodes: Floats, amplitude: Floats
) -> None:
    """Fill in the cells that have a patch, by Horner's rule: first in y, and then in x."""
    points, in_x = nodes.shape[1], zero_lanes(_PARTS, _ALONG)
    for cell in range(len(patch)):
        own = patch[cell]
        if own < 0:
            continue
        # Neighbouring cells mostly have the same angles, and so the same polynomials in x.
        is_new = cell == 0 or own != patch[cell - 1]
        if is_new or bounds[cell, 1, 0] != bounds[cell - 1, 1, 0] or bounds[cell, 1, 1] != bounds[cell - 1, 1, 1]:
            _fill_in_x(powers, own, _place(patch_bounds[own, 1], bounds[cell, 1], load(nodes, points)), in_x)
        for point in range(0, points, WIDTH):
            x = _place(patch_bounds[own, 0], bounds[cell, 0], load(nodes, point))
            # Four sums at once, so that no step has to wait for the one before.
            a = b = c = d = broadcast(0.0)
            for i in range(_ALONG - 1, -1, -1):
                a, b = multiply_add(a, x, in_x[0, i]), multiply_add(b, x, in_x[1, i])
                c, d = multiply_add(c, x, in_x[2, i]), multiply_add(d, x, in_x[3, i])
            at, part = cell * points + point, len(patch) * points
            store(amplitude, at, a)
            store(amplitude, at + part, b)
            store(amplitude, at + 2 * part, c)
            store(amplitude, at + 3 * part, d)


@inlined
def _place(of_patch: Floats, of_cell: Floats, nodes: Lanes) -> Lanes:
    """Where the cell's nodes lie in the patch, from −1 to 1. In parallel light, both have no width in the angle."""
    width = of_patch[1] - of_patch[0]
    scale = 2 / width if width else 0.0
    return nodes * ((of_cell[1] - of_cell[0]) * scale) + ((of_cell[0] - of_patch[0]) * scale - 1)


@inlined
def _fill_in_x(powers: Floats, patch: int, y: Lanes, in_x: LaneArray) -> None:
    """Set `in_x`, of shape (parts of A, i), to the coefficients of xⁱ at these y."""
    for i in range(_ALONG):
        a = b = c = d = broadcast(0.0)
        for j in range(_ACROSS - 1, -1, -1):
            a, b = multiply_add(a, y, powers[0, patch, i, j]), multiply_add(b, y, powers[1, patch, i, j])
            c, d = multiply_add(c, y, powers[2, patch, i, j]), multiply_add(d, y, powers[3, patch, i, j])
        in_x[0, i], in_x[1, i], in_x[2, i], in_x[3, i] = a, b, c, d
