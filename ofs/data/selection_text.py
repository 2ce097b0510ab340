"""Filters written out as ids or names, on the command line or in a file."""

import csv
import itertools
import logging
import re
from pathlib import Path
from typing import NamedTuple

from ofs import limits
from ofs.data.library import Library
from ofs.errors import InputError, excerpt, suggest
from ofs.formats.table import unguarded
from ofs.formats.text import content_lines, read_text
from ofs.formats.vocabulary import plain_title

log = logging.getLogger(__name__)

# The headings of a column of filters, each with the prefix that makes `Library.find` take its cells as ids or as names.
_HEADINGS = {
    **dict.fromkeys(("id", "ids", "filter_id", "filter_ids"), "id:"),
    **dict.fromkeys(("name", "names", "filter_name"), "name:"),
    **dict.fromkeys(("filter", "filters"), ""),
}
_PIXELS, _STRIP = "pixels", "strip"
# A design's table has these columns for people to read. They are ignored without a warning.
_DESCRIPTIONS = ("shape", "lattice_nm", "width_nm")
_COMMENT = re.compile(r"\s#\s.*")


class Listed(NamedTuple):
    """A selection as it was written down: the filters' ids, and perhaps their numbers of pixels."""

    filters: list[int]
    pixels: list[int] | None
    """How many pixels each filter covers, or None if the file has no such column."""
    places: dict[int, int] | None = None
    """By its id, the place of each filter's strip along the detector, from 0. None if the file has no such column."""


def parse_filters(text: str, library: Library, place: str) -> list[int]:
    """The ids of filters that are written as ids or names, separated by commas, semicolons, tabs or spaces.

    A name that holds one of those goes in quotes. `place` says where the text was given, for errors.
    """
    return _find_all(_tokens(text, library, place), library, place)


def read_selection(path: Path, library: Library) -> Listed:
    """Read a file of lines as `parse_filters` takes them, or a table with a column 'id' or 'name'.

    Either may have comments and a title.
    """
    lines = [(f"{path}, line {n}", line) for n, line in content_lines(read_text(path, limits.TEXT_FILE_BYTES))]
    if (header := _find_header(lines, library)) is None:
        listed = _read_list(list(itertools.dropwhile(lambda line: _is_title(*line, library), lines)), library, "")
    else:
        listed = _read_table(lines[header:], library)
    if not listed.filters:
        raise InputError(f"{path}, line 1: the file names no filters")
    return listed


def _find_header(lines: list[tuple[str, str]], library: Library) -> int | None:
    """The index of the last line with a heading before the filters begin. Whatever stands above it is a title.

    Here and below, `lines` holds pairs of a line's place in the file and its text.
    """
    header = None
    for number, (place, line) in enumerate(lines):
        if _is_title(place, line, library):
            continue
        tokens = _tokens(_uncommented(line, library), library, place)
        known = [_is_filter(token, library) for token in tokens]
        if any(known) and (all(known) or header is not None):
            break
        if any(plain_title(token) in _HEADINGS for token in tokens if token not in library.names):
            header = number
    return header


def _read_list(lines: list[tuple[str, str]], library: Library, prefix: str) -> Listed:
    rows = (_find_all(_tokens(_uncommented(line, library), library, at), library, at, prefix) for at, line in lines)
    return Listed([found for row in rows for found in row], None)


def _read_table(lines: list[tuple[str, str]], library: Library) -> Listed:
    (place, header), *rows = lines
    header = _uncommented(header, library)
    titles = list(map(plain_title, _tokens(header, library, place)))
    if len(titles) == 1:
        return _read_list(rows, library, _HEADINGS[titles[0]])
    if twice := [title for title in (_PIXELS, _STRIP) if titles.count(title) > 1]:
        raise InputError(f"{place}: two columns are called '{twice[0]}'")
    if others := [title for title in titles if title and title not in (*_HEADINGS, *_DESCRIPTIONS, _PIXELS, _STRIP)]:
        log.warning("%s: each row is one filter; these columns are not used: %s", place, ", ".join(others))
    table = [(at, cells) for at, line in rows if (cells := _row_cells(line, _separator(header), library, at))]
    # A design's list has both ids and names. The ids are ignored if at least half of them belong to other names here,
    # or if the library is no longer than the list. Both happen in a library of the filters as they were measured.
    records = [dict(zip(titles, cells, strict=False)) for _, cells in table]
    pairs = {(str(index), name) for index, name in enumerate(library.names)}
    fitting = sum((record.get("id"), record.get("name")) in pairs for record in records)
    if _PIXELS in titles and "name" in titles and (2 * fitting <= len(records) or len(library) <= len(records)):
        titles = ["" if _HEADINGS.get(title) == "id:" else title for title in titles]
    filters = [_find_row(cells, titles, library, at) for at, cells in table]
    pixels = [_whole_number(cells, titles, _PIXELS, 1, at) for at, cells in table] if _PIXELS in titles else None
    return Listed(filters, pixels, _places(table, titles, filters) if _STRIP in titles else None)


def _places(table: list[tuple[str, list[str]]], titles: list[str], filters: list[int]) -> dict[int, int]:
    """Only the order of the strips' numbers counts, so they may start at 1, and a row may have been deleted."""
    strip_of: dict[int, int] = {}
    for (at, cells), found in zip(table, filters, strict=True):
        strip = _whole_number(cells, titles, _STRIP, 0, at)
        if found not in strip_of and strip in strip_of.values():
            raise InputError(
                f"{at}: two filter types lie on {_STRIP} {strip}; give each type a {_STRIP} of its own, or delete the "
                "column to get the best order"
            )
        if strip_of.setdefault(found, strip) != strip:
            raise InputError(f"{at}: this filter is on {_STRIP} {strip_of[found]} already, and a type has one {_STRIP}")
    return {found: place for place, found in enumerate(sorted(strip_of, key=strip_of.__getitem__))}


def _row_cells(line: str, separator: str, library: Library, place: str) -> list[str]:
    """The cells of one row of a table. A name may hold the other separators, or what looks like a comment."""
    chosen = separator if separator != " " and separator in line else None
    cells = _tokens(line, library, place, chosen)
    if any(_COMMENT.search(cell) and cell in library.names for cell in cells):
        return cells
    return _tokens(_COMMENT.sub("", line), library, place, chosen)


def _whole_number(cells: list[str], titles: list[str], title: str, least: int, place: str) -> int:
    if len(cells) > len(titles):
        raise InputError(f"{place}: {len(cells)} values under {len(titles)} columns")
    cell = _whole("".join(cells[titles.index(title) :][:1]))
    if not re.fullmatch(r"[0-9]{1,9}", cell) or int(cell) < least:
        got = f"got {excerpt(cell)}" if cell else "the cell is empty"
        raise InputError(f"{place}: {title} must be a whole number {'above 0' if least else 'from 0'} ({got})")
    return int(cell)


def _uncommented(line: str, library: Library) -> str:
    return line if line.strip() in library.names else _COMMENT.sub("", line)


def _is_filter(token: str, library: Library) -> bool:
    """Whether a token is meant as a filter. Any id counts, so that one out of range is refused and not skipped."""
    return token in library.names or token.isdecimal() or token.startswith(("id:", "name:"))


def _is_title(place: str, line: str, library: Library) -> bool:
    """Whether a line is prose, and not a list of filters.

    Prose starts with at least two words, and has no ids after them. A single unknown word, or a near miss of a name,
    could be a misspelt filter, and must not be skipped.
    """
    if set(_tokens(_uncommented(line, library), library, place)) & set(library.names):
        return False
    first, *rest = (cell.strip(' "') for cell in re.split(r"[,;\t]", line))
    words = first.split()
    is_prose = sum(word.strip(":.").isalpha() for word in words) >= 2 and not words[0].isdecimal()
    could_be_filters = any(map(str.isdecimal, rest)) or suggest(first, library.names).endswith("?")
    is_heading = plain_title(first) in _HEADINGS
    return line.lower().startswith("sep=") or (is_prose and not is_heading and not could_be_filters)


def _find_row(tokens: list[str], titles: list[str], library: Library, place: str) -> int:
    """The id of the filter in one row of a table. If the row has both an id and a name, they must agree."""
    cells = tokens + [""] * len(titles)
    found = {library.find(_HEADINGS[t] + cell, place) for t, cell in zip(titles, cells, strict=False) if t in _HEADINGS}
    if len(found) > 1:
        raise InputError(
            f"{place}: the id and the name are of different filters; was it made for another library? "
            "To go by the names, delete the column of ids"
        )
    return found.pop()


def _find_all(tokens: list[str], library: Library, place: str, prefix: str = "") -> list[int]:
    if "" in tokens:
        raise InputError(f"{place}: item {tokens.index('') + 1} of the list is empty")
    return [library.find(prefix + token, place) for token in tokens]


def _separator(text: str) -> str:
    bare = re.sub(r'"[^"]*"', "", text.strip())
    return next((mark for mark in "\t;," if mark in bare), " ")


def _tokens(text: str, library: Library, place: str, separator: str | None = None) -> list[str]:
    """Split a line into cells, at the given separator or else at the one that it seems to use."""
    text = text.strip()
    if text in library.names or text.lower().replace(" ", "_") in _HEADINGS:
        return [text]
    if text.startswith("[") and text.endswith("]") and not any(name.startswith("[") for name in library.names):
        text = text[1:-1]
    separator = separator or _separator(text)
    try:
        cells = [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"{place}: {error}") from None
    while cells and not cells[-1]:
        cells.pop()
    return [cell if cell in library.names else _unguarded(cell, library) or _whole(cell) for cell in cells]


def _unguarded(cell: str, library: Library) -> str | None:
    """The filter's name that this cell stands for, if ofs changed that name when it wrote a CSV file.

    It puts an apostrophe before a name that starts like a formula, and writes control codes as escapes.
    """
    name = unguarded(cell)
    if name not in library.names:
        escape = r"\\([tnr]|x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5})"
        name = re.sub(escape, lambda found: found[0].encode().decode("unicode_escape"), name)
    return name if name != cell and name in library.names else None


def _whole(cell: str) -> str:
    """The cell as plain digits if it is a whole number, which spreadsheets and NumPy write as 729.0 or 7.29e+02."""
    if re.fullmatch(r"\d{1,15}\.\d*([eE]\+?0?\d)?", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return cell
