"""The wavelength axis of a table: recognising it, its unit, and what can be wrong with it."""

import re
from collections.abc import Callable
from typing import Literal

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.errors import InputError
from ofs.formats.table import first_repeat, plain_title

Unit = Literal["nm", "um", "m"]

_NM_PER: dict[Unit, float] = {"nm": 1.0, "um": 1e3, "m": 1e9}
_UNIT_WORDS: dict[str, Unit] = {
    **dict.fromkeys(("nm", "nanometer", "nanometre"), "nm"),
    **dict.fromkeys(("um", "micron", "micrometer", "micrometre"), "um"),
    **dict.fromkeys(("m", "meter", "metre"), "m"),
}
# Narrower than a factor of 1000, so no number is a plausible wavelength in two units.
_OPTICAL_NM = (100.0, 50_000.0)


def names_wavelength(title: str) -> bool:
    word = plain_title(title).replace("wave_length", "wavelength").partition("_")[0]
    return word.startswith("wavelength") or word in ("wl", "wvl", "lambda", "λ", "nm", "um")


def unit_in(title: str) -> Unit | None:
    words = (word.removeprefix("wavelength").removesuffix("s") for word in plain_title(title).split("_"))
    return next((_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS), None)


def unit_by_size(values: Floats) -> Unit | None:
    """The one unit in which most of these numbers are optical wavelengths."""
    for unit, factor in _NM_PER.items():
        if _optical(values, factor).mean() > 0.5:
            return unit
    return None


def _optical(values: Floats, factor: float) -> Floats:
    return ((values >= _OPTICAL_NM[0] / factor) & (values <= _OPTICAL_NM[1] / factor)).astype(float)


def read_axis(values: Floats, title: str, place: Callable[[int], str]) -> tuple[Floats, Ints, str]:
    """Rising wavelengths in nm, the order that sorts the table so, and a note on the unit taken."""
    if len(values) < 2:
        raise InputError(f"{place(0)}: at least two wavelengths are needed; is the file cut off?")
    if re.search(r"wave_?number|(^|_)(cm|å|angstroms?|ghz|thz)(_|$)", plain_title(title)):
        raise InputError(f"{place(0)}: '{title}' is in wavenumbers or another unit; give wavelengths in nm, µm or m")
    stated = unit_in(title)
    unit = stated or unit_by_size(values) or "nm"
    if not (optical := _optical(values, _NM_PER[unit])).all():
        index = int(optical.argmin())
        reading = f"in {unit}, the unit that '{title}' states" if stated else "in nm, µm or m like the others"
        raise InputError(f"{place(index)}: {values[index]:g} is not an optical wavelength {reading}")
    # Rounding makes 1.6252e-6 m and 1625.2 nm the same number.
    nm = np.round(values * _NM_PER[unit], 7)
    if repeat := first_repeat(nm.tolist()):
        raise InputError(f"{place(repeat[1])}: wavelength {nm[repeat[1]]:.10g} nm is repeated")
    order = np.argsort(nm)
    note = f"wavelengths in {unit}, {'as the header states' if stated else 'the only unit that fits their size'}"
    return nm[order], order, note + ("" if (np.diff(order) == 1).all() else "; sorted to rise")
