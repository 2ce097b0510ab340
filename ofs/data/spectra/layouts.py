"""Finds the axes and the curves in a table, whichever way they stand."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofs.arrays import Ints
from ofs.data.spectra import roles
from ofs.data.spectra.columns import choose
from ofs.data.spectra.curves import Cell, Curves
from ofs.data.spectra.long_form import find_groups
from ofs.data.spectra.request import Remarks, Request, listed
from ofs.data.spectra.statements import Statements, is_marked_plain
from ofs.data.spectra.titles import Meaning, parse
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import is_gap
from ofs.formats.table import Table, unguarded
from ofs.formats.wavelengths import (
    Hint,
    is_only_axis,
    names_axis,
    read_axis,
    unit_by_size,
    unit_in,
)

_PERCENT_TITLE = re.compile(r" ?[(\[]%[)\]]$")
# The USGS marks a deleted channel with -1.23e34.
_DELETED = -1e34
_BY_SIGNS = "as its percent signs show"


@dataclass(frozen=True)
class Reader:
    table: Table
    stated: Statements
    hint: Hint
    request: Request
    remarks: Remarks

    def curves(self, direction: str | None) -> list[Curves]:
        table = self.table
        if is_marked_plain(table):
            taken = {column: Meaning() for column in range(1, len(table.header))}
            part = self._part(0, taken, np.arange(len(table.values)), [""] * len(table.header))
            return [replace(part, names=list(map(unguarded, table.header[1:])))]
        first = int(roles.has_row_numbers(table))
        axis = roles.axis_column(table, first)
        if (direction or self._direction(first, axis)) == "across":
            return [self._across(first)]
        if table.is_text(0) and re.fullmatch(r"flux\d+:", table.labels(0)[0]):
            raise InputError(
                f"{table.place(0)}: these are Meep's raw fluxes, at frequencies in its own units; divide them by "
                "those of the empty run, and save them under the titles 'wavelength (um)' and 'T'"
            )
        others = [column for column in range(first, len(table.header)) if column != axis]
        return self._down(axis, [column for column in others if column > axis or not roles.is_index(table, column)])

    def _direction(self, first: int, axis: int) -> str:
        """Wavelength runs along whichever edge of the table holds plausible wavelengths."""
        table = self.table
        edges = {"down": table.values[:, axis], "across": table.header_numbers[first + 1 :]}
        if np.isnan(edges["across"]).all() and np.isfinite(edges["down"]).any():
            return "down"
        if axis > first and np.isfinite(edges["across"]).mean() > 0.5 and not is_only_axis(table.header[axis]):
            del edges["down"]
        units = {way: unit_by_size(edge) for way, edge in edges.items() if len(edge) and not roles.is_count(edge)}
        plausible = [way for way, unit in units.items() if unit]
        if len(plausible) == 2 and (stated := unit_in(table.header[axis])):
            plausible = [way for way in plausible if units[way] == stated] or plausible
        if len(plausible) == 2 and np.isfinite(table.header_numbers[axis]) and axis > first:
            plausible = ["across"]
        if len(plausible) == 1:
            return plausible[0]
        if plausible:
            raise InputError(
                f"{table.place(-1)}: both the header and the first column could be wavelengths; "
                + self.request.remedy("wavelengths", "down or across")
            )
        if names_axis(table.header[axis]):
            return "down"
        raise InputError(f"{table.place(-1)}: found no wavelengths in nm, µm or m, in the header or the first column")

    def _across(self, first: int) -> Curves:
        table = self.table
        # A title in words, such as 'shape' or 'lattice_nm', heads a column that describes the filters.
        others = range(first + 1, len(table.header))
        columns = [c for c in others if is_gap(table.header[c]) or any(map(str.isdigit, table.header[c]))]
        for column in columns:
            if np.isnan(table.header_numbers[column]):
                title = excerpt(table.header[column])
                raise InputError(f"{table.place(-1)}, column {column + 1}: {title} is not a wavelength")
        if not columns:
            raise InputError(f"{table.place(-1)}: the header holds no wavelengths")
        with_unit = next((text for text in (table.header[columns[0]], table.header[first]) if unit_in(text)), None)
        wavelength_nm, order, note = read_axis(
            table.header_numbers[columns],
            with_unit or table.header[first],
            lambda q: f"{table.place(-1)}, column {columns[q] + 1}",
            self.hint,
        )
        self.remarks.note(f"one {self.request.item} per row", note)
        self._say_remarks(sorted(set(others) - set(columns)))
        titles = table.labels(first)
        taken = self._choose(titles, [""] * len(titles), range(1, len(titles) + 1))
        rows, columns = list(taken), [columns[q] for q in order]

        def cell(index: int, q: int) -> Cell:
            row = rows[index]
            return (
                Cell(table.cell(row, columns[q]), table.fault(row, columns[q]))
                if q >= 0
                else Cell(table.place(row), "")
            )

        meanings = [_with_signs(m, bool(table.percent_columns)) for m in taken.values()]
        names = _names([titles[row] for row in rows], meanings)
        return Curves(wavelength_nm, table.values[np.ix_(rows, columns)], names, meanings, cell)

    def _down(self, axis: int, others: list[int]) -> list[Curves]:
        table = self.table
        axes = roles.repeated_axes(table, axis, others)
        groups = find_groups(table, axis, others) if len(axes) == 1 else None
        structure = {*axes, *(groups.parameters if groups else ())}
        remarks = {column for column in others if column not in structure and roles.is_remarks(table, column, axis)}
        columns = [column for column in others if column not in structure and column not in remarks]
        self._say_remarks(sorted(remarks))
        captions = roles.column_captions(table, axes)
        of_surfaces = self.request.wanted == "reflectance"
        titles = [table.header[c] or roles.implied_title(table, axis, c, of_surfaces) for c in columns]
        chosen = self._choose(titles, [captions[c] for c in columns], [c + 1 for c in columns])
        taken = {columns[index]: meaning for index, meaning in chosen.items()}
        self._refuse_untitled_complements(list(taken))
        item = self.request.item
        if groups:
            titled = listed(table.header[column] or f"column {column + 1}" for column in groups.parameters)
            (self.remarks.note if titled else self.remarks.warn)(
                f"long form: a new {item} " + (f"for each {titled}" if titled else "where the axis restarts")
            )
            return [
                replace(self._part(axis, taken, rows, captions), label=label)
                for rows, label in zip(groups.rows, groups.labels, strict=True)
            ]
        self.remarks.note(f"one {item} per column" + ", with several axes side by side" * (len(axes) > 1))
        parts = []
        for own, following in itertools.zip_longest(axes, axes[1:], fillvalue=len(table.header)):
            if part := {c: meaning for c, meaning in taken.items() if (own < c or own == axis) and c < following}:
                rows = roles.rows_used(table, [own, *part]) if len(axes) > 1 else np.arange(len(table.values))
                parts.append(replace(self._part(own, part, rows, captions), label=captions[own] * (len(axes) > 1)))
        return parts

    def _part(self, axis: int, taken: dict[int, Meaning], rows: Ints, captions: Sequence[str]) -> Curves:
        table, columns = self.table, list(taken)
        rows = rows[~(table.values[rows, axis] < _DELETED)]
        x = table.values[rows, axis]
        if np.isnan(x).any():
            row = int(rows[np.isnan(x).argmax()])
            raise InputError(f"{table.cell(row, axis)}: {table.fault(row, axis)}")
        wavelength_nm, order, note = read_axis(x, table.header[axis], lambda q: table.place(int(rows[q])), self.hint)
        self.remarks.note(note)
        rows = rows[order]

        def cell(index: int, q: int) -> Cell:
            column = columns[index]
            if q < 0:
                return Cell(f"{table.place(-1)}, column {column + 1}", "")
            return Cell(table.cell(int(rows[q]), column), table.fault(int(rows[q]), column))

        meanings = [_with_signs(meaning, column in table.percent_columns) for column, meaning in taken.items()]
        names = _names([table.header[column] for column in columns], meanings)
        if len(set(names)) < len(names) and len({captions[column] for column in columns}) > 1:
            names = [f"{captions[column]} {name}".strip() for column, name in zip(columns, names, strict=True)]
        return Curves(wavelength_nm, table.values.T[np.ix_(np.array(columns), rows)], names, meanings, cell)

    def _choose(self, titles: Sequence[str], captions: Sequence[str], numbers: Sequence[int]) -> dict[int, Meaning]:
        return choose(titles, captions, numbers, self.stated, self.table.place(-1), self.request, self.remarks)

    def _say_remarks(self, columns: list[int]) -> None:
        if titles := [self.table.header[column] for column in columns if self.table.header[column]]:
            self.remarks.warn(f"left out as remarks: {listed(titles)}")
        elif any(self.table.is_text(column) for column in columns):
            self.remarks.note("left out remarks beside the table")

    def _refuse_untitled_complements(self, columns: list[int]) -> None:
        """R and T add up to 1, or do so with A, or stand before their sum. Nothing tells which is which."""
        table = self.table
        if any(table.header) or len(columns) < 2 or self.request.form.columns or len(table.values) < 10:
            return
        values = table.values[:, columns]
        sums = [
            values.reshape(len(values), -1, len(weights)) @ weights
            for weights in ((1, 1), (1, 1, 1), (1, 1, 0))
            if len(columns) % len(weights) == 0
        ]
        if any(np.allclose(total, whole, rtol=0.01) for total in sums for whole in (1, 100)):
            raise InputError(
                f"{table.place(0)}: the untitled columns add up to 1, as reflectance and transmission do; "
                + self.request.remedy("columns", "the numbers of those to take")
            )


def _with_signs(meaning: Meaning, in_cells: bool) -> Meaning:
    return replace(meaning, percent=True, reason=_BY_SIGNS) if in_cells else meaning


def _names(titles: list[str], meanings: Sequence[Meaning]) -> list[str]:
    """A title as it stands, unless it names only a quantity, or one that is about to be converted."""
    if all(title.endswith(" (1)") for title in titles):  # COMSOL's mark for no unit
        titles = [title.removesuffix(" (1)") for title in titles]
    names = []
    for title, meaning in zip(titles, meanings, strict=True):
        converted = meaning.kind not in (None, "transmission", "reflectance") and parse(title).kind
        bare = not meaning.key and (parse(title).kind or parse(title).percent or len(titles) == 1)
        names.append("" if bare else meaning.stem if converted else _PERCENT_TITLE.sub("", title))
    return list(map(unguarded, names))
