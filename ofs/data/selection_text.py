"""Filters written out as ids or names, on the command line or in a file."""

import csv
import re
from pathlib import Path

from ofs import limits
from ofs.data.library import Library
from ofs.data.table import plain_title
from ofs.data.text import content_lines, read_text
from ofs.errors import InputError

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
    column: int | None = None
    kind = ""
    for number, line in content_lines(read_text(path, limits.TEXT_FILE_BYTES)):
        place = f"{path}, line {number}"
        tokens = _tokens(line if line.strip() in library.names else re.sub(r"\s#\s.*", "", line), library, place)
        if not filters and not set(tokens) & set(library.names):
            titles = [plain_title(token) for token in tokens]
            if (heading := next((title for title in _HEADINGS if title in titles), None)) and not _is_prose(line):
                column, kind = titles.index(heading) if len(titles) > 1 else None, _HEADINGS[heading]
                continue
            if _is_prose(line) and not any(" " in name for name in library.names):
                continue
        if column is not None and tokens:
            tokens = [*tokens, *[""] * column][column : column + 1]
        filters += _find_all(tokens, library, place, kind)
    if not filters:
        raise InputError(f"{path}, line 1: the file names no filters")
    return filters


def _is_prose(line: str) -> bool:
    """A title. One unknown word could be a misspelt filter, so that is not passed over."""
    words = re.split(r"[,;\t]", line.strip(' "'))[0].split()
    is_heading = plain_title(" ".join(words)) in _HEADINGS
    spoken = sum(word.strip(':."').isalpha() for word in words) >= 2 and not words[0].isdecimal()
    return line.lower().startswith("sep=") or (spoken and not is_heading)


def _find_all(tokens: list[str], library: Library, place: str, kind: str = "") -> list[int]:
    if "" in tokens:
        raise InputError(f"{place}: item {tokens.index('') + 1} of the list is empty")
    return [library.find(kind + token, place) for token in tokens]


def _tokens(text: str, library: Library, place: str) -> list[str]:
    text = text.strip()
    if text in library.names or plain_title(text) in _HEADINGS:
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
