"""A folder with one file for each curve."""

import difflib
import re
from dataclasses import replace
from pathlib import Path

from ofs import limits, progress
from ofs.data.spectra.choice import choose
from ofs.data.spectra.curves import Curves
from ofs.data.spectra.files import read_file
from ofs.data.spectra.names import named
from ofs.data.spectra.reading import NothingWantedError, Reading, listed
from ofs.errors import InputError
from ofs.formats.file_kinds import INSTRUMENT_FILES, envi_header_of
from ofs.formats.table import NoTableError, natural_order
from ofs.formats.vocabulary import words

# An instrument's own files. One beside its export is the same filter; one alone would be a filter lost.
_NATIVE = re.compile("|".join([*INSTRUMENT_FILES, r"\.xls", r"\.ods"]))


def read_folder(folder: Path, reading: Reading) -> list[Curves]:
    paths, strays = _sort_out(folder)
    parts: dict[Path, list[Curves]] = {}
    failures: dict[Path, InputError] = {}
    cells = 0
    with progress.task(f"reading {reading.item}s", total=len(paths), unit="files") as step:
        for done, path in enumerate(paths):
            reading.file = _printable(path.name)
            step(done, note=reading.file)
            try:
                parts[path] = _read_one(path, reading)
            except InputError as error:
                if not isinstance(error, NoTableError | NothingWantedError) and not words("note").fullmatch(path.stem):
                    raise
                failures[path] = error.with_traceback(None)
            if (cells := cells + sum(part.values.size for part in parts.get(path, ()))) > limits.TABLE_CELLS:
                raise InputError(f"{path}: with it the folder is over the limit of {limits.TABLE_CELLS:,} values")
    reading.file = ""
    for path, failure in failures.items():
        if not parts or (isinstance(failure, NoTableError) and _is_like(path, list(parts))):
            raise failure
    if not parts:
        raise InputError(f"{folder}: the folder holds no spectra{f', only {listed(strays)}' if strays else ''}")
    reading.note(f"a folder of {len(parts)} files, in natural order")
    if strays:
        reading.note(f"passed over as not spectra: {listed(strays)}")
    if unread := [_printable(path.name) for path in failures]:
        reading.warn(f"passed over as holding no {reading.wanted}: {listed(unread)}")
    return choose([part for own in parts.values() for part in own], reading)


def _printable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def _sort_out(folder: Path) -> tuple[list[Path], list[str]]:
    """The files to read, in natural order, and the names of the strays. ENVI's data are read through their header."""
    try:
        entries = sorted(folder.iterdir(), key=lambda path: (natural_order(path.stem), path.name))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    strays = {path for path in entries if _is_stray_name(path) or path.is_dir() or envi_header_of(path)}
    native = {path for path in entries if _NATIVE.fullmatch(path.suffix.lower())}
    exported = {path.stem for path in set(entries) - strays - native}
    strays |= {path for path in native if path.stem in exported}
    return [path for path in entries if path not in strays], [_printable(p.name) for p in entries if p in strays]


def _is_stray_name(path: Path) -> bool:
    parts = {"system file": path.name, "document": path.stem, "other suffix": path.suffix[1:]}
    return any(words(meaning).fullmatch(part) for meaning, part in parts.items())


def _read_one(path: Path, reading: Reading) -> list[Curves]:
    parts = read_file(path, reading)
    label = _printable(path.name if re.fullmatch(r"\.\d+", path.suffix) else path.stem)
    if sum(map(len, parts)) == 1:
        # Keeping every file's text would take ten times the memory of the numbers, so a message reads it again.
        return [replace(parts[0], names=[""], label=label, cell=lambda i, q: read_file(path, reading)[0].cell(i, q))]
    if not reading.form.columns and path.suffix.lower() != ".hdr":  # ENVI's files are collections
        titles, item = [name or part.label for part in parts for name in part.names], reading.item
        found = f"this has {len(titles)} curves{f': {listed(titles)}' if all(titles) else ''}"
        remedy = reading.remedy("columns", f"the title or number of the column to take, or to '*' if all are {item}s")
        raise InputError(f"{parts[-1].place()}: a file in a folder stands for one {item}, and {found}; {remedy}")
    return [replace(part, label=label) for part in named(parts, reading)]


def _is_like(path: Path, spectra: list[Path]) -> bool:
    """Whether a file without a table is what is left of a spectrum, rather than a note."""
    if words("note").fullmatch(path.stem):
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
