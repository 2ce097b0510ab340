"""The band-pass filter in front of all the others. It multiplies the light, so it does not drift with them."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ofs.arrays import Floats
from ofs.errors import InputError
from ofs.settings import Settings

# A band-pass that lets less than this through, everywhere in the window, is meant for another window.
_LEAST_PEAK = 0.01
_SLACK_NM = 0.5


class BandPass(Settings):
    """Either a shape, peak / (1 + |(λ − centre) / half width|^order), or a measured curve."""

    half_power_nm: tuple[float, float] | None = None
    order: float = Field(10.0, ge=1, le=1000)
    peak: float = Field(0.95, gt=0, le=1)
    curve: tuple[tuple[float, Annotated[float, Field(ge=0, le=1)]], ...] = ()
    """Pairs of a wavelength in nm and a transmission. A config that names a file gets them from it."""

    @model_validator(mode="before")
    @classmethod
    def _is_a_mapping(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            raise ValueError("should be none, the path of a curve, or a shape such as {half_power_nm: [1610, 1670]}")
        return values

    @model_validator(mode="after")
    def _is_a_shape_or_a_curve(self) -> Self:
        if (self.half_power_nm is None) == (not self.curve):
            raise ValueError("give either half_power_nm, such as [1610, 1670], or the path of a curve")
        rising = self.half_power_nm or [nm for nm, _ in self.curve]
        if not all(0 < low < high for low, high in pairwise(rising)):
            raise ValueError("the wavelengths must rise, and be above 0")
        return self

    def at(self, wavelength_nm: Floats) -> Floats:
        """The transmission. Beyond a curve's ends it is NaN."""
        if self.half_power_nm is None:
            known_nm, values = np.array(self.curve).T
            known = (wavelength_nm >= known_nm[0] - _SLACK_NM) & (wavelength_nm <= known_nm[-1] + _SLACK_NM)
            return np.where(known, np.interp(wavelength_nm, known_nm, values), np.nan)
        low, high = self.half_power_nm
        with np.errstate(over="ignore"):
            return self.peak / (1 + np.abs((2 * wavelength_nm - low - high) / (high - low)) ** self.order)

    def in_window(self, wavelength_nm: Floats) -> Floats:
        """The transmission at the window's rising wavelengths, of which it must cover all and pass some."""
        passed, window = self.at(wavelength_nm), f"{wavelength_nm[0]:.0f} to {wavelength_nm[-1]:.0f} nm"
        if np.isnan(passed).any():
            raise InputError(
                f"instrument.band_pass: the curve runs from {self.curve[0][0]:g} to {self.curve[-1][0]:g} nm, and the "
                f"window from {window}; give a wider curve, or narrow grid.window_nm"
            )
        if passed.max() < _LEAST_PEAK:
            raise InputError(
                f"instrument.band_pass: it blocks the window, {window}, where it passes at most {passed.max():.2g}; "
                "give one whose passband lies there, in nm, or leave the key out"
            )
        return passed

    def __str__(self) -> str:
        if self.half_power_nm is None:
            return f"a curve of {len(self.curve)} points, with a peak of {max(value for _, value in self.curve):.3g}"
        low, high = self.half_power_nm
        return f"half power at {low:g} and {high:g} nm, order {self.order:g}, peak {self.peak:g}"
