"""The wanted curves of one file.

Each table of the file is cut into curves (`layouts.py`). A curve's quantity comes from its title (`titles.py`), or
else from what stands around it (`statements.py`). Curves of other quantities are then left out (`choice.py`).
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ofs.data.spectra.arrays import Arrays
from ofs.data.spectra.choice import choose
from ofs.data.spectra.curves import Curves
from ofs.data.spectra.layouts import Reader
from ofs.data.spectra.names import block_labels, without_quantities
from ofs.data.spectra.reading import NothingWantedError, Reading
from ofs.data.spectra.statements import PLAIN_MARK, mention_in, stated_quantity, stated_unit
from ofs.data.spectra.titles import CONVERTIBLE, Meaning, meanings, parse
from ofs.errors import InputError, excerpt
from ofs.formats.file_kinds import TEXT, check_file
from ofs.formats.table import Table, unguarded
from ofs.formats.table_file import read_contents
from ofs.formats.wavelengths import Hint, Unit, fits_unit, is_only_axis, names_axis, unit_by_size, unit_in

# A sheet of specifications or prices has no more rows or numbered columns than this.
_FEW = 10


def read_file(path: Path, reading: Reading) -> list[Curves]:
    """In the file's order. The curves are not yet in fractions, and their names may be empty or repeated."""
    tables, direction = read_contents(path, kind := check_file(path), reading.form.encoding), reading.form.wavelengths
    if isinstance(tables, dict):
        tables, direction = Arrays(path, kind.name, tables, reading).tables(), "down"
    parts = wanted_curves(tables, path, direction, reading)
    if kind is TEXT:
        _refuse_cut_off(parts)
    return parts


def wanted_curves(tables: list[Table], path: Path, direction: str | None, reading: Reading) -> list[Curves]:
    """Those of a file's tables. `direction` is the way in which wavelength runs, if that is known."""
    in_name = Meaning(mention=_mention_in_name(path, in_folder=bool(reading.file)) if len(tables) == 1 else "")
    parts = []
    for table, unit, quantity in _with_statements(tables):
        if len(tables) > 1 and table.subject and not _is_spectral(table):
            reading.warn(f"passed over as not a spectrum: {excerpt(table.subject)}")
            continue
        hint = _axis_hint(path, table, unit, reading)
        reader = Reader(table, quantity.completed_by(in_name), hint, reading)
        reading.note(*table.notes)
        if ("", PLAIN_MARK) in table.preamble:
            return [replace(reader.plain_curves(), names=list(map(unguarded, table.header[1:])))]
        subject = table.subject if len(tables) > 1 else ""
        for part in reader.curves(direction):
            parts.append(replace(part, label=f"{subject} {part.label}".strip()) if subject else part)
    if not parts:
        raise NothingWantedError(f"{tables[0].place(-1)}: found no wavelengths")
    return list(map(without_quantities, choose(parts, reading)))


def _mention_in_name(path: Path, in_folder: bool) -> str:
    """In a folder, a name such as 'f1_abs' is judged later, beside the names of the other files."""
    if path.suffix.lower() == ".abs" or (not in_folder and re.search(r"[ _.-](abs|od)$", path.stem, re.IGNORECASE)):
        return "absorbance"
    return mention_in(f"{path.parent.name} {path.name}" if in_folder else path.name)


def _with_statements(tables: list[Table]) -> Iterator[tuple[Table, Unit | None, Meaning]]:
    """Each table, with the unit of its axis and its quantity as far as the file states them.

    Blocks that are stacked in one text or sheet get a label each, and take from the first block what they lack.
    """
    first, stacked = tables[0], Counter(table.origin for table in tables)
    for table, label in zip(tables, block_labels(tables) if len(tables) > 1 else [""], strict=True):
        unit, quantity = stated_unit(table), stated_quantity(table)
        if table.quantity:
            by_name = meanings([table.quantity])[0]._replace(stem="", reason="as the array's name states")
            quantity = by_name.completed_by(quantity)
        if table is first:
            first_unit, first_quantity = unit, quantity
        elif table.origin == first.origin:
            if not any(table.header) and len(table.header) == len(first.header):
                table = replace(table, header=first.header)
            unit, quantity = unit or first_unit, quantity if quantity.kind else quantity.completed_by(first_quantity)
        if stacked[table.origin] > 1 and table.heading and label:
            table = replace(table, subject=label)
        yield table, unit, quantity


def _is_spectral(table: Table) -> bool:
    if len(table.values) > _FEW or np.isfinite(table.header_numbers).sum() > _FEW or not any(table.header):
        return True
    return any(is_only_axis(title) or parse(title).kind in CONVERTIBLE for title in table.header)


def _axis_hint(path: Path, table: Table, stated: Unit | None, reading: Reading) -> Hint:
    """What the file says counts first, then the user's setting, then the habit of the format."""
    remedy, setting = reading.remedy("axis", "{}"), reading.form.axis
    own = next((unit_in(title) for title in table.header[:20] if names_axis(title)), None) or stated
    if setting and own and own != setting:
        reading.warn(f"{reading.key}.axis is not used, since the file states {own}")
    # 'units: nm' may speak of something other than the axis.
    if stated and any(fits_unit(edge, stated) for edge in (*table.values.T[:4], table.header_numbers)):
        return Hint(stated, "as the preamble states", remedy)
    if setting:
        return Hint(setting, f"as {reading.key} says", remedy)
    # OPUS can also export micrometres, which their size gives away. An FTIR's wavenumbers go on to 4000 or more.
    if path.suffix.lower() == ".dpt" and not any(table.header) and unit_by_size(table.values[:, 0]) == "nm":
        if np.nanmax(table.values[:, 0]) > 3500:
            return Hint("cm-1", "as OPUS writes a .dpt file", remedy)
        doubt = "a .dpt file is most often in cm-1, but these numbers may also be nm"
        raise InputError(f"{table.place(0)}: {doubt}; {remedy.format('nm or cm-1')}")
    return Hint(remedy=remedy)


def _refuse_cut_off(parts: list[Curves]) -> None:
    """Refuse curves that follow one another down one column and on one grid, if the last of them stops short."""
    *whole, last = (part.wavelength_nm for part in parts)
    if not whole or len(last) >= len(whole[0]) or not all(np.array_equal(axis, whole[0]) for axis in whole):
        return
    if len({part.place().rpartition(", column")[2] for part in (parts[0], parts[-1])}) == 1:
        for end, expected in ((len(last) - 1, whole[0][: len(last)]), (0, whole[0][-len(last) :])):
            if np.array_equal(last, expected):
                cause = f"the last curve ends after {len(last)} points, where those before it have {len(whole[0])}"
                raise InputError(f"{parts[-1].place(0, end)}: {cause}, so the file looks cut off")
