"""A run's evaluations as one Parquet file, whose footer holds the run's answer once it has one."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pydantic import TypeAdapter

from ofs.arrays import Ints
from ofs.errors import InputError
from ofs.problem.scoring import Score
from ofs.simulator.objective import Estimate

ORIGIN_KEY = b"ofs.origin"
_ANSWER_KEY = b"ofs.answer"
_SECONDS_KEY = b"ofs.seconds"
_ESTIMATE_TYPES = {
    "objective": np.float64,
    "variance": np.float64,
    "samples": np.int64,
    "bias": np.float64,
    "precision": np.float64,
    "identifiable": np.bool_,
}


@dataclass(frozen=True)
class Answer(Score):
    """The selection that a run returned, scored afresh."""

    run: int
    best_observed: float
    evaluations: int
    details: dict[str, Any]
    seconds: float | None = field(default=None, compare=False)
    """What the search took by the clock, summed over interruptions. None in results of format 1."""


_ANSWER = TypeAdapter(Answer)


@dataclass
class Trace:
    selections: list[Ints] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    origin: str = ""
    """What decides the run's numbers, as JSON."""
    seconds: float = 0.0
    """What these evaluations took, with the optimizer's work."""

    def __len__(self) -> int:
        return len(self.estimates)

    def encode(self, label: str, run: int, answer: Answer | None = None) -> bytes:
        count, size = len(self), len(self.selections[0])
        columns: dict[str, Any] = {
            name: np.array([getattr(estimate, name) for estimate in self.estimates], dtype=kind)
            for name, kind in _ESTIMATE_TYPES.items()
        }
        ends, text = np.arange(count + 1, dtype=np.int32), label.encode()
        filters = _arrow(np.concatenate(self.selections[:count]).astype(np.int32))
        arrays = {
            "label": pa.StringArray.from_buffers(count, pa.py_buffer(ends * len(text)), pa.py_buffer(text * count)),
            "run": _arrow(np.full(count, run)),
            "evaluation": _arrow(np.arange(1, count + 1)),
            "filters": pa.ListArray.from_arrays(_arrow(ends * size), filters),
            "best_so_far": _arrow(np.minimum.accumulate(columns["objective"])),
            **{name: _arrow(column) for name, column in columns.items()},
        }
        footer = {ORIGIN_KEY: self.origin, _SECONDS_KEY: repr(self.seconds)}
        if answer is not None:
            footer[_ANSWER_KEY] = json.dumps(asdict(answer), allow_nan=False)
        table = pa.Table.from_arrays(list(arrays.values()), list(arrays), metadata=footer)
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, compression="zstd", use_dictionary=["label", "run", "samples"])
        return sink.getvalue().to_pybytes()

    @classmethod
    def decode(cls, content: bytes) -> "Trace":
        table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
        rows = table.select(list(_ESTIMATE_TYPES)).to_pylist()
        seconds = float((table.schema.metadata or {}).get(_SECONDS_KEY, 0))
        return cls(list(selections_of(table)), [Estimate(**row) for row in rows], seconds=seconds)


def _arrow(values: NDArray[Any]) -> pa.Array:
    """`pa.array` would import pandas wherever that is installed, which takes as long as a run."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])


def selections_of(table: pa.Table) -> Ints:
    """The `filters` column as a matrix."""
    return table["filters"].combine_chunks().flatten().to_numpy().astype(np.int64).reshape(len(table), -1)


def read_columns(path: Path, columns: list[str] | None) -> pa.Table:
    try:
        with path.open("rb") as raw, pq.ParquetFile(raw) as file:
            table = file.read(columns, use_threads=False).replace_schema_metadata()
        return table.select(columns or table.column_names)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise _damaged(path, error) from None


def read_answer(path: Path) -> Answer:
    try:
        with path.open("rb") as raw:
            return _ANSWER.validate_json(pq.read_metadata(raw).metadata[_ANSWER_KEY])
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> InputError:
    if isinstance(error, PermissionError | FileNotFoundError):
        return InputError(f"{path}: cannot be read: {error.strerror}")
    cause = str(error).partition("\n")[0]
    return InputError(f"{path}: not a whole trace ({cause}); delete it and repeat the command that made it")
