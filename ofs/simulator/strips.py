"""Where the filter types lie on the detector. Each is one strip, and the strips follow each other along the track.

So each type sees the ground from an angle of its own. The position v runs from −1 at one end of the detector to 1 at
the other, and a smooth change of brightness with the angle multiplies each pixel's signal by 1 + Σ a_k P_k(v). P_k is
the Legendre polynomial of order k. A type gets the mean over its strip.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ofs.arrays import Floats, Ints

Strips = Floats
"""Shape (filters, 2): the positions v at which each filter's strip begins and ends."""
Placement = Callable[[Ints, Floats], Strips]
"""Lays out distinct filters with their numbers of pixels."""


def strips_of(places: Ints, pixels: Floats) -> Strips:
    """The strips of filters with these places along the detector, counted from 0, and these numbers of pixels.

    `pixels` has shape (filters,). `places` has that shape too, or (orders, filters) for several orders at once.
    """
    widths = 2 * pixels / pixels.sum()
    ends = np.take_along_axis(np.cumsum(widths[np.argsort(places)], axis=-1), places, axis=-1) - 1
    return np.stack([ends - widths, ends], axis=-1)


def legendre_means(strips: Strips, orders: Sequence[int]) -> Floats:
    """Shape (..., filters, orders): the mean of P_k over each strip, for each order k of at least 1.

    The integral of P_k is (P_{k+1} − P_{k−1}) / (2k + 1).
    """
    k = np.array(orders, dtype=np.int64)
    values = np.polynomial.legendre.legvander(strips, k.max(initial=0) + 1)
    rise = values[..., 1, :] - values[..., 0, :]
    return (rise[..., k + 1] - rise[..., k - 1]) / (2 * k + 1) / (strips[..., 1:] - strips[..., :1])
