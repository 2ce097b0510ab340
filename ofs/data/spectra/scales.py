"""From percent, absorbance and decibels to fractions of 1."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ofs.arrays import Floats
from ofs.data.spectra.curves import Curves
from ofs.data.spectra.request import Remarks, Request
from ofs.errors import InputError, excerpt

# Solvers and measurements stray a little outside [0, 1].
LOWEST, HIGHEST = -0.01, 1.1
# No spectrophotometer measures a higher absorbance.
_MOST_ABSORBANCE = 10.0

Window = tuple[float, float] | None


@dataclasses.dataclass(frozen=True)
class Scale:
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


@dataclasses.dataclass(frozen=True)
class Converted:
    curves: Curves
    fractions: Floats
    scales: Sequence[Scale]

    @property
    def faulty(self) -> np.ndarray:
        return ~((self.fractions >= LOWEST) & (self.fractions <= HIGHEST))

    def refusal(self, index: int, q: int, request: Request, hint: str = "") -> InputError:
        cell, value, scale = self.curves.cell(index, q), self.curves.values[index, q], self.scales[index]
        if np.isnan(value):
            return InputError(f"{cell.place}: {cell.fault}{hint}")
        if not scale.limits:
            found = f"{self.fractions[index, q]:.3g}, which is outside 0 to 1"
            return InputError(f"{cell.place}: from {scale.name}, {value:g} is a transmission of {found}{hint}")
        if scale is _FRACTION and self.curves.meanings[index].kind is None and not hint:
            hint = _hint(self.curves.values, index, request)
        return InputError(f"{cell.place}: {request.wanted} {value:g} is outside {scale.limits}{hint}")


def _hint(curves: Floats, index: int, request: Request) -> str:
    """A setting holds for all curves, so it is offered only if they all allow it, and with every other that does."""
    values = curves[index]
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if np.nanmedian(values) < 0 and high < 0.5:
        if np.nanmin(curves) >= -HIGHEST or (np.fmin.reduce(curves, axis=1) > 0).any():
            return "; if it is a flux that was counted backward, change its sign; if it is in dB, add (dB) to its title"
        return f"; if the values are in dB, {request.remedy('quantity', 'dB')}"
    if low < -1 or not HIGHEST < high <= 100 * HIGHEST:
        return ""
    if (np.fmax.reduce(curves, axis=1) <= HIGHEST).any():
        return "; if this curve alone is in percent or absorbance, add (%) or (Abs) to its title"
    hint = f"; if the values are in percent, {request.remedy('transmission', 'percent')}"
    return hint + f"; if they are absorbances, {request.remedy('quantity', 'absorbance')}" * _may_be_absorbance(
        high, request
    )


def _may_be_absorbance(peak: float, request: Request) -> bool:
    return bool(peak <= _MOST_ABSORBANCE) and request.wanted == "transmission" and not request.form.quantity


def convert(parts: list[Curves], request: Request, remarks: Remarks, window: Window = None) -> list[Converted]:
    """Curves that state no scale are judged together, since one dark filter alone looks the same in any."""
    peaks = [np.fmax.reduce(part.values, axis=1) for part in parts]
    curves = [(part, index, peak[index]) for part, peak in zip(parts, peaks, strict=True) for index in range(len(part))]
    decided = [_stated(part, index, request, remarks) for part, index, _ in curves]
    if all(one and one[0] is _PERCENT for one in decided) and not request.form.transmission:
        decided = _unless_mislabelled(curves, decided, remarks)
    open_ones = [curve for curve, one in zip(curves, decided, strict=True) if one is None]
    by_size = _by_size(open_ones, len(parts) > 1, request, remarks, window) if open_ones else (_FRACTION, "")
    scales = [one or by_size for one in decided]
    for scale, reason in dict.fromkeys(scales):
        remarks.note(f"{request.wanted} {'in' if scale in (_FRACTION, _PERCENT) else 'from'} {scale.name}, {reason}")
    remaining = (scale for scale, _ in scales)
    return [_apply(part, [next(remaining) for _ in part.names]) for part in parts]


def _apply(part: Curves, scales: list[Scale]) -> Converted:
    with np.errstate(all="ignore"):
        if all(scale is scales[0] for scale in scales):
            return Converted(part, scales[0].convert(part.values), scales)
        return Converted(part, np.array([s.convert(row) for s, row in zip(scales, part.values, strict=True)]), scales)


def _stated(part: Curves, index: int, request: Request, remarks: Remarks) -> tuple[Scale, str] | None:
    meaning, form = part.meanings[index], request.form
    kind: str | None = meaning.kind
    reason = meaning.reason
    if kind is None and form.quantity and not meaning.percent:
        kind, reason = form.quantity, "as library_format says"
    elif form.quantity and kind and not kind.startswith(form.quantity):
        remarks.warn(f"library_format.quantity is not used where the file states {kind}")
    if kind == "dBm":
        values = part.values[index]
        if np.nanmin(values) >= 0 and "analyser" in reason:
            raise InputError(
                f"{part.cell(index, 0).place}: an optical spectrum analyser's positive levels are powers, and not "
                "transmissions; save the trace less that of the source, in dB"
            )
        remarks.warn("levels are taken as dB, which is right only if the source has been divided out")
        return _GAIN, reason
    if kind == "dB":  # a passive filter has no gain, so the sign tells which is meant
        return _LOSS if np.nansum(part.values[index]) > 0 else _GAIN, reason
    if kind == "absorbance" and (part.values[index] > 2 * _MOST_ABSORBANCE).mean() > 0.5:
        place = part.cell(index, int(np.nanargmax(part.values[index]))).place
        raise InputError(f"{place}: most of this curve is above {2 * _MOST_ABSORBANCE:g}, which no absorbance is")
    if kind in ("absorbance", "amplitude"):
        return _BY_NAME[kind], reason
    if form.transmission and (not meaning.percent or len(part) > 1 or not part.label):
        return _BY_NAME[form.transmission], "as library_format says"
    return (_PERCENT, reason) if meaning.percent else None


_Curve = tuple[Curves, int, float]


def _unless_mislabelled(
    curves: list[_Curve], decided: list[tuple[Scale, str] | None], remarks: Remarks
) -> list[tuple[Scale, str] | None]:
    dim = [(part, index) for part, index, peak in curves if peak <= HIGHEST]
    if len(dim) == len(curves) and all(
        part.meanings[index].kind and "signs" not in part.meanings[index].reason for part, index in dim
    ):
        remarks.warn(f"the titles say percent, but no value is above {HIGHEST}, so they are taken as fractions of 1")
        return [(_FRACTION, "whatever the titles say")] * len(curves)
    if dim:
        remarks.warn(f"{excerpt(dim[0][0].names[dim[0][1]])} never passes 1.1%; check that it is in percent too")
    return decided


def _by_size(
    curves: list[_Curve], apart: bool, request: Request, remarks: Remarks, window: Window
) -> tuple[Scale, str]:
    """`apart` is for curves from several files or blocks, which need not share their scale."""
    peaks = np.array([peak for _, _, peak in curves])
    if (peaks > 2 * HIGHEST).mean() <= 0.5:
        if apart and (peaks > 2 * HIGHEST).any() and not window:
            raise _mixed(curves[int(np.nanargmax(peaks))], "goes far above 1", request)
        unmarked = not any(part.meanings[index].kind or part.meanings[index].stem for part, index, _ in curves)
        if unmarked and _may_be_absorbance(HIGHEST, request):
            remedy = request.remedy("quantity", "absorbance")
            remarks.warn(f"nothing states what the values are; they are taken as transmission, or else {remedy}")
        return _FRACTION, f"since no value is above {HIGHEST}"
    part, index, _ = curves[int(np.nanargmax(peaks))]
    place = part.cell(index, int(np.nanargmax(part.values[index]))).place
    percent = request.remedy("transmission", "percent")
    if _may_be_absorbance(np.nanmax(peaks), request) and not any(
        part.meanings[index].kind for part, index, _ in curves
    ):
        doubt = f"values up to {np.nanmax(peaks):g} may be percent or absorbance"
        if apart or not part.meanings[index].stem:
            raise InputError(f"{place}: {doubt}; {percent}, or library_format.quantity to absorbance")
        remarks.warn(f"{doubt}; if they are absorbance, {request.remedy('quantity', 'absorbance')}")
    if window and all(_peak_in(part, index, window) <= HIGHEST for part, index, _ in curves):
        raise InputError(
            f"{place}: the values pass {HIGHEST} only outside the window, so they may be percent, or fractions with "
            f"noise; {request.remedy('transmission', 'fraction or percent')}"
        )
    if dim := [curve for curve in curves if curve[2] <= HIGHEST]:
        if apart:
            raise _mixed(dim[0], f"never passes {HIGHEST}", request)
        remarks.warn(f"{excerpt(dim[0][0].names[dim[0][1]])} never passes 1.1%; check that it is in percent too")
    remarks.warn(f"{request.wanted} taken as percent, since most {request.item}s go far above 1")
    return _PERCENT, "by its size"


def _peak_in(part: Curves, index: int, window: tuple[float, float]) -> float:
    inside = part.values[index, slice(*np.searchsorted(part.wavelength_nm, window))]
    return float(np.fmax.reduce(inside, initial=-np.inf)) if len(inside) else np.inf


def _mixed(curve: _Curve, how: str, request: Request) -> InputError:
    part, index, _ = curve
    return InputError(
        f"{part.cell(index, int(np.nanargmax(part.values[index]))).place}: unlike most others this curve {how}, so "
        "fractions and percent may be mixed; put '%' in the titles of those in percent, or, only if all are, "
        + request.remedy("transmission", "percent")
    )
