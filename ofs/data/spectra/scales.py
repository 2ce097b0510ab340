"""From percent, absorbance and decibels to fractions of 1. Only the values within the window decide a scale."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats
from ofs.data.spectra.curves import Cell, Curves
from ofs.data.spectra.reading import Reading
from ofs.data.spectra.titles import Meaning
from ofs.errors import InputError, excerpt
from ofs.formats.wavelengths import needed

# Solvers and measurements stray a little outside [0, 1], but not to twice as much.
LOWEST, HIGHEST = -0.01, 1.1
_FAR_ABOVE_ONE = 2 * HIGHEST
# No spectrophotometer measures a higher absorbance.
_MOST_ABSORBANCE = 10.0
# Values down from here, such as -9999 and -1.23e34, mark a missing one.
_MISSING_MARK = -999

# For each scale: how notes call it, and how it becomes a fraction of 1.
_SCALES: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "fraction": ("in fractions of 1", lambda values: values),
    "percent": ("in percent", lambda values: values / 100),
    "x10000": ("from ten-thousandths", lambda values: values / 10_000),
    "absorbance": ("from absorbance or optical density, as 10^−A", lambda values: 10.0**-values),
    "dB": ("from dB, as 10^(dB/10)", lambda values: 10.0 ** (values / 10)),
    "dB of loss": ("from dB of loss, as 10^(−dB/10)", lambda values: 10.0 ** (-values / 10)),
    "amplitude": ("from amplitudes, as their square", lambda values: values * np.abs(values)),
}
_Decision = tuple[str, str]  # a scale, and the reason for it


class _Curve(NamedTuple):
    part: Curves
    row: int
    meaning: Meaning
    whole: Floats
    in_window: Floats
    top: float  # the highest value of all
    peak: float  # the highest value within the window

    @property
    def place(self) -> str:
        return self.part.place(self.row, int(np.argmax(self.whole == self.peak)))


def is_faulty(fractions: Floats) -> NDArray[np.bool]:
    """Where a value is missing or out of range."""
    return ~((fractions >= LOWEST) & (fractions <= HIGHEST))


def convert(parts: list[Curves], reading: Reading) -> list[Curves]:
    """Curves that state no scale are judged together, since one dark filter alone looks the same in any."""
    curves: list[_Curve] = []
    for part in parts:
        inside = part.values[:, needed(part.wavelength_nm, reading.window)]
        tops, peaks = (np.fmax.reduce(values, axis=1).tolist() for values in (part.values, inside))
        rows = zip(part.meanings, part.values, inside, tops, peaks, strict=True)
        curves += [_Curve(part, row, *own) for row, own in enumerate(rows)]
    stated = [_stated(curve, reading) for curve in curves]
    # Fractions may stand under '%T'. Here the whole curve counts, since a filter may block the whole window.
    are_low = all(c.meaning.kind and "signs" not in c.meaning.reason and not c.top > HIGHEST for c in curves)
    if are_low and not reading.scale and all(one and one[0] == "percent" for one in stated):
        reading.warn(f"the titles say percent, but no value is above {HIGHEST}, so they are taken as fractions of 1")
        stated = [("fraction", "whatever the titles say")] * len(curves)
    by_size = _by_size([curve for curve, one in zip(curves, stated, strict=True) if not one], len(parts) > 1, reading)
    decisions = [one or by_size for one in stated]
    dark = (c for c, (scale, _) in zip(curves, decisions, strict=True) if scale == "percent" and c.peak <= HIGHEST)
    if (first := next(dark, None)) and not reading.scale:
        reading.warn(f"{excerpt(first.part.names[first.row])} never passes 1.1%; check that it is in percent too")
    reading.note(*(f"{reading.wanted} {_SCALES[scale][0]}, {reason}" for scale, reason in dict.fromkeys(decisions)))
    remaining = (scale for scale, _ in decisions)
    return [_in_fractions(part, [next(remaining) for _ in part.names], reading) for part in parts]


@np.errstate(all="ignore")
def _in_fractions(part: Curves, scales: list[str], reading: Reading) -> Curves:
    """Its cells then explain a value that is out of range, in the unit of the file."""
    fractions = np.array([_SCALES[scale][1](row) for scale, row in zip(scales, part.values, strict=True)])

    def cell(index: int, q: int) -> Cell:
        found, value, scale = part.cell(index, q), part.values[index, q], scales[index]
        fault = f"{reading.wanted} {value:g} is outside {'0 to 100 percent' if scale == 'percent' else '0 to 1'}"
        if scale not in ("fraction", "percent"):
            fault = f"{_SCALES[scale][0]}, {value:g} is a {reading.wanted} of {fractions[index, q]:.3g}, outside 0 to 1"
        return found if np.isnan(value) else Cell(found.place, fault, _other_scales(part, index, scale, reading))

    is_marked = (part.values <= _MISSING_MARK) & is_faulty(fractions)
    return replace(part, values=np.where(is_marked, np.nan, fractions), cell=cell)


def _other_scales(part: Curves, index: int, scale: str, reading: Reading) -> str:
    """Advice for a curve that is not in this scale. A key holds for all curves, so all must allow what it says."""
    curves = part.values[:, needed(part.wavelength_nm, reading.window)]
    if np.nanmedian(values := curves[index]) > 100 and scale == "percent" and reading.wanted == "reflectance":
        return f"; if 10,000 stands for 1, {reading.remedy('reflectance', 'x10000')}"
    if np.nanmedian(values) < 0 and scale == "fraction" and reading.wanted == "transmission":
        if np.nanmin(curves) >= -HIGHEST or (np.fmin.reduce(curves, axis=1) > 0).any():
            return "; if it is a flux that was counted backward, change its sign; if it is in dB, add (dB) to its title"
        return f"; if the values are in dB, {reading.remedy('quantity', 'dB')}; from dBm, subtract the source first"
    if scale != "fraction" or np.nanmin(values) < -1 or not HIGHEST < np.nanmax(values) <= 100 * HIGHEST:
        return ""
    if (np.fmax.reduce(curves, axis=1) <= HIGHEST).any():
        return "; if this curve alone is in percent or absorbance, add (%) or (Abs) to its title"
    return f"; {_percent_or_absorbance(reading)}"


def _percent_or_absorbance(reading: Reading) -> str:
    percent, absorbance = reading.remedy(reading.wanted, "percent"), reading.remedy("quantity", "absorbance")
    return f"if the values are in percent, {percent}; if they are absorbances, {absorbance}"


def _stated(curve: _Curve, reading: Reading) -> _Decision | None:
    """The scale that the file or the user's keys give, if they do."""
    meaning, quantity, values = curve.meaning, reading.form.quantity, curve.in_window
    kind, reason = meaning.kind, meaning.reason
    if kind == "dBm" and "analyser" in reason and np.fmin.reduce(values) >= 0:
        if quantity != "transmission":
            cause = "an optical spectrum analyser's positive levels are powers; if the source has been divided out"
            raise InputError(f"{curve.place}: {cause}, {reading.remedy('quantity', 'transmission')}")
        reading.warn("an analyser's powers are taken as transmissions, so the source must have been divided out")
        kind, reason = quantity, f"as {reading.key} says"
    elif quantity and kind is None and not meaning.percent:
        kind, reason = quantity, f"as {reading.key} says"
    elif quantity and kind and not kind.startswith(quantity):
        reading.warn(f"{reading.key}.quantity is not used where the file states {kind}")
    if kind == "dBm":
        reading.warn("levels are taken as dB, which is right only if the source has been divided out")
        return "dB", reason
    if kind == "dB":  # a passive filter has no gain, so the sign tells which is meant
        return "dB of loss" if np.nansum(values) > 0 else "dB", reason
    if kind == "absorbance" and (values > 2 * _MOST_ABSORBANCE).mean() > 0.5:
        raise InputError(f"{curve.place}: most of this curve is above {2 * _MOST_ABSORBANCE:g}, which no absorbance is")
    if kind in ("absorbance", "amplitude"):
        return kind, reason
    # In a folder, the key answers only for the files that do not say percent themselves.
    if reading.scale and (not meaning.percent or len(curve.part) > 1 or not curve.part.label):
        return reading.scale, f"as {reading.key} says"
    return ("percent", reason) if meaning.percent else None


def _by_size(curves: list[_Curve], are_apart: bool, reading: Reading) -> _Decision:
    """Percent if most curves go far above 1. Curves that are apart, in several files or blocks, may differ in scale.

    Spikes beyond the window do not count. Passbands there do, once the window or most of a curve shows the scale too.
    Levels in dB are mostly far below 0, whatever their peak.
    """
    high = [c.top > _FAR_ABOVE_ONE and (c.whole < -HIGHEST).mean() < 0.5 for c in curves]
    shown = (c.peak > _FAR_ABOVE_ONE or (c.whole > _FAR_ABOVE_ONE).mean() > 0.5 for c in curves)
    most_are_high, remedy = 2 * sum(high) > len(curves), reading.remedy(reading.wanted, "percent")
    is_percent = most_are_high and any(shown)
    for curve in curves if are_apart else ():
        if not curve.top > HIGHEST if is_percent else curve.peak > _FAR_ABOVE_ONE:
            raise InputError(
                f"{curve.place}: unlike most others this curve {'stays below' if is_percent else 'goes far above'} "
                f"{HIGHEST}, so fractions and percent may be mixed; put '%' in the titles of those in percent, or, "
                f"only if all are, {remedy}"
            )
    if not is_percent:
        if most_are_high:
            reading.warn(f"values far above 1 beyond the window are taken as spikes; if all are in percent, {remedy}")
        return "fraction", f"since no value that is needed is above {HIGHEST}"
    highest = max(curves, key=lambda curve: curve.peak)
    is_stated = reading.form.quantity or any(c.meaning.kind for c in curves)
    if reading.wanted == "transmission" and not is_stated and max(c.top for c in curves) <= _MOST_ABSORBANCE:
        doubt = f"values up to {highest.peak:g} may be percent or absorbance; {_percent_or_absorbance(reading)}"
        if are_apart or not highest.meaning.sample:
            raise InputError(f"{highest.place}: {doubt}")
        reading.warn(doubt)
    reading.warn(f"{reading.wanted} taken as percent, since most {reading.item}s go far above 1")
    return "percent", "by its size"
