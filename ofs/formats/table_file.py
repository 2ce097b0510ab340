"""Opens the tables of a file, whatever its format."""

import logging
import statistics
from pathlib import Path

from ofs.errors import InputError, excerpt
from ofs.formats.array_file import ARRAY_KINDS, read_arrays
from ofs.formats.delimited import read_delimited
from ofs.formats.file_kinds import FileKind, decoding
from ofs.formats.jcamp import is_jcamp, read_jcamp
from ofs.formats.listings import RFM_START, USGS_START, rfm_columns, usgs_columns
from ofs.formats.table import Column, Origin, Table, check_cells, table_of_columns
from ofs.formats.text import check_file, check_unpacked, read_checked_text
from ofs.formats.variables import Variables
from ofs.formats.workbook import read_workbook

log = logging.getLogger(__name__)


def read_tables(path: Path, kind: FileKind, encoding: str | None = None) -> list[Table]:
    """The tables of a file, of which there is at least one. A file of arrays is taken as columns of one length."""
    origin = Origin(str(path))
    if kind.name in ARRAY_KINDS:
        return [table_of_columns(origin, _array_columns(path, read_arrays(path, kind)), f"{kind.name} columns")]
    if kind.name == "Excel":
        return read_workbook(path, kind)
    if kind.name == "Parquet":
        with decoding(path, kind):
            return [table_of_columns(origin, _parquet_columns(path), "Parquet columns")]
    if path.suffix.lower() == ".json":
        raise InputError(f"{path}: this is JSON, which ofs does not read; export it as text, such as CSV")
    text = read_checked_text(path, encoding)
    if "*" in text and RFM_START.search(text[:4000]):
        return [table_of_columns(origin, rfm_columns(origin, text), "an RFM profile")]
    if USGS_START.match(text):
        return [table_of_columns(origin, usgs_columns(path, text), "a record of the USGS spectral library")]
    return read_jcamp(origin, text) if is_jcamp(text) else read_delimited(origin, text)


def read_table(path: Path) -> Table:
    first, *others = read_tables(path, check_file(path))
    if others:
        raise InputError(f"{others[0].place(-1)}: a second table begins, where the file should hold one")
    return first


def _array_columns(path: Path, variables: Variables) -> list[Column]:
    """The vectors of the most common length."""
    arrays = {name: item for name, item in variables.items() if item.values.size > 1 or item.fault}
    shape = max(statistics.multimode(item.values.squeeze().shape for item in arrays.values()), default=())
    columns = []
    for name, item in arrays.items():
        if (values := item.values.squeeze()).shape == shape:
            columns.append((item.title(name), values))
        else:
            log.warning("%s: left out %s: %s", path, excerpt(name), item.fault or f"its shape is not {shape}")
    return columns


def _parquet_columns(path: Path) -> list[Column]:
    import pyarrow.parquet as pq

    with path.open("rb") as raw, pq.ParquetFile(raw) as file:
        check_cells(str(path), file.metadata.num_rows * file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_unpacked(path, sum(group.total_byte_size for group in groups))
        table = file.read()
    columns = [(name, table.column(i).to_numpy()) for i, name in enumerate(table.column_names)]
    # pandas stores its index last, though it stood first in the user's table.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    columns.sort(key=lambda column: column[0] not in index)
    return [("" if name.startswith("__index_level_") else name, values) for name, values in columns]
