"""Excel workbooks. Each sheet is searched for tables as a text would be. Formulas and macros are never run."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import openpyxl

from ofs import limits
from ofs.errors import InputError, excerpt
from ofs.formats.delimited import read_delimited
from ofs.formats.file_kinds import check_unpacked
from ofs.formats.table import NoTableError, Origin, Table

_SHEET_ROWS = 2**20
# In a number format (ECMA-376, part 1, 18.8.31), text in quotes or after a backslash is shown as it is. A character
# after _ or * only takes up room, and brackets hold a colour or a condition.
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[.*?\]')


def read_workbook(path: Path) -> list[Table]:
    _check_archive(path)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of styles and extensions
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = list(_as_text(path, book.worksheets))
    tables, passed = [], []
    for name, text in sheets:
        try:
            found = read_delimited(Origin(f"{path}, sheet {excerpt(name)}", "row"), text, "\t")
            tables += [replace(table, subject=name) for table in found]
        except NoTableError:
            passed.append(excerpt(name))
    if not tables:
        raise NoTableError(f"{path}: no visible sheet holds rows of numbers")
    notes = ["a workbook"]
    if passed:
        notes.append(f"passed over as hidden or without a table: sheet {', '.join(passed)}")
    return [replace(table, notes=(*notes, *table.notes)) for table in tables]


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")) and b"<!DOCTYPE" in archive.open(name).read(4096).replace(b"\0", b""):
                raise InputError(f"{path}, part {excerpt(name)}: it declares XML entities, which are not read")


def _as_text(path: Path, sheets: list[Any]) -> Iterator[tuple[str, str]]:
    """The name of each sheet, and its cells as text with tabs between them. A hidden sheet has none."""
    cells = size = 0
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        lines = []
        for row in sheet.iter_rows() if sheet.sheet_state == "visible" else ():
            lines.append([_text_of(cell) for cell in row])
            # One shared string may stand in any number of cells.
            cells, size = cells + max(1, len(row)), size + sum(map(len, lines[-1]))
            check_unpacked(path, size)
            if cells > limits.TABLE_CELLS or len(lines) > _SHEET_ROWS:
                raise InputError(f"{path}, sheet {excerpt(sheet.title)}: it is over the limit of rows or cells")
        width = max(map(len, lines), default=0)
        check_unpacked(path, size + width * len(lines))
        yield sheet.title, "".join("\t".join(line) + "\t" * (width - len(line)) + "\n" for line in lines)


def _text_of(cell: Any) -> str:
    """A cell's value, with a percent sign if it shows one. Only a sign that is not literal shows 0.51 as 51%."""
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else " ".join(str(value).replace('"', "'").split())
    if "%" not in cell.number_format:
        return repr(value)
    if "%" in _LITERAL.sub("", cell.number_format).partition(";")[0]:
        return f"{100 * value:.15g}%"
    return f"{value}%" if re.search(r"(?<![_*])%", cell.number_format.partition(";")[0]) else repr(value)
