"""HDF5, and NetCDF-4, which is built on it. Links within the file are followed, and nothing outside it is opened."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ofs import limits
from ofs.errors import InputError, excerpt
from ofs.formats.netcdf import CONVENTIONS, unpacked
from ofs.formats.table import natural_order
from ofs.formats.variables import Variable, Variables, described, unread

ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


class Hdf5File(h5py.File):  # type: ignore[misc]
    """Keeps to its own file, and to the limit on all that is read from it."""

    bytes_read = 0

    def member(self, group: Any, key: Any) -> Any:
        """The group or dataset that a name or a reference leads to."""
        is_external = isinstance(key, str) and isinstance(group.get(key, getlink=True), h5py.ExternalLink)
        item = None if is_external else group[key]
        is_stored_elsewhere = isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)
        if item is None or item.id.fileno != self.id.fileno or is_stored_elsewhere:
            raise InputError("it refers to another file, which is not followed; copy the data in")
        # Numbers become doubles, and a dataset that was never written takes no room in the file.
        size = (item.size or 0) * max(8, item.dtype.itemsize) if isinstance(item, h5py.Dataset) else 0
        if self.bytes_read + size > limits.DATA_FILE_BYTES:
            raise InputError(f"it unpacks to more than the limit of {limits.DATA_FILE_BYTES:,} bytes")
        self.bytes_read += size
        return item


def read_hdf5(path: Path) -> Variables:
    with path.open("rb") as file, Hdf5File(file, "r") as root:
        return dict(_variables(root, [root], ""))


def _variables(root: Hdf5File, groups: list[Any], prefix: str) -> Iterator[tuple[str, Variable]]:
    """All that lies in the last of `groups`, its text attributes included. A link back to any of them is skipped."""
    group = groups[-1]
    yield from ((prefix + k, described(v)) for k, v in _attributes(group).items() if isinstance(v, str | bytes))
    for key in sorted(group, key=natural_order):
        name = prefix + key
        try:
            item = root.member(group, key)
            if isinstance(item, h5py.Group) and item not in groups:
                yield from _variables(root, [*groups, item], f"{name}/")
            elif isinstance(item, h5py.Dataset) and item.dtype.names:
                yield from ((f"{name}/{field}", described(item[field])) for field in item.dtype.names)
            elif isinstance(item, h5py.Dataset) and ONLY_A_DIMENSION not in str(item.attrs.get("NAME")):
                yield name, _variable(item)
        except Exception as error:  # a link that leads nowhere, an unknown type or compression, or damage
            yield name, unread(str(error) if isinstance(error, InputError) else f"HDF5 reports {excerpt(str(error))}")


def _attributes(item: Any) -> dict[str, Any]:
    """Those of numbers or text."""
    return {key: item.attrs[key] for key in item.attrs if not key.endswith("_LIST")}


def _variable(dataset: Any) -> Variable:
    values, attributes = np.asarray(dataset[()]), _attributes(dataset)
    if values.dtype.kind in "iuf" and values.size:
        if not dataset.id.get_storage_size():  # it was never written
            values = np.full(values.shape, np.nan)
        elif dataset.fillvalue or CONVENTIONS & attributes.keys():  # NetCDF gives each variable a fill value
            values = unpacked(values, attributes)
    scales = [axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in dataset.dims]
    return described(values, attributes, tuple(scales) if all(scales) else ())
