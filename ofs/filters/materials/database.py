"""A material's YAML file from refractiveindex.info. Its list DATA holds tables and formulas, with wavelengths in µm."""

import re
from typing import Any

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.filters.materials.columns import Column
from ofs.filters.materials.dispersion import FORMULAS, MOST_COEFFICIENTS, tabulated
from ofs.filters.materials.table import column_of
from ofs.formats.numbers import parse_number
from ofs.formats.wavelengths import Hint
from ofs.formats.yaml_file import parse_yaml

_DATA = re.compile(r"^DATA:.*?(?=^[A-Za-z]|\Z)", re.MULTILINE | re.DOTALL)
_TABLES = {"tabulated n": "n", "tabulated k": "k", "tabulated nk": "nk"}


def is_database_file(text: str) -> bool:
    return bool((found := _DATA.search(text)) and "type:" in found[0])


def database_columns(text: str, path: str, window_nm: tuple[float, float]) -> tuple[dict[str, Column], str]:
    """With words for how they were read. The references and comments are not parsed, as they are often not YAML."""
    found = _DATA.search(text)
    assert found is not None
    entries, lines = parse_yaml("\n" * text.count("\n", 0, found.start()) + found[0], path)
    columns: dict[str, Column] = {}
    kinds = []
    for number, given in enumerate(entries["DATA"] if isinstance(entries["DATA"], list) else [None]):
        entry = given if isinstance(given, dict) else {}
        place = f"{path}, line {lines.get(('DATA', number, 'type'), lines.get(('DATA',), 1))}"
        kinds.append(kind := str(entry.get("type", "")).strip())
        if kind in _TABLES:
            new = _table(entry, _TABLES[kind], place, window_nm)
        elif (formula := re.fullmatch(r"formula (\d)", kind)) and int(formula[1]) in FORMULAS:
            new = {"n": _formula(entry, int(formula[1]), place)}
        else:
            raise InputError(f"{place}: the type {excerpt(kind)} is none of {', '.join(_TABLES)} and formula 1 to 9")
        if twice := sorted(new.keys() & columns.keys()):
            raise InputError(f"{place}: {twice[0]} is given a second time")
        columns |= new
    return columns, f"refractiveindex.info's {' and '.join(kinds)}"


def _numbers(given: Any) -> Floats:
    cells = map(str, given) if isinstance(given, list) else str(given).split()
    return np.array([parse_number(cell, ".") for cell in cells])


def _formula(entry: dict[str, Any], formula: int, place: str) -> Column:
    range_um, coefficients = (
        _numbers(entry.get("wavelength_range", entry.get("range"))),
        _numbers(entry.get("coefficients")),
    )
    if len(range_um) != 2 or not 0 <= range_um[0] < range_um[1]:
        raise InputError(f"{place}: a formula needs its wavelength_range, as two rising numbers in µm")
    if not 1 <= len(coefficients) <= MOST_COEFFICIENTS or np.isnan(coefficients).any():
        raise InputError(f"{place}: a formula needs from 1 to {MOST_COEFFICIENTS} coefficients, all of them numbers")
    return tabulated(formula, coefficients.tolist(), (1000 * range_um[0], 1000 * range_um[1]), place)


def _table(entry: dict[str, Any], names: str, place: str, window_nm: tuple[float, float]) -> dict[str, Column]:
    rows = [_numbers(line) for line in str(entry.get("data", "")).splitlines() if line.strip()]
    values = np.array([row if len(row) == 1 + len(names) else [row[0], *[np.nan] * len(names)] for row in rows])
    if len(values) < 2:
        raise InputError(f"{place}: a table needs two rows or more under 'data'")
    hint = Hint("um", "as in all such files")
    return {
        name: column_of(
            values[:, 0], values[:, at], "", lambda row: f"{place}, row {row + 1} of its data", hint, window_nm
        )[0]
        for at, name in enumerate(names, start=1)
    }
