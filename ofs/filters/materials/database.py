"""A material's YAML file from refractiveindex.info. Its list DATA holds tables and formulas, with wavelengths in µm."""

import re
from typing import Any

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.filters.materials.columns import Column, column_of
from ofs.filters.materials.dispersion import FORMULAS, MOST_COEFFICIENTS, tabulated
from ofs.formats.numbers import parse_number
from ofs.formats.wavelengths import Hint
from ofs.formats.yaml_file import parse_yaml

_DATA = re.compile(r"^DATA:.*?(?=^[A-Za-z]|\Z)", re.MULTILINE | re.DOTALL)
"""From that key to the next one at the top level."""
_TABLES = {"tabulated n": ("n",), "tabulated k": ("k",), "tabulated nk": ("n", "k")}
_FORMULA_TYPES = {f"formula {number}": number for number in FORMULAS}
# The catalogues of glass makers say so, with a key that has had two spellings.
_RELATIVE_TO_AIR = re.compile(r"^\s+n_(is_)?absolute: *false", re.MULTILINE | re.IGNORECASE)


def is_database_file(text: str) -> bool:
    found = _DATA.search(text)
    return found is not None and "type:" in found[0]


def database_columns(text: str, path: str, window_nm: tuple[float, float]) -> tuple[dict[str, Column], str]:
    """With words for how they were read. The references and comments are not parsed, as they are often not YAML."""
    found = _DATA.search(text)
    assert found is not None
    lines_above = text.count("\n", 0, found.start())
    document = parse_yaml("\n" * lines_above + found[0], path)
    entries = document.value["DATA"]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path}, line {lines_above + 1}: DATA must be a list, whose entries begin with '- type:'")
    columns: dict[str, Column] = {}
    kinds = []
    for number, entry in enumerate(entries):
        place = f"{path}, line {document.lines['DATA', number]}"
        kind = str(entry.get("type", "")).strip()
        if kind in _TABLES:
            new = _table(entry, _TABLES[kind], place, window_nm)
        elif kind in _FORMULA_TYPES:
            new = {"n": _formula(entry, _FORMULA_TYPES[kind], place)}
        else:
            raise InputError(f"{place}: the type {excerpt(kind)} is none of {', '.join(_TABLES)} and formula 1 to 9")
        if twice := sorted(new.keys() & columns.keys()):
            raise InputError(f"{place}: {twice[0]} is given a second time")
        columns |= new
        kinds.append(kind)
    how = f"refractiveindex.info's {' and '.join(kinds)}"
    if _RELATIVE_TO_AIR.search(text):
        how += "; its n is relative to air, and so 0.03% lower than in vacuum"
    return columns, how


def _numbers(given: Any) -> Floats:
    """NaN for what is no number."""
    cells = map(str, given) if isinstance(given, list) else str(given).split()
    return np.array([parse_number(cell, ".") for cell in cells])


def _formula(entry: dict[str, Any], formula: int, place: str) -> Column:
    range_um = _numbers(entry.get("wavelength_range", entry.get("range")))  # older files have the second key
    if len(range_um) != 2 or not 0 <= range_um[0] < range_um[1]:
        raise InputError(f"{place}: a formula needs its wavelength_range, as two rising numbers in µm")
    coefficients = _numbers(entry.get("coefficients"))
    most = FORMULAS[formula].most_coefficients
    if not 1 <= len(coefficients) <= MOST_COEFFICIENTS or np.isnan(coefficients).any() or coefficients[most:].any():
        raise InputError(f"{place}: formula {formula} needs from 1 to {most} coefficients, all of them numbers")
    return tabulated(formula, coefficients.tolist(), (1000 * range_um[0], 1000 * range_um[1]), place)


def _table(
    entry: dict[str, Any], names: tuple[str, ...], place: str, window_nm: tuple[float, float]
) -> dict[str, Column]:
    """A row with too many or too few values counts as one whose values are missing."""
    rows = [_numbers(line) for line in str(entry.get("data", "")).splitlines() if line.strip()]
    if not rows:
        raise InputError(f"{place}: a table needs rows under 'data'")
    wavelength_um = np.array([row[0] for row in rows])
    missing = np.full(len(names), np.nan)
    values = np.array([row[1:] if len(row) == 1 + len(names) else missing for row in rows])

    def place_of(row: int) -> str:
        return f"{place}, row {row + 1} of its data"

    columns = {}
    for name, own in zip(names, values.T, strict=True):
        if len(rows) == 1:  # it covers no window, which is said once the material is put together
            columns[name] = Column(1000 * wavelength_um, own, place_of)
        else:
            columns[name], _ = column_of(
                wavelength_um, own, "", place_of, Hint("um", "as in all such files"), window_nm
            )
    return columns
