"""The nine dispersion formulas of refractiveindex.info (Polyanskiy 2024, Scientific Data 11, 94).

Each gives n from the wavelength w in µm, and from coefficients c that are padded with zeros.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ofs.arrays import Floats
from ofs.filters.materials.columns import Column
from ofs.formats.wavelengths import OPTICAL_NM

MOST_COEFFICIENTS = 17
# A formula is tabulated at multiples of this. Straight lines between them miss a transparent glass by less than 1e-6.
_STEP_NM = 5.0
_HERZBERGER_UM2 = 0.028


def _pairs(c: Floats, term: Callable[[float], Floats]) -> Floats:
    """The sum of c[0] · term(c[1]), c[2] · term(c[3]) and so on. A term with the factor 0 is left out."""
    return np.asarray(sum(factor * term(other) for factor, other in zip(c[::2], c[1::2], strict=False) if factor))


def _general(w: Floats, c: Floats) -> Floats:
    poles = sum(
        factor * w**power / (w**2 - base**exponent) for factor, power, base, exponent in c[1:9].reshape(2, 4) if factor
    )
    return np.sqrt(c[0] + poles + _pairs(c[9:], lambda power: w**power))


def _herzberger(w: Floats, c: Floats) -> Floats:
    pole = 1 / (w**2 - _HERZBERGER_UM2)
    return c[0] + c[1] * pole + c[2] * pole**2 + c[3] * w**2 + c[4] * w**4 + c[5] * w**6


def _retro(w: Floats, c: Floats) -> Floats:
    """It gives (n² − 1) / (n² + 2)."""
    lorentz_lorenz = c[0] + c[1] * w**2 / (w**2 - c[2]) + c[3] * w**2
    return np.sqrt((1 + 2 * lorentz_lorenz) / (1 - lorentz_lorenz))


FORMULAS: dict[int, Callable[[Floats, Floats], Floats]] = {
    1: lambda w, c: np.sqrt(1 + c[0] + _pairs(c[1:], lambda pole: w**2 / (w**2 - pole**2))),
    2: lambda w, c: np.sqrt(1 + c[0] + _pairs(c[1:], lambda pole: w**2 / (w**2 - pole))),
    3: lambda w, c: np.sqrt(c[0] + _pairs(c[1:], lambda power: w**power)),
    4: _general,
    5: lambda w, c: c[0] + _pairs(c[1:], lambda power: w**power),
    6: lambda w, c: 1 + c[0] + _pairs(c[1:], lambda pole: 1 / (pole - w**-2.0)),
    7: _herzberger,
    8: _retro,
    9: lambda w, c: np.sqrt(c[0] + c[1] / (w**2 - c[2]) + c[3] * (w - c[4]) / ((w - c[4]) ** 2 + c[5])),
}
SELLMEIER, CAUCHY = 2, 5


def tabulated(formula: int, coefficients: Sequence[float], range_nm: tuple[float, float], place: str) -> Column:
    """n within its range. It is rounded, so that a recipe's fingerprint does not depend on the processor."""
    first_nm, last_nm = np.clip(range_nm, *OPTICAL_NM).round(7)
    wavelength_nm = np.unique(np.clip(_STEP_NM * np.arange(last_nm // _STEP_NM + 2), first_nm, last_nm))
    with np.errstate(all="ignore"):
        n = FORMULAS[formula](wavelength_nm / 1000, np.pad(np.array(coefficients, float), (0, MOST_COEFFICIENTS)))
    return Column(wavelength_nm, np.broadcast_to(n, wavelength_nm.shape).round(8), lambda _: place)
