"""Filters written out as ids or names, on the command line or in a file."""

import csv
import logging
import re
from pathlib import Path

from ofs import limits
from ofs.data.library import Library
from ofs.errors import InputError, suggest
from ofs.formats.table import plain_title
from ofs.formats.text import content_lines, read_text

log = logging.getLogger(__name__)

_HEADINGS = {
    **dict.fromkeys(("id", "ids", "filter_id", "filter_ids"), "id:"),
    **dict.fromkeys(("name", "names", "filter_name"), "name:"),
    **dict.fromkeys(("filter", "filters"), ""),
}


def parse_filters(text: str, library: Library, place: str) -> list[int]:
    """Ids or names separated by commas, semicolons, tabs or spaces. Quotes protect a name that has those."""
    return _find_all(_tokens(text, library, place), library, place)


def read_filters(path: Path, library: Library) -> list[int]:
    """A file of such lines, or a table with a column 'id' or 'name'. It may have comments and a title."""
    filters: list[int] = []
    titles: list[str] = []
    for number, line in content_lines(read_text(path, limits.TEXT_FILE_BYTES)):
        place = f"{path}, line {number}"
        tokens = _tokens(line if line.strip() in library.names else re.sub(r"\s#\s.*", "", line), library, place)
        if not filters and not set(tokens) & set(library.names):
            if _is_title(line, library):
                continue
            if _HEADINGS.keys() & map(plain_title, tokens):
                titles = list(map(plain_title, tokens))
                if others := [title for title in titles if title and title not in _HEADINGS]:
                    log.warning("%s: each row is one filter; these columns are not used: %s", place, ", ".join(others))
                continue
        if len(titles) > 1 and tokens:
            filters.append(_find_row(tokens, titles, library, place))
        else:
            filters += _find_all(tokens, library, place, _HEADINGS[titles[0]] if titles else "")
    if not filters:
        raise InputError(f"{path}, line 1: the file names no filters")
    return filters


def _is_title(line: str, library: Library) -> bool:
    """Prose, with no ids after it. One unknown word, or a near miss of a name, could be a misspelt filter."""
    first, *rest = (cell.strip(' "') for cell in re.split(r"[,;\t]", line))
    words = first.split()
    spoken = sum(word.strip(":.").isalpha() for word in words) >= 2 and not words[0].isdecimal()
    could_be_filters = any(map(str.isdecimal, rest)) or suggest(first, library.names).endswith("?")
    is_heading = plain_title(first) in _HEADINGS
    return line.lower().startswith("sep=") or (spoken and not is_heading and not could_be_filters)


def _find_row(tokens: list[str], titles: list[str], library: Library, place: str) -> int:
    cells = tokens + [""] * len(titles)
    found = {library.find(_HEADINGS[t] + cell, place) for t, cell in zip(titles, cells, strict=False) if t in _HEADINGS}
    if len(found) > 1:
        raise InputError(f"{place}: the id and the name are of different filters; was it made for another library?")
    return found.pop()


def _find_all(tokens: list[str], library: Library, place: str, kind: str = "") -> list[int]:
    if "" in tokens:
        raise InputError(f"{place}: item {tokens.index('') + 1} of the list is empty")
    return [library.find(kind + token, place) for token in tokens]


def _tokens(text: str, library: Library, place: str) -> list[str]:
    text = text.strip()
    if text in library.names or text.lower().replace(" ", "_") in _HEADINGS:
        return [text]
    if text.startswith("[") and text.endswith("]") and not any(name.startswith("[") for name in library.names):
        text = text[1:-1]
    bare = re.sub(r'"[^"]*"', "", text)
    separator = next((mark for mark in "\t;," if mark in bare), " ")
    try:
        cells = [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"{place}: {error}") from None
    while cells and not cells[-1]:
        cells.pop()
    # Spreadsheets and NumPy write whole numbers as 729.0 or 7.29e+02.
    return [_whole(cell) if cell not in library.names else cell for cell in cells]


def _whole(cell: str) -> str:
    if re.fullmatch(r"\d{1,15}\.\d*([eE]\+?0?\d)?", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return cell
