"""A table of numbers under a header, which remembers where each cell came from."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs import limits
from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import is_gap, is_number, parse_number
from ofs.formats.variables import as_text
from ofs.formats.wavelengths import names_axis

Column = tuple[str, NDArray[Any]]
_AXIS_UNIT = re.compile(r"(nm|[uµμ]m|cm-1|THz)$", re.IGNORECASE)


class NoTableError(InputError):
    """There is no table at all, as opposed to a damaged one."""


class Origin(NamedTuple):
    """A file, or a sheet or variable in one, as messages name it."""

    name: str
    counted_in: str = "line"

    def __str__(self) -> str:
        return self.name

    def at(self, number: int) -> str:
        return f"{self.name}, {self.counted_in} {number}"


@dataclass(frozen=True)
class Table:
    origin: Origin
    header: list[str]
    """Column titles; all empty where the file has none."""
    values: Floats
    """Rows by columns; NaN where a cell holds no finite number."""
    labels: Callable[[int], list[str]]
    """The cells of a column as text."""
    lines: Sequence[int] | None = None
    """The line of the header and then of each row; None for binary files."""
    percent_columns: frozenset[int] = frozenset()
    """The columns whose cells have percent signs."""
    notes: tuple[str, ...] = ()
    subject: str = ""
    """The name of the sheet, group or block."""
    quantity: str = ""
    """The name and unit of the matrix that all columns after the first came from."""
    captions: Sequence[str] = ()
    """A second row of titles, which may be shorter."""
    preamble: Sequence[tuple[str, str]] = ()
    footer: Sequence[tuple[str, str]] = ()
    """The settings above and below the rows, as pairs of a key and a value from `preamble.fields`."""
    heading: Sequence[str] = ()
    """The last lines of the preamble, as they stand."""

    @functools.cached_property
    def header_numbers(self) -> Floats:
        """The titles as numbers, NaN where they are not. Their decimal mark may differ from that of the cells."""
        titles = self.header
        # R writes X1650 for a title that is a number. Beside an axis, such titles are names.
        if len(titles) > 10 and titles[0] not in ("", "x", "X") and not any(map(names_axis, titles[:10])):
            titles = [re.sub(r"^(X|T_)(?=\d{3})", "", title) for title in titles]
        bare = ["" if title[:1].isalpha() else title for title in titles]
        # Only in text may a number carry its unit. The columns of a binary file have names such as '1625nm'.
        if self.lines:
            bare = [title and _AXIS_UNIT.sub("", title) for title in bare]
        readings = ([parse_number(title, mark) if title else math.nan for title in bare] for mark in ".,")
        return np.array(min(readings, key=lambda numbers: sum(map(math.isnan, numbers))))

    @functools.cached_property
    def share_of_numbers(self) -> list[float]:
        """For each column, the share of its cells that hold a finite number."""
        return [count / len(self.values) for count in np.isfinite(self.values).sum(axis=0).tolist()]

    def place(self, row: int) -> str:
        """Where a row stands. Row -1 is the header."""
        if self.lines is not None:
            return self.origin.at(self.lines[row + 1])
        return f"{self.origin}, row {row + 1}" if row >= 0 else f"{self.origin}, header"

    def title_at(self, column: int) -> str:
        return f"{self.place(-1)}, column {column + 1}"

    def cell(self, row: int, column: int) -> str:
        title = excerpt(self.header[column]) if self.header[column] else column + 1
        return f"{self.place(row)}, column {title}"

    def numbers(self, columns: Sequence[int]) -> Floats:
        """These columns, every cell of which must hold a finite number."""
        block = self.values[:, columns]
        if not (finite := np.isfinite(block)).all():
            row, index = map(int, np.unravel_index(finite.argmin(), finite.shape))
            raise InputError(f"{self.cell(row, columns[index])}: {self.fault(row, columns[index])}")
        return block

    def fault(self, row: int, column: int) -> str:
        """Why a cell holds no number."""
        if is_number(text := self.labels(column)[row]):
            return f"{excerpt(text)} does not have the decimal mark of the rest of the file"
        return f"{excerpt(text)} is not a finite number" if text else "the value is missing or not finite"

    def is_text(self, column: int) -> bool:
        """Whether a column holds remarks: some words, and no number."""
        return self.share_of_numbers[column] == 0 and self.has_words(column)

    def has_words(self, column: int) -> bool:
        return any(not is_gap(cell) and not is_number(cell) for cell in set(self.labels(column)))


def check_cells(place: str, count: int) -> None:
    if count > limits.TABLE_CELLS:
        raise InputError(f"{place}: the table is over the limit of {limits.TABLE_CELLS:,} cells")


def table_of_columns(origin: Origin, columns: Sequence[Column], note: str) -> Table:
    """A table of titled vectors of numbers or text. `note` says what they were read from."""
    if len(columns) < 2:
        raise InputError(f"{origin}: a table needs at least two columns, and this has {len(columns)}")
    length = columns[0][1].size
    check_cells(str(origin), length * len(columns))

    @functools.cache
    def labels(index: int) -> list[str]:
        return ["" if cell is None or cell != cell else as_text(cell) for cell in columns[index][1].tolist()]

    values = np.empty((length, len(columns)))
    for index, (title, column) in enumerate(columns):
        if column.shape != (length,) or length == 0:
            raise InputError(f"{origin}: {excerpt(title)} has shape {column.shape}, and is not a column of values")
        values[:, index] = column if column.dtype.kind in "iuf" else [parse_number(cell, ".") for cell in labels(index)]
    values[np.isinf(values)] = np.nan
    return Table(origin, [title.strip() for title, _ in columns], values, labels, notes=(note,))


def natural_order(name: str) -> list[str | int]:
    """A key that sorts f2 before f10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,30})", name.casefold()))]


def first_repeat(items: Sequence[object]) -> tuple[int, int] | None:
    """The positions of the first item that stands twice."""
    seen: dict[object, int] = {}
    return next(((seen[item], at) for at, item in enumerate(items) if seen.setdefault(item, at) != at), None)


def unguarded(title: str) -> str:
    """The CSV files that ofs writes put an apostrophe before what a spreadsheet would run as a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", title)
