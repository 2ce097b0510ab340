"""HDF5, and the two formats built on it: NetCDF-4 and MATLAB 7.3. Nothing outside the file is opened."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ofs.errors import InputError, excerpt
from ofs.formats.table import natural_order
from ofs.formats.text import check_unpacked

_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def read_hdf5(
    path: Path, file: IO[bytes], wanted: Sequence[str]
) -> Iterator[tuple[str, NDArray[Any], dict[str, Any], tuple[str, ...]]]:
    """Each dataset's name, values, wanted attributes and the names of its dimensions."""
    with h5py.File(file, "r") as root:
        datasets = _datasets(path, root)
        # Numbers become doubles, and a dataset that was never written takes no room in the file.
        check_unpacked(path, sum(item.size * max(8, item.dtype.itemsize) for item in datasets.values()))
        for name, dataset in datasets.items():
            if name.startswith("#") or _ONLY_A_DIMENSION in str(dataset.attrs.get("NAME")):
                continue
            attributes = {key: dataset.attrs[key] for key in wanted if key in dataset.attrs}
            if "MATLAB_class" in dataset.attrs or h5py.check_ref_dtype(dataset.dtype):
                yield from ((member, values, {}, ()) for member, values in _matlab(path, root, name, dataset))
            elif dataset.dtype.names:
                records = dataset[()]
                yield from ((f"{name}/{member}", records[member], {}, ()) for member in dataset.dtype.names)
            else:
                scales = [axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in dataset.dims]
                yield name, np.asarray(dataset[()]), attributes, tuple(scales) if all(scales) else ()


def _datasets(path: Path, root: Any) -> dict[str, Any]:
    links: dict[str, Any] = {}
    root.visititems_links(links.__setitem__)
    datasets = {}
    for name, link in sorted(links.items(), key=lambda item: natural_order(item[0])):
        item = root[name] if isinstance(link, h5py.HardLink) else None
        is_dataset = isinstance(item, h5py.Dataset)
        if isinstance(link, h5py.ExternalLink) or (
            item is not None and is_dataset and (item.is_virtual or item.external)
        ):
            raise InputError(
                f"{path}, {excerpt(name)}: it refers to another file, which is not followed; copy the data in"
            )
        if item is not None and is_dataset and item.size:
            datasets[name] = item
    return datasets


def _matlab(path: Path, root: Any, name: str, dataset: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """MATLAB stores arrays transposed, text as numbers, and cells and arrays of structs as references."""
    if "MATLAB_object_decode" in dataset.attrs:
        raise InputError(f"{path}, {excerpt(name)}: only MATLAB reads its tables and strings; save arrays and cellstr")
    if "MATLAB_empty" in dataset.attrs:
        return
    if not h5py.check_ref_dtype(dataset.dtype):
        yield name, _matlab_array(dataset)
        return
    members = [root[reference] for reference in dataset[()].ravel()]
    check_unpacked(path, sum(8 * member.size for member in members))
    cells = [_matlab_array(member) for member in members]
    parent, _, member = name.rpartition("/")
    if "MATLAB_class" not in dataset.attrs:
        yield from ((f"{parent}({index})/{member}", cell) for index, cell in enumerate(cells, start=1))
    elif all(cell.dtype.kind == "U" for cell in cells):
        yield name, np.concatenate(cells)
    else:
        yield from ((f"{name}({index})", cell) for index, cell in enumerate(cells, start=1))


def _matlab_array(dataset: Any) -> NDArray[Any]:
    values = np.asarray(dataset[()]).T
    if dataset.attrs.get("MATLAB_class") not in (b"char", "char"):
        return values
    return np.array(
        [row.astype("<u2").tobytes().decode("utf-16-le", "replace").strip() for row in np.atleast_2d(values)]
    )
