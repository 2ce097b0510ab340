"""The part that a column plays in its table: an axis, row numbers, remarks or a curve."""

import fnmatch
import re
from collections.abc import Sequence

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.spectra.titles import Kind, parse
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import is_gap
from ofs.formats.table import Table
from ofs.formats.vocabulary import words
from ofs.formats.wavelengths import (
    fits_unit,
    is_monotonic,
    is_only_axis,
    is_surely_axis,
    names_axis,
    names_wavelength,
    unit_by_size,
    unit_in,
)

# What differs between the titles of repeated axes, such as 'nm', 'nm.1' and 'nm_2'.
_NUMBERING = re.compile(r"(?<!-)\d+|[. _]")


def axis_column(table: Table, first: int) -> int:
    """The first column titled as a wavelength, else as another axis, else the first one of numbers."""
    columns = range(first, len(table.header))
    named = [c for c in columns if names_axis(table.header[c]) and (c == first or _may_be_axis(table, c))]
    if sure := [c for c in named if c == named[0] or is_only_axis(table.header[c])]:
        return min(sure, key=lambda c: not names_wavelength(table.header[c]))
    if np.isfinite(table.header_numbers[first + 1 :]).any():
        return first
    numeric = (c for c in columns if table.share_of_numbers[c] > 0.5)
    return next((c for c in numeric if c > first or not is_index(table, c)), first)


def _may_be_axis(table: Table, column: int) -> bool:
    title = table.header[column]
    if unit := unit_in(title):
        return fits_unit(table.values[:, column], unit) or not unit_by_size(table.values[:, 0])
    return is_surely_axis(title) or names_wavelength(title)


def may_be_setting(table: Table) -> bool:
    """Whether two titles may as well be the last line of the preamble, as 'Position, centre' and 'Time, 5s' may."""
    key, value, said = table.header[0], table.header[-1], parse(table.header[-1])
    is_value = value[:1].isdigit() or words("setting value").fullmatch(value) or (table.heading and said.names_sample)
    return len(table.header) == 2 and said.kind is None and bool(is_value or re.search("[:=]", key))


def wavelength_columns(table: Table, first: int) -> list[int]:
    """Of a table with one curve in each row. Titles such as 'shape' or 'pH 7' describe the curves instead."""
    numbered = [column for column in range(first + 1, len(table.header)) if np.isfinite(table.header_numbers[column])]
    if not numbered:
        raise InputError(f"{table.place(-1)}: the header holds no wavelengths")
    for column, title in enumerate(table.header[first + 1 :], start=first + 1):
        is_spoilt = is_gap(title) or title[0].isdigit() or (numbered[0] < column < numbered[-1] and not title.isalpha())
        if is_spoilt and np.isnan(table.header_numbers[column]):
            raise InputError(f"{table.title_at(column)}: {excerpt(title)} is not a wavelength")
    return numbered


def kind_by_role(title: str, caption: str, beside_a_mean: bool) -> Kind | None:
    """What a column of numbers is if it is no spectrum: a second axis, a size such as 'width (m)', or a statistic."""
    if is_surely_axis(title):
        return "second axis"
    if caption and words("baseline").search(caption):
        return "raw signal"
    is_size = not any(map(str.isdecimal, title)) and words("parameter").search(title) and unit_in(title)
    if is_size and not parse(title).kind:
        return "other"
    return "deviation" if beside_a_mean and words("statistic").fullmatch(title) else None


def is_chosen(patterns: Sequence[str], title: str, number: int) -> bool:
    """Whether the key `columns` names this column, which is counted from 1."""
    return any(one in (title or str(number), f"#{number}") or fnmatch.fnmatchcase(title, one) for one in patterns)


def is_index(table: Table, column: int) -> bool:
    return len(table.header) > 2 and is_count(table.values[:, column])


def repeated_axes(table: Table, axis: int, others: list[int]) -> list[int]:
    """The axis, and the columns to its right that start another set of curves over much the same range."""
    title, x = _NUMBERING.sub("", table.header[axis].lower()), table.values[:, axis]
    # The title of an axis is evidence enough. Any other column must also start nearby, and rise or fall throughout.
    is_titled = is_only_axis(table.header[axis])
    reach = 10 if is_titled else 1.2
    low, high = np.fmin.reduce(x) / reach, np.fmax.reduce(x) * reach
    alike = [c for c in others if _NUMBERING.sub("", table.header[c].lower()) == title]
    near = [c for c in alike if axis < c < len(table.header) - 1 and low <= table.values[0, c] <= high]
    return [axis, *(c for c in near if is_titled or _is_steady(table.values[:, c]))]


def _is_steady(values: Floats) -> bool:
    return len(known := values[np.isfinite(values)]) > 2 and is_monotonic(known)


def rows_used(table: Table, columns: list[int]) -> Ints:
    """Of curves side by side, some may end early."""
    return np.arange(np.flatnonzero(np.isfinite(table.values[:, columns]).any(axis=1)).max(initial=0) + 1)


def implied_title(table: Table, axis: int, column: int, of_surfaces: bool) -> str:
    """An untitled column that is inverse to the axis is a frequency. A slight one after a surface is its deviation."""
    if of_surfaces and len(table.header) == column + 1 == 3 and not any(table.header):
        _, reflectance, third = np.abs(table.values.T)
        return "deviation" if (third <= 0.1 * reflectance).mean() > 0.9 else ""
    with np.errstate(all="ignore"):
        x = table.values[:, axis]
        product = x * table.values[:, column]
        is_inverse = len(x) > 4 and abs(np.ptp(product) / product[0]) < 0.01 * abs(np.ptp(x) / x[0])
    return "frequency" if is_inverse else ""


def add_up_to_one(values: Floats) -> bool:
    """Whether the columns are sets of R and T: alone, with A, or before their sum. They may also be in percent."""
    sets = (weights for weights in ((1, 1), (1, 1, 1), (1, 1, 0)) if values.shape[1] % len(weights) == 0)
    sums = (values.reshape(len(values), -1, len(weights)) @ weights for weights in sets)
    return len(values) >= 10 and any(np.allclose(total, whole, rtol=0.01) for total in sums for whole in (1, 100))


def is_remarks(table: Table, column: int, axis: int) -> bool:
    """Whether a column holds words, or a few stray numbers where no curve is expected, rather than a spoilt curve."""
    if (share := table.share_of_numbers[column]) > 0.5:
        return False
    if column < axis or (not table.header[column] and any(table.header)):
        return table.has_words(column) or share * len(table.values) < (1 if table.header[column] else 10)
    return table.is_text(column) or (share == 0 and not table.header[column] and not table.has_words(column))


def column_captions(table: Table, axes: list[int]) -> list[str]:
    """A caption reaches to the next one, as a merged cell does. One over a curve also names that curve's axis."""
    cells = [*table.captions, *[""] * len(table.header)][: len(table.header)]
    for axis in axes if len(axes) > 1 else ():
        cells[axis] = cells[axis] or cells[axis + 1]
    for column in range(1, len(cells)):
        cells[column] = cells[column] or cells[column - 1]
    return cells


def has_row_numbers(table: Table) -> bool:
    """pandas and R write theirs as a first column without a title. Sorting or filtering leaves gaps in them."""
    if table.header[0] or not any(table.header[1:2]) or np.isfinite(table.header_numbers[1]):
        return False
    return is_count(table.values[:, 0]) or any(is_surely_axis(t) or names_wavelength(t) for t in table.header)


def is_count(values: Floats) -> bool:
    """Whether the values run 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
