"""Refuses, before any work is done, a place for output that cannot be written or that holds something else."""

import os.path
import re
import tempfile
from collections.abc import Collection
from pathlib import Path

from ofs.errors import InputError
from ofs.store.atomic import TEMPORARY_PREFIX
from ofs.views.sheet import MADE_BY


def check_output_file(path: Path, suffixes: Collection[str], signature: bytes = b"") -> None:
    """Refuse a path with the wrong suffix, or one that would overwrite something other than earlier output.

    `signature` is a pattern that earlier output of the same kind matches. The empty pattern matches any file.
    """
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the file's name must end in {', '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder, where a file is to be written")
    if path.is_file() and (content := path.read_bytes()) and not re.search(signature, content):
        raise InputError(f"{path}: is not earlier output of this command, and is left alone; choose another name")


def check_image_file(path: Path) -> None:
    check_output_file(path, (".png", ".pdf", ".svg"), MADE_BY.encode())


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to. This leaves nothing behind."""
    wanted = Path(os.path.realpath(folder))
    existing = next(path for path in (wanted, *wanted.parents) if os.path.exists(path))
    try:
        with tempfile.TemporaryDirectory(prefix=TEMPORARY_PREFIX, dir=existing) as trial:
            Path(trial, wanted.relative_to(existing)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}; choose another place with --out") from None
