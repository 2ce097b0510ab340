"""Binary formats are decoded as their standards say, and one that is not read is named."""

import gzip
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from exports import NAMES, NM, WRITERS, T, hdf5, rows, sheet, workbook, write

from ofs.data.sources import load_library
from ofs.data.surfaces import read_surfaces
from ofs.errors import InputError
from ofs.formats.file_kinds import check_file
from ofs.formats.table_file import read_contents, read_table

NAN = np.nan


def load(name):
    return load_library(Path(name))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize(
    ("dtype", "stored", "attributes", "expected"),
    [
        ("i2", [1, 2], {"scale_factor": 0.5, "add_offset": 1.0}, [1.5, 2, NAN]),
        ("f4", [1, 2], {}, [1, 2, NAN]),
        ("i2", [1, -9, 3], {"_FillValue": -9}, [1, NAN, 3]),
        ("i2", [-1, -2, 3], {"missing_value": np.int16([-1, -2])}, [NAN, NAN, 3]),
        ("i2", [-1, 5, 11], {"valid_range": np.int16([0, 10]), "scale_factor": 0.1}, [NAN, 0.5, NAN]),
        ("f8", [-1, 5, 11], {"valid_max": 10.0}, [-1, 5, NAN]),
        ("i1", [1, -56, -1], {"_Unsigned": "true", "_FillValue": -1}, [1, 200, NAN]),
    ],
)
def test_the_conventions_of_netcdf(form, dtype, stored, attributes, expected):
    with netCDF4.Dataset("a.nc", "w", format=form) as file:
        file.createDimension("x", 3)
        variable = file.createVariable("v", dtype, "x", fill_value=attributes.get("_FillValue"))
        variable[: len(stored)] = stored
        variable.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
    np.testing.assert_array_equal(read_contents(Path("a.nc"), check_file(Path("a.nc")))["v"].values, expected)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_unrelated_variables_of_netcdf(form):
    with netCDF4.Dataset("a.nc", "w", format=form) as file:
        for name, size in {"time": None, "wavelength": 40, "filter": 3, "nv": 2}.items():
            file.createDimension(name, size)
        file.createVariable("wavelength", "f8", "wavelength")[:] = NM
        file.createVariable("transmission", "f8", ("filter", "wavelength"))[:] = T
        file.createVariable("wavelength_bnds", "f8", ("wavelength", "nv"))[:] = np.c_[NM, NM]
        file.createVariable("time", "f8", "time")
        file.createVariable("crs", "S1")
        file.createVariable("version", "i4").scale_factor = "unknown"
        file.title = "Three filters"
    np.testing.assert_allclose(load("a.nc").transmission, T)


@pytest.mark.parametrize("user_block", [0, 512, 4096])
def test_hdf5_links_are_followed_and_unrelated_members_spoil_nothing(user_block):
    with h5py.File("a.h5", "w", userblock_size=user_block) as file:
        file["wavelength_nm"], file["f1/T"], file["f2/T"] = NM, T[0], T[1]
        file["f10"], file["f1/root"] = h5py.SoftLink("f2"), h5py.SoftLink("/")
        file["gone"], file["calibration"] = h5py.SoftLink("nowhere"), h5py.ExternalLink("other.h5", "/")
        file["f1/field"], file["f1/noise"], file["f1/map"] = T[0] * 1j, T[2], np.ones((2, 40))
        file["nothing"], file["type"], file["flags"] = h5py.Empty("f"), np.dtype("f4"), NM > 1650
        file.create_dataset("ragged", (2,), h5py.vlen_dtype("f8"))
        file.create_dataset("huge", (10**5, 10**5), "f4", chunks=True)
        file.attrs["origin"], file.attrs["empty"] = file["f1"].ref, h5py.Empty("f")
    library = load("a.h5")
    assert library.names == NAMES
    np.testing.assert_allclose(library.transmission, T[[0, 1, 1]])


def test_an_hdf5_filter_is_never_lost_or_made_up():
    with h5py.File("other.h5", "w") as file:
        file["f1/T"] = T[1]
    for name in ("unwritten", "outside"):
        with h5py.File(f"{name}.h5", "w") as file:
            file["wavelength_nm"], file["f1/T"] = NM, T[0]
            if name == "unwritten":
                file.create_dataset("f2/T", (40,), "f8")
            else:
                file["door"], file["f2/T"] = h5py.ExternalLink("other.h5", "/"), h5py.SoftLink("/door/f1/T")
        with pytest.raises(InputError, match=r"f2.*(missing|another file)"):
            load(f"{name}.h5")


def store_73(group, name, value):
    """As MATLAB does: a dict is a struct, a list a cell, and a tuple of dicts an array of structs."""

    def references(members):
        refs = group.file.require_group("#refs#")
        return np.array(
            [[store_73(refs, str(id(members)) + str(len(refs)), one).ref] for one in members], h5py.ref_dtype
        )

    if isinstance(value, dict | tuple):
        item, kind = group.create_group(name), "struct"
        for key in value if isinstance(value, dict) else value[0]:
            if isinstance(value, dict):
                store_73(item, key, value[key])
            else:
                item[key] = references([one[key] for one in value])
    elif isinstance(value, list):
        item, kind = group.create_dataset(name, data=references(value)), "cell"
    elif value is None or (isinstance(value, str) and not value):
        item, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "char"
        item.attrs["MATLAB_object_decode" if value is None else "MATLAB_empty"] = 1
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.array([[ord(letter)] for letter in value], "u2")), "char"
    else:
        array = np.atleast_2d(value).T
        parts = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        item, kind = group.create_dataset(name, data=parts if np.iscomplexobj(array) else array), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def write_73(**variables):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, value in variables.items():
            store_73(file, name, value)
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


FILTERS = [{"name": name, "wl": NM, "T": t} for name, t in zip(NAMES, T, strict=True)]
UNRELATED = {"date": None, "note": "", "E": np.ones((3, 40)) * 1j, "log": [{"a": ["x", [1.0, ""]]}, "y"]}


@pytest.mark.parametrize(
    "variables",
    [
        {"filters": FILTERS},
        {"filters": tuple(FILTERS)},
        {"run": {"result": {"wl": NM, "T": T, "names": list(NAMES)}}},
    ],
    ids=["cell of structs", "array of structs", "nested structs"],
)
def test_cells_and_structs_of_matlab_73(variables):
    write_73(**variables, **UNRELATED)
    library = load("a.mat")
    assert library.names == NAMES
    np.testing.assert_allclose(library.transmission, T)


def test_complex_amplitudes_are_refused_as_such():
    write_73(wl=NM, t=T * 1j)
    with pytest.raises(InputError, match="'t': its values are complex"):
        load("a.mat")


def test_unrelated_variables_of_matlab_and_numpy(caplog):
    odd = {"grid": scipy.sparse.eye(3).tocsc(), "E": T * 1j, "log": np.array(["a", 1.0], object)}
    scipy.io.savemat("a.mat", {"wl": NM, "T": T} | odd)
    np.savez("a.npz", wl=NM, T=T, settings={"a": 1}, T_kelvin=[290, 300])
    for name in ("a.mat", "a.npz"):
        np.testing.assert_allclose(load(name).transmission, T)
    assert "left out 'settings'" in caplog.text
    np.savez("columns.npz", a=NM, b=NM, layers=np.ones((4, 2)), settings={"a": 1})
    assert read_table(Path("columns.npz")).header == ["a", "b"]


@pytest.mark.parametrize(
    ("number_format", "factor"),
    [
        ("0.0%", 1),
        ('[Red]0%;"-"', 1),
        ('0.0" %"', 100),
        (r"0.0\%", 100),
        ('0 "% T"', 100),
        ("0.00_%", 1),
        ("0.0;0%", 1),
    ],
)
def test_only_a_percent_sign_that_excel_applies_scales_a_cell(number_format, factor):
    content = workbook({"a": sheet(["nm", "T"], NM, factor * T[0])}, "B", number_format)()
    np.testing.assert_allclose(load(write("a.xlsx", content)).transmission, T[:1])


ENVI = "ENVI\nsamples = {}\nlines = {}\nbands = {}\nwavelength = {{\n" + ",\n".join(map(str, NM)) + "}}\n"


@pytest.mark.parametrize("given", ["ground", "ground/a.hdr", "ground/a.sli"])
@pytest.mark.parametrize(
    ("fields", "data"),
    [
        (ENVI.format(40, 3, 1) + "data type = 5\nheader offset = 7", b"leading" + T.tobytes()),
        (ENVI.format(3, 1, 40) + "data type = 4\ninterleave = BIL\nbyte order = 1", T.T.astype(">f4").tobytes()),
        (ENVI.format(1, 3, 40) + "data type = 4\ninterleave = bip", T.astype("<f4").tobytes()),
        (ENVI.format(3, 1, 40) + "data type = 12\nreflectance scale factor = 1e4", (1e4 * T.T).astype("<u2").tobytes()),
    ],
    ids=["library", "bil", "bip", "bsq"],
)
def test_envi(given, fields, data):
    write("ground/a.hdr", fields + "\nspectra names = {f1,\n f2, f10}\n")
    write("ground/a.sli", data)
    surfaces = read_surfaces(Path(given))
    assert surfaces.names == NAMES
    np.testing.assert_allclose(surfaces.on(NM), T, atol=1e-4)
    write("ground/a.sli", data[:-8])
    with pytest.raises(InputError, match=r"a\.sli: it is cut off"):
        read_surfaces(Path(given))


def test_envi_applies_the_gain_and_offset_of_its_bands():
    write("a.hdr", ENVI.format(40, 1, 1) + "data type = 5\ndata gain values = {0.5}\ndata offset values = {0.1}\n")
    write("a", ((T[0] - 0.1) * 2).tobytes())
    np.testing.assert_allclose(read_surfaces(Path("a.hdr")).on(NM)[0], T[0], atol=1e-4)


@pytest.mark.parametrize("field", ["data ignore value = 0", "bbl = {" + "1," * 20 + "0" + ",1" * 19 + "}"])
def test_envi_marks_missing_values(field):
    write("a.hdr", ENVI.format(40, 1, 1) + f"data type = 5\n{field}\n")
    write("a", np.where(NM == 1650, 0, T[0]).tobytes())
    with pytest.raises(InputError, match="value at 1650 nm is missing"):
        read_surfaces(Path("a.hdr")).on(NM)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.hdf", b"\x0e\x03\x13\x01\0\0", "HDF4"),
        ("a.fits", b"SIMPLE  =                    T", "FITS"),
        ("a.vot", '<?xml version="1.0"?>\n<VOTABLE>\n<TD>1</TD>', "VOTable"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0\0", "Office"),
        ("a.csv.gz", gzip.compress(b"1,2\n"), "compressed"),
        ("a.0", b"\x0a\x0a\xfe\xfe\0\0\x18\x01", "Bruker OPUS"),
        ("a.bin", bytes(range(256)), "binary data"),
        ("a.json", '{"nm": [\n1640,\n1650]}', "JSON"),
        ("a.mat", "# Created by Octave 8\n# name: T\n" * 9, "Octave"),
        ("a.h5", rows(NM, *T), "cannot be read as HDF5"),
        ("a.txt", "Nothing but words.\n", "no table with rows of numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_a_format_that_is_not_read_is_named_and_not_called_cut_off(name, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(write(name, content))
    assert "cut off" not in str(refusal.value)


@pytest.mark.parametrize(
    "layout", ["classic.nc", "version_4.nc", "matrix.mat", "version_73.mat", "sweep.npz", "bare.npy", "vendor.xlsx"]
)
def test_a_cut_is_named_and_a_wrong_suffix_does_not_matter(layout):
    content = WRITERS[layout][0]().read_bytes()
    with pytest.raises(InputError, match="is cut off"):
        load(write(layout, content[:-30]))
    if not content.startswith(b"PK"):
        assert len(load(write("other.dat", content))) == 3


def test_zero_bytes_are_padding_unless_they_fill_a_sector():
    text = "Name: bench\0\0\0 1\0\r\nnm;T\0\0\n" + rows(NM, T[0], sep=";")
    np.testing.assert_allclose(load(write("a.ttt", text + "\0" * 2000)).transmission, T[:1])
    with pytest.raises(InputError, match="binary data"):
        load(write("a.ttt", text[:100] + "\0" * 512 + text[612:]))


def test_the_names_in_a_group_count_before_those_at_the_top():
    variables = {"wavelength_nm": NM, "names": np.array(["x", "y", "z"], "S"), "set/T": T[:2]}
    assert load(write("a.h5", hdf5(variables | {"set/names": np.array(["a", "b"], "S")})())).names == ("a", "b")


def test_filters_in_parquet_may_be_named_by_a_wavelength():
    pq.write_table(pa.table({"wavelength_nm": NM, "1625nm": T[0], "1630nm": T[1]}), "a.parquet")
    assert load(Path("a.parquet")).names == ("1625nm", "1630nm")
