"""Text tables in any common dialect, wherever they stand in their file."""

import functools
import logging
import re

import numpy as np

from ofs import limits
from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.formats.blocks import Block, find_blocks, is_comment
from ofs.formats.dialect import SEPARATORS, Dialect, Line, detect, shape_of, shapes_of
from ofs.formats.header import Header, find_header
from ofs.formats.numbers import is_number, parse_number
from ofs.formats.preamble import fields, stated_numbers
from ofs.formats.table import NoTableError, Origin, Table
from ofs.formats.wavelengths import is_only_axis, names_axis

log = logging.getLogger(__name__)

_MARK_NAMES = {".": "point", ",": "comma"}
_BLANK = ' \t\f\v\xa0,;|"'
_AXIS_UNIT = re.compile(r"(nm|[uµμ]m|cm-1|THz)$")


def read_delimited(origin: Origin, text: str, separator: str | None = None) -> list[Table]:
    """One table for each block of numbers. With a separator, the text is a sheet's and needs no detection."""
    lines = [line for line in enumerate(text.split("\n"), start=1) if line[1].strip().strip(_BLANK)]
    shapes = shapes_of([line for _, line in lines])
    comments = {shape for shape in set(shapes) if is_comment(shape.decode())}
    if not (content := [shape for shape in shapes if shape not in comments]):
        raise NoTableError(f"{origin.at(1)}: the file holds no table")
    dialect = detect(origin, content, lines[shapes.index(content[0])][0])
    if separator:
        dialect = Dialect(origin, separator)
    blocks, footer = find_blocks(dialect, lines, shapes)
    if not text.endswith("\n") and not footer and text.rpartition("\n")[2].strip():
        _check_last_cell(dialect, blocks[-1].rows)
    if footer and _begins_a_block(footer, blocks):
        raise InputError(f"{origin.at(footer[-1][0])}: another block begins, but has no rows; is the file cut off?")
    return [_table(dialect, block, footer, separator is None) for block in blocks]


def _table(dialect: Dialect, block: Block, footer: list[Line], is_text: bool) -> Table:
    header = find_header(dialect, block)
    rows, origin = header.rows, dialect.origin
    if not rows:
        raise NoTableError(f"{origin.at(header.line)}: no rows follow the header")
    if len(rows) * len(header.titles) > limits.TABLE_CELLS:
        raise InputError(f"{origin.at(header.line)}: the table is over the limit of {limits.TABLE_CELLS:,} cells")
    mark = dialect.decimal_mark(rows)
    values, unread, percent = _read_rows(dialect, mark, header)
    around = [line for line in block.above if line[0] != header.line and line[0] not in header.taken]
    # What was taken for two titles, or for titles in a comment, may as well be a setting.
    is_remark = any(number == header.line and is_comment(text) for number, text in block.above)
    preamble = fields([text for _, text in (block.above if len(header.titles) == 2 or is_remark else around)])
    _check_stated_length(origin.at(rows[-1][0]), values, preamble)
    notes = (
        [f"text separated by {SEPARATORS[dialect.separator]}, with a decimal {_MARK_NAMES[mark]}"] if is_text else []
    )
    for part, passed in (("a title", around), ("a footer", footer)):
        if numbers := [number for number, text in passed if not is_comment(text)]:
            span = f" {numbers[0]}" if len(numbers) == 1 else f"s {numbers[0]} to {numbers[-1]}"
            notes.append(f"passed over as {part}: {origin.counted_in}{span}")
    return Table(
        origin,
        header.titles,
        _header_numbers(header.titles, mark),
        values,
        functools.cache(lambda column: ["".join(dialect.split(row)[column : column + 1]).strip() for row in rows]),
        lines=[header.line, *(number for number, _ in rows)],
        unread=unread,
        percent_columns=frozenset(percent),
        notes=tuple(notes),
        captions=header.captions,
        preamble=preamble,
        footer=fields([text for _, text in footer[:200]]),
        heading=[text[:2000] for _, text in around[-20:]],
    )


def _check_stated_length(place: str, values: Floats, preamble: list[tuple[str, str]]) -> None:
    """Fewer rows than the preamble counts mean a cut, unless they reach both ends of the axis that it states."""
    count, *_ = *stated_numbers(preamble, "count key"), 0
    if count <= max(values.shape):  # it may count the columns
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


def _header_numbers(header: list[str], mark: str) -> Floats:
    """Spreadsheets keep titles as text, so a header's numbers may have the other decimal mark."""
    # R writes X1650 for a title that is a number. Beside an axis, such titles are names.
    if len(header) > 10 and header[0] not in ("", "x", "X") and not any(map(names_axis, header[:10])):
        header = [re.sub(r"^(X|T_)(?=\d{3})", "", title) for title in header]
    bare = [_AXIS_UNIT.sub("", title) if title.lstrip("+-−")[:1] in "0123456789.," else "" for title in header]
    if not any(bare):
        return np.full(len(header), np.nan)
    readings = [np.array([parse_number(title, m) for title in bare]) for m in dict.fromkeys((mark, ".", ","))]
    return max(readings, key=lambda numbers: int(np.isfinite(numbers).sum()))


def _check_last_cell(dialect: Dialect, rows: list[Line]) -> None:
    """A file cut inside its last number is still a whole table; only the number's length gives it away."""
    *others, last = (len(dialect.split(line)[-1].strip()) for line in rows[-50:])
    if not others or last >= min(others):
        return
    message = (
        f"{dialect.origin.at(rows[-1][0])}: the file ends without a line break in a value shorter than "
        "those above it, so it looks cut off; if it is whole, add the line break"
    )
    if len(others) >= 5:
        raise InputError(message)
    log.warning(message)


def _read_rows(dialect: Dialect, mark: str, header: Header) -> tuple[Floats, dict[tuple[int, int], str], set[int]]:
    """The values, the text of the cells that are not numbers, and the columns with percent signs."""
    rows, width = header.rows, len(header.titles)
    if (values := _read_plain_block(rows, dialect.separator, mark)) is not None and values.shape == (len(rows), width):
        return values, {}, set()
    values = np.empty((len(rows), width))
    unread: dict[tuple[int, int], str] = {}
    signs: dict[int, list[int]] = {}
    # Where curves with axes of their own stand side by side, a row may end with any of them.
    ends = {c for c, title in enumerate(header.titles) if c and is_only_axis(title)} if dialect.separator != " " else ()
    for row, line in enumerate(rows):
        cells = dialect.split(line)
        if len(cells) != width and len(cells) not in ends:
            _check_width(dialect, header, row, cells)
        cells = (cells + [""] * width)[:width]
        values[row] = [parse_number(cell, mark) for cell in cells]
        unread |= {(row, column): cells[column].strip() for column in np.flatnonzero(np.isnan(values[row])).tolist()}
        for column, cell in enumerate(cells if "%" in line[1] else ()):
            if "%" in cell and (row, column) not in unread:
                signs.setdefault(column, []).append(row)
    for column, signed in signs.items():
        # Among fractions, one percent sign must not rescale the rest.
        if 0 < np.fmax.reduce(np.delete(values[:, column], signed), initial=0) <= 1.1 and 2 * len(signed) < len(rows):
            line = rows[signed[0]]
            cell = excerpt(dialect.split(line)[column].strip())
            raise InputError(f"{dialect.origin.at(line[0])}: {cell} is in percent, and the rest of its column is not")
    return values, unread, set(signs)


def _check_width(dialect: Dialect, header: Header, row: int, cells: list[str]) -> None:
    """Only remarks may stand to the right of the last column."""
    width = len(header.titles)
    if len(cells) > width and not (is_number(cells[width]) or re.match(r"\s*[-+.,]?\d", cells[width])):
        extra = [cell for cell in cells[width:] if cell.strip()]
        if not extra or not is_number(extra[0]):
            return
    hint = "; is the file cut off?" if row == len(header.rows) - 1 and len(cells) < width else ""
    if dialect.separator == "," and len(cells) > width:
        hint = "; numbers with a decimal comma need quotes, or semicolons between them"
    line = header.rows[row]
    raise InputError(f"{dialect.origin.at(line[0])}: {len(dialect.filled(line))} values under {width} columns{hint}")


def _read_plain_block(rows: list[Line], separator: str, mark: str) -> Floats | None:
    """Convert a block of nothing but ordinary numbers in one call."""
    texts = [text for _, text in rows]
    if mark == ",":
        if separator == "," or any("." in text for text in texts):
            return None
        texts = [text.replace(",", ".") for text in texts]
    try:
        values = np.loadtxt(texts, delimiter=None if separator == " " else separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
