"""NumPy's NPY and NPZ files. Only numbers and text are read, never objects."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from ofs.formats.file_kinds import check_unpacked
from ofs.formats.variables import Variable, Variables, described, unread


def read_npy(path: Path) -> Variables:
    with path.open("rb") as file:
        return {path.stem: _plain_array(file)}


def read_npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        return {name[:-4]: _plain_array(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}


def _plain_array(file: IO[bytes]) -> Variable:
    try:
        return described(np.lib.format.read_array(file, allow_pickle=False))
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        return unread("it holds Python objects, and only plain arrays of numbers and text are read")
