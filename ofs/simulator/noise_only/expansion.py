"""Transmitted light as a polynomial in the three gas amounts, with an exact bound on its error.

On an interval x = centre + half·t, with t in [−1, 1] and Chebyshev polynomials Tₙ,

    exp(−k·x) = exp(−k·centre) · Σₙ (2 − [n = 0]) · Iₙ(k·half) · Tₙ(−t).

Every coefficient is positive and |Tₙ| ≤ 1. So in the product over three gases, the terms left out do the most
harm at the corner with the least gas, where they add up to the exact value less the terms kept.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.noise_only.gases import AXES, Gases

_MAX_DEGREE = 48
_MAX_TERMS = 2000
# Relative to the light at the truth. Noise is about 1e-4 on this scale.
_NEGLIGIBLE = 1e-12


class Expansion(NamedTuple):
    """Valid in the box centre ± half. The variables are s = (centre − x) / half, so all terms are positive."""

    centre: Floats
    half: Floats
    degrees: Ints
    """Terms by gases, the largest term first."""
    coefficients: Floats
    """Terms by bins, in electrons at the true albedo."""
    lengths: Ints
    """The numbers of terms at which the series may be cut."""
    remainders: Floats
    """Those cuts by bins: the most that the terms left out can add anywhere in the box."""


def expand(model: Gases, lower: Floats, upper: Floats) -> Expansion:
    centre, half = (upper + lower) / 2, (upper - lower) / 2
    corner = model.electrons * np.exp(-lower @ model.slant_depth)
    floor = _NEGLIGIBLE * model.electrons @ np.exp(-model.truth @ model.slant_depth)
    shares = [_shares(depth * width, corner, floor) for depth, width in zip(model.slant_depth, half, strict=True)]
    size = np.array([(corner * share * shares[1]) @ shares[2].T for share in shares[0]])
    # The constant and linear terms lead whatever their size: without one, a gas could not be fitted.
    rank = np.where(np.indices(size.shape).sum(axis=0) <= 1, np.inf, size)
    order = np.argsort(-rank, axis=None, kind="stable")[: min(_MAX_TERMS, int((rank > floor).sum()))]
    degrees = np.column_stack(np.unravel_index(order, size.shape))
    per_bin = model.spectrum.per_bin
    coefficients = np.array([per_bin(corner * shares[0][i] * shares[1][j] * shares[2][k]) for i, j, k in degrees])
    lengths = np.unique(np.geomspace(min(AXES + 1, len(order)), len(order), 40).round().astype(np.int64))
    remainders = np.abs(per_bin(corner) - np.cumsum(coefficients, axis=0)[lengths - 1])
    return Expansion(centre, half, np.ascontiguousarray(degrees), coefficients, lengths, remainders)


def _shares(reach: Floats, corner: Floats, floor: float) -> Floats:
    """(2 − [n = 0]) · exp(−z) · Iₙ(z), by degree and point, up to the last degree that matters.

    These are the cosine coefficients of exp(z·(cos θ − 1)), which one FFT gives for all degrees at once.
    """
    if not reach.any():
        return np.ones((1, len(reach)))
    highest = min(_MAX_DEGREE, int(8 + 8 * np.sqrt(reach.max())))
    angle = np.linspace(0, 2 * np.pi, 4 * highest, endpoint=False)
    shares = np.fft.rfft(np.exp(np.outer(np.cos(angle) - 1, reach)), axis=0).real[: highest + 1] / len(angle)
    shares[1:] *= 2
    return shares[: max(2, int((shares @ corner > floor).sum()))]
