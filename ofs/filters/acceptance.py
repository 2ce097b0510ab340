"""What a coater measures of a film: its passband at normal incidence."""

import math
from collections.abc import Sequence

import numpy as np

from ofs.arrays import Floats
from ofs.filters.workshop import Acceptance
from ofs.optics.films.stack import Film
from ofs.optics.illumination import Illumination

# The passband is looked for within this share of the wavelength on either side, in so many bins.
_SEARCHED, _SEARCH_BINS = 0.03, 2000
_BINS_IN_A_PASSBAND, _MOST_BINS = 16, 1500
_SUBDIVISIONS = 10
_NINE_IN_TEN = 5, 95


def acceptance_of(
    drawn: Film, built: Sequence[Film], shifts_nm: Floats, near_nm: float, spread_nm: float
) -> Acceptance | None:
    """The peak is the middle between the half-power points, which serves a flat or rippled top too.

    `built` may be empty. `shifts_nm` moves each build further, and `spread_nm` is about how far the builds scatter.
    """
    found = _passbands([drawn], near_nm, _SEARCHED * near_nm, _SEARCH_BINS)[0]
    if np.isnan(found).any():
        return None
    peak_nm, fwhm_nm, _ = found
    own = _passbands([drawn], peak_nm, 2 * fwhm_nm, 50 * _BINS_IN_A_PASSBAND)[0]
    reach_nm = min(1.5 * fwhm_nm + 4 * spread_nm, near_nm / 4)
    bins = min(_MOST_BINS, math.ceil(2 * reach_nm / fwhm_nm * _BINS_IN_A_PASSBAND))
    builds = np.tile(own, (len(shifts_nm), 1))
    if built:  # the wider bins blur every film alike, so what counts is each one's difference from the drawn one
        on_wider_bins = _passbands([drawn, *built], peak_nm, reach_nm, bins)
        builds += on_wider_bins[1:] - on_wider_bins[0]
    builds[:, 0] += shifts_nm
    builds = builds[~np.isnan(builds).any(axis=1)]
    known = len(builds) and (built or shifts_nm.any())
    values = np.where(np.isnan(own), found, own).tolist()
    if not known:
        return Acceptance(*((value, None, None) for value in values))
    # Where every error lowers a value, as it may a peak's height, a perfect part must still be accepted.
    each = zip(values, np.percentile(builds, _NINE_IN_TEN, axis=0).T.tolist(), strict=True)
    return Acceptance(*((value, min(low, value), max(high, value)) for value, (low, high) in each))


def _passbands(films: Sequence[Film], near_nm: float, reach_nm: float, bins: int) -> Floats:
    """Shape (films, 3): the peak, the full width at half maximum and the top transmission, or NaN without any."""
    from scipy.interpolate import CubicSpline

    from ofs.optics.films.curve import film_curves

    light = Illumination(near_nm - reach_nm, 2 * reach_nm / bins, bins + 1, None)
    between_nm = np.linspace(near_nm - reach_nm, near_nm + reach_nm, _SUBDIVISIONS * bins + 1)
    curves = CubicSpline(light.wavelength_nm, film_curves(films, light), axis=1)(between_nm)
    return np.array([_passband(between_nm, curve, near_nm) for curve in curves])


def _passband(wavelength_nm: Floats, curve: Floats, near_nm: float) -> tuple[float, float, float]:
    """Of the nearest one that reaches half of the curve's maximum."""
    high = np.flatnonzero(curve >= curve.max() / 2)
    top = int(high[np.abs(wavelength_nm[high] - near_nm).argmin()])
    while True:  # climb to the highest point between the half-power points
        low = np.flatnonzero(curve < curve[top] / 2)
        if not 0 < (place := int(np.searchsorted(low, top))) < len(low):
            return math.nan, math.nan, math.nan
        before, after = low[place - 1 : place + 1]
        if (highest := int(before + curve[before:after].argmax())) == top:
            break
        top = highest
    left = np.interp(curve[top] / 2, curve[[before, before + 1]], wavelength_nm[[before, before + 1]])
    right = np.interp(curve[top] / 2, curve[[after, after - 1]], wavelength_nm[[after, after - 1]])
    return (left + right) / 2, right - left, curve[top]
