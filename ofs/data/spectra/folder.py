"""A folder with one file for each curve."""

import dataclasses
import difflib
import functools
import re
from collections import Counter
from pathlib import Path

from ofs import limits, progress
from ofs.data.spectra.choice import choose
from ofs.data.spectra.curves import Cell, Curves
from ofs.data.spectra.files import read_file
from ofs.data.spectra.names import named
from ofs.data.spectra.request import NothingWantedError, Remarks, Request, listed
from ofs.errors import InputError
from ofs.formats.file_kinds import INSTRUMENT_FILES, envi_header_of
from ofs.formats.table import NoTableError, natural_order

_SYSTEM_NAME = re.compile(r"\..*|~\$.*|.*~|thumbs\.db|desktop\.ini|__macosx|icon\r", re.IGNORECASE)
_DOCUMENT_NAME = re.compile(
    r"read.?me.*|licen[sc]e|copying|changelog|citation|results table|.*\.ancillary"
    r"|s(plib)?07\w*_(wavelengths|wavenumber|bandpass)_.*",
    re.IGNORECASE,
)
_ABOUT_NAME = re.compile(r"notes?|info|log|about|metadata|manifest|index|list|summary|settings|param\w*", re.IGNORECASE)
_NOT_DATA = re.compile(
    r"\.(png|jpe?g|gif|bmp|tiff?|svg|eps|pdf|ico|webp|fig|md|rst|docx?|pptx?|odt|rtf|tex|html?|"
    r"py|ipynb|m|r|sh|bat|lsf|ctl|json|ya?ml|toml|ini|cfg|xml|log|bak|tmp|lnk|url|zip|gz|tar|7z|mph|fsp|cst)"
)
# An instrument's own files. One beside its export is the same filter; one alone would be a filter lost.
_NATIVE = re.compile("|".join([*INSTRUMENT_FILES, r"\.xls", r"\.ods"]))


def read_folder(folder: Path, request: Request, remarks: Remarks) -> list[Curves]:
    paths, strays = _sort_out(folder)
    parts: dict[Path, list[Curves]] = {}
    failures: dict[Path, InputError] = {}
    cells = 0
    with progress.task(f"reading {request.item}s", total=len(paths), unit="files") as step:
        for done, path in enumerate(paths):
            step(done, note=(name := _printable(path.name)))
            remarks.file = name
            try:
                parts[path] = _read_one(path, request, remarks)
            except InputError as error:
                if not isinstance(error, NoTableError | NothingWantedError) and not _ABOUT_NAME.fullmatch(path.stem):
                    raise
                failures[path] = error.with_traceback(None)
            if (cells := cells + sum(part.values.size for part in parts.get(path, ()))) > limits.TABLE_CELLS:
                raise InputError(
                    f"{path}: with this file the folder is over the limit of {limits.TABLE_CELLS:,} values"
                )
    remarks.file = ""
    for path, failure in failures.items():
        if not parts or (isinstance(failure, NoTableError) and _is_like(path, list(parts))):
            raise failure
    if not parts:
        raise InputError(f"{folder}: the folder holds no spectra{f', only {listed(strays)}' if strays else ''}")
    remarks.note(f"a folder of {len(parts)} files, in natural order")
    if strays:
        remarks.note(f"passed over as not spectra: {listed(strays)}")
    if failures:
        remarks.warn(
            f"passed over as holding no {request.wanted}: {listed(_printable(path.name) for path in failures)}"
        )
    return choose([part for own in parts.values() for part in own], request, remarks)


def _printable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def _sort_out(folder: Path) -> tuple[list[Path], list[str]]:
    """The files to read, in natural order, and the names of the strays. ENVI's data are read through their header."""
    try:
        entries = sorted(folder.iterdir(), key=lambda path: (natural_order(path.stem), path.name))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    strays = {
        path
        for path in entries
        if _SYSTEM_NAME.fullmatch(path.name)
        or _DOCUMENT_NAME.fullmatch(path.stem)
        or _NOT_DATA.fullmatch(path.suffix.lower())
        or path.is_dir()
        or envi_header_of(path)
    }
    stems = Counter(path.stem for path in entries if path not in strays and not _NATIVE.fullmatch(path.suffix.lower()))
    strays |= {path for path in entries if _NATIVE.fullmatch(path.suffix.lower()) and stems[path.stem]}
    return [path for path in entries if path not in strays], [_printable(p.name) for p in entries if p in strays]


def _read_one(path: Path, request: Request, remarks: Remarks) -> list[Curves]:
    parts = read_file(path, request, remarks)
    label = _printable(path.name if re.fullmatch(r"\.\d+", path.suffix) else path.stem)
    if sum(map(len, parts)) == 1:
        # Keeping every file's text for the sake of a message would take ten times the memory of the numbers.
        return [dataclasses.replace(parts[0], names=[""], cell=functools.partial(_cell, path, request), label=label)]
    if not request.form.columns and path.suffix.lower() != ".hdr":  # ENVI's files are collections
        remedy = request.remedy(
            "columns", f"the title or number of the column to take, or to '*' if all are {request.item}s"
        )
        titles = [name or part.label for part in parts for name in part.names]
        raise InputError(
            f"{parts[-1].cell(len(parts[-1]) - 1, -1).place}: a file in a folder stands for one {request.item}, and "
            f"this has {len(titles)} curves{f': {listed(titles)}' if all(titles) else ''}; {remedy}"
        )
    return [dataclasses.replace(part, label=label) for part in named(parts, request)]


def _cell(path: Path, request: Request, index: int, q: int) -> Cell:
    return read_file(path, request, Remarks())[0].cell(index, q)


def _is_like(path: Path, spectra: list[Path]) -> bool:
    """Whether a file without a table is what is left of a spectrum, rather than a note."""
    if _ABOUT_NAME.fullmatch(path.stem):
        return False
    if path.suffix.lower() != ".txt" and path.suffix:
        return True
    alike = [other for other in spectra[:200] if other.suffix.lower() == path.suffix.lower()]
    if difflib.get_close_matches(path.stem, [other.stem for other in spectra[:200]], n=1, cutoff=0.5):
        return True
    own = _first_lines(path)
    return any(len(b"".join(own)) < 12 or own & _first_lines(other) for other in alike[:3])


def _first_lines(path: Path) -> set[bytes]:
    with path.open("rb") as file:
        return {line.strip()[:12] for line in re.sub(rb"\d+", b"0", file.read(4096)).splitlines()} - {b""}
