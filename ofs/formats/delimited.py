"""Text tables in any common dialect, wherever they stand in their file."""

import contextlib
import functools
import logging
import re

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.formats.blocks import Block, BlockFinder
from ofs.formats.dialect import SEPARATORS, Dialect, Line, detect, is_comment, shape_of, shapes_of
from ofs.formats.header import Header, find_header
from ofs.formats.numbers import fits, is_number, parse_number
from ofs.formats.preamble import fields, stated_numbers
from ofs.formats.table import NoTableError, Origin, Table, check_cells
from ofs.formats.wavelengths import is_only_axis

log = logging.getLogger(__name__)

_BLANK = ' \t\f\v\xa0,;|"'


def read_delimited(origin: Origin, text: str, separator: str | None = None, *, is_ragged: bool = False) -> list[Table]:
    """One table for each block of numbers. With a separator, the text is a sheet's and needs no detection.

    If it `is_ragged`, a short row lacks its last values, and is not refused as damage.
    """
    lines = [line for line in enumerate(text.split("\n"), start=1) if line[1].strip().strip(_BLANK)]
    shapes = shapes_of([line for _, line in lines])
    detected = detect(origin, lines, shapes)
    dialect = Dialect(origin, separator or detected)
    blocks, footer = BlockFinder(dialect, lines, shapes).blocks()
    if not text.endswith("\n") and not footer and text.rpartition("\n")[2].strip():
        _check_last_cell(dialect, blocks[-1].rows)
    if footer and _begins_a_block(footer, blocks):
        raise InputError(f"{origin.at(footer[-1][0])}: a last block has no rows, so the file looks cut off")
    return [_table(dialect, block, footer, is_ragged) for block in blocks]


def _table(dialect: Dialect, block: Block, footer: list[Line], is_ragged: bool) -> Table:
    header = find_header(dialect, block)
    rows, origin = header.rows, dialect.origin
    if not rows:
        raise NoTableError(f"{origin.at(header.line)}: no rows follow the header")
    check_cells(origin.at(header.line), len(rows) * len(header.titles))
    mark = dialect.decimal_mark(rows)
    cells = functools.cache(lambda: _cells(dialect, header, is_ragged))

    @functools.cache
    def labels(column: int) -> list[str]:
        names = _first_cells(dialect, header) if column == 0 else None
        return names or [row[column].strip() for row in cells()]

    # NumPy converts the columns that begin with an ordinary number, at once. The others are read cell by cell.
    first_row = dialect.split(rows[0])
    plain = [column for column, cell in enumerate(first_row) if fits(cell, mark) and "%" not in cell]
    if len(plain) < len(first_row):
        labels(0)  # this checks the length of each row, which NumPy does only if it converts all columns
    values = _plain_columns(dialect, mark, rows, plain if len(plain) < len(first_row) else None, len(header.titles))
    odd = np.flatnonzero(~np.isfinite(values).all(axis=0)).tolist()
    for column in odd:
        values[:, column] = [parse_number(cell, mark) for cell in labels(column)]
    percent = frozenset(column for column in odd if _has_percent_signs(labels(column), values[:, column], origin, rows))
    around = [line for line in block.above if line[0] != header.line and line[0] not in header.taken]
    # What was taken for two titles, or for titles in a comment, may as well be a setting.
    is_remark = any(number == header.line and is_comment(text) for number, text in block.above)
    preamble = fields([text for _, text in (block.above if len(header.titles) == 2 or is_remark else around)])
    _check_stated_length(origin.at(rows[-1][0]), values, preamble)
    note = f"text separated by {SEPARATORS[dialect.separator]}, with a decimal {'point' if mark == '.' else 'comma'}"
    notes = [note] if origin.counted_in == "line" else []
    for part, passed in (("a title", around), ("a footer", footer)):
        if numbers := [number for number, text in passed if not is_comment(text)]:
            span = f" {numbers[0]}" if len(numbers) == 1 else f"s {numbers[0]} to {numbers[-1]}"
            notes.append(f"passed over as {part}: {origin.counted_in}{span}")
    return Table(
        origin,
        header.titles,
        values,
        labels,
        lines=[header.line] + [number for number, _ in rows],
        percent_columns=percent,
        notes=tuple(notes),
        captions=header.captions,
        preamble=preamble,
        footer=fields([text for _, text in footer[:200]]),
        heading=[text[:2000] for _, text in around[-20:]],
    )


def _check_stated_length(place: str, values: Floats, preamble: list[tuple[str, str]]) -> None:
    """Fewer rows than the preamble counts mean a cut, unless they reach both ends of the axis that it states."""
    if (count := next(iter(stated_numbers(preamble, "count key")), 0)) <= max(values.shape):  # it may count columns
        return
    axis, ends = values[:, 0], stated_numbers(preamble, "axis end key")
    slack = np.ptp(axis) / len(axis) / 2
    if len(ends) != 2 or not axis.min() - slack <= min(ends) < max(ends) <= axis.max() + slack:
        raise InputError(f"{place}: {len(axis)} rows where the preamble states {count:g}, so the file is cut off")
    log.warning("%s: %d rows where the preamble states %g, but they span its whole range", place, len(axis), count)


def _begins_a_block(footer: list[Line], blocks: list[Block]) -> bool:
    """Whether the footer repeats the header, or starts as the text above each of several blocks does."""
    above = blocks[-1].above
    headers = {shape_of(text) for _, text in above[-3:] if is_only_axis(re.split(r"[\t,;]|\s\s", text)[0])}
    if any(shape_of(text) in headers for _, text in footer[:5]):
        return True
    return len(blocks) > 1 and bool(above) and shape_of(above[0][1]).startswith(shape_of(footer[0][1])[:8])


def _check_last_cell(dialect: Dialect, rows: list[Line]) -> None:
    """A file cut inside its last number is still a whole table; only the number's length gives it away."""
    *others, last = (len(dialect.split(line)[-1].strip()) for line in rows[-50:])
    if not others or last >= min(others):
        return
    cause = "the file ends without a line break in a value shorter than those above it, so it looks cut off"
    message = f"{dialect.origin.at(rows[-1][0])}: {cause}; if it is whole, add the line break"
    if len(others) >= 5:
        raise InputError(message)
    log.warning(message)


def _plain_columns(dialect: Dialect, mark: str, rows: list[Line], columns: list[int] | None, width: int) -> Floats:
    """Shape (rows, width), with these columns converted, or all. NaN elsewhere, and throughout if any cell is odd."""
    values, texts, separator = np.full((len(rows), width), np.nan), [text for _, text in rows], dialect.separator
    if mark == "," and (separator == "," or any("." in text for text in texts)):
        return values
    with contextlib.suppress(ValueError, IndexError):
        texts = [text.replace(",", ".") for text in texts] if mark == "," else texts
        delimiter = None if separator == " " else separator
        block = np.loadtxt(texts, delimiter=delimiter, comments=None, quotechar='"', usecols=columns, ndmin=2)
        if columns is None:
            return block if block.shape == values.shape else values
        values[:, columns] = block.reshape(len(rows), len(columns))
    return values


def _first_cells(dialect: Dialect, header: Header) -> list[str] | None:
    """The names of rows that all have the right length and no quotes, without the time to cut up their numbers."""
    separator, texts = dialect.separator, [text for _, text in header.rows]
    if separator == " " or any('"' in text or text.count(separator) + 1 != len(header.titles) for text in texts):
        return None
    return [text.partition(separator)[0].strip() for text in texts]


def _cells(dialect: Dialect, header: Header, is_ragged: bool) -> list[list[str]]:
    """The cells of each row, one for each title. Only remarks may stand to the right of the last column."""
    width, found = len(header.titles), []
    # Where curves with axes of their own stand side by side, a row may end with any of them.
    ends = {c for c, title in enumerate(header.titles) if c and is_only_axis(title)} if dialect.separator != " " else ()
    for line in header.rows:
        cells = dialect.split(line)
        extra = next((cell for cell in cells[width:] if cell.strip()), "")
        # Titles that are too many for the first row may not be these columns' at all.
        may_be_short = len(cells) in ends or (is_ragged and line is not header.rows[0])
        is_short = len(cells) < width and not may_be_short
        if is_short or (extra and (is_number(extra) or re.match(r"\s*[-+.,]?\d", cells[width]))):
            cause = f"{len(dialect.filled(line))} values under {width} columns"
            if is_short and line is header.rows[-1]:
                cause += ", so the file looks cut off"
            elif not is_short and dialect.separator == ",":
                cause += "; numbers with a decimal comma need quotes, or semicolons between them"
            if line is header.rows[0]:
                cause += f"; if {dialect.origin.counted_in} {header.line} holds no titles, begin it with '# '"
            raise InputError(f"{dialect.origin.at(line[0])}: {cause}")
        found.append(cells + [""] * (width - len(cells)))
    return found


def _has_percent_signs(cells: list[str], values: Floats, origin: Origin, rows: list[Line]) -> bool:
    signed = [row for row, cell in enumerate(cells) if "%" in cell and not np.isnan(values[row])]
    # A spreadsheet shows 0.4 as 40% only in the cells that have that format, so the others may be fractions.
    if signed and 0 < np.fmax.reduce(np.delete(values, signed), initial=0) <= 1.1:
        place, cell = origin.at(rows[signed[0]][0]), excerpt(cells[signed[0]])
        raise InputError(f"{place}: {cell} is in percent, and other cells of its column are not")
    return bool(signed)
