"""Writes that leave a whole file or none, whatever happens to the process or the disk."""

import contextlib
import hashlib
import json
import os
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ofs.errors import OfsError

TEMPORARY_PREFIX = ".ofs-"
# A temporary file that was written to more recently than this may belong to another shard that is still at work.
_ABANDONED_AFTER_S = 60


def write_file(path: Path, content: bytes | str, *, replace: bool = True, staging: Path | None = None) -> None:
    """Write under a temporary name, and then rename. With `replace` off, a file that is already there is kept.

    The temporary file lies beside the final one, or in `staging` if others read every file of that folder.
    """
    temporary = (staging or path.parent) / f"{TEMPORARY_PREFIX}{uuid.uuid4().hex}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write_new(temporary, content.encode(errors="backslashreplace") if isinstance(content, str) else content)
        if not replace:
            # Linking fails where the file exists; a file system without links falls through to renaming.
            with contextlib.suppress(OSError):
                os.link(temporary, path)
        if replace or not path.exists():
            temporary.replace(path)
    except OSError as error:
        raise OfsError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A temporary path for a library to write a large file to. It is renamed if the block ends without an error.

    What a killed process left of an earlier try is removed once this one has succeeded.
    """
    prefix = f"{TEMPORARY_PREFIX}{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]}-"
    temporary = path.with_name(prefix + uuid.uuid4().hex)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
        for litter in path.parent.glob(f"{prefix}*"):
            if time.time() - litter.stat().st_mtime > _ABANDONED_AFTER_S:
                litter.unlink()
    except (OSError, RuntimeError) as error:  # NetCDF reports a full disk as a RuntimeError
        raise OfsError(f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_json(path: Path, value: Any, *, replace: bool = True) -> None:
    write_file(path, json.dumps(value, indent=1, allow_nan=False) + "\n", replace=replace)


def _write_new(path: Path, content: bytes) -> None:
    """On Linux the file gets its name only when it is whole, so even kill -9 leaves no fragment."""
    with contextlib.suppress(AttributeError, OSError):
        descriptor = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
        _fill(descriptor, content, name=path)
        return
    _fill(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY | getattr(os, "O_BINARY", 0), 0o666), content)


def _fill(descriptor: int, content: bytes, name: Path | None = None) -> None:
    with os.fdopen(descriptor, "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(descriptor)
        if name:
            # Any src_dir_fd makes Python call linkat, which can follow the link to the unnamed file.
            os.link(f"/proc/self/fd/{descriptor}", name, src_dir_fd=descriptor)
