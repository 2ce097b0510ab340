"""A user's own filter library, from a table with wavelength along either axis."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from ofs.arrays import Floats
from ofs.data.library import Library
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import is_gap
from ofs.formats.table import Table, first_repeat, plain_title
from ofs.formats.table_file import read_npz, read_table, table_of_columns
from ofs.formats.wavelengths import names_wavelength, read_axis, unit_by_size, unit_in
from ofs.settings import Settings

log = logging.getLogger(__name__)

# Solvers and measurements stray a little outside [0, 1].
_FRACTION_RANGE = (-0.01, 1.1)
_PERCENT_TITLE = re.compile(r" ?[(\[]%[)\]]$")


class LibraryFormat(Settings):
    """Answers for the rare table that can be read in two ways."""

    wavelengths: Literal["down", "across"] | None = Field(None, description="Which way wavelength runs.")
    transmission: Literal["fraction", "percent"] | None = Field(None, description="The unit of the values.")
    encoding: str | None = Field(None, description="A code page such as cp1251, for text without a mark.")


@dataclass(frozen=True)
class _Layout:
    """A table's cells by meaning, whichever way round they stood."""

    axis_title: str
    wavelengths: Floats
    names: list[str]
    transmission: Floats
    wavelength_place: Callable[[int], str]
    name_place: Callable[[int], str]
    cell_place: Callable[[int, int], str]
    note: str


def read_library_table(path: Path, form: LibraryFormat) -> Library:
    table = _npz_table(path, form) if path.suffix.lower() == ".npz" else read_table(path, form.encoding)
    layout = _lay_out(table, None if path.suffix.lower() == ".npz" else form.wavelengths)
    wavelength_nm, order, unit_note = read_axis(layout.wavelengths, layout.axis_title, layout.wavelength_place)
    names = layout.names if any(layout.names) else [str(index) for index in range(len(layout.names))]
    names = [_PERCENT_TITLE.sub("", name) for name in names]
    if not names:
        raise InputError(f"{table.place(-1)}: the table has wavelengths but no filters")
    if "" in names:
        raise InputError(f"{layout.name_place(names.index(''))}: this filter has no name")
    if repeat := first_repeat(names):
        raise InputError(f"{layout.name_place(repeat[1])}: the name {excerpt(names[repeat[1]])} is repeated")
    transmission, scale_note = _as_fraction(layout, table, form)
    notes = (*table.notes, layout.note, unit_note, scale_note)
    return Library(path.name, wavelength_nm, transmission.take(order, axis=1), tuple(names), notes=notes)


def _npz_table(path: Path, form: LibraryFormat) -> Table:
    """Either one array for each filter, or a wavelength array, one matrix and optionally `names`."""
    arrays = read_npz(path)
    matrices = [name for name, array in arrays.items() if array.ndim == 2]
    if not matrices:
        return table_of_columns(path, list(arrays.items()), "NPZ")
    matrices = [name for name in matrices if name.lower().startswith("trans")] or matrices
    if re.match("abs|refl", matrices[0].lower()):
        raise InputError(f"{path}: '{matrices[0]}' is not a transmission; name the matrix to use 'transmission'")
    axes = [name for name in arrays if names_wavelength(name)]
    if len(axes) != 1 or len(matrices) != 1:
        found = ", ".join(arrays)
        raise InputError(f"{path}: expected the arrays wavelength_nm, transmission and names; found {found}")
    axis, matrix = arrays[axes[0]], arrays[matrices[0]]
    names = next(
        (array for name, array in arrays.items() if plain_title(name).endswith(("name", "names", "labels"))), None
    )
    if axis.size not in matrix.shape:
        raise InputError(f"{path}: '{matrices[0]}' has shape {matrix.shape}, for {axis.size} wavelengths")
    if matrix.shape[0] == matrix.shape[1] and form.wavelengths is None:
        raise InputError(f"{path}: '{matrices[0]}' is square; set library_format.wavelengths to down or across")
    if matrix.shape[1] != axis.size or (matrix.shape[0] == axis.size and form.wavelengths == "down"):
        matrix = matrix.T
    if names is None:
        names = np.arange(len(matrix))
    if names.shape != (len(matrix),):
        raise InputError(f"{path}: there are {names.size} names for {len(matrix)} filters")
    titles = [name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in names.tolist()]
    return table_of_columns(path, [(axes[0], axis), *zip(titles, matrix, strict=True)], f"NPZ, '{matrices[0]}' as")


def _lay_out(table: Table, direction: str | None) -> _Layout:
    first = int(_has_row_numbers(table))
    columns = range(first, len(table.header))
    axis = next((column for column in columns if names_wavelength(table.header[column])), first)
    if (direction or _direction(table, first, axis)) == "down":
        filters = [column for column in columns if column != axis and not table.is_text(column)]
        return _Layout(
            axis_title=table.header[axis],
            wavelengths=table.numbers([axis])[:, 0],
            names=[table.header[column] for column in filters],
            transmission=table.numbers(filters).T,
            wavelength_place=table.place,
            name_place=lambda index: f"{table.place(-1)}, column {filters[index] + 1}",
            cell_place=lambda index, q: table.cell(q, filters[index]),
            note="one filter per column" + _dropped(table, [axis, *filters]),
        )
    # A title in words, such as 'shape' or 'lattice_nm', heads a column that describes the filters.
    filters = [c for c in columns[1:] if is_gap(table.header[c]) or any(map(str.isdigit, table.header[c]))]
    for column in filters:
        if np.isnan(table.header_numbers[column]):
            title = excerpt(table.header[column])
            raise InputError(f"{table.place(-1)}, column {column + 1}: {title} is not a wavelength")
    return _Layout(
        axis_title=table.header[first],
        wavelengths=table.header_numbers[filters],
        names=table.labels(first),
        transmission=table.numbers(filters),
        wavelength_place=lambda q: f"{table.place(-1)}, column {filters[q] + 1}",
        name_place=table.place,
        cell_place=lambda index, q: table.cell(index, filters[q]),
        note="one filter per row" + _dropped(table, [first, *filters]),
    )


def _dropped(table: Table, used: list[int]) -> str:
    unused = sorted(set(range(len(table.header))) - set(used))
    if titles := ", ".join(excerpt(table.header[column]) for column in unused if table.header[column]):
        log.warning("%s: columns that hold no transmissions are left out: %s", table.path, titles)
    return f"; dropped {titles or 'the row numbers'}, which are not transmissions" if unused else ""


def _has_row_numbers(table: Table) -> bool:
    """pandas and R write theirs as a first column without a title. Sorting or filtering leaves gaps in them."""
    if table.header[0] or len(table.header) < 2 or not table.header[1] or np.isfinite(table.header_numbers[1]):
        return False
    return _is_count(table.values[:, 0]) or any(map(names_wavelength, table.header))


def _is_count(values: Floats) -> bool:
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _direction(table: Table, first: int, axis: int) -> str:
    """Wavelength runs along whichever edge of the table holds plausible wavelengths."""
    edges = {"down": table.values[:, axis], "across": table.header_numbers[first + 1 :]}
    units = {way: unit_by_size(edge) for way, edge in edges.items() if len(edge) and not _is_count(edge)}
    plausible = [way for way, unit in units.items() if unit]
    if len(plausible) == 2 and (stated := unit_in(table.header[axis])):
        plausible = [way for way in plausible if units[way] == stated]
    if len(plausible) == 1:
        return plausible[0]
    if plausible:
        raise InputError(
            f"{table.place(-1)}: both the header and the first column could be wavelengths; "
            "set library_format.wavelengths to down or across"
        )
    if names_wavelength(table.header[axis]):
        return "down"
    raise InputError(f"{table.place(-1)}: found no wavelengths in nm, µm or m, in the header or the first column")


def _as_fraction(layout: _Layout, table: Table, form: LibraryFormat) -> tuple[Floats, str]:
    values = layout.transmission
    low, high = _FRACTION_RANGE
    if form.transmission:
        unit, reason = form.transmission, "as library_format says"
    elif table.percent_cells or all(map(_PERCENT_TITLE.search, layout.names)):
        unit, reason = "percent", "as its percent signs show"
    elif (values.max(axis=1) > 2 * high).mean() > 0.5:
        unit, reason = "percent", "since most filters go far above 1"
        log.warning("%s: transmission taken as percent, %s", table.path, reason)
    else:
        unit, reason = "fraction", f"since no value is above {high}"
    fraction = values / 100 if unit == "percent" else values
    if (outside := (fraction < low) | (fraction > high)).any():
        index, q = map(int, np.unravel_index(outside.argmax(), outside.shape))
        could_be_percent = unit == "fraction" and values[index, q] > 0
        hint = "; if the table is in percent, set library_format.transmission=percent" * bool(could_be_percent)
        scale = "0 to 100 percent" if unit == "percent" else "0 to 1"
        raise InputError(f"{layout.cell_place(index, q)}: transmission {values[index, q]:g} is outside {scale}{hint}")
    if fraction.min() < 0:
        log.warning("%s: slightly negative transmissions, down to %g, are kept", table.path, values.min())
    if unit == "percent" and not form.transmission and (dim := values.max(axis=1) <= high).any():
        name = excerpt(layout.names[int(dim.argmax())])
        log.warning("%s: filter %s never passes 1.1%%; check that it is in percent too", table.path, name)
    return fraction, f"transmission in {'percent' if unit == 'percent' else 'fractions of 1'}, {reason}"
