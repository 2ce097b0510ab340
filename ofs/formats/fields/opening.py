"""Opens a file of any kind as fields."""

import contextlib
import sys
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ofs.errors import InputError, OfsError, excerpt
from ofs.formats.fields.arrays import array_fields
from ofs.formats.fields.field import Field, Fields, Index
from ofs.formats.fields.tables import table_fields
from ofs.formats.file_kinds import check_file

_TABLES, _ARRAYS = ("text", "Parquet", "Excel"), ("NetCDF", "HDF5", "NPZ")


def open_fields(path: Path, numeric: Collection[str], scratch: Path, stack: contextlib.ExitStack) -> Fields:
    """They can be read as long as the stack lasts. `numeric` and `scratch` are as for `table_fields`."""
    kind = check_file(path, sys.maxsize).name
    if kind not in (*_TABLES, *_ARRAYS):
        raise InputError(f"{path}: {kind} is not read here; save it as CSV, Parquet, .xlsx, NetCDF, HDF5 or NPZ")
    with _explained(path, kind):
        if kind in _TABLES:
            return table_fields(path, kind, numeric, scratch, stack)
        return {name: _guarded(one, path, kind) for name, one in array_fields(path, kind, scratch, stack).items()}


def _guarded(field: Field, path: Path, kind: str) -> Field:
    def stored(index: Index) -> NDArray[Any]:
        with _explained(path, kind):
            return field.stored(index)

    return replace(field, stored=stored)


@contextlib.contextmanager
def _explained(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except OfsError:
        raise
    except Exception as error:  # a damaged file gives anything from a KeyError to an OSError
        raise InputError(f"{path}: it cannot be read as {kind}, and may be cut off ({excerpt(str(error))})") from None
