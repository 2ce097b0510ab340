"""Opens a material's file. Its content says what it is, since programs call text files .mat too."""

import re
from pathlib import Path

from ofs.errors import InputError
from ofs.filters.materials.columns import Column
from ofs.filters.materials.database import database_columns, is_database_file
from ofs.filters.materials.table import TableReader
from ofs.formats.delimited import read_delimited
from ofs.formats.file_kinds import TEXT, check_file
from ofs.formats.table import Origin
from ofs.formats.table_file import read_tables
from ofs.formats.text import marked_encoding, read_checked_text

_EXPORT = "export a table of wavelength, n and k from it"
_COEFFICIENTS = f"{_EXPORT}, or give the coefficients in the recipe, as {{cauchy: [A, B, C]}} or {{sellmeier: ...}}"
_NUMBER = r"[-+.\dEe]+"
_NOT_READ = {
    r"\AVERSION\*\d": f"this is SOPRA's own format; {_EXPORT}",
    rf"\A\s*[1-4](\s+{_NUMBER}){{3}} *\r?\n\s*{_NUMBER}\s+{_NUMBER} *\r?\n": (
        f"this is SOPRA's .nk format, which has no column of wavelengths; {_EXPORT}"
    ),
    r"(?m)^Kind:.*\n^Model:": f"this is the own format of OpenFilters; {_COEFFICIENTS}",
    r"(?i)\A.*\n\s*(cauchy|sellmeier|genosc|lorentz|tauc)\b.*\n(?!\s*(nk|e1e2))": (
        f"this is a model, not a table; {_COEFFICIENTS}"
    ),
}
"""The formats of other programs, by how each begins."""


def file_columns(path: Path, tables: TableReader, window_nm: tuple[float, float]) -> tuple[dict[str, Column], str]:
    """n and k, with words for how they were read."""
    kind = check_file(path)
    with path.open("rb") as file:
        start = file.read(512)
    if kind is not TEXT and (re.match(kind.signature, start) or (b"\0" in start and not marked_encoding(start))):
        return tables.read(read_tables(path))
    text = read_checked_text(path)
    if is_database_file(text):
        return database_columns(text, str(path), window_nm)
    try:
        return tables.read(read_delimited(Origin(str(path)), text))
    except InputError:
        if cause := next((cause for pattern, cause in _NOT_READ.items() if re.search(pattern, text[:2000])), None):
            raise InputError(f"{path}: {cause}") from None
        raise
