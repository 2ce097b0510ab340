"""The arrays of a NetCDF, HDF5 or NumPy file, as fields."""

import functools
import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from ofs.errors import InputError, excerpt
from ofs.formats.fields.field import UNNAMED, Field, Fields, Index
from ofs.formats.variables import as_text, described

_LARGEST_IN_MEMORY = 2**22
"""In bytes. A larger member of an NPZ file is unpacked to a temporary file."""
_OF_THE_FORMAT = ("CLASS", "NAME", "DIMENSION_", "REFERENCE_", "_Netcdf4", "_nc3", "_Encoding")
"""How the names of attributes begin that serve HDF5 and NetCDF themselves."""


def array_fields(path: Path, kind: str, scratch: Path, stack: ExitStack) -> Fields:
    """The file stays open as long as the stack. Temporary files lie in `scratch`, and have no name."""
    if kind == "NPZ":
        return dict(_numpy_fields(path, scratch, stack))
    return dict(_classic_fields(path, stack) if kind == "NetCDF" else _hdf5_fields(path, stack))


def _field(array: Any, dimensions: tuple[str, ...], attributes: Mapping[str, Any], unwritten: Any = None) -> Field:
    """Of anything that is indexed as NumPy's arrays are. A dimension's name is empty where it has none."""
    names = tuple(name or f"{UNNAMED}{axis}" for axis, name in enumerate(dimensions or [""] * len(array.shape)))
    kept = {}
    for key, value in attributes.items():
        if not key.startswith(_OF_THE_FORMAT) and (isinstance(value, str) or np.asarray(value).dtype.kind in "iufS"):
            kept[key] = as_text(value) if isinstance(value, bytes) else value
    if np.dtype(array.dtype).kind in "SUO":
        text = _text(array[...], dimensions)
        kept.pop("_FillValue", None)
        return Field.of(text, names[: text.ndim], **kept)
    sizes = dict(zip(names, array.shape, strict=True))
    return Field(sizes, lambda index: np.asarray(array[index]), kept, unwritten)


def _text(stored: Any, dimensions: tuple[str, ...]) -> NDArray[Any]:
    """NetCDF may store text with one letter in each cell, along its last dimension."""
    stored = np.asarray(stored)
    if stored.dtype == "S1" and dimensions and all(dimensions):
        stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0]
        return np.array([as_text(cell) for cell in stored.ravel().tolist()]).reshape(stored.shape)
    return described(stored).values


def _default_fill(dtype: Any) -> Any:
    """What NetCDF stores for a number that was never written. Bytes have no such value, since they need all theirs."""
    dtype = np.dtype(dtype)
    return netCDF4.default_fillvals.get(dtype.str[1:]) if dtype.kind in "iuf" and dtype.itemsize > 1 else None


def _classic_fields(path: Path, stack: ExitStack) -> Iterator[tuple[str, Field]]:
    file = stack.enter_context(netCDF4.Dataset(path.resolve()))
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    # The library reads on past the end of a file, as if zeros stood there.
    if sum(one.size * one.dtype.itemsize for one in file.variables.values()) > path.stat().st_size:
        raise InputError(f"{path}: this NetCDF file is cut off; copy or save it again")
    for name, variable in file.variables.items():
        yield name, _field(variable, variable.dimensions, vars(variable), _default_fill(variable.dtype))


def _hdf5_fields(path: Path, stack: ExitStack) -> Iterator[tuple[str, Field]]:
    """A dataset in a group goes by its own name, unless another has that too. No link leads out of the file."""
    import h5py

    from ofs.formats.hdf5 import ONLY_A_DIMENSION

    file = stack.enter_context(h5py.File(stack.enter_context(path.open("rb")), "r"))
    paths: list[str] = []
    file.visit(paths.append)
    found = {name: file[name] for name in paths if isinstance(file[name], h5py.Dataset)}
    own_names = [name.rpartition("/")[2] for name in found]
    for (full_name, item), own_name in zip(found.items(), own_names, strict=True):
        if item.is_virtual or item.external:
            raise InputError(f"{path}: {excerpt(full_name)} refers to another file, which is not followed; copy it in")
        if item.shape is None or ONLY_A_DIMENSION in str(item.attrs.get("NAME")):
            continue
        name = own_name if own_names.count(own_name) == 1 else full_name
        dimensions = tuple(axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in item.dims)
        dimensions = (own_name, *dimensions[1:]) if item.is_scale else dimensions
        attributes = {key: item.attrs[key] for key in item.attrs if not key.startswith(_OF_THE_FORMAT)}
        if item.dtype.names:
            yield from ((member, _field(_Member(item, member), dimensions, {})) for member in item.dtype.names)
            continue
        unwritten = None
        if item.dtype.kind in "iuf" and item.fillvalue:
            # NetCDF's own default must not become an attribute, or readers would take whole numbers for doubles.
            if item.fillvalue == netCDF4.default_fillvals.get(item.dtype.str[1:]):
                unwritten = _default_fill(item.dtype)
            else:
                attributes.setdefault("_FillValue", item.fillvalue)
        yield name, _field(item, dimensions, attributes, unwritten)


class _Member:
    """One member of each record of a dataset."""

    def __init__(self, dataset: Any, name: str) -> None:
        self._view = dataset.fields(name)
        self.shape = dataset.shape
        self.dtype = dataset.dtype[name]

    def __getitem__(self, index: Any) -> Any:
        return self._view[index]


def _numpy_fields(path: Path, scratch: Path, stack: ExitStack) -> Iterator[tuple[str, Field]]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as packed:
                if member.file_size <= _LARGEST_IN_MEMORY:
                    yield name, _field(np.lib.format.read_array(packed), (), {})
                    continue
                file = stack.enter_context(tempfile.TemporaryFile(dir=scratch))  # noqa: SIM115
                shutil.copyfileobj(packed, file)
            file.seek(0)
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            shape, is_fortran, dtype = read(file)
            if dtype.hasobject or file.tell() + math.prod(shape) * dtype.itemsize > member.file_size:
                raise InputError(f"{path}: {excerpt(name)} is cut off, or holds Python objects")
            stored = functools.partial(_mapped, file, file.tell(), dtype, shape, is_fortran)
            yield name, Field({f"{UNNAMED}{axis}": size for axis, size in enumerate(shape)}, stored)


def _mapped(file: IO[bytes], offset: int, dtype: Any, shape: Any, is_fortran: bool, index: Index) -> NDArray[Any]:
    """The file is mapped anew each time, so that the pages which were read do not stay in this process's memory."""
    values = np.array(np.memmap(file, dtype, "r", offset, shape, "F" if is_fortran else "C")[index])
    return described(values).values.astype(object) if values.dtype.kind in "SU" else values
