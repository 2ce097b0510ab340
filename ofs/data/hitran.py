"""HITRAN line lists in the 160-character format, and the constants of their molecules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofs.errors import InputError, excerpt
from ofs.formats.text import content_lines, read_text


@dataclass(frozen=True)
class Molecule:
    name: str
    masses_u: tuple[float, ...]
    """By HITRAN isotopologue number."""
    linear: bool
    modes_per_cm: tuple[float, ...]
    """Fundamental vibrations, each as often as it is degenerate."""


MOLECULES = {
    1: Molecule("h2o", (18.011, 20.015, 19.015, 19.017, 21.021, 20.021, 20.023), False, (3657, 1595, 3756)),
    2: Molecule(
        "co2",
        (43.990, 44.993, 45.994, 44.994, 46.997, 45.997, 47.998, 46.998, 45.998, 49.002, 48.002, 47.002),
        True,
        (1333, 667, 667, 2349),
    ),
    3: Molecule("o3", (47.985, 49.989, 49.989, 48.989, 48.989), False, (1103, 701, 1042)),
    4: Molecule("n2o", (44.001, 44.998, 44.998, 46.005, 45.005), True, (2224, 589, 589, 1285)),
    5: Molecule("co", (27.995, 28.998, 29.999, 28.999, 31.003, 30.002), True, (2143,)),
    6: Molecule("ch4", (16.031, 17.035, 17.037, 18.041), False, (2917, 1533, 1533, 3019, 3019, 3019, 1311, 1311, 1311)),
    7: Molecule("o2", (31.990, 33.994, 32.994), True, (1556,)),
}

_RECORD_LENGTH = 160
_ISOTOPOLOGUES = "1234567890AB"
_FIELDS = {
    "wavenumber": slice(3, 15),
    "intensity": slice(15, 25),
    "air_width": slice(35, 40),
    "self_width": slice(40, 45),
    "lower_energy": slice(45, 55),
    "width_exponent": slice(55, 59),
    "air_shift": slice(59, 67),
}
Lines = NDArray[Any]
"""A record array with `molecule`, `mass_u` and the fields above, in HITRAN's units."""


def read_lines(paths: Sequence[Path]) -> Lines:
    records = []
    spans: list[tuple[str, float, float, Path]] = []
    for path in paths:
        lines = content_lines(read_text(path))
        if not lines:
            raise InputError(f"{path}, line 1: the file holds no lines")
        parsed = [_parse(text, f"{path}, line {number}") for number, text in lines]
        by_species: dict[str, list[float]] = {}
        for (_, text), record in zip(lines, parsed, strict=True):
            by_species.setdefault(text[:3], []).append(record[2])
        for species, wavenumbers in by_species.items():
            low, high = min(wavenumbers), max(wavenumbers)
            for other_species, other_low, other_high, other in spans:
                if species == other_species and low <= other_high and other_low <= high:
                    raise InputError(
                        f"{path} and {other} both list {MOLECULES[int(species[:2])].name.upper()} isotopologue "
                        f"{species[2]} over the same wavenumbers, which would count it twice; give one of them"
                    )
            spans.append((species, low, high, path))
        records += parsed
    return np.array(records, dtype=[("molecule", int), *((name, float) for name in ("mass_u", *_FIELDS))])


def _parse(text: str, place: str) -> tuple[Any, ...]:
    if len(text.rstrip()) != _RECORD_LENGTH:
        raise InputError(f"{place}: {len(text.rstrip())} characters, not HITRAN's {_RECORD_LENGTH}; is it cut off?")
    number = int(text[:2]) if text[:2].strip().isdecimal() else 0
    isotopologue = _ISOTOPOLOGUES.find(text[2])
    if number not in MOLECULES or not 0 <= isotopologue < len(MOLECULES[number].masses_u):
        known = ", ".join(molecule.name.upper() for molecule in MOLECULES.values())
        raise InputError(f"{place}: molecule and isotopologue {excerpt(text[:3])} are not among those of {known}")
    values = []
    for name, columns in _FIELDS.items():
        try:
            values.append(float(text[columns]))
        except ValueError:
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise InputError(f"{place}: {name.replace('_', ' ')} {excerpt(text[columns])} is not a finite number")
    return number, MOLECULES[number].masses_u[isotopologue], *values
