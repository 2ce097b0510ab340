"""The curves of one file, each with its name."""

import dataclasses
import re
from collections import Counter
from pathlib import Path

import numpy as np

from ofs.data.spectra.arrays import array_tables
from ofs.data.spectra.columns import is_wanted, refuse_all_marked_r, say_left_out
from ofs.data.spectra.curves import Curves
from ofs.data.spectra.layouts import Reader
from ofs.data.spectra.request import NothingWantedError, Remarks, Request, listed
from ofs.data.spectra.statements import Statements, block_labels, mention_in, statements
from ofs.data.spectra.titles import CONVERTIBLE, Kind, Meaning, is_baseline, meanings, parse
from ofs.errors import InputError, excerpt
from ofs.formats.array_file import SUFFIXES
from ofs.formats.table import Table, first_repeat, plain_title
from ofs.formats.table_file import read_tables
from ofs.formats.wavelengths import Hint, fits_unit, is_only_axis, names_axis, unit_by_size, unit_in


def read_file(path: Path, request: Request, remarks: Remarks) -> list[Curves]:
    """In the file's order. The curves are not yet named, and not yet in fractions."""
    of_arrays = path.suffix.lower() in SUFFIXES
    tables = array_tables(path, request, remarks) if of_arrays else read_tables(path, request.form.encoding)
    parts: list[Curves] = []
    refusals: list[InputError] = []
    for table, stated in _in_context(tables, _mention_in_name(path, in_folder=bool(remarks.file))):
        if len(tables) > 1 and table.subject and not _is_spectral(table):
            remarks.warn(f"passed over as not a spectrum: {excerpt(table.subject)}")
            refusals.append(NothingWantedError(f"{table.place(-1)}: found no wavelengths"))
            continue
        # Among arrays, `columns` has already chosen the matrix.
        own = (
            dataclasses.replace(request, form=request.form.model_copy(update={"columns": ()}))
            if table.quantity
            else request
        )
        reader = Reader(table, stated, _hint(path, table, stated, request, remarks), own, remarks)
        try:
            found = reader.curves("down" if of_arrays else request.form.wavelengths)
        except NothingWantedError as refusal:
            refusals.append(refusal)
            if len(tables) > 1:
                remarks.warn(f"passed over {str(refusal).removeprefix(f'{path}, ')}")
            continue
        remarks.note(*table.notes)
        subject = table.subject * (len(tables) > 1)
        parts += [dataclasses.replace(part, label=f"{subject} {part.label}".strip()) for part in found]
    if not parts:
        raise refusals[0]
    if not of_arrays and path.suffix.lower() not in (".xlsx", ".xlsm", ".parquet", ".pq"):
        _refuse_cut_off(parts)
    return one_of_each(by_labels(parts, request, remarks), remarks)


def _mention_in_name(path: Path, in_folder: bool) -> str:
    """Among a folder's files, 'f1_abs' is settled later and in the company of the others."""
    if path.suffix.lower() == ".abs" or (not in_folder and re.search(r"[ _.-](abs|od)$", path.stem, re.IGNORECASE)):
        return "absorbance"
    return mention_in(f"{path.parent.name * in_folder} {path.name}")


def _in_context(tables: list[Table], in_name: str) -> list[tuple[Table, Statements]]:
    """Stacked blocks get a label each, and take from the first block the titles and statements that they lack."""
    said = [statements(table) for table in tables]
    for index, table in enumerate(tables):
        meaning = parse(table.quantity) if table.quantity else None
        sheet, is_absorbance = parse(table.subject), bool(meaning and meaning.kind == "absorbance")
        if meaning and (meaning.kind or meaning.percent) and (meaning.sure or not meaning.key or is_absorbance):
            kind = "absorbance" if meaning.kind == "other" and table.quantity == "A" else meaning.kind
            said[index] = Statements(values=Meaning(kind, meaning.percent, reason="as the array's name states"))
        elif sheet.kind in ("absorbance", "reflectance") and not sheet.key and len(table.subject) > 1:
            by_name = Meaning(sheet.kind, sheet.percent, reason="as the names state")
            said[index] = dataclasses.replace(said[index], values=said[index].values or by_name)
        elif len(tables) == 1 and not said[0].mention:
            said[0] = dataclasses.replace(said[0], mention=in_name or mention_in(table.subject))
    first, together = tables[0], Counter(table.origin for table in tables)
    if len(tables) == 1 or all(table.subject and together[table.origin] == 1 for table in tables):
        return list(zip(tables, said, strict=True))
    result = []
    for table, label, stated in zip(tables, block_labels(tables), said, strict=True):
        if table.origin == first.origin:
            if not any(table.header) and len(table.header) == len(first.header):
                table = dataclasses.replace(table, header=first.header, header_numbers=first.header_numbers)
            stated = Statements(stated.unit or said[0].unit, stated.values or said[0].values, stated.mention)
        own_name = together[table.origin] == 1 or not table.heading
        result.append(
            (dataclasses.replace(table, subject=table.subject if own_name else label or table.subject), stated)
        )
    return result


def _is_spectral(table: Table) -> bool:
    """Whether a sheet or block has an axis at all. One of specifications or prices has none."""
    if len(table.values) > 10 or np.isfinite(table.header_numbers).sum() > 10:
        return True
    return any(is_only_axis(title) or parse(title).kind in CONVERTIBLE for title in table.header) or not any(
        table.header
    )


def _hint(path: Path, table: Table, stated: Statements, request: Request, remarks: Remarks) -> Hint:
    """What the file says counts first, then the user's setting, then the habit of the format."""
    remedy, setting = request.remedy("axis", "{}"), request.form.axis
    own = next((unit_in(title) for title in table.header[:20] if names_axis(title)), None) or stated.unit
    if setting and own and own != setting:
        remarks.warn(f"library_format.axis is not used, since the file states {own}")
    # 'units: nm' may speak of something else.
    if stated.unit and any(fits_unit(edge, stated.unit) for edge in (table.header_numbers, *table.values.T[:4])):
        return Hint(stated.unit, "as the preamble states", remedy)
    if setting:
        return Hint(setting, "as library_format says", remedy)
    # OPUS can also export micrometres, which their size gives away.
    if path.suffix.lower() == ".dpt" and not any(table.header) and unit_by_size(table.values[:, 0]) == "nm":
        if np.nanmax(table.values[:, 0]) > 3500:
            return Hint("cm-1", "as OPUS writes a .dpt file", remedy)
        raise InputError(
            f"{table.place(0)}: a .dpt file is most often in cm-1, but these numbers may also be nm; "
            + remedy.format("nm or cm-1")
        )
    return Hint(remedy=remedy)


def _refuse_cut_off(parts: list[Curves]) -> None:
    """Curves that follow one another on one grid, of which the last stops short."""
    *whole, last = (part.wavelength_nm for part in parts)
    if not whole or len(last) >= len(whole[0]):
        return
    ends = {len(last) - 1: whole[0][: len(last)], 0: whole[0][-len(last) :]}
    starts = [part.cell(0, -1).place.rpartition(", column")[2] for part in (parts[0], parts[-1])]
    if starts[0] == starts[1] and all(np.array_equal(axis, whole[0]) for axis in whole):
        for q, expected in ends.items():
            if np.array_equal(last, expected):
                raise InputError(
                    f"{parts[-1].cell(0, q).place}: the last curve ends after {len(last)} points, where those "
                    f"before it have {len(whole[0])}; is the file cut off?"
                )


def by_labels(parts: list[Curves], request: Request, remarks: Remarks) -> list[Curves]:
    """A sheet, block or file may be named for its quantity, as 'a_R' beside 'a_T'. Its own titles count for more."""
    labels = list(dict.fromkeys(part.label for part in parts))
    if len(labels) < 2:
        return parts
    said = dict(zip(labels, meanings(labels), strict=True))
    if not any(meaning.kind for part in parts for meaning in part.meanings) and not any(m.sure for m in said.values()):
        refuse_all_marked_r(labels, parts[0].cell(0, -1).place, request)
    kept = []
    left: list[tuple[str, Kind | None]] = []
    for part in parts:
        label = said[part.label]
        if is_baseline(part.label):
            left.append((part.label, "raw signal"))
        elif part.label == "R" and "T" in labels and len(labels) == 2 and request.wanted == "transmission":
            left.append((part.label, "reflectance"))  # Lumerical calls the flux through any monitor T
        elif label.kind is None or all(meaning.kind for meaning in part.meanings):
            kept.append(part)
        elif is_wanted(label.kind, request):
            filled = Meaning(label.kind, label.percent, reason="as the names state")
            meant = [
                m if m.kind else dataclasses.replace(filled, percent=m.percent or filled.percent) for m in part.meanings
            ]
            kept.append(dataclasses.replace(part, meanings=meant))
        else:
            left.append((part.label, label.kind))
    if not kept:
        raise InputError(
            f"{parts[0].cell(0, -1).place}: by their names, none of {listed(labels)} is a {request.wanted}"
        )
    say_left_out(left, remarks)
    return kept


def one_of_each(parts: list[Curves], remarks: Remarks) -> list[Curves]:
    """Where one filter is given as several quantities, keep the most direct."""
    if len({(meaning.kind, meaning.percent) for part in parts for meaning in part.meanings}) < 2:
        return parts
    labels = list(dict.fromkeys(part.label for part in parts))
    stems = {label: meaning.key for label, meaning in zip(labels, meanings(labels), strict=True)}

    def sample(part: Curves, index: int) -> tuple[str, str]:
        meaning = part.meanings[index]
        return stems[part.label], meaning.key if meaning.stem else plain_title(part.names[index])

    def rank(meaning: Meaning) -> tuple[int, bool]:
        return CONVERTIBLE.index(meaning.kind) if meaning.kind in CONVERTIBLE else 0, not meaning.percent

    best: dict[tuple[str, str], tuple[int, bool]] = {}
    for part in parts:
        for index, meaning in enumerate(part.meanings):
            best[sample(part, index)] = min(rank(meaning), best.get(sample(part, index), rank(meaning)))
    kept = []
    for part in parts:
        own = [i for i, meaning in enumerate(part.meanings) if rank(meaning) == best[sample(part, i)]]
        for index in sorted(set(range(len(part))) - set(own)):
            remarks.note(f"left out {part.meanings[index].kind or 'values'} where a filter is also given more directly")
        kept += [part.only(own)] * bool(own)
    return kept


def named(parts: list[Curves], request: Request) -> list[Curves]:
    """By their titles if those tell them apart, else with the labels, else by number."""
    titles = [name for part in parts for name in part.names]
    joined = [" ".join(filter(None, (part.label, name))) for part in parts for name in part.names]
    labels = [part.label for part in parts for _ in part.names]
    names = next((names for names in (labels, titles) if all(names) and len(set(names)) == len(names)), joined)
    if not any(names) or (len(set(names)) == 1 and len(parts) > 1):
        names = [str(index) for index in range(len(names))]
    owners = [(part, index) for part in parts for index in range(len(part))]
    if "" in names:
        part, index = owners[names.index("")]
        raise InputError(f"{part.cell(index, -1).place}: this {request.item} has no name")
    if repeat := first_repeat(names):
        part, index = owners[repeat[1]]
        raise InputError(f"{part.cell(index, -1).place}: the name {excerpt(names[repeat[1]])} is repeated")
    remaining = iter(names)
    return [dataclasses.replace(part, names=[next(remaining) for _ in part.names]) for part in parts]
