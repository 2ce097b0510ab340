"""`ofs retrieve` on files as people have them."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from support import ROOT, rows_of

import ofs
from ofs.errors import InputError
from ofs.formats.fields import field, tables
from ofs.jobs import retrieve

CLEAR = "--set uncertainty=typical"
"""Without aerosol the table of signals is made sooner."""


@pytest.fixture(scope="module")
def folder(wafer_design):
    return wafer_design.out


@pytest.fixture(scope="module")
def signals(wafer_design):
    """Six soundings of the design's own scene, over ground from 0.8 to 1.3 times as bright. Do not change them."""
    return dict(zip(wafer_design.names, np.outer(wafer_design.signals_e, np.linspace(0.8, 1.3, 6)), strict=True))


@pytest.fixture(scope="module")
def wanted(folder, signals):
    return ofs.retrieve(folder, signals, uncertainty="typical")["ch4_ppb"]


def write_csv(columns, separator=",", mark=".", above="", **options):
    rows = [
        list(columns),
        *([str(cell).replace(".", mark) for cell in row] for row in zip(*columns.values(), strict=True)),
    ]
    Path("s.csv").write_text(above + "".join(separator.join(row) + "\n" for row in rows), **options)
    return "s.csv"


def write_workbook(columns):
    book = openpyxl.Workbook()
    for row in [["A title"], list(columns), *zip(*(one.tolist() for one in columns.values()), strict=True)]:
        book.active.append(row)
    book.save("s.xlsx")
    return "s.xlsx"


def write_hdf5(columns):
    with h5py.File("s.h5", "w") as file:
        file["level1/names"], file["level1/signals"] = list(columns), np.column_stack(list(columns.values()))
    return "s.h5"


def stacked(columns):
    return xr.Dataset({"signals": (("filter", "n"), list(columns.values()))}, {"filter": list(columns)})


WRITERS = {
    "csv": write_csv,
    "german": lambda columns: write_csv(columns, ";", ",", "Messung 7\n\n", encoding="utf-16"),
    "workbook": write_workbook,
    "parquet": lambda columns: pq.write_table(pa.table(columns), "s.parquet") or "s.parquet",
    "hdf5": write_hdf5,
    "npz": lambda columns: np.savez("s.npz", **columns) or "s.npz",
    "classic": lambda columns: stacked(columns).to_netcdf("s.nc", format="NETCDF3_64BIT") or "s.nc",
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_what_the_arrays_give(cli, folder, signals, wanted, form):
    said = cli("retrieve", folder, WRITERS[form](dict(reversed(signals.items()))), CLEAR, "--out m.csv --json")
    assert (said.json["soundings"], said.json["flagged"]) == (6, 0)
    assert "has no solar_zenith_deg" in said.err
    np.testing.assert_allclose([float(row["ch4_ppb"]) for row in rows_of("m.csv")], wanted, rtol=1e-9)


def test_an_image_keeps_its_dimensions_and_follows_the_conventions(cli, folder, signals):
    image = xr.Dataset({name: (("row", "col"), one.reshape(2, 3)) for name, one in signals.items()}, {"col": [5, 6, 7]})
    image = image.assign_coords(lat=(("row", "col"), np.arange(6.0).reshape(2, 3), {"units": "degrees_north"}))
    image["solar_zenith_deg"] = "row", np.radians([70, 95]), {"units": "radian"}
    image["time"] = np.datetime64("2026-05-01T12:00", "ns")
    image["crs"] = (), 0, {"grid_mapping_name": "latitude_longitude"}
    image[next(iter(signals))].attrs["grid_mapping"] = "crs"
    image.to_netcdf("s.nc", encoding={"lat": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}})
    cli("retrieve", folder, "s.nc --out m.nc")
    with xr.open_dataset("m.nc") as found:
        assert found.attrs["Conventions"].startswith("CF-")
        xr.testing.assert_equal(found.ch4_ppb.lat, image.lat)
        assert (found.time, found.ch4_ppb.dims, found.ch4_ppb.units) == (image.time, ("row", "col"), "1e-9")
        assert found.ch4_ppb[0, 2] == pytest.approx(2000, rel=1e-4)
        assert found.flag.values.tolist() == [[0] * 3, [8] * 3]
        assert found.flag.flag_meanings.split()[3] == "night"
        assert found.ch4_ppb.grid_mapping == "crs"


def test_arrays_with_named_dimensions_are_matched_by_name(folder, signals, wanted):
    """By position, the sun of each row would be given to a column of this square image."""
    image = xr.Dataset({name: (("y", "x"), one[:4].reshape(2, 2)) for name, one in signals.items()})
    sun = xr.DataArray(np.radians([70, 95]), dims="y", attrs={"units": "rad"})
    reversed_filters = image.to_array("filter").isel(filter=slice(None, None, -1))
    for given, keys in ((image.assign(solar_zenith_deg=sun), {}), (reversed_filters, {"solar_zenith_deg": sun})):
        found = ofs.retrieve(folder, given, uncertainty="typical", **keys)
        np.testing.assert_allclose(found["ch4_ppb"], [wanted[:2], [np.nan, np.nan]], rtol=1e-9)


def test_a_doubled_filter_is_refused_by_name_in_a_data_frame_and_in_groups(cli, folder, signals):
    name, frame = next(iter(signals)), pd.DataFrame(signals)
    words = f"more than one column or variable for '{name}'"
    with pytest.raises(InputError, match=re.escape(words)):
        ofs.retrieve(folder, pd.concat([frame, frame[name]], axis=1))
    with h5py.File("s.h5", "w") as file:
        file.update({f"a/{title}": values for title, values in signals.items()} | {f"b/{name}": signals[name]})
    assert words in cli("retrieve", folder, "s.h5 --out m.nc", status=2).err


def test_a_column_without_any_number_is_named(cli, folder, signals):
    name = next(iter(signals))
    said = cli("retrieve", folder, CLEAR, write_csv(signals | {name: [""] * 6}), "--out m.csv --json")
    assert f"holds no number for '{name}'" in said.err
    assert said.json["flags"] == {"missing": 6}


def test_doubtful_units_and_titles_get_a_warning(cli, folder, signals):
    dim = {name: one / 15 for name, one in signals.items()}
    write_csv(
        dim | {"Solar Zenith Deg": [70] * 6, "surface_pressure": [800] * 6, "flag": "abcdef", "input_flag": [1] * 6}
    )
    said = cli("retrieve", folder, CLEAR, "s.csv --out m.csv").err
    assert "may be in other units" in said
    assert "if 'surface_pressure' holds it" in said
    assert "has no solar_zenith_deg" not in said
    assert [rows_of("m.csv")[0][title] for title in ("input_flag", "input_input_flag")] == ["1", "a"]


def test_a_bad_row_costs_no_other_and_text_stays_text(cli, folder, signals):
    write_csv({"id": ["007", "=1+1", "c", "d", "e", "f"], **signals, "albedo": range(6)})
    lines = Path("s.csv").read_text().splitlines()
    lines[3], lines[4] = re.sub(r"^c,[^,]*", "c,n/a", lines[3]), lines[4][:30]
    Path("s.csv").write_text("\n".join(lines))
    assert cli("retrieve", folder, CLEAR, "s.csv --out m.csv --json").json["flags"] == {"missing": 2}
    rows = rows_of("m.csv")
    assert [row["flag"] for row in rows] == list("001100")
    assert [rows[0]["id"], rows[1]["id"], rows[5]["input_albedo"]] == ["007", "'=1+1", "5"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda columns: dict(list(columns.items())[1:]), "there is no column or variable for '{}'"),
        (lambda columns: columns | {f"{next(iter(columns))} ": range(6)}, "are both called '{}'"),
        (lambda columns: {name: one / 1e6 for name, one in columns.items()}, "seem to be in other units"),
        (lambda columns: columns | {"surface_pressure_hpa": [101325] * 6}, "is it in hPa?"),
    ],
)
def test_refusals_leave_nothing(cli, folder, signals, change, words):
    said = cli("retrieve", folder, write_csv(change(signals)), "--out m.nc", status=2).err
    assert words.format(next(iter(signals))) in said
    assert [path.name for path in Path().iterdir()] == ["s.csv"]


def test_only_an_earlier_result_is_replaced(cli, folder, signals):
    write_csv(signals)
    assert "is left alone" in cli("retrieve", folder, "s.csv --out s.csv", status=2).err
    for name in ("m.nc", "m.parquet", "m.csv") * 2:
        cli("retrieve", folder, CLEAR, "s.csv --out", name)


def test_shards_and_a_stop_give_the_same_result(cli, folder, signals, monkeypatch):
    for module in (field, tables):
        monkeypatch.setattr(module, "BLOCK", 2)
    command = (
        "retrieve",
        folder,
        CLEAR,
        write_csv(signals | {"solar_zenith_deg": np.linspace(69, 71, 6)}),
        "--json --out",
    )
    cli(*command, "whole.csv --jobs 2")
    assert not cli(*command, "m.csv --shard 0/2").json["complete"]
    assert not Path("m.csv").exists()
    done, own = [], retrieve._retrieve_part
    monkeypatch.setattr(retrieve, "_retrieve_part", lambda *arguments: done.append(1) or own(*arguments))
    assert cli(*command, "m.csv").json["complete"]
    assert (len(done), rows_of("m.csv")) == (1, rows_of("whole.csv"))
    assert sorted(path.name for path in Path().iterdir()) == ["m.csv", "s.csv", "whole.csv"]


def test_the_manuals_check_of_a_processor_gives_the_budget(folder, wafer_design):
    shutil.copytree(folder, "runs/design")
    (code,) = (
        one
        for one in re.findall(r"```python\n(.*?)```", (ROOT / "docs/retrieving.md").read_text(), re.DOTALL)
        if "model.nc" in one
    )
    exec(code, names := {})
    assert names["total"] == pytest.approx(wafer_design.total)
    np.testing.assert_allclose(names["gain"], names["model"].gain, rtol=1e-4, atol=1e-12)
