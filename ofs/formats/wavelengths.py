"""The spectral axis of a table: recognising it, its unit, and what can be wrong with it."""

import functools
import re
import unicodedata
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.errors import InputError, excerpt
from ofs.formats.vocabulary import plain_title, words

_Length = Literal["nm", "um", "mm", "cm", "m", "angstrom"]
Unit = Literal[_Length, "cm-1", "um-1", "m-1", "PHz", "THz", "GHz", "MHz", "Hz", "rad/s", "eV", "meV"]
Window = tuple[float, float] | None
"""The shortest and the longest wavelength that are needed, in nm. None stands for all."""

# The wavelength in nm is a length times the first of these factors, or the second factor over any other quantity.
_NM_PER: dict[Unit, float] = {"nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9, "angstrom": 0.1}
_LIGHT_M_S = 299_792_458.0
_HC_EV_NM = 1239.841984  # Planck's constant times the speed of light, from the SI's defining constants
_NM_TIMES: dict[Unit, float] = {
    **{"cm-1": 1e7, "um-1": 1e3, "m-1": 1e9, "eV": _HC_EV_NM, "meV": 1e3 * _HC_EV_NM},
    **{"THz": _LIGHT_M_S / 1e3, "GHz": _LIGHT_M_S, "Hz": _LIGHT_M_S * 1e9},
    **{"PHz": _LIGHT_M_S / 1e6, "MHz": _LIGHT_M_S * 1e3, "rad/s": 2e9 * np.pi * _LIGHT_M_S},
}
_INVERSES: dict[Unit, Unit] = {"cm": "cm-1", "um": "um-1", "m": "m-1"}
_INVERSE = re.compile(r"1 ?/ ?[cuμ]?m|m ?(\^|\*\*)?[({]?[-−]1|(per|inverse|inv)[_ ][cuμ]?m|cm_1")
_ZEROS_BUT_ONE = str.maketrans("23456789", "0" * 8)
_AXIS_KINDS = ("wavelength", "wavenumber", "frequency", "energy")
# Narrower than a factor of 1000, so no number is a plausible wavelength in two of nm, µm and m.
OPTICAL_NM = (100.0, 50_000.0)
# Untitled numbers that end here are a spectrophotometer's nm. An FTIR's wavenumbers go on to 4000 or more.
_PLAINLY_NM = (1000.0, 3500.0)
# Numbers that reach this far may be the ångströms of the near infrared.
_PERHAPS_ANGSTROM = 15_000.0


class Hint(NamedTuple):
    """What is known of an axis besides its title."""

    unit: Unit | None = None
    reason: str = ""
    remedy: str = "put the unit in the title"
    """What to tell the user if the unit stays open; {} stands for the units that fit."""


@functools.lru_cache(maxsize=4096)
def _words(title: str) -> list[str]:
    """The words of a title in lower case, without fillers. A name such as 'wave length' becomes one word."""
    # A µ that was lost between code pages must not leave metres.
    plain = plain_title(re.sub(r"[?\ufffd]+m\b", "um", unicodedata.normalize("NFKC", title[:200])))
    for kind in _AXIS_KINDS:
        plain = words(kind).sub(lambda name: name[0].replace("_", ""), plain)
    return [word for word in plain.split("_") if word and not words("axis filler").fullmatch(word)]


@functools.lru_cache(maxsize=4096)
def _kind_of(word: str) -> str | None:
    return next((kind for kind in _AXIS_KINDS if words(kind).fullmatch(word)), None)


@functools.lru_cache(maxsize=4096)
def _unit_of(word: str) -> Unit | None:
    word = word.removeprefix("wavelength").removesuffix("s")
    return next((unit for unit in get_args(Unit) if word == unit.lower() or words(unit).fullmatch(word)), None)


@functools.lru_cache(maxsize=2**16)
def axis_kind(title: str) -> str | None:
    """'wavelength', 'wavenumber', 'frequency' or 'energy', if the title begins so, or is nothing but such a unit."""
    # Names such as 'circle-600-160' come in thousands, and of their digits only a 1 can matter, as in 'cm-1'.
    if (shape := title.translate(_ZEROS_BUT_ONE)) != title:
        return axis_kind(shape)
    first, *rest = _words(title) or [""]
    if kind := _kind_of(first):
        return kind
    # 'nm %T' is a header that was not cut in two, while 'M' and 'mm 2' are more likely names.
    is_name = rest or (title.isalpha() and len(title) < 3 and first != "hz")
    if not _unit_of(first) or (is_name and (_unit_of(first) not in ("nm", "um") or words("parameter").search(title))):
        return None
    unit = unit_in(title)
    return "wavelength" if unit in _NM_PER else "wavenumber" if unit in _INVERSES.values() else "frequency"


def names_axis(title: str) -> bool:
    return axis_kind(title) is not None


def names_wavelength(title: str) -> bool:
    return axis_kind(title) == "wavelength"


def is_only_axis(title: str) -> bool:
    """Whether a title names the axis and nothing else, as 'Wavelength (nm)' does and 'Wavelength step' does not."""
    return names_axis(title) and all(word == "a" or _kind_of(word) or _unit_of(word) for word in _words(title))


def is_surely_axis(title: str) -> bool:
    """As `is_only_axis`, but not for a title such as 'wl3', which may also name a filter."""
    return is_only_axis(title) and (unit_in(title) is not None or title[-1] not in "123456789")


@functools.lru_cache(maxsize=4096)
def names_parameter(title: str) -> bool:
    """Whether a title names something other than the axis, as 'width' and 'a (nm)' do. A unit makes no axis."""
    found = _words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[(\[].*", " ", title))
    if names_axis(title) or any(map(_kind_of, found)):
        return False
    unknown = [word for word in found if not (word.isdigit() or _unit_of(word) or words("may be axis").fullmatch(word))]
    return any(map(words("parameter").search, found)) or bool(unknown and unit_in(title))


@functools.lru_cache(maxsize=2**16)
def unit_in(title: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", title[:200]).lower()
    if re.search(r"rad ?/ ?s", text):
        return "rad/s"
    unit = next(filter(None, map(_unit_of, _words(title))), None)
    if "wavenumber" in map(_kind_of, _words(title)):
        return _INVERSES.get(unit, unit) if unit else "cm-1"
    if unit is None:
        return "angstrom" if re.search(r"([(\[]|(?<!\b[nc])/) ?a ?[)\]]?$", text) else None  # not n/a or c/a
    return _INVERSES.get(unit, unit) if _INVERSE.search(text) else unit


@np.errstate(all="ignore")
def _in_nm(values: Floats, unit: Unit) -> Floats:
    """Rounded, so that 1.6252e-6 m equals 1625.2 nm, and NaN beyond OPTICAL_NM."""
    nm = (values * _NM_PER[unit] if unit in _NM_PER else _NM_TIMES[unit] / values).round(7)
    return np.where((nm >= OPTICAL_NM[0]) & (nm <= OPTICAL_NM[1]), nm, np.nan)


def fits_unit(values: Floats, unit: Unit) -> bool:
    return 2 * int(np.count_nonzero(np.isfinite(_in_nm(values, unit)))) > len(values)


def unit_by_size(values: Floats) -> Unit | None:
    """The one of nm, µm and m in which most of these numbers are optical wavelengths."""
    units: tuple[Unit, ...] = ("nm", "um", "m")
    return next((unit for unit in units if fits_unit(values, unit)), None)


def _readings(values: Floats, kind: str | None) -> list[Unit]:
    """The units that an axis of this kind may be in, given its size."""
    length, top = unit_by_size(values), float(values.max())
    others: list[Unit] = []
    if kind == "wavelength":
        others = ["angstrom"] if length == "nm" and top > _PERHAPS_ANGSTROM else []
    elif kind == "energy":
        length, others = None, ["eV"]
    elif kind == "frequency":
        length, others = None, ["THz", "cm-1", "GHz", "Hz"]
    elif length == "nm" and not _PLAINLY_NM[0] <= top <= _PLAINLY_NM[1]:
        others = ["THz"] if top < _PLAINLY_NM[0] else ["cm-1", "angstrom"]
    elif length == "um" and top < 1:
        others = ["um-1", "eV"]
    elif length is None:
        others = ["Hz"]
    return [unit for unit in (length, *others) if unit and fits_unit(values, unit)]


def _settle_unit(values: Floats, title: str, place: Callable[[int], str], hint: Hint) -> tuple[Unit, str]:
    """The unit and the reason for it: the title counts first, then the hint, then the size of the values."""
    # Only the user knows the length, or the factor of 2π, that an axis was scaled by.
    if words("scaled axis").search(re.sub(" ?/ ?", "/", title)) and unit_in(title) != "rad/s":
        if hint.unit in ("rad/s", "um-1"):
            return hint.unit, hint.reason
        remedy = hint.remedy.format("rad/s if it is in that unit, or to um-1 if it is a/λ with a = 1 µm")
        raise InputError(f"{place(0)}: the axis {excerpt(title)} is scaled or angular; save wavelengths, or {remedy}")
    # In 'Wavelength(A)' the A may also be the name of a trace.
    is_trace = title.endswith("(A)") and _PLAINLY_NM[0] <= values.max() <= _PLAINLY_NM[1]
    if (unit := unit_in(title)) and not is_trace:
        return unit, "as the header states"
    if hint.unit:
        return hint.unit, hint.reason
    kind = axis_kind(title)
    readings = _readings(values, kind)
    if len(readings) == 1:
        return readings[0], "the only unit that fits their size" if kind else "as their size suggests"
    if not readings and kind != "frequency":
        return "nm", ""
    in_nm = {unit: _in_nm(values, unit) for unit in readings or ["um-1"] if fits_unit(values, unit)}
    options = " or ".join(f"{unit} ({np.nanmin(nm):.5g} to {np.nanmax(nm):.5g} nm)" for unit, nm in in_nm.items())
    doubt = f"{values.min():g} to {values.max():g} may be in {options or 'the units of a solver'}"
    if "um-1" in (remedy := hint.remedy.format(" or ".join(readings) or "um-1")):
        remedy += "; a solver's c/a is um-1 only if its unit of length is 1 µm"
    raise InputError(f"{place(0)}: nothing states the unit of the axis, and {doubt}; {remedy}")


def is_monotonic(values: NDArray[Any]) -> bool:
    """Whether a vector rises throughout, or falls throughout."""
    return bool((values[1:] < values[:-1]).all() or (values[1:] > values[:-1]).all())


def needed(wavelength_nm: Floats, window: Window) -> slice:
    """The part of a rising axis that covers the window, with the nearest point on or beyond each of its ends."""
    if window is None:
        return slice(0, len(wavelength_nm))
    low, high = window
    start = max(0, int(np.searchsorted(wavelength_nm, low, "right")) - 1)
    return slice(start, min(len(wavelength_nm), int(np.searchsorted(wavelength_nm, high)) + 1))


def read_axis(
    values: Floats, title: str, place: Callable[[int], str], hint: Hint | None = None, window: Window = None
) -> tuple[Floats, Ints, str]:
    """Rising wavelengths in nm, the rows that they came from, and a note on the unit taken.

    A wavelength that is missing, impossible or repeated refuses the file if it stands among the rows that the window
    needs, and is left out elsewhere. Wavenumbers and frequencies may run on to 0 even without a window.
    """
    if len(known := values[np.isfinite(values)]) < 2:
        raise InputError(f"{place(int(np.isnan(values).argmax()))}: a curve needs two wavelengths or more")
    unit, reason = _settle_unit(known, title, place, hint or Hint())
    note = f"{'wavelengths' if unit in _NM_PER else 'axis'} in {unit}, {reason}"
    optical = np.isfinite(nm := _in_nm(values, unit))
    axis, first_rows = np.unique(nm[optical], return_index=True)
    rows = np.flatnonzero(optical)[first_rows]
    if len(rows) < len(values):
        faulty = np.setdiff1d(np.arange(len(values)), rows)
        if len(rows) > 1 and (window or (unit in _NM_TIMES and len(known) == len(values))):
            in_use = np.flatnonzero(np.isin(nm, axis[needed(axis, window)]))
            faulty = faulty[(faulty >= in_use[0]) & (faulty <= in_use[-1])]
        for row in map(int, faulty[:1]):
            if np.isnan(values[row]):
                raise InputError(f"{place(row)}: the wavelength is missing, or not a number like the others")
            if optical[row]:
                raise InputError(f"{place(row)}: wavelength {nm[row]:.10g} nm is repeated")
            reading = f"{unit}, {reason}" if (hint and hint.unit) or unit_in(title) else "nm, µm or m like the others"
            raise InputError(f"{place(row)}: {values[row]:g} is not an optical wavelength in {reading}")
        note += "; rows with a repeated or impossible wavelength are left out where they are not needed"
    return axis, rows, note if (np.diff(rows) > 0).all() else f"{note}; sorted to rise"
