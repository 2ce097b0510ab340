"""Writes fields block by block: as NetCDF that follows the CF conventions, as Parquet, or as CSV."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofs import __version__
from ofs.formats.fields.field import ROW, Field, Fields, places
from ofs.store.atomic import staged
from ofs.views.sheet import as_plain_text

SUFFIXES = (".nc", ".parquet", ".csv")


def write_fields(path: Path, fields: Fields, sizes: Mapping[str, int], attributes: Mapping[str, str]) -> None:
    """In the format that the suffix names. The file gets its name only once it is whole.

    A table has a row for each point of `sizes`, and takes the fields that have no other dimensions.
    """
    with staged(path) as temporary:
        if path.suffix.lower() == ".nc":
            _write_netcdf(temporary, fields, attributes)
        else:
            _write_table(temporary, _blocks(fields, sizes), attributes, path.suffix.lower() == ".csv")


def _legal(name: str) -> str:
    """NetCDF takes a slash for a group, and refuses some characters at the start and the end of a name."""
    return re.sub(r"^(?=[^\w\x80-\U0010ffff])", "_", re.sub(r"[/\x00-\x1f\x7f]| $", "_", name))


def _write_netcdf(path: Path, fields: Fields, attributes: Mapping[str, str]) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.10", "source": f"ofs {__version__}", **attributes})
        variables: dict[str, Any] = {}
        # Fields of one shape are written together, block by block, since they may come from one block of a table.
        for sizes in dict.fromkeys(tuple(field.sizes.items()) for field in fields.values()):
            for dimension, size in sizes:
                if _legal(dimension) not in file.dimensions:
                    file.createDimension(_legal(dimension), size)
            alike = {name: field for name, field in fields.items() if tuple(field.sizes.items()) == sizes}
            for place in places(dict(sizes)):
                for name, field in alike.items():
                    values, more = _for_netcdf(field.stored(index := tuple(place.values())))
                    if name not in variables:
                        variables[name] = _new_variable(file, name, field, values, more)
                    variables[name][index or ...] = values if values.ndim else values[()]


def _for_netcdf(values: NDArray[Any]) -> tuple[NDArray[Any], dict[str, Any]]:
    """The values in a type that NetCDF has, and the attributes that say what they were."""
    if values.dtype.kind in "Mm":
        unit = "microseconds" + " since 1970-01-01" * (values.dtype.kind == "M")
        counts = values.astype(f"{values.dtype.kind}8[us]").astype(np.int64)
        return counts, {"units": unit, "_FillValue": np.iinfo(np.int64).min}
    if values.dtype.kind in "iufO":
        return values.astype(np.float32 if values.dtype == np.float16 else values.dtype.newbyteorder("=")), {}
    return (values.astype(np.int8) if values.dtype.kind == "b" else values.astype(str).astype(object)), {}


def _new_variable(file: Any, name: str, field: Field, values: NDArray[Any], more: dict[str, Any]) -> Any:
    attributes, legal = {**field.attributes, **more}, _legal(name)
    while legal in file.variables:
        legal += "_"
    kind, fill = str if values.dtype.kind == "O" else values.dtype, attributes.pop("_FillValue", None)
    variable = file.createVariable(legal, kind, tuple(map(_legal, field.sizes)), fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes | ({} if legal == name else {"long_name": name}))
    return variable


def _blocks(fields: Fields, sizes: Mapping[str, int]) -> Iterator[dict[str, NDArray[Any]]]:
    """A dimension that has no coordinate gets a column that counts along it."""
    counts = {name: Field.of(np.arange(size), (name,)) for name, size in sizes.items() if name not in (*fields, ROW)}
    columns = counts | {name: field for name, field in fields.items() if field.sizes.keys() <= sizes.keys()}
    for place in places(sizes):
        yield {name: field.values(place) for name, field in columns.items()}


def _write_table(path: Path, blocks: Iterator[dict[str, NDArray[Any]]], about: Mapping[str, str], as_csv: bool) -> None:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    def table_of(block: dict[str, NDArray[Any]]) -> Any:
        guard = as_plain_text if as_csv else str
        columns = [
            list(map(guard, one)) if one.dtype.kind == "O" else one.astype(one.dtype.newbyteorder("="))
            for one in block.values()
        ]
        return pa.table(
            [pa.array(one, from_pandas=True) for one in columns], list(map(guard, block)), metadata=dict(about)
        )

    first = table_of(next(blocks))
    with path.open("wb") as file:
        if as_csv:
            writer = pyarrow.csv.CSVWriter(file, first.schema)
        else:
            writer = pq.ParquetWriter(file, first.schema, use_dictionary=False)
        with writer:
            writer.write_table(first)
            for block in blocks:
                writer.write_table(table_of(block))
