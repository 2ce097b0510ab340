"""Transmission curves moved along the wavelength axis: Catmull–Rom splines, with the end values held."""

import numpy as np

from ofs.arrays import Floats, Ints

TAPS = np.arange(-1, 3)
"""A curve moved up by n + t bins, with t in [0, 1), mixes the curves moved by n − 1 to n + 2 whole bins."""
CUBICS = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
"""Their weights, as powers of t by taps."""


def taps(bins: Floats) -> tuple[Ints, Floats, Floats]:
    """For each shift, along a last axis: its four whole shifts, their weights, and the weights' slopes."""
    whole = np.floor(bins)
    powers = (bins - whole)[..., None] ** np.arange(4)
    return whole.astype(np.int64)[..., None] + TAPS, powers @ CUBICS, powers[..., :3] * [1, 2, 3] @ CUBICS[1:]


def moved(curves: Floats, whole: Ints) -> Floats:
    """Curves by shifts by bins. Each curve is moved up by each whole number of bins in its row of `whole`."""
    bins = curves.shape[1]
    return curves[np.arange(len(curves))[:, None, None], np.clip(np.arange(bins) - whole[..., None], 0, bins - 1)]


def shifted(curves: Floats, bins: Floats) -> tuple[Floats, Floats]:
    """Each curve moved up by its own number of bins, and its derivative by that number."""
    whole, weights, slopes = taps(bins)
    both = np.stack([weights, slopes], axis=-2) @ moved(curves, whole)
    return both[:, 0], both[:, 1]


def pulled_back(light: Floats, whole: int) -> Floats:
    """What a curve must be multiplied with, to give the moved curve times this light. Bins are the first axis."""
    pulled = np.zeros_like(light)
    np.add.at(pulled, np.clip(np.arange(len(light)) - whole, 0, len(light) - 1), light)
    return pulled
