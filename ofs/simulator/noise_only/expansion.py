"""Transmitted light as a polynomial in the three gas amounts, with an exact bound on its error.

For an amount x = centre − half_width·s with s in [−1, 1], the Chebyshev polynomials Tₙ and the modified Bessel
functions Iₙ give (Abramowitz and Stegun 1964, equation 9.6.34)

    exp(−k·x) = exp(−k·centre) · Σₙ (2 − [n = 0]) · Iₙ(k·half_width) · Tₙ(s).

Every coefficient is positive and |Tₙ| ≤ 1. So in the product over three gases, the terms left out do the most
harm at the corner with the least gas, where they add up to the exact value less the terms kept.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.noise_only.gases import AXES, Gases

# These two limit the memory and the time of a series. One that would need more leaves its draws to the plain fit.
_MAX_DEGREE = 48
_MAX_TERMS = 2000
# The series may be cut at about this many lengths, which grow by a constant factor.
_CUTS = 40
# A term is dropped if it is below this share of the light at the truth. Noise is about 1e-4 on this scale.
_NEGLIGIBLE = 1e-12


class Expansion(NamedTuple):
    """The light in each bin as a series, for gas amounts in the box centre ± half_width. The largest term is first."""

    centre: Floats
    half_width: Floats
    """Shape (AXES,), like `centre`."""
    degrees: Ints
    """Shape (terms, AXES): the degrees of each term's three polynomials."""
    highest_degree: Ints
    """Shape (terms,): the highest degree in the series up to each term."""
    nonzero_terms: Ints
    """Shape (1 + AXES, terms). Row 0 lists all terms, and each other row starts with those that depend on its gas."""
    nonzero_counts: Ints
    """The same shape: how many such terms there are in the series up to each term."""
    coefficients: Floats
    """Shape (terms, bins), in electrons at the true albedo."""
    lengths: Ints
    """Shape (cuts,): the numbers of terms at which the series may be cut."""
    remainders: Floats
    """Shape (cuts, bins): the most that the terms left out can add anywhere in the box."""


def expand(model: Gases, lower: Floats, upper: Floats) -> Expansion:
    """The series for gas amounts between these limits, each of shape (AXES,)."""
    centre, half_width = (upper + lower) / 2, (upper - lower) / 2
    corner = model.electrons * np.exp(-lower @ model.slant_depth)
    floor = _NEGLIGIBLE * model.electrons @ np.exp(-model.truth @ model.slant_depth)
    shares = [_shares(depth * width, corner, floor) for depth, width in zip(model.slant_depth, half_width, strict=True)]
    size = np.array([(corner * share * shares[1]) @ shares[2].T for share in shares[0]])
    # The constant and linear terms lead whatever their size: without one, a gas could not be fitted.
    rank = np.where(np.indices(size.shape).sum(axis=0) <= 1, np.inf, size)
    order = np.argsort(-rank, axis=None, kind="stable")[: min(_MAX_TERMS, int((rank > floor).sum()))]
    degrees = np.column_stack(np.unravel_index(order, size.shape))
    per_bin = model.spectrum.per_bin
    coefficients = np.array([per_bin(corner * shares[0][i] * shares[1][j] * shares[2][k]) for i, j, k in degrees])
    lengths = np.unique(np.geomspace(min(AXES + 1, len(order)), len(order), _CUTS).round().astype(np.int64))
    remainders = np.abs(per_bin(corner) - np.cumsum(coefficients, axis=0)[lengths - 1])
    highest_degree = np.maximum.accumulate(degrees.max(axis=1))
    nonzero = np.array([np.ones(len(degrees), dtype=bool), *(degrees.T > 0)])
    terms, counts = np.argsort(~nonzero, axis=1, kind="stable"), nonzero.cumsum(axis=1)
    return Expansion(
        centre,
        half_width,
        np.ascontiguousarray(degrees),
        highest_degree,
        terms,
        counts,
        coefficients,
        lengths,
        remainders,
    )


def _shares(z: Floats, corner: Floats, floor: float) -> Floats:
    """Shape (degrees, points): (2 − [n = 0]) · exp(−z) · Iₙ(z), which is degree n's share of the light at the corner.

    These are the cosine coefficients of exp(z·(cos θ − 1)), which one FFT gives for all degrees at once. They end with
    the last degree that adds more than `floor` to the `corner`'s light.
    """
    if not z.any():
        return np.ones((1, len(z)))
    highest = min(_MAX_DEGREE, int(8 + 8 * np.sqrt(z.max())))
    angle = np.linspace(0, 2 * np.pi, 4 * highest, endpoint=False)
    shares = np.fft.rfft(np.exp(np.outer(np.cos(angle) - 1, z)), axis=0).real[: highest + 1] / len(angle)
    shares[1:] *= 2
    return shares[: max(2, int((shares @ corner > floor).sum()))]
