"""The spectral axis of a table: recognising it, its unit, and what can be wrong with it."""

import functools
import re
import unicodedata
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.errors import InputError, excerpt
from ofs.formats.table import first_repeat, plain_title

Unit = Literal[
    "nm",
    "um",
    "mm",
    "cm",
    "m",
    "angstrom",
    "cm-1",
    "um-1",
    "m-1",
    "PHz",
    "THz",
    "GHz",
    "MHz",
    "Hz",
    "rad/s",
    "eV",
    "meV",
]

_NM_PER: dict[Unit, float] = {"nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9, "angstrom": 0.1}
_LIGHT_M_S = 299_792_458.0
_NM_TIMES: dict[Unit, float] = {
    **{"cm-1": 1e7, "um-1": 1e3, "m-1": 1e9, "eV": 1239.841984, "meV": 1239841.984},
    **{"THz": _LIGHT_M_S / 1e3, "GHz": _LIGHT_M_S, "Hz": _LIGHT_M_S * 1e9},
    **{"PHz": _LIGHT_M_S / 1e6, "MHz": _LIGHT_M_S * 1e3, "rad/s": 2e9 * np.pi * _LIGHT_M_S},
}
_UNIT_WORDS: dict[str, Unit] = {
    **dict.fromkeys(("nm", "nanometer", "nanometre"), "nm"),
    **dict.fromkeys(("um", "micron", "micrometer", "micrometre"), "um"),
    **dict.fromkeys(("m", "meter", "metre"), "m"),
    **dict.fromkeys(("å", "aa", "ang", "angstrom", "angstroem", "ångström", "ångstrom"), "angstrom"),
    **{"mm": "mm", "cm": "cm", "cm1": "cm-1", "invcm": "cm-1", "thz": "THz", "ghz": "GHz", "hz": "Hz", "ev": "eV"},
    **{"phz": "PHz", "mhz": "MHz", "mev": "meV"},
}
_INVERSES: dict[Unit, Unit] = {"cm": "cm-1", "um": "um-1", "m": "m-1"}
_INVERSE = re.compile(r"1 ?/ ?[cuμ]?m|m ?(\^|\*\*)?[({]?[-−]1|(per|inverse|inv)[_ ][cuμ]?m|cm_1")
_AXIS_WORDS = {
    "wavelength": r"wavelength.*|wave|waves|wavelen|wavel|wvl(gth|n|en)?|wl[sn]?\d?|wav|lambdas?\d?|lam\d?|lda\d?|λ\d?"
    r"|wellenlänge|wellenlaenge|longueur|golflengte|波长|波長",
    "wavenumber": r"wavenumbers?|wavenum|wn|wellenzahl",
    "frequency": r"frequency|frequencies|freqs?",
    "energy": r"energy",
}
_AXIS_WORD = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _AXIS_WORDS.items()))
_FILLERS = {"vacuum", "vac", "air", "photon", "optical", "in", "x", "f", "nu", "per", "1", "d", "onde", "free", "space"}
_FILLERS |= {"axis"}
# Only the user knows the length, or the factor of 2π, that these were scaled by.
_SCALED = re.compile(
    r"\b[ap] ?/ ?(lambda|λ)|(lambda|λ) ?/ ?[ap]\b|\bc ?/ ?a\b|\brad ?/"
    r"|(angular|normali[sz]ed).freq|^(omega|ω) ?($|[(\[/])"
)
# Narrower than a factor of 1000, so no number is a plausible wavelength in two of nm, µm and m.
_OPTICAL_NM = (100.0, 50_000.0)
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


_NO_HINT = Hint()


def _words(title: str) -> list[str]:
    # A µ that was lost between code pages must not leave metres.
    plain = plain_title(re.sub(r"[?\ufffd]+m\b", "um", unicodedata.normalize("NFKC", title[:200])))
    return re.sub(r"wave_(length|number)", r"wave\1", plain).split("_")


def _kind_of_word(word: str) -> str | None:
    return found.lastgroup if (found := _AXIS_WORD.fullmatch(word)) else None


@functools.lru_cache(maxsize=2**16)
def axis_kind(title: str) -> str | None:
    """'wavelength', 'wavenumber', 'frequency' or 'energy', if the title begins so, or is nothing but such a unit."""
    words = [word for word in _words(title) if word not in _FILLERS]
    if not words:
        return None
    if kind := _kind_of_word(words[0]):
        return kind
    unit = _UNIT_WORDS.get(words[0].removesuffix("s"))
    if unit is None or (
        unit not in ("nm", "um") and (len(words) > 1 or (title.isalpha() and len(title) < 3 and unit != "Hz"))
    ):
        return None
    unit = unit_in(title)
    return "wavelength" if unit in _NM_PER else "wavenumber" if unit in _INVERSES.values() else "frequency"


def names_axis(title: str) -> bool:
    return axis_kind(title) is not None


def names_wavelength(title: str) -> bool:
    return axis_kind(title) == "wavelength"


@functools.lru_cache(maxsize=2**16)
def is_only_axis(title: str) -> bool:
    """'Wavelength (nm)' is; 'Wavelength step' and 'lambda_1650' are not."""
    if not names_axis(title):
        return False
    others = [w for w in _words(title) if w not in _FILLERS and w != "a" and w.removesuffix("s") not in _UNIT_WORDS]
    return all(map(_kind_of_word, others))


def is_surely_axis(title: str) -> bool:
    """'wl3' may be a filter, where another column can be the axis."""
    return is_only_axis(title) and (unit_in(title) is not None or title[-1] not in "123456789")


@functools.lru_cache(maxsize=2**16)
def unit_in(title: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", title[:200]).lower()
    if re.search(r"rad ?/ ?s", text):
        return "rad/s"
    words = [word.removeprefix("wavelength").removesuffix("s") for word in _words(title)]
    unit = next((_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS), None)
    if any(_kind_of_word(word) == "wavenumber" for word in words):
        return _INVERSES.get(unit, unit) if unit else "cm-1"
    if unit is None:
        return "angstrom" if re.search(r"[(\[/] ?a ?[)\]]?$", text) else None
    return _INVERSES.get(unit, unit) if _INVERSE.search(text) else unit


def in_nm(values: Floats, unit: Unit) -> Floats:
    with np.errstate(all="ignore"):
        return values * _NM_PER[unit] if unit in _NM_PER else _NM_TIMES[unit] / values


def _optical(values: Floats, unit: Unit) -> NDArray[np.bool]:
    nm = in_nm(values, unit)
    return (nm >= _OPTICAL_NM[0] * (1 - 1e-12)) & (nm <= _OPTICAL_NM[1] * (1 + 1e-12))


def fits_unit(values: Floats, unit: Unit) -> bool:
    return 2 * int(_optical(values, unit).sum()) > len(values)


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
    if _SCALED.search(title.lower()) and unit_in(title) != "rad/s":
        raise InputError(f"{place(0)}: the axis {excerpt(title)} is scaled or angular; save wavelengths instead")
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
    spans = {unit: np.sort(in_nm(np.array([values.min(), values.max()]), unit)) for unit in readings or ["um-1"]}
    options = " or ".join(f"{unit} ({low:.5g} to {high:.5g} nm)" for unit, (low, high) in spans.items())
    caveat = "; a solver's c/a is um-1 only if its unit of length is 1 µm" * ("um-1" in spans)
    raise InputError(
        f"{place(0)}: nothing states the unit of the axis, and {values.min():g} to {values.max():g} may be in "
        f"{options}; {hint.remedy.format(' or '.join(spans))}{caveat}"
    )


def read_axis(
    values: Floats,
    title: str,
    place: Callable[[int], str],
    hint: Hint = _NO_HINT,
    *,
    trim: bool = False,
) -> tuple[Floats, Ints, str]:
    """Rising wavelengths in nm, the rows that they came from, and a note on the unit taken.

    The far ends of a scan are left out with `trim`, and always for wavenumbers and frequencies, which may run to 0.
    """
    if len(values) < 2:
        raise InputError(f"{place(0)}: at least two wavelengths are needed; is the file cut off?")
    unit, reason = _settle_unit(values, title, place, hint)
    optical = _optical(values, unit)
    note = f"{'wavelengths' if unit in _NM_PER else 'axis'} in {unit}, {reason}"
    if not optical.all():
        steps = np.diff(values)
        if not ((trim or unit in _NM_TIMES) and optical.sum() > 1 and ((steps > 0).all() or (steps < 0).all())):
            index = int(optical.argmin())
            reading = f"in {unit}, {reason}" if hint.unit else "in nm, µm or m like the others"
            if unit_in(title):
                reading = f"in {unit}, the unit that {excerpt(title)} states"
            raise InputError(f"{place(index)}: {values[index]:g} is not an optical wavelength {reading}")
        note += f"; left out what lies beyond {_OPTICAL_NM[0]:g} to {_OPTICAL_NM[1]:g} nm"
    rows = np.flatnonzero(optical)
    # Rounding makes 1.6252e-6 m and 1625.2 nm the same number.
    nm = np.round(in_nm(values[rows], unit), 7)
    if (nm[1:] > nm[:-1]).all():
        return nm, rows, note
    order = np.argsort(nm)
    if not np.diff(nm[order]).all() and (repeat := first_repeat(nm.tolist())):
        raise InputError(f"{place(int(rows[repeat[1]]))}: wavelength {nm[repeat[1]]:.10g} nm is repeated")
    return nm[order], rows[order], f"{note}; sorted to rise"
