"""Opens a file of any kind, and gives its tables or its named arrays."""

import logging
import statistics
from pathlib import Path

from ofs.errors import InputError, excerpt
from ofs.formats.delimited import read_delimited
from ofs.formats.file_kinds import TEXT, FileKind, call_reader, check_file, check_unpacked
from ofs.formats.isolated import call_isolated
from ofs.formats.jcamp import is_jcamp, read_jcamp
from ofs.formats.listings import RFM_START, USGS_START, rfm_columns, usgs_columns
from ofs.formats.table import Origin, Table, check_cells, table_of_columns
from ofs.formats.text import read_checked_text
from ofs.formats.variables import Variables

log = logging.getLogger(__name__)


def read_contents(path: Path, kind: FileKind, encoding: str | None = None) -> list[Table] | Variables:
    if kind is TEXT:
        return _read_text_tables(path, encoding)
    return call_isolated(path, kind) if kind.may_crash else call_reader(path, kind)


def read_tables(path: Path) -> list[Table]:
    """There is at least one. Of named arrays, the vectors of the most common length are the columns of one table."""
    if isinstance(contents := read_contents(path, kind := check_file(path)), list):
        return contents
    arrays = {name: item for name, item in contents.items() if item.values.size > 1 or item.fault}
    shape = max(statistics.multimode(item.values.squeeze().shape for item in arrays.values()), default=())
    columns = []
    for name, item in arrays.items():
        if (values := item.values.squeeze()).shape == shape:
            columns.append((item.title(name), values))
        else:
            log.warning("%s: left out %s: %s", path, excerpt(name), item.fault or f"its shape is not {shape}")
    return [table_of_columns(Origin(str(path)), columns, f"{kind.name} columns")]


def read_table(path: Path) -> Table:
    first, *others = read_tables(path)
    if others:
        raise InputError(f"{others[0].place(-1)}: a second table begins, where the file should hold one")
    return first


def _read_text_tables(path: Path, encoding: str | None) -> list[Table]:
    if path.suffix.lower() == ".json":
        raise InputError(f"{path}: this is JSON, which ofs does not read; export it as text, such as CSV")
    origin, text = Origin(str(path)), read_checked_text(path, encoding)
    if "*" in text and RFM_START.search(text[:4000]):
        return [table_of_columns(origin, rfm_columns(origin, text), "an RFM profile")]
    if USGS_START.match(text):
        return [table_of_columns(origin, usgs_columns(path, text), "a record of the USGS spectral library")]
    return read_jcamp(origin, text) if is_jcamp(text) else read_delimited(origin, text)


def read_parquet(path: Path) -> list[Table]:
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
    columns = [("" if name.startswith("__index_level_") else name, values) for name, values in columns]
    return [table_of_columns(Origin(str(path)), columns, "Parquet columns")]
