"""Tables in long form, in which one curve follows another down the same columns.

A parameter is a column that says which curve a row belongs to. Its codes number its distinct values, row by row.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ofs.arrays import Ints
from ofs.data.spectra.statements import quantity_columns
from ofs.data.spectra.titles import parse
from ofs.errors import InputError
from ofs.formats.table import Table
from ofs.formats.vocabulary import words
from ofs.formats.wavelengths import is_monotonic


class Groups(NamedTuple):
    rows: list[Ints]
    labels: list[str]
    parameters: list[int]


def find_groups(table: Table, axis: int, columns: Sequence[int]) -> Groups | None:
    """None if the table is not in long form. `columns` are all but the axis."""
    x = table.values[:, axis]
    naming = [c for c in columns if table.header[c] and words("name").fullmatch(table.header[c])]
    if is_monotonic(x) and not any(map(table.is_text, naming)):
        return None
    distinct, position = np.unique(x, return_inverse=True)
    repeats = len(x) >= 1.5 * len(distinct)
    codes = {c: found for c in (columns if repeats else naming)[:64] if (found := _codes(table, c)) is not None}
    numeric = [c for c in columns if table.share_of_numbers[c]]
    if numeric and all(column in codes for column in numeric):
        del codes[numeric[-1]]
    if parameters := _parameters(codes, position, repeats):
        group = _combined([codes[column] for column in parameters], len(x))
        order = np.argsort(group, kind="stable")
        rows = sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=lambda part: part[0])
        constant = [c for c in codes if _combined([group, codes[c]], len(x)).max() == group.max()]
        # Where one sample is given as absorbance and the next in percent, their labels say so.
        quantities = [c for c in constant if codes[c].any() and quantity_columns(table, [c])]
        return Groups(rows, _labels(table, list(dict.fromkeys(parameters + quantities)), rows), constant)
    return _restarts(table, axis) if repeats else None


def _codes(table: Table, column: int) -> Ints | None:
    """A number for each distinct value, if the column may be a parameter: one whose every value fills many rows."""
    meaning, values = parse(table.header[column]), table.values[:, column]
    is_text = bool(np.isnan(values).any())
    if not is_text and meaning.kind not in (None, "other") and meaning.is_sure:
        return None
    cells = np.array(table.labels(column)) if is_text else values
    _, codes, counts = np.unique(cells, return_inverse=True, return_counts=True)
    # A parameter stays the same for a whole curve, or else all its values are used about equally often.
    is_stepwise = np.count_nonzero(np.diff(codes)) < len(codes) / 8 or np.median(counts) >= 0.9 * counts.max()
    return codes if np.median(counts) >= 2 and (is_text or is_stepwise) else None


def _combined(codes: Sequence[Ints], length: int) -> Ints:
    """One code for each distinct combination of these codes."""
    group = np.zeros(length, dtype=np.int64)
    for one in codes:
        group = np.unique(group * (one.max() + 1) + one, return_inverse=True)[1]
    return group


def _parameters(codes: dict[int, Ints], position: Ints, repeats: bool) -> list[int]:
    """The fewest columns, from the left, under which no wavelength stands twice."""

    def told_apart(columns: Sequence[int]) -> int:
        return int(_combined([position, *(codes[column] for column in columns)], len(position)).max()) + 1

    varying = [column for column in codes if codes[column].any()]
    if not repeats:
        return varying[:1]
    most = told_apart(varying)
    # A few rows that stand twice are reported later, with their line.
    if most < 0.9 * len(position):
        return []
    for column in varying[::-1]:
        if told_apart(rest := [other for other in varying if other != column]) == most:
            varying = rest
    return varying


def _labels(table: Table, parameters: list[int], rows: list[Ints]) -> list[str]:
    """'narrow' from a column of names, and 'a=600' from one of numbers."""
    parts = []
    for column in parameters:
        title, cells = re.sub(r"\s*[(\[].*", "", table.header[column]), table.labels(column)
        if empty := [int(part[0]) for part in rows if not cells[part[0]]]:
            raise InputError(f"{table.cell(empty[0], column)}: the value is missing")
        plain = table.is_text(column) or words("name").fullmatch(title)
        parts.append([cells[part[0]] if plain else f"{title}={cells[part[0]]}" for part in rows])
    return ["_".join(pieces) for pieces in zip(*parts, strict=True)]


def _restarts(table: Table, axis: int) -> Groups | None:
    """Nothing parts the curves but that the axis runs through the very same values again."""
    x = table.values[:, axis]
    starts = np.flatnonzero(x == x[0])
    if len(starts) < 2 or starts[1] < 3 or not np.array_equal(x, np.resize(x[: starts[1]], len(x))):
        return None
    return Groups(np.split(np.arange(len(x)), starts[1:]), [""] * len(starts), [])
