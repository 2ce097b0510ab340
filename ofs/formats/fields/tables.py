"""The columns of a text file, a workbook or a Parquet file, as fields.

The table is read once, and its blocks are kept in a temporary file. A cell that holds no number costs only its own row.
"""

import codecs
import csv
import functools
import io
import itertools
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from ofs.errors import InputError, excerpt
from ofs.formats.fields.field import BLOCK, ROW, Field, Fields, Index
from ofs.formats.table import first_repeat, unguarded
from ofs.formats.text import marked_encoding

_SEPARATORS = ",;\t| "
_MOST_LINES_ABOVE_TITLES = 200
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# A column of other cells is taken for numbers only if that loses nothing, as it would for an id such as 007.
_WHOLE = r"^(0|-?[1-9]\d{0,17})$"
_PLAIN_NUMBER = r"^(|nan|NaN|-?(0|[1-9]\d{0,14})(\.\d*)?([eE][+-]?\d+)?)$"


def table_fields(path: Path, kind: str, numeric: Collection[str], scratch: Path, stack: ExitStack) -> Fields:
    """`numeric` holds the titles of the columns that must be numbers. The first row with one of them is the header.

    The temporary file lies in `scratch`, has no name, and lasts as long as the stack.
    """
    read = {"Parquet": _parquet_blocks, "Excel": _workbook_blocks}.get(kind, _text_blocks)
    file, rows, kinds = stack.enter_context(tempfile.TemporaryFile(dir=scratch)), 0, {}  # noqa: SIM115
    with ExitStack() as writing:
        for block in _of_equal_size(read(path, numeric)):
            columns = [
                _as_numbers(c) if t in numeric else c for t, c in zip(block.column_names, block.columns, strict=True)
            ]
            block = pa.table(columns, block.column_names)
            if not rows:
                writer = writing.enter_context(pa.ipc.new_file(file, block.schema))
                kinds = dict.fromkeys(block.column_names, "text" if kind == "Parquet" else "whole")
            kinds = {title: _widened(so_far, block[title]) for title, so_far in kinds.items()}
            writer.write_table(block.combine_chunks())
            rows += len(block)
    if not rows:
        raise InputError(f"{path}: the table has no rows")
    block_at = functools.lru_cache(maxsize=1)(pa.ipc.open_file(file).get_batch)

    def stored(title: str, index: Index) -> NDArray[Any]:
        (part,) = index
        blocks = range(part.start // BLOCK, -(-part.stop // BLOCK))
        values = np.concatenate([_as_array(block_at(number)[title], kinds[title]) for number in blocks])
        return values[part.start % BLOCK :][: part.stop - part.start]

    return {title: Field({ROW: rows}, functools.partial(stored, title)) for title in kinds}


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


def _is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _as_numbers(column: Any) -> Any:
    try:
        return pc.cast(column, pa.float64(), safe=False)
    except pa.ArrowException:
        text = pc.replace_substring(pc.utf8_trim_whitespace(pc.cast(column, pa.string())), ",", ".")
        return pc.cast(pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None), pa.float64())


def _widened(kind: str, column: Any) -> str:
    """'whole', 'number' or 'text': the narrowest that holds both this block of a column and the blocks before it."""
    if kind == "whole" and pa.types.is_integer(column.type):
        return kind
    for candidate, pattern in (("whole", _WHOLE), ("number", _PLAIN_NUMBER))[kind != "whole" :]:
        if kind != "text" and _is_text(column) and pc.all(pc.match_substring_regex(column, pattern)).as_py():
            return candidate
    return "text"


def _as_array(column: Any, kind: str) -> NDArray[Any]:
    if kind != "text":
        column = pc.cast(column, pa.int64()) if kind == "whole" else _as_numbers(column)
    elif not pa.types.is_primitive(column.type) or pa.types.is_time(column.type):
        return np.array(["" if cell is None else str(cell) for cell in column.to_pylist()], dtype=object)
    elif pa.types.is_boolean(column.type):
        column = pc.cast(column, pa.int8())
    return np.asarray(column.to_numpy(zero_copy_only=False))


def _titles(path: Path, cells: Sequence[object], numeric: Collection[str]) -> list[str]:
    titles = [_title(cell, numeric) or f"column_{number}" for number, cell in enumerate(cells, start=1)]
    if repeat := first_repeat(titles):
        first, second = sorted(repeat)
        raise InputError(f"{path}: columns {first + 1} and {second + 1} are both called {excerpt(titles[first])}")
    return titles


def _title(cell: object, numeric: Collection[str]) -> str:
    text = "" if cell is None else str(cell)
    return next((one for one in (text, text.strip(), unguarded(text.strip())) if one in numeric), text.strip())


def _known(cells: Sequence[object], numeric: Collection[str]) -> int:
    return sum(_title(cell, numeric) in numeric for cell in cells)


def _no_header(path: Path, numeric: Collection[str]) -> InputError:
    return InputError(f"{path}: no row of titles names a filter of the design, such as {excerpt(next(iter(numeric)))}")


def _table_of_rows(rows: Iterable[Sequence[str]], titles: list[str]) -> Any:
    """In a row with more or fewer cells than titles, nobody knows which cell is which, so all count as missing."""
    kept = [
        row[: len(titles)] if len(row) >= len(titles) and not any(row[len(titles) :]) else [""] * len(titles)
        for row in rows
    ]
    return pa.table([pa.array([row[at] for row in kept], pa.string()) for at in range(len(titles))], titles)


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
        for line in itertools.islice(file, _MOST_LINES_ABOVE_TITLES):
            splits = {mark: _split([line.removeprefix("\ufeff").lstrip("# ")], mark)[0] for mark in _SEPARATORS}
            separator = max(splits, key=lambda mark: _known(splits[mark], numeric))
            if _known(splits[separator], numeric) > (len(splits[separator]) > 1 and line.startswith("#")):
                break
        else:
            raise _no_header(path, numeric)
        titles = _titles(path, splits[separator], numeric)
        while lines := list(itertools.islice(file, BLOCK)):
            text = "".join(lines)
            if text.count('"') % 2:  # a quoted cell goes on in the next lines
                text += "".join(itertools.islice(_through_next_quote(file), _MOST_LINES_ABOVE_TITLES))
            if text.startswith("#") or "\n#" in text:  # a comment has no separators, unlike a row that starts with #N/A
                text = re.sub(rf"(?m)^#(?!N/A|[^\n]*{re.escape(separator)}[^ \n]).*\n?", "", text)
            if text.strip():
                yield _table_of_text(text, separator, titles)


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
