"""A box around the truth with its polynomial, and the fit of one selection's draws within it. Compiled."""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit
from ofs.compiled.lanes import dot
from ofs.simulator.noise_only.expansion import Expansion, expand
from ofs.simulator.noise_only.gases import Gases
from ofs.simulator.noise_only.kernel import Fit, fit_draws
from ofs.simulator.noise_only.step import Interval


class Box(NamedTuple):
    series: Expansion
    truth: Floats
    """The s of the true state."""
    open_faces: Floats
    """A fit that ends past these lower and upper values of s is held by the box, not by a bound of the retrieval."""
    albedo_bounds: Interval


class Catalogue(NamedTuple):
    """Of all the library's filters, in one scene."""

    transmission: Floats
    signal: Floats
    pixel_variance: Floats


def box_around_truth(gases: Gases, share: float) -> Box:
    """It reaches this share of each gas's allowed range to either side."""
    lower = np.maximum(gases.lower, gases.truth - share * gases.range)
    upper = np.minimum(gases.upper, gases.truth + share * gases.range)
    series = expand(gases, lower, upper)
    truth = (series.centre - gases.truth) / np.where(series.half > 0, series.half, np.inf)
    faces = np.array([np.where(upper < gases.upper, 1e-9 - 1, -2), np.where(lower > gases.lower, 1 - 1e-9, 2)])
    return Box(series, truth, faces, gases.albedo_bounds)


@jit
def fit_in_box(
    box: Box,
    catalogue: Catalogue,
    filters: Ints,
    counts: Floats,
    gain: Floats,
    resolution: Floats,
    signal_tolerance: float,
    noise: Floats,
    target: Floats,
) -> int:
    """Fill in each draw's target, or NaN where this box does not serve it. Returns the number of those.

    `gain` is gases by filters, per standard deviation of noise, and `resolution` how well each gas is to be found.
    """
    series, size, bins = box.series, len(filters), catalogue.transmission.shape[1]
    # Scaled by the root of their pixels, all filters weigh the same.
    curves, signal, sigma = np.empty((size, bins)), np.empty(size), np.empty(size)
    for f in range(size):
        weight, curve = np.sqrt(counts[f]), catalogue.transmission[filters[f]]
        signal[f], sigma[f] = weight * catalogue.signal[filters[f]], np.sqrt(catalogue.pixel_variance[filters[f]])
        for at in range(bins):
            curves[f, at] = weight * curve[at]
    terms = _terms_needed(series, curves, sigma, signal_tolerance)
    if terms == 0:
        target[:] = np.nan
        return len(target)
    coefficients = np.empty((size, terms))
    for term in range(terms):
        for f in range(size):
            coefficients[f, term] = dot(curves[f], series.coefficients[term])
    gain_in_s, precision = np.zeros((3, size)), np.empty(3)
    for axis in range(3):
        precision[axis] = series.half[axis] / resolution[axis]
        for f in range(size * (series.half[axis] > 0)):
            gain_in_s[axis, f] = -gain[axis, f] / series.half[axis]
    s = np.empty((3, noise.shape[1]))
    fit = Fit(coefficients, series.degrees[:terms], signal, sigma, box.truth, gain_in_s, box.albedo_bounds, precision)
    fit_draws(fit, noise, s)
    return _read_target(box, s, target)


@jit
def _terms_needed(series: Expansion, curves: Floats, sigma: Floats, tolerance: float) -> int:
    """The shortest cut of the series that is accurate enough for every filter, or 0 if there is none."""
    cut, size = 0, np.empty(curves.shape[1])
    for f in range(len(curves)):
        for at in range(len(size)):
            size[at] = abs(curves[f, at])
        # The remainders fall from cut to cut, so a later one still serves the filters before.
        while not dot(series.remainders[cut], size) <= tolerance * sigma[f]:
            cut += 1
            if cut == len(series.lengths):
                return 0
    return int(series.lengths[cut])


@jit
def _read_target(box: Box, s: Floats, target: Floats) -> int:
    centre, half, strayed = box.series.centre[0], box.series.half[0], 0
    for draw in range(len(target)):
        target[draw] = centre - half * s[0, draw]
    for axis in range(3):
        low, high = box.open_faces[0, axis], box.open_faces[1, axis]
        for draw in range(len(target)):
            target[draw] = target[draw] if (low < s[axis, draw]) & (s[axis, draw] < high) else np.nan
    for draw in range(len(target)):
        strayed += target[draw] != target[draw]
    return strayed
