"""Columns and variables on their way from a file of signals to the result."""

import contextlib
from pathlib import Path

import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from support import rows_of

from ofs.formats.fields import field, tables
from ofs.formats.fields.opening import open_fields
from ofs.views.field_files import write_fields

LONG_ID = 2**60 + 1
"""A double would round it."""


def copied(source, out):
    """The column or variable 'a' stands for a filter's signals."""
    with contextlib.ExitStack() as stack:
        fields = open_fields(Path(source), ["a"], Path(), stack)
        write_fields(Path(out), fields, fields["a"].sizes, {})
    return out


def column(path, title):
    return [row[title] for row in rows_of(path)]


@pytest.mark.parametrize(
    ("text", "signals", "others"),
    [
        ("a;b\n1 234,5;-52,1\n2.345,5;7\n1;\n", ["1234.5", "2345.5", "1"], ["-52.1", "7", ""]),
        ('a,b\n"1,234.5","1,5"\n"1,234,567",7\nn/a,8\n', ["1234.5", "1234567", ""], ["1,5", "7", "8"]),
        ("a,b\n1,20260501120001\n2,3\n4\n", ["1", "2", ""], ["20260501120001", "3", ""]),
        (f"a,b\n1,{LONG_ID}\n2,3\n4,0.5\n", ["1", "2", "4"], [str(LONG_ID), "3", "0.5"]),
        ("the a of today\na,b\n1,1\n2,2\n3,007\n", ["1", "2", "3"], ["1", "2", "007"]),
    ],
)
def test_cells_keep_their_values_in_every_block(text, signals, others, monkeypatch):
    for module in (field, tables):
        monkeypatch.setattr(module, "BLOCK", 2)
    Path("s.csv").write_text(text)
    copied("s.csv", "m.csv")
    assert (column("m.csv", "a"), column("m.csv", "b")) == (signals, others)


def test_whole_numbers_stay_whole_beside_a_missing_one():
    pq.write_table(pa.table({"a": [1.0, 2.0], "id": [LONG_ID, None]}), "s.parquet")
    assert pq.read_table(copied("s.parquet", "m.parquet"))["id"].to_pylist() == [LONG_ID, None]


def test_netcdf_keeps_its_integers_and_gives_a_table_dates():
    times = np.array(["2026-05-01T12:00", "2026-05-02T00:30"], dtype="M8[ns]")
    given = xr.Dataset({"a": ("n", [1.0, 2.0]), "id": ("n", [LONG_ID, 3]), "time": ("n", times)}, {"n": [5.5, 6]})
    given.to_netcdf("s.nc")
    found = xr.load_dataset(copied("s.nc", "m.nc"))
    assert (found.id.values.tolist(), found.time.standard_name) == ([LONG_ID, 3], "time")
    assert "_FillValue" not in found.n.encoding  # the CF conventions forbid it for a coordinate
    table = pq.read_table(copied("s.nc", "m.parquet"))
    assert (table["id"].to_pylist(), list(table["time"].to_numpy())) == ([LONG_ID, 3], list(times))


def test_classic_netcdf_keeps_an_images_text_and_misses_what_was_never_written():
    xr.Dataset({"id": (("y", "x"), [["007", "010"]])}).to_netcdf("s.nc", format="NETCDF3_CLASSIC")
    with netCDF4.Dataset("s.nc", "a") as file:
        file.createVariable("a", "f4", ("y", "x"))[0, 0] = 5
    copied("s.nc", "m.csv")
    assert (column("m.csv", "a"), column("m.csv", "id")) == (["5", ""], ["007", "010"])
