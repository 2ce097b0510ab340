"""Choosing a results folder, and keeping other work out of it."""

import itertools
import logging
import os.path
import re
import time
from collections.abc import Sequence
from pathlib import Path

from ofs.errors import InputError, OfsError
from ofs.store.atomic import TEMPORARY_PREFIX, write_json
from ofs.store.manifest import (
    NAME,
    RECORD,
    TRACES,
    UNFINISHED,
    YARDSTICKS,
    DamagedFile,
    Manifest,
    changes,
    read_json,
    read_manifest,
)
from ofs.store.recovery import TraceCheck, is_cut_manifest, recovered_manifest, stored_work

log = logging.getLogger(__name__)

_OWN_NAMES = (NAME, YARDSTICKS, TRACES, UNFINISHED, RECORD, "rows.csv")
_LITTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory")


def is_litter(path: Path) -> bool:
    """What a file browser, or a killed write, leaves in a folder."""
    return path.name.startswith((TEMPORARY_PREFIX, "._")) or path.name.lower() in _LITTER


def contents(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if not is_litter(path))


def results_in(folder: Path) -> list[Path]:
    """The results folders directly inside. One that has lost its manifest counts, so that it is not passed over."""
    return [path for path in contents(folder) if os.path.exists(path / NAME) or stored_work(path)]


def check_place(folder: Path) -> None:
    if blocker := next((p for p in (folder, *folder.parents) if os.path.lexists(p) and not os.path.isdir(p)), None):
        kind = "a file" if os.path.exists(blocker) else "a link that leads nowhere"
        raise InputError(f"{blocker}: is {kind}, where a results folder is needed")
    absolute = folder.resolve()
    for path in (absolute, *absolute.parents):
        if path.name == TRACES and (path.parent / NAME).exists():
            raise InputError(f"{folder}: would lie among the traces of {path.parent}; choose another folder")


def refuse_other_files(folder: Path, others: Sequence[Path]) -> None:
    if others:
        raise InputError(f"{folder}: holds other files, such as '{others[0].name}'; choose a new or empty folder")


def check_folder(folder: Path, manifest: Manifest, check_trace: TraceCheck | None = None) -> Manifest | None:
    """Refuse a folder that holds anything but the same work. Returns its manifest, as it is or as it should be."""
    check_place(folder)
    # Another command may be starting on this folder. It writes the manifest first, so if the listing shows any file of
    # that command, the manifest is there to be read afterwards.
    present = contents(folder)
    if (stored := _whole_manifest(folder)) is not None:
        stored.refuse_other_work(manifest, folder)
        return stored
    if stored_work(folder):
        return recovered_manifest(folder, manifest, check_trace)
    if is_cut_manifest(folder / NAME) and all(path.name in _OWN_NAMES for path in present):
        return manifest
    refuse_other_files(folder, present)
    return None


def _whole_manifest(folder: Path) -> Manifest | None:
    try:
        return read_manifest(folder) if (folder / NAME).exists() else None
    except DamagedFile:
        return None


def claim_folder(folder: Path, manifest: Manifest, check_trace: TraceCheck | None = None) -> None:
    """Make the folder this work's own, or join it. Of two commands that start together, one manifest wins."""
    if (stored := check_folder(folder, manifest, check_trace)) is None:
        write_json(folder / NAME, manifest.model_dump(mode="json"), replace=False)
        stored = check_folder(folder, manifest) or manifest
    elif _whole_manifest(folder) is None:
        if not stored_work(folder):
            (folder / YARDSTICKS).unlink(missing_ok=True)  # nothing shows which work it belongs to
        write_json(folder / NAME, stored.model_dump(mode="json"))
        log.warning("%s was missing or damaged, and has been written again", folder / NAME)
    if changed := list(changes(stored.versions, manifest.versions)):
        log.warning("%s was started with other versions, so numbers may differ: %s", folder, "; ".join(changed))
    if manifest.config.runs > stored.config.runs:
        # Only this number changes, so the manifest stays in the format that the folder was begun in.
        values = read_json(folder / NAME)
        write_json(folder / NAME, values | {"config": values["config"] | {"runs": manifest.config.runs}})


def slug(label: str) -> str:
    """A user's text as part of a file name."""
    return re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:60] or "results"


def new_folder(label: str) -> Path:
    """An empty folder under runs/ that no other command has."""
    stem = f"{slug(label)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for number in itertools.count(1):
        folder = Path("runs") / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise OfsError(f"{folder}: cannot be made: {error.strerror}; choose a folder with --out") from None
        break
    return folder
