"""Choosing a results folder, and keeping other work out of it."""

import itertools
import logging
import re
import time
from pathlib import Path

from ofs.errors import InputError, OfsError
from ofs.store.atomic import TEMPORARY_PREFIX, write_json
from ofs.store.manifest import NAME, RESULT_KEYS, Manifest, changes, read_json, read_manifest
from ofs.store.results import TRACES

log = logging.getLogger(__name__)


def is_marked(folder: Path, marker: str) -> bool:
    """True if the folder has this file, False if it is new or empty. Any other folder is refused."""
    if blocker := next((path for path in (folder, *folder.parents) if path.exists() and not path.is_dir()), None):
        raise InputError(f"{blocker}: is a file, where a results folder is needed")
    absolute = folder.resolve()
    for path in (absolute, *absolute.parents):
        if path.name == TRACES and (path.parent / NAME).exists():
            raise InputError(f"{folder}: would lie among the traces of {path.parent}; choose another folder")
    # Listing first: the marker is the first file that another command, starting at this moment, would write.
    others = sorted(path.name for path in folder.glob("*") if not path.name.startswith((TEMPORARY_PREFIX, ".DS_Store")))
    if (folder / marker).exists():
        return True
    if others:
        raise InputError(f"{folder}: holds other files, such as '{others[0]}'; choose a new or empty folder")
    return False


def check_folder(folder: Path, manifest: Manifest) -> Manifest | None:
    """Refuse a folder that holds anything but the same work. Returns its manifest, if it has one."""
    if not is_marked(folder, NAME):
        return None
    stored = read_manifest(folder)
    if stored.kind != manifest.kind:
        raise InputError(
            f"{folder}: holds the results of '{stored.kind}', not '{manifest.kind}'; choose another folder"
        )
    if differences := [*stored.differences(manifest, RESULT_KEYS), *changes(stored.options, manifest.options)]:
        raise InputError(
            f"{folder}: holds different work, in which {'; '.join(differences[:6])}. Choose another folder"
        )
    return stored


def claim_folder(folder: Path, manifest: Manifest) -> None:
    """Make the folder this work's own, or join it. Of two commands that start together, one manifest wins."""
    if (stored := check_folder(folder, manifest)) is None:
        write_json(folder / NAME, manifest.model_dump(mode="json"), replace=False)
        stored = check_folder(folder, manifest) or manifest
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
