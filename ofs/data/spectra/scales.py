"""From percent, absorbance and decibels to fractions of 1. Only the values within the window decide a scale."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats
from ofs.data.spectra.curves import Curves
from ofs.data.spectra.request import Remarks, Request
from ofs.data.spectra.titles import Meaning
from ofs.errors import InputError, excerpt

# Solvers and measurements stray a little outside [0, 1], but not to twice as much.
LOWEST, HIGHEST = -0.01, 1.1
_FAR_ABOVE_ONE = 2 * HIGHEST
# No spectrophotometer measures a higher absorbance.
_MOST_ABSORBANCE = 10.0


class Scale(NamedTuple):
    name: str
    convert: Callable[[Floats], Floats]
    limits: str = ""


_FRACTION = Scale("fractions of 1", lambda values: values, "0 to 1")
_PERCENT = Scale("percent", lambda values: values / 100, "0 to 100 percent")
_ABSORBANCE = Scale("absorbance or optical density, as 10^−A", lambda values: 10.0**-values)
_GAIN = Scale("dB, as 10^(dB/10)", lambda values: 10.0 ** (values / 10))
_LOSS = Scale("dB of loss, as 10^(−dB/10)", lambda values: 10.0 ** (-values / 10))
_AMPLITUDE = Scale("amplitudes, as their square", lambda values: values * np.abs(values))
_BY_NAME = {"fraction": _FRACTION, "percent": _PERCENT, "absorbance": _ABSORBANCE, "amplitude": _AMPLITUDE}
_Decision = tuple[Scale, str]
"""A scale, and the reason for it."""


@dataclass(frozen=True)
class Converted:
    curves: Curves
    fractions: Floats
    """Shape (curves, wavelengths)."""
    scales: Sequence[Scale]

    @property
    def faulty(self) -> NDArray[np.bool]:
        """Where a value is missing or out of range."""
        return ~((self.fractions >= LOWEST) & (self.fractions <= HIGHEST))

    def refusal(self, index: int, q: int, request: Request, hint: str = "") -> InputError:
        """The error for the faulty value of curve `index` at wavelength `q`."""
        cell, value, scale = self.curves.cell(index, q), self.curves.values[index, q], self.scales[index]
        if np.isnan(value):
            return InputError(f"{cell.place}: {cell.fault}{hint}")
        if not scale.limits:
            found = f"a {request.wanted} of {self.fractions[index, q]:.3g}, which is outside 0 to 1"
            return InputError(f"{cell.place}: from {scale.name}, {value:g} is {found}{hint}")
        if scale is _FRACTION and not hint:
            hint = _other_scales(self.curves.within(request.window), index, request)
        return InputError(f"{cell.place}: {request.wanted} {value:g} is outside {scale.limits}{hint}")


def _other_scales(curves: Floats, index: int, request: Request) -> str:
    """Advice for a curve that is not in fractions. A key holds for all curves, so all must allow what it says."""
    values = curves[index]
    if np.nanmedian(values) < 0 and request.wanted == "transmission":
        if np.nanmin(curves) >= -HIGHEST or (np.fmin.reduce(curves, axis=1) > 0).any():
            return "; if it is a flux that was counted backward, change its sign; if it is in dB, add (dB) to its title"
        return f"; if the values are in dB, {request.remedy('quantity', 'dB')}; from dBm, subtract the source first"
    if np.nanmin(values) < -1 or not HIGHEST < np.nanmax(values) <= 100 * HIGHEST:
        return ""
    if (np.fmax.reduce(curves, axis=1) <= HIGHEST).any():
        return "; if this curve alone is in percent or absorbance, add (%) or (Abs) to its title"
    return f"; {_percent_or_absorbance(request)}"


def _percent_or_absorbance(request: Request) -> str:
    percent, absorbance = request.remedy(request.wanted, "percent"), request.remedy("quantity", "absorbance")
    return f"if the values are in percent, {percent}; if they are absorbances, {absorbance}"


class _Curve(NamedTuple):
    part: Curves
    row: int
    meaning: Meaning
    in_window: Floats
    peak: float
    """The highest value within the window."""
    top: float
    """The highest value of all."""

    @property
    def whole(self) -> Floats:
        return self.part.values[self.row, :]

    @property
    def place(self) -> str:
        return self.part.cell(self.row, int(np.argmax(self.whole == self.peak))).place


def convert(parts: list[Curves], request: Request, remarks: Remarks) -> list[Converted]:
    """Curves that state no scale are judged together, since one dark filter alone looks the same in any."""
    curves: list[_Curve] = []
    for part in parts:
        values = part.within(request.window)
        peaks, tops = (np.fmax.reduce(own, axis=1).tolist() for own in (values, part.values))
        curves += map(_Curve, itertools.repeat(part), itertools.count(), part.meanings, values, peaks, tops)
    stated = [_stated(curve, request, remarks) for curve in curves]
    if all(one and one[0] is _PERCENT for one in stated) and _are_mislabelled(curves, request):
        remarks.warn(f"the titles say percent, but no value is above {HIGHEST}, so they are taken as fractions of 1")
        stated = [(_FRACTION, "whatever the titles say")] * len(curves)
    by_size = _by_size([c for c, one in zip(curves, stated, strict=True) if not one], len(parts) > 1, request, remarks)
    decisions = [one or by_size for one in stated]
    dark = (c for c, (scale, _) in zip(curves, decisions, strict=True) if scale is _PERCENT and c.peak <= HIGHEST)
    if (first := next(dark, None)) and not getattr(request.form, request.wanted):
        remarks.warn(f"{excerpt(first.part.names[first.row])} never passes 1.1%; check that it is in percent too")
    for scale, reason in dict.fromkeys(decisions):
        remarks.note(f"{request.wanted} {'in' if scale.limits else 'from'} {scale.name}, {reason}")
    remaining = (scale for scale, _ in decisions)
    return [_apply(part, [next(remaining) for _ in part.names]) for part in parts]


@np.errstate(all="ignore")
def _apply(part: Curves, scales: list[Scale]) -> Converted:
    if len(set(scales)) == 1:
        return Converted(part, scales[0].convert(part.values), scales)
    return Converted(part, np.array([s.convert(row) for s, row in zip(scales, part.values, strict=True)]), scales)


def _stated(curve: _Curve, request: Request, remarks: Remarks) -> _Decision | None:
    """The scale that the file or the user's keys give, if they do."""
    meaning, quantity, values = curve.meaning, request.form.quantity, curve.in_window
    kind, reason = meaning.kind, meaning.reason
    if kind is None and quantity and not meaning.percent:
        kind, reason = quantity, f"as {request.key} says"
    elif quantity and kind and not kind.startswith(quantity):
        remarks.warn(f"{request.key}.quantity is not used where the file states {kind}")
    if kind == "dBm":
        if np.fmin.reduce(values) >= 0 and "analyser" in reason:
            raise InputError(
                f"{curve.place}: an optical spectrum analyser's positive levels are powers, and not transmissions; "
                "save the trace less that of the source, in dB"
            )
        remarks.warn("levels are taken as dB, which is right only if the source has been divided out")
        return _GAIN, reason
    if kind == "dB":  # a passive filter has no gain, so the sign tells which is meant
        return _LOSS if np.nansum(values) > 0 else _GAIN, reason
    if kind == "absorbance" and (values > 2 * _MOST_ABSORBANCE).mean() > 0.5:
        raise InputError(f"{curve.place}: most of this curve is above {2 * _MOST_ABSORBANCE:g}, which no absorbance is")
    if kind in ("absorbance", "amplitude"):
        return _BY_NAME[kind], reason
    # In a folder, the key answers only for the files that do not say percent themselves.
    setting = getattr(request.form, request.wanted)
    if setting and (not meaning.percent or len(curve.part) > 1 or not curve.part.label):
        return _BY_NAME[setting], f"as {request.key} says"
    return (_PERCENT, reason) if meaning.percent else None


def _are_mislabelled(curves: list[_Curve], request: Request) -> bool:
    """Whether fractions stand under '%T'. Here the whole curve counts, since a filter may block the whole window."""
    return not getattr(request.form, request.wanted) and all(
        curve.meaning.kind and "signs" not in curve.meaning.reason and not curve.top > HIGHEST for curve in curves
    )


def _by_size(curves: list[_Curve], are_apart: bool, request: Request, remarks: Remarks) -> _Decision:
    """Percent if most curves go far above 1. Curves that are apart, in several files or blocks, may differ in scale.

    Spikes beyond the window do not count. Passbands there do, once the window or most of a curve shows the scale too.
    Levels in dB are mostly far below 0, whatever their peak.
    """
    high = [c.top > _FAR_ABOVE_ONE and (c.whole < -HIGHEST).mean() < 0.5 for c in curves]
    shown = (c.peak > _FAR_ABOVE_ONE or (c.whole > _FAR_ABOVE_ONE).mean() > 0.5 for c in curves)
    most_are_high = 2 * sum(high) > len(curves)
    is_percent = most_are_high and any(shown)
    for curve in curves if are_apart else ():
        if not curve.top > HIGHEST if is_percent else curve.peak > _FAR_ABOVE_ONE:
            raise InputError(
                f"{curve.place}: unlike most others this curve {'stays below' if is_percent else 'goes far above'} "
                f"{HIGHEST}, so fractions and percent may be mixed; put '%' in the titles of those in percent, or, "
                f"only if all are, {request.remedy(request.wanted, 'percent')}"
            )
    if not is_percent:
        if most_are_high:
            remedy = request.remedy(request.wanted, "percent")
            remarks.warn(f"values far above 1 beyond the window are taken as spikes; if all are in percent, {remedy}")
        return _FRACTION, f"since no value that is needed is above {HIGHEST}"
    highest = max(curves, key=lambda curve: curve.peak)
    is_stated = request.form.quantity or any(c.meaning.kind for c in curves)
    if request.wanted == "transmission" and not is_stated and max(c.top for c in curves) <= _MOST_ABSORBANCE:
        doubt = f"values up to {highest.peak:g} may be percent or absorbance; {_percent_or_absorbance(request)}"
        if are_apart or not highest.meaning.sample:
            raise InputError(f"{highest.place}: {doubt}")
        remarks.warn(doubt)
    remarks.warn(f"{request.wanted} taken as percent, since most {request.item}s go far above 1")
    return _PERCENT, "by its size"
