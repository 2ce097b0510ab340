"""Cuts a table into curves, whether its wavelengths run down a column or across its header."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.spectra import roles
from ofs.data.spectra.choice import is_wanted
from ofs.data.spectra.curves import Cell, Curves
from ofs.data.spectra.long_form import find_groups
from ofs.data.spectra.reading import Reading, listed
from ofs.data.spectra.statements import quantity_columns
from ofs.data.spectra.titles import Meaning, meanings, parse
from ofs.errors import InputError, excerpt
from ofs.formats.table import Table
from ofs.formats.vocabulary import words
from ofs.formats.wavelengths import Hint, is_only_axis, names_axis, names_parameter, read_axis, unit_by_size, unit_in

# The USGS marks a deleted channel with -1.23e34.
_DELETED = -1e34
_SPELT_OUT = {"R": "reflectance", "T": "transmission", "A": "absorptance"}


@dataclass(frozen=True)
class Reader:
    table: Table
    stated: Meaning
    """What the file states about all values of the table."""
    hint: Hint
    reading: Reading

    def curves(self, direction: str | None) -> list[Curves]:
        """All curves, of whatever quantity. `direction` is that of the wavelengths, if it is known."""
        table = self.table
        if table.is_text(0) and table.labels(0)[0].startswith("flux1:"):
            remedy = "divide them by those of the empty run, and save them under the titles 'wavelength (um)' and 'T'"
            raise InputError(f"{table.place(0)}: these are Meep's raw fluxes, in its own units of frequency; {remedy}")
        first = 1 if roles.has_row_numbers(table) else 0
        axis = roles.axis_column(table, first)
        if (direction or self._direction(first, axis)) == "across":
            return [self._across(first)]
        others = [column for column in range(first, len(table.header)) if column != axis]
        return self._down(axis, [column for column in others if column > axis or not roles.is_index(table, column)])

    def plain_curves(self) -> Curves:
        """The first column as the axis, and every other one as the wanted quantity."""
        columns = dict.fromkeys(range(1, len(self.table.header)), Meaning("transmission"))
        return self._columns(0, columns, np.arange(len(self.table.values)), self.table.header, "")

    def _direction(self, first: int, axis: int) -> str:
        """Wavelength runs along whichever edge of the table holds plausible wavelengths."""
        table, title, remedy = self.table, self.table.header[axis], self.reading.remedy
        edges = {"down": table.values[:, axis], "across": table.header_numbers[first + 1 :]}
        is_sweep = names_parameter(title) and not (roles.may_be_setting(table) or self.reading.form.axis)
        if not is_sweep and np.isnan(edges["across"]).all() and table.share_of_numbers[axis]:
            return "down"
        units = {way: unit_by_size(edge) for way, edge in edges.items() if not roles.is_count(edge)}
        if is_sweep and not units.get("across"):
            cause = f"there is no wavelength, since {excerpt(title)} names something else"
            raise InputError(f"{table.place(-1)}: {cause}; if it is the spectral axis, {remedy('wavelengths', 'down')}")
        describes_rows = axis > first or names_parameter(title) or (title and words("name").fullmatch(title))
        if describes_rows and units.get("across") and len(table.header) > 2 and not is_only_axis(title):
            units.pop("down", None)
        plausible = [way for way, unit in units.items() if unit]
        plausible = [way for way in plausible if units[way] == unit_in(title)] or plausible
        if len(plausible) == 2:
            cause = "both the header and the first column could be wavelengths"
            raise InputError(f"{table.place(-1)}: {cause}; {remedy('wavelengths')}")
        if plausible or names_axis(title):
            return plausible[0] if plausible else "down"
        cause = "found no wavelengths in nm, µm or m, in the header or the first column; for another unit"
        raise InputError(f"{table.place(-1)}: {cause}, {remedy('axis', 'it')} and {remedy('wavelengths')}")

    def _across(self, first: int) -> Curves:
        """One curve in each row, named by the column `first`."""
        table = self.table
        columns = roles.wavelength_columns(table, first)
        describing = sorted(set(range(first + 1, len(table.header))) - set(columns))
        # The unit may stand with each wavelength, in the corner, or just before the wavelengths.
        near = [table.header[c] for c in (columns[0], first, columns[0] - 1) if not names_parameter(table.header[c])]
        title = next(filter(unit_in, near), table.header[first] if table.header[first] in near else "")
        self.reading.note(f"one {self.reading.item} per row")
        wavelength_nm, order = self._axis(table.header_numbers[columns], title, lambda q: table.title_at(columns[q]))
        by_row = quantity_columns(table, describing)
        self._say_remarks([column for column in describing if column not in by_row])
        titles, columns = table.labels(first), [columns[q] for q in order]
        has_percent_signs = not table.percent_columns.isdisjoint(columns)
        found = [
            self._completed(meaning, [said[row] for said in by_row.values()], has_percent_signs)
            for row, meaning in self._meanings(titles, [""] * len(titles), range(len(titles))).items()
        ]

        def cell(row: int, q: int) -> Cell:
            return Cell(table.cell(row, columns[q]), table.fault(row, columns[q])) if q >= 0 else Cell(table.place(row))

        return Curves(wavelength_nm, table.values[:, columns], titles, found, cell)

    def _down(self, axis: int, others: list[int]) -> list[Curves]:
        """One curve in each column, or in each group of a column's rows. `others` are the columns beside the axis."""
        table, item = self.table, self.reading.item
        axes = roles.repeated_axes(table, axis, others)
        groups = find_groups(table, axis, others) if len(axes) == 1 else None
        by_row = quantity_columns(table, others)
        structure = {*axes, *by_row, *(groups.parameters if groups else ())}
        remarks = {column for column in others if column not in structure and roles.is_remarks(table, column, axis)}
        columns = [column for column in others if column not in structure and column not in remarks]
        if not columns:
            raise InputError(f"{table.place(-1)}: the table has wavelengths but no {item}s")
        self._say_remarks(sorted(remarks))
        captions, titles = roles.column_captions(table, axes), list(table.header)
        for column in columns:
            titles[column] = titles[column] or roles.implied_title(table, axis, column, item == "surface")
        own, untitled = self._meanings(titles, captions, columns), [c for c in columns if not titles[c]]
        may_be_sets = untitled and not any(table.header) and not self.reading.form.columns
        if may_be_sets and roles.add_up_to_one(table.values[:, untitled]):  # nothing tells which is which
            cause = "the untitled columns add up to 1, as reflectance and transmission do"
            raise InputError(f"{table.place(0)}: {cause}; {self.reading.remedy('columns', 'the numbers to take')}")
        if not groups:
            self.reading.note(f"one {item} per column{', with several axes side by side' if len(axes) > 1 else ''}")
        elif titled := listed(titles[column] or f"column {column + 1}" for column in groups.parameters):
            self.reading.note(f"long form: a new {item} for each {titled}")
        else:
            self.reading.warn(f"long form: a new {item} where the axis restarts")
        parts = []
        # Each column belongs to the nearest axis on its left, or else to the first one.
        for own_axis, run in itertools.groupby(columns, lambda column: axes[bisect.bisect(axes, column, 1) - 1]):
            inside = list(run)
            rows = roles.rows_used(table, [own_axis, *inside]) if len(axes) > 1 else np.arange(len(table.values))
            whole = [(captions[own_axis] if len(axes) > 1 else "", rows)]
            for label, rows in zip(groups.labels, groups.rows, strict=True) if groups else whole:
                # A column such as 'mode' speaks for a curve only if it says the same in all of the curve's rows.
                said = [cells[rows[0]] for cells in by_row.values() if len({cells[row] for row in rows}) == 1]
                meant = {c: self._completed(own[c], said, c in table.percent_columns) for c in inside}
                parts.append(self._columns(own_axis, meant, rows, titles, label))
        return parts

    def _columns(self, axis: int, found: dict[int, Meaning], rows: Ints, titles: Sequence[str], label: str) -> Curves:
        """The curves of these rows, in the columns that are the keys of `found`."""
        table, columns = self.table, list(found)
        if 0 < np.count_nonzero(deleted := table.values[rows, axis] < _DELETED) < len(rows):
            rows = rows[~deleted]
        title = table.header[axis]
        if words("parameter").search(title) and names_parameter(title) and roles.may_be_setting(table):
            title = ""  # the unit of a setting such as 'Resolution (cm-1), high' is not that of the axis
        wavelength_nm, order = self._axis(table.values[rows, axis], title, lambda q: table.place(int(rows[q])))
        rows = rows[order]

        def cell(index: int, q: int) -> Cell:
            if q < 0:
                return Cell(table.title_at(columns[index]))
            return Cell(table.cell(int(rows[q]), columns[index]), table.fault(int(rows[q]), columns[index]))

        values = table.values.T[np.array(columns)[:, None], rows]
        return Curves(wavelength_nm, values, [titles[column] for column in columns], list(found.values()), cell, label)

    def _axis(self, values: Floats, title: str, place: Callable[[int], str]) -> tuple[Floats, Ints]:
        wavelength_nm, order, note = read_axis(values, title, place, self.hint, self.reading.window)
        self.reading.note(note)
        return wavelength_nm, order

    def _meanings(self, titles: Sequence[str], captions: Sequence[str], positions: Sequence[int]) -> dict[int, Meaning]:
        """What the titles and captions at these positions say, and which of them the key `columns` chooses."""
        reading, form = self.reading, self.reading.form
        found = dict(zip(positions, meanings([titles[at] for at in positions]), strict=True))
        if {"R", "T"} <= {captions[at] for at in positions} <= set(_SPELT_OUT):
            captions = [_SPELT_OUT.get(caption, caption) for caption in captions]
        # Beside a column that is called just 'Transmission', one that says nothing is not a second filter.
        bare = any(is_wanted(m.kind, reading) for m in found.values() if m.kind not in (None, "dBm") and not m.sample)
        has_mean = not form.columns and any(titles[at].lower() in ("mean", "average") for at in positions)
        for at, meaning in found.items():
            if role := roles.kind_by_role(titles[at], caption := captions[at], has_mean):
                meaning = Meaning(role)
            elif bare and not (meaning.kind or meaning.percent or form.columns):
                meaning = Meaning("other")
            elif caption:
                above = parse(caption)
                is_quantity = not above.sample and len(caption) > 1 and above.kind != "raw signal"
                meaning = (meaning.completed_by(above) if is_quantity else meaning)._replace(caption=caption)
            found[at] = meaning if form.columns in ((), ("*",)) else self._as_chosen(meaning, titles[at], at + 1)
        return found

    def _as_chosen(self, meaning: Meaning, title: str, number: int) -> Meaning:
        """A column that is asked for is taken whatever its title, if the key `quantity` says what it is."""
        form = self.reading.form
        # Among arrays, `columns` has already chosen the matrix.
        if not (self.table.quantity or roles.is_chosen(form.columns, title, number)):
            return Meaning("not chosen")
        return meaning._replace(kind=form.quantity, reason=f"as {self.reading.key} says") if form.quantity else meaning

    def _completed(self, meaning: Meaning, in_its_rows: list[Meaning], has_percent_signs: bool) -> Meaning:
        """A title counts first, then a column such as 'mode', then what holds for the whole table."""
        for weaker in (*in_its_rows, self.stated):
            meaning = meaning.completed_by(weaker)
        return meaning._replace(percent=True, reason="as its percent signs show") if has_percent_signs else meaning

    def _say_remarks(self, columns: list[int]) -> None:
        if titles := [self.table.header[column] for column in columns if self.table.header[column]]:
            self.reading.warn(f"left out as remarks: {listed(titles)}")
        elif any(map(self.table.is_text, columns)):
            self.reading.note("left out remarks beside the table")
