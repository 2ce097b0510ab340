"""A table of numbers under a header, which remembers where each cell came from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import is_gap, is_number


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    """Column titles; all empty where the file has none."""
    header_numbers: Floats
    """The titles read as numbers, NaN where they are not."""
    values: Floats
    """Rows by columns; NaN where a cell holds no finite number."""
    labels: Callable[[int], list[str]]
    """One of the first two columns as text, since either may hold names."""
    lines: Sequence[int] | None = None
    """The line of the header and then of each row; None for binary files."""
    unread: dict[tuple[int, int], str] = field(default_factory=dict)
    """What stands in the cells that are NaN."""
    percent_cells: bool = False
    notes: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        """Where a row stands. Row -1 is the header."""
        return f"{self.path}, {self.position(row)}"

    def position(self, row: int) -> str:
        if self.lines is not None:
            return f"line {self.lines[row + 1]}"
        return f"row {row + 1}" if row >= 0 else "header"

    def cell(self, row: int, column: int) -> str:
        title = excerpt(self.header[column]) if self.header[column] else column + 1
        return f"{self.place(row)}, column {title}"

    def numbers(self, columns: Sequence[int]) -> Floats:
        """These columns, every cell of which must hold a finite number."""
        block = self.values[:, columns]
        if not (finite := np.isfinite(block)).all():
            row, index = map(int, np.unravel_index(finite.argmin(), finite.shape))
            text = self.unread.get((row, columns[index]), "")
            cause = f"{excerpt(text)} is not a finite number" if text else "the value is missing or not finite"
            if is_number(text):
                cause = f"{excerpt(text)} does not have the decimal mark of the rest of the file"
            raise InputError(f"{self.cell(row, columns[index])}: {cause}")
        return block

    def is_text(self, column: int) -> bool:
        """Whether a column holds remarks: some words, and no number."""
        cells = (self.unread.get((row, column), "") for row in range(len(self.values)))
        return bool(np.isnan(self.values[:, column]).all()) and any(not is_gap(c) and not is_number(c) for c in cells)


def plain_title(title: str) -> str:
    """A title with case, spaces and punctuation evened out: 'Wavelength (µm)' becomes 'wavelength_um'."""
    return "_".join(re.findall(r"[^\W_]+", title.lower().replace("µ", "u").replace("μ", "u")))


def first_repeat(items: Sequence[object]) -> tuple[int, int] | None:
    """The positions of the first item that stands twice."""
    if len(set(items)) == len(items):
        return None
    seen: dict[object, int] = {}
    return next((seen[item], index) for index, item in enumerate(items) if seen.setdefault(item, index) != index)
