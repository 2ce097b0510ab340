"""Finds the axes and the curves in a table, whichever way they stand."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.spectra.columns import choose
from ofs.data.spectra.curves import Cell, Curves
from ofs.data.spectra.long_form import find_groups
from ofs.data.spectra.request import Remarks, Request, listed
from ofs.data.spectra.statements import Statements, is_marked_plain
from ofs.data.spectra.titles import Meaning, parse
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import is_gap
from ofs.formats.table import Table
from ofs.formats.wavelengths import Hint, axis_kind, is_only_axis, names_axis, read_axis, unit_by_size, unit_in

_PERCENT_TITLE = re.compile(r" ?[(\[]%[)\]]$")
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
            return [replace(part, names=list(map(_unguarded, table.header[1:])))]
        first = int(_has_row_numbers(table))
        axis = _axis_column(table, first)
        if (direction or self._direction(first, axis)) == "across":
            return [self._across(first)]
        if table.is_text(0) and re.fullmatch(r"flux\d+:", table.labels(0)[0]):
            raise InputError(
                f"{table.place(0)}: these are Meep's raw fluxes, at frequencies in its own units; divide them by "
                "those of the empty run, and save them under the titles 'wavelength (um)' and 'T'"
            )
        # Only a titled axis can have filters to its left.
        start = first if names_axis(table.header[axis]) else axis
        return self._down(axis, [column for column in range(start, len(table.header)) if column != axis])

    def _direction(self, first: int, axis: int) -> str:
        """Wavelength runs along whichever edge of the table holds plausible wavelengths."""
        table = self.table
        edges = {"down": table.values[:, axis], "across": table.header_numbers[first + 1 :]}
        if np.isnan(edges["across"]).all() and np.isfinite(edges["down"]).any():
            return "down"
        if axis > first and np.isfinite(edges["across"]).mean() > 0.5 and not is_only_axis(table.header[axis]):
            del edges["down"]
        units = {way: unit_by_size(edge) for way, edge in edges.items() if len(edge) and not _is_count(edge)}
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
        axes = _repeated_axes(table, axis, others)
        groups = find_groups(table, axis, others) if len(axes) == 1 else None
        structure = {*axes, *(groups.parameters if groups else ())}
        remarks = {column for column in others if column not in structure and _is_remarks(table, column, axis)}
        columns = [column for column in others if column not in structure and column not in remarks]
        self._say_remarks(sorted(remarks))
        captions = _captions(table, axes)
        titles = [table.header[c] or _untitled(table, axis, c) for c in columns]
        chosen = self._choose(titles, [captions[c] for c in columns], [c + 1 for c in columns])
        taken = {columns[index]: meaning for index, meaning in chosen.items()}
        self._refuse_untitled_complements(list(taken))
        item = self.request.item
        if groups:
            titled = listed(table.header[column] or f"column {column + 1}" for column in groups.parameters)
            self.remarks.note(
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
                rows = _rows_used(table, [own, *part]) if len(axes) > 1 else np.arange(len(table.values))
                parts.append(replace(self._part(own, part, rows, captions), label=captions[own] * (len(axes) > 1)))
        return parts

    def _part(self, axis: int, taken: dict[int, Meaning], rows: Ints, captions: Sequence[str]) -> Curves:
        table, columns = self.table, list(taken)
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
        """R and T of a lossless filter add up to 1, and nothing tells which is which."""
        table, pairs = self.table, list(zip(columns[::2], columns[1::2], strict=False))
        if any(table.header) or not pairs or len(columns) % 2 or self.request.form.columns or len(table.values) < 10:
            return
        sums = (table.values[:, a] + table.values[:, b] for a, b in pairs)
        if all(any(np.allclose(total, whole, rtol=0.01) for whole in (1, 100)) for total in sums):
            raise InputError(
                f"{table.place(0)}: the untitled columns add up to 1 in pairs, as reflectance and transmission do; "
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
        bare = not meaning.key and (meaning.kind or meaning.percent or len(titles) == 1)
        names.append("" if bare else meaning.stem if converted else _PERCENT_TITLE.sub("", title))
    return list(map(_unguarded, names))


def _unguarded(title: str) -> str:
    """The CSV files that ofs writes put an apostrophe before what a spreadsheet would run as a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", title)


def _axis_column(table: Table, first: int) -> int:
    """The first column titled as a wavelength, else as another axis, else the first one of numbers."""
    columns = range(first, len(table.header))
    named = [column for column in columns if names_axis(table.header[column])]
    if named:
        titles = table.header
        return min(
            named, key=lambda c: (c != named[0] and not is_only_axis(titles[c]), axis_kind(titles[c]) != "wavelength")
        )
    if np.isfinite(table.header_numbers[first + 1 :]).any():
        return first
    numeric = (c for c in columns if np.isfinite(table.values[:, c]).mean() > 0.5)
    return next((c for c in numeric if c > first or not _is_index(table, c)), first)


def _is_index(table: Table, column: int) -> bool:
    return len(table.header) > 2 and _is_count(table.values[:, column])


def _repeated_axes(table: Table, axis: int, others: list[int]) -> list[int]:
    """The axis, and the columns to its right that start another set of curves over much the same range."""
    title = _without_numbers(table.header[axis])
    alike = [c for c in others if c > axis and _without_numbers(table.header[c]) == title and c + 1 < len(table.header)]
    if not alike or np.isnan(x := table.values[:, axis]).all():
        return [axis]
    if title and is_only_axis(table.header[axis]):
        return [
            axis,
            *(c for c in alike if is_only_axis(title.replace("_", " ")) and _is_near(table.values[0, c], x, 10)),
        ]
    return [axis, *(c for c in alike if _is_near(table.values[0, c], x, 1.2) and _is_steady(table.values[:, c]))]


def _rows_used(table: Table, columns: list[int]) -> Ints:
    """Of curves side by side, some may end early."""
    return np.arange(np.flatnonzero(np.isfinite(table.values[:, columns]).any(axis=1)).max(initial=0) + 1)


def _without_numbers(title: str) -> str:
    return re.sub(r"(?<!-)\d+|[. _]", "", title).lower()


def _is_near(value: float, axis: Floats, factor: float) -> bool:
    return bool(np.nanmin(axis) / factor <= value <= np.nanmax(axis) * factor)


def _is_steady(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())


def _untitled(table: Table, axis: int, column: int) -> str:
    """An untitled column that is inverse to the axis is a frequency."""
    with np.errstate(all="ignore"):
        product = table.values[:, axis] * table.values[:, column]
        spread = np.ptp(table.values[:, axis]) / table.values[0, axis]
        is_inverse = len(product) > 4 and abs(np.ptp(product) / product[0]) < 0.01 * abs(spread)
    return "frequency" if is_inverse else ""


def _is_remarks(table: Table, column: int, axis: int) -> bool:
    share = float(np.isfinite(table.values[:, column]).mean())
    if share > 0.5:
        return False
    if column < axis or (not table.header[column] and any(table.header)):
        return not table.header[column] or share == 0 or table.has_words(column)
    return table.is_text(column) or (share == 0 and not table.header[column] and not table.has_words(column))


def _captions(table: Table, axes: list[int]) -> list[str]:
    """A caption reaches to the next one, as a merged cell does. One over a curve also names that curve's axis."""
    cells = [*table.captions, *[""] * len(table.header)][: len(table.header)]
    for axis in axes if len(axes) > 1 else ():
        cells[axis] = cells[axis] or cells[axis + 1]
    for column in range(1, len(cells)):
        cells[column] = cells[column] or cells[column - 1]
    return cells


def _has_row_numbers(table: Table) -> bool:
    """pandas and R write theirs as a first column without a title. Sorting or filtering leaves gaps in them."""
    if table.header[0] or len(table.header) < 2 or not table.header[1] or np.isfinite(table.header_numbers[1]):
        return False
    return _is_count(table.values[:, 0]) or any(map(names_axis, table.header))


def _is_count(values: Floats) -> bool:
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
