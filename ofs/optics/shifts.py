"""Transmission curves shifted along the wavelength axis, by Catmull–Rom splines (Catmull and Rom 1974).

Curves have shape (curves, bins). Shifts are counted in bins, and a positive one moves a curve to longer wavelengths. A
shift by a fraction of a bin mixes four copies of the curve, each moved by a whole number of bins. These are the taps.

Past each end a curve goes straight on for one bin, and is held from there. So its slope at a grid point is the central
difference, and at the two ends the one-sided difference.
"""

import numpy as np

from ofs.arrays import Floats, Ints

TAPS = np.arange(-1, 3)
"""A curve moved up by n + t bins, with t in [0, 1), mixes the curves moved by n − 1 to n + 2 whole bins."""
CUBICS = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
"""Shape (4 powers, 4 taps): the taps' weights are [1, t, t², t³] times this."""


def taps(bins: Floats) -> tuple[Ints, Floats, Floats]:
    """For shifts of any shape, three arrays with a last axis of 4: whole shifts, weights, and their derivatives."""
    whole = np.floor(bins)
    powers = (bins - whole)[..., None] ** np.arange(4)
    return whole.astype(np.int64)[..., None] + TAPS, powers @ CUBICS, powers[..., :3] * [1, 2, 3] @ CUBICS[1:]


def moved(curves: Floats, whole: Ints) -> Floats:
    """Shape (curves, shifts, bins): each curve moved by each whole number of bins in its row of `whole`."""
    longer = np.hstack([2 * curves[:, :1] - curves[:, 1:2], curves, 2 * curves[:, -1:] - curves[:, -2:-1]])
    return longer[np.arange(len(curves))[:, None, None], _sources(curves.shape[1], whole[..., None])]


def _sources(bins: int, whole: Ints | int) -> Ints:
    """Where each bin of a moved curve comes from, in the curve with one bin added at each end."""
    return np.clip(np.arange(1, bins + 1) - whole, 0, bins + 1)


def shifted(curves: Floats, bins: Floats) -> tuple[Floats, Floats]:
    """Each curve moved up by its own number of bins, and its derivative by that number."""
    whole, weights, slopes = taps(bins)
    both = np.stack([weights, slopes], axis=-2) @ moved(curves, whole)
    return both[:, 0], both[:, 1]


def pulled_back(light: Floats, whole: int) -> Floats:
    """The transpose of `moved`: curve @ pulled_back(light, n) equals (the curve moved by n bins) @ light.

    The light has shape (bins, ...). Moving it once spares moving every curve of a library.
    """
    longer = np.zeros((len(light) + 2, *light.shape[1:]))
    np.add.at(longer, _sources(len(light), whole), light)
    pulled = longer[1:-1]
    pulled[:2] += [2 * longer[0], -longer[0]]
    pulled[-2:] += [-longer[-1], 2 * longer[-1]]
    return pulled
