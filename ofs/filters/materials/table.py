"""A material's table from a file: n and k, or the permittivity, against a wavelength, an energy or a wavenumber.

Columns are found by their titles, or else by a line above the rows, such as an ellipsometer's `eV` and `E1E2`.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.filters.materials import layout
from ofs.filters.materials.columns import Column, column_of
from ofs.filters.materials.titles import PARTS, Quantity, is_imaginary, says_no_quantity, stated_quantity, stated_unit
from ofs.formats.table import Table
from ofs.formats.vocabulary import plain_title
from ofs.formats.wavelengths import Hint, Unit, axis_kind, names_axis, names_wavelength, unit_in

log = logging.getLogger(__name__)

_UNIT_REMEDY = "give the material as {{file: NAME, unit: UNIT}}, with {}"
_LENGTHS = ("nm", "um", "angstrom")
# An axis that starts above the first of these numbers and ends above the second may be the ångströms of an
# ellipsometer as well as the nm of an infrared spectrometer.
_ANGSTROMS_START, _ANGSTROMS_END = 1000, 3500
_MOST_TITLES_SHOWN = 8


class _Source(NamedTuple):
    """Where the values of one part stand."""

    table: Table
    axis: int
    column: int

    @property
    def title(self) -> str:
        return layout.titles_of(self.table)[self.column]

    def place(self, row: int) -> str:
        """With what is wrong with the row's cell, if it holds text that is no number."""
        is_unread = np.isnan(self.table.values[row, self.column]) and self.table.labels(self.column)[row]
        return self.table.place(row) + (f" ({self.table.fault(row, self.column)})" if is_unread else "")


class TableReader:
    """`unit` and `quantity` are what the recipe says, where the file does not."""

    def __init__(
        self, window_nm: tuple[float, float], unit: Unit | None, quantity: Quantity | None, place: str
    ) -> None:
        """`place` is that of the material in the recipe, for warnings."""
        self._window_nm = window_nm
        self._unit = unit
        self._quantity = quantity
        self._place = place
        self._warnings: set[str] = set()

    def read(self, tables: Sequence[Table]) -> tuple[dict[str, Column], str]:
        """n and k, with words for how they were read. They may stand in separate blocks."""
        sources: dict[str, _Source] = {}
        for table in tables:
            for part, source in self._sources(table).items():
                if part in sources:
                    raise InputError(f"{table.place(-1)}: {part} is given a second time; keep one material in a file")
                sources[part] = source
        quantity = self._quantity or _most_complete(sources)
        real, imaginary = PARTS[quantity]
        if real not in sources:
            titles = ", ".join(map(excerpt, tables[0].header[:_MOST_TITLES_SHOWN]))
            raise InputError(
                f"{tables[0].place(-1)}: none of {titles} is {real}; title the columns n and k, or e1 and e2"
            )
        if imaginary not in sources and (unused := _unused_titles(tables, sources[real])):
            self._warn(f"no column is {imaginary}, so nothing absorbs; not used: {', '.join(unused)}")
        if "<" in sources[real].title:
            self._warn(
                f"{excerpt(sources[real].title)} is an ellipsometer's pseudo value, which is the material's own only "
                "for a bare, thick sample. For a film, export the optical constants of the fitted layer"
            )

        parts = [part for part in (real, imaginary) if part in sources]
        columns, notes = zip(*(self._column(sources[part], tables[0]) for part in parts), strict=True)
        what = " and ".join(_described(part, sources[part].title) for part in parts)
        if quantity == "permittivity":
            columns, what = _from_permittivity(*columns), f"the permittivity {what}"
        return dict(zip("nk", columns, strict=False)), "; ".join([what, *dict.fromkeys(notes)])

    def _warn(self, message: str) -> None:
        """Once, though n and k may both give cause."""
        if message not in self._warnings:
            self._warnings.add(message)
            log.warning("%s: %s", self._place, message)

    def _sources(self, table: Table) -> dict[str, _Source]:
        parts = layout.part_columns(table)
        if not parts:
            is_untitled = all(map(says_no_quantity, layout.titles_of(table)[1:]))
            return self._by_position(table) if is_untitled or self._quantity else {}
        axes = layout.axis_columns(table, parts.values(), self._unit)
        return {
            part: _Source(table, layout.axis_of(column, axes, parts.values()), column) for part, column in parts.items()
        }

    def _by_position(self, table: Table) -> dict[str, _Source]:
        """The axis, the real part, and perhaps the imaginary part."""
        numbers = layout.number_columns(table)
        if not 2 <= len(numbers) <= 3:
            raise InputError(
                f"{table.place(-1)}: no titles say what its {len(numbers)} columns of numbers are; title those that "
                "count wavelength_nm, n and k"
            )
        axis = layout.axis_columns(table, (), self._unit)[0] if any(map(names_axis, table.header)) else numbers[0]
        columns = [column for column in numbers if column != axis]
        columns.sort(key=lambda column: is_imaginary(table.header[column]))
        quantity, is_sure = (self._quantity, True) if self._quantity else stated_quantity(table.heading)
        if not is_sure:
            self._warn(
                f"no titles say what the columns of {table.origin} are, so they are taken as "
                f"{' and '.join(PARTS[quantity])}. To settle that, write {{file: NAME, quantity: nk}}, or "
                "quantity: permittivity"
            )
        return {part: _Source(table, axis, column) for part, column in zip(PARTS[quantity], columns, strict=False)}

    def _column(self, source: _Source, first_table: Table) -> tuple[Column, str]:
        """With a note on the unit of its axis. What stands above the first table counts for all."""
        table = source.table
        title = layout.titles_of(table)[source.axis]
        axis = table.values[:, source.axis]
        if self._unit:
            if unit_in(title) not in (None, self._unit):
                self._warn(f"the axis {excerpt(title)} of {table.origin} is read in {self._unit}, as the recipe states")
            title, hint = "", Hint(self._unit, "as the recipe states")
        else:
            hint = self._hint(title, axis, [*first_table.heading, *table.heading])
        column, note = column_of(axis, table.values[:, source.column], title, source.place, hint, self._window_nm)
        if not hint.unit and _unit_is_a_guess(title, axis):
            self._warn(
                f"nothing says what unit the axis of {table.origin} has, so it is read with {note.partition(';')[0]}. "
                "To settle that, write {file: NAME, unit: um}, or nm, angstrom, eV or cm-1"
            )
        return column, note

    def _hint(self, title: str, axis: Floats, heading: Sequence[str]) -> Hint:
        unit = stated_unit(heading)
        if unit and (not names_axis(title) or names_wavelength(title) == (unit in _LENGTHS)):
            return Hint(unit, "as a line above the rows states")
        # A table may run from X-rays to microwaves, and the size of most of its wavelengths then tells nothing.
        if plain_title(title) == "wl" and np.nanmin(axis) <= self._window_nm[0] / 1000 <= np.nanmax(axis):
            return Hint("um", "as in the files of refractiveindex.info")
        return Hint(remedy=_UNIT_REMEDY)


def _most_complete(sources: dict[str, _Source]) -> Quantity:
    """n and k, unless the table has more of the permittivity."""
    return max(PARTS, key=lambda quantity: [part in sources for part in PARTS[quantity]])


def _unused_titles(tables: Sequence[Table], used: _Source) -> list[str]:
    """Of the columns that might be the imaginary part under another name."""
    unused = []
    for table in tables:
        titles = layout.titles_of(table)
        for column in layout.number_columns(table):
            is_used = table is used.table and column in (used.axis, used.column)
            if not (is_used or names_axis(titles[column]) or layout.counts_rows(table, column)):
                unused.append(excerpt(titles[column]) if titles[column] else f"column {column + 1}")
    return unused


def _unit_is_a_guess(title: str, axis: Floats) -> bool:
    """Under a title such as 'Wavelength' or 'Energy', the size of the numbers mostly leaves one unit."""
    if unit_in(title):
        return False
    may_be_angstroms = np.nanmin(axis) >= _ANGSTROMS_START and np.nanmax(axis) > _ANGSTROMS_END
    return axis_kind(title) is None or (names_wavelength(title) and bool(may_be_angstroms))


def _described(part: str, title: str) -> str:
    return part if plain_title(title) in (part, "") else f"{part} in the column {excerpt(title)}"


def _from_permittivity(real: Column, imaginary: Column | None = None) -> tuple[Column, Column]:
    """n + ik is the root of ε₁ + iε₂. It is rounded, so that a fingerprint does not depend on the processor."""
    permittivity = real.values.astype(complex)
    if imaginary:
        permittivity += 1j * np.interp(
            real.wavelength_nm, imaginary.wavelength_nm, imaginary.values, left=np.nan, right=np.nan
        )
    index = np.sqrt(permittivity).round(10)
    return Column(real.wavelength_nm, index.real, real.place), Column(real.wavelength_nm, index.imag, real.place)
