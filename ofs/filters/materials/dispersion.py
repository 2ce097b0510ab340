"""The nine dispersion formulas of refractiveindex.info, as its database's 'Dispersion formulas.pdf' states them.

Each gives n from the wavelength w in µm. The coefficients c are padded with zeros, and c[0] is that document's C1.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats
from ofs.filters.materials.columns import Column
from ofs.formats.wavelengths import OPTICAL_NM

MOST_COEFFICIENTS = 17
# A formula is tabulated at multiples of this. Straight lines between them miss a transparent glass by less than 1e-6.
_STEP_NM = 5.0
# Herzberger's formula has the same pole for all materials.
_HERZBERGER_POLE_UM2 = 0.028


def _terms(c: Floats, size: int = 2) -> Iterator[Floats]:
    """The coefficients of each term, of which the first is its factor. A term with the factor 0 may be 0 / 0."""
    return (term for term in c.reshape(-1, size) if term[0])


def _powers(w: Floats, c: Floats) -> Floats:
    return sum((factor * w**power for factor, power in _terms(c)), np.zeros_like(w))


def _sellmeier(w: Floats, c: Floats) -> Floats:
    return np.sqrt(1 + c[0] + sum(factor * w**2 / (w**2 - pole**2) for factor, pole in _terms(c[1:])))


def _sellmeier_with_squared_poles(w: Floats, c: Floats) -> Floats:
    return np.sqrt(1 + c[0] + sum(factor * w**2 / (w**2 - pole) for factor, pole in _terms(c[1:])))


def _polynomial(w: Floats, c: Floats) -> Floats:
    return np.sqrt(c[0] + _powers(w, c[1:]))


def _poles_and_powers(w: Floats, c: Floats) -> Floats:
    poles = sum(factor * w**power / (w**2 - base**exponent) for factor, power, base, exponent in _terms(c[1:9], 4))
    return np.sqrt(c[0] + poles + _powers(w, c[9:]))


def _cauchy(w: Floats, c: Floats) -> Floats:
    return c[0] + _powers(w, c[1:])


def _gas(w: Floats, c: Floats) -> Floats:
    return 1 + c[0] + sum(factor / (pole - 1 / w**2) for factor, pole in _terms(c[1:]))


def _herzberger(w: Floats, c: Floats) -> Floats:
    pole = 1 / (w**2 - _HERZBERGER_POLE_UM2)
    return c[0] + c[1] * pole + c[2] * pole**2 + c[3] * w**2 + c[4] * w**4 + c[5] * w**6


def _retro(w: Floats, c: Floats) -> Floats:
    lorentz_lorenz = c[0] + c[1] * w**2 / (w**2 - c[2]) + c[3] * w**2  # this is (n² − 1) / (n² + 2)
    return np.sqrt((1 + 2 * lorentz_lorenz) / (1 - lorentz_lorenz))


def _exotic(w: Floats, c: Floats) -> Floats:
    return np.sqrt(c[0] + c[1] / (w**2 - c[2]) + c[3] * (w - c[4]) / ((w - c[4]) ** 2 + c[5]))


class Formula(NamedTuple):
    n: Callable[[Floats, Floats], Floats]
    most_coefficients: int = MOST_COEFFICIENTS


FORMULAS = {
    1: Formula(_sellmeier),
    2: Formula(_sellmeier_with_squared_poles),
    3: Formula(_polynomial),
    4: Formula(_poles_and_powers),
    5: Formula(_cauchy),
    6: Formula(_gas),
    7: Formula(_herzberger, 6),
    8: Formula(_retro, 4),
    9: Formula(_exotic, 6),
}
SELLMEIER, CAUCHY = 2, 5


def tabulated(formula: int, coefficients: Sequence[float], range_nm: tuple[float, float], place: str) -> Column:
    """n within its range. It is rounded, so that a recipe's fingerprint does not depend on the processor."""
    first_nm, last_nm = np.clip(range_nm, *OPTICAL_NM).round(7)
    multiples_nm = np.arange(0, last_nm + _STEP_NM, _STEP_NM)
    wavelength_nm = np.unique(np.clip(multiples_nm, first_nm, last_nm))
    padded = np.pad(np.array(coefficients, float), (0, MOST_COEFFICIENTS - len(coefficients)))
    with np.errstate(all="ignore"):  # n is not real near a pole, and those rows count as faulty
        n = FORMULAS[formula].n(wavelength_nm / 1000, padded)
    return Column(wavelength_nm, np.broadcast_to(n, wavelength_nm.shape).round(8), lambda _: place)
