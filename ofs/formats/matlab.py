"""MATLAB's files. SciPy reads versions 4 to 7. Version 7.3 is HDF5, and is brought into the form that SciPy gives."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io

from ofs import limits
from ofs.errors import InputError
from ofs.formats.file_kinds import check_unpacked
from ofs.formats.hdf5 import Hdf5File
from ofs.formats.variables import Variable, Variables, as_text, unread

# From MathWorks' "MAT-File Format": a header of 128 bytes that ends with the byte order, then tagged elements.
_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_COMPRESSED = 15
_OBJECT = "it is a MATLAB table, string, sparse matrix or other object; save full arrays and cellstr instead"


def read_matlab(path: Path) -> Variables:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if h5py.is_hdf5(path):
            with Hdf5File(file, "r") as root:
                contents = {name: _from_hdf5(root, root, name) for name in root if not name.startswith("#")}
        else:
            if order := _BYTE_ORDERS.get(header[-2:]):
                _check_size(path, file, order)
            contents = scipy.io.loadmat(file)
    named = ((name, value) for name, value in contents.items() if not name.startswith("__"))
    return dict(member for name, value in named for member in _members(name, value))


def _check_size(path: Path, file: IO[bytes], order: str) -> None:
    """Unpack every variable without keeping it, since SciPy has no limit and overlooks some cuts."""
    size = 0
    while tag := file.read(8):
        kind, length = struct.unpack(f"{order}II", tag.ljust(8, b"\xff"))
        if len(packed := file.read(min(length, limits.DATA_FILE_BYTES))) < length:
            raise EOFError
        stream = zlib.decompressobj()
        while kind == _COMPRESSED and packed and not stream.eof:
            size += len(stream.decompress(packed, 2**24))
            check_unpacked(path, size)
            packed = stream.unconsumed_tail


def _members(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    """The plain arrays within cells and structs, under names such as 'filters(2)/T'."""
    if type(value) is not np.ndarray:
        yield name, value if isinstance(value, Variable) else unread(_OBJECT)
    elif value.dtype.names:
        for number, record in enumerate(value.ravel(), start=1):
            for field in value.dtype.names:
                yield from _members(f"{name}({number})/{field}" if value.size > 1 else f"{name}/{field}", record[field])
    elif value.dtype.kind != "O":
        yield name, Variable(np.char.strip(value) if value.dtype.kind == "U" else value)
    elif all(type(cell) is np.ndarray and cell.dtype.kind == "U" for cell in value.ravel()):
        yield name, Variable(np.array(["".join(cell.ravel()) for cell in value.ravel()]))
    else:
        for number, cell in enumerate(value.ravel(), start=1):
            yield from _members(f"{name}({number})", cell)


def _from_hdf5(root: Hdf5File, group: Any, key: Any) -> Any:
    """Version 7.3 stores arrays transposed, text as UTF-16, a struct as a group, and a cell as references."""
    try:
        item = root.member(group, key)
    except InputError as error:
        return unread(str(error))
    matlab_class = as_text(item.attrs.get("MATLAB_class", ""))
    if "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.attrs:
        return unread(_OBJECT)
    if "MATLAB_empty" in item.attrs or (isinstance(item, h5py.Group) and not len(item)):
        return np.empty(0, str)
    if isinstance(item, h5py.Group):
        fields = {name: _from_hdf5(root, item, name) for name in item}
        # In an array of structs each field has no class, and holds one reference for each struct.
        is_array = not any("MATLAB_class" in member.attrs for member in item.values())
        records = zip(*(field.ravel() for field in fields.values()), strict=True) if is_array else [fields.values()]
        return np.array(list(map(tuple, records)), [(name, object) for name in fields])
    values = np.asarray(item[()]).T
    if h5py.check_ref_dtype(item.dtype):
        return np.vectorize(lambda reference: _from_hdf5(root, root, reference), [object])(values)
    if matlab_class == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in np.atleast_2d(values)])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
