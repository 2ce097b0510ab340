"""A manifest for a folder that has lost its own, where what is stored there can be shown to be the same work."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ofs.errors import InputError
from ofs.store.manifest import NAME, RECORD, TRACES, UNFINISHED, DamagedFile, Manifest, manifest_from, read_json
from ofs.store.trace import ORIGIN_KEY

TraceCheck = Callable[[Path, int], str | None]
"""Checks a trace of format 1, which does not say what made it.

It is given the trace's path and its run's number. It returns why that is not the wanted work, or None if it is.
"""

_TRACE_NAMES = f"run-{'[0-9]' * 5}.parquet"
_MANIFEST_START = b'{\n "format_version":'


def stored_work(folder: Path) -> list[Path]:
    """The files that hold results: traces, then checkpoints, or a record."""
    runs = [path for part in (TRACES, UNFINISHED) for path in sorted((folder / part).glob(_TRACE_NAMES))]
    runs = [path for path in runs if path.parent.name == TRACES or _has_content(path)]
    return runs or ([folder / RECORD] if (folder / RECORD).is_file() and _is_record(folder / RECORD) else [])


def is_cut_manifest(path: Path) -> bool:
    """Whether the file is the beginning of a manifest of ours, or the zeros that a crash can leave in its place.

    Other programs write a manifest.json too, and theirs must not be replaced.
    """
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _MANIFEST_START.startswith(file.read(len(_MANIFEST_START)).rstrip(b"\0"))


def recovered_manifest(folder: Path, wanted: Manifest, check_trace: TraceCheck | None) -> Manifest:
    """Refuses the folder unless every stored file is of the wanted work."""
    version, runs, files = wanted.format_version, wanted.config.runs, stored_work(folder)
    for path in files:
        run = 0 if path.name == RECORD else int(path.stem.removeprefix("run-"))
        runs = max(runs, run + 1)
        if origin := _origin(path):
            stored = manifest_from(wanted.model_dump(mode="json") | {"options": {}} | origin, path)
            stored.refuse_other_work(wanted, folder)
            version = min(version, stored.format_version)
            continue
        # A checkpoint has no answer to check the problem by, so it needs a finished run beside it.
        checkable = files[0].parent.name == TRACES
        if doubt := check_trace(path, run) if check_trace and checkable else "it does not say what made it":
            raise InputError(
                f"{folder}: its {NAME} is missing or damaged, and {path.relative_to(folder)} cannot be shown to be of "
                f"this command: {doubt}. Repeat the original command, or choose another folder"
            )
        version = 1
    return wanted.model_copy(update={"format_version": version, "config": wanted.config.changed(runs=runs)})


def _has_content(checkpoint: Path) -> bool:
    """An empty checkpoint only reserves its run's number. Any checkpoint may vanish meanwhile, as its run ends."""
    try:
        return checkpoint.stat().st_size > 0
    except FileNotFoundError:
        return False


def _is_record(path: Path) -> bool:
    try:
        return {"summary", "rows"} <= read_json(path).keys()
    except DamagedFile:
        return False


def _origin(path: Path) -> Any:
    """The part of its manifest that a stored file carries, or None."""
    if path.name == RECORD:
        return read_json(path).get("origin")
    with path.open("rb") as file:
        try:
            return json.loads((pq.read_metadata(file).metadata or {}).get(ORIGIN_KEY) or "null")
        except (pa.ArrowException, OSError, ValueError):
            raise InputError(f"{path}: not a whole trace; delete it and repeat the command that made it") from None
