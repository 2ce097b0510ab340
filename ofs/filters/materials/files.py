"""Opens a material's file. Its content says what it is, since programs call text files .mat too."""

import itertools
import re
from pathlib import Path

from ofs.errors import InputError
from ofs.filters.materials.columns import Column
from ofs.filters.materials.database import database_columns, is_database_file
from ofs.filters.materials.table import TableReader
from ofs.filters.materials.titles import is_header, is_only_a_unit
from ofs.formats.delimited import read_delimited
from ofs.formats.file_kinds import TEXT, check_file
from ofs.formats.table import Origin, Table
from ofs.formats.table_file import read_tables
from ofs.formats.text import marked_encoding, read_checked_text

_EXPORT = "export a table of wavelength, n and k from it"
_COEFFICIENTS = f"{_EXPORT}, or give the coefficients in the recipe, as {{cauchy: [A, B, C]}} or {{sellmeier: ...}}"
_NUMBER = r"[-+.\dEe]+"
_NOT_READ = {
    r"\AVERSION\*\d": f"this is SOPRA's own format; {_EXPORT}",
    # The code of a unit, the axis's two ends and its number of steps, and then rows of n and k alone.
    rf"\A\s*[1-4](\s+{_NUMBER}){{3}} *\n\s*{_NUMBER}\s+{_NUMBER} *\n": (
        f"this is SOPRA's .nk format, which has no column of wavelengths; {_EXPORT}"
    ),
    r"(?m)^Kind:.*\n^Model:": f"this is the own format of OpenFilters; {_COEFFICIENTS}",
    # Woollam's second line names a model where a table has its unit.
    r"(?i)\A.*\n\s*(cauchy|sellmeier|genosc|lorentz|tauc)\b.*\n(?!\s*(nk|e1e2))": (
        f"this is a model, not a table; {_COEFFICIENTS}"
    ),
}
"""The formats of other programs, by how each begins."""
_START_LENGTH = 512
"""So many bytes or characters show what kind a file is."""
_ROW = re.compile(r'[\s",;|]*\.?\d[-+\d.eE]*[\s",;|]+[-+]?\.?\d')
"""A line that begins with two numbers."""
_ONE_CELL = re.compile(r"\s*[^\s,;|]+\s*")


def file_columns(path: Path, reader: TableReader, window_nm: tuple[float, float]) -> tuple[dict[str, Column], str]:
    """n and k, with words for how they were read."""
    if not _holds_text(path):
        return reader.read(_checked(read_tables(path)))
    text = read_checked_text(path)
    if is_database_file(text):
        return database_columns(text, str(path), window_nm)
    try:
        origin = Origin(str(path))
        tables = [table for block in _blocks(text) for table in read_delimited(origin, block, is_ragged=True)]
        return reader.read(_checked(tables))
    except InputError:
        for pattern, cause in _NOT_READ.items():
            if re.search(pattern, text[:_START_LENGTH]):
                raise InputError(f"{path}: {cause}") from None
        raise


def _holds_text(path: Path) -> bool:
    """Whatever its suffix says."""
    kind = check_file(path)
    with path.open("rb") as file:
        start = file.read(_START_LENGTH)
    is_binary = b"\0" in start and not marked_encoding(start)
    return kind is TEXT or not (re.match(kind.signature, start) or is_binary)


def _blocks(text: str) -> list[str]:
    """The text, cut wherever new titles stand between rows. Empty lines keep each line's number what it was.

    The general reader takes a few rows below many for a footer, but the k below a table of n may be that short.
    """
    lines = text.split("\n")
    # A unit on a line of its own would be taken for too few titles.
    lines = [f"# {line}" if _ONE_CELL.fullmatch(line) and is_only_a_unit(line) else line for line in lines]
    first_titles = next(
        (number for number, line in enumerate(lines) if not _ROW.match(line) and is_header(line)), len(lines)
    )
    rows = [number for number in range(first_titles, len(lines)) if _ROW.match(lines[number])]
    starts = [0]
    for above, below in itertools.pairwise(rows):
        if any(map(is_header, lines[above + 1 : below])):
            starts.append(above + 1)
    blocks = ["\n" * start + "\n".join(lines[start:stop]) + "\n" for start, stop in itertools.pairwise(starts)]
    return [*blocks, "\n" * starts[-1] + "\n".join(lines[starts[-1] :])]


def _checked(tables: list[Table]) -> list[Table]:
    """A short block of k must not be lost as a footer, as it would be in a workbook."""
    for table in tables:
        if any(is_header(f"{key},{value}") for key, value in table.footer):
            raise InputError(f"{table.origin}: further titles stand below the table; put their columns beside it")
    return tables
