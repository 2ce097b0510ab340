"""Fits a sheet to a terminal's width without breaking a word or a number."""

import itertools
from collections.abc import Sequence

from rich.cells import cell_len

from ofs.views.sheet import Sheet

_GAP = 2  # spaces between columns


def lay_out(sheet: Sheet, width: int) -> list[tuple[list[str], list[str]]]:
    """The lines of the header and of the body of each table.

    Columns that cannot stand side by side go on in another table, which repeats the first column.
    """
    if not sheet.columns:
        return []
    rows = [[column.title for column in sheet.columns], *sheet.shown_rows()]
    columns = [_Column(cells, bool(column.format)) for column, *cells in zip(sheet.columns, *rows, strict=True)]
    tables = []
    for group in _groups(columns, width):
        widths = _widths(group, width)
        header, *body = (_lines(group, widths, row) for row in range(len(rows)))
        rule = "─" * (sum(widths) + _GAP * (len(widths) - 1))
        tables.append(([*header, rule] if sheet.header else [], [line for row in body for line in row]))
    return tables


class _Column:
    """A column's title followed by its cells, and the narrowest width that breaks no word and no number."""

    def __init__(self, cells: Sequence[str], numeric: bool) -> None:
        self.cells, self.numeric = cells, numeric
        unbreakable = [*cells[0].split(), *(cells[1:] if numeric else " ".join(cells[1:]).split())]
        self.narrowest = max(map(cell_len, unbreakable), default=0)


def _groups(columns: Sequence[_Column], width: int) -> list[list[_Column]]:
    """Split the columns into tables that each fit the width. Every table starts with the first column."""
    first, *others = columns
    groups = [[first]]
    for column in others:
        if len(groups[-1]) > 1 and sum(one.narrowest + _GAP for one in groups[-1]) + column.narrowest > width:
            groups.append([first])
        groups[-1].append(column)
    return groups


def _widths(columns: Sequence[_Column], width: int) -> list[int]:
    """The width of each column.

    Each starts at its narrowest. Spare room goes first to the columns that need the least of it to stay on one line,
    and to cells before titles.
    """
    widths = [column.narrowest for column in columns]
    spare = width - sum(widths) - _GAP * (len(widths) - 1)
    if spare < 0:  # one word is too long to stand beside anything; `_lines` sets it apart
        widths[widths.index(max(widths))] = 1
        spare = width - sum(widths) - _GAP * (len(widths) - 1)
    for first_row in (1, 0):  # first without the titles, which are row 0, and then with them
        wants = [max(map(cell_len, column.cells[first_row:]), default=0) for column in columns]
        short = sorted((n for n in range(len(widths)) if wants[n] > widths[n]), key=lambda n: wants[n] - widths[n])
        for served, n in enumerate(short):
            extra = min(wants[n] - widths[n], max(spare, 0) // (len(short) - served))
            widths[n], spare = widths[n] + extra, spare - extra
    return widths


def _lines(columns: Sequence[_Column], widths: Sequence[int], row: int) -> list[str]:
    """The lines of one row. Row 0 is the header, whose titles are aligned at the bottom, next to what they name."""
    cells = [_wrap(column.cells[row], width) for column, width in zip(columns, widths, strict=True)]
    if any(cell_len(line) > width for cell, width in zip(cells, widths, strict=True) for line in cell):
        # A word such as a path or a list of ids is too long for its column, and must stay whole so that it can be
        # copied. So the cells of this row are written one under the other, from the left margin.
        return [line for column in columns for line in _wrap(column.cells[row], sum(widths))]
    if row == 0:
        cells = [[""] * (max(map(len, cells)) - len(cell)) + cell for cell in cells]
    lines = []
    for parts in itertools.zip_longest(*cells, fillvalue=""):
        padded = (_pad(part, width, one.numeric) for part, width, one in zip(parts, widths, columns, strict=True))
        lines.append((" " * _GAP).join(padded).rstrip())
    return lines


def _pad(text: str, width: int, to_the_right: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if to_the_right else text + padding


def _wrap(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split():
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines
