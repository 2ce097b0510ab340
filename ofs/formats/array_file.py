"""Files of named arrays: NumPy's, MATLAB's, HDF5 and NetCDF. Only numbers and text are read, never objects."""

import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ofs import limits
from ofs.errors import InputError, excerpt
from ofs.formats.text import check_file, check_unpacked

SUFFIXES = {
    **{".npz": "NPZ", ".npy": "NPY", ".mat": "MATLAB"},
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5"), "HDF5"),
    **dict.fromkeys((".nc", ".nc4", ".cdf"), "NetCDF"),
}
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_ATTRIBUTES = (
    "units",
    "unit",
    "Units",
    "Unit",
    "long_name",
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
)
# What NetCDF leaves in values that were never written.
_NETCDF_FILL = 9.969209968386869e36
_MATLAB_COMPRESSED = 15


@dataclass(frozen=True)
class Variable:
    values: NDArray[Any]
    """Numbers, or text as str."""
    unit: str = ""
    long_name: str = ""
    dimensions: tuple[str, ...] = ()
    """The name of each axis, where the file has them."""


Variables = dict[str, Variable]
"""By path, such as 'filter_a/T' for a member of a group or struct."""


def read_arrays(path: Path) -> Variables:
    check_file(path)
    if path.suffix.lower() in (".npz", ".npy"):
        return _numpy(path)
    from ofs.formats.isolated import read_isolated

    return read_isolated(path)


def _numpy(path: Path) -> Variables:
    form = SUFFIXES[path.suffix.lower()]
    try:
        with path.open("rb") as file:
            if form == "NPY":
                return {path.stem: _variable(np.lib.format.read_array(file, allow_pickle=False))}
            with zipfile.ZipFile(file) as archive:
                check_unpacked(path, sum(member.file_size for member in archive.infolist()))
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                return {name: _variable(np.asarray(arrays[name])) for name in arrays.files}
    except InputError:
        raise
    except Exception as error:  # a damaged header gives anything from a TokenError to a MemoryError
        if "pickle" in str(error):
            raise InputError(f"{path}: only plain arrays of numbers and text are read ({error})") from None
        raise InputError(f"{path}: not a whole {form} file; is it cut off? ({error})") from None


def read_with_libraries(path: Path, file: IO[bytes]) -> Variables:
    """The readers of these formats are written in C and trust their input; `isolated` calls this."""
    start = file.read(520)
    file.seek(0)
    try:
        if _HDF5_MARK in (start[:8], start[512:]):
            from ofs.formats.hdf5 import read_hdf5

            return {found[0]: _variable(*found[1:]) for found in read_hdf5(path, file, _ATTRIBUTES)}
        if start.startswith(b"CDF"):
            return dict(_netcdf(file))
        if path.suffix.lower() == ".mat":
            return dict(_matlab(path, file, start))
        raise ValueError("it does not begin like one")
    except InputError:
        raise
    except Exception as error:  # they report damage as almost any kind of exception
        form = SUFFIXES[path.suffix.lower()]
        raise InputError(f"{path}: not a whole {form} file; is it cut off? ({excerpt(str(error))})") from None


def _variable(
    values: NDArray[Any], attributes: Mapping[str, Any] | None = None, dimensions: tuple[str, ...] = ()
) -> Variable:
    """With the CF conventions for packed and missing values applied."""
    known = {key: np.ravel(value)[0] for key, value in (attributes or {}).items() if np.size(value)}
    if values.dtype.kind == "S" and values.itemsize == 1 and values.ndim == 2:  # NetCDF's text, a letter to a cell
        values, dimensions = np.array([b"".join(row) for row in values]), dimensions[:1]
    if values.dtype.kind in "SO":
        values = np.array([_text(cell) for cell in values.ravel().tolist()]).reshape(values.shape)
    elif values.dtype.kind in "iuf" and attributes is not None:
        missing = np.isin(values, [known[key] for key in ("_FillValue", "missing_value") if key in known])
        with np.errstate(all="ignore"):
            values = values.astype(float) * known.get("scale_factor", 1) + known.get("add_offset", 0)
        values = np.where(missing | (values == _NETCDF_FILL), np.nan, values)
    unit = next((known[key] for key in known if key.lower().startswith("unit")), "")
    return Variable(values, _text(unit), _text(known.get("long_name", "")), dimensions)


def _text(value: object) -> str:
    raw = value if isinstance(value, bytes) else str(value).encode(errors="backslashreplace")
    return raw.decode(errors="replace").strip("\0 ")


def _netcdf(file: IO[bytes]) -> Iterator[tuple[str, Variable]]:
    from scipy.io import netcdf_file

    for name, variable in netcdf_file(file, mmap=False).variables.items():
        attributes = {key: getattr(variable, key) for key in _ATTRIBUTES if hasattr(variable, key)}
        yield name, _variable(np.array(variable.data), attributes, variable.dimensions)


def _matlab(path: Path, file: IO[bytes], start: bytes) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat

    if start[126:128] in (b"IM", b"MI"):
        _check_matlab_size(path, file, "<" if start[126:128] == b"IM" else ">")
    file.seek(0)
    for name, value in loadmat(file).items():
        if not name.startswith("__"):
            yield from _matlab_members(path, name, value)


def _check_matlab_size(path: Path, file: IO[bytes], order: str) -> None:
    """Unpack every variable without keeping it. SciPy has no limit, and takes a file cut between tags as whole."""
    file.seek(128)
    size = 0
    while tag := file.read(8):
        kind, length = struct.unpack(f"{order}II", tag)
        if len(packed := file.read(min(length, limits.DATA_FILE_BYTES))) < length:
            raise EOFError("a variable is incomplete")
        stream = zlib.decompressobj()
        while kind == _MATLAB_COMPRESSED and packed and not stream.eof:
            size += len(stream.decompress(packed, 2**24))
            check_unpacked(path, size)
            packed = stream.unconsumed_tail


def _matlab_members(path: Path, name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if type(value).__name__ == "MatlabOpaque":
        raise InputError(f"{path}: it holds a MATLAB table or string, which only MATLAB reads; save arrays and cellstr")
    if type(value) is not np.ndarray:
        return
    if value.dtype.names:
        for index, element in enumerate(value.ravel(), start=1):
            for member in value.dtype.names:
                yield from _matlab_members(path, f"{name}{f'({index})' * (value.size > 1)}/{member}", element[member])
    elif value.dtype.kind != "O":
        yield name, Variable(np.char.strip(value) if value.dtype.kind == "U" else value)
    elif all(cell.dtype.kind == "U" for cell in value.ravel()):
        yield name, Variable(np.array(["".join(cell.ravel()) for cell in value.ravel()]))
    else:
        for index, cell in enumerate(value.ravel(), start=1):
            yield from _matlab_members(path, f"{name}({index})", cell)
