"""Filters written out as ids or names, on the command line or in a file."""

import csv
import re
from pathlib import Path

from ofs import limits
from ofs.data.library import Library
from ofs.data.table import plain_title
from ofs.data.text import content_lines, read_text
from ofs.errors import InputError

_HEADINGS = {"id", "ids", "filter", "filters", "filter_id", "filter_ids", "name", "names", "filter_name"}


def parse_filters(text: str, library: Library, place: str) -> list[int]:
    """Ids or names separated by commas, semicolons, tabs or spaces. Quotes protect a name that has those."""
    return [library.find(token, place) for token in _tokens(text, library, place)]


def read_filters(path: Path, library: Library) -> list[int]:
    """A file of such lines, which may have comments, and a title or heading above the first filter."""
    filters: list[int] = []
    headings: list[InputError] = []
    for number, line in content_lines(read_text(path, limits.TEXT_FILE_BYTES)):
        place = f"{path}, line {number}"
        if line.strip() not in library.names:
            line = re.sub(r"\s#\s.*", "", line)
        try:
            filters += parse_filters(line, library, place)
        except InputError as error:
            if filters or not _is_heading(line, library):
                raise
            headings.append(error)
    if not filters:
        raise headings[0] if headings else InputError(f"{path}, line 1: the file names no filters")
    return filters


def _is_heading(line: str, library: Library) -> bool:
    """A column's name, or prose. One unknown word could be a misspelt filter, so it is not passed over."""
    if plain_title(line) in _HEADINGS or line.lower().startswith("sep="):
        return True
    words = re.split(r"[\s,;]+", line.strip(' \t,;"'))
    prose = sum(word.strip(":.").isalpha() for word in words)
    named_in_words = any(" " in name for name in library.names)
    return prose >= 2 and not named_in_words and not set(words) & set(library.names) and not words[0].isdecimal()


def _tokens(text: str, library: Library, place: str) -> list[str]:
    text = text.strip()
    if text in library.names:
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
    if "" in cells:
        raise InputError(f"{place}: item {cells.index('') + 1} of the list is empty")
    # Spreadsheets and NumPy write whole numbers as 729.0 or 7.29e+02.
    return [_whole(cell) if cell not in library.names else cell for cell in cells]


def _whole(cell: str) -> str:
    if re.fullmatch(r"\d{1,15}\.\d*([eE]\+?0?\d)?", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return cell
