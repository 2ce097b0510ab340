"""Files of named arrays: NumPy's, MATLAB's, HDF5, NetCDF and ENVI. Only numbers and text are read, never objects."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from ofs.formats.envi import read_envi
from ofs.formats.file_kinds import ENVI, FileKind, decoding
from ofs.formats.text import check_unpacked
from ofs.formats.variables import Variable, Variables, described, unread

ARRAY_KINDS = ("NPZ", "NPY", "MATLAB", "HDF5", "NetCDF", "ENVI")


def read_arrays(path: Path, kind: FileKind) -> Variables:
    if kind.name in ("MATLAB", "HDF5", "NetCDF"):
        from ofs.formats.isolated import call_isolated

        return call_isolated(_read_with_c_libraries, path, kind)
    with decoding(path, kind), path.open("rb") as file:
        if kind is ENVI:
            return read_envi(path)
        if kind.name == "NPY":
            return {path.stem: _plain_array(file)}
        with zipfile.ZipFile(file) as archive:
            check_unpacked(path, sum(member.file_size for member in archive.infolist()))
            return {name[:-4]: _plain_array(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}


def _plain_array(file: IO[bytes]) -> Variable:
    try:
        return described(np.lib.format.read_array(file, allow_pickle=False))
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return unread("it holds Python objects, and only plain arrays of numbers and text are read")


def _read_with_c_libraries(path: Path, kind: FileKind) -> Variables:
    from ofs.formats import hdf5, matlab, netcdf

    with decoding(path, kind):
        return {"MATLAB": matlab.read_matlab, "HDF5": hdf5.read_hdf5, "NetCDF": netcdf.read_classic}[kind.name](path)
