"""HITRAN line lists, in the 160-character format or as HAPI stores them, and the constants of their molecules."""

import json
import logging
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofs import limits
from ofs.errors import InputError, excerpt
from ofs.formats.text import content_lines, read_text

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Molecule:
    name: str
    masses_u: tuple[float, ...]
    """The mass of each isotopologue in atomic mass units, in the order of HITRAN's numbers for them."""
    linear: bool
    """Whether its atoms lie on a straight line, which decides how its partition sum grows with temperature."""
    modes_per_cm: tuple[float, ...]
    """The wavenumbers of its fundamental vibrations in cm⁻¹, each as often as it is degenerate."""


METHANE = 6
# The keys are HITRAN's numbers for the molecules.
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
_ISOTOPOLOGUES = "1234567890AB"  # the one character by which a record names isotopologues 1 to 12
# For each field, HAPI's name and its place in a record (Rothman et al., JQSRT 96, 139, 2005).
_FIELDS = {
    "wavenumber": ("nu", slice(3, 15)),
    "intensity": ("sw", slice(15, 25)),
    "air_width": ("gamma_air", slice(35, 40)),
    "self_width": ("gamma_self", slice(40, 45)),
    "lower_energy": ("elower", slice(45, 55)),
    "width_exponent": ("n_air", slice(55, 59)),
    "air_shift": ("delta_air", slice(59, 67)),
}
# No real line comes near these values, in HITRAN's units, so a larger one means that the record is damaged.
_LIMITS = {"wavenumber": 1e6, "intensity": 1e-15, "air_width": 10.0, "self_width": 10.0}
_NEEDED = ("molec_id", "local_iso_id", *(name for name, _ in _FIELDS.values()))

Lines = NDArray[Any]
"""A record array of shape (lines,), with `molecule`, `mass_u` and the fields above, in HITRAN's units.

Wavenumbers and energies are in cm⁻¹, widths and shifts in cm⁻¹/atm, and intensities in cm/molecule at 296 K.
A negative `lower_energy` means that it is unknown.
"""
_Cutter = Callable[[str, str], list[str]]
"""Cuts the needed cells from a record, given its place."""


def read_lines(paths: Sequence[Path]) -> Lines:
    """Read line lists, and refuse any that would count a line twice. A folder stands for the line lists in it."""
    records = []
    # For each file and isotopologue: the molecule's number and mass, the lowest and highest wavenumber, and the file.
    spans: list[tuple[tuple[int, float], float, float, Path]] = []
    for path in _line_files(paths):
        parsed = _read_file(path)
        by_species: dict[tuple[int, float], list[float]] = {}
        for number, mass_u, wavenumber, *_ in parsed:
            by_species.setdefault((number, mass_u), []).append(wavenumber)
        for species, wavenumbers in by_species.items():
            low, high = min(wavenumbers), max(wavenumbers)
            for other_species, other_low, other_high, other in spans:
                if species == other_species and low <= other_high and other_low <= high:
                    molecule = MOLECULES[species[0]]
                    raise InputError(
                        f"{path} and {other} both list {molecule.name.upper()} isotopologue "
                        f"{molecule.masses_u.index(species[1]) + 1} over the same wavenumbers, which would count it "
                        "twice; give one of them"
                    )
            spans.append((species, low, high, path))
        records += parsed
    lines = np.array(records, dtype=[("molecule", int), *((name, float) for name in ("mass_u", *_FIELDS))])
    _warn_of_unknown_energies(lines)
    return lines


def _line_files(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        if path.is_dir():
            inside = sorted(file for file in path.glob("[!.]*") if file.suffix.lower() in (".par", ".data"))
            if not inside:
                raise InputError(f"{path}: the folder holds no line list, whose name would end in .par or .data")
            files += inside
        elif path.suffix != ".header":
            files.append(path)
        elif path.with_suffix(".data") not in paths:
            files.append(path.with_suffix(".data"))
    return files


def _read_file(path: Path) -> list[tuple[Any, ...]]:
    lines = content_lines(read_text(path))
    if not lines:
        raise InputError(f"{path}, line 1: the file holds no lines")
    header = path.with_suffix(".header")
    cut, count = _hapi_layout(header) if header.is_file() else (_cut_record, -1)
    records = [_parse(cut(text, place := f"{path}, line {number}"), place) for number, text in lines]
    if len(lines) < count:
        raise InputError(
            f"{path}, line {lines[-1][0]}: {len(lines)} lines where {header.name} states {count}; is it cut off?"
        )
    return records


def _cut_record(text: str, place: str) -> list[str]:
    if len(text.rstrip()) != _RECORD_LENGTH:
        raise InputError(f"{place}: {len(text.rstrip())} characters, where a HITRAN record has {_RECORD_LENGTH}")
    return [text[:2], text[2], *(text[columns] for _, columns in _FIELDS.values())]


def _hapi_layout(path: Path) -> tuple[_Cutter, int]:
    """From a HAPI header: how to cut a record, and the number of records, or −1 if it does not say.

    HAPI is HITRAN's Python client. Its records have fields of fixed width, and then any extra ones between separators.
    """
    try:
        header = json.loads(read_text(path, limits.TEXT_FILE_BYTES))
        order, extra = ([name.lower() for name in header.get(key, [])] for key in ("order", "extra"))
        formats = {name.lower(): form for name, form in header.get("format", {}).items()}
        edges = np.cumsum([0, *(int(re.findall(r"\d+", formats[name])[0]) for name in order)]).tolist()
        separator, count = str(header.get("extra_separator") or ","), int(header.get("number_of_rows", -1))
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: it cannot be read as a HAPI header ({excerpt(error)})") from None
    if missing := [name for name in _NEEDED if name not in (*order, *extra)]:
        raise InputError(f"{path}: the table has no {', '.join(missing)}; fetch it with the group '160-char'")

    def cut(text: str, place: str) -> list[str]:
        rest = text[edges[-1] :].split(separator)
        if order:  # a separator stands between the fixed fields and the first extra one
            rest = rest[1:]
        if len(text) < edges[-1] or len(rest) < len(extra):
            raise InputError(f"{place}: the record is shorter than {path.name} states")
        fixed = {name: text[start:stop] for name, start, stop in zip(order, edges, edges[1:], strict=False)}
        cells = dict(zip(extra, rest, strict=False)) | fixed
        return [cells[name] for name in _NEEDED]

    return cut, count


def _parse(cells: list[str], place: str) -> tuple[Any, ...]:
    """One element of `Lines`, from the cells of a record in the order of `_NEEDED`."""
    molecule, code = cells[0].strip(), cells[1].strip()
    number = int(molecule) if re.fullmatch(r"[0-9]{1,2}", molecule) else 0
    isotopologue = int(code) - 1 if re.fullmatch(r"[0-9]{2}", code) else _ISOTOPOLOGUES.find(code or "?")
    if number not in MOLECULES or not 0 <= isotopologue < len(MOLECULES[number].masses_u):
        known = ", ".join(molecule.name.upper() for molecule in MOLECULES.values())
        raise InputError(
            f"{place}: molecule and isotopologue {excerpt(cells[0] + cells[1])} are not among those of {known}"
        )
    values = []
    for name, cell in zip(_FIELDS, cells[2:], strict=True):
        try:
            values.append(float(cell))
        except ValueError:
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise InputError(f"{place}: {name.replace('_', ' ')} {excerpt(cell)} is not a finite number")
        if name in _LIMITS and not 0 <= values[-1] <= _LIMITS[name]:
            raise InputError(f"{place}: {name.replace('_', ' ')} {values[-1]:g} is outside 0 to {_LIMITS[name]:g}")
    return number, MOLECULES[number].masses_u[isotopologue], *values


def _warn_of_unknown_energies(lines: Lines) -> None:
    unknown = lines[lines["lower_energy"] < 0]
    for number in np.unique(unknown["molecule"]):
        own, every = (some["intensity"][some["molecule"] == number] for some in (unknown, lines))
        log.warning(
            "%d %s lines, %.3g%% of its intensity, have no lower-state energy and keep their strength at 296 K",
            *(len(own), MOLECULES[number].name.upper(), 100 * own.sum() / (every.sum() or 1.0)),
        )
