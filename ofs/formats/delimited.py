"""Text tables in any common dialect: finds the separator, the decimal mark and the header."""

import csv
import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import fits, is_gap, is_number, parse_number
from ofs.formats.table import Table
from ofs.formats.text import read_text
from ofs.formats.wavelengths import names_wavelength

log = logging.getLogger(__name__)

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces", ",": "commas"}
_MARK_NAMES = {".": "point", ",": "comma"}
_BLANK = re.compile(r'[\s,;|"]*')
_UNIT = re.compile(r"[\[(].*[\])]|[nuµμ]?m|%T?|T|-|")

Line = tuple[int, str]


@dataclass(frozen=True)
class _Dialect:
    path: Path
    separator: str

    def split(self, line: Line) -> list[str]:
        number, text = line
        if self.separator == " ":
            text = " ".join(text.split())
        if '"' not in text:
            return text.split(self.separator)
        try:
            return next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.path}, line {number}: {error}") from None

    def filled(self, line: Line) -> list[str]:
        """The cells of a line, trimmed, up to the last one that holds something."""
        cells = [cell.strip() for cell in self.split(line)]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def read_delimited(path: Path, encoding: str | None = None) -> Table:
    text = read_text(path, encoding=encoding)
    ends_cleanly = text.endswith("\n")
    every = [(n, line) for n, line in enumerate(text.split("\n"), start=1) if not _BLANK.fullmatch(line)]
    del text
    content = [line for line in every if not line[1].lstrip(' \t"').startswith("#")]
    if not content:
        raise InputError(f"{path}, line 1: the file holds no table")
    dialect = _detect(path, content)
    _refuse_rows_like_comments(dialect, every, content)
    header_line, header, rows = _find_header(dialect, every, content)
    if not rows:
        raise InputError(f"{path}, line {header_line}: no rows follow the header; is the file cut off?")
    mark = _decimal_mark(dialect, rows)
    if not ends_cleanly and rows[-1] == every[-1]:
        _check_last_cell(dialect, rows)
    values, labels, unread, percent = _read_rows(dialect, mark, rows, len(header))
    notes = [f"text separated by {_SEPARATORS[dialect.separator]}, with a decimal {_MARK_NAMES[mark]}"]
    if titles := [str(number) for number, _ in content if number < header_line]:
        notes.append(f"passed over as a title: line {', '.join(titles)}")
    return Table(
        path,
        header,
        _header_numbers(header, mark),
        values,
        labels.__getitem__,
        lines=[header_line, *(number for number, _ in rows)],
        unread=unread,
        percent_cells=percent,
        notes=tuple(notes),
    )


def _sample(lines: list[Line]) -> list[Line]:
    """A few lines from all over the file, so that neither a title nor one bad row decides."""
    return lines[:: -max(1, len(lines) // 12)][:24]


def _detect(path: Path, content: list[Line]) -> _Dialect:
    """The separator under which the largest share of cells are numbers."""

    def score(dialect: _Dialect) -> float:
        rows = [dialect.split((number, text[:2000])) for number, text in _sample(content)]
        verdicts = ([is_number(cell) for cell in row[1:] if cell.strip()] for row in rows)
        return sum(sum(row) / len(row) for row in verdicts if row)

    dialects = [_Dialect(path, separator) for separator in _SEPARATORS]
    best = max(dialects, key=score)
    if score(best) == 0:
        raise InputError(f"{path}, line {content[0][0]}: no rows of numbers found; is it cut off, or not a table?")
    # '1,5; 2,5' and '1, 2' also split into numbers at their spaces, with a stray separator on each.
    return next((d for d in dialects if d.separator != " " and score(d) >= 0.9 * score(best)), best)


def _refuse_rows_like_comments(dialect: _Dialect, every: list[Line], content: list[Line]) -> None:
    """A row that starts with '#12' or '#DIV/0!' may be data, and must not vanish as a comment."""
    kept = {number for number, _ in content}
    wavelength_first = is_number(dialect.split(content[-1])[0])
    for line in every:
        if line[0] not in kept and line[0] > content[0][0]:
            name, *cells = dialect.filled(line)
            switched_off = wavelength_first and is_number(name[1:])
            if re.fullmatch(r"#\S+", name) and not switched_off and cells and all(map(is_number, cells)):
                raise InputError(
                    f"{dialect.path}, line {line[0]}: {excerpt(name)} may be a value or start a comment; "
                    "correct it to keep the row, or put a space after the '#' to leave the row out"
                )


def _is_data(cells: list[str]) -> bool:
    """Whether a row is made of values, allowing for a name in front and for a few bad cells."""
    rest = cells[1:400]
    numbers, gaps = sum(map(is_number, rest)), sum(map(is_gap, rest))
    return bool(cells) and (is_number(cells[0]) or (numbers > 0 and 2 * (numbers + gaps) > len(rest)))


def _find_header(dialect: _Dialect, every: list[Line], content: list[Line]) -> tuple[int, list[str], list[Line]]:
    """The header's line and cells, and the rows under it. Text above the header is a title."""
    widths = sorted(len(cells) for line in _sample(content) if _is_data(cells := dialect.filled(line)))
    width = widths[len(widths) // 2] if widths else 2
    is_row = (_is_data(dialect.filled(line)) and 2 * len(dialect.split(line)) > width for line in content)
    start = next((index for index, found in enumerate(is_row) if found), 0)
    first = dialect.filled(content[start])
    above = dialect.filled(content[start - 1]) if start else []
    if start > 1 and all(_UNIT.fullmatch(cell) for cell in above):
        return content[start - 2][0], _with_units(dialect.filled(content[start - 2]), above), content[start:]
    # A word and then numbers: wavelengths or numbered filters, unless a header of its own stands above.
    is_word = not is_number(first[0]) and not (first[0] and is_gap(first[0]))
    if names_wavelength(first[0]) or (is_word and len(above) < max(2, len(first) - 1)):
        return content[start][0], first, content[start + 1 :]
    if above:
        return content[start - 1][0], above, content[start:]
    # NumPy's savetxt writes the header as a comment.
    for number, text in [line for line in every if line[0] < content[0][0]][-1:]:
        if len(cells := dialect.filled((number, text.lstrip("# \t")))) == len(first):
            return number, cells, content
    return content[0][0], [""] * len(first), content


def _with_units(header: list[str], units: list[str]) -> list[str]:
    """Keeps what matters of a row of units: that of the wavelength, and percent signs."""
    bare = [unit.strip("[]() ") for unit in units] + [""] * len(header)
    return [
        f"{title} (%)" if "%" in unit else f"{title} ({unit})" if unit and names_wavelength(title) else title
        for title, unit in zip(header, bare, strict=False)
    ]


def _decimal_mark(dialect: _Dialect, rows: list[Line]) -> str:
    """The mark that more cells need. A cell with the other one is then reported where it stands."""
    cells = [cell for line in _sample(rows) for cell in dialect.split(line)[:50]]
    return max(".,", key=lambda mark: sum(fits(cell, mark) for cell in cells))


def _header_numbers(header: list[str], mark: str) -> Floats:
    """Spreadsheets keep titles as text, so a header's numbers may have the other decimal mark."""
    bare = [re.sub(r"\s*(nm|[uµμ]m)$", "", title) for title in header]
    readings = [np.array([parse_number(title, m) for title in bare]) for m in (mark, ".", ",")]
    return max(readings, key=lambda numbers: int(np.isfinite(numbers).sum()))


def _check_last_cell(dialect: _Dialect, rows: list[Line]) -> None:
    """A file cut inside its last number is still a whole table; only the number's length gives it away."""
    *others, last = (len(dialect.split(line)[-1].strip()) for line in rows[-50:])
    if not others or last >= min(others):
        return
    message = (
        f"{dialect.path}, line {rows[-1][0]}: the file ends without a line break in a value shorter than "
        "those above it, so it looks cut off; if it is whole, add the line break"
    )
    if len(others) >= 5:
        raise InputError(message)
    log.warning(message)


def _read_rows(
    dialect: _Dialect, mark: str, rows: list[Line], width: int
) -> tuple[Floats, list[list[str]], dict[tuple[int, int], str], bool]:
    values = np.empty((len(rows), width))
    labels: list[list[str]] = [[], []]
    unread: dict[tuple[int, int], str] = {}
    percent = False
    for row, line in enumerate(rows):
        cells = dialect.split(line)
        if len(cells) < width or any(cell.strip() for cell in cells[width:]):
            hint = "; is the file cut off?" if row == len(rows) - 1 and len(cells) < width else ""
            if dialect.separator == "," and len(cells) > width:
                hint = "; numbers with a decimal comma need quotes, or semicolons between them"
            count = len(dialect.filled(line))
            raise InputError(f"{dialect.path}, line {line[0]}: {count} values under {width} columns{hint}")
        del cells[width:]
        for column, cell in zip(labels, cells, strict=False):
            column.append(cell.strip())
        slow = range(1) if _read_plain(cells[1:], mark, values[row, 1:]) else range(width)
        for index in slow:
            values[row, index] = parse_number(cells[index], mark)
            if np.isnan(values[row, index]):
                unread[row, index] = cells[index].strip()
            else:
                percent |= "%" in cells[index]
    return values, labels, unread, percent


def _read_plain(cells: list[str], mark: str, out: Floats) -> bool:
    """Convert a row of ordinary numbers in one call, which is twenty times as fast as cell by cell."""
    joined = "\n".join(cells)
    if "_" in joined or not joined.isascii() or (mark == "," and "." in joined):
        return False
    try:
        out[:] = joined.replace(",", ".").split("\n") if mark == "," else cells
    except ValueError:
        return False
    return bool(np.isfinite(out).all())
