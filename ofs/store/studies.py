"""A study's folder: the file that marks it as one, and the record of how the study last ended."""

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ofs.errors import InputError
from ofs.store.atomic import write_json
from ofs.store.folders import check_place, contents, is_litter, refuse_other_files, results_in
from ofs.store.manifest import FORMAT_VERSION, DamagedFile, read_json

MARKER = "ofs-study.json"
_ENDING = "ofs-study.ending.json"


def check_study_folder(folder: Path, jobs: Collection[str]) -> None:
    """Refuse a folder that holds other files, or the results of another study.

    One without the marker is accepted only if it is empty, or if it has results and all its names are those of jobs.
    """
    check_place(folder)
    # The folder is listed before the marker is looked for, since another command may be writing both right now.
    present, earlier = contents(folder), [path.name for path in results_in(folder)]
    if not (folder / MARKER).exists():
        refuse_other_files(folder, [p for p in present if not earlier or (p.stem not in jobs and p.name != _ENDING)])
    if earlier and not set(earlier) & set(jobs):
        raise InputError(f"{folder}: holds another study, with '{earlier[0]}'; choose another folder")


def mark_study_folder(folder: Path, kinds: Mapping[str, str]) -> None:
    with contextlib.suppress(DamagedFile):
        if read_json(folder / MARKER).get("jobs") == kinds:
            return
    write_json(folder / MARKER, {"format_version": FORMAT_VERSION, "jobs": kinds})


def save_ending(folder: Path, request: str, outcome: Mapping[str, Any], jobs: Collection[str]) -> None:
    """Record a finished study's outcome and the sizes of its files, so that it can be shown again without its data.

    `request` is a fingerprint of the study's file and options.
    """
    outputs = (path for top in contents(folder) if top.stem in jobs for path in (top, *top.rglob("*")))
    sizes = {p.relative_to(folder).as_posix(): p.stat().st_size for p in outputs if p.is_file() and not is_litter(p)}
    write_json(folder / _ENDING, {"request": request, "sizes": sizes, "outcome": outcome})


def load_ending(folder: Path, request: str) -> dict[str, Any] | None:
    """The outcome of the same request, if every file that it left is still there."""
    with contextlib.suppress(DamagedFile, OSError, KeyError, AttributeError):
        ending = read_json(folder / _ENDING)
        sizes = ending["sizes"].items()
        if ending["request"] == request and all((folder / name).stat().st_size == size for name, size in sizes):
            return dict(ending["outcome"])
    return None
