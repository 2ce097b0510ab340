"""Formats that list one column after another: RFM's profiles, and the records of the USGS spectral library."""

import functools
import re
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import fits, parse_number
from ofs.formats.table import Origin
from ofs.formats.text import content_lines, read_text

RFM_START = re.compile(r"^\*(HGT|PRE)\b", re.MULTILINE | re.IGNORECASE)
USGS_START = re.compile(r"\s*s(plib)?07\w* +Record=")


def _numbers(origin: Origin, line: int, text: str) -> list[float]:
    cells = text.replace(",", " ").split()
    if odd := next((cell for cell in cells if not fits(cell, ".")), None):
        raise InputError(f"{origin.at(line)}: {excerpt(odd)} is not a finite number")
    return [parse_number(cell, ".") for cell in cells]


def rfm_columns(origin: Origin, text: str) -> list[tuple[str, Floats]]:
    """The number of levels, then each quantity under a line such as '*PRE [mb]', then '*END'."""
    levels: list[float] = []
    sections: list[tuple[int, str, list[float]]] = []
    for line, whole in content_lines(text):
        content = whole.partition("!")[0].strip()
        if content.upper().startswith("*END"):
            break
        if content.startswith("*"):
            sections.append((line, content[1:], []))
        else:
            (sections[-1][2] if sections else levels).extend(_numbers(origin, line, content))
    else:
        raise InputError(f"{origin.at(line)}: the file ends before *END, so it is cut off")
    for line, title, values in sections:
        if [len(values)] != levels:
            raise InputError(f"{origin.at(line)}: {excerpt(title)} has {len(values)} values, not one for each level")
    return [(title, np.array(values)) for _, title, values in sections]


def usgs_columns(path: Path, text: str) -> list[tuple[str, Floats]]:
    """A record has only reflectances. Its spectrometer's wavelengths are another record, of the same length."""
    values = _record(path, text)
    axes = (_record(other, read_text(other)) for other in sorted(path.parent.glob("*_Wavelengths_*.txt")))
    fitting = [axis for axis in axes if len(axis) == len(values)]
    if not fitting or any(not np.array_equal(axis, fitting[0]) for axis in fitting):
        remedy = "put beside it the one file '*_Wavelengths_*.txt' of its spectrometer, which must have as many"
        raise InputError(f"{path}, line 1: this USGS record has {len(values)} values and no wavelengths; {remedy}")
    quantity = "Transmission" if text.partition("\n")[0].rstrip().endswith("TRAN") else "Reflectance"
    return [("Wavelength (um)", fitting[0]), (quantity, values)]


@functools.lru_cache(maxsize=16)
def _record(path: Path, text: str) -> Floats:
    origin = Origin(str(path))
    return np.array([value for line, row in content_lines(text)[1:] for value in _numbers(origin, line, row)])
