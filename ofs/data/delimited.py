"""Text tables in any common dialect: finds the separator, the decimal mark and the header."""

import csv
import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.data.numbers import fits, is_number, parse_number
from ofs.data.table import Table
from ofs.data.text import read_text
from ofs.errors import InputError

log = logging.getLogger(__name__)

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces", ",": "commas"}
_MARK_NAMES = {".": "point", ",": "comma"}
_BLANK = re.compile(r'[\s,;|"]*')
_NOT_A_VALUE = re.compile(r"[-+]?(nan|inf(inity)?|n/?a|null|none|#.*|)", re.IGNORECASE)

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
    _refuse_names_like_comments(dialect, every, content)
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
        labels,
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
        return sum(np.mean([is_number(cell) for cell in row[1:] if cell.strip()] or [0]) for row in rows)

    dialects = [_Dialect(path, separator) for separator in _SEPARATORS]
    best = max(dialects, key=score)
    if score(best) == 0:
        raise InputError(f"{path}, line {content[0][0]}: no columns of numbers found; is the file a table?")
    # '1,5; 2,5' and '1, 2' also split into numbers at their spaces, with a stray separator on each.
    return next(d for d in dialects if (d.separator != " " and score(d) >= 0.9 * score(best)) or d is best)


def _refuse_names_like_comments(dialect: _Dialect, every: list[Line], content: list[Line]) -> None:
    """A row such as '#12,0.4,0.5' may be a filter called '#12' or one that was commented out."""
    if len(every) == len(content):
        return
    kept = {number for number, _ in content}
    for line in every:
        if line[0] not in kept and line[0] > content[0][0]:
            name, *cells = dialect.filled(line)
            if re.fullmatch(r"#\w+", name) and len(cells) > 1 and all(map(is_number, cells)):
                raise InputError(
                    f"{dialect.path}, line {line[0]}: '{name}' may be a name or a comment; "
                    "drop the '#' to keep the row, or put a space after it to leave the row out"
                )


def _is_data(cells: list[str]) -> bool:
    """Whether a row is made of values, allowing for a name in front and for a few bad cells."""
    rest = cells[1:400]
    numbers = sum(map(is_number, rest))
    gaps = sum(bool(_NOT_A_VALUE.fullmatch(cell)) for cell in rest)
    return bool(cells) and (is_number(cells[0]) or (numbers > 0 and 2 * (numbers + gaps) > len(rest)))


def _find_header(dialect: _Dialect, every: list[Line], content: list[Line]) -> tuple[int, list[str], list[Line]]:
    """The header's line and cells, and the rows under it. Text above the header is a title."""
    widths = sorted(len(cells) for line in _sample(content) if _is_data(cells := dialect.filled(line)))
    width = widths[len(widths) // 2] if widths else 2
    start = next((i for i, line in enumerate(content) if _is_data(c := dialect.filled(line)) and 2 * len(c) > width), 0)
    first = dialect.filled(content[start])
    if not is_number(first[0]) and _holds_wavelengths_or_ids(dialect, content, start):
        return content[start][0], first, content[start + 1 :]
    if start > 0:
        return content[start - 1][0], dialect.filled(content[start - 1]), content[start:]
    # NumPy's savetxt writes the header as a comment.
    for number, text in reversed([line for line in every if line[0] < content[0][0]][-1:]):
        cells = dialect.filled((number, text.lstrip("# \t")))
        if len(cells) == len(first):
            return number, cells, content
    return content[0][0], [""] * len(first), content


def _holds_wavelengths_or_ids(dialect: _Dialect, content: list[Line], start: int) -> bool:
    """A word and then numbers make a header, unless they are the first of many such rows under a real one."""
    if start == 0 or start + 1 == len(content):
        return start == 0
    above, here, below = (dialect.filled(line) for line in content[start - 1 : start + 2])
    if is_number(below[0]) or 2 * len(above) <= len(here):
        return True
    numbers = np.array([parse_number(cell, "," if "," in cell else ".") for cell in here[1:]])
    return bool((np.diff(numbers) > 0).all() or (np.diff(numbers) < 0).all()) and len(above) != len(here)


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
