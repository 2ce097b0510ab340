"""The columns of a text file, a workbook or a Parquet file, as fields.

The table is read once, and its blocks are kept in a temporary file. A cell that holds no number costs only its own row.
"""

import codecs
import csv
import functools
import io
import itertools
import math
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from ofs.errors import InputError, excerpt
from ofs.formats.fields.columns import ColumnType, as_numbers, has_decimal_comma
from ofs.formats.fields.field import BLOCK, ROW, Field, Fields, Index
from ofs.formats.table import first_repeat, unguarded
from ofs.formats.text import marked_encoding

_SEPARATORS = ",;\t| "
_MOST_LINES_ABOVE_TITLES = 200


def table_fields(path: Path, kind: str, numeric: Collection[str], scratch: Path, stack: ExitStack) -> Fields:
    """`numeric` holds the titles of the columns that must be numbers. The first row with one of them is the header.

    The temporary file lies in `scratch`, has no name, and lasts as long as the stack.
    """
    read = {"Parquet": _parquet_blocks, "Excel": _workbook_blocks}.get(kind, _text_blocks)
    file = stack.enter_context(tempfile.TemporaryFile(dir=scratch))  # noqa: SIM115
    types: dict[str, ColumnType] = {}
    rows = 0
    uses_decimal_comma = False
    with ExitStack() as writing:
        for block in _of_equal_size(read(path, numeric)):
            columns = dict(zip(block.column_names, block.columns, strict=True))
            for title in columns:
                if title in numeric:
                    uses_decimal_comma = uses_decimal_comma or has_decimal_comma(columns[title])
                    columns[title] = as_numbers(columns[title])
                types.setdefault(title, ColumnType(may_hide_numbers=kind != "Parquet")).see(columns[title])
            converted = pa.table(columns).combine_chunks()
            if not rows:
                writer = writing.enter_context(pa.ipc.new_file(file, converted.schema))
            writer.write_table(converted)
            rows += len(converted)
    if not rows:
        raise InputError(f"{path}: the table has no rows")
    if not uses_decimal_comma:
        for column_type in types.values():
            column_type.rule_out_decimal_comma()
    block_at = functools.lru_cache(maxsize=1)(pa.ipc.open_file(file).get_batch)

    def stored(title: str, index: Index) -> NDArray[Any]:
        (wanted,) = index
        pieces = []
        for number in range(wanted.start // BLOCK, math.ceil(wanted.stop / BLOCK)):
            first = number * BLOCK
            cells = block_at(number)[title][max(0, wanted.start - first) : wanted.stop - first]
            pieces.append(types[title].convert(cells))
        return np.concatenate(pieces)

    return {title: Field({ROW: rows}, functools.partial(stored, title), types[title].attributes) for title in types}


def _of_equal_size(tables: Iterable[Any]) -> Iterator[Any]:
    """Each has BLOCK rows, except the last."""
    held = None
    for table in tables:
        held = table if held is None else pa.concat_tables([held, table])
        while len(held) >= BLOCK:
            yield held[:BLOCK]
            held = held[BLOCK:]
    if held:
        yield held


def _titles(path: Path, cells: Sequence[object], numeric: Collection[str]) -> list[str]:
    titles = [_title(cell, numeric) or f"column_{number}" for number, cell in enumerate(cells, start=1)]
    if repeat := first_repeat(titles):
        first, second = sorted(repeat)
        raise InputError(f"{path}: columns {first + 1} and {second + 1} are both called {excerpt(titles[first])}")
    return titles


def _title(cell: object, numeric: Collection[str]) -> str:
    """One of `numeric` if the cell differs from only that one, and only in its case or in spaces for underscores."""
    text = "" if cell is None else str(cell)
    for spelling in (text, text.strip(), unguarded(text.strip())):
        if spelling in numeric:
            return spelling
    alike = [title for title in numeric if _folded(title) == _folded(text)]
    return alike[0] if len(alike) == 1 else text.strip()


def _folded(title: str) -> str:
    return "_".join(title.casefold().split())


def _known(cells: Sequence[object], numeric: Collection[str]) -> int:
    return sum(_title(cell, numeric) in numeric for cell in cells)


def _no_header(path: Path, numeric: Collection[str]) -> InputError:
    return InputError(f"{path}: no row of titles names a filter of the design, such as {excerpt(next(iter(numeric)))}")


def _table_of_rows(rows: Iterable[Sequence[str]], titles: list[str]) -> Any:
    """In a row with more or fewer cells than titles, nobody knows which cell is which, so all count as missing."""
    width = len(titles)
    kept = [row if len(row) >= width and not any(row[width:]) else [""] * width for row in rows]
    return pa.table([pa.array([row[at] for row in kept], pa.string()) for at in range(width)], titles)


def _parquet_blocks(path: Path, numeric: Collection[str]) -> Iterator[Any]:
    import pyarrow.parquet as pq

    with path.open("rb") as raw, pq.ParquetFile(raw, buffer_size=2**20, pre_buffer=False) as file:
        titles = _titles(path, file.schema_arrow.names, numeric)
        for batch in file.iter_batches(BLOCK, use_threads=False):
            columns = [one.dictionary_decode() if pa.types.is_dictionary(one.type) else one for one in batch.columns]
            yield pa.table(columns, titles)


def _workbook_blocks(path: Path, numeric: Collection[str]) -> Iterator[Any]:
    """From the first sheet that has a header."""
    import openpyxl

    with path.open("rb") as raw:
        for sheet in openpyxl.load_workbook(raw, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            rows = (["" if cell is None else str(cell) for cell in row] for row in sheet.iter_rows(values_only=True))
            above = itertools.islice(rows, _MOST_LINES_ABOVE_TITLES)
            if header := next((row for row in above if _known(row, numeric)), None):
                titles = _titles(path, header, numeric)
                filled = (row + [""] * len(titles) for row in rows if any(row))
                while some := list(itertools.islice(filled, BLOCK)):
                    yield _table_of_rows(some, titles)
                return
    raise _no_header(path, numeric)


def _text_blocks(path: Path, numeric: Collection[str]) -> Iterator[Any]:
    with path.open(encoding=_encoding_of(path), errors="replace") as file:
        separator, titles = _read_header(file, path, numeric)
        while lines := list(itertools.islice(file, BLOCK)):
            text = "".join(lines)
            if text.count('"') % 2:  # a quoted cell goes on in the next lines
                text += "".join(itertools.islice(_through_next_quote(file), _MOST_LINES_ABOVE_TITLES))
            if text.startswith("#") or "\n#" in text:  # a comment has no separators, unlike a row that starts with #N/A
                text = re.sub(rf"(?m)^#(?!N/A|[^\n]*{re.escape(separator)}[^ \n]).*\n?", "", text)
            if text.strip():
                yield _table_of_text(text, separator, titles)


def _read_header(lines: Iterable[str], path: Path, numeric: Collection[str]) -> tuple[str, list[str]]:
    """The separator and the titles. It takes the lines up to the header, and no more."""
    for line in itertools.islice(lines, _MOST_LINES_ABOVE_TITLES):
        bare = line.removeprefix("\ufeff").lstrip("# ")
        splits = {separator: _split([bare], separator)[0] for separator in _SEPARATORS}
        known = {separator: _known(cells, numeric) for separator, cells in splits.items()}
        separator = max(known, key=known.__getitem__)
        # A remark may mention one of the titles among other words.
        is_remark = line.startswith("#") or separator == " "
        if known[separator] >= (2 if is_remark and len(splits[separator]) > 1 else 1):
            return separator, _titles(path, splits[separator], numeric)
    raise _no_header(path, numeric)


def _encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(2**20)
    if marked := marked_encoding(start):
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _through_next_quote(lines: Iterable[str]) -> Iterator[str]:
    for line in lines:
        yield line
        if line.count('"') % 2:
            return


def _split(lines: Iterable[str], separator: str) -> list[list[str]]:
    """Each line on its own, so that a stray quote cannot swallow the rows after it."""
    stripped = (line.strip() if separator == " " else line.rstrip("\n") for line in lines)
    return [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in stripped]


def _table_of_text(text: str, separator: str, titles: list[str]) -> Any:
    """Arrow reads regular rows quickly. A block with any other goes through Python."""
    try:
        if separator != " " and text.count('"') % 2 == 0:
            return pyarrow.csv.read_csv(
                io.BytesIO(text.encode()),
                pyarrow.csv.ReadOptions(column_names=titles, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values='"' in text),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(titles, pa.string())),
            )
    except pa.ArrowInvalid:
        pass
    return _table_of_rows(_split(filter(str.strip, text.split("\n")), separator), titles)
