"""A box of gas amounts around the truth, with its polynomial, and the fit of selections' draws within it. Compiled.

Within a box each gas amount x is replaced with s = (centre − x) / half_width, which runs from −1 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import (
    WIDTH,
    LaneArray,
    as_lanes,
    broadcast,
    dot,
    load,
    multiply_add,
    sum_of_lanes,
    where,
    zero_lanes,
)
from ofs.simulator.noise_only.expansion import Expansion, expand
from ofs.simulator.noise_only.gases import AXES, Gases
from ofs.simulator.noise_only.kernel import COLUMNS, FILTERS_AT_ONCE, PolynomialModel, Workspace, fit_draws
from ofs.simulator.noise_only.step import Interval
from ofs.simulator.normals import Words, fill_normals

# A fit that ends this close to a face of the box, in s, has ended on it.
_ON_FACE = 1e-9
# A good selection needs about 20 terms. Each filter's coefficients are kept for up to this many.
_KEPT_TERMS = 64


class Box(NamedTuple):
    series: Expansion
    true_s: Floats
    """Shape (AXES,): the true state."""
    least_s: Floats
    greatest_s: Floats
    """Shape (AXES,), like `least_s`. A fit that ends outside these is held by the box, and not by a true bound."""
    albedo_bounds: Interval
    """As multiples of the true albedo."""
    true_target: float
    """The true amount of the first gas."""
    by_filter: Floats
    """Shape (filters, kept terms): the series' coefficients for each filter's signal, or NaN until they are needed."""


class Catalogue(NamedTuple):
    """All the library's filters, in one scene."""

    transmission: Floats
    """Shape (filters, bins)."""
    signal: Floats
    """Shape (filters,): a pixel's electrons at the truth."""
    pixel_variance: Floats
    """Shape (filters,)."""


class Starts(NamedTuple):
    """What the fits of some selections start from. Each has a row of every array, of which it may not fill the end."""

    sizes: Ints
    """Shape (selections,): the number of distinct filters, or 0 if they cannot tell the parameters apart."""
    filters: Ints
    counts: Floats
    """Shape (selections, filters), like `filters`: the pixels behind each."""
    response: Floats
    """Shape (selections, AXES, filters): each gas's change per standard deviation of each filter's mean."""
    tolerance: Floats
    """Shape (selections, AXES): how closely each gas is to be found."""


class Noise(NamedTuple):
    """In standard deviations of each filter's mean. It is drawn just before its fit, so it stays in the cache."""

    values: Floats
    """Shape (at least filters, draws). The draws are a multiple of WIDTH."""
    flat: Floats
    """The same memory, as a vector."""
    keys: Words
    """Shape (selections, 3): what each one's noise is drawn from. Without rows, the values are taken as they are."""


def box_around_truth(gases: Gases, share: float, filters: int) -> Box:
    """The box that reaches this share of each gas's allowed range to either side, but not past the bounds.

    It serves one catalogue, which has so many filters.
    """
    lower = np.maximum(gases.lower, gases.truth - share * gases.range)
    upper = np.minimum(gases.upper, gases.truth + share * gases.range)
    series = expand(gases, lower, upper)
    true_s = (series.centre - gases.truth) / np.where(series.half_width > 0, series.half_width, np.inf)
    least_s = np.where(upper < gases.upper, _ON_FACE - 1, -np.inf)
    greatest_s = np.where(lower > gases.lower, 1 - _ON_FACE, np.inf)
    by_filter = np.full((filters, min(_KEPT_TERMS, len(series.degrees))), np.nan)
    return Box(series, true_s, least_s, greatest_s, gases.albedo_bounds, float(gases.truth[0]), by_filter)


@jit_as_written
def fit_in_box(
    box: Box, catalogue: Catalogue, starts: Starts, rows: Ints, noise: Noise, signal_tolerance: float, errors: Floats
) -> None:
    """Fit the draws of the selections in these rows, with a polynomial that is exact to so many standard deviations.

    `errors`, of shape (selections, draws), gets each draw's D, or NaN where this box does not serve it.
    """
    series = box.series
    for row in rows:
        size, out = starts.sizes[row], as_lanes(errors[row])
        filters = starts.filters[row, :size]
        # Multiplied by the root of its pixels, each filter's mean has the weight 1 and the deviation of one pixel.
        roots, signal, deviation = np.empty(size), np.empty(size), np.empty(size)
        for f in range(size):
            roots[f], deviation[f] = math.sqrt(starts.counts[row, f]), math.sqrt(catalogue.pixel_variance[filters[f]])
            signal[f] = roots[f] * catalogue.signal[filters[f]]
        terms = _terms_needed(series, catalogue.transmission, filters, roots, deviation, signal_tolerance)
        if terms == 0:
            for group in range(len(out)):
                out[group] = broadcast(np.nan)
            continue
        padded = size + -size % FILTERS_AT_ONCE
        coefficients, response_of_s = zero_lanes(terms, padded // WIDTH), np.empty((AXES, size))
        for f in range(size):
            for term in range(terms):
                coefficients[term, f // WIDTH, f % WIDTH] = roots[f] * _coefficient(box, catalogue, filters[f], term)
            for axis in range(AXES):
                half_width = series.half_width[axis]
                response_of_s[axis, f] = -starts.response[row, axis, f] / half_width if half_width > 0 else 0.0
        used, widths, tolerance = series.nonzero_counts, series.half_width, starts.tolerance[row]
        model = PolynomialModel(
            coefficients=coefficients,
            nonzero_terms=series.nonzero_terms,
            lengths=(terms, used[1, terms - 1], used[2, terms - 1], used[3, terms - 1]),
            degrees=series.degrees,
            signal=signal,
            deviation=deviation,
            true_s=box.true_s,
            noise_response=response_of_s,
            albedo_bounds=box.albedo_bounds,
            step_scale=(widths[0] / tolerance[0], widths[1] / tolerance[1], widths[2] / tolerance[2]),
        )
        polynomials = series.highest_degree[terms - 1] + 1
        values, slopes, s = zero_lanes(polynomials, AXES), zero_lanes(polynomials, AXES), zero_lanes(len(out), AXES)
        even = Workspace(zero_lanes(size), values, slopes, zero_lanes(terms, COLUMNS), zero_lanes(padded, COLUMNS))
        odd = Workspace(zero_lanes(size), values, slopes, zero_lanes(terms, COLUMNS), zero_lanes(padded, COLUMNS))
        if len(noise.keys):
            fill_normals(noise.keys[row], noise.flat[: size * errors.shape[1]])
        fit_draws(model, as_lanes(noise.values), even, odd, s)
        _fill_errors(box, s, out)


@inlined
def _fill_errors(box: Box, s: LaneArray, errors: LaneArray) -> None:
    """From the fitted s, of shape (groups, AXES)."""
    for group in range(len(errors)):
        error = 1.0 - (box.series.centre[0] - box.series.half_width[0] * s[group, 0]) / box.true_target
        for axis in range(AXES):
            inside = (s[group, axis] > box.least_s[axis]) & (s[group, axis] < box.greatest_s[axis])
            error = where(inside, error, np.nan)
        errors[group] = error


@inlined
def _terms_needed(
    series: Expansion, transmission: Floats, filters: Ints, roots: Floats, deviation: Floats, tolerance: float
) -> int:
    """The fewest terms of the series that are accurate enough for every filter, or 0 if all of them are not."""
    cut = 0
    for f in range(len(filters)):
        # The remainders fall from cut to cut, so a later cut still serves the filters before this one.
        while (
            not roots[f] * _largest_error(series.remainders[cut], transmission[filters[f]]) <= tolerance * deviation[f]
        ):
            cut += 1
            if cut == len(series.lengths):
                return 0
    return series.lengths[cut]


@inlined
def _largest_error(remainder: Floats, curve: Floats) -> float:
    """Σ remainder · |curve| over the bins. A measured curve may dip below 0."""
    whole, sums = len(curve) - len(curve) % WIDTH, broadcast(0.0)
    for at in range(0, whole, WIDTH):
        sums = multiply_add(load(remainder, at), abs(load(curve, at)), sums)
    total = sum_of_lanes(sums)
    for at in range(whole, len(curve)):
        total += remainder[at] * abs(curve[at])
    return total


@inlined
def _coefficient(box: Box, catalogue: Catalogue, filter_id: int, term: int) -> float:
    """One term's coefficient for a filter's signal, from those for the light in each bin."""
    is_kept = term < box.by_filter.shape[1]
    if is_kept and not math.isnan(box.by_filter[filter_id, term]):
        return box.by_filter[filter_id, term]
    coefficient = dot(catalogue.transmission[filter_id], box.series.coefficients[term])
    if is_kept:
        box.by_filter[filter_id, term] = coefficient
    return coefficient
