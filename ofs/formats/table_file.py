"""Opens the tables of a file, whatever its format."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofs import limits
from ofs.errors import InputError, excerpt
from ofs.formats.array_file import SUFFIXES, Variable, read_arrays
from ofs.formats.delimited import read_delimited
from ofs.formats.jcamp import is_jcamp, read_jcamp
from ofs.formats.listings import is_rfm, is_usgs, rfm_columns, usgs_columns
from ofs.formats.numbers import parse_number
from ofs.formats.table import Origin, Table
from ofs.formats.text import check_file, check_unpacked, read_text
from ofs.formats.workbook import read_workbook

Column = tuple[str, NDArray[Any]]

# NetCDF's cell edges stand beside the columns, in another shape.
_BOUNDS = re.compile(r"_(bnds|bounds)\b")


def read_tables(path: Path, encoding: str | None = None) -> list[Table]:
    """At least one. A file of arrays is taken as columns of one length."""
    suffix, origin = path.suffix.lower(), Origin(str(path))
    if suffix in (".parquet", ".pq"):
        return [table_of_columns(origin, _parquet_columns(path), "Parquet columns")]
    if suffix in (".xlsx", ".xlsm"):
        return read_workbook(path)
    if suffix in SUFFIXES:
        variables = read_arrays(path).items()
        columns = [(title_of(name, item), item.values.squeeze()) for name, item in variables if item.values.size > 1]
        columns = [(title, values) for title, values in columns if not _BOUNDS.search(title)]
        return [table_of_columns(origin, columns, f"{SUFFIXES[suffix]} columns")]
    text = read_text(path, encoding=encoding)
    if is_rfm(text):
        return [table_of_columns(origin, rfm_columns(origin, text), "an RFM profile")]
    if is_usgs(text):
        return [table_of_columns(origin, usgs_columns(path, text), "a record of the USGS spectral library")]
    return read_jcamp(origin, text) if is_jcamp(text) else read_delimited(origin, text)


def read_table(path: Path) -> Table:
    first, *others = read_tables(path)
    if others:
        raise InputError(f"{others[0].place(-1)}: a second table begins, where the file should hold one")
    return first


def title_of(name: str, variable: Variable) -> str:
    return name.rpartition("/")[2] + f" ({variable.unit})" * (variable.unit not in ("", "1"))


def _parquet_columns(path: Path) -> list[Column]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    check_file(path)
    try:
        with path.open("rb") as raw, pq.ParquetFile(raw) as file:
            if file.metadata.num_rows * file.metadata.num_columns > limits.TABLE_CELLS:
                raise InputError(f"{path}: the table is over the limit of {limits.TABLE_CELLS:,} cells")
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            check_unpacked(path, sum(group.total_byte_size for group in groups))
            table = file.read()
        columns = [(name, table.column(i).to_numpy()) for i, name in enumerate(table.column_names)]
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path}: not a whole Parquet file; is it cut off? ({error})") from None
    # pandas stores its index last, though it stood first in the user's table.
    columns.sort(key=lambda column: column[0] not in index)
    return [("" if name.startswith("__index_level_") else name, values) for name, values in columns]


def table_of_columns(origin: Origin, columns: list[Column], note: str) -> Table:
    if len(columns) < 2:
        raise InputError(f"{origin}: a table needs at least two columns, and this has {len(columns)}")
    length = columns[0][1].size
    if length * len(columns) > limits.TABLE_CELLS:
        raise InputError(f"{origin}: the table is over the limit of {limits.TABLE_CELLS:,} cells")
    values = np.full((length, len(columns)), np.nan)
    unread = {}
    for index, (name, column) in enumerate(columns):
        if column.shape != (length,) or length == 0:
            raise InputError(
                f"{origin}: {excerpt(name)} has shape {column.shape}; expected a column of {length or 'some'} values"
            )
        if column.dtype.kind in "iuf":
            values[:, index] = column
            continue
        for row, cell in enumerate(_as_text(column)):
            values[row, index] = parse_number(cell, ".")
            unread[row, index] = cell
    values[np.isinf(values)] = np.nan
    header = [name.strip() for name, _ in columns]
    numbers = np.array([parse_number(name, ".") for name in header])
    return Table(
        origin,
        header,
        numbers,
        values,
        lambda index: _as_text(columns[index][1]),
        unread=unread,
        notes=(note,),
    )


def _as_text(column: NDArray[Any]) -> list[str]:
    cells = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in column.tolist())
    return ["" if cell is None else str(cell).strip() for cell in cells]
