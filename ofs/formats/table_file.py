"""Opens a table, whether it is text, Parquet or NPZ."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofs import limits
from ofs.errors import InputError
from ofs.formats.delimited import read_delimited
from ofs.formats.numbers import parse_number
from ofs.formats.table import Table
from ofs.formats.text import check_file

Column = tuple[str, NDArray[Any]]


def read_table(path: Path, encoding: str | None = None) -> Table:
    match path.suffix.lower():
        case ".parquet" | ".pq":
            return table_of_columns(path, _parquet_columns(path), "Parquet")
        case ".npz":
            return table_of_columns(path, list(read_npz(path).items()), "NPZ")
        case _:
            return read_delimited(path, encoding)


def read_npz(path: Path) -> dict[str, NDArray[Any]]:
    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limits.DATA_FILE_BYTES:
            raise InputError(f"{path}: it unpacks to more than the limit of {limits.DATA_FILE_BYTES:,} bytes")
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays.files}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, MemoryError, RuntimeError) as error:
        raise InputError(f"{path}: not a whole NPZ file; is it cut off? ({error})") from None
    except ValueError as error:
        raise InputError(f"{path}: only plain arrays of numbers and text are read ({error})") from None


def _parquet_columns(path: Path) -> list[Column]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    check_file(path)
    try:
        with pq.ParquetFile(path) as file:
            if file.metadata.num_rows * file.metadata.num_columns > limits.TABLE_CELLS:
                raise InputError(f"{path}: the table is over the limit of {limits.TABLE_CELLS:,} cells")
            table = file.read()
        columns = [(name, table.column(i).to_numpy()) for i, name in enumerate(table.column_names)]
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path}: not a whole Parquet file; is it cut off? ({error})") from None
    # pandas stores its index last, though it stood first in the user's table.
    columns.sort(key=lambda column: column[0] not in index)
    return [("" if name.startswith("__index_level_") else name, values) for name, values in columns]


def table_of_columns(path: Path, columns: list[Column], form: str) -> Table:
    if len(columns) < 2:
        raise InputError(f"{path}: a table needs at least two columns, and this has {len(columns)}")
    length = columns[0][1].size
    values = np.full((length, len(columns)), np.nan)
    unread = {}
    for index, (name, column) in enumerate(columns):
        if column.shape != (length,) or length == 0:
            raise InputError(
                f"{path}: '{name}' has shape {column.shape}; expected a column of {length or 'some'} values"
            )
        if column.dtype.kind in "iuf":
            values[:, index] = column
            continue
        for row, cell in enumerate(_as_text(column)):
            values[row, index] = parse_number(cell, ".")
            unread[row, index] = cell
    header = [name.strip() for name, _ in columns]
    numbers = np.array([parse_number(name, ".") for name in header])
    return Table(
        path,
        header,
        numbers,
        values,
        lambda index: _as_text(columns[index][1]),
        unread=unread,
        notes=(f"{form} columns",),
    )


def _as_text(column: NDArray[Any]) -> list[str]:
    cells = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in column.tolist())
    return ["" if cell is None else str(cell).strip() for cell in cells]
